"""Which columns of a table are the velocity, and what they hold."""

import re
from dataclasses import dataclass, replace

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.fields.variables import choose_variables
from cohsets._io.read.held import held_variable
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.text.numbers import read_numbers
from cohsets._io.read.text.table import Table
from cohsets._io.read.tracks.names import squeezed

_VELOCITY = "(velocity|vel|geschwindigkeit)"
_FORMS = [
    rf"{_VELOCITY}?({own}|[uv]{axis}){_VELOCITY}?(component|comp)?"
    rf"|{_VELOCITY}[{axis}{k}]|{axis}{_VELOCITY}|u{k}{'' if k else '$^'}"
    for k, (own, axis) in enumerate(zip("uvw", "xyz", strict=True))
]
_FLUID = "(wind|w|current|cur|c|seawater|water|flow|seawatervelocity)?"
_SPEED = rf"{_FLUID}(speed|spd|velocity|vel|magnitude)|ws"
_DIRECTION = rf"{_FLUID}(from|to|towards?)?(direction|dir)(from|to|towards?)?(deg)?|wd"


@dataclass(frozen=True)
class Components:
    """By name, since the files of a series need not order their columns alike."""

    names: tuple[str, ...]
    """u and v (and w); or a speed and a direction; or a height."""
    units: tuple[str, ...]
    sense: int = 0
    """For a direction, 1 if the flow goes toward it and -1 if the flow comes from it."""

    def columns(self, table: Table) -> list[int]:
        titles = table.header.names
        if absent := [name for name in self.names if name not in titles]:
            raise CohsetsError(
                f"{table.name} has no column {absent[0]!r}, as the first file has; it has "
                f"{listing(titles)}. Give files of one kind."
            )
        return [titles.index(name) for name in self.names]

    def read(self, table: Table, mark: str) -> np.ndarray:
        """Shape (components, rows)."""
        values = np.array([read_numbers(table, c, mark) for c in self.columns(table)])
        if not self.sense:
            return values
        speed, bearing = values
        if not self.units[1].lower().startswith("rad"):
            bearing = np.radians(np.where(np.abs(bearing) <= 360, bearing, np.nan))
        speed = self.sense * np.where(speed >= 0, speed, np.nan)
        # A calm has no direction.
        return np.where(speed == 0, 0, speed * np.array([np.sin(bearing), np.cos(bearing)]))


def find_components(table: Table, solid: bool, request: Request, log: Log) -> Components:
    """`solid` says that the rows have a z that varies, so that a w is wanted too."""
    header, roles = table.header, table.header.roles
    usual = [roles.get(r) or header.named(form) for r, form in zip("uvw", _FORMS, strict=True)]
    for columns in usual:  # PIV programs add displacements in pixels to velocities.
        columns.sort(key=lambda column: "/s" not in table.units.get(column, ""))
    sense = 0
    asked = request.u or request.v or request.height
    if not asked and usual[0] and usual[1] and not roles.keys() & {"speed", "from", "to"}:
        columns = [each[0] for each in usual[:2]]
    else:
        try:
            polar = roles.keys() & {"speed", "from", "to"}
            columns = [] if polar else _by_convention(table, request, log)
        except CohsetsError:
            if asked or not (header.named(_SPEED) and header.named(_DIRECTION)):
                raise
            columns = []
        if not columns:
            columns, sense = _polar(table, log)
    if solid and len(columns) == 2 and usual[2] and not sense:
        columns.append(usual[2][0])
    names = tuple(header.names[column] for column in columns)
    return Components(names, tuple(table.units.get(column, "") for column in columns), sense)


def names_velocity(table: Table) -> bool:
    header = table.header
    given = header.roles.keys() & {"u", "speed"}
    return bool(given or header.named(_FORMS[0]) or header.named(_DIRECTION))


def _by_convention(table: Table, request: Request, log: Log) -> list[int]:
    """As among the variables of a NetCDF file, from which such a table often comes."""
    header = table.header
    spare = {header.stems[column]: column for column in header.named(".*")[::-1]}
    grid = np.zeros((2, 2))
    variables = {
        stem: held_variable(stem, "yx", grid, table.name, units=table.units.get(column))
        for stem, column in sorted(spare.items(), key=lambda pair: pair[1])
    }
    stems = dict(zip(header.names, header.stems, strict=True))
    u, v = (stems.get(name or "", name) for name in (request.u, request.v))
    names = choose_variables(variables, replace(request, u=u, v=v), table.name, log)
    return [spare[name] for name in names]


def _polar(table: Table, log: Log) -> tuple[list[int], int]:
    header, roles = table.header, table.header.roles
    speed = roles.get("speed") or header.named(_SPEED)
    bearing = roles.get("from") or roles.get("to") or header.named(_DIRECTION)
    if not speed or not bearing:
        raise CohsetsError(
            f"{table.name} needs both a speed and a direction. Name them, as in --columns "
            f"speed=NAME,to=NAME, from: {listing(header.names, 30)}."
        )
    columns, title = [speed[0], bearing[0]], header.stems[bearing[0]]
    if roles.keys() & {"from", "to"}:
        return columns, -1 if "from" in roles else 1
    words = f"{squeezed(title)} {table.units.get(bearing[0], '')}".lower()
    if stated := re.search(r"from|to(?=wards?|dir|\b)", words):
        return columns, -1 if stated[0] == "from" else 1
    both = f"{squeezed(header.stems[speed[0]])} {words}"
    wind, current = re.search(r"wind|\bw(s|spd|d|dir)\b", both), re.search(r"\bc|water", both)
    if bool(wind) == bool(current):
        raise CohsetsError(
            f"{table.name} does not say whether {title} is where the flow comes from or where it "
            f"goes. Say which, with --columns from={title} or --columns to={title}."
        )
    taken, other = ("the wind comes from", "to") if wind else ("the current goes", "from")
    log.note(f"Took {title} to be where {taken}; if not, give --columns {other}={title}.")
    return columns, -1 if wind else 1
