"""Links between neighbouring boxes, as plain arrays that compiled loops can follow."""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from cohsets._compile.scalar import helper
from cohsets._geometry.grid import Grid
from cohsets._geometry.neighbours import boundary_weights, touching


class Adjacency(NamedTuple):
    """A sparse matrix in which boxes with the same pattern of links share a row."""

    rows: np.ndarray
    """By box."""
    indptr: np.ndarray
    steps: np.ndarray
    """From a box's number to its neighbour's, modulo 2³²."""
    weights: np.ndarray

    @classmethod
    def of(cls, matrix: Any) -> Adjacency:
        rows = np.arange(matrix.shape[0], dtype=np.uint32)
        steps = matrix.indices.astype(np.uint32) - rows.repeat(np.diff(matrix.indptr))
        return cls(rows, matrix.indptr.astype(np.uint64), steps, matrix.data.astype(float))


@functools.cache
def stencils(ndim: int) -> np.ndarray:
    """From the middle one of 3 ** ndim unit boxes to each: a row for `touching`, and a row for
    `boundary_weights`."""
    grid = Grid([(0, 3)] * ndim, (3,) * ndim, periodic=True)
    matrices = touching(grid), boundary_weights(grid)[0]
    return np.array([matrix.toarray()[grid.size // 2] for matrix in matrices])


@helper
def periodic_adjacency(shape: np.ndarray, stencil: np.ndarray) -> Adjacency:
    """Of boxes whose opposite sides are joined. Along each axis a box is first, inner or last."""
    kinds, size, filled = len(stencil), 1, 1
    for count in shape:
        size *= count
    rows = np.zeros(size, np.uint32)
    for count in shape:
        for line in range(filled - 1, -1, -1):
            kind = 3 * int(rows[line])
            for k in range(count):
                rows[line * count + k] = kind + (k > 0) + (k == count - 1)
        filled *= count
    indptr, links = np.zeros(kinds + 1, np.uint64), 0
    steps, weights = np.zeros(kinds**2, np.uint32), np.zeros(kinds**2)
    for kind in range(kinds):
        for place in range(kinds):
            if stencil[place]:
                step, stride, digit = 0, size, kinds
                for count in shape:
                    stride, digit = stride // count, digit // 3
                    way, end = place // digit % 3 - 1, kind // digit % 3 - 1
                    step += way * stride * (1 - count * (way == end))
                steps[links], weights[links] = step % 2**32, stencil[place]
                links += 1
        indptr[kind + 1] = links
    return Adjacency(rows, indptr, steps, weights)
