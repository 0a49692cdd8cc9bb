"""The geometry of an unstructured mesh: where it is, and how fine."""

import hashlib
import math
from functools import cached_property
from typing import Any

import numpy as np

from cohsets._dynamics.unstructured import kernels
from cohsets._geometry.domain import Bounds, lon_lat, unit_vectors

Axes = tuple[np.ndarray, ...]

_FINE_SHARE = 0.1  # of the cells, which may be finer than "the" resolution: slivers do not count
_MOST_NODES = 2**19  # of the grid over the whole mesh: 12 MB a time, with its splines
_CLOSED_GAP = 10.0  # degrees of longitude; a mesh that leaves less uncovered gets the whole circle
_PROBES = 96  # along each axis, in the search for faces that overlap


class UnstructuredMesh:
    """Convex faces on a plane or the sphere, with data at the nodes or one value on each face.

    Args:
        nodes: Shape (2, nodes); longitude and latitude in degrees if `spherical`.
        starts: Face `k` has the nodes `corners[starts[k] : starts[k + 1]]`, in order around it.
        centres: Where the values on faces lie, shape (2, faces); by default amid the corners.
    """

    def __init__(
        self,
        nodes: np.ndarray,
        starts: np.ndarray,
        corners: np.ndarray,
        spherical: bool,
        on_faces: bool,
        centres: np.ndarray | None = None,
    ) -> None:
        from scipy.sparse import csr_array

        self.nodes, self.spherical, self.on_faces = nodes, spherical, on_faces
        self.points = self._embedded(nodes)
        table = np.ones(len(corners), bool), corners.astype(np.int32), starts.astype(np.int32)
        self.face_nodes: Any = csr_array(table, shape=(len(starts) - 1, nodes.shape[1]))
        self.node_faces: Any = self.face_nodes.T.tocsr()
        middles, radii, areas = kernels.measure_faces(self.points, *self._faces)
        # A mesh of triangles has two for each node, and one of hexagons has two nodes for each.
        sizes = np.sqrt(areas if on_faces else areas * 2 / (np.diff(starts) - 2))
        if spherical:
            self._middles, self._sizes = lon_lat(middles.T), np.degrees(sizes)
            self._radii = np.degrees(np.arcsin(np.minimum(1.05 * radii, 1)))
        else:
            self._middles, self._sizes, self._radii = middles[:, :2].T.copy(), sizes, 1.05 * radii
        self._resolutions: dict[Bounds | None, float] = {}
        self.sites = self.points
        """Where the data are."""
        if on_faces:
            self.sites = self._embedded(self._middles if centres is None else centres)

    @property
    def _faces(self) -> tuple[np.ndarray, np.ndarray]:
        return self.face_nodes.indptr, self.face_nodes.indices

    def _embedded(self, places: np.ndarray) -> np.ndarray:
        rows = unit_vectors(*places) if self.spherical else [*places, np.zeros(places.shape[1])]
        return np.stack(list(rows), axis=1)

    @cached_property
    def digest(self) -> bytes:
        digest = hashlib.sha256()
        for array in (self.points, self.sites, *self._faces):
            digest.update(array.data)
        return digest.digest()

    @cached_property
    def _half_widths(self) -> np.ndarray:
        """Along x, of a circle about each face."""
        if not self.spherical:
            return self._radii
        lat = np.abs(self._middles[1])
        sines = np.sin(np.radians(self._radii)) / np.cos(np.radians(lat))
        return np.where(lat + self._radii < 90, np.degrees(np.arcsin(sines.clip(0, 1))), 180.0)

    def _near(self, bounds: Bounds) -> np.ndarray:
        """The faces that may reach into `bounds`."""
        (west, east), (south, north) = bounds
        apart = np.abs(self._middles[1] - (south + north) / 2)
        faces = np.flatnonzero(apart <= self._radii + (north - south) / 2)
        apart = self._middles[0, faces] - (west + east) / 2
        apart = np.abs((apart + 180) % 360 - 180 if self.spherical else apart)
        return faces[apart <= self._half_widths[faces] + (east - west) / 2]

    def resolution(self, bounds: Bounds | None = None) -> float:
        """The spacing of the finer data within `bounds`, along y; infinite if there are none."""
        if bounds not in self._resolutions:
            sizes = self._sizes if bounds is None else self._sizes[self._near(bounds)]
            sizes = sizes[sizes > 0]
            self._resolutions[bounds] = np.quantile(sizes, _FINE_SHARE) if sizes.size else math.inf
        return float(self._resolutions[bounds])

    def size_range(self) -> tuple[float, float]:
        return float(self._sizes[self._sizes > 0].min()), float(self._sizes.max())

    def locate(self, axes: Axes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each node of a grid: its face or -1, and its triangle's nodes and their weights."""
        return self._search(axes, np.iinfo(np.int64).max)[:3]

    def is_tangled(self) -> bool:
        """Whether faces lie on top of each other over more than a hundredth of the extent."""
        axes = tuple(np.linspace(low, high, _PROBES + 2)[1:-1] for low, high in self._extent())
        return self._search(axes, _PROBES**2 // 100)[3] > _PROBES**2 // 100

    def _search(self, axes: Axes, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        (x, y), near = axes, self._near(tuple((axis[0], axis[-1]) for axis in axes))
        (lon, lat), wide, high = self._middles[:, near], self._half_widths[near], self._radii[near]
        rows = np.searchsorted(y, lat - high), np.searchsorted(y, lat + high, "right")
        west, faces, spans = lon - wide, [], []
        # A face may lie across the seam, and meet the grid at both of its ends.
        turned = x[0] + (west - x[0]) % 360
        for low in (turned, turned - 360) if self.spherical else (west,):
            columns = np.searchsorted(x, low), np.searchsorted(x, low + 2 * wide)
            some = (columns[0] < columns[1]) & (rows[0] < rows[1])
            faces.append(near[some])
            spans.append(np.stack([ends[some] for ends in (*columns, *rows)], axis=1))
        tried = np.concatenate(faces), np.concatenate(spans)
        points, spherical, period = self._chart
        return kernels.locate_grid(points, *self._faces, *tried, x, y, spherical, period, most)

    @cached_property
    def _chart(self) -> tuple[np.ndarray, bool, float]:
        """The points between which edges are straight, whether on the sphere, and x's period.

        Meshes are mostly drawn in longitude and latitude, and a long sliver along a parallel would
        lie over its neighbours if its edges were great circles. Only a pole needs those.
        """
        if not self.spherical or (np.abs(self._middles[1]) + self._radii).max() > 90:
            return self.points, self.spherical, 0.0
        return np.c_[self.nodes.T, np.zeros(len(self.points))], False, 360.0

    def _extent(self) -> np.ndarray:
        """`(low, high)` for each axis. Longitude keeps the file's convention where it can."""
        x, y = self.nodes[:, np.diff(self.node_faces.indptr) > 0]
        if not self.spherical:
            return np.array([[x.min(), x.max()], [y.min(), y.max()]])
        poles = self._search((np.zeros(1), np.array([-90.0, 90.0])), 2**62)[0][0] >= 0
        circle = np.sort(x % 360)
        gaps = np.diff(circle, append=circle[0] + 360)
        west, width = circle[(gaps.argmax() + 1) % len(x)], 360 - gaps.max()
        if poles.any() or gaps.max() < _CLOSED_GAP:
            west, width = -180.0 * (x.min() < 0), 360.0
        elif west + width > 360 or (west >= 180 and x.min() < 0):
            west -= 360
        return np.array([[west, west + width], np.where(poles, (-90, 90), (y.min(), y.max()))])

    def covering_grid(self) -> tuple[Axes, tuple[bool, bool]]:
        """Even axes over the whole mesh, and whether each is periodic.

        A grid loses up to a cell along a coast, so it is twice as fine as the mesh if it can be.
        """
        extent = self._extent()
        sides = np.diff(extent)[:, 0]
        closed = bool(self.spherical and sides[0] == 360)
        if self.spherical:
            sides[0] *= math.cos(math.radians(np.clip(0, *extent[1])))
        step = max(self.resolution() / 2, math.sqrt(sides.prod() / _MOST_NODES))
        nx, ny = (4 * math.ceil(side / step / 4) for side in sides)
        (west, east), (south, north) = extent
        x, y = np.linspace(west, east, nx + 1), np.linspace(south, north, ny + 1)
        return (x[:-1] if closed else x, y), (closed, False)
