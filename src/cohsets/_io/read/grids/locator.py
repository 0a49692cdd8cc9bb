"""Find points in a curvilinear mesh, and interpolate to them."""

from typing import Any

import numpy as np

from cohsets._io.read.grids.mesh import dot, east_and_north, length, unit_vectors, with_ghosts
from cohsets._io.read.grids.rectilinear import lagrange_weights

_BLOCK = 100_000
_NEWTON_STEPS = 10
_EDGE = 1e-3
"""Share of a cell by which rounding may put a point outside the mesh."""


class Locator:
    """Turns longitude and latitude into fractional indices of a mesh."""

    def __init__(self, points: np.ndarray) -> None:
        from scipy.spatial import KDTree

        self.shape = points.shape[:2]
        self.index = with_ghosts(points)
        self.flat = np.vstack([points.reshape(-1, 3), np.full(3, np.nan)])
        self.points = p = self.flat[self.index]
        centres = (p[:-1, :-1] + p[1:, :-1] + p[:-1, 1:] + p[1:, 1:]) / 4
        whole = np.isfinite(centres[..., 0])
        diagonals = np.fmax(length(p[1:, 1:] - p[:-1, :-1]), length(p[1:, :-1] - p[:-1, 1:]))
        self._reach = float(diagonals[whole].max(initial=0))
        self._cells = np.argwhere(whole)
        self._tree = KDTree(centres[whole], balanced_tree=False)

    def locate(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which points are inside, and their indices, shape (inside, 2)."""
        distance, nearest = self._tree.query(
            unit_vectors(lon, lat), distance_upper_bound=self._reach
        )
        near = np.flatnonzero(np.isfinite(distance))
        frame = np.stack(east_and_north(lon[near], lat[near]), axis=1)
        place, last = self._cells[nearest[near]] + 0.5, np.array(self.index.shape) - 1
        moving = np.arange(len(near))
        for _ in range(_NEWTON_STEPS):
            step = self._newton(place[moving], frame[moving])
            place[moving] += step.clip(-1, 1)
            moving = moving[np.abs(step).max(axis=1) > 1e-5]
        inside = np.all((place >= -_EDGE) & (place <= last + _EDGE), axis=1)
        inside[moving] = False
        place, frame = place[inside].clip(0, last), frame[inside]
        # Grid lines curve, so straight cell edges alone would cost the cubic its order.
        nodes, weights = self.stencil(place, 4)
        step = self._newton(place, frame, np.einsum("pn,pnk->pk", weights, self.flat[nodes]))
        place += np.where(np.abs(step).max(axis=1, keepdims=True) < 0.25, step, 0)
        return near[inside], place.clip(0, last)

    def stencil(self, place: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        """Node numbers and weights of the polynomial through `width` nodes each way."""
        nodes, weights = [], []
        for along, size in zip(place.T, self.index.shape, strict=True):
            count = min(width, size)
            start = np.clip(along.astype(int) - (count - 1) // 2, 0, size - count)
            nodes.append(start[:, None] + np.arange(count))
            weights.append(lagrange_weights(np.arange(count), along - start))
        shape = len(place), nodes[0].shape[1] * nodes[1].shape[1]
        numbers = self.index[nodes[0][:, :, None], nodes[1][:, None, :]] % len(self.flat)
        return numbers.reshape(shape), (weights[0][:, :, None] * weights[1][:, None]).reshape(shape)

    def _newton(
        self, place: np.ndarray, frame: np.ndarray, position: np.ndarray | None = None
    ) -> np.ndarray:
        """The step toward the point whose east and north are `frame`; NaN in a broken cell."""
        cell = np.clip(np.floor(place).astype(int), 0, np.array(self.index.shape) - 2)
        (i, j), (s, t) = cell.T, (place - cell).T[..., None]
        origin = self.points[i, j]
        first, second = self.points[i + 1, j] - origin, self.points[i, j + 1] - origin
        twist = self.points[i + 1, j + 1] - origin - first - second
        if position is None:
            position = origin + s * first + t * second + s * t * twist
        (x, y), (a, c), (b, d) = (
            dot(frame, vector[:, None]).T
            for vector in (position, first + t * twist, second + s * twist)
        )
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.stack([b * y - d * x, c * x - a * y], axis=1) / (a * d - b * c)[:, None]


class MeshInterpolator:
    """Bicubic interpolation from a mesh to fixed points; bilinear beside land, NaN on it."""

    def __init__(self, locator: Locator, lon: np.ndarray, lat: np.ndarray) -> None:
        from scipy.sparse import csr_array

        self._blocks: list[tuple[np.ndarray, Any, Any]] = []
        self.outside = np.ones(len(lon), bool)
        used = np.zeros(len(locator.flat), bool)
        for start in range(0, len(lon), _BLOCK):
            inside, place = locator.locate(lon[start : start + _BLOCK], lat[start : start + _BLOCK])
            matrices = []
            for width in (4, 2):
                nodes, weights = locator.stencil(place, width)
                rows = np.arange(len(place) + 1, dtype=np.int32) * nodes.shape[1]
                parts = weights.ravel(), nodes.ravel().astype(np.int32), rows
                matrices.append(csr_array(parts, shape=(len(place), len(locator.flat))))
                matrices[-1].eliminate_zeros()
                used[matrices[-1].indices] = True
            self._blocks.append((start + inside, matrices[0], matrices[1]))
            self.outside[start + inside] = False
        used[0] |= not used[:-1].any()
        needed = used[:-1].reshape(locator.shape)
        self.block = np.flatnonzero(needed.any(axis=1)), np.flatnonzero(needed.any(axis=0))
        """The rows and columns of the mesh that the points need."""
        kept = np.ravel_multi_index(np.ix_(*self.block), locator.shape).ravel()
        numbers = np.full(len(used), len(kept), np.int32)
        numbers[kept] = np.arange(len(kept))
        for k, (targets, *both) in enumerate(self._blocks):
            shape = len(targets), len(kept) + 1
            cubic, linear = (csr_array((m.data, numbers[m.indices], m.indptr), shape) for m in both)
            self._blocks[k] = targets, cubic, linear

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """From the block, shape (rows, columns, k), to (points, k)."""
        count = values.shape[-1]
        flat = np.vstack([values.reshape(-1, count), np.full(count, np.nan)])
        result = np.full((len(self.outside), count), np.nan)
        for rows, cubic, linear in self._blocks:
            smooth = cubic @ flat
            result[rows] = np.where(np.isnan(smooth), linear @ flat, smooth)
        return result
