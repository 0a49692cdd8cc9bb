"""Propose, resolve and certify, a tile at a time. Nothing here depends on the user's criteria."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._analysis.planning.plan import Plan, Window
from cohsets._analysis.planning.tiles import Tile, spacing_at, tile_at, tiles
from cohsets._analysis.searching.findings import Finding, Overview, packed, unpacked
from cohsets._analysis.searching.overview import surveyed
from cohsets._dynamics.step import choose_step
from cohsets._errors import collecting, warn
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import Arrays, piece_key
from cohsets._runtime.threads import thread_map
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.certify import Certifier
from cohsets._sets.criteria import STANDARD, Criteria
from cohsets._sets.overlaps import overlaps
from cohsets._sets.propose import Proposal, calm_balls
from cohsets._sets.resolve import Resolver
from cohsets._sets.stepping import FlowMaps

_PILOT_POINTS = 64
_LATTICE_ERROR = 3  # times the usual tolerance: an indicator need not be exact


@dataclass(frozen=True, eq=False)
class Task:
    """Search a tile, or with none survey the region; or else finish what is given."""

    window: Window
    tile: Tile | None
    proposals: Sequence[Proposal] = ()
    """To resolve as they are, and certify."""
    candidates: Sequence[Candidate] = ()
    """To resolve if they are sketches, and certify."""


@dataclass(frozen=True, eq=False)
class SearchJob:
    plan: Plan

    def key(self, task: Task) -> str | None:
        plan, window, given = self.plan, task.window, hashlib.sha256()
        parts = [(p.points, p.centre, p.reach, p.radius) for p in task.proposals] + [
            (c.levels, c.patch.centres, c.patch.sides, c.patch.shape, c.best, c.step)
            for c in task.candidates
        ]
        for value in itertools.chain(*parts):
            given.update(np.asarray(value).tobytes())
        options = dataclasses.replace(
            plan.options, sets=None, min_coherence=None, min_compactness=None, min_contrast=None
        )
        times = np.union1d(window.times, onward_times(plan, window))
        return piece_key(
            self._fingerprint(times.tobytes()),
            *("search", options, plan.grid.fingerprint, plan.tracking, constants.table()),
            *(window.times, window.reported, times, task.tile, given.hexdigest()),
            *(plan.time_step, plan.precision, plan.sampling.offsets),
        )

    def _fingerprint(self, times: bytes) -> str | None:
        known = vars(self).setdefault("_known", {})  # every tile of a window asks
        if times not in known:
            known[times] = self.plan.dynamics.fingerprint(np.frombuffer(times), self.plan.time_step)
        return known[times]  # type: ignore[no-any-return]

    def __reduce__(self) -> tuple[object, ...]:
        return SearchJob, (self.plan,)

    def compute(self, task: Task, runner: Runner) -> Arrays:
        with collecting(show=False) as messages:  # a piece that is reused must still warn
            arrays = self._computed(task)
        return arrays | {"warnings": np.array(messages, str)}

    def _computed(self, task: Task) -> Arrays:
        plan, window, tile = self.plan, task.window, task.tile
        maps, options = self._flow_maps(window, tile), plan.options
        domain = plan.region.domain
        spacing = tile.spacing if tile else spacing_at(plan, plan.region.bounds)
        settings = plan.sampling.offsets, options.diffusion, options.match, window.judged
        resolver = Resolver(maps, spacing * domain.unit, *settings)
        certifier = Certifier(maps, window.judged.start, options.seed, onward_times(plan, window))

        def finished(candidate: Candidate | None, always: bool = False) -> Finding | None:
            if candidate and candidate.is_sketch and always:
                candidate = resolver.refine(candidate)
            if candidate is None:
                return None
            passes = candidate.standing >= (constants.TOLERATED if plan.tracking else 1)
            own = task.proposals or plan.region.contains(candidate.centre(candidate.best))
            needed = always or (passes and own and not candidate.is_sketch)
            return Finding(
                candidate, certifier.certify(candidate, candidate.best) if needed else None
            )

        arrays: Arrays = {}
        if task.candidates:
            found = thread_map(functools.partial(finished, always=True), task.candidates)
        elif task.proposals:
            given = zip(task.proposals, maps.steps_for(task.proposals).tolist(), strict=True)
            found = thread_map(lambda each: finished(resolver.resolve(*each)), given)
        elif tile is None:
            overview, proposals = surveyed(plan, window, maps)
            arrays, found = vars(overview), thread_map(finished, resolver.resolved(proposals))
        else:
            found = thread_map(finished, resolver.resolved(_proposed(tile, maps)))
        return arrays | packed(list(filter(None, found)))

    def _flow_maps(self, window: Window, tile: Tile | None) -> FlowMaps:
        """Data have fast places and slow, and a record fast times and slow, so each tile and
        window chooses its own step."""
        plan, options, dynamics = self.plan, self.plan.options, self.plan.dynamics
        bounds = tile.bounds if tile else plan.region.bounds
        if tile:
            times = np.union1d(window.times, onward_times(plan, window))
            middle = np.mean(bounds, axis=1)
            ends = np.add(bounds, (dynamics.domain.wrap(middle) - middle)[:, None])
            dynamics = dynamics.around(tuple(map(tuple, ends.tolist())), times)
        step, precision = plan.time_step, plan.precision
        free = options.time_step is None and not (dynamics.observed or dynamics.discrete)
        if free and (plan.tracking or (plan.gridded and tile)):
            low, high = np.transpose(bounds)
            points = np.random.default_rng(0).uniform(low, high, (8 * _PILOT_POINTS, len(bounds)))
            points = points[dynamics.defined(points, window.start)][:_PILOT_POINTS]
            scale = np.full(len(bounds), tile.spacing if tile else spacing_at(plan, bounds))
            scale *= _LATTICE_ERROR if plan.gridded else 1
            step, precision = choose_step(
                dynamics, points, scale, window.times, None, options.precision
            )
        adapt = free and (plan.gridded or plan.tracking)
        return FlowMaps(dynamics, window.times, step, precision, adapt)


def _proposed(tile: Tile, maps: FlowMaps) -> list[Proposal]:
    domain = maps.dynamics.domain
    nodes, shape, wanted = tile.lattice(domain)
    peaks, radii = calm_balls(domain, maps.at(maps.step)(nodes), shape, wanted)
    radii = radii * tile.spacing * domain.unit
    return list(map(Proposal.ball, nodes.T[peaks], radii.tolist()))


def _beyond(surveyed: list[Finding], tiled: list[Finding]) -> list[Finding]:
    """Where a tile has found the same set it is kept, since the survey depends on the region."""
    passing = [f.candidate for f in tiled if f.candidate.standing >= 1]
    own = [finding.candidate for finding in surveyed]
    clouds = [candidate.as_proposal(candidate.best).points for candidate in own]
    same = {j for j, k, shares in overlaps(clouds, passing, 0) if shares[passing[k].best] > 0.5}
    return [finding for j, finding in enumerate(surveyed) if j not in same]


def onward_times(plan: Plan, window: Window) -> np.ndarray:
    """The reported times at which `track` may ask where a set's fluid has gone."""
    if not plan.tracking:
        return np.zeros(0)
    last = np.searchsorted(plan.times, window.reported[-1] + plan.window * (1 - 1e-9))
    return plan.times[np.searchsorted(plan.times, window.reported[0]) : last + 1]


class Search:
    """The client's side: it hands out tasks, and receives findings."""

    def __init__(self, plan: Plan, runner: Runner) -> None:
        self._plan, self._runner, self._job = plan, runner, SearchJob(plan)

    def windows(self) -> Iterator[tuple[Window, Overview, list[Finding]]]:
        """Tasks of later windows run while an earlier one is being used."""
        windows = self._plan.windows()
        parts = [None, *tiles(self._plan, None if self._plan.tracking else windows[0].start)]
        tasks = [Task(window, tile) for window in windows for tile in parts]
        results = self._runner.map(self._job, tasks, "Searching")
        for window in windows:
            pieces = [next(results) for _ in parts]
            large, *local = map(self._received, pieces)
            found = [finding for own in local for finding in own]
            yield window, Overview.among(pieces[0]), found + _beyond(large, found)
        list(results)

    def resolved(self, window: Window, proposals: Sequence[Proposal]) -> list[Finding]:
        groups = self._by_tile([proposal.centre for proposal in proposals])
        tasks = [Task(window, t, [proposals[k] for k in own]) for t, own in groups.items()]
        results = self._runner.map(self._job, tasks, "Following")
        return [finding for arrays in results for finding in self._received(arrays)]

    def finished(self, window: Window, findings: Sequence[Finding]) -> list[Finding]:
        """The same, resolved and certified, less any that comes to nothing. Each is a piece of
        its own, so that none is ever done twice."""
        lacking = [finding.candidate for finding in findings if finding.certificate is None]
        tasks = [Task(window, tile_at(self._plan, c.patch.centres[0]), (), [c]) for c in lacking]
        results = iter(list(self._runner.map(self._job, tasks, "Resolving")))
        lists = [[f] if f.certificate else self._received(next(results)) for f in findings]
        return [finding for own in lists for finding in own]

    def admitted(
        self, window: Window, findings: Sequence[Finding], criteria: Criteria, more: int = 0
    ) -> list[Finding]:
        """Without sketches: those that these criteria could admit are resolved, and the best
        `more` in the region whatever they attain."""
        done = [finding for finding in findings if not finding.candidate.is_sketch]
        sketches = [finding for finding in findings if finding.candidate.is_sketch]
        region, candidates = self._plan.region, [finding.candidate for finding in sketches]
        looser = criteria != STANDARD
        chosen = np.array(
            [
                looser and criteria.attainment(c.figures).max() >= constants.TOLERATED
                for c in candidates
            ],
            bool,
        )
        if more:
            merits = [
                c.merits(criteria).max() + region.contains(c.centre(c.best)) for c in candidates
            ]
            chosen[np.argsort(np.negative(merits), kind="stable")[:more]] = True
        return done + self.finished(window, list(itertools.compress(sketches, chosen)))

    def _by_tile(self, points: Sequence[np.ndarray]) -> dict[Tile | None, list[int]]:
        groups: dict[Tile | None, list[int]] = {}
        for k, point in enumerate(points):
            groups.setdefault(tile_at(self._plan, point), []).append(k)
        return groups

    def _received(self, arrays: Arrays) -> list[Finding]:
        for message in arrays["warnings"].tolist():
            warn(message)
        return unpacked(arrays, self._plan.region.domain)
