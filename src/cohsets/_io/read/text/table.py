"""From delimited text to the cells of its columns."""

import csv
import io
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.text.header import TableHeader, match_header
from cohsets._io.read.units import has_units

SEPARATORS = (",", ";", "\t", "|", " ")
_TITLE_LINES = 200
_NAMES_X = re.compile(r"x|lon|lng|east|länge", re.IGNORECASE)
_NUMBER = re.compile(r"[-+(]?[\d.,]*\d[.,]?(e[-+]?\d+)?\)?|[-+]?(nan|inf)", re.IGNORECASE)
_SPACED_NAME = re.compile(r'"([^"]*)"|(\S+(?: +[(\[][^)\]]*[)\]])?)')

Cells = Sequence[str] | np.ndarray
"""Text, or an array of numbers or dates."""


@dataclass(frozen=True)
class Table:
    name: str
    header: TableHeader
    cells: Sequence[Cells]
    """A sequence for each column."""
    lines: Sequence[int] | None
    """Where each row is in the text, if that is known."""
    units: dict[int, str]
    calendar: str = ""
    producer: str = ""

    def texts(self, column: int) -> Sequence[str]:
        cells = self.cells[column]
        if not isinstance(cells, np.ndarray):
            return cells
        return [text.removesuffix(".0") for text in cells.astype(str).tolist()]

    def place(self, row: int) -> str:
        where = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        return f"{self.name}, {where}"

    def refusal(self, column: int, row: int, complaint: str) -> CohsetsError:
        value, title = str(self.cells[column][row])[:60], self.header.names[column]
        return CohsetsError(f"{self.place(row)}: {value!r} in the column {title!r} {complaint}")


def parse_table(
    text: str, name: str, header: TableHeader, separator: str, start: int, decimal: str | None
) -> Table:
    """The rows that follow the first `start` lines."""
    width, units = len(header.names), dict(header.units)
    if "time" not in header.roles:
        block = _plain_numbers(text, separator, start, decimal)
        if block is not None and block.shape[1] == width:
            return Table(name, header, list(block.T), None, units)
    used = sorted({column for columns in header.roles.values() for column in columns})
    cells: list[list[str]] = [[] for _ in range(width)]
    lines: list[int] = []
    last, widths = used[-1], [0, 0]
    for line, row in _rows(text, separator, start, name):
        if not "".join(row).strip() or row[0].lstrip().startswith(("#", "```")):
            continue
        if header.titled and len(row) > last and row[last].strip() == header.names[last]:
            if [cell.strip() for cell in row[1:width]] != header.names[1:]:
                raise CohsetsError(
                    f"{name}, line {line}: a second, different header starts here. "
                    "Save each table as its own file."
                )
            continue  # Files that were joined end to end repeat their header.
        spilt = len(row) > width and "".join(row[width:]).strip()
        if spilt or (separator == " " and 1 < len(row) < width):
            remedy = "Put quotes around values that hold the separator, as decimal commas may."
            raise CohsetsError(
                f"{name}, line {line}: there are {len(row)} values under {width} column names. "
                + (remedy if spilt else "The line is truncated, or a value is left out.")
            )
        widths = [widths[1], len(row)]
        row += [""] * (width - len(row))
        if not lines and _is_units_row(row, header):
            units.update({c: _bare_unit(row[c]) for c in range(width) if has_units(row[c])})
            continue
        lines.append(line)
        for column, cell in zip(cells, row, strict=False):
            column.append(cell.strip())
    if not lines:
        raise CohsetsError(f"{name} has a header but no rows. Export it again.")
    if used[0] < widths[1] - 1 and widths[1] < widths[0] and not text.endswith("\n"):
        raise CohsetsError(
            f"{name} is truncated: line {lines[-1]} stops part of the way through. "
            "Copy the file again, or remove that line."
        )
    return Table(name, header, cells, lines, units)


def find_header(text: str, chosen: dict[str, str]) -> tuple[TableHeader, str, int] | None:
    """The header, the separator, and the number of lines before the rows."""
    lines = first_lines(text)
    by_number = any(name.lstrip("-").isdigit() for name in chosen.values())
    timeless = None
    for separators in (SEPARATORS[:-1], SEPARATORS[-1:]):  # A title may read like spaced names.
        for number, line in enumerate(lines):
            if not (by_number or (_NAMES_X.search(line) if not chosen else line)):
                continue
            for separator in separators:
                header = match_header(split_line(line.lstrip("#% "), separator), chosen)
                if header and "time" in header.roles:
                    return header, separator, number + header.titled
                if header and not timeless:
                    timeless = header, separator, number + header.titled
    return timeless


def first_numbers(text: str) -> tuple[int, str, int] | None:
    """Of the first line that is a row of numbers: their count, their separator, and the line."""
    for number, line in enumerate(first_lines(text)):
        # Beside any other separator, a comma is a decimal mark.
        order = (";", "\t", "|", *((",", " ") if re.search(r', |\.|",', line) else (" ", ",")))
        for separator in order if line.lstrip()[:1] not in "#%" else ():
            cells = split_line(line.rstrip(separator), separator)
            plain = sum(_NUMBER.fullmatch(cell) is not None for cell in cells)
            if len(cells) >= 4 and plain >= len(cells) - 1:
                return len(cells), separator, number
    return None


def first_lines(text: str) -> list[str]:
    return [line[:50_000] for line in text[:1_000_000].split("\n", _TITLE_LINES)[:_TITLE_LINES]]


def split_line(line: str, separator: str) -> list[str]:
    if separator == " ":  # A unit in brackets belongs to the name before it.
        return [quoted or plain for quoted, plain in _SPACED_NAME.findall(line)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _plain_numbers(text: str, separator: str, start: int, decimal: str | None) -> np.ndarray | None:
    """The quick way through a frame of a series, if it is nothing but unmistakable numbers."""
    *titles, body = text.split("\n", start)
    if len(titles) < start:
        return None
    if decimal == "," or (separator != "," and "," in body):
        settled = decimal or re.search(r",(\d\d?\b|\d{4})|\b0,", body)
        if "." in body or separator == "," or decimal == "." or not settled:
            return None
        body = body.replace(",", ".")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # An empty body is refused on the slow way.
            block = np.loadtxt(io.StringIO(body), delimiter=separator.strip() or None, ndmin=2)
    except ValueError:
        return None
    return block if block.size else None


def _rows(text: str, separator: str, start: int, name: str) -> Iterator[tuple[int, list[str]]]:
    stream = io.StringIO(text)
    for _ in range(start):
        stream.readline()
    lines = (line.replace("\t", " ").strip() for line in stream) if separator == " " else stream
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            yield start + reader.line_num, row
    except csv.Error as error:
        raise CohsetsError(
            f"{name}, line {start + reader.line_num}: {error}. Check the quotation marks there "
            "and above."
        ) from error


def _bare_unit(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1].strip() if cell[0] + cell[-1] in ("()", "[]") else cell


def _is_units_row(row: list[str], header: TableHeader) -> bool:
    """ERDDAP and data loggers put units on the line below the names."""
    cells = [row[columns[0]] for role, columns in header.roles.items() if role in ("x", "y")]
    times = " ".join(row[column] for column in header.roles.get("time", ()))
    dated = re.search(r"\d", times) and not re.search(r"since|^\W*(utc|gmt)", times.lower())
    return not dated and all(cell.strip() and not re.search(r"\d", cell) for cell in cells)
