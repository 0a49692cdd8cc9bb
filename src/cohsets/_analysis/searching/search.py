"""Propose and resolve, a tile at a time. No tile's piece depends on the user's criteria."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._analysis.planning.plan import Plan, Window
from cohsets._analysis.planning.tiles import by_tile, tiles
from cohsets._analysis.searching.findings import (
    Finding,
    Overview,
    balls_of,
    digest,
    packed,
    unpacked,
)
from cohsets._analysis.searching.overview import surveyed
from cohsets._analysis.searching.tasks import StagesJob, Task, TileStages
from cohsets._errors import warn
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import Arrays
from cohsets._runtime.threads import shared_map
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.criteria import STANDARD, Criteria
from cohsets._sets.overlaps import clouds_near, overlaps
from cohsets._sets.propose import Proposal, low_stretch_balls


class SearchTask(Task):
    """Search a tile, or with none survey the region."""

    in_order = False

    def run(self, stages: TileStages) -> Arrays:
        maps, tile, arrays = stages.maps, self.tile, {}
        if tile is None:
            overview, proposals = surveyed(stages.plan, self.window, maps)
            arrays = vars(overview)
        else:
            domain = maps.dynamics.domain
            nodes, shape, wanted = tile.lattice(domain)
            peaks, radii = low_stretch_balls(domain, maps.at(maps.step)(nodes), shape, wanted)
            radii = radii * tile.spacing * domain.unit
            proposals = list(map(Proposal.ball, nodes.T[peaks], radii.tolist()))
        return arrays | _packed(self.window, stages.resolver.resolved(proposals))


@dataclass(frozen=True, eq=False)
class FollowTask(Task):
    """Resolve proposals that have settled already."""

    proposals: Sequence[Proposal]

    def given(self) -> tuple[Any, ...]:
        return tuple(digest(p.points, p.centre, p.reach, p.radius) for p in self.proposals)

    def run(self, stages: TileStages) -> Arrays:
        resolver, steps = stages.resolver, stages.maps.steps_for(self.proposals).tolist()
        given = zip(self.proposals, steps, strict=True)
        return _packed(self.window, shared_map(lambda each: resolver.resolve(*each), given))


@dataclass(frozen=True, eq=False)
class RefineTask(Task):
    """Each sketch is a piece of its own, so that none is ever done twice."""

    name: str
    sketch: Candidate
    criteria: Criteria

    def given(self) -> tuple[Any, ...]:
        return self.name, self.criteria

    def run(self, stages: TileStages) -> Arrays:
        return _packed(self.window, [stages.resolver.refine(self.sketch, self.criteria)])


def _packed(window: Window, candidates: Iterable[Candidate | None]) -> Arrays:
    return packed(list(filter(None, candidates)), window.choosing)


class TileSearch:
    """The client's side: it hands out tasks, and receives tables."""

    def __init__(self, plan: Plan, runner: Runner) -> None:
        self.plan, self._runner, self._job = plan, runner, StagesJob(plan)
        self.stored = runner.store.folder is not None

    def map(self, tasks: Sequence[Task], description: str) -> Iterator[Arrays]:
        for arrays in self._runner.map(self._job, tasks, description):
            for message in arrays["warnings"].tolist():
                warn(message)
            yield arrays

    def windows(self) -> Iterator[tuple[Window, Overview, list[Finding]]]:
        """Tasks of later windows run while an earlier one is being used."""
        plan, windows = self.plan, self.plan.windows()
        parts = [None, *tiles(plan, None if plan.tracking else windows[0].start)]
        results = self.map([SearchTask(w, tile) for w in windows for tile in parts], "Searching")
        for window in windows:
            pieces = [next(results) for _ in parts]
            large, *local = map(unpacked, pieces, itertools.repeat(plan.region.domain), parts)
            found = [finding for own in local for finding in own]
            yield window, Overview.among(pieces[0]), found + self._beyond(large, found)
        list(results)

    def followed(self, window: Window, proposals: Sequence[Proposal]) -> list[Finding]:
        groups = by_tile(self.plan, [proposal.centre for proposal in proposals])
        tasks = [FollowTask(window, t, [proposals[k] for k in own]) for t, own in groups.items()]
        return self._found(tasks, "Following")

    def admitted(
        self, window: Window, findings: Sequence[Finding], criteria: Criteria, more: int = 0
    ) -> list[Finding]:
        """Without sketches: those that these criteria could admit are resolved, and the best
        `more` in the region whatever they attain."""
        sketches = [finding for finding in findings if finding.is_sketch]
        chosen, region = np.zeros(len(sketches), bool), self.plan.region
        if (steering := criteria.loosest(STANDARD)) != STANDARD:
            # The search did not settle these, so they may gain as much again.
            attained = [steering.attainment(f.candidate.sets.figures).max() for f in sketches]
            chosen = np.array(attained) >= (1 - constants.NARROW_MISS) ** 2
        if more:
            candidates = (finding.candidate for finding in sketches)
            merits = [
                c.merits(criteria).max() + region.contains(c.centre(c.best)) for c in candidates
            ]
            chosen[np.argsort(np.negative(merits), kind="stable")[:more]] = True
        wanted = itertools.compress(sketches, chosen)
        tasks = [RefineTask(window, f.tile, f.name, f.candidate, steering) for f in wanted]
        return [f for f in findings if not f.is_sketch] + self._found(tasks, "Resolving")

    def _found(self, tasks: Sequence[Task], description: str) -> list[Finding]:
        pieces, domain = (
            zip(self.map(tasks, description), tasks, strict=True),
            self.plan.region.domain,
        )
        return [
            finding for arrays, task in pieces for finding in unpacked(arrays, domain, task.tile)
        ]

    def _beyond(self, surveyed: list[Finding], tiled: list[Finding]) -> list[Finding]:
        """A tile's copy of a set is the one kept, since the survey depends on the region."""
        passing, domain = [f for f in tiled if f.standing >= 1], self.plan.region.domain
        clouds = [f.candidate.as_proposal(f.candidate.best).points for f in surveyed]
        nearby = clouds_near(domain, clouds, balls_of(passing, domain, start=True))
        rivals = [f.candidate for f, own in zip(passing, nearby, strict=True) if own]
        same = {j for j, k, shares in overlaps(clouds, rivals, 0) if shares[rivals[k].best] > 0.5}
        return [finding for j, finding in enumerate(surveyed) if j not in same]
