"""Work out, once, how the stored arrays of one time become velocity on an even grid."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

import numpy as np

from cohsets._dynamics.data import Nodes
from cohsets._errors import CohsetsError
from cohsets._io.read.fields import geostrophy
from cohsets._io.read.fields.cutout import Cutout, WholeGrid
from cohsets._io.read.fields.levels import is_vertical
from cohsets._io.read.fields.masks import find_water
from cohsets._io.read.fields.media import medium_of
from cohsets._io.read.fields.series import Layout, find_slab
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import Source
from cohsets._io.read.files.store import Variable
from cohsets._io.read.grids.coordinates import role
from cohsets._io.read.grids.curvilinear import Curvilinear, even_grid
from cohsets._io.read.grids.mesh import mesh_points
from cohsets._io.read.grids.planes import Plane, find_plane
from cohsets._io.read.grids.rectilinear import (
    Axis,
    Rectilinear,
    aligned_longitude,
    sort_axis,
    sort_latitude,
    sort_longitude,
)
from cohsets._io.read.grids.staggering import extent, is_staggered, vector_senses
from cohsets._io.read.request import Log, Request
from cohsets._runtime.memory import require_memory

_CUTOUTS_KEPT = 4
_RADAR = re.compile(r"radar|codar|seasonde", re.IGNORECASE)


@dataclass(frozen=True)
class EvenAxes:
    """The first node, last node and count of each axis."""

    spans: tuple[tuple[float, float, int], ...]

    @classmethod
    def of(cls, axes: Sequence[np.ndarray]) -> "EvenAxes":
        return cls(tuple((float(axis[0]), float(axis[-1]), len(axis)) for axis in axes))

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        return tuple(np.linspace(*span) for span in self.spans)

    @property
    def shape(self) -> str:
        return " x ".join(str(count) for *_, count in self.spans)


@dataclass(frozen=True)
class Recipe:
    """All that is needed to make a `Regridding`, and small enough to send to a worker."""

    names: tuple[str, ...]
    """u and v, speed and direction, or the height."""
    holders: tuple[Source, ...]
    """For each name, a file that has it."""
    others: tuple[Source, ...]
    """Files that may hold coordinates and masks."""
    request: Request
    sense: int = 0
    """With a direction, 1 if the flow goes to it and -1 if it comes from it."""
    geostrophic: bool = True
    """Whether a height is to give velocity."""
    target: EvenAxes | None = None
    """The even grid, if another recipe has decided it."""
    steps: tuple[tuple[tuple[str, int], ...], ...] = ()
    """For each holder, the indices of the time whose coordinates are meant."""
    moving: bool = False


@dataclass(frozen=True, eq=False)
class Regridding(WholeGrid):
    layouts: tuple[Layout, ...]
    shapes: tuple[tuple[int, ...], ...]
    """Of the stored arrays."""
    plane: Plane
    staggered: bool
    zero_is_land: bool
    _cutouts: dict[object, Cutout] = field(default_factory=dict)

    @property
    def target(self) -> EvenAxes:
        return EvenAxes.of(self.resample.axes)

    def cutout(self, nodes: Nodes | None) -> Cutout:
        """For these nodes of the even grid, or for all."""
        nodes = nodes or tuple(np.arange(len(axis)) for axis in self.resample.axes)
        key = tuple(along.tobytes() for along in nodes)
        cutout = self._cutouts.pop(key) if key in self._cutouts else Cutout(self, nodes)
        self._cutouts[key] = cutout
        while len(self._cutouts) > _CUTOUTS_KEPT:
            del self._cutouts[next(iter(self._cutouts))]
        return self._cutouts[key]


def make_grid(recipe: Recipe, log: Log) -> Regridding:
    with _views(recipe) as (views, radar):
        return _grid(recipe, views, radar, log)


def covering(recipes: Sequence[Recipe]) -> EvenAxes:
    """An even grid that holds every placement of a moving one."""
    rims = []
    for recipe in recipes[::-1]:
        with _views(recipe) as (views, _):
            item = views[0][recipe.names[0]]
            plane = _planes(recipe, views, Log())[0].as_mesh()
        both = np.stack([plane.x, plane.y])
        rims += [both[:, 0], both[:, -1], both[:, :, 0], both[:, :, -1]]
    further = np.hstack(rims)
    further = further[:, np.isfinite(further).all(axis=0)]
    return EvenAxes.of(even_grid(plane, mesh_points(plane.x, plane.y), item.label, further))


@contextmanager
def _views(recipe: Recipe) -> Iterator[tuple[list[dict[str, Variable]], bool]]:
    """The variables that each name can draw on, and whether they come from a radar."""
    with ExitStack() as stack:
        sources = dict.fromkeys((*recipe.others, *recipe.holders))
        stores = {source: stack.enter_context(opened(source)) for source in sources}
        shared = {n: item for store in stores.values() for n, item in store.variables.items()}
        views = [shared | stores[holder].variables for holder in recipe.holders]
        for view, step in zip(views, map(dict, recipe.steps), strict=False):
            for name, item in view.items():
                gridded = role(item) or len(set(item.dims) - set(step)) > 1
                if gridded and name not in recipe.names:
                    view[name] = item.at(step)
        attrs = stores[recipe.holders[0]].attrs
        about = " ".join(str(attrs.get(key, "")) for key in ("title", "source", "instrument"))
        yield views, bool(_RADAR.search(about))


def _planes(recipe: Recipe, views: list[dict[str, Variable]], log: Log) -> list[Plane]:
    planes = []
    for k, (view, name) in enumerate(zip(views, recipe.names, strict=True)):
        item = view[name]
        if 0 in item.shape:
            raise CohsetsError(
                f"{item.label} is empty: its dimension {item.dims[item.shape.index(0)]} has no "
                "entries. Check the selection that made it, or export it again."
            )
        component = None if len(views) == 1 or recipe.sense else k
        planes.append(find_plane(item, component, view, recipe.request, log))
    if any(plane.curved for plane in planes):
        planes = [plane.as_mesh() if plane.spherical else plane for plane in planes]
    return planes


def _grid(recipe: Recipe, views: list[dict[str, Variable]], radar: bool, log: Log) -> Regridding:
    items = [view[name] for view, name in zip(views, recipe.names, strict=True)]
    request, first, scalar = recipe.request, items[0], len(items) == 1
    planes = _planes(recipe, views, log)
    plane = planes[0]
    staggered = not scalar and is_staggered(plane, planes[1], (first.label, items[1].label))
    if plane.spherical:
        request.forbid("periodic", "longitude is periodic by itself when it circles the globe")
    elif scalar:
        raise CohsetsError(
            f"{first.label} is on a flat grid, and geostrophy needs latitude. Give velocities "
            "with --u and --v or, if the axes are degrees, --coordinates lonlat."
        )
    if staggered and recipe.sense:
        raise CohsetsError(f"{first.label} and its direction lie apart. Put them on one grid.")
    quantities = ["height"] if scalar else ["speed", "direction" if recipe.sense else "speed"]
    layouts = [
        Layout(item.name, each.dims, each.markers, quantity)
        for item, each, quantity in zip(items, planes, quantities, strict=True)
    ]
    flat = staggered or scalar or recipe.sense
    depth = None if flat else _third_axis(items, views[0], plane, request)
    if depth is not None:
        dims, markers = (*plane.dims, depth[0].name), (*plane.markers, depth[0].name)
        items.append(depth[1])
        layouts = [Layout(item.name, dims, markers) for item in items]
        log.note(f"Took the flow in three dimensions, with {depth[1].name}; --level takes a plane.")
    shapes = [tuple(i.sizes[d] for d in own.dims) for i, own in zip(items, layouts, strict=True)]
    size = 48 * len(layouts) * math.prod(shapes[0])
    require_memory(size, f"One time of {first.label}", "Cut out a region.")

    resample = _resampler(recipe, items, planes, staggered, depth[0] if depth else None, log)
    if scalar and recipe.geostrophic:
        geostrophy.check_latitudes(resample.axes[1], first.label, log)
    medium = next(filter(None, (medium_of(item, views[0]) for item in items)), "")
    medium = medium or ("sea" if scalar or radar else "")
    water: list[np.ndarray | None] = [None] * len(layouts)
    for k, item in enumerate(items if depth is None and medium != "air" else ()):
        level = find_slab(item, views[k], layouts[k], request, log).level
        water[k] = find_water(item, layouts[k].dims, k if staggered else None, level, views[k], log)
    return Regridding(
        layouts=tuple(layouts),
        shapes=tuple(shapes),
        plane=plane,
        staggered=staggered,
        geostrophic=scalar and recipe.geostrophic,
        medium=medium,
        water=tuple(water),
        zero_is_land="depthu" in first.dims and water[0] is None,
        patchy=plane.spherical and (medium == "ice" or (radar and medium == "sea")),
        resample=resample,
    )


def _resampler(
    recipe: Recipe,
    items: Sequence[Variable],
    planes: Sequence[Plane],
    staggered: bool,
    depth: Variable | None,
    log: Log,
) -> Rectilinear | Curvilinear:
    request, first, plane = recipe.request, items[0], planes[0]
    target = recipe.target.axes if recipe.target else None
    resample: Rectilinear | Curvilinear
    if plane.curved or recipe.moving:
        # A direction is a compass bearing, unless GRIB or the user says that it follows the grid.
        compass = recipe.sense and request.vectors != "grid" and "grib_gridtype" not in first.attrs
        turned = plane.curved and len(items) > 1 and not compass
        senses = vector_senses(first, plane, staggered, request, log) if turned else None
        meshes = [each.as_mesh() for each in planes]
        resample = Curvilinear(meshes, staggered, senses, first.label, target)
    else:
        periodic = _periodic(request.periodic, 2 if depth is None else 3)
        axes = [_axes(p, item.origin, periodic) for p, item in zip(planes, items, strict=False)]
        if plane.spherical:
            west = (target[0] if target else axes[0][0].nodes)[0]
            for own in axes[0 if target else 1 :]:
                if target or abs(own[0].nodes[0] - west) > 90:
                    own[0] = aligned_longitude(own[0], west)
        if depth is not None:
            axes = [[*axes[0], sort_axis(depth.numbers(), depth.label, periodic[2])]] * 3
        resample = Rectilinear(axes, target)
    kind = (
        "curvilinear" if plane.curved else "longitude-latitude" if plane.spherical else "Cartesian"
    )
    log.facts["native grid"] = f"{'staggered ' * staggered}{kind}, {extent(plane)}"
    if resample.resampled:
        shape = EvenAxes.of(resample.axes).shape
        log.facts["resampled"] = f"by cubic interpolation to {shape} even nodes"
    return resample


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
