"""Every threshold of a function in one pass. `find`, `track` and `coherent_family` all use this.

The boxes are put in order at each time. Level `k` is the first `k + 1` boxes at the first time,
and at other times the leading boxes whose mass best matches theirs. A matrix entry or a link
between neighbours then belongs to all levels from some level on, so binning and one cumulative
sum give the coherence or the boundary of all levels together.
"""

import numpy as np

from cohsets._compile.scalar import brief, jit
from cohsets._geometry.adjacency import Adjacency
from cohsets._operators.transitions import Transitions

NEVER = np.iinfo(np.int32).max
"""The level of a box that is in no set."""


@brief
def best_level(objective: np.ndarray, allowed: np.ndarray) -> int:
    """The allowed level with the greatest objective; of equals, the largest set."""
    best, most = -1, -np.inf
    for level in range(len(objective)):
        if allowed[level] and not objective[level] < most - 1e-12:
            best, most = level, max(most, objective[level])
    return best


@jit
def connected_orders(
    values: np.ndarray, touching: Adjacency, matched: np.ndarray, most: float
) -> np.ndarray:
    """At each time, boxes of positive value from the peak down, each touching an earlier one.

    They stop at `most` of `matched` at first, and later at as much as the first time reached.
    """
    size = values.shape[1]
    orders = np.full(values.shape, -1, np.int32)
    heap, heights = np.empty(size + 1, np.uint32), np.empty(size + 1)
    one, two = np.uint64(1), np.uint64(2)
    for time in range(len(values)):
        height, seen = values[time], np.zeros(size, np.bool_)
        heap[1], waiting, count, total = np.argmax(height), one, 0, 0.0
        seen[heap[1]] = True
        while waiting and total < most and height[heap[1]] > 0:
            box = heap[1]
            orders[time, count], count, total = box, count + 1, total + matched[time, box]
            last, top, waiting, at = heap[waiting], heights[waiting], waiting - one, one
            while two * at <= waiting:  # the entry past the end is `last`, which ends the descent
                child = two * at + np.uint64(heights[two * at + one] > heights[two * at])
                if heights[child] <= top:
                    break
                heap[at], heights[at], at = heap[child], heights[child], child
            heap[at], heights[at] = last, top
            row = touching.rows[box]
            for link in range(touching.indptr[row], touching.indptr[row + one]):
                other = np.uint32(box + touching.steps[link])
                if not seen[other]:
                    seen[other], waiting = True, waiting + one
                    at = waiting
                    while at > one and heights[at >> one] < height[other]:
                        heap[at], heights[at], at = heap[at >> one], heights[at >> one], at >> one
                    heap[at], heights[at] = other, height[other]
        most = most if time else total
    return orders


@jit
def sweep(
    orders: np.ndarray, transitions: Transitions, masses: np.ndarray, matched: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By time and box, the first level that includes it; by time and level, the mass in the set;
    and by matrix and level the paper's ρ, the share of the earlier set that ends in the later.

    `orders` has each time's boxes from the highest down, then -1. The sets of a level are equal in
    `matched`. With as many matrices as times, the last leads back to the first.
    """
    targets, count, total = np.empty(orders.shape[1]), 0, 0.0
    for box in orders[0]:
        if box >= 0:
            total += matched[0, box]
            targets[count], count = total, count + 1
    levels = np.full(orders.shape, NEVER, np.int32)
    for time in range(len(orders)):
        level, total = 0, 0.0
        for box in orders[time]:
            while box >= 0 and level < count and targets[level] < total + matched[time, box] / 2:
                level += 1
            if box < 0 or level == count:
                break
            levels[time, box] = level
            total += matched[time, box]
    held, kept = level_sums(levels, masses, count), np.zeros((len(transitions.origins), count))
    for matrix, origin in enumerate(transitions.origins):
        before, after, mass = levels[origin], levels[(matrix + 1) % len(levels)], masses[origin]
        for entry in range(transitions.offsets[matrix], transitions.offsets[matrix + 1]):
            source = transitions.sources[entry]
            level = max(before[source], after[transitions.targets[entry]])
            if level < count:
                kept[matrix, np.uint32(level)] += transitions.shares[entry] * mass[source]
        total = 0.0
        for level in range(count):
            total += kept[matrix, level]
            kept[matrix, level] = total / held[origin, level] if held[origin, level] > 0 else 0.0
    return levels, held, kept


@jit
def level_sums(levels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """By time and level, the sum of `values` (times, boxes) over the set."""
    sums = np.zeros((len(levels), count))
    for time in range(len(levels)):
        for box, level in enumerate(levels[time]):
            if level < count:
                sums[time, level] += values[time, box]
        for level in range(1, count):
            sums[time, level] += sums[time, level - 1]
    return sums


@jit
def boundary_sums(
    levels: np.ndarray, boundary: Adjacency, values: np.ndarray, count: int
) -> np.ndarray:
    """By time and level, the integral of `values` (by box) along the inner side of the boundary."""
    sums, (rows, indptr, steps, weights) = np.zeros((len(levels), count)), boundary
    for time in range(len(levels)):
        own = levels[time]
        for box, level in enumerate(own):
            if level < count:
                opened, closed = 0.0, 0.0  # links are symmetric, so the box sees those it closes
                for link in range(indptr[rows[box]], indptr[rows[box] + 1]):
                    other = np.uint32(box + steps[link])
                    opened += weights[link] * np.float64(own[other] > level)
                    closed += weights[link] * np.float64(own[other] < level) * values[other]
                sums[time, level] += opened * values[box] - closed
        for level in range(1, count):
            sums[time, level] += sums[time, level - 1]
    return sums
