"""Give a proposal boxes of its own, and find the set that its transfer operator defines."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._geometry.patch import Patch, to_offsets
from cohsets._operators.local import leading_function, local_operator
from cohsets._runtime.threads import cached_property
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.criteria import Criteria
from cohsets._sets.levels import level_sets
from cohsets._sets.propose import Proposal
from cohsets._sets.stepping import FlowMaps

_MOST_ROUNDS = 8  # enough for a ball to grow eightfold


@dataclass(frozen=True, eq=False)
class Resolver:
    maps: FlowMaps
    spacing: float
    """Of the lattice of proposals, as a length. No set is smaller."""
    within: np.ndarray
    """Test points in the unit box, shape (axes, Q)."""
    diffusion: float
    match: str
    judged: slice
    """The times at which the criteria apply. The function comes from the whole window."""

    def settle(self, proposal: Proposal, step: float) -> Candidate | None:
        """Re-centre and resize on rough boxes until the set stays as it is, or comes to nothing.

        The default criteria steer this, so that the user's can change without any advection.
        """
        criteria, best = Criteria(), None
        for _ in range(_MOST_ROUNDS):
            side = _side(proposal, constants.ROUGH_BOXES)
            candidate = self._solved(proposal, step, side, self._rough_points)
            if candidate is None:
                break
            level = candidate.threshold(criteria)
            attained = candidate.attainment(criteria, level)
            if best is not None and attained < 1 <= best.attainment(
                criteria, best.threshold(criteria)
            ):
                break  # it has grown into its neighbours
            best, earlier, proposal = candidate, proposal, candidate.as_proposal(level)
            shift = candidate.patch.offsets(proposal.centre[None, :, None]).ravel()
            moved = np.linalg.norm(shift * ~candidate.patch.wraps)
            change = max(abs(proposal.radius - earlier.radius), moved) / proposal.radius
            small = proposal.radius < self.spacing
            if change < constants.SETTLED or small or attained < constants.HOPELESS:
                break
        return best

    def refine(self, rough: Candidate) -> Candidate | None:
        return self.resolve(rough.as_proposal(rough.threshold(Criteria())), rough.stepping[0])

    def resolve(self, proposal: Proposal, step: float) -> Candidate | None:
        """On boxes as fine as the lattice, within limits; what only coarse boxes made compact
        falls apart here."""
        side = min(_side(proposal, constants.BOXES_PER_RADIUS), self.spacing)
        side = max(side, _side(proposal, constants.MOST_BOXES_PER_RADIUS))
        return self._solved(proposal, step, side, self.within)

    @cached_property
    def _rough_points(self) -> np.ndarray:
        ndim, count = self.within.shape
        side = max(round(count ** (1 / ndim)) // 2, 2)
        return (np.indices((side,) * ndim).reshape(ndim, -1) + 0.5) / side

    def _solved(
        self, proposal: Proposal, step: float, side: float, within: np.ndarray
    ) -> Candidate | None:
        dynamics, radius = self.maps.dynamics, proposal.radius
        domain = dynamics._domain
        if dynamics._observed:  # a box must hold several tracks, or chance would shape the set
            side, within = max(side, 2 * self.spacing), self.within
        offsets = to_offsets(domain, proposal.points[None], proposal.centre[None])[0]
        margin = proposal.reach + max(constants.MARGIN * radius, side)
        # A set that is compact enough reaches about two radii from its centre at later times.
        reach = np.maximum(np.abs(offsets).max(axis=1) + margin, 2 * radius)
        patch = Patch.around(domain, proposal.centre, reach, side)
        seeds, inner = patch.near(offsets, margin), patch.near(offsets, max(proposal.reach, side))
        operator = local_operator(self.maps.at(step), patch, seeds, inner, within)
        guess = np.bincount(inner, minlength=patch.size).astype(float)
        iterations = math.ceil(2 * radius / side) + 2
        functions = leading_function(operator, guess, self.diffusion, constants.FILLED, iterations)
        stepping = np.array([step, np.dtype(self.maps.dtype).itemsize])
        return level_sets(operator, functions, self.diffusion, self.match, self.judged, stepping)


def _side(proposal: Proposal, boxes: float) -> float:
    """For as many boxes in all as a disc has with `boxes` along its radius."""
    return proposal.radius / max(boxes ** (2 / len(proposal.centre)), constants.ROUGH_BOXES)


def distinct(rough: Sequence[Candidate], spacing: float, keep_one: bool) -> list[Candidate]:
    """Those worth finer boxes: no copy of a better one, none that is hopeless or too small."""
    criteria, kept = Criteria(), list[tuple[Candidate, np.ndarray, float]]()
    levels = [candidate.threshold(criteria) for candidate in rough]
    merits = [c.merits(criteria)[level] for c, level in zip(rough, levels, strict=True)]
    for k in np.argsort(-np.array(merits), kind="stable"):
        candidate, radius = rough[k], rough[k].radius(levels[k])
        hopeful = candidate.attainment(criteria, levels[k]) >= constants.TOLERATED
        if (hopeful and radius >= spacing) or (keep_one and not kept):
            centre = candidate.patch.domain.embed(candidate.centre(levels[k]))
            apart = (max(math.dist(centre, place), abs(radius - size)) for _, place, size in kept)
            if min(apart, default=math.inf) > 2 * constants.SETTLED * radius:
                kept.append((candidate, centre, radius))
    return [candidate for candidate, _, _ in kept]
