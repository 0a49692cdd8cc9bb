"""The figures of a function's level sets, at sizes in even ratios."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from cohsets._compile.scalar import helper, inlined, jit
from cohsets._geometry.adjacency import periodic_adjacency
from cohsets._geometry.domain import least_boundary
from cohsets._geometry.patch import extent_of
from cohsets._operators.local import LocalOperator
from cohsets._sets.deformation import whole_stretch
from cohsets._sets.sweep import boundary_sums, connected_orders, level_sums, sweep

_TINY = 1e-9


class Thresholding(NamedTuple):
    """Which levels are kept, and how they are judged."""

    levels: int
    span: float
    """The ratio in measure of the largest to the smallest."""
    by_mass: bool
    """Whether the sets of a level are equal in mass, or else in measure."""
    first: int
    stop: int
    """The criteria apply at the times from `first` to `stop`."""
    diffusion: float
    stencils: np.ndarray
    shortcuts: np.ndarray
    """The domain's, as is the next."""
    measure: float


class LevelSets(NamedTuple):
    """Level `k` is a family of sets, one at each time of the window, and holds level `k - 1`."""

    levels: np.ndarray
    """By time and box, the first level that includes it."""
    measure: np.ndarray
    """By time and level, as are the next three."""
    compactness: np.ndarray
    coherence: np.ndarray
    """The share of the set at the first reported time that is in the set at this time."""
    purity: np.ndarray
    figures: np.ndarray
    """By criterion and level."""
    score: np.ndarray
    """By level: mean coherence after diffusion, times factors for compactness and contrast."""
    exposure: np.ndarray
    """By level: the share of the fluid beside the set that leaves the data."""

    def at(self, time: int) -> LevelSets:
        """With this time alone, copied so that the others can be freed."""
        by_time = ("levels", "measure", "compactness", "coherence", "purity")
        return self._replace(**{n: getattr(self, n)[time : time + 1].copy() for n in by_time})


@inlined
def level_sets(
    operator: LocalOperator, functions: np.ndarray, rules: Thresholding, constants: Any
) -> LevelSets:
    """There is no level if the function has no set of a few boxes."""
    shape, masses, first = operator.lattice.shape, operator.masses, rules.first
    box_measure, ndim, seeds = extent_of(operator.lattice)[1], len(shape), len(operator.seeds)
    # The outermost seeds are the rim. Of a set and its complement, the paper takes the smaller.
    most = min(seeds - ndim * seeds ** (1 - 1 / ndim), rules.measure / box_measure / 2)
    ones = np.empty(masses.shape)
    ones.fill(1)
    matched = masses if rules.by_mass else ones
    orders = connected_orders(
        functions, periodic_adjacency(shape, rules.stencils[0]), matched, most
    )
    levels, _, kept = sweep(orders, operator.transitions, masses, matched)
    count = kept.shape[1]
    if first and not operator.chained:  # a flow's transitions start before the judged times
        shares = shares_kept(levels, operator.visits, first, count)[0]
        for time in range(len(kept)):
            for level, share in enumerate(shares[time + 1]):
                kept[time, level] = 0.0 if np.isnan(share) else share
    boundary = periodic_adjacency(shape, rules.stencils[1])
    sizes, lengths = (
        level_sums(levels, ones, count),
        boundary_sums(levels, boundary, ones[0], count),
    )
    compact = _compactness(sizes, lengths, ndim, box_measure, rules.shortcuts)
    edges = boundary_sums(levels[:1], boundary, operator.inverse_stretch, count)[0]
    exposures = boundary_sums(levels[:1], boundary, operator.exposed, count)[0]
    worst, merits, qualities = _over_time(kept, sizes, lengths, compact, rules, constants)

    chosen, coarse = _thinned(levels, count, max(count / rules.span, 2.0**ndim), rules.levels)
    whole = whole_stretch(coarse[0], operator.seeds, operator.means, len(chosen))
    measure, shapes = np.empty((len(levels), len(chosen))), np.empty((len(levels), len(chosen)))
    figures, score, exposure = (
        np.empty((3, len(chosen))),
        np.empty(len(chosen)),
        np.empty(len(chosen)),
    )
    for level in range(count):
        edges[level] /= lengths[0, level] + _TINY
    for k, level in enumerate(chosen):
        # Figures ripple as a set's edge passes rows of boxes, so they are means over one row.
        reach = int(lengths[0, level] / 2)
        row, least = slice(max(level - reach, 0), level + reach + 1), 1.0
        for time in range(len(levels)):
            measure[time, k] = (sizes[time, level] + _TINY) * box_measure
            shapes[time, k] = _mean(compact[time], slice(row.start, level + 1))  # not the fringe
            least = min(least, shapes[time, k]) if first <= time < rules.stop else least
        contrast = max(1 / (_mean(edges, row) + _TINY) / whole[k], 1.0)
        figures[0, k], figures[1, k], figures[2, k] = worst[level], least, contrast
        # A vortex is coherent all through. A barrier around a stirred sea is not, however tight
        # it is, and must not outrank and hide the vortices within it.
        throughout = min(qualities[1, level] / (_mean(qualities[0], row) + _TINY), 1.0)
        score[k] = _mean(merits, row) * contrast / (1 + contrast) * throughout
        exposure[k] = exposures[level] / (lengths[0, level] + _TINY)
    coherence, purity = shares_kept(coarse, operator.visits, first, len(chosen))
    in_finest_box = 2 * rules.levels / math.log(rules.span) / constants.most_boxes_per_radius
    score = _smoothed(score, in_finest_box)
    return LevelSets(coarse, measure, shapes, coherence, purity, figures, score, exposure)


@helper
def _mean(values: np.ndarray, part: slice) -> float:
    total, own = 0.0, values[part]
    for k in range(len(own)):
        total += own[k]
    return total / len(own)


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
def _over_time(
    kept: np.ndarray,
    sizes: np.ndarray,
    lengths: np.ndarray,
    compact: np.ndarray,
    rules: Thresholding,
    constants: Any,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By level: the least coherence; the mean coherence after diffusion, times a factor for
    compactness; and the least coherence times the least compactness, above a row of its mean over
    the levels within. Those count by their size, since boxes alone make the smallest leaky."""
    first, later, count = rules.first, rules.stop - 1 - rules.first, kept.shape[1]
    worst, merits, qualities, within = np.empty(count), np.empty(count), np.empty((2, count)), 0.0
    for level in range(count):
        coherence, compactness, mean = 1.0, compact[first, level], 0.0
        leak = lengths[first, level] / (sizes[first, level] + _TINY)
        for time in range(first + 1, rules.stop):
            coherence = min(coherence, kept[time - 1, level])
            compactness = min(compactness, compact[time, level])
            mean += kept[time - 1, level] / later
            leak += lengths[time, level] / (sizes[time, level] + _TINY) / later
        worst[level], within = coherence, within + coherence * compactness * (2 * level + 1)
        merits[level] = (
            mean * max(1 - rules.diffusion * leak, 0.0) * compactness**constants.shape_weight
        )
        qualities[0, level], qualities[1, level] = (
            coherence * compactness,
            within / (level + 1) ** 2,
        )
    return worst, merits, qualities


@helper
def _compactness(
    sizes: np.ndarray, lengths: np.ndarray, ndim: int, box_measure: float, shortcuts: np.ndarray
) -> np.ndarray:
    """By time and level, from the set's number of boxes and its boundary in their faces."""
    compact, most, face = np.zeros(sizes.shape), 0, box_measure ** (1 - 1 / ndim)
    for size in sizes.flat:
        most = max(most, int(size))
    least = np.zeros(most + 1)
    for boxes in range(1, most + 1):
        least[boxes] = least_boundary(boxes * box_measure, ndim, shortcuts) / face
    for time in range(len(sizes)):
        for level in range(sizes.shape[1]):
            if lengths[time, level] > _TINY:
                compact[time, level] = min(
                    least[int(sizes[time, level])] / lengths[time, level], 1.0
                )
    return compact


@helper
def _thinned(
    levels: np.ndarray, count: int, fewest: float, most_levels: int
) -> tuple[np.ndarray, np.ndarray]:
    """Some of `count` levels, in even ratios from `fewest` boxes; and `levels` in their terms."""
    chosen, holding, used = np.empty(most_levels, np.int64), np.empty(count + 1, np.uint8), 0
    for k in range(most_levels if count >= fewest else 0):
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
