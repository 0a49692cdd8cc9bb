"""Move and resize a proposal's boxes until they hold the set that their own operator defines.

All of it is one compiled call, so that threads hardly meet at the GIL.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from cohsets._compile.scalar import helper, jit
from cohsets._dynamics.carrier import Carrier
from cohsets._geometry.chart import project
from cohsets._geometry.domain import ball_radius
from cohsets._geometry.patch import BoxLattice, boxes_near, lattice_around
from cohsets._operators.leading import leading_function
from cohsets._operators.local import local_operator
from cohsets._sets.candidate import placed
from cohsets._sets.criteria import best_threshold
from cohsets._sets.levels import LevelSets, Thresholding, level_sets

Round = tuple[BoxLattice, np.ndarray, np.ndarray, LevelSets]
"""A lattice, its centres by time, the functions on it and their level sets."""


class Seeding(NamedTuple):
    """How each round lays its boxes and test points."""

    periods: np.ndarray
    spherical: bool
    spacing: float
    """Of the lattice of proposals, as a length. No set is smaller."""
    widening: float
    """Of boxes, from their finest."""
    least_side: float
    within: np.ndarray
    """Test points in the unit box, shape (axes, Q)."""
    iterations: float
    """Of Lanczos's method, for each box along the radius."""


@jit
def settled(
    carrier: Carrier,
    proposal: tuple[np.ndarray, float, float, np.ndarray],
    rounds: int,
    criteria: tuple[float, float, float],
    seeding: Seeding,
    rules: Thresholding,
    constants: Any,
) -> tuple[Round | None, Round | None]:
    """The best round; and if that came of trying a smaller set, the best before.

    Rounds go on while the set comes nearer to the criteria or, having met them, grows. One that
    frays may have stirred fluid among its seeds, and is tried smaller.
    """
    points, reach, radius, centre = proposal
    best, larger, shrunk, most, smallest = None, None, False, (0.0, 0.0), math.inf
    for _ in range(rounds):
        side = _side(radius, seeding, constants)
        once = points.reshape(1, *points.shape), centre.reshape(1, -1)
        offsets = project(once[0], once[1], seeding.periods, seeding.spherical)[0]
        margin = reach + constants.margin * radius + side  # the last box is the rim
        # A set that is compact enough reaches about two radii from its centre at later times.
        lattice = lattice_around(
            offsets, side, margin, 2 * radius, seeding.periods, seeding.spherical
        )
        seeds, inner = (
            boxes_near(lattice, offsets, margin),
            boxes_near(lattice, offsets, max(reach, side)),
        )
        operator = local_operator(carrier, lattice, centre, seeds, inner, seeding.within)
        iterations = math.ceil(seeding.iterations * radius / side) + 1
        functions = leading_function(operator, inner, rules.diffusion, constants.filled, iterations)
        sets = level_sets(operator, functions, rules, constants)
        if not len(sets.score):
            break

        level, attained = best_threshold(sets.score, sets.figures, criteria)
        before, origin, ndim = radius, centre, len(centre)
        points, centre, reach, shift = placed(sets.levels[0], level, lattice, origin)
        radius, largest = (
            ball_radius(sets.measure[0, level], ndim),
            ball_radius(sets.measure[0, -1], ndim),
        )
        smallest, gained = min(smallest, before, radius), (attained, radius) > most
        if gained:
            if shrunk and larger is None:
                larger = best
            best, most = (lattice, operator.centres, functions, sets), (attained, radius)
        stopped = largest - radius < reach  # it fills its seeds
        moved = math.hypot(radius - before, shift) >= constants.settled * before
        if not (gained and attained >= 1 - constants.narrow_miss and (stopped or moved)):
            # Shear grows with the radius, so at this size the set would just stand out.
            smaller = radius * criteria[2] / sets.figures[2, level]
            if most[0] >= 1 or smaller > (1 - constants.settled) * smallest:
                break
            level, shrunk = _nearest(sets.measure[0], smaller, ndim), True
            points, centre, reach, _ = placed(sets.levels[0], level, lattice, origin)
            radius = ball_radius(sets.measure[0, level], ndim)
        if radius < seeding.spacing:
            break
    return best, larger


@helper
def _side(radius: float, seeding: Seeding, constants: Any) -> float:
    """At its finest the lattice's, within limits. What only coarse boxes made compact falls apart
    on it. In any dimension the limits give about as many boxes in all as a disc has, so long as
    those still show a shape."""
    power = 2 / len(seeding.periods)
    widest = radius / constants.boxes_per_radius**power
    finest = radius / constants.most_boxes_per_radius**power
    side = seeding.widening * max(min(widest, seeding.spacing), finest)
    return max(min(side, radius / constants.coarse_boxes_per_radius), seeding.least_side)  # type: ignore[no-any-return]


@helper
def _nearest(measures: np.ndarray, radius: float, ndim: int) -> int:
    nearest, least = 0, math.inf
    for level in range(len(measures)):
        gap = abs(ball_radius(measures[level], ndim) - radius)
        if gap < least:
            nearest, least = level, gap
    return nearest
