"""From the bytes of a delimited text file to the cells of the columns that matter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cohsets._errors import CohsetsError
from cohsets._io.read.request import Log, Request
from cohsets._io.read.text.header import Header, match_header
from cohsets._io.read.tracks.names import parse_columns
from cohsets._runtime.memory import require_memory

_BYTES_PER_BYTE = 30
_TITLE_LINES = 200
_SEPARATORS = (",", ";", "\t", "|", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TIDY = {
    **dict.fromkeys(("\r\n", "\r"), "\n"),
    **dict.fromkeys("\u00a0\u202f\u2009", " "),
    **dict.fromkeys("−–－", "-"),
    **dict.fromkeys("\ufeff\u200b\x1a", ""),
    "．": ".",
}


@dataclass(frozen=True)
class Table:
    name: str
    header: Header
    cells: dict[int, list[str]]
    """By position, for the columns that have a role."""
    lines: list[int]
    units: dict[int, str]

    def refusal(self, column: int, row: int, complaint: str) -> CohsetsError:
        value = self.cells[column][row][:60]
        return CohsetsError(
            f"{self.name}, line {self.lines[row]}: {value!r} in the column "
            f"{self.header.names[column]!r} {complaint}"
        )


def read_table(path: Path, request: Request, log: Log) -> Table:
    size = _BYTES_PER_BYTE * path.stat().st_size
    require_memory(size, f"Reading {path.name}", "Split it, or convert it to NetCDF.")
    text = _decode(path.read_bytes(), path.name, request.encoding, log)
    for old, new in _TIDY.items():
        text = text.replace(old, new)
    header, separator, start = _find_header(text, path.name, parse_columns(request.columns))
    used = sorted({column for columns in header.roles.values() for column in columns})
    table = Table(path.name, header, {c: [] for c in used}, [], dict(header.units))
    width, last, widths = len(header.names), used[-1], [0, 0]
    for line, row in _rows(text, separator, start, path.name):
        if not "".join(row).strip() or row[0].lstrip().startswith("#"):
            continue
        if header.titled and len(row) > last and row[last].strip() == header.names[last]:
            if [cell.strip() for cell in row[1:width]] != header.names[1:]:
                raise CohsetsError(
                    f"{path.name}, line {line}: a second, different header starts here. "
                    "Save each table as its own file."
                )
            continue  # Files that were joined end to end repeat their header.
        spilt = len(row) > width and "".join(row[width:]).strip()
        if spilt or (separator == " " and 1 < len(row) < width):
            raise CohsetsError(
                f"{path.name}, line {line}: there are {len(row)} values under {width} column "
                "names. Put quotes around values that hold the separator, as decimal commas may."
            )
        widths = [widths[1], len(row)]
        row += [""] * (last + 1 - len(row))
        if not table.lines and _is_units_row(row, header):
            table.units.update({c: row[c].strip("()[] ") for c in used if row[c].strip()})
            continue
        table.lines.append(line)
        for column in used:
            table.cells[column].append(row[column].strip())
    if not table.lines:
        raise CohsetsError(f"{path.name} has a header but no rows. Export it again.")
    if used[0] < widths[1] - 1 and widths[1] < widths[0] and not text.endswith("\n"):
        raise CohsetsError(
            f"{path.name} is truncated: line {table.lines[-1]} stops part of the way through. "
            "Copy the file again, or remove that line."
        )
    return table


def _decode(data: bytes, name: str, encoding: str | None, log: Log) -> str:
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if not marked and max(even, odd) > len(data[:400]) / 4:
        marked = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding or marked or "utf-8")
    except (ValueError, LookupError) as error:
        if encoding or marked:
            raise CohsetsError(
                f"{name} cannot be read as {encoding or marked} text ({error}). Give its true "
                "encoding with --encoding, such as utf-8 or cp1252."
            ) from error
        # Numbers and dates are the same in all such code pages, and distinct names stay distinct.
        text = data.decode("cp1252", errors="backslashreplace")
        log.note("Text that is not UTF-8 was read as Windows-1252; set another with --encoding.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise CohsetsError(
            f"{name} is not NetCDF, Zarr or GRIB, and is not sound text either: line {line} holds "
            "a NUL byte. Export it again in one of those formats or as CSV."
        )
    return text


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


def _find_header(text: str, name: str, chosen: dict[str, str]) -> tuple[Header, str, int]:
    """The header, the separator, and the number of lines before the rows."""
    lines = text[:1_000_000].split("\n", _TITLE_LINES)[:_TITLE_LINES]
    for separators in (_SEPARATORS[:-1], _SEPARATORS[-1:]):  # A title may read like spaced names.
        for number, line in enumerate(lines):
            line = line[:50_000].lstrip("#% ")
            for separator in separators:
                spaced = line.replace("\t", " ").strip() if separator == " " else line
                cells = next(csv.reader([spaced], delimiter=separator, skipinitialspace=True), [])
                if header := match_header([cell.strip() for cell in cells], chosen):
                    return header, separator, number + header.titled
    first = next((line for line in lines if line.strip()), "")
    raise CohsetsError(
        f"{name} has no header that names a time and a position"
        f"{' as --columns gives them' if chosen else ''}; it starts {first[:100]!r}. Name the "
        "columns, as in --columns id=buoy,time=date,lon=east,lat=north, or number them from 1."
    )


def _is_units_row(row: list[str], header: Header) -> bool:
    """ERDDAP and data loggers put units on the line below the names."""
    cells = [row[columns[0]] for role, columns in header.roles.items() if role in ("x", "y")]
    times = " ".join(row[column] for column in header.roles["time"])
    dated = re.search(r"\d", times) and "since" not in times
    return not dated and all(cell.strip() and not re.search(r"\d", cell) for cell in cells)
