"""Numbers as spreadsheets in any country write them."""

import re
from collections.abc import Sequence

import numpy as np

from cohsets._io.read.text.table import Table

MISSING = {"", "na", "n/a", "#n/a", "nan", "-nan", "nat", "null", "none", "-", "--", "?", "\\n"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?:\{mark}\d*)?")
    for mark, group in (".,", ",.")
}
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_ANGLE = re.compile(
    r"([nsew]?) ?([-+]?)(\d+(?:\.\d*)?) ?(?:[°º: ] ?(?:(\d\d?(?:\.\d*)?) ?(?:['′’: ] ?"
    r"(?:(\d\d?(?:\.\d*)?) ?(?:[\"″”]|'')?)?)?)?)? ?([nsew]?)"
)


def bare(cell: str) -> str:
    """A cell without the marks that make Excel keep it as text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")


def decimal_mark(table: Table, columns: Sequence[int], angles: Sequence[int]) -> str:
    """The point or the comma, from the first value that can be read only one way."""
    doubtful = None
    for column in columns:
        cells = table.cells[column]
        for row, cell in enumerate(() if isinstance(cells, np.ndarray) else cells):
            marks = [mark for mark in ".," if mark in cell]
            if len(marks) == 2:
                return max(marks, key=cell.rfind)
            if marks:
                other = "," if marks[0] == "." else "."
                if column in angles or not _GROUPED[other].fullmatch(cell):
                    return marks[0]
                if cell.count(marks[0]) > 1:
                    return other
                if marks[0] == ",":
                    doubtful = doubtful or (column, row)
    if doubtful:
        raise table.refusal(
            *doubtful,
            "may have a decimal comma or a thousands separator. Say which with --decimal , or "
            "--decimal .",
        )
    return "."


def read_numbers(table: Table, column: int, mark: str, compass: str = "") -> np.ndarray:
    """A column as floats. `compass` is "ew" or "ns" if it holds degrees."""
    values = _numbers(table, column, mark, compass)
    return -values if column in table.header.negated else values


def _numbers(table: Table, column: int, mark: str, compass: str) -> np.ndarray:
    cells = table.cells[column]
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind not in "fiub":
            raise table.refusal(column, 0, "is not a number. Name another with --columns.")
        return cells.astype(np.float64)
    if mark == "." and "_" not in "".join(cells):
        try:
            return np.array([float(cell or "nan") for cell in cells])
        except ValueError:
            pass
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        value = _number(bare(cell).lower(), mark, compass) if len(cell) < 100 else None
        if value is None:
            raise table.refusal(
                column,
                row,
                f"is not a number with the decimal mark {mark!r}. Correct or empty it, or see "
                "--decimal and --columns.",
            )
        values[row] = value
    return values


def _number(cell: str, mark: str, compass: str) -> float | None:
    if cell in MISSING:
        return np.nan
    group = "," if mark == "." else "."
    if not compass:
        cell = _SPACED.sub("", cell)
        if group in cell and not _GROUPED[mark].fullmatch(cell):
            return None
        cell = cell.replace(group, "")
    cell = cell.replace(",", ".")
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    if _PLAIN.fullmatch(cell):
        return float(cell)
    match = _ANGLE.fullmatch(cell) if compass else None
    if match is None:
        return None
    before, sign, degrees, minutes, seconds, after = match.groups()
    side = before + after
    if side and (sign or side not in tuple(compass)):
        return None
    if float(minutes or 0) >= 60 or float(seconds or 0) > 60 or (minutes and "." in degrees):
        return None
    angle = float(degrees) + float(minutes or 0) / 60 + float(seconds or 0) / 3600
    return -angle if sign == "-" or side == compass[1] else angle
