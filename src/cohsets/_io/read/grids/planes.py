"""Find where on the Earth, or on a flat plane, the values of a variable lie."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.files.store import Variable
from cohsets._io.read.grids.coordinates import direction, face_side, names_position, role
from cohsets._io.read.grids.mesh import shift_half_cell
from cohsets._io.read.grids.projection import geolocate
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.times import TIME_NAME
from cohsets._io.read.units import has_units, length_unit

Variables = Mapping[str, Variable]


@dataclass(frozen=True, eq=False)
class Plane:
    dims: tuple[str, str]
    """The dimensions along the grid's x and y."""
    x: np.ndarray
    y: np.ndarray
    """Two axes or, on a curvilinear mesh, longitude and latitude of shape (nx, ny)."""
    markers: tuple[str, ...]
    """The coordinate variables, which must agree between files."""
    spherical: bool = True
    units: str = "1"
    metres: float | None = None
    senses: tuple[int, int] | None = None
    """On a mesh with axes of its own, +1 where they grow with the index and -1 otherwise."""

    @property
    def curved(self) -> bool:
        return self.x.ndim == 2

    def as_mesh(self) -> "Plane":
        if self.curved:
            return self
        x, y = np.meshgrid(self.x, self.y, indexing="ij")
        return replace(self, x=x, y=y)


def find_plane(
    item: Variable, component: int | None, variables: Variables, request: Request, log: Log
) -> Plane:
    """The plane of velocity component 0 or 1, or of a scalar (None)."""
    plane = _plane(item, component, variables, request, log)
    if request.coordinates is not None or plane.curved:
        return plane
    named = [*filter(names_position, item.attribute("coordinates").split())]
    if not plane.spherical:
        named += item.attribute("grid_mapping").split(":")[:1]
    absent = [name for name in named if name and name not in variables]
    if absent and not component and all(len(variables[n].dims) == 1 for n in plane.markers):
        log.note(
            f"{item.name} names {' and '.join(absent)} for its position, which the input lacks, so "
            f"{' and '.join(plane.markers)} were used. If those are only nominal, places and "
            "directions are wrong: add the model's grid file to the inputs."
        )
    return plane


def _plane(
    item: Variable, component: int | None, variables: Variables, request: Request, log: Log
) -> Plane:
    if request.lonlat is not False:
        for lon, lat, dims in _pairs(item, component, variables, ("lon", "lat")):
            if plane := _geographic(lon, lat, dims, variables):
                return plane
        if component is not None and (plane := _between(item, component, variables, log)):
            return plane
    for roles in (("x", "y"), ("lon", "lat"))[: 2 if request.lonlat is False else 1]:
        for x, y, dims in _pairs(item, component, variables, roles):
            if plane := _flat(item, (x, y), dims, variables, request, log):
                return plane
    roles_by_dims = {(role(c), c.dims) for c in variables.values()}
    if any({("lon", (d,)), ("lat", (d,))} <= roles_by_dims for d in item.dims):
        raise CohsetsError(
            f"{item.label} is on scattered points or an unstructured mesh, and no input says how "
            "they are joined. Add the model's mesh file to the inputs."
        )
    raise CohsetsError(
        f"{item.label} has no usable coordinates along its dimensions ({listing(item.dims)}). "
        "Add the model's grid file to the inputs, or name the coordinates lon and lat, or x and y."
    )


def _pairs(
    item: Variable, component: int | None, variables: Variables, roles: tuple[str, str]
) -> Iterator[tuple[Variable, Variable, tuple[str, str]]]:
    """Coordinates that fit `item`, likeliest first, with their two dimensions."""
    named = item.attribute("coordinates").split()
    point = "t" if component is None else "uv"[component]

    def rank(c: Variable) -> tuple[bool, ...]:
        name = c.name.lower()
        # POP keeps both components at its U points.
        own = name.endswith(point) or name.startswith("tl" if component is None else "ul")
        return len(c.dims) < 2, c.name not in named, c.origin != item.origin, not own

    def spans(c: Variable) -> list[str]:
        # WRF and NEMO repeat their coordinates along a leading dimension.
        dims = [d for d in c.dims if c.sizes[d] > 1 and not TIME_NAME.fullmatch(d)][-2:]
        return dims if all(item.sizes.get(d) == c.sizes[d] for d in dims) else []

    xs, ys = (
        sorted((c for c in variables.values() if role(c) == wanted and spans(c)), key=rank)
        for wanted in roles
    )
    for x in xs:
        twin = x.name.lower()
        for old, new in (
            ("longitude", "latitude"),
            ("long?", "lat"),
            ("glam", "gphi"),
            ("^x_", "y_"),
        ):
            twin = re.sub(old, new, twin)
        for y in sorted(ys, key=lambda c: c.name.lower() != twin):
            first, second = spans(x), spans(y)
            if len(first) == len(second) == 1 and first != second:
                yield x, y, (first[0], second[0])
                break
            if len(first) == 2 and set(first) == set(second):
                yield x, y, _x_then_y([d for d in item.dims if d in first], variables)
                break


def _x_then_y(dims: list[str], variables: Variables) -> tuple[str, str]:
    first, last = (direction(d, variables.get(d)) for d in dims)
    return (dims[0], dims[1]) if first == 0 or last == 1 else (dims[1], dims[0])


def _geographic(
    lon: Variable, lat: Variable, dims: tuple[str, str], variables: Variables
) -> Plane | None:
    x, y = (c.arranged(dims) for c in (lon, lat))
    if lon.units.lower().startswith("rad"):
        x, y = np.degrees(x), np.degrees(y)
    x = -x if re.search(r"[_ ]?w(est)?$", lon.units.lower()) else x
    y = -y if re.search(r"([_ ]s|south)$", lat.units.lower()) else y
    if x.ndim == 2:
        absent = ~((np.abs(x) <= 720) & (np.abs(y) <= 90.001))
        if absent.all() or np.ptp(x[~absent]) == np.ptp(y[~absent]) == 0:
            return None
        x, y = np.where(absent, np.nan, x), np.where(absent, np.nan, y)
    plane = Plane(dims, x, y, (lon.name, lat.name), senses=_senses(dims, variables))
    return _straightened(plane, variables)


def _senses(dims: tuple[str, str], variables: Variables) -> tuple[int, int] | None:
    axes = [variables[d] for d in dims if d in variables and role(variables[d])]
    if len(axes) < 2 or any(len(axis.dims) != 1 for axis in axes):
        return None
    x, y = (axis.numbers() for axis in axes)
    if np.all(np.diff(x) == 1) and np.all(np.diff(y) == 1):  # Mere indices tell nothing.
        return None
    return (1 if x[-1] > x[0] else -1), (1 if y[-1] > y[0] else -1)


def _straightened(plane: Plane, variables: Variables) -> Plane:
    """Reduce two-dimensional coordinates to axes, where that is all that they are."""
    if not plane.curved:
        return plane
    candidates = [plane]
    if all(direction(d, variables.get(d)) is None for d in plane.dims):
        candidates.append(replace(plane, dims=plane.dims[::-1], x=plane.x.T, y=plane.y.T))
    for each in candidates:
        x, y = each.x[:, 0], each.y[0]
        steps = np.median(np.diff(x)), np.median(np.abs(np.diff(y)))
        errors = np.abs(each.x - x[:, None]).max(), np.abs(each.y - y).max()
        # On the sphere, a grid that runs westward may have its u run westward too.
        step = steps[0] if each.spherical else abs(steps[0])
        if errors[0] < 0.005 * step and errors[1] < 0.005 * steps[1]:
            return replace(each, x=x, y=y)
    return plane


def _between(item: Variable, component: int, variables: Variables, log: Log) -> Plane | None:
    """Place a component on the faces of a C-grid that has coordinates only at the cells' centres
    or, failing those, at their corners."""
    if len(item.dims) < 2:
        return None
    dims = _x_then_y(list(item.dims[-2:]), variables)
    side = face_side(dims[component], variables.get(dims[component]))
    if not side:
        return None

    def sides(c: Variable) -> list[bool]:
        return [bool(face_side(dim, variables.get(dim))) for dim in c.dims[-2:]]

    lons = [c for c in variables.values() if role(c) == "lon"]
    lons = [c for c in lons if not c.name.lower().endswith(("_u", "_v", "psi"))]
    for known in sorted(lons, key=lambda c: any(sides(c))):
        for lon, lat, own in _pairs(known, None, variables, ("lon", "lat")):
            staggered = {bool(face_side(dim, variables.get(dim))) for dim in own}
            corners = staggered == {True}
            axis = 1 - component if corners else component
            extra = [item.sizes[d] - known.sizes[e] for d, e in zip(dims, own, strict=True)]
            if len(staggered) > 1 or abs(extra[axis]) > 1 or extra[1 - axis]:
                continue
            if (plane := _geographic(lon, lat, own, variables)) is None:
                continue
            log.note(f"Placed {item.name} on the faces between the points of {lon.name}.")
            plane = plane.as_mesh()
            x, y = shift_half_cell(plane.x, plane.y, axis, extra[axis], (side < 0) != corners)
            return _straightened(replace(plane, dims=dims, x=x, y=y), variables)
    return None


def _flat(
    item: Variable,
    axes: tuple[Variable, Variable],
    dims: tuple[str, str],
    variables: Variables,
    request: Request,
    log: Log,
) -> Plane | None:
    x, y = (axis.arranged(dims) for axis in axes)
    plane = _straightened(Plane(dims, x, y, (axes[0].name, axes[1].name), False), variables)
    if plane.curved and not request.lonlat:
        return None
    if request.lonlat:
        return replace(plane, spherical=True)
    if request.coordinates is None:
        if located := geolocate(item, axes, (plane.x, plane.y), variables, log):
            lon, lat = located
            plane = Plane(dims, lon, lat, plane.markers, senses=_senses(dims, variables))
            return _straightened(plane, variables)
        if all(a.units.lower().startswith("deg") for a in axes):
            if any(a.text("standard_name").startswith("grid_") or a.name[0] == "r" for a in axes):
                raise CohsetsError(
                    f"{item.label} is on a rotated grid, but the file does not say where its pole "
                    "is. Keep its grid mapping variable, or its true longitude and latitude."
                )
            log.note(
                f"Took {listing(plane.markers)} for longitude and latitude; see --coordinates."
            )
            return replace(plane, spherical=True)
    (units, metres), (_, other) = (
        length_unit(request.coordinates or axis.units, axis.label) for axis in axes
    )
    if metres is None and request.coordinates is None:
        _refuse_indices(item, plane, variables)
        log.note(
            f"{listing(plane.markers)} have no units, and are taken as Cartesian; if they are "
            "degrees, give --coordinates lonlat."
        )
    ratio = other / metres if other and metres else 1.0
    return replace(plane, y=plane.y * ratio, units=units, metres=metres)


def _refuse_indices(item: Variable, plane: Plane, variables: Variables) -> None:
    """Indices are no measure of a grid that other variables show to lie on the Earth."""
    counted = all(np.all(np.diff(axis) == 1) for axis in (plane.x, plane.y))
    lons = [c for c in variables.values() if role(c) == "lon" and len(c.dims) > 1]
    if counted and (degrees := [c.name for c in lons if has_units(c.units)]):
        raise CohsetsError(
            f"{item.label} lies along the indices {listing(plane.dims)}, and the longitudes "
            f"({listing(degrees)}) do not fit them. Add the grid file that has its own points, or "
            "give --coordinates 1 to count in cells."
        )
