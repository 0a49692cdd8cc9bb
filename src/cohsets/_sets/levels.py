"""The figures of a function's level sets, at sizes in even ratios."""

from __future__ import annotations

import math
from typing import Any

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
    arrays = _of_levels(
        functions,
        (operator.transitions, masses, matched, operator.chained, operator.visits),
        (operator.inverse_stretch, operator.exposed, operator.seeds, operator.means),
        (lattice.touching, lattice.boundary, box, patch.domain.shortcuts),
        (float(most), judged.start, judged.stop),
        (float(diffusion), constants.SHAPE_WEIGHT, _LEVELS, _RANGE),
        2 * _LEVELS / math.log(_RANGE) / constants.MOST_BOXES_PER_RADIUS,  # in one finest box
    )
    fields: Any = arrays and (patch, functions, *arrays, np.array(step))
    return Candidate(*fields) if fields else None


@jit
def _of_levels(
    functions: np.ndarray,
    transport: tuple[Transitions, np.ndarray, np.ndarray, bool, np.ndarray],
    deformation: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    geometry: tuple[Adjacency, Adjacency, float, np.ndarray],
    limits: tuple[float, int, int],
    settings: tuple[float, float, int, float],
    smoothing: float,
) -> Any:
    """The fields of a `Candidate` from `levels` to `exposure`, or None."""
    (transitions, masses, matched, chained, visits), (most, first, stop) = transport, limits
    touching, boundary, box_measure, shortcuts = geometry
    orders = connected_orders(functions.astype(np.float64), touching, matched, most)
    levels, _, kept = sweep(orders, transitions, masses, matched)
    count = kept.shape[1]
    if count < 2 ** deformation[3].shape[1]:
        return None
    if first and not chained:  # a flow's transitions start before the judged times
        shares = shares_kept(levels, visits, first, count)[0]
        for time in range(len(kept)):
            for level, share in enumerate(shares[time + 1]):
                kept[time, level] = 0.0 if np.isnan(share) else share
    coarse, measure, compactness, figures, score, exposure = _tables(
        levels,
        kept[first : stop - 1],
        first,
        boundary,
        box_measure,
        shortcuts,
        deformation,
        settings,
    )
    coherence, purity = shares_kept(coarse, visits, first, len(score))
    score = _smoothed(score, smoothing)
    return coarse, measure, compactness, coherence, purity, figures, score, exposure


@helper
def _smoothed(score: np.ndarray, width: float) -> np.ndarray:
    """Local linear regression, over so many levels.

    A good vortex scores nearly the same over a range of sizes. The jagged edges of boxes must not
    choose among them.
    """
    count = len(score)
    smoothed, weights = np.empty(count), np.empty(count)
    for gap in range(count):
        weights[gap] = math.exp(-((gap / width) ** 2) / 2)
    for level in range(count):
        total, first, second, mean, slope = 0.0, 0.0, 1e-12, 0.0, 0.0
        for other in range(count):
            weight, gap = weights[abs(other - level)], other - level
            total, first, second = total + weight, first + weight * gap, second + weight * gap**2
            mean, slope = mean + weight * score[other], slope + weight * gap * score[other]
        smoothed[level] = (second * mean - first * slope) / (second * total - first**2)
    return smoothed


@helper
def _tables(
    levels: np.ndarray,
    kept: np.ndarray,
    first: int,
    boundary: Adjacency,
    box_measure: float,
    shortcuts: np.ndarray,
    deformation: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    settings: tuple[float, float, int, float],
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """From a level for every box to the few that a `Candidate` keeps: its `levels`, `measure`,
    `compactness`, `figures`, `score` and `exposure`. `kept` is for the times after `first`."""
    inverse_stretch, exposed, seeds, means = deformation
    diffusion, shape_weight, most_levels, ratio = settings
    count, times, ndim = kept.shape[1], len(levels), means.shape[1]
    sizes, lengths, compact = _shapes(levels, boundary, count, ndim, box_measure, shortcuts)
    edges = boundary_sums(levels[:1], boundary, inverse_stretch, count)[0]
    exposures = boundary_sums(levels[:1], boundary, exposed, count)[0]
    worst = np.empty(count)  # coherence
    merits, qualities, inverses = np.zeros(count + 1), np.zeros(count + 1), np.zeros(count + 1)
    weighted = np.zeros(count + 1)
    for level in range(count):  # these four are summed up to each level
        coherence, compactness, mean = 1.0, compact[first, level], 0.0
        leak = lengths[first, level] / (sizes[first, level] + _TINY)
        for k in range(len(kept)):
            coherence, mean = min(coherence, kept[k, level]), mean + kept[k, level] / len(kept)
            time = first + k + 1
            compactness = min(compactness, compact[time, level])
            leak += lengths[time, level] / (sizes[time, level] + _TINY) / len(kept)
        worst[level] = coherence
        merit = mean * max(1 - diffusion * leak, 0.0) * compactness**shape_weight
        merits[level + 1] = merits[level] + merit
        qualities[level + 1] = qualities[level] + coherence * compactness
        weighted[level + 1] = weighted[level] + coherence * compactness * (level + 0.5)
        inverses[level + 1] = inverses[level] + edges[level] / (lengths[0, level] + _TINY)

    chosen, coarse = _thinned(levels, count, max(count / ratio, 2.0**ndim), most_levels)
    whole = whole_stretch(coarse[0], seeds, means, len(chosen))
    measure, shapes = np.empty((times, len(chosen))), np.empty((times, len(chosen)))
    figures, score = np.empty((3, len(chosen))), np.empty(len(chosen))
    exposure = np.empty(len(chosen))
    for k, level in enumerate(chosen):
        # Figures ripple as a set's edge passes rows of boxes, so they are means over one row.
        reach = int(lengths[0, level] / 2)
        low, high = max(level - reach, 0), min(level + reach + 1, count)
        compactness = 1.0
        for time in range(times):
            measure[time, k], total = (sizes[time, level] + _TINY) * box_measure, 0.0
            for near in range(low, high):
                total += compact[time, near]
            shapes[time, k] = total / (high - low)
            if first <= time <= first + len(kept):
                compactness = min(compactness, shapes[time, k])
        merit = (merits[high] - merits[low]) / (high - low)
        quality = (qualities[high] - qualities[low]) / (high - low)
        contrast = max((high - low) / max(inverses[high] - inverses[low], _TINY) / whole[k], 1.0)
        figures[0, k], figures[1, k], figures[2, k] = worst[level], compactness, contrast
        # A vortex is coherent all through. A barrier around a stirred sea is not, however tight
        # it is, and must not outrank and hide the vortices within it. Inner levels count by their
        # size, since boxes alone make the smallest leaky.
        inner = 2 * weighted[level + 1] / (level + 1) ** 2
        score[k] = merit * contrast / (1 + contrast) * min(inner / (quality + _TINY), 1.0)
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
                level = min(levels[time, box], count)
                now[time, level] += 1
                if first >= 0:
                    both[time, min(max(level, levels[origin, first]), count)] += 1
        for level in range(1, count):
            both[time, level] += both[time, level - 1]
            now[time, level] += now[time, level - 1]
    kept, pure = np.empty((times, count), np.float32), np.empty((times, count), np.float32)
    for time in range(times):
        for level in range(count):
            kept[time, level] = both[time, level] / now[origin, level]
            pure[time, level] = both[time, level] / now[time, level]
    return kept, pure
