"""Which columns of a table are the velocity, and what they hold."""

import re
from dataclasses import dataclass, replace

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.fields import bearings
from cohsets._io.read.fields.media import medium_of
from cohsets._io.read.fields.variables import choose_variables
from cohsets._io.read.files.store import Variable
from cohsets._io.read.held import held_variable
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.text.numbers import read_numbers
from cohsets._io.read.text.table import Table

_VELOCITY = "(velocity|vel|geschwindigkeit)"
_FORMS = [
    rf"{_VELOCITY}?({own}|[uv]{axis}){_VELOCITY}?(component|comp)?"
    rf"|{_VELOCITY}[{axis}{k}]|{axis}{_VELOCITY}"
    for k, (own, axis) in enumerate(zip("uvw", "xyz", strict=True))
]
"""What laboratories and solvers call the components, without punctuation."""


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
        columns = self.columns(table)
        if tuple(table.units.get(column, "") for column in columns) != self.units:
            raise CohsetsError(
                f"The velocity in {table.name} is not in {self.units[0] or 'the same units'}, as "
                "that in the first file is. Give files of one kind."
            )
        values = np.array([read_numbers(table, column, mark) for column in columns])
        if not self.sense:
            return values
        direction = values[1] * bearings.direction_unit(self.units[1])
        return np.array(bearings.components(values[0], direction, self.sense))


def find_components(table: Table, solid: bool, request: Request, log: Log) -> Components:
    """`solid` says that the rows have a z that varies, so that a w is wanted too."""
    header, variables = table.header, _variables(table)
    u, v, w = (_candidates(table, axis) for axis in range(3))
    if u and v and not (request.u or request.v or request.height):
        # Beside Vx and Vy, a V is the speed.
        titles = {header.names[u[0]].replace(a, b, 1) for a, b in ("uv", "UV", "xy", "XY", "01")}
        columns = [u[0], min(v, key=lambda column: header.names[column] not in titles)]
    else:  # As in a NetCDF file, from which such a table often comes.
        stems = {name: stem for name, stem in zip(header.names, header.stems, strict=True) if name}
        asked = replace(request, u=stems.get(request.u or "", request.u))
        asked = replace(asked, v=stems.get(request.v or "", request.v))
        names = choose_variables(variables, asked, table.name, log)
        columns = [header.stems.index(name) for name in names]
    sense, items = 0, [variables.get(header.stems[column]) for column in columns]
    if len(items) == 2 and items[0] and items[1] and bearings.is_direction(items[1]):
        medium = medium_of(items[0], variables) or medium_of(items[1], variables)
        sense = bearings.direction_sense(items[1], medium, request, log)
    if not sense or request.vectors not in ("from", "to"):
        request.forbid("vectors", f"{table.name} has neither a curved grid nor directions to turn")
    if solid and len(columns) == 2 and w and not sense:
        columns.append(w[0])
    titled = tuple(header.names[column] for column in columns)
    return Components(titled, tuple(table.units.get(column, "") for column in columns), sense)


def names_velocity(table: Table) -> bool:
    if _candidates(table, 0):
        return True
    try:
        return len(choose_variables(_variables(table), Request(), table.name, Log())) == 2
    except CohsetsError:
        return False


def _candidates(table: Table, axis: int) -> list[int]:
    header = table.header
    named = [column for column in header.named(_FORMS[axis]) if "|" not in header.names[column]]
    # PIV programs add displacements in pixels to velocities.
    named.sort(key=lambda column: not re.search("/s|s-1", table.units.get(column, "")))
    return header.roles.get("uvw"[axis]) or named


def _variables(table: Table) -> dict[str, Variable]:
    """The columns that have no other role, as the variables of a file."""
    header, grid = table.header, np.zeros((2, 2))
    variables: dict[str, Variable] = {}
    for column in (*header.named(".*"), *header.roles.get("u", ()), *header.roles.get("v", ())):
        stem, units = header.stems[column], table.units.get(column)
        item = held_variable(stem, "yx", grid, table.name, units=units, long_name=units)
        variables.setdefault(stem, item)
    variables.pop("", None)
    return variables
