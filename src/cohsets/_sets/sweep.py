"""Every threshold of a function in one pass.

The boxes are put in order at each time. Level `k` is the first `k + 1` boxes at the first time,
and at other times the leading boxes whose mass best matches theirs. A matrix entry or a link
between neighbours then belongs to all levels from some level on, so binning and one cumulative
sum give the coherence or the boundary of all levels together.
"""

import heapq

import numpy as np

from cohsets._compile.scalar import jit

NEVER = np.iinfo(np.int32).max
"""The level of a box that is in no set."""


@jit
def connected_order(
    values: np.ndarray, indptr: np.ndarray, indices: np.ndarray, mass: np.ndarray, most: float
) -> np.ndarray:
    """Boxes of positive value from the peak down, each touching an earlier one, to mass `most`."""
    peak = np.argmax(values)
    order, count, total = np.empty(len(values), np.int32), 0, 0.0
    seen = np.zeros(len(values), np.bool_)
    seen[peak] = True
    frontier = [(-values[peak], np.int32(peak))]
    while frontier and total < most:
        value, box = heapq.heappop(frontier)
        if not value < 0:
            break
        order[count] = box
        count += 1
        total += mass[box]
        for other in indices[indptr[box] : indptr[box + 1]]:
            if not seen[other]:
                seen[other] = True
                if values[other] > 0:
                    heapq.heappush(frontier, (-values[other], np.int32(other)))
    return order[:count].copy()


@jit
def matched_levels(order: np.ndarray, mass: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """By box, the first level that includes it, where level `k` aims at mass `targets[k]`."""
    levels = np.full(len(mass), NEVER, np.int32)
    level, total = 0, 0.0
    for box in order:
        while level < len(targets) and targets[level] < total + mass[box] / 2:
            level += 1
        if level == len(targets):
            break
        levels[box] = level
        total += mass[box]
    return levels


@jit
def level_sums(order: np.ndarray, levels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """Sum of `values` over each level's set."""
    sums = np.zeros(count)
    for box in order:
        if levels[box] < count:
            sums[levels[box]] += values[box]
    return np.cumsum(sums)


@jit
def kept_mass(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    mass: np.ndarray,
    order: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    count: int,
) -> np.ndarray:
    """Mass that a CSC matrix carries from each level's earlier set into its later one."""
    sums = np.zeros(count)
    for box in order:
        for entry in range(indptr[box], indptr[box + 1]):
            level = max(before[box], after[indices[entry]])
            if level < count:
                sums[level] += data[entry] * mass[box]
    return np.cumsum(sums)


@jit
def boundary_sums(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    walls: np.ndarray,
    values: np.ndarray,
    order: np.ndarray,
    levels: np.ndarray,
    count: int,
) -> np.ndarray:
    """Length of each level's boundary, and the integral of `values` along its inner side."""
    changes = np.zeros((2, count))
    for box in order:
        level = levels[box]
        if level >= count:
            break
        opened = walls[box]
        for entry in range(indptr[box], indptr[box + 1]):
            closing = levels[indices[entry]]
            if closing > level:
                opened += data[entry]
                if closing < count:
                    changes[0, closing] -= data[entry]
                    changes[1, closing] -= data[entry] * values[box]
        changes[0, level] += opened
        changes[1, level] += opened * values[box]
    for row in changes:
        row[:] = np.cumsum(row)
    return changes
