"""The transition matrices (Ulam's) of a window as plain arrays, which compiled loops can apply."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cohsets._compile.scalar import helper, jit


class Transitions(NamedTuple):
    """Matrix `k` carries mass from time `origins[k]` to time `k + 1`.

    A flow has one matrix from the start to each time, and a map a chain of single steps.
    Indices are unsigned, which spares compiled loops the test for one that counts from the end.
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
            np.cumsum([0, *(part.nnz for part in parts)], dtype=np.uint64),
            np.concatenate([part.col for part in parts]).astype(np.uint32),
            np.concatenate([part.row for part in parts]).astype(np.uint32),
            np.concatenate([part.data for part in parts], dtype=float),
        )


@jit
def counted(seeds: np.ndarray, ends: np.ndarray, chained: bool) -> Transitions:
    """From the box (or -1) where each test point of each seed ends: (matrices, seeds * Q)."""
    count = ends.shape[1] // len(seeds)
    offsets, shares = np.zeros(len(ends) + 1, np.uint64), np.zeros(ends.size)
    sources, targets = np.empty(ends.size, np.uint32), np.empty(ends.size, np.uint32)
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
            for point in range(count):
                end = ends[matrix, np.uint64(number * count + point)]
                if end >= 0:  # whether the entry is new cannot be predicted, so nothing branches
                    old = latest[np.uint32(end)]
                    entry = np.uint64(filled if old < first else old)
                    latest[np.uint32(end)], filled = entry, filled + (old < first)
                    sources[entry], targets[entry] = seed, end
                    shares[entry] += 1 / count
        offsets[matrix + 1] = filled
    return Transitions(origins, offsets, sources[:filled], targets[:filled], shares[:filled])


@jit
def push(transitions: Transitions, matrix: int, mass: np.ndarray, image: np.ndarray) -> None:
    """Add to `image` what one matrix makes of `mass`."""
    _, offsets, sources, targets, shares = transitions
    for entry in range(offsets[matrix], offsets[matrix + 1]):
        image[targets[entry]] += shares[entry] * mass[sources[entry]]


@helper
def pull(transitions: Transitions, matrix: int, function: np.ndarray, before: np.ndarray) -> None:
    """Add to `before` what the transpose of one matrix makes of `function`."""
    _, offsets, sources, targets, shares = transitions
    for entry in range(offsets[matrix], offsets[matrix + 1]):
        before[sources[entry]] += shares[entry] * function[targets[entry]]


@jit
def push_forward(transitions: Transitions, mass: np.ndarray) -> np.ndarray:
    """This mass at every time, shape (times, boxes)."""
    masses = np.zeros((len(transitions.origins) + 1, len(mass)))
    for box in range(len(mass)):
        masses[0, box] = mass[box]
    for matrix, origin in enumerate(transitions.origins):
        push(transitions, matrix, masses[origin], masses[matrix + 1])
    return masses
