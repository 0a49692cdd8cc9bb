"""The transition matrices (Ulam's) of a window as plain arrays, which compiled loops can apply."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cohsets._compile.scalar import jit


class Transitions(NamedTuple):
    """Matrix `k` carries mass from time `origins[k]` to time `k + 1`.

    A flow has one matrix from the start to each time, and a map a chain of single steps.
    """

    origins: np.ndarray
    offsets: np.ndarray
    """Matrix `k` has the entries from `offsets[k]` to `offsets[k + 1]`."""
    sources: np.ndarray
    targets: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, matrices: Sequence[Any], chained: bool) -> Transitions:
        parts = [sparse.coo_array(matrix) for matrix in matrices]
        return cls(
            np.arange(len(parts)) * chained,
            np.cumsum([0, *(part.nnz for part in parts)]),
            np.concatenate([part.col for part in parts], dtype=np.int32),
            np.concatenate([part.row for part in parts], dtype=np.int32),
            np.concatenate([part.data for part in parts], dtype=float),
        )


@jit
def counted(seeds: np.ndarray, ends: np.ndarray, chained: bool) -> Transitions:
    """From the box (or -1) where each test point of each seed ends: (matrices, seeds * Q)."""
    count = ends.shape[1] // len(seeds)
    offsets, shares = np.zeros(len(ends) + 1, np.int64), np.empty(ends.size)
    sources, targets = np.empty(ends.size, np.int32), np.empty(ends.size, np.int32)
    origins, boxes, filled = np.zeros(len(ends), np.int64), 0, 0
    for matrix in range(len(ends)):
        origins[matrix] = matrix * chained
        for end in ends[matrix]:
            boxes = max(boxes, end + 1)
    latest = np.empty(boxes, np.int64)  # each box's newest entry
    latest.fill(-1)
    for matrix in range(len(ends)):
        for number, seed in enumerate(seeds):
            first = filled
            for point in range(number * count, (number + 1) * count):
                end = ends[matrix, point]
                if end >= 0:
                    if latest[end] < first:
                        latest[end] = filled
                        sources[filled], targets[filled], shares[filled] = seed, end, 0.0
                        filled += 1
                    shares[latest[end]] += 1 / count
        offsets[matrix + 1] = filled
    return Transitions(origins, offsets, sources[:filled], targets[:filled], shares[:filled])


@jit
def push(transitions: Transitions, matrix: int, mass: np.ndarray, image: np.ndarray) -> None:
    """Add to `image` what one matrix makes of `mass`."""
    for entry in range(transitions.offsets[matrix], transitions.offsets[matrix + 1]):
        image[np.uint32(transitions.targets[entry])] += (
            transitions.shares[entry] * mass[np.uint32(transitions.sources[entry])]
        )


@jit
def pull(transitions: Transitions, matrix: int, function: np.ndarray, before: np.ndarray) -> None:
    """Add to `before` what the transpose of one matrix makes of `function`."""
    for entry in range(transitions.offsets[matrix], transitions.offsets[matrix + 1]):
        before[np.uint32(transitions.sources[entry])] += (
            transitions.shares[entry] * function[np.uint32(transitions.targets[entry])]
        )


@jit
def push_forward(transitions: Transitions, mass: np.ndarray) -> np.ndarray:
    """This mass at every time, shape (times, boxes)."""
    masses = np.zeros((len(transitions.origins) + 1, len(mass)))
    for box in range(len(mass)):
        masses[0, box] = mass[box]
    for matrix, origin in enumerate(transitions.origins):
        push(transitions, matrix, masses[origin], masses[matrix + 1])
    return masses
