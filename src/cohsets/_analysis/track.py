"""Follow sets through a long record, one rolling window after another."""

from __future__ import annotations

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from cohsets._analysis.dataset import Frame, Record
from cohsets._analysis.doubts import doubt_findings, doubt_windows, explain_nothing
from cohsets._analysis.findings import Findings, Proven, without_overlaps
from cohsets._analysis.plan import Plan
from cohsets._analysis.window import Window, WindowJob, nearest
from cohsets._geometry.neighbours import grown
from cohsets._geometry.sampling import Sampling
from cohsets._operators.ulam import build_ulam
from cohsets._runtime.runner import Runner
from cohsets._sets.family import Criteria
from cohsets._sets.linking import LINKED, Linker, without_tracks

_MEMORY = 1.5  # windows for which a set's water is followed after it was last seen
_INERTIA = 0.25  # how much likeness to a known set adds to a candidate's merit
_LINK_POINTS = (100, 25, 27)  # one step spreads a box far less than a window does
_SOLID = 0.85
_TOLERATED = 0.92  # shortfall that a known set may have before it counts as lost


@dataclass(frozen=True, eq=False)
class _Choice:
    proven: Proven
    times: np.ndarray

    def at(self, time: float) -> np.ndarray:
        return self.proven.family.members[nearest(self.times, time)]


def track(plan: Plan, runner: Runner) -> xr.Dataset:
    groups = itertools.groupby(plan.times, plan.window_start)
    windows = [Window(start, np.array(list(times))) for start, times in groups]
    tracker = _Tracker(plan, runner)
    results = runner.map(tracker.job, windows, "Windows")
    for window, arrays in zip(windows, results, strict=True):
        found = Findings.from_arrays(arrays)
        tracker.add(window, found)

    record, events = tracker.record, tracker.linker.finish()
    doubt_findings(plan, np.nanmean([lost for _, lost, _ in record.windows], axis=0))
    doubt_windows(plan, [start for start, lost, _ in record.windows if np.isnan(lost).any()])
    if plan.window >= 2 * np.diff(plan.times).max():
        # Windows overlap, so a set that only one of them saw was marginal.
        glimpsed = {identity for identity, count in tracker.sightings.items() if count == 1}
        tracker.totals = {i: total for i, total in tracker.totals.items() if i not in glimpsed}
        events = without_tracks(events, glimpsed)
    if not tracker.totals:
        explain_nothing(found, record.criteria)
    for identity, total in tracker.totals.items():
        record.rate(identity, total / len(plan.times), record.ratings[identity][1])
    ranking = sorted(tracker.totals, key=lambda identity: -tracker.totals[identity])
    return record.dataset(ranking[: plan.options.sets], runner, events)


class _Tracker:
    def __init__(self, plan: Plan, runner: Runner) -> None:
        self.plan, self.runner, self.job = plan, runner, WindowJob(plan)
        self.linker = Linker(plan.grid.measure, _MEMORY * plan.window)
        self.record = Record(plan, plan.criteria(Criteria()))
        self.in_region = np.bincount(plan.region.boxes(plan.grid), minlength=plan.grid.size) > 0
        self.well_inside = self.in_region.copy()
        self.well_inside[grown(plan.grid, np.flatnonzero(~self.in_region), 3)] = False
        self.sampling = Sampling.checked(
            plan.grid.ndim, _LINK_POINTS[plan.grid.ndim - 1], "midpoint"
        )
        self.totals: dict[int, float] = {}
        self.sightings: Counter[int] = Counter()
        self.chosen: list[_Choice] = []
        self.now: float | None = None

    def add(self, window: Window, found: Findings) -> None:
        criteria = self.record.criteria = self.plan.criteria(found.criteria)
        self.record.add_window(window.start, found)
        pool = [_Choice(proven, found.times) for proven in found.candidates]
        strays = list(self._strays(window))
        for time, modes in zip(window.reported, found.modes, strict=True):
            self._carry(time, found)
            if time == window.reported[0]:
                self.chosen = self._select(pool, strays, window, criteria)
            members = [choice.at(time) for choice in self.chosen]
            links, figures = self.linker.assign(time, members), []
            for (identity, *shares), choice in zip(links, self.chosen, strict=True):
                family = choice.proven.family
                figures.append([*shares, choice.proven.retained[-1], choice.proven.control[-1]])
                self.totals[identity] = self.totals.get(identity, 0) + family.score
                self.sightings[identity] += 1
                if family.score > self.record.ratings.get(identity, (-1,))[0]:
                    self.record.rate(identity, family.score, family.curve)
            identities = np.array([link[0] for link in links])
            self.record.add_frame(Frame(identities, members, figures, found.boxes, modes))

    def _carry(self, time: float, found: Findings) -> None:
        """Bring the known sets' water to this time."""
        plan, before, self.now = self.plan, self.now, time
        if before is None or not len(self.linker.boxes()):
            return
        # The boxes that the window reaches do not depend on which sets were chosen, so their
        # matrix is reused when only a threshold changes.
        parts = [found.boxes, np.setdiff1d(self.linker.boxes(), found.boxes)]
        stepping = (
            np.array([before, time]),
            self.sampling,
            float(found.time_step),
            str(found.precision),
        )
        matrices = [
            build_ulam(plan.dynamics, plan.grid, boxes, *stepping, self.runner).matrix
            for boxes in parts
            if len(boxes)
        ]
        self.linker.advance(sum(matrices[1:], matrices[0]))

    def _strays(self, window: Window) -> Iterator[_Choice]:
        """Candidates from around the sets that are leaving the region, or have left it."""
        plan, surroundings = self.plan, []
        for choice in self.chosen:
            after = min(int(np.searchsorted(choice.times, window.start)), len(choice.times) - 1)
            boxes = np.concatenate(choice.proven.family.members[max(after - 1, 0) : after + 1])
            if not self.well_inside[boxes].all():
                radius = plan.grid._domain.ball_radius(len(choice.at(window.start)))
                surroundings.append(grown(plan.grid, boxes, 4 + int(radius)))
        if not surroundings:
            return
        seeds = plan.defined(np.unique(np.concatenate(surroundings)), window.start)
        near = dataclasses.replace(window, seeds=seeds)
        found = Findings.from_arrays(
            self.runner.once(lambda: self.job.key(near), lambda: self.job.compute(near, Runner()))
        )
        self.record.include(found)
        yield from (_Choice(proven, found.times) for proven in found.candidates)

    def _in_region(self, choice: _Choice, window: Window) -> bool:
        return bool(self.in_region[choice.at(window.reported[0])].mean() >= 0.5)

    def _select(
        self, pool: list[_Choice], strays: list[_Choice], window: Window, criteria: Criteria
    ) -> list[_Choice]:
        """Known sets are favoured a little, so that a set near a criterion does not flicker."""
        choices, ranked = pool + strays, []
        likeness, engulfing = self.linker.likeness(
            [choice.at(window.reported[0]) for choice in choices]
        )
        for k, (choice, alike) in enumerate(zip(choices, likeness, strict=True)):
            family, known = choice.proven.family, alike >= LINKED
            passes = family.shortfall(criteria) >= (_TOLERATED if known else 1)
            # While a vortex breaks up, a barrier far around it may be all that is coherent.
            if engulfing[k] and family.solidity < _SOLID:
                continue
            if passes and (known or (k < len(pool) and self._in_region(choice, window))):
                ranked.append((family.merit(criteria) * (1 + _INERTIA * alike), choice))
        ranked.sort(key=lambda pair: -pair[0])
        sets = ([choice.at(time) for time in window.reported] for _, choice in ranked)
        return [ranked[k][1] for k in without_overlaps(sets, self.plan.grid.size)]
