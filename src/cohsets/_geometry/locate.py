"""Which box a point is in."""

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._geometry.domain import Domain

EDGE, LAND, GAP = -1, -2, -3
"""In place of a box: the point left the domain, reached land, or met a gap in the data."""

_WALL_TOLERANCE = 1e-3  # of a cell: rounding may put a point that hugs a wall just outside it


def locate(
    domain: Domain, shape: tuple[int, ...], box_of_cell: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """Box, `EDGE` or `LAND` for each of `points`, which has one row per axis."""
    cells = np.zeros(points.shape[1], np.int32)
    for axis, (low, extent, period) in enumerate(
        zip(domain.lower, domain.extent, domain.periods, strict=True)
    ):
        scale = shape[axis] / extent
        along = np.ascontiguousarray(points[axis])
        _add_axis(cells, along, low, scale, shape[axis], period * scale)
    _cells_to_boxes(cells, box_of_cell)
    return cells


@jit
def _add_axis(
    cells: np.ndarray, x: np.ndarray, low: float, scale: float, count: int, period: float
) -> None:
    inverse = 1 / period if period else 0.0
    for i in range(len(cells)):
        position = (x[i] - low) * scale
        position -= period * np.floor((position - count / 2) * inverse + 0.5)
        inside = (position > -_WALL_TOLERANCE) & (position < count + _WALL_TOLERANCE)
        index = np.int32(min(position, count - 0.5) if inside else 0.0)
        cells[i] = cells[i] * count + index if inside & (cells[i] >= 0) else EDGE


@jit
def _cells_to_boxes(cells: np.ndarray, box_of_cell: np.ndarray) -> None:
    for i in range(len(cells)):
        if cells[i] >= 0:
            box = box_of_cell[cells[i]]
            cells[i] = box if box >= 0 else LAND
