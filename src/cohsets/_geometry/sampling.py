"""Test points in boxes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid
from cohsets._runtime.memory import require_memory


@dataclass(frozen=True, eq=False)
class Sampling:
    """Where the Q test points of a box lie."""

    offsets: np.ndarray
    """Positions in the unit box, shape (ndim, Q)."""
    seed: int | None = None
    """If given, the positions are drawn anew for each box."""

    @classmethod
    def checked(cls, ndim: int, count: int | None, points: Any, seed: int = 0) -> Sampling:
        if not isinstance(points, str):
            offsets = np.asarray(points, dtype=float)
            offsets = offsets[:, None] if offsets.ndim == 1 else offsets
            fits = offsets.ndim == 2 and offsets.shape[1] == ndim and len(offsets)
            if not (fits and offsets.min() >= 0 and offsets.max() <= 1):
                raise CohsetsError(
                    f"Test points need shape (Q, {ndim}) and positions within a box from 0 to 1."
                )
            return cls(np.ascontiguousarray(offsets.T))
        count = (100, 100, 64)[ndim - 1] if count is None else count
        if not isinstance(count, int | np.integer) or count < 1:
            raise CohsetsError(f"--points-per-box needs a positive whole number; got {count!r}.")
        require_memory(400.0 * count, f"{count:,} points per box", "Use fewer.")
        if points == "random":
            return cls(np.zeros((ndim, count)), int(seed))
        if points != "midpoint":
            raise CohsetsError(f"points is 'midpoint', 'random' or an array; got {points!r}.")
        side = round(count ** (1 / ndim))
        if side**ndim != count:
            raise CohsetsError(
                f"{count} midpoints do not make a lattice in {ndim} dimensions. Use "
                f"--points-per-box {side**ndim}."
            )
        return cls((np.indices((side,) * ndim).reshape(ndim, -1) + 0.5) / side)

    @property
    def count(self) -> int:
        return int(self.offsets.shape[1])

    def points(self, grid: Grid, boxes: np.ndarray) -> np.ndarray:
        """Positions, shape (ndim, boxes * Q), box after box and uniform in area."""
        lower, sides = grid.corners(boxes)
        offsets = self.offsets[:, None, :]
        if self.seed is not None:
            offsets = np.empty((grid.ndim, len(boxes), self.count))
            _draw(offsets, grid.first_cell[boxes], self.seed % 2**62)
        points = lower.T[:, :, None] + sides.T[:, :, None] * offsets
        if grid.domain.spherical:
            south = np.sin(np.radians(lower[:, 1:]))
            north = np.sin(np.radians(lower[:, 1:] + sides[:, 1:]))
            points[1] = np.degrees(np.arcsin(south + (north - south) * offsets[1]))
        return points.reshape(grid.ndim, -1)


@jit
def _draw(out: np.ndarray, cells: np.ndarray, seed: int) -> None:
    """SplitMix64 of a counter, so that a box's points do not depend on how work is divided."""
    ndim, boxes, count = out.shape
    for box in range(boxes):
        base = np.uint64(seed) * np.uint64(0xD1B54A32D192ED03) + np.uint64(
            cells[box] * ndim * count
        )
        for axis in range(ndim):
            for point in range(count):
                z = (base + np.uint64(axis * count + point + 1)) * np.uint64(0x9E3779B97F4A7C15)
                z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                out[axis, box, point] = ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53
