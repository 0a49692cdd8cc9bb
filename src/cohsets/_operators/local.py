"""The transfer operator of one set's neighbourhood, on a patch that follows it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohsets._compile.scalar import helper, inlined
from cohsets._dynamics.carrier import WHOLE, Carrier, carried
from cohsets._geometry.chart import follow, project
from cohsets._geometry.domain import ball_radius
from cohsets._geometry.patch import BoxLattice, boxes_at, diffuse, extent_of, points_in
from cohsets._operators.transitions import Transitions, counted, push_forward

_GUIDES = 24  # test points that tell where the patch goes


class LocalOperator(NamedTuple):
    lattice: BoxLattice
    centres: np.ndarray
    """Of the lattice, by time."""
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


@inlined
def local_operator(
    carrier: Carrier,
    lattice: BoxLattice,
    centre: np.ndarray,
    seeds: np.ndarray,
    inner: np.ndarray,
    within: np.ndarray,
) -> LocalOperator:
    """Carry the points `within` (axes, Q) each seed. The lattice follows the boxes `inner`."""
    (size, box_measure, _), periods, spherical = (
        extent_of(lattice),
        lattice.periods,
        lattice.spherical,
    )
    paths = carried(carrier, points_in(lattice, centre, seeds, within), WHOLE)
    reach = 2 * ball_radius(len(inner) * box_measure, len(centre))
    centres = follow(_guides(paths, seeds, inner), reach, periods, spherical)
    for axis in range(len(centre)):
        centres[0, axis] = centre[axis]
    offsets = project(paths, centres, periods, spherical)
    inverse_stretch, exposed, means = _deformation(offsets, seeds, lattice)
    visits, mass, sources = boxes_at(offsets, lattice), np.zeros(size), seeds
    ends = visits[1:]
    if carrier.chained:  # an expanding map parts a box's points at once, so each step has its own
        sources, ends = _step_by_step(carrier, lattice, centres, within)
    for box in sources:
        mass[box] = 1
    transitions = counted(sources, ends, carrier.chained)
    masses = push_forward(transitions, mass)
    return LocalOperator(
        lattice,
        centres,
        transitions,
        carrier.chained,
        seeds,
        masses,
        inverse_stretch,
        exposed,
        means,
        visits,
    )


@inlined
def _step_by_step(
    carrier: Carrier, lattice: BoxLattice, centres: np.ndarray, within: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Every box, and by step the boxes in which their test points end."""
    every = np.empty(extent_of(lattice)[0], np.int64)
    for box in range(len(every)):
        every[box] = box
    ends = np.empty((len(centres) - 1, len(every) * within.shape[1]), np.int32)
    for step in range(len(ends)):
        paths = carried(carrier, points_in(lattice, centres[step], every, within), step)
        offsets = project(paths[1:], centres[step + 1 :], lattice.periods, lattice.spherical)
        for point, box in enumerate(boxes_at(offsets, lattice)[0]):
            ends[step, point] = box
    return every, ends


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
    offsets: np.ndarray, seeds: np.ndarray, lattice: BoxLattice
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    (times, ndim, points), size = offsets.shape, extent_of(lattice)[0]
    count, inverse_stretch, lost = points // len(seeds), np.ones(size), np.zeros(size, np.float32)
    means, spreads = np.empty((times, ndim, len(seeds))), np.zeros((times, len(seeds)))
    for time in range(times):
        for axis in range(ndim):
            x, period = offsets[time, axis], lattice.periods[axis] * (not lattice.spherical)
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
    diffuse(lost, np.empty(size, np.float32), lattice.shape, lattice.wraps, 1 / 3)
    return inverse_stretch, lost.astype(np.float64), means
