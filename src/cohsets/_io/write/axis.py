"""The directions of a result's raster."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class RasterAxis:
    """One direction of the raster: `size` equal cells from `low` to `high`."""

    name: str
    low: float
    high: float
    size: int
    periodic: bool

    @property
    def length(self) -> float:
        return self.high - self.low

    @property
    def step(self) -> float:
        return self.length / self.size

    @property
    def middle(self) -> float:
        return (self.low + self.high) / 2

    @property
    def period(self) -> float:
        """The shift that names the same place, or 0. Longitude has one even on a small raster."""
        return 360.0 if self.name == "lon" else self.length * self.periodic

    def shortest(self, offsets: np.ndarray) -> np.ndarray:
        """Differences of position, less any whole periods."""
        return offsets - self.period * np.round(offsets / self.period) if self.period else offsets

    def cells(self, positions: np.ndarray) -> np.ndarray:
        """The cells that hold some positions, or the nearest."""
        offsets = self.shortest(positions - self.middle) + self.length / 2
        return self.fold((offsets // self.step).astype(int))

    def between(self, low: float, high: float) -> np.ndarray:
        """Whether each cell lies in a span."""
        if not self.periodic:
            low, high = np.clip([low, high], self.low, self.high)
        first, last = (int((end - self.low) // self.step) for end in (low, high))
        cells = np.zeros(self.size, bool)
        cells[self.fold(np.arange(first, min(last, first + self.size) + 1))] = True
        return cells

    def fold(self, cells: np.ndarray) -> np.ndarray:
        """The cells that stand in for those beyond the ends."""
        return cells % self.size if self.periodic else cells.clip(0, self.size - 1)


ACROSS = RasterAxis("", 0.0, 1.0, 1, False)
