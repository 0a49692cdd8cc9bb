"""Partitions of a domain into boxes."""

from __future__ import annotations

import hashlib
import math
import zlib
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._geometry.domain import EARTH_RADIUS_KM, Domain
from cohsets._geometry.locate import locate
from cohsets._runtime.memory import require_memory

BYTES_PER_CELL = 80
_MOST_CELLS = 2**31 - 1


class Grid:
    """A partition into boxes, numbered with the last axis running fastest.

    On the sphere, cells poleward of 60° are joined along their latitude into boxes that are
    nearly square, so there are fewer boxes than cells and none is a sliver.

    Its public members are `axes`, `bounds`, `box_size`, `centres`, `locate`, `measure`, `ndim`,
    `shape`, `size` and `to_array`. The others serve the library's own stages, and may change.

    Args:
        bounds: `(low, high)` for each of 1 to 3 axes; on the sphere, longitude and latitude in
            degrees.
        shape: Number of cells along each axis.
        periodic: Whether each axis wraps around. On the sphere this follows from the bounds.
        mask: Which cells take part: booleans of this `shape`, or a function of the coordinates
            of the cells' centres. Mass that ends in any other cell is lost to land.
        spherical: Whether the boxes lie on the Earth, with their true areas in km².
    """

    def __init__(
        self,
        bounds: Sequence[Any],
        shape: int | Sequence[int],
        *,
        periodic: bool | Sequence[bool] = False,
        mask: np.ndarray | Callable[..., np.ndarray] | None = None,
        spherical: bool = False,
    ) -> None:
        self.domain = Domain.checked(bounds, periodic, spherical)
        counts = np.atleast_1d(shape)
        if counts.dtype.kind not in "iu" or counts.shape != (self.ndim,) or counts.min() < 1:
            raise CohsetsError(
                f"The number of boxes needs a positive whole number for each of the {self.ndim} "
                f"axes; got {shape!r}."
            )
        self._shape = tuple(counts.tolist())
        require_cells(self._shape)
        if callable(mask):
            mask = mask(*np.meshgrid(*self.axes, indexing="ij"))
        if mask is not None and np.shape(mask) != self._shape:
            raise CohsetsError(
                f"The mask has shape {np.shape(mask)} and the grid {self._shape}. Give one value "
                "per cell, with x first (transpose an array that has y first)."
            )
        self._number(None if mask is None else np.asarray(mask, dtype=bool))
        if not self.size:
            raise CohsetsError("The mask leaves no box. It should be True where boxes take part.")

    def _number(self, mask: np.ndarray | None) -> None:
        """Set `first_cell` and `cells_in_box` (they lie along x) by box, and `box_of_cell`."""
        nx, others = self._shape[0], math.prod(self._shape[1:])
        joined = np.ones(others)
        if self.domain.spherical:
            width, height = self.box_size
            thinness = min(1, height / width) / np.cos(np.radians(self.axes[1]))
            joined = np.maximum(1, np.floor(thinness))
        per_row = np.ceil(nx / joined).astype(np.int64)
        column = np.arange(nx)[:, None]
        start = -(-(column * per_row // nx) * nx // per_row)
        leader = (start * others + np.arange(others)).ravel()
        span = np.bincount(leader, minlength=leader.size)
        present = span > 0
        if mask is not None:
            present &= np.bincount(leader, mask.ravel(), leader.size) > span / 2
        self.first_cell = np.flatnonzero(present)
        self.cells_in_box = span[self.first_cell].astype(np.int32)
        self.box_of_cell = np.where(present, np.cumsum(present) - 1, -1).astype(np.int32)[leader]

    def subset(self, boxes: np.ndarray) -> Grid:
        """The grid of these boxes alone (ascending), numbered from zero."""
        part = object.__new__(Grid)
        part.domain, part._shape = self.domain, self._shape
        part.first_cell, part.cells_in_box = self.first_cell[boxes], self.cells_in_box[boxes]
        return part

    @cached_property
    def box_of_cell(self) -> np.ndarray:
        """By a cell's flat index; -1 where it is masked."""
        box = np.full(math.prod(self._shape), -1, np.int32)
        owners, cells = self.cells(np.arange(self.size))
        box[cells] = owners
        return box

    def cells(self, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For every cell of these boxes: its box's position in `boxes`, and its flat index."""
        span = self.cells_in_box[boxes]
        owners = np.repeat(np.arange(len(boxes)), span)
        along = np.arange(len(owners)) - np.repeat(np.cumsum(span) - span, span)
        return owners, self.first_cell[boxes][owners] + along * math.prod(self._shape[1:])

    def __getstate__(self) -> Any:
        return self.domain, self._shape, zlib.compress(np.packbits(self.box_of_cell >= 0).tobytes())

    def __setstate__(self, state: Any) -> None:
        self.domain, self._shape, packed = state
        bits = np.unpackbits(np.frombuffer(zlib.decompress(packed), np.uint8))
        self._number(bits[: math.prod(self._shape)].astype(bool))

    @cached_property
    def fingerprint(self) -> str:
        """A digest that only an equal grid has."""
        described = repr((self.domain, self._shape)).encode()
        return hashlib.sha256(described + self.first_cell.tobytes()).hexdigest()

    def __repr__(self) -> str:
        return f"Grid({list(self.bounds)}, {self._shape}) with {self.size:,} boxes"

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        """`(low, high)` for each axis."""
        return self.domain.bounds

    @property
    def shape(self) -> tuple[int, ...]:
        """Number of cells along each axis."""
        return self._shape

    @property
    def ndim(self) -> int:
        """Number of axes."""
        return self.domain.ndim

    @property
    def size(self) -> int:
        """Number of boxes, the paper's n."""
        return len(self.first_cell)

    @property
    def box_size(self) -> np.ndarray:
        """Side of a cell along each axis, in the axis's units."""
        return self.domain.extent / self._shape

    @property
    def axes(self) -> tuple[np.ndarray, ...]:
        """Centres of the cells along each axis."""
        parts = zip(self.domain.lower, self.box_size, self._shape, strict=True)
        return tuple(low + side * (np.arange(count) + 0.5) for low, side, count in parts)

    def corners(self, boxes: Any) -> tuple[np.ndarray, np.ndarray]:
        """Lower corners and side lengths, each (boxes, axes)."""
        index = np.stack(np.unravel_index(self.first_cell[boxes], self._shape), axis=-1)
        sides = np.tile(self.box_size, (len(index), 1))
        sides[:, 0] *= self.cells_in_box[boxes]
        return self.domain.lower + index * self.box_size, sides

    @cached_property
    def centres(self) -> np.ndarray:
        """Centres of the boxes, shape (size, ndim)."""
        lower, sides = self.corners(slice(None))
        return _frozen(lower + sides / 2)

    @cached_property
    def measure(self) -> np.ndarray:
        """Length, area or volume of each box; km² on the Earth."""
        lower, sides = self.corners(slice(None))
        if not self.domain.spherical:
            return _frozen(sides.prod(axis=1))
        south, (width, height) = np.radians(lower[:, 1]), np.radians(sides).T
        band = 2 * np.cos(south + height / 2) * np.sin(height / 2)
        return _frozen(EARTH_RADIUS_KM**2 * width * band)

    def locate(self, points: Any) -> np.ndarray:
        """The box of each point, or -1 for none. `points` has shape (count, ndim)."""
        columns = np.asarray(points, dtype=float).reshape(-1, self.ndim).T
        return np.maximum(locate(self.domain, self._shape, self.box_of_cell, columns), -1)

    def to_array(self, values: Any, fill: Any = np.nan) -> np.ndarray:
        """Values by box, laid out by cell with x first; masked cells get `fill`."""
        values = np.asarray(values)
        if values.shape[:1] != (self.size,):
            raise CohsetsError(f"Give one value per box ({self.size}); got shape {values.shape}.")
        padded = np.concatenate([values, np.full((1, *values.shape[1:]), fill)])
        return padded[self.box_of_cell].reshape(self._shape + values.shape[1:])


def require_cells(shape: Sequence[float]) -> None:
    """Refuse a grid that is too large, before it is made."""
    cells = math.prod(float(count) for count in shape)
    what = f"A grid of {' x '.join(f'{count:,.0f}' for count in shape)} boxes"
    remedy = "Use larger boxes (--box-size)."
    require_memory(cells * BYTES_PER_CELL, what, remedy)
    if cells > _MOST_CELLS:
        raise CohsetsError(f"{what} is beyond the limit of {_MOST_CELLS:,}. {remedy}")


def _frozen(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array
