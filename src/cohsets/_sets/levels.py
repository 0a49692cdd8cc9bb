"""The figures of a function's level sets, on a ladder of sizes."""

from __future__ import annotations

import functools

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._geometry.patch import Adjacency
from cohsets._operators.legs import Legs
from cohsets._operators.local import LocalOperator
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.deformation import whole_stretch
from cohsets._sets.sweep import boundary_sums, connected_orders, level_sums, sweep

_LEVELS, _RANGE = 48, 8  # over this ratio in measure: in a plane, 2% of the radius apart
_TINY = 1e-9

_BANDWIDTH = 4.0  # in levels


def level_sets(
    operator: LocalOperator,
    functions: np.ndarray,
    diffusion: float,
    match: str,
    judged: slice,
    step: float,
) -> Candidate | None:
    """None if the function has no set of a few boxes. The criteria apply at the times `judged`."""
    patch, masses, box = operator.patch, operator.masses, operator.patch.box_measure
    lattice, ndim, seeds = patch.lattice, len(patch.shape), len(operator.seeds)
    # The outermost seeds are the rim. Of a set and its complement, the paper takes the smaller.
    most = min(seeds - ndim * seeds ** (1 - 1 / ndim), patch.domain.measure / box / 2)
    matched = masses if match == "mass" else np.ones(masses.shape)
    first, stop = judged.start, judged.stop
    levels, kept = _swept(functions, operator.legs, masses, matched, lattice.touching, most)
    count = kept.shape[1]
    if count < 2**ndim:
        return None
    if first and not operator.chained:  # a flow's legs start before the judged times
        kept = np.nan_to_num(
            shares_kept(np.minimum(levels, count), operator.visits, first, count)[0]
        )
        kept = kept[1:].astype(float)
    least = patch.domain.least_boundary(np.arange(1, patch.size + 1) * box) / box ** (1 - 1 / ndim)
    levels, sizes, compactness, figures, score, exposure = _tables(
        levels,
        kept[first : stop - 1],
        first,
        lattice.boundary,
        least,
        operator.calm,
        operator.exposed,
        operator.seeds,
        operator.means,
        diffusion,
        constants.SHAPE_WEIGHT,
    )
    coherence, purity = shares_kept(levels, operator.visits, first, len(score))
    score = _smoother(len(score)) @ score
    tables = sizes * box, compactness, coherence, purity, figures, score, exposure
    return Candidate(patch, functions.astype(np.float32), levels, *tables, np.array(step))


@functools.cache
def _smoother(count: int) -> np.ndarray:
    """Local linear regression over levels, as a matrix.

    A good vortex scores nearly the same over a range of sizes. The jagged edges of boxes must not
    choose among them.
    """
    gaps = (np.arange(count) - np.arange(count)[:, None]) / _BANDWIDTH
    weights = np.exp(-(gaps**2) / 2)
    first, second = ((weights * gaps**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights *= second - first * gaps + 1e-12
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


@jit
def _swept(
    functions: np.ndarray,
    legs: Legs,
    masses: np.ndarray,
    matched: np.ndarray,
    touching: Adjacency,
    most: float,
) -> tuple[np.ndarray, np.ndarray]:
    orders = connected_orders(functions, touching, matched, most)
    levels, _, kept = sweep(orders, legs, masses, matched)
    return levels, kept


@jit
def _ladder(count: int, fewest: int) -> tuple[np.ndarray, np.ndarray]:
    """Levels in even ratios; and for each level, and one beyond, the first of these to hold it."""
    rungs, above, used = np.empty(_LEVELS, np.int64), np.empty(count + 1, np.uint8), 0
    least = max(count / _RANGE, fewest)
    for rung in range(_LEVELS):
        level = round(least * (count / least) ** (rung / (_LEVELS - 1))) - 1
        if not used or level > rungs[used - 1]:
            for below in range(rungs[used - 1] + 1 if used else 0, level + 1):
                above[below] = used
            rungs[used], used = level, used + 1
    above[count] = used
    return rungs[:used], above


@jit
def _tables(
    levels: np.ndarray,
    kept: np.ndarray,
    first: int,
    boundary: Adjacency,
    least: np.ndarray,
    calm: np.ndarray,
    exposed: np.ndarray,
    seeds: np.ndarray,
    means: np.ndarray,
    diffusion: float,
    shape_weight: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`kept` has the legs that are judged, from time `first`; `least` is by number of boxes."""
    (legs, count), (times, size), ndim = kept.shape, levels.shape, means.shape[1]
    ones = np.ones(levels.shape)
    sizes, lengths = (
        level_sums(levels, ones, count),
        boundary_sums(levels, boundary, ones[0], count),
    )
    calms = boundary_sums(levels[:1], boundary, calm, count)[0]
    exposures = boundary_sums(levels[:1], boundary, exposed, count)[0]
    compact, worst = np.zeros((times, count)), np.ones((2, count))
    sums = np.zeros((count + 1, 3))  # up to each level: merit, quality, and calm on the boundary
    for level in range(count):
        for time in range(times):
            if sizes[time, level] and lengths[time, level] > _TINY:
                compact[time, level] = min(
                    least[int(sizes[time, level]) - 1] / lengths[time, level], 1.0
                )
        mean, leak = 0.0, 0.0
        for time in range(first, first + legs + 1):
            worst[1, level] = min(worst[1, level], compact[time, level])
            leak += (
                lengths[time, level] / (sizes[time, level] + _TINY) / (legs if time > first else 1)
            )
        for leg in range(legs):
            worst[0, level], mean = min(worst[0, level], kept[leg, level]), mean + kept[leg, level]
        merit = mean / legs * max(1 - diffusion * leak, 0.0) * worst[1, level] ** shape_weight
        sums[level + 1, 0] = sums[level, 0] + merit
        sums[level + 1, 1] = sums[level, 1] + worst[0, level] * worst[1, level]
        sums[level + 1, 2] = sums[level, 2] + calms[level] / (lengths[0, level] + _TINY)

    rungs, above = _ladder(count, 2**ndim)
    coarse = np.empty(levels.shape, np.uint8)
    for time in range(times):
        for box in range(size):
            coarse[time, box] = above[min(levels[time, box], count)]
    whole = whole_stretch(coarse[0], seeds, means, len(rungs))
    measure, compactness = np.empty((times, len(rungs))), np.empty((times, len(rungs)))
    figures, score, exposure = np.empty((3, len(rungs))), np.empty(len(rungs)), np.empty(len(rungs))
    for rung, level in enumerate(rungs):
        for time in range(times):
            measure[time, rung], compactness[time, rung] = (
                sizes[time, level] + _TINY,
                compact[time, level],
            )
        # Figures ripple as a set's edge passes rows of boxes, and the ripples must not choose it.
        reach = int(lengths[0, level] / 2)
        low, high = max(level - reach, 0), min(level + reach + 1, count)
        merit, quality = sums[high, 0] - sums[low, 0], (sums[high, 1] - sums[low, 1]) / (high - low)
        edge = (high - low) / max(sums[high, 2] - sums[low, 2], _TINY)
        contrast = max(edge / whole[rung], 1.0)
        figures[0, rung], figures[1, rung], figures[2, rung] = (
            worst[0, level],
            worst[1, level],
            contrast,
        )
        # A vortex is coherent all the way in. A barrier around a stirred sea is not, however
        # tight it is, and must not outrank and hide the vortices within it.
        inner = (sums[level + 1, 1] - sums[level // 4, 1]) / (level + 1 - level // 4)
        # Just under 1, so that sets can still be ranked where nothing stirs at all.
        standing_out = np.sqrt(1 - 0.99 / contrast)
        score[rung] = merit / (high - low) * standing_out * min(inner / (quality + _TINY), 1.0)
        exposure[rung] = exposures[level] / (lengths[0, level] + _TINY)
    return coarse, measure, compactness, figures, score, exposure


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
