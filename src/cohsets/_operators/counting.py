"""Carry the test points of a block of boxes, and count where they land."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._dynamics.base import Dynamics, Mover
from cohsets._geometry.grid import Grid
from cohsets._geometry.locate import EDGE, locate
from cohsets._geometry.sampling import Sampling
from cohsets._runtime.runner import Runner, in_blocks
from cohsets._runtime.store import Arrays, piece_key

_PIECE_BITS = 12  # 4096 cells
_preparing = threading.Lock()


def pieces_of(grid: Grid, boxes: np.ndarray) -> list[np.ndarray]:
    """The boxes along a Z-order curve, so that each run of them is compact, cut into pieces."""
    code = np.zeros(len(boxes), np.int64)
    shift = 0
    index = np.unravel_index(grid.first_cell[boxes], grid.shape)
    for bit in range(max(grid.shape).bit_length()):
        for along, count in zip(index, grid.shape, strict=True):
            if count >> bit:
                code |= ((along >> bit) & 1) << shift
                shift += 1
    order = np.argsort(code)
    return np.split(boxes[order], np.flatnonzero(np.diff(code[order] >> _PIECE_BITS)) + 1)


@dataclass(eq=False)
class CountJob:
    """For later time `t`, a piece gives `sizes{t}` by box, the `rows{t}` and `counts{t}` of its
    entries, and `lost{t}`: by box, the points lost to edges and to land."""

    dynamics: Dynamics
    grid: Grid
    times: np.ndarray
    sampling: Sampling
    step: float
    dtype: str

    def __reduce__(self) -> tuple[Any, ...]:
        return CountJob, (
            self.dynamics,
            self.grid,
            self.times,
            self.sampling,
            self.step,
            self.dtype,
        )

    @cached_property
    def _fingerprint(self) -> str | None:
        settings = (self.times, self.sampling.offsets, self.sampling.seed, self.step, self.dtype)
        data = self.dynamics.fingerprint(self.times, self.step)
        return piece_key(data, "counts", self.grid.fingerprint, *settings)

    @cached_property
    def _mover(self) -> Mover:
        return self.dynamics.mover(self.times, self.step, self.dtype)

    def key(self, piece: np.ndarray) -> str | None:
        return piece_key(self._fingerprint, piece)

    def compute(self, piece: np.ndarray, runner: Runner) -> Arrays:
        with _preparing:
            move = self._mover
        grid, count = self.grid, self.sampling.count

        def count_block(boxes: np.ndarray) -> Arrays:
            result: Arrays = {}
            for t, (positions, status) in enumerate(move(self.sampling.points(grid, boxes))):
                ends = locate(grid.domain, grid.shape, grid.box_of_cell, positions)
                if status is not None:
                    ends = np.where(status != 0, status, ends).astype(np.int32)
                names = (f"sizes{t}", f"rows{t}", f"counts{t}", f"lost{t}")
                result.update(zip(names, _tally(ends.reshape(-1, count)), strict=True))
                result[names[2]] = result[names[2]].astype(np.min_scalar_type(count))
            return result

        return in_blocks(count_block, piece, max(1, self.dynamics.block_points // count))


@jit
def _tally(ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Distinct values and their counts in each row, through a small hash table."""
    boxes, points = ends.shape
    slots = 16
    while slots < 4 * points:
        slots *= 2
    table = np.full(slots, -1, np.int32)  # positions in `rows`; those of earlier boxes are stale
    rows, counts = np.empty(ends.size, np.int32), np.empty(ends.size, np.int32)
    sizes, lost = np.zeros(boxes, np.int32), np.zeros((boxes, 2), np.int32)
    filled = 0
    for box in range(boxes):
        first = filled
        for point in range(points):
            end = ends[box, point]
            if end < 0:
                lost[box, 0 if end == EDGE else 1] += 1
                continue
            slot = (end * 2654435761 >> 12) & (slots - 1)
            while table[slot] >= first and rows[table[slot]] != end:
                slot = (slot + 1) & (slots - 1)
            if table[slot] < first:
                table[slot], rows[filled], counts[filled] = filled, end, 0
                filled += 1
            counts[table[slot]] += 1
        sizes[box] = filled - first
    return sizes, rows[:filled].copy(), counts[:filled], lost
