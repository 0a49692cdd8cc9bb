"""Velocity or tracks from the arrays of MATLAB files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cohsets._dynamics.data import TrackTable, VelocityField
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import EARTH_RADIUS_KM
from cohsets._io.read.column_names import with_time_column
from cohsets._io.read.fields.variables import choose_variables
from cohsets._io.read.files.sources import File, Source
from cohsets._io.read.files.store import Variable
from cohsets._io.read.held import held_variable, read_held, time_variable
from cohsets._io.read.matlab.axes import axis_order, nodes_of_coordinate
from cohsets._io.read.matlab.coordinates import find_coordinates, matlab_times
from cohsets._io.read.matlab.tracks import read_tracks
from cohsets._io.read.matlab.workspace import Array, read_workspace, whole
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.tables.frames import (
    INTERVAL,
    dates_in_names,
    numbered_times,
    require_options,
)
from cohsets._io.read.times import Times
from cohsets._io.read.units import SPEED, in_si

_UNITS = "--units, the unit of the velocity, such as m/s, cm/s or deg/day"
_TIME_UNITS = "--time-units, what the times count, such as 'days since 2006-11-29' or 'days'"
_COORDINATES = "--coordinates, lonlat or the unit of x and y"
_PIVLAB = ("filtered", "original")


@dataclass(frozen=True, eq=False)
class _Component:
    """An array without its axes of length 1, with time first, and scaled along y."""

    array: Array
    order: tuple[str, ...]
    dims: tuple[str, ...]
    """The roles as they are presented."""
    factor: np.ndarray
    """For each y."""

    @property
    def shape(self) -> tuple[int, ...]:
        sizes = dict(zip(self.order, (n for n in self.array.shape if n > 1), strict=True))
        return tuple(sizes[role] for role in self.dims)

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        wanted, roles = dict(zip(self.dims, key, strict=True)), iter(self.order)
        values = self.array[tuple(wanted[next(roles)] if n > 1 else 0 for n in self.array.shape)]
        left = [role for role in self.order if isinstance(wanted[role], slice)]
        values = np.transpose(values, [left.index(role) for role in self.dims if role in left])
        factor = self.factor[wanted["y"]]
        return values * (factor[..., None] if "x" in left else factor)


def read_matlab(
    sources: Sequence[Source], request: Request, axes: str | None, log: Log
) -> VelocityField | TrackTable:
    files = [each for each in sources if isinstance(each, File) and each.format == "MATLAB"]
    if others := [each.name for each in sources if each.format != "MATLAB"]:
        raise CohsetsError(
            f"{others[0]} is not a MATLAB file, as {files[0].name} is. Leave it out."
        )
    request.forbid("date_format decimal encoding", f"{files[0].name} is a MATLAB file")
    request = with_time_column(request)
    if _angular_speed(request.units) and request.coordinates is None:
        request = replace(request, coordinates="lonlat")
    spaces = [read_workspace(file) for file in files]
    try:
        names = _velocity_names(spaces[0], files[0].name, request, log)
    except CohsetsError:
        asked = request.u or request.v or request.height or axes
        if not asked and (tracks := read_tracks(files, spaces, request, log)):
            return tracks
        raise
    found, spherical = find_coordinates(spaces[0], files[0].name, request)
    contents = [
        _variables(space, file.name, names, found, spherical, request, axes)
        for file, space in zip(files, spaces, strict=True)
    ]
    times = _times(files, spaces, contents, found, spherical, request, log)
    for variables, own in zip(contents, times, strict=True):
        values = own.values if "time" in variables[0].dims else own.values.reshape(())
        variables.append(time_variable(replace(own, values=values), variables[0].origin))
    if _angular_speed(request.units):
        if not spherical:
            raise CohsetsError(
                f"--units {request.units} is for longitude and latitude. Leave out --coordinates."
            )
        log.note(f"Converted the velocity from {request.units} of longitude and latitude.")
        request = replace(request, units="m/s")
    if not (spherical or request.coordinates or request.units or request.time_units):
        log.note(
            "A MATLAB file has no units, so the flow is taken as flat, with lengths, times and "
            "velocity in one consistent set. For the Earth give --coordinates lonlat; "
            f"{_UNITS}; and {_TIME_UNITS}."
        )
        request = replace(request, coordinates="1", units="1")
    roles = {"u": names[0], "v": names[1]} if names[1:] else {"height": names[0]}
    return read_held(contents, files, request, roles, log)


def _velocity_names(space: dict[str, Array], name: str, request: Request, log: Log) -> list[str]:
    fields = {
        key: held_variable(key, "yx", np.zeros((2, 2)), name)
        for key, array in space.items()
        if sum(size > 1 for size in array.shape) > 1
    }
    if not (request.u or request.v or request.height):
        for kind in _PIVLAB:
            if {f"u_{kind}", f"v_{kind}"} <= fields.keys():
                return [f"u_{kind}", f"v_{kind}"]
    if not fields:
        raise CohsetsError(
            f"{name} holds no matrix of numbers, and so no velocity; it has {listing(space, 30)}. "
            "Save u, v, x, y and t as plain arrays: objects such as tables are not read."
        )
    names = list(choose_variables(fields, request, name, log))
    upward = {"u": "w", "U": "W", "vx": "vz", "Vx": "Vz", "ux": "uz"}.get(names[0])
    return [*names, upward] if upward in fields and len(names) == 2 else names


def _variables(
    space: dict[str, Array],
    origin: str,
    names: list[str],
    found: dict[str, str],
    spherical: bool,
    request: Request,
    axes: str | None,
) -> list[Variable]:
    """The components, and then the coordinates but time."""
    if absent := [name for name in (*names, *found.values()) if name not in space]:
        raise CohsetsError(f"{origin} has no {absent[0]}, as the first file has. Leave it out.")
    if len({space[name].shape for name in names}) > 1:
        sizes = listing(f"{name} is {' x '.join(map(str, space[name].shape))}" for name in names)
        raise CohsetsError(f"In {origin}, {sizes}. Save the components on one grid.")
    shape = tuple(size for size in space[names[0]].shape if size > 1)
    nodes: dict[str, np.ndarray] = {}
    along: dict[str, int] = {}
    for role, name in found.items():
        nodes[role], axis = nodes_of_coordinate(whole(space[name]), f"{name} in {origin}")
        along |= {} if axis is None else {role: axis}
    sizes_of: dict[str, int | None] = {r: len(n) for r, n in nodes.items() if len(n) > 1}
    if len(sizes_of) > len(shape):
        sizes_of.pop("z", None)
    if len(sizes_of) < len(shape) and "time" not in found:
        sizes_of["time"] = None
    along = {role: axis for role, axis in along.items() if role in sizes_of}
    order = axis_order(shape, sizes_of, along, axes, f"{names[0]} in {origin}")
    roles = tuple(role for role in ("time", "z", "y", "x") if role in order)
    titles = {"x": "lon", "y": "lat", "z": found.get("z", "")} if spherical else {}
    dims = [titles.get(role, role) for role in roles]
    factors = np.ones((3, len(nodes["y"])))
    if speed := _angular_speed(request.units):
        factors *= speed
        factors[0] *= np.cos(np.radians(nodes["y"]))
    kept = names if "z" in order and not spherical else names[:2]
    variables = [
        held_variable(name, dims, _Component(space[name], order, roles, factor), origin)
        for name, factor in zip(kept, factors, strict=False)
    ]
    for role, dim in zip(roles, dims, strict=True):
        if role != "time":
            variables.append(held_variable(dim, [dim], nodes[role], origin, axis=role.upper()))
    return variables


def _times(
    files: Sequence[File],
    spaces: list[dict[str, Array]],
    contents: list[list[Variable]],
    found: dict[str, str],
    spherical: bool,
    request: Request,
    log: Log,
) -> list[Times]:
    names = [file.name for file in files]
    counts = [variables[0].sizes.get("time", 1) for variables in contents]
    if "time" in found:
        stored = (whole(space[found["time"]]) for space in spaces)
        times = [
            matlab_times(nodes_of_coordinate(values, found["time"])[0], name, request, log)
            for values, name in zip(stored, names, strict=True)
        ]
    elif len(files) == 1:
        times = [matlab_times(np.arange(float(counts[0])), names[0], request, log)]
    elif max(counts) > 1:
        raise CohsetsError(
            f"The files {listing(names, 2)} have no times, so they cannot be put in order. Save "
            "a vector t in each, or name it with --columns time=NAME."
        )
    else:
        dates = None if request.time_units else dates_in_names(names, log)
        series = dates or numbered_times(names, request.time_units, log)
        times = [replace(series, values=series.values[k : k + 1]) for k in range(len(names))]
    unsaid = not (request.time_units or times[0].clock.dated) and sum(counts) > 1
    if unsaid and (spherical or request.units or "time" not in found):
        needs = [_TIME_UNITS if "time" in found else f"{INTERVAL}, or 1 for a model's own unit"]
        needs += [_UNITS] * (request.units is None and spherical)
        needs += [_COORDINATES] * (
            not spherical and bool(request.units) and not request.coordinates
        )
        require_options(f"{names[0]} is a MATLAB file, which states no units", needs)
    if times[0].clock.dated and not (spherical or request.units or request.height):
        needs = [_UNITS] + [_COORDINATES] * (not request.coordinates)
        require_options(f"{names[0]} is a MATLAB file, which states no units", needs)
    return times


def _angular_speed(units: str | None) -> float | None:
    """Metres a second along a meridian in a unit such as deg/day, in which examples often are."""
    match = re.fullmatch(r"(deg(?:rees?)?|°)(.+)", (units or "").strip().lower())
    size = match and in_si(f"km{match[2]}", SPEED)
    return size * np.radians(EARTH_RADIUS_KM) if size else None
