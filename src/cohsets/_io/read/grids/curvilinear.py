"""Resample scalars and vectors from curvilinear meshes to an even longitude-latitude grid."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from cohsets._dynamics.data import Nodes
from cohsets._errors import CohsetsError
from cohsets._io.read.grids import mesh
from cohsets._io.read.grids.locator import Locator, MeshInterpolator
from cohsets._io.read.grids.planes import Plane
from cohsets._runtime.memory import require_memory

_BYTES_PER_NODE = 400
"""Weights, directions and work arrays, for each node of a mesh and of the new grid."""
_REMEDY = "Cut out a region first."
_CLOSED_GAP = 10.0
"""Degrees of longitude; a mesh that leaves less uncovered is given the whole circle."""


class Curvilinear:
    """Interpolates a scalar, or the vector that two components make.

    Each component becomes a vector in three dimensions on its own mesh, and their interpolants
    are added. Those vectors are smooth over a pole and across a fold, where components are not.
    """

    resampled = True

    def __init__(
        self,
        planes: Sequence[Plane],
        staggered: bool,
        senses: tuple[int, int] | None,
        owner: str,
        target: tuple[np.ndarray, ...] | None = None,
    ) -> None:
        """`senses` orients components that follow the grid; None means east and north."""
        self._planes, self._senses, self._owner = planes, senses, owner
        self._distinct = planes if staggered else planes[:1]
        nodes = sum(plane.x.size for plane in self._distinct)
        require_memory(_BYTES_PER_NODE * nodes, f"The mesh of {owner}", _REMEDY)
        self.axes = target or even_grid(planes[0], self._points[0], owner)
        lon = self.axes[0]
        self.periodic = (bool(len(lon) * (lon[1] - lon[0]) > 360 - 1e-6), False)

    @functools.cached_property
    def _points(self) -> list[np.ndarray]:
        return [mesh.mesh_points(plane.x, plane.y) for plane in self._distinct]

    @functools.cached_property
    def _locators(self) -> list[Locator]:
        return [Locator(points) for points in self._points]

    @functools.cached_property
    def _directions(self) -> list[np.ndarray]:
        return [
            mesh.east_and_north(plane.x, plane.y)[k]
            if self._senses is None
            else self._senses[k] * mesh.grid_direction(self._points[k % len(self._points)], k)
            for k, plane in enumerate(self._planes)
        ]

    @property
    def leaves_out_land(self) -> bool:
        """Whether the mesh circles the globe or has holes, so that beyond it may lie a coast."""
        return self.periodic[0] or bool(np.isnan(self._points[0]).any())

    def part(self, nodes: Nodes) -> "CurvilinearBlock":
        nx, ny = map(len, nodes)
        size = _BYTES_PER_NODE * len(self._distinct) * nx * ny
        require_memory(size, f"Resampling {self._owner} to {nx:,} x {ny:,} nodes", _REMEDY)
        axes = [axis[own] for axis, own in zip(self.axes, nodes, strict=True)]
        vector = len(self._planes) > 1
        return CurvilinearBlock(self._locators, self._directions if vector else [], axes)


class CurvilinearBlock:
    """Resamples to some nodes of the even grid, from the `blocks` of the arrays that they need."""

    def __init__(
        self,
        locators: Sequence[Locator],
        directions: Sequence[np.ndarray],
        axes: Sequence[np.ndarray],
    ) -> None:
        lon, lat = (grid.ravel() for grid in np.meshgrid(*axes, indexing="ij"))
        self._interpolators = own = [MeshInterpolator(each, lon, lat) for each in locators]
        self._frame = mesh.east_and_north(lon, lat)
        self.blocks: list[Nodes] = [own[k % len(own)].block for k in range(len(directions) or 1)]
        self._directions = [e[np.ix_(*b)] for e, b in zip(directions, self.blocks, strict=False)]
        self.outside = np.any([each.outside for each in own], 0).reshape(list(map(len, axes)))

    def __call__(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        shape = (len(arrays), *self.outside.shape)
        if len(arrays) == 1:
            return self._interpolators[0](arrays[0][..., None]).reshape(shape)
        u, v = (a[..., None] * e for a, e in zip(arrays, self._directions, strict=True))
        first, *second = self._interpolators
        vectors = first(u) + second[0](v) if second else first(u + v)
        return np.stack([mesh.dot(vectors, e) for e in self._frame]).reshape(shape)


def even_grid(
    plane: Plane, points: np.ndarray, owner: str, further: np.ndarray | None = None
) -> tuple[np.ndarray, ...]:
    """Axes that cover the mesh at its own resolution, and any `further` positions (2, n)."""
    known = np.isfinite(points[..., 0])
    step = math.degrees(min(mesh.spacing(points))) if known[:-1, :-1].any() else 0.0
    if not step > 0:
        raise CohsetsError(
            f"The longitudes and latitudes of {owner} do not form a mesh. Mend them, or add the "
            "model's grid file to the inputs."
        )
    lon, lat = plane.x[known], plane.y[known].clip(-90, 90)
    if further is not None:
        lon, lat = np.hstack([[lon, lat], further])
    south, north = float(lat.min()), float(lat.max())
    poles = np.empty(0)
    if max(-south, north) > 90 - 10 * step:
        poles = Locator(points).locate(np.zeros(2), np.array([-90.0, 90.0]))[0]
    south, north = -90.0 if 0 in poles else south, 90.0 if 1 in poles else north
    require_memory(8 * 360 / step, f"The mesh of {owner}", "Check its coordinates.")
    lat_axis = np.linspace(south, north, max(2, round((north - south) / step) + 1))
    step /= math.cos(math.radians(np.abs(lat).min()))
    circle = np.sort(lon % 360)
    gaps = np.diff(circle, append=circle[0] + 360)
    widest = int(np.argmax(gaps))
    if poles.size or gaps[widest] < _CLOSED_GAP:
        count = 4 * max(4, round(90 / step))
        return 360 / count * np.arange(count) - (180 if lon.min() < 0 else 0), lat_axis
    west, span = circle[(widest + 1) % len(circle)], 360 - gaps[widest]
    if west + span > 360 or (west >= 180 and lon.min() < 0):
        west -= 360
    return np.linspace(west, west + span, max(2, round(span / step) + 1)), lat_axis
