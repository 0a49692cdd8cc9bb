"""Work out, once, how the stored arrays of one time become velocity on an even grid."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.fields import geostrophy
from cohsets._io.read.fields.levels import is_vertical
from cohsets._io.read.fields.masks import find_water
from cohsets._io.read.fields.series import Layout, find_slab
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import Source
from cohsets._io.read.files.store import Variable
from cohsets._io.read.grids.curvilinear import Curvilinear
from cohsets._io.read.grids.planes import Plane, find_plane
from cohsets._io.read.grids.rectilinear import (
    Axis,
    Rectilinear,
    sort_axis,
    sort_latitude,
    sort_longitude,
)
from cohsets._io.read.grids.staggering import extent, is_staggered, vector_senses
from cohsets._io.read.request import Log, Request
from cohsets._runtime.memory import require_memory


@dataclass(frozen=True)
class Recipe:
    """All that is needed to make a `Grid`, and small enough to send to a worker."""

    names: tuple[str, ...]
    """u and v, or the height."""
    holders: tuple[Source, ...]
    """For each name, a file that has it."""
    others: tuple[Source, ...]
    """Files that may hold coordinates and masks."""
    request: Request


@dataclass(frozen=True, eq=False)
class Grid:
    layouts: tuple[Layout, ...]
    plane: Plane
    water: tuple[np.ndarray | None, ...]
    zero_is_land: bool
    resample: Rectilinear | Curvilinear

    def velocity(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        wet = [
            np.where(water, values, np.nan) if water is not None else values
            for values, water in zip(arrays, self.water, strict=True)
        ]
        if self.zero_is_land:
            wet = [np.where(values == 0, np.nan, values) for values in wet]
        result = self.resample(wet)
        if len(result) == 1:
            axes, periodic = self.resample.axes, self.resample.periodic[0]
            result = geostrophy.geostrophic_velocity(result[0], axes, periodic)
        result[:, ~np.isfinite(result).all(axis=0)] = np.nan
        return result


def make_grid(recipe: Recipe, log: Log) -> Grid:
    with ExitStack() as stack:
        sources = dict.fromkeys((*recipe.others, *recipe.holders))
        stores = {source: stack.enter_context(opened(source)) for source in sources}
        shared = {n: item for store in stores.values() for n, item in store.variables.items()}
        views = [shared | stores[holder].variables for holder in recipe.holders]
        items = [view[name] for view, name in zip(views, recipe.names, strict=True)]
        return _grid(items, views, recipe.request, log)


def _grid(
    items: list[Variable], views: list[dict[str, Variable]], request: Request, log: Log
) -> Grid:
    first, scalar = items[0], len(items) == 1
    for item in items:
        if 0 in item.shape:
            raise CohsetsError(
                f"{item.label} is empty: its dimension {item.dims[item.shape.index(0)]} has no "
                "entries. Check the selection that made it, or export it again."
            )
    planes = [
        find_plane(item, None if scalar else k, views[k], request, log)
        for k, item in enumerate(items)
    ]
    if any(plane.curved for plane in planes):
        planes = [plane.as_mesh() if plane.spherical else plane for plane in planes]
    plane = planes[0]
    staggered = not scalar and is_staggered(plane, planes[1], (first.label, items[1].label))
    if plane.spherical:
        request.forbid("periodic", "longitude is periodic by itself when it circles the globe")
    elif scalar:
        raise CohsetsError(
            f"{first.label} is on a flat grid, and geostrophy needs latitude. Give velocities "
            "with --u and --v or, if the axes are degrees, --coordinates lonlat."
        )
    layouts = [
        Layout(item.name, each.dims, each.markers) for item, each in zip(items, planes, strict=True)
    ]
    depth = None if staggered or scalar else _third_axis(items, views[0], plane, request)
    if depth is not None:
        dims, markers = (*plane.dims, depth[0].name), (*plane.markers, depth[0].name)
        layouts = [Layout(item.name, dims, markers) for item in (*items, depth[1])]
        log.note(f"Took the flow in three dimensions, with {depth[1].name}; --level takes a plane.")
    nodes = math.prod(first.sizes[dim] for dim in layouts[0].dims)
    require_memory(48 * len(layouts) * nodes, f"One time of {first.label}", "Cut out a region.")

    kind = (
        "curvilinear" if plane.curved else "longitude-latitude" if plane.spherical else "Cartesian"
    )
    resample: Rectilinear | Curvilinear
    if plane.curved:
        senses = None if scalar else vector_senses(first, plane, staggered, request, log)
        resample = Curvilinear(planes, staggered, senses, first.label)
    else:
        periodic = _periodic(request.periodic, len(layouts[0].dims))
        axes = [_axes(p, item.origin, periodic) for p, item in zip(planes, items, strict=True)]
        if depth is not None:
            axes = [[*axes[0], sort_axis(depth[0].numbers(), depth[0].label, periodic[2])]] * 3
        resample = Rectilinear(axes)
    log.facts["native grid"] = f"{'staggered ' * staggered}{kind}, {extent(plane)}"
    if resample.resampled:
        shape = " x ".join(str(len(axis)) for axis in resample.axes)
        log.facts["resampled"] = f"by cubic interpolation to {shape} even nodes"
    if scalar:
        geostrophy.check_latitudes(resample.axes[1], first.label, log)

    water: list[np.ndarray | None] = [None] * len(layouts)
    for k, item in enumerate(items if depth is None else ()):
        level = find_slab(item, views[k], layouts[k], request, log).level
        water[k] = find_water(item, layouts[k].dims, k if staggered else None, level, views[k], log)
    zero_is_land = "depthu" in first.dims and water[0] is None
    if zero_is_land:
        log.note("Took exact zeros for land, as NEMO writes it; add mesh_mask.nc to be sure.")
    return Grid(tuple(layouts), plane, tuple(water), zero_is_land, resample)


def _axes(plane: Plane, origin: str, periodic: Sequence[bool]) -> list[Axis]:
    x, y = (f"{name} in {origin}" for name in plane.markers)
    if plane.spherical:
        return [sort_longitude(plane.x, x), sort_latitude(plane.y, y)]
    return [sort_axis(plane.x, x, periodic[0]), sort_axis(plane.y, y, periodic[1])]


def _periodic(text: str | None, ndim: int) -> list[bool]:
    names, known = set(re.sub(r"[,\s]", "", (text or "").lower())), "xyz"[:ndim]
    if not names <= set(known):
        raise CohsetsError(f"--periodic takes names of axes, such as x or {','.join(known)}.")
    return [name in names for name in known]


def _third_axis(
    items: Sequence[Variable], variables: Mapping[str, Variable], plane: Plane, request: Request
) -> tuple[Variable, Variable] | None:
    """z and w, if this is a laboratory or simulated flow in a box."""
    u, v = items
    if plane.spherical or request.level is not None or "grid_mapping" in u.attrs:
        return None
    names = {re.sub("v", "w", v.name.lower(), count=1), re.sub("y$", "z", v.name.lower())}
    names -= {v.name.lower()}
    ws = [w for w in variables.values() if w.name.lower() in names and w.sizes == u.sizes]
    for dim in u.dims:
        z = variables.get(dim)
        if z is None or z.shape[0] < 2 or not is_vertical(dim, z) or z.text("positive") == "down":
            continue
        if ws and z.units == variables[plane.markers[0]].units:
            return z, ws[0]
    return None
