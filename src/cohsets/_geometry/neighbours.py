"""Which boxes touch, and how long the boundary between them is."""

import numpy as np
from scipy import sparse

from cohsets._geometry.domain import EARTH_RADIUS_KM
from cohsets._geometry.grid import Grid


class _Cells:
    """The cells of some of a grid's boxes (all by default), with their true side lengths."""

    def __init__(self, grid: Grid, boxes: np.ndarray | None = None) -> None:
        boxes = np.arange(grid.size) if boxes is None else boxes
        owners, flat = grid.cells(boxes)
        self.grid, self.box = grid, boxes[owners]
        self.index = np.array(np.unravel_index(flat, grid.shape))
        self.sides = np.repeat(grid.box_size[:, None], len(flat), axis=1)
        if grid.domain.spherical:
            self.sides = EARTH_RADIUS_KM * np.radians(self.sides)
            self.sides[0] *= np.cos(np.radians(grid.axes[1]))[self.index[1]]

    def beside(self, offset: np.ndarray) -> np.ndarray:
        """The box at this offset (one for all cells, or a column each), or -1."""
        grid, moved = self.grid, self.index + offset.reshape(self.grid.ndim, -1)
        outside = np.zeros(len(self.box), bool)
        for axis in range(grid.ndim):
            if not grid.domain.periodic[axis]:
                outside |= (moved[axis] < 0) | (moved[axis] >= grid.shape[axis])
        flat = np.ravel_multi_index(tuple(moved), grid.shape, mode="wrap")
        return np.where(outside, -1, grid.box_of_cell[flat])

    def links(self, offset: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
        """Symmetric matrix of the weights between different boxes at this offset."""
        other = self.beside(offset)
        keep = (other >= 0) & (other != self.box)
        pairs = (self.box[keep].astype(np.int32), other[keep])
        one_way = sparse.csr_array((weights[keep], pairs), shape=(self.grid.size,) * 2)
        return one_way + one_way.T

    def unlinked(self, offset: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """By box, the weights towards no box, at this offset and its opposite."""
        missing = sum((self.beside(o) < 0) & ~self._over_pole(o) for o in (offset, -offset))
        return np.bincount(self.box, weights * missing, self.grid.size)

    def _over_pole(self, offset: np.ndarray) -> np.ndarray:
        domain = self.grid.domain
        if not (domain.spherical and domain.periodic[0]):
            return np.zeros(len(self.box), bool)
        latitude = self.grid.axes[1][self.index[1]] + offset[1] * self.grid.box_size[1]
        return np.abs(latitude) > 90


def faces(grid: Grid) -> list[sparse.csr_array]:
    """For each axis, the face that two boxes share times the distance between their centres."""
    cells = _Cells(grid)
    volume = (grid.measure / grid.cells_in_box)[cells.box]
    by_box = np.append(grid.measure / grid.cells_in_box, 0)
    result = []
    for axis, offset in enumerate(np.eye(grid.ndim, dtype=int)):
        other = cells.beside(offset)
        if axis == 0:  # a joined box has one face at each end, however many cells it holds
            shared = np.minimum(grid.measure[cells.box], grid.measure[other])
        else:
            shared = np.minimum(volume, by_box[other])
        result.append(cells.links(offset, shared))
    return result


def touching(grid: Grid) -> sparse.csr_array:
    """Positive where two boxes share a face."""
    return sparse.csr_array(sum(faces(grid)))


def boundary_weights(grid: Grid) -> tuple[sparse.csr_array, np.ndarray]:
    """Weights between boxes, and from each box to walls and land, that add up to boundaries.

    The sum over the links that a set cuts estimates the length of its smooth outline, by
    Crofton's formula; counting faces would give the staircase, which is 27% longer for a disc.
    """
    cells = _Cells(grid)
    volume = cells.sides.prod(axis=0)
    if grid.ndim == 2:
        dx, dy = cells.sides
        # Where cells are thin a diagonal crosses several, so that it stays near 45 degrees.
        across = np.round(dy / dx).clip(1, max(grid.shape[0] // 8, 1)).astype(int)
        slope = np.arctan2(dy, across * dx)
        diagonal = np.pi / 8 * volume / np.hypot(across * dx, dy)
        offsets = [*np.eye(2, dtype=int), *(np.stack([across, 0 * across + up]) for up in (1, -1))]
        weights = [dy * slope / 2, dx * (np.pi / 2 - slope) / 2, diagonal, diagonal]
    else:
        offsets = list(np.eye(grid.ndim, dtype=int))
        weights = list(volume / cells.sides * (1 if grid.ndim == 1 else 2 / 3))
    pairs = list(zip(offsets, weights, strict=True))
    links = sum(cells.links(*pair) for pair in pairs)
    return sparse.csr_array(links), np.sum([cells.unlinked(*pair) for pair in pairs], axis=0)


def grown(grid: Grid, boxes: np.ndarray) -> np.ndarray:
    """These boxes and those within a step along each axis, ascending."""
    present = np.zeros(grid.size + 1, bool)  # the last entry takes "no box"
    present[boxes] = True
    for offset in np.eye(grid.ndim, dtype=int):
        cells = _Cells(grid, np.flatnonzero(present[:-1]))
        present[cells.beside(offset)] = present[cells.beside(-offset)] = True
    return np.flatnonzero(present[:-1])
