"""A table's positions, in the units, hemispheres and zones that its header states."""

import re
from dataclasses import dataclass

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.request import Log, Request
from cohsets._io.read.text.dates import is_numeric
from cohsets._io.read.text.numbers import decimal_mark, read_numbers
from cohsets._io.read.text.table import Table
from cohsets._io.read.units import LENGTH, in_si, length_unit

PIXELS = re.compile(r"px|pix|pixels?", re.IGNORECASE)
_SIDES = {"ew": ("east", "west"), "ns": ("north", "south")}
_STEMS = {"ew": "(long?|lng|longitude)", "ns": "(lat|latitude)"}
_NOT_A_SIDE = re.compile(r"wind|wave|cur|head|course|flag|qc|quality", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Positions:
    values: np.ndarray
    """Shape (rows, axes), with NaN where a cell is empty."""
    columns: list[int]
    spherical: bool
    units: str
    mark: str
    """The table's decimal mark."""


def read_positions(table: Table, request: Request, log: Log, more: list[int]) -> Positions:
    """`more` are other columns of numbers, which may settle the decimal mark."""
    roles, spherical = table.header.roles, _on_sphere(table, request)
    axes = [roles[role][0] for role in ("xy" if spherical else "xyz") if role in roles]
    timed = "time" in roles and is_numeric(table, request)
    numbers = axes + (roles["time"] if timed else []) + more
    mark = request.decimal or decimal_mark(table, numbers, axes if spherical else ())
    if spherical:
        angles = [_degrees(table, c, mark, s, log) for c, s in zip(axes, _SIDES, strict=True)]
        return Positions(np.stack(angles, axis=1), axes, True, "1", mark)
    units, metres, columns = _lengths(table, axes, mark, request)
    if (located := _from_utm(table, columns, metres or 1.0, log)) is not None:
        return Positions(located, axes[:2], True, "1", mark)
    return Positions(np.stack(columns, axis=1), axes[: len(columns)], False, units, mark)


def _on_sphere(table: Table, request: Request) -> bool:
    if request.lonlat is not None:
        return request.lonlat
    unit = table.units.get(table.header.roles["x"][0], "").lower()
    if not table.header.spherical:
        return bool(re.match(r"(deg(rees?)?|°)[_ ]?(e|east|w|west)$", unit))
    return not (re.fullmatch(r"[ck]?m|(kilo)?met(er|re)s?", unit) and in_si(unit, LENGTH))


def _degrees(table: Table, column: int, mark: str, compass: str, log: Log) -> np.ndarray:
    header = table.header
    values = read_numbers(table, column, mark, compass)
    title = f"{header.names[column]} {table.units.get(column, '')}".lower()
    words = set(re.findall("[a-z]+", re.sub("deg(rees?)?", " ", title)))
    if re.search(r"rad(ians?)?\b", title):
        log.note("Converted the positions from radians.")
        values = np.degrees(values)
    elif re.search(r"nmea|dd[ _]?mm", title) and not re.search(r"[°: ]", table.texts(column)[0]):
        whole, rest = np.divmod(np.abs(values), 100)
        if "mmss" in title:
            rest = (whole % 100) + rest / 60
            whole //= 100
        log.note("Read the positions as degrees and minutes run together.")
        values = np.copysign(whole + rest / 60, values)
    for part, share in (("min(utes?)?", 60), ("sec(onds?)?", 3600)):
        for other in header.named(_STEMS[compass] + part)[:1]:
            if np.nanmax(np.abs(values) % 1, initial=0) == 0 or share == 3600:
                log.note(f"Added {header.names[other]} to {header.names[column]}.")
                fraction = np.abs(read_numbers(table, other, mark)) / share
                values = np.copysign(np.abs(values) + fraction, values)
    if (stated := _side_column(table, column, compass)) is not None:
        other, backward = stated
        if (wrong := np.flatnonzero((values < 0) & ~backward)).size:
            complaint = f"is negative although {header.names[other]!r} says otherwise. Keep one."
            raise table.refusal(column, int(wrong[0]), complaint)
        log.note(f"Took the hemisphere of {header.names[column]} from {header.names[other]}.")
        return np.where(backward, -np.abs(values), values)
    ahead, behind = ({side, side[0]} for side in _SIDES[compass])
    negative = re.search(r"neg|-\s*[sw]\b|-\s*(south|west)|<\s*0", title)
    if not words & behind or words & ahead or negative:
        return values
    if (signed := np.flatnonzero(values < 0)).size and not re.search(r"pos|\+|degrees_", title):
        raise table.refusal(
            column,
            int(signed[0]),
            "has a sign although the title gives a side too. Take the side out of the title.",
        )
    return -values


def _side_column(table: Table, column: int, compass: str) -> tuple[int, np.ndarray] | None:
    """A column of nothing but N and S, or E and W, and the rows in the south or west."""
    ahead, behind = ({side, side[0]} for side in _SIDES[compass])
    header = table.header
    named = header.named(rf"{_STEMS[compass]}\w*|\w*({compass}|{compass[::-1]}|hemi\w*)")
    beside = [other for other in (column + 1, column - 1) if other in header.named(".*")]
    for other in (*named, *beside):
        cells = table.cells[other]
        if isinstance(cells, np.ndarray) or _NOT_A_SIDE.search(header.names[other]):
            continue
        spellings = {cell.lower() for cell in set(cells)} - {"", "na", "nan"}
        if spellings and spellings <= ahead | behind:
            return other, np.array([cell.lower() in behind for cell in cells])
    return None


def _lengths(
    table: Table, axes: list[int], mark: str, request: Request
) -> tuple[str, float | None, list[np.ndarray]]:
    texts = [request.coordinates or table.units.get(column, "") for column in axes]
    stated = [
        length_unit("" if PIXELS.fullmatch(text) else text, f"positions in {table.name}")
        for text in texts
    ]
    units, metres = stated[0]
    columns = [
        read_numbers(table, column, mark) * (size / metres if size and metres else 1.0)
        for column, (_, size) in zip(axes, stated, strict=True)
    ]
    if len(columns) == 3 and len(np.unique(columns[2][np.isfinite(columns[2])])) < 2:
        columns.pop()
    return units, metres, columns


def _from_utm(
    table: Table, columns: list[np.ndarray], metres: float, log: Log
) -> np.ndarray | None:
    """Longitude and latitude, if eastings and northings lie in several UTM zones."""
    stem = table.header.stems[table.header.roles["x"][0]].lower()
    found = table.header.named(r"utmzone|zoneutm" + "|zone(no|number)?" * ("east" in stem))
    if not found:
        return None
    zones = np.array([text.upper().replace(" ", "") for text in table.texts(found[0])])
    for column in table.header.named(r"(utm|zone)?(band|letter|hemisphere)")[:1]:
        zones = np.char.add(zones, [text[:1].upper() for text in table.texts(column)])
    placed = np.isfinite(columns[0] + columns[1])
    names = np.unique(zones[placed])
    if len(names) < 2:
        return None
    import pyproj

    # Beside other letters, S is a band of latitude in the north.
    banded = any(re.search("[^NS0-9]", name) for name in names)
    result = np.full((len(zones), 2), np.nan)
    for name in names:
        rows = placed & (zones == name)
        match = re.fullmatch(r"(0?[1-9]|[1-5]\d|60)([C-X])", name)
        if match is None:
            raise CohsetsError(
                f"{table.place(int(rows.argmax()))}: the positions lie in several UTM zones, and "
                f"{str(name)[:20]!r} is not a zone with its hemisphere. Write it like 33N or 33S."
            )
        south = match[2] < "N" if banded else match[2] == "S"
        projection = pyproj.Proj(proj="utm", zone=int(match[1]), south=south, ellps="WGS84")
        east, north = (metres * each[rows] for each in columns[:2])
        result[rows] = np.transpose(projection(east, north, inverse=True))
    log.note(f"Converted positions in {len(names)} UTM zones to longitude and latitude.")
    return result
