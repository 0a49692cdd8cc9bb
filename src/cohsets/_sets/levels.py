"""The figures of a function's level sets, on a ladder of sizes."""

from __future__ import annotations

import functools

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._operators.local import LocalOperator
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.sweep import boundary_sums, connected_orders, level_sums, sweep

_LEVELS = 48  # over a factor of 8 in measure: 2% of the radius apart
_TINY = 1e-9


def level_sets(
    operator: LocalOperator,
    functions: np.ndarray,
    diffusion: float,
    match: str,
    judged: slice,
    stepping: np.ndarray,
) -> Candidate | None:
    """None if the function has no set of a few boxes. The criteria apply at the times `judged`."""
    patch, masses = operator.patch, operator.masses
    lattice, ndim, boxes = patch.lattice, len(patch.shape), np.ones(masses.shape)
    matched = masses if match == "mass" else boxes
    seeds = operator.seeded.sum()
    # The outermost seeds are the rim. Of a set and its complement, the paper takes the smaller.
    most = min(seeds - ndim * seeds ** (1 - 1 / ndim), patch.domain.measure / patch.box_measure / 2)
    orders = connected_orders(functions, lattice.touching, matched, most)
    levels, held, kept = sweep(orders, operator.legs, masses, matched)
    count = held.shape[1]
    if count < 2**ndim:
        return None
    if operator.chained or not judged.start:
        kept = kept[judged.start : judged.stop - 1]
    else:
        kept = shares_kept(np.minimum(levels, count), operator.visits, judged.start, count)[0]
        kept = np.nan_to_num(kept[judged][1:]).astype(float)
    sizes = level_sums(levels, boxes, count) + _TINY
    lengths = boundary_sums(levels, lattice.boundary, boxes[0], count) + _TINY
    calm, exposed = (
        boundary_sums(levels[:1], lattice.boundary, values, count)[0] / lengths[0]
        for values in (operator.calm, operator.exposed)
    )
    least = patch.domain.least_boundary(sizes * patch.box_measure)
    least /= patch.box_measure ** (1 - 1 / ndim)
    rungs, reach = _ladder(count, ndim)
    compactness = np.minimum(least / lengths, 1) * (sizes > 0.5)
    shapes = compactness[judged], (lengths / sizes)[judged]
    figures, score = _figures(kept, *shapes, calm, rungs, reach, diffusion, constants.SHAPE_WEIGHT)
    on_ladder = np.searchsorted(rungs, np.arange(count + 1)).astype(np.uint8)
    levels = on_ladder.take(levels, mode="clip")
    coherence, purity = shares_kept(levels, operator.visits, judged.start, len(rungs))
    return Candidate(
        patch,
        functions.astype(np.float32),
        levels,
        sizes.take(rungs, axis=1) * patch.box_measure,
        compactness.take(rungs, axis=1),
        coherence,
        purity,
        figures,
        score,
        exposed[rungs],
        stepping,
    )


@functools.lru_cache(maxsize=4096)
def _ladder(count: int, ndim: int) -> tuple[np.ndarray, np.ndarray]:
    """Levels in even ratios, and how many lie within half a box in radius of each."""
    sizes = np.unique(np.geomspace(max(count / 8, 2**ndim), count, _LEVELS).round().astype(int))
    radii = (sizes / (2.0, np.pi, 4 * np.pi / 3)[ndim - 1]) ** (1 / ndim)
    return sizes - 1, (ndim * sizes / radii / 2).astype(int)


@jit
def _figures(
    kept: np.ndarray,
    compactness: np.ndarray,
    boundary_per_box: np.ndarray,
    calm: np.ndarray,
    rungs: np.ndarray,
    reach: np.ndarray,
    diffusion: float,
    shape_weight: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The figures that the criteria judge, and the score, at these levels."""
    legs, count = kept.shape
    by_level, scores, quality = np.ones((3, count)), np.zeros(count + 1), np.zeros(count + 1)
    for level in range(count):
        mean, leak = 0.0, boundary_per_box[0, level]
        by_level[1, level] = compactness[0, level]
        for leg in range(legs):
            by_level[0, level] = min(by_level[0, level], kept[leg, level])
            by_level[1, level] = min(by_level[1, level], compactness[leg + 1, level])
            mean += kept[leg, level] / legs
            leak += boundary_per_box[leg + 1, level] / legs
        by_level[2, level] = 1 / min(max(calm[level], _TINY), 1.0)
        score = mean * max(1 - diffusion * leak, 0.0) * by_level[1, level] ** shape_weight
        # Just under 1, so that sets can still be ranked where nothing stirs at all.
        scores[level + 1] = scores[level] + score * np.sqrt(1 - 0.99 / by_level[2, level])
        quality[level + 1] = quality[level] + by_level[0, level] * by_level[1, level]
    figures, result = np.empty((3, len(rungs))), np.empty(len(rungs))
    for rung, level in enumerate(rungs):
        for figure in range(3):
            figures[figure, rung] = by_level[figure, level]
        # Figures ripple as a set's edge passes rows of boxes, and the ripples must not choose it.
        low, high = max(level - reach[rung], 0), min(level + reach[rung] + 1, count)
        own = (quality[high] - quality[low]) / (high - low)
        # A vortex is coherent all the way in. A barrier around a stirred sea is not, however
        # tight it is, and must not outrank and hide the vortices within it.
        inner = (quality[level + 1] - quality[level // 4]) / (level + 1 - level // 4)
        result[rung] = (scores[high] - scores[low]) / (high - low) * min(inner / (own + _TINY), 1)
    return figures, result


@jit
def shares_kept(
    levels: np.ndarray, visits: np.ndarray, origin: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Of points whose boxes (or -1) by time are `visits`, for each time and level: the share of
    those in the set at time `origin` that are in it now, and the share of those in it now that
    were in it then. NaN where the set holds no point."""
    times = len(levels)
    both, now = np.zeros((times, count + 1)), np.zeros((times, count + 1))
    for time in range(times):
        for point in range(visits.shape[1]):
            first, box = visits[origin, point], visits[time, point]
            if box >= 0:
                now[time, levels[time, box]] += 1
                if first >= 0:
                    both[time, max(levels[time, box], levels[origin, first])] += 1
        for level in range(1, count):
            both[time, level] += both[time, level - 1]
            now[time, level] += now[time, level - 1]
    kept, pure = np.empty((times, count), np.float32), np.empty((times, count), np.float32)
    for time in range(times):
        for level in range(count):
            kept[time, level] = both[time, level] / now[origin, level]
            pure[time, level] = both[time, level] / now[time, level]
    return kept, pure
