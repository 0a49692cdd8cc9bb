"""Give a proposal boxes of its own, and find the set that its transfer operator defines."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._geometry.adjacency import stencils
from cohsets._geometry.patch import Patch
from cohsets._runtime.threads import cached_property, shared_map
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.control import cap_contrast
from cohsets._sets.criteria import STANDARD, Criteria
from cohsets._sets.levels import Thresholding
from cohsets._sets.propose import Proposal
from cohsets._sets.settle import Round, Seeding, settled
from cohsets._sets.stepping import FlowMaps

_MOST_ROUNDS = 8  # enough for a ball to grow eightfold in radius
_ITERATIONS = 1.5  # of Lanczos, for each box along the radius; twice as many change little
_LEVELS, _RANGE = 48, 8.0  # over this ratio in measure: in a plane, 2% of the radius apart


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
        larger: dict[Proposal, Candidate] = {}

        def sketched(proposal: Proposal) -> Candidate | None:
            best, before = self._sketches(proposal, steps[proposal])
            if before:  # looser criteria may admit it
                larger[proposal] = before
            return best

        found = self._in_waves(proposals, sketched)
        sketches = _distinct([each for each in found if each.radius(each.best) >= self.spacing])

        def promising(sketch: Candidate) -> bool:
            return sketch.standing >= 1 - constants.NARROW_MISS

        origins = {each.as_proposal(each.best): each for each in sketches if promising(each)}
        fine = self._in_waves(list(origins), lambda each: self.refine(origins[each]))
        rest = [each for each in sketches if not promising(each)]
        return _distinct(fine) + _distinct(rest + [larger[p] for p in proposals if p in larger])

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
            for each in filter(None, shared_map(work, [proposals[k] for k in wave.tolist()])):
                found.append(each)
                if each.standing >= 1 and waiting.any():
                    radius = each.radius(each.best)
                    inner = each.level_of((1 - constants.MARGIN) * radius)
                    inside = each.levels_at(centres.T, 0) <= inner
                    waiting &= ~inside | (radii > (1 + constants.MARGIN) * radius)
        return found

    def _sketches(self, proposal: Proposal, step: float) -> list[Candidate | None]:
        """What `settled` gives, on coarse boxes."""
        flow_map = self.maps.at(self.maps.longer(step))
        given = _plain(proposal), _MOST_ROUNDS, STANDARD.least, self._coarse, *self._rules
        return [self._sketch(own, step) if own else None for own in flow_map.lend(settled, *given)]

    def _sketch(self, found: Round, step: float) -> Candidate:
        lattice, centres, functions, sets = found
        patch = Patch(self.maps.dynamics.domain, centres[:1], lattice)
        return Candidate(patch, functions[:1].copy(), sets.at(0), np.array(step))

    def refine(self, sketch: Candidate, criteria: Criteria = STANDARD) -> Candidate | None:
        """The same set, settled on fine boxes."""
        start = sketch.as_proposal(sketch.threshold(criteria))
        return self.resolve(start, float(sketch.step), criteria, _MOST_ROUNDS)

    def resolve(
        self, proposal: Proposal, step: float, criteria: Criteria = STANDARD, rounds: int = 1
    ) -> Candidate | None:
        flow_map, given = self.maps.at(step), (_plain(proposal), rounds, criteria.least, self._fine)
        if (found := flow_map.lend(settled, *given, *self._rules)[0]) is None:
            return None
        lattice, centres, functions, sets = found
        patch = Patch(self.maps.dynamics.domain, centres, lattice)
        return cap_contrast(Candidate(patch, functions, sets, np.array(step)), flow_map)

    @cached_property
    def _fine(self) -> Seeding:
        dynamics, spacing = self.maps.dynamics, float(self.spacing)
        # A box must hold several tracks, or chance would shape the set.
        least, domain = 2 * spacing * dynamics.observed, dynamics.domain
        within = np.array(self.within, float, order="C")
        return Seeding(domain.periods, domain.spherical, spacing, 1.0, least, within, _ITERATIONS)

    @cached_property
    def _coarse(self) -> Seeding:
        """With fewer test points too."""
        ndim, count = self.within.shape
        side = max(round(count ** (1 / ndim)) // 2, 2)
        fewer = (np.indices((side,) * ndim).reshape(ndim, -1) + 0.5) / side
        return self._fine._replace(
            widening=constants.BOXES_PER_RADIUS / constants.COARSE_BOXES_PER_RADIUS,
            within=self._fine.within if self.maps.dynamics.observed else fewer,
        )

    @cached_property
    def _rules(self) -> tuple[Thresholding, Any]:
        domain, judged = self.maps.dynamics.domain, self.judged
        rules = Thresholding(
            *(_LEVELS, _RANGE, self.match == "mass", judged.start, judged.stop),
            *(
                float(self.diffusion),
                stencils(domain.ndim),
                domain.shortcuts,
                float(domain.measure),
            ),
        )
        return rules, constants.current()


def _plain(proposal: Proposal) -> tuple[np.ndarray, float, float, np.ndarray]:
    """Always of the same types, so that nothing is compiled twice."""
    points, centre = np.array(proposal.points, float, order="C"), np.array(proposal.centre, float)
    return points, float(proposal.reach), float(proposal.radius), centre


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
