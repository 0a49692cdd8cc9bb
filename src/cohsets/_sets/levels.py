"""The figures of a function's level sets, at sizes in even ratios."""

from __future__ import annotations

import functools
import math

import numpy as np

from cohsets._compile.scalar import helper, jit
from cohsets._geometry.domain import least_boundary
from cohsets._geometry.patch import Adjacency
from cohsets._operators.local import LocalOperator
from cohsets._operators.transitions import Transitions
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.deformation import whole_stretch
from cohsets._sets.sweep import boundary_sums, connected_orders, level_sums, sweep

_LEVELS, _RANGE = 48, 8.0  # over this ratio in measure: in a plane, 2% of the radius apart
_TINY = 1e-9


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
    levels, kept = _swept(functions, operator.transitions, masses, matched, lattice.touching, most)
    count = kept.shape[1]
    if count < 2**ndim:
        return None
    if first and not operator.chained:  # a flow's transitions start before the judged times
        kept = np.nan_to_num(
            shares_kept(np.minimum(levels, count), operator.visits, first, count)[0]
        )
        kept = kept[1:].astype(float)
    shortcuts = patch.domain.shortcuts
    deformation = operator.inverse_stretch, operator.exposed, operator.seeds, operator.means
    settings = diffusion, constants.SHAPE_WEIGHT, _LEVELS, _RANGE
    levels, measure, compactness, figures, score, exposure = _tables(
        levels,
        kept[first : stop - 1],
        first,
        lattice.boundary,
        box,
        shortcuts,
        *deformation,
        *settings,
    )
    coherence, purity = shares_kept(levels, operator.visits, first, len(score))
    width = constants.SMOOTHING * 2 * _LEVELS / math.log(_RANGE)
    score = _smoother(len(score), width) @ score
    tables = measure, compactness, coherence, purity, figures, score, exposure
    return Candidate(patch, functions.astype(np.float32), levels, *tables, np.array(step))


@functools.cache
def _smoother(count: int, width: float) -> np.ndarray:
    """Local linear regression over so many levels, as a matrix.

    A good vortex scores nearly the same over a range of sizes. The jagged edges of boxes must not
    choose among them.
    """
    gaps = (np.arange(count) - np.arange(count)[:, None]) / width
    weights = np.exp(-(gaps**2) / 2)
    first, second = ((weights * gaps**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights *= second - first * gaps + 1e-12
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


@jit
def _swept(
    functions: np.ndarray,
    transitions: Transitions,
    masses: np.ndarray,
    matched: np.ndarray,
    touching: Adjacency,
    most: float,
) -> tuple[np.ndarray, np.ndarray]:
    orders = connected_orders(functions, touching, matched, most)
    levels, _, kept = sweep(orders, transitions, masses, matched)
    return levels, kept


@jit
def _tables(
    levels: np.ndarray,
    kept: np.ndarray,
    first: int,
    boundary: Adjacency,
    box_measure: float,
    shortcuts: np.ndarray,
    inverse_stretch: np.ndarray,
    exposed: np.ndarray,
    seeds: np.ndarray,
    means: np.ndarray,
    diffusion: float,
    shape_weight: float,
    most_levels: int,
    ratio: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From a level for every box to the few that a `Candidate` keeps: its `levels`, `measure`,
    `compactness`, `figures`, `score` and `exposure`. `kept` is for the times after `first`."""
    count, times, ndim = kept.shape[1], len(levels), means.shape[1]
    sizes, lengths, compact = _shapes(levels, boundary, count, ndim, box_measure, shortcuts)
    edges = boundary_sums(levels[:1], boundary, inverse_stretch, count)[0]
    exposures = boundary_sums(levels[:1], boundary, exposed, count)[0]
    worst = np.empty((2, count))  # coherence and compactness
    merits, qualities, inverses = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    for level in range(count):  # these three are summed up to each level
        coherence, compactness, mean = 1.0, compact[first, level], 0.0
        leak = lengths[first, level] / (sizes[first, level] + _TINY)
        for k in range(len(kept)):
            coherence, mean = min(coherence, kept[k, level]), mean + kept[k, level] / len(kept)
            time = first + k + 1
            compactness = min(compactness, compact[time, level])
            leak += lengths[time, level] / (sizes[time, level] + _TINY) / len(kept)
        worst[0, level], worst[1, level] = coherence, compactness
        merit = mean * max(1 - diffusion * leak, 0.0) * compactness**shape_weight
        merits[level + 1] = merits[level] + merit
        qualities[level + 1] = qualities[level] + coherence * compactness
        inverses[level + 1] = inverses[level] + edges[level] / (lengths[0, level] + _TINY)

    chosen, coarse = _thinned(levels, count, max(count / ratio, 2.0**ndim), most_levels)
    whole = whole_stretch(coarse[0], seeds, means, len(chosen))
    measure, shapes = np.empty((times, len(chosen))), np.empty((times, len(chosen)))
    figures, score = np.empty((3, len(chosen))), np.empty(len(chosen))
    exposure = np.empty(len(chosen))
    for k, level in enumerate(chosen):
        for time in range(times):
            measure[time, k] = (sizes[time, level] + _TINY) * box_measure
            shapes[time, k] = compact[time, level]
        # Figures ripple as a set's edge passes rows of boxes, so they are means over one row.
        reach = int(lengths[0, level] / 2)
        low, high = max(level - reach, 0), min(level + reach + 1, count)
        merit = (merits[high] - merits[low]) / (high - low)
        quality = (qualities[high] - qualities[low]) / (high - low)
        contrast = max((high - low) / max(inverses[high] - inverses[low], _TINY) / whole[k], 1.0)
        figures[0, k], figures[1, k], figures[2, k] = worst[0, level], worst[1, level], contrast
        # A vortex is coherent from half its radius out. A barrier around a stirred sea is not,
        # however tight it is, and must not outrank and hide the vortices within it.
        inner = (qualities[level + 1] - qualities[level // 4]) / (level + 1 - level // 4)
        # Just under 1, so that sets can still be ranked where nothing stirs at all.
        standing_out = np.sqrt(1 - 0.99 / contrast)
        score[k] = merit * standing_out * min(inner / (quality + _TINY), 1.0)
        exposure[k] = exposures[level] / (lengths[0, level] + _TINY)
    return coarse, measure, shapes, figures, score, exposure


@helper
def _shapes(
    levels: np.ndarray,
    boundary: Adjacency,
    count: int,
    ndim: int,
    box_measure: float,
    shortcuts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By time and level: the set's boxes, its boundary in their faces, and its compactness."""
    ones = np.empty(levels.shape)
    ones.fill(1)
    sizes = level_sums(levels, ones, count)
    lengths, compact = boundary_sums(levels, boundary, ones[0], count), np.zeros(sizes.shape)
    least, face = np.zeros(levels.shape[1] + 1), box_measure ** (1 - 1 / ndim)
    for time in range(len(levels)):
        for level in range(count):
            boxes = int(sizes[time, level])
            if boxes and lengths[time, level] > _TINY:
                if not least[boxes]:
                    least[boxes] = least_boundary(boxes * box_measure, ndim, shortcuts) / face
                compact[time, level] = min(least[boxes] / lengths[time, level], 1.0)
    return sizes, lengths, compact


@helper
def _thinned(
    levels: np.ndarray, count: int, fewest: float, most_levels: int
) -> tuple[np.ndarray, np.ndarray]:
    """Some of `count` levels, in even ratios from `fewest` boxes; and `levels` in their terms."""
    chosen, holding, used = np.empty(most_levels, np.int64), np.empty(count + 1, np.uint8), 0
    for k in range(most_levels):
        level = round(fewest * (count / fewest) ** (k / (most_levels - 1))) - 1
        if not used or level > chosen[used - 1]:
            for below in range(chosen[used - 1] + 1 if used else 0, level + 1):
                holding[below] = used
            chosen[used], used = level, used + 1
    holding[count], coarse = used, np.empty(levels.shape, np.uint8)
    for time in range(len(levels)):
        for box in range(levels.shape[1]):
            coarse[time, box] = holding[min(levels[time, box], count)]
    return chosen[:used], coarse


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
