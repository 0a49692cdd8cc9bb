"""Recover the grid on which rows of positions lie, in whatever order they come."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_ROUNDING = 0.02
"""Share of a step by which the printed positions of one line of nodes may differ."""
_SPARSEST = 0.1
"""Rows for land may be left out, but points that fill less of their lattice are scattered."""


@dataclass(frozen=True, eq=False)
class Lattice:
    axes: tuple[np.ndarray, ...]
    """x, y and perhaps a level; ascending."""

    @classmethod
    def of(cls, points: np.ndarray) -> "Lattice | None":
        """The lattice of points (rows, axes), which may repeat; None if they are scattered."""
        distinct = _distinct(points) if len(points) else points
        if len(distinct) < 4:
            return None
        for tolerance in (_ROUNDING, 0):
            lattice = cls(tuple(_nodes(column, tolerance) for column in distinct.T))
            if min(lattice.shape[:2]) < 2 or len(distinct) < _SPARSEST * lattice.size:
                return None
            filled = len(np.unique(lattice.locate(distinct)))
            # A grid that is refined toward a wall has true steps as small as that tolerance.
            exact = math.prod(len(np.unique(column)) for column in distinct.T)
            if filled == len(distinct) or exact > len(distinct):
                break
        return cls((*map(_completed, lattice.axes[:2]), *lattice.axes[2:]))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """Each point's index in an array of shape `shape[::-1]`; -1 if it is on no node."""
        indices, on = [], np.ones(len(points), bool)
        for axis, values in zip(self.axes, points.T, strict=True):
            nearest = np.searchsorted((axis[1:] + axis[:-1]) / 2, values)
            on &= np.abs(axis[nearest] - values) <= 0.1 * _usual_step(axis)
            indices.append(nearest)
        return np.where(on, np.ravel_multi_index(indices[::-1], self.shape[::-1]), -1)


def union(parts: Sequence[np.ndarray]) -> np.ndarray:
    return _distinct(np.concatenate(parts))


def _distinct(points: np.ndarray) -> np.ndarray:
    ordered = points[np.lexsort(points.T)]
    return ordered[np.append(True, np.diff(ordered, axis=0).any(axis=1))]


def _usual_step(values: np.ndarray) -> float:
    """The step such that larger ones cover half of the span; rounding errors cover none of it."""
    steps = np.sort(np.diff(values))
    if not steps.size:
        return 0.0
    return float(steps[np.searchsorted(np.cumsum(steps), steps.sum() / 2)])


def _nodes(values: np.ndarray, tolerance: float) -> np.ndarray:
    values = np.unique(values)
    steps = np.sort(np.diff(values))
    # One wide hole, as between two seas or across a seam, is no measure of the step.
    usual = _usual_step(np.append(0, np.cumsum(steps[:-1] if len(steps) > 2 else steps)))
    starts = np.flatnonzero(np.append(True, np.diff(values) > tolerance * usual))
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def _completed(axis: np.ndarray) -> np.ndarray:
    """An even axis, with the nodes put back whose whole line was left out."""
    steps = np.diff(axis)
    counts = np.round(steps / np.median(steps))
    even = np.allclose(steps, counts * np.median(steps), rtol=_ROUNDING) and counts.min() == 1
    wide = np.pad(counts > 1, 1, constant_values=True)
    stretched = (wide[1:] & wide[:-1]).any()  # Holes lie between ordinary steps.
    if not even or stretched or counts.max() == 1 or counts.sum() > 2 * len(axis):
        return axis
    return np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), axis)
