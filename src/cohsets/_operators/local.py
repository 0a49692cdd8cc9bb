"""The transfer operator of one set's neighbourhood, on a patch that follows it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohsets._compile.scalar import helper, jit
from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.patch import Patch, boxes_at, diffuse, follow, project
from cohsets._operators.transitions import Transitions, counted, push_forward

_GUIDES = 24  # test points that tell where the patch goes


@dataclass(frozen=True, eq=False)
class LocalOperator:
    patch: Patch
    transitions: Transitions
    chained: bool
    seeds: np.ndarray
    masses: np.ndarray
    """By time and box, the fluid that the transitions carry there; each box of it starts with 1."""
    inverse_stretch: np.ndarray
    """By box, one over the most that its test points are spread; 1 in rigid motion."""
    exposed: np.ndarray
    """By box, the share of the test points in and around it that leave the data."""
    means: np.ndarray
    """By time, axis and seed, the mean offset of its test points."""
    visits: np.ndarray
    """By time and test point, its box or -1."""


def local_operator(
    flow_map: FlowMap, patch: Patch, seeds: np.ndarray, inner: np.ndarray, within: np.ndarray
) -> LocalOperator:
    """Carry the points `within` (axes, Q) each seed. The patch follows the boxes `inner`."""
    domain, chained = patch.domain, bool(flow_map.steps)
    paths = flow_map(patch.points(seeds, within))
    reach = 2 * domain.ball_radius(len(inner) * patch.box_measure)
    boxes = patch.sides, patch.lattice.shape, patch.wraps
    centres, transitions, masses, figures = _followed(
        paths,
        seeds,
        inner,
        patch.centres[0],
        reach,
        domain.periods,
        domain.spherical,
        chained,
        *boxes,
    )
    patch = patch.moving(centres)
    if chained:  # an expanding map parts a box's points at once, so each step has its own
        every = np.arange(patch.size)
        ends = [
            patch.offsets(step(patch.points(every, within, time))[1:], time + 1)
            for time, step in enumerate(flow_map.steps)
        ]
        transitions = counted(every, patch.boxes(np.concatenate(ends)), chained)
        masses = push_forward(transitions, np.ones(patch.size))
    return LocalOperator(patch, transitions, chained, seeds, masses, *figures)


@jit
def _followed(
    paths: np.ndarray,
    seeds: np.ndarray,
    inner: np.ndarray,
    start: np.ndarray,
    reach: float,
    periods: np.ndarray,
    spherical: bool,
    chained: bool,
    sides: np.ndarray,
    shape: np.ndarray,
    wraps: np.ndarray,
) -> tuple[np.ndarray, Transitions, np.ndarray, tuple[np.ndarray, ...]]:
    """The patch's centres; a flow's `transitions` and `masses`; and the operator's later fields."""
    centres = follow(_guides(paths, seeds, inner), reach, periods, spherical)
    for axis in range(len(start)):
        centres[0, axis] = start[axis]
    offsets = project(paths, centres, periods, spherical)
    inverse_stretch, exposed, means = _deformation(
        offsets, seeds, periods, not spherical, shape, wraps
    )
    visits, mass = boxes_at(offsets, sides, shape, wraps), np.zeros(len(exposed))
    transitions = counted(seeds, visits[1:], chained)
    for box in seeds:
        mass[box] = 1
    masses = push_forward(transitions, mass)
    return centres, transitions, masses, (inverse_stretch, exposed, means, visits)


@helper
def _guides(paths: np.ndarray, seeds: np.ndarray, inner: np.ndarray) -> np.ndarray:
    times, ndim, points = paths.shape
    guides, count, seed = np.empty((times, ndim, _GUIDES)), points // len(seeds), 0
    for guide in range(_GUIDES):
        while seeds[seed] < inner[guide * len(inner) // _GUIDES]:
            seed += 1
        for time in range(times):
            for axis in range(ndim):
                guides[time, axis, guide] = paths[time, axis, seed * count + guide % count]
    return guides


@helper
def _deformation(
    offsets: np.ndarray,
    seeds: np.ndarray,
    periods: np.ndarray,
    flat: bool,
    shape: np.ndarray,
    wraps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    (times, ndim, points), size = offsets.shape, 1
    for length in shape:
        size *= length
    count, inverse_stretch, lost = points // len(seeds), np.ones(size), np.zeros(size, np.float32)
    means, spreads = np.empty((times, ndim, len(seeds))), np.zeros((times, len(seeds)))
    for time in range(times):
        for axis in range(ndim):
            x, period = offsets[time, axis], periods[axis] * flat
            for seed, box in enumerate(seeds):
                total, squares, present, first = 0.0, 0.0, 0, np.nan
                for point in range(count):
                    value = x[np.uint64(seed * count + point)]
                    if not np.isnan(value):
                        first = first if present else value
                        apart = value - first
                        if period:
                            apart -= period * np.floor(apart / period + 0.5)
                        total, squares, present = total + apart, squares + apart**2, present + 1
                mean = total / present
                means[time, axis, seed], lost[box] = first + mean, (count - present) / count
                if present > 1:
                    spreads[time, seed] += (squares - total * mean) / (present - 1)
    for seed, box in enumerate(seeds):
        most = 0.0
        for time in range(times):
            most = max(most, spreads[time, seed])
        if spreads[0, seed] > 1e-12 * most:
            inverse_stretch[box] = np.sqrt(spreads[0, seed] / most)
    diffuse(lost, np.empty(size, np.float32), shape, wraps, 1 / 3)
    return inverse_stretch, lost.astype(np.float64), means
