"""Give a proposal boxes of its own, and find the set that its transfer operator defines."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.patch import Patch, to_offsets
from cohsets._operators.local import leading_function, local_operator
from cohsets._runtime.threads import cached_property, thread_map
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.control import control
from cohsets._sets.criteria import STANDARD
from cohsets._sets.levels import level_sets
from cohsets._sets.propose import REACH, Proposal
from cohsets._sets.stepping import FlowMaps

_MOST_ROUNDS = 8  # enough for a ball to grow eightfold
_FINE_ROUNDS = 2
_LEAST_LOSS = 0.01  # the boxes on an edge lose this much, and noise must not make it less
_ROUGH_LEGS = 3
_CLOSE = 0.98  # of the criteria: a sketch that attains less seldom passes on fine boxes


@dataclass(frozen=True, eq=False)
class Resolver:
    """The default criteria steer its work, so that the user's can change without any advection."""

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
        found = self._in_waves(proposals, lambda each: self._settle(each, steps[each]))
        sketches = _distinct([each for each in found if each.radius(each.best) >= self.spacing])

        def promising(sketch: Candidate) -> bool:  # rough boxes say less of a large set
            large = sketch.radius(sketch.best) > REACH * self.spacing
            return sketch.standing >= (constants.TOLERATED if large else _CLOSE)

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
                    inside = each.levels_at(centres.T.copy(), 0) < each.best * 2 // 3
                    waiting &= ~inside | (radii > (1 + constants.SETTLED) * each.radius(each.best))
        return found

    def _settle(self, proposal: Proposal, step: float) -> Candidate | None:
        """Re-centre and resize until the set stays as it is, or comes to nothing."""
        (times, judged, within), best = self._rough, None
        flow_map = self.maps.at(step, times)
        for _ in range(_MOST_ROUNDS):
            side = _side(proposal, constants.ROUGH_BOXES)
            candidate = self._solved(proposal, flow_map, step, side, within, judged)
            if candidate is None or (best is not None and candidate.standing < best.standing):
                break  # it has vanished, or grown into its neighbours
            best = candidate
            if candidate.standing < constants.HOPELESS:
                break
            earlier, proposal = proposal, candidate.as_proposal(candidate.best)
            if _settled(candidate, earlier, proposal) or proposal.radius < self.spacing:
                break
        if best and best.standing >= constants.TOLERATED:
            # Boxes half way to the final ones undo most large patches, at a tenth of the cost.
            proposal, rough = best.as_proposal(best.best), best.patch.sides.max()
            if (fine := self._fine_side(proposal)) < rough / 2:
                side = math.sqrt(rough * fine)
                best = self._solved(proposal, flow_map, step, side, within, judged)
                best = best and _against_control(best, flow_map)
        return best and best.sketch()

    def refine(self, sketch: Candidate) -> Candidate | None:
        """On fine boxes, and again while that moves it and does it no harm."""
        best, earlier = None, sketch.as_proposal(sketch.best)
        for _ in range(_FINE_ROUNDS):
            candidate = self.resolve(earlier, float(sketch.step))
            if candidate is None or (best is not None and candidate.standing < best.standing):
                break
            best, proposal = candidate, candidate.as_proposal(candidate.best)
            if best.standing < constants.TOLERATED or _settled(best, earlier, proposal):
                break
            earlier = proposal
        return best

    def resolve(self, proposal: Proposal, step: float) -> Candidate | None:
        flow_map, side = self.maps.at(step), self._fine_side(proposal)
        candidate = self._solved(proposal, flow_map, step, side, self.within, self.judged)
        return candidate and _against_control(candidate, flow_map)

    def _fine_side(self, proposal: Proposal) -> float:
        """The lattice's, within limits. What only coarse boxes made compact falls apart on it."""
        side = min(_side(proposal, constants.BOXES_PER_RADIUS), self.spacing)
        return max(side, _side(proposal, constants.MOST_BOXES_PER_RADIUS))

    @cached_property
    def _rough(self) -> tuple[np.ndarray, slice, np.ndarray]:
        """Fewer times, those of them that are judged, and fewer test points."""
        times, (ndim, count), dynamics = self.maps.times, self.within.shape, self.maps.dynamics
        first, last = self.judged.start, self.judged.stop - 1
        spread = np.linspace(first, last, _ROUGH_LEGS + 1).round().astype(int)
        kept = range(len(times)) if dynamics.discrete else sorted({0, *spread, len(times) - 1})
        side = max(round(count ** (1 / ndim)) // 2, 2)
        within = (np.indices((side,) * ndim).reshape(ndim, -1) + 0.5) / side
        judged = slice(kept.index(first), kept.index(last) + 1)
        return times[list(kept)], judged, self.within if dynamics.observed else within

    def _solved(
        self,
        proposal: Proposal,
        flow_map: FlowMap,
        step: float,
        side: float,
        within: np.ndarray,
        judged: slice,
    ) -> Candidate | None:
        dynamics, radius = self.maps.dynamics, proposal.radius
        if dynamics.observed:  # a box must hold several tracks, or chance would shape the set
            side = max(side, 2 * self.spacing)
        offsets = to_offsets(dynamics.domain, proposal.points[None], proposal.centre[None])[0]
        margin = proposal.reach + max(constants.MARGIN * radius, side)
        # A set that is compact enough reaches about two radii from its centre at later times.
        reach = [max(far + margin, 2 * radius) for far in np.abs(offsets).max(axis=1).tolist()]
        patch = Patch.around(dynamics.domain, proposal.centre, reach, side)
        seeds, inner = patch.near(offsets, margin), patch.near(offsets, max(proposal.reach, side))
        operator = local_operator(flow_map, patch, seeds, inner, within)
        iterations = math.ceil(1.5 * radius / side) + 2  # each spreads a function by a box or two
        functions = leading_function(operator, inner, self.diffusion, constants.FILLED, iterations)
        return level_sets(operator, functions, self.diffusion, self.match, judged, step)


def _settled(candidate: Candidate, before: Proposal, after: Proposal) -> bool:
    shift = candidate.patch.offsets(after.centre[None, :, None]).ravel() * ~candidate.patch.wraps
    return math.hypot(after.radius - before.radius, *shift) < constants.SETTLED * after.radius


def _against_control(candidate: Candidate, flow_map: FlowMap) -> Candidate:
    """Its contrast is no more than the times as much that balls beside it lose.

    Where the stirring is finer than the boxes it acts as a diffusion. Every large patch is then
    compact and stretched along its edge, and keeps its fluid as well as any other.
    """
    level, figures = candidate.best, candidate.figures.copy()
    place = candidate.centre(level), candidate.radius(level)
    theirs = 1 - control(candidate.patch.domain, flow_map, *place, seed=0)[1:, None]
    ratios = np.fmax.reduce(theirs / np.maximum(1 - candidate.coherence[1:], _LEAST_LOSS))
    figures[2] = np.fmin(figures[2], np.maximum(ratios, 1))
    return dataclasses.replace(candidate, figures=figures)


def _side(proposal: Proposal, boxes: float) -> float:
    """For as many boxes in all as a disc has with `boxes` along its radius."""
    return proposal.radius / max(boxes ** (2 / len(proposal.centre)), constants.ROUGH_BOXES)


def _distinct(sketches: Sequence[Candidate]) -> list[Candidate]:
    """Best first, without those that mostly share their fluid with a better one."""
    if not sketches:
        return []
    ranked = sorted(sketches, key=lambda s: (s.standing < 1, -s.merits(STANDARD)[s.best]))
    places = ranked[0].patch.domain.embed(np.array([each.patch.centres[0] for each in ranked]))
    radii = np.array([each.radius(each.best) for each in ranked])
    near = np.linalg.norm(places - places[:, None], axis=2) < radii + radii[:, None]
    near &= np.abs(np.log(radii / radii[:, None])) < 2 * constants.SETTLED
    kept = np.zeros(len(ranked), bool)
    for k, sketch in enumerate(ranked):
        rivals = [ranked[j] for j in np.flatnonzero(near[k] & kept)]
        points = sketch.as_proposal(sketch.best).points if rivals else np.zeros(0)
        shares = ((rival.levels_at(points, 0) <= rival.best).mean() for rival in rivals)
        kept[k] = max(shares, default=0) < 1 - 2 * constants.SETTLED
    return [sketch for sketch, keep in zip(ranked, kept, strict=True) if keep]
