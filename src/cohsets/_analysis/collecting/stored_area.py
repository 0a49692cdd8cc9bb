"""The part of the grid that a result stores: the region, and wherever its sets may go."""

import numpy as np

from cohsets._analysis.planning.plan import Plan
from cohsets._geometry.domain import Domain
from cohsets._geometry.grid import Grid

_MARGIN = 0.12  # of the longest side


class StoredArea:
    def __init__(self, plan: Plan) -> None:
        self._whole = plan.grid
        self._low, self._high = np.array(plan.grid.shape), np.zeros(plan.grid.ndim, int)
        self._grid: tuple[bytes, Grid] | None = None
        self.include(plan.region.boxes(plan.grid))

    def include(self, boxes: np.ndarray) -> None:
        if not len(boxes):
            return
        index = np.unravel_index(self._whole.cells(boxes)[1], self._whole.shape)
        self._low = np.minimum(self._low, np.min(index, axis=1))
        self._high = np.maximum(self._high, np.max(index, axis=1) + 1)

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        margin = int(_MARGIN * (self._high - self._low).max()) + 1
        return np.maximum(self._low - margin, 0), np.minimum(self._high + margin, self._whole.shape)

    def grid(self) -> Grid:
        limits = np.array(self._limits())
        if self._grid is None or self._grid[0] != limits.tobytes():
            self._grid = limits.tobytes(), self._between(*limits)
        return self._grid[1]

    def _between(self, low: np.ndarray, high: np.ndarray) -> Grid:
        whole = self._whole
        bounds = whole.domain.lower[:, None] + np.c_[low, high] * whole.box_size[:, None]
        periodic = (high - low == whole.shape) & whole.domain.periodic
        return Grid(bounds, high - low, periodic=periodic, spherical=whole.domain.spherical)

    def boxes(self) -> np.ndarray:
        """The whole grid's box for each cell of the view, x first."""
        cells = tuple(map(slice, *self._limits()))
        return self._whole.box_of_cell.reshape(self._whole.shape)[cells]


def centres_within(view: Grid, data: Domain) -> np.ndarray:
    """Of each cell, moved into the data where the outermost boxes overhang them."""
    axes = [
        axis if period else axis.clip(*np.add(side, np.ptp(side) * np.array([1e-9, -1e-9])))
        for axis, side, period in zip(view.axes, data.bounds, data.periodic, strict=True)
    ]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
