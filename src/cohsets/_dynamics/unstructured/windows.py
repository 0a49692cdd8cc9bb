"""Finer grids over parts of a mesh, from a fixed family so that requests can share them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

_MARGIN = 32  # cells on each side of what was asked for, at least; most fluid stays within them
_WIDEST = (256, 1024)  # limits on the most cells along an axis, which the memory decides
_PLACES = 4  # at which an outer window may be centred, in its own width


@dataclass(frozen=True)
class AxisWindow:
    """`cells` cells about `middle`, each the whole grid's cell halved `level` times.

    `middle` is counted in the whole grid's cells, from its first node.
    """

    level: int
    cells: int
    middle: float

    @classmethod
    def covering(cls, low: float, high: float, spacing: float, most: int) -> AxisWindow:
        """One that has `low` to `high`, with a margin. It is no coarser than `spacing` unless that
        takes more than `most` cells."""
        for level in range(math.ceil(-math.log2(spacing)), 0, -1):
            cells = _MARGIN * (math.ceil(1.25 * (high - low) * 2**level / _MARGIN) + 2)
            if cells <= most:
                return cls._placed(level, cells, (low + high) / 2, _MARGIN / 2)
        return WHOLE

    @classmethod
    def _placed(cls, level: int, cells: int, middle: float, step: float) -> AxisWindow:
        """Centred on a multiple of `step` of its own cells."""
        step /= 2**level
        return cls(level, cells, step * round(middle / step)) if level else WHOLE

    def widened(self, most: int) -> AxisWindow:
        """The next window out: as fine as this one for as long as that fits, and then coarser."""
        level, cells = self.level, 2 ** math.ceil(math.log2(2 * self.cells or 1))
        if cells > most:
            level, cells = max(0, level - 1 - (self.cells == most)), most
        return self._placed(level, cells, self.middle, cells / _PLACES)

    def nodes(self, whole: np.ndarray, periodic: bool) -> tuple[np.ndarray, bool]:
        """The window's axis, given the whole grid's, and whether it is periodic too."""
        parts = 2**self.level
        total = (len(whole) - 1 + periodic) * parts
        spacing = (whole[-1] - whole[0]) / (len(whole) - 1) / parts
        if self == WHOLE or self.cells >= total:
            return whole[0] + spacing * np.arange(total + (not periodic)), periodic
        first = round(self.middle * parts) - self.cells // 2
        first = first if periodic else min(max(first, 0), total - self.cells)
        return whole[0] + spacing * np.arange(first, first + self.cells + 1), False


WHOLE = AxisWindow(0, 0, 0.0)


def most_cells(nodes: float) -> int:
    """The side of the largest square window that has about this many nodes or fewer."""
    return int(np.clip(2 ** math.floor(math.log2(nodes) / 2), *_WIDEST))
