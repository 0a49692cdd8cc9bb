"""Give a proposal boxes of its own, and find the set that its transfer operator defines."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.patch import Patch, to_offsets
from cohsets._operators.leading import leading_function
from cohsets._operators.local import local_operator
from cohsets._runtime.threads import cached_property, thread_map
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.control import CONTROL_POINTS, control
from cohsets._sets.criteria import STANDARD, Criteria
from cohsets._sets.levels import level_sets
from cohsets._sets.propose import Proposal
from cohsets._sets.stepping import FlowMaps

_MOST_ROUNDS = 8  # enough for a ball to grow eightfold in radius
_ITERATIONS = 1.5  # of Lanczos, for each box along the radius; twice as many change little


@dataclass(frozen=True, eq=False)
class Resolver:
    """The default criteria steer the search of a tile, so that it serves any others too."""

    maps: FlowMaps
    spacing: float
    """Of the lattice of proposals, as a length. No set is smaller."""
    within: np.ndarray
    """Test points in the unit box, shape (axes, Q)."""
    diffusion: float
    match: str
    judged: slice
    """The times at which the criteria apply. The function comes from the whole window."""

    def resolved(self, proposals: Sequence[Proposal]) -> list[Candidate]:
        """The distinct candidates that these come to. Those that fall short stay sketches."""
        steps = dict(zip(proposals, self.maps.steps_for(proposals).tolist(), strict=True))
        found = self._in_waves(proposals, lambda each: self._sketch(each, steps[each]))
        sketches = _distinct([each for each in found if each.radius(each.best) >= self.spacing])

        def promising(sketch: Candidate) -> bool:
            return sketch.standing >= 1 - constants.NARROW_MISS

        origins = {each.as_proposal(each.best): each for each in sketches if promising(each)}
        fine = self._in_waves(list(origins), lambda each: self.refine(origins[each]))
        return _distinct(fine) + [each for each in sketches if not promising(each)]

    def _in_waves(
        self, proposals: Sequence[Proposal], work: Callable[[Proposal], Candidate | None]
    ) -> list[Candidate]:
        """Those that are apart are done side by side, in order of precedence. Any that then turns
        out to be the inner part of a set is skipped."""
        domain, found = self.maps.dynamics.domain, list[Candidate]()
        centres = np.reshape([proposal.centre for proposal in proposals], (-1, domain.ndim))
        places, radii = domain.embed(centres), np.array([p.radius for p in proposals])
        apart = np.linalg.norm(places - places[:, None], axis=2)
        near, waiting = apart < np.maximum(radii, radii[:, None]), np.ones(len(radii), bool)
        while waiting.any():
            wave = np.flatnonzero(waiting & ~np.tril(near & waiting, -1).any(axis=1))
            waiting[wave] = False
            for each in filter(None, thread_map(work, [proposals[k] for k in wave.tolist()])):
                found.append(each)
                if each.standing >= 1 and waiting.any():
                    radius = each.radius(each.best)
                    inner = each.level_of((1 - constants.MARGIN) * radius)
                    inside = each.levels_at(centres.T, 0) <= inner
                    waiting &= ~inside | (radii > (1 + constants.MARGIN) * radius)
        return found

    def _sketch(self, proposal: Proposal, step: float) -> Candidate | None:
        flow_map = self.maps.at(self.maps.longer(step))

        def solved(proposal: Proposal) -> Candidate | None:
            wider = constants.BOXES_PER_RADIUS / constants.COARSE_BOXES_PER_RADIUS
            side = wider * self._fine_side(proposal)
            return self._solved(proposal, flow_map, step, side, self._fewer)

        best = self._settle(proposal, solved, STANDARD)
        return best and best.sketch()

    def refine(self, sketch: Candidate, criteria: Criteria = STANDARD) -> Candidate | None:
        """The same set, settled on fine boxes."""
        step, start = float(sketch.step), sketch.as_proposal(sketch.threshold(criteria))
        best = self._settle(start, functools.partial(self._finely, step=step), criteria)
        return best and _against_control(best, self.maps.at(step))

    def _settle(
        self, proposal: Proposal, solved: Callable[[Proposal], Candidate | None], criteria: Criteria
    ) -> Candidate | None:
        """Re-centre and resize while the set comes nearer to the criteria or, having met them,
        grows. One that frays may have stirred fluid among its seeds, and is tried smaller."""
        best, most, smallest = None, (0.0, 0.0), math.inf
        for _ in range(_MOST_ROUNDS):
            if (candidate := solved(proposal)) is None:
                break
            level, attained = criteria.threshold(candidate.score, candidate.figures)
            earlier, proposal = proposal, candidate.as_proposal(level)
            smallest = min(smallest, earlier.radius, proposal.radius)
            if gained := (attained, proposal.radius) > most:
                best, most = candidate, (attained, proposal.radius)
            hopeful = gained and attained >= 1 - constants.NARROW_MISS
            if not hopeful or _settled(candidate, earlier, proposal):
                # Shear grows with the radius, so at this size the set would just stand out.
                radius = proposal.radius * criteria.contrast / candidate.figures[2, level]
                if most[0] >= 1 or radius > (1 - constants.SETTLED) * smallest:
                    break
                proposal = candidate.as_proposal(candidate.level_of(radius))
            if proposal.radius < self.spacing:
                break
        return best

    def resolve(self, proposal: Proposal, step: float) -> Candidate | None:
        candidate = self._finely(proposal, step)
        return candidate and _against_control(candidate, self.maps.at(step))

    def _finely(self, proposal: Proposal, step: float) -> Candidate | None:
        flow_map, side = self.maps.at(step), self._fine_side(proposal)
        return self._solved(proposal, flow_map, step, side, self.within)

    def _fine_side(self, proposal: Proposal) -> float:
        """The lattice's, within limits. What only coarse boxes made compact falls apart on it."""
        side = min(_side(proposal, constants.BOXES_PER_RADIUS), self.spacing)
        return max(side, _side(proposal, constants.MOST_BOXES_PER_RADIUS))

    @cached_property
    def _fewer(self) -> np.ndarray:
        """Test points for coarse boxes."""
        ndim, count = self.within.shape
        side = max(round(count ** (1 / ndim)) // 2, 2)
        within = (np.indices((side,) * ndim).reshape(ndim, -1) + 0.5) / side
        return self.within if self.maps.dynamics.observed else within

    def _solved(
        self, proposal: Proposal, flow_map: FlowMap, step: float, side: float, within: np.ndarray
    ) -> Candidate | None:
        dynamics, radius = self.maps.dynamics, proposal.radius
        if dynamics.observed:  # a box must hold several tracks, or chance would shape the set
            side = max(side, 2 * self.spacing)
        offsets = to_offsets(dynamics.domain, proposal.points[None], proposal.centre[None])[0]
        margin = proposal.reach + constants.MARGIN * radius + side  # the last box is the rim
        # A set that is compact enough reaches about two radii from its centre at later times.
        distances = margin, max(proposal.reach, side)
        patch, seeds, inner = Patch.around(
            dynamics.domain, proposal.centre, offsets, side, distances, least_reach=2 * radius
        )
        operator = local_operator(flow_map, patch, seeds, inner, within)
        iterations = math.ceil(_ITERATIONS * radius / side) + 1
        functions = leading_function(operator, inner, self.diffusion, constants.FILLED, iterations)
        return level_sets(operator, functions, self.diffusion, self.match, self.judged, step)


def _settled(candidate: Candidate, before: Proposal, after: Proposal) -> bool:
    """The candidate came of `before`, and `after` of the candidate."""
    if candidate.radius(-1) - after.radius < candidate.patch.sides.max() / 2:
        return False  # it fills its seeds, so they stopped it
    shift = candidate.patch.offsets(after.centre[None, :, None]).ravel() * ~candidate.patch.wraps
    return math.hypot(after.radius - before.radius, *shift) < constants.SETTLED * before.radius


def _against_control(candidate: Candidate, flow_map: FlowMap) -> Candidate:
    """Its contrast is no more than the times as much that balls beside it lose.

    Where the stirring is finer than the boxes it acts as a diffusion. Every large patch is then
    compact and stretched along its edge, and keeps its fluid as well as any other.
    """
    level, figures = candidate.best, candidate.figures.copy()
    place = candidate.centre(level), candidate.radius(level)
    theirs = 1 - control(candidate.patch.domain, flow_map, *place, seed=0)[1:, None]
    ratios = np.fmax.reduce(theirs / np.maximum(1 - candidate.coherence[1:], 1 / CONTROL_POINTS))
    figures[2] = np.fmin(figures[2], np.maximum(ratios, 1))
    return dataclasses.replace(candidate, figures=figures)


def _side(proposal: Proposal, boxes: float) -> float:
    """For as many boxes in all as a disc has with `boxes` along its radius."""
    fewest = constants.COARSE_BOXES_PER_RADIUS
    return proposal.radius / max(boxes ** (2 / len(proposal.centre)), fewest)


def _distinct(sketches: Sequence[Candidate]) -> list[Candidate]:
    """Best first, without those that mostly share their fluid with a better one."""
    if not sketches:
        return []
    ranked = sorted(sketches, key=lambda s: (s.standing < 1, -s.merits(STANDARD)[s.best]))
    places = ranked[0].patch.domain.embed(np.array([each.patch.centres[0] for each in ranked]))
    radii = np.array([each.radius(each.best) for each in ranked])
    near = np.linalg.norm(places - places[:, None], axis=2) < radii + radii[:, None]
    near &= np.abs(np.log(radii / radii[:, None])) < constants.MARGIN
    kept = np.zeros(len(ranked), bool)
    for k, sketch in enumerate(ranked):
        rivals = [ranked[j] for j in np.flatnonzero(near[k] & kept)]
        points = sketch.as_proposal(sketch.best).points if rivals else np.zeros(0)
        shares = ((rival.levels_at(points, 0) <= rival.best).mean() for rival in rivals)
        kept[k] = max(shares, default=0) < 1 - constants.MARGIN
    return [sketch for sketch, keep in zip(ranked, kept, strict=True) if keep]
