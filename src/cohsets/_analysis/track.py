"""Follow sets through a long record, one rolling window after another."""

from __future__ import annotations

from collections import Counter

import numpy as np
import xarray as xr

from cohsets._analysis.collecting.dataset import Collector
from cohsets._analysis.collecting.doubts import (
    doubt_convergence,
    doubt_losses,
    doubt_windows,
    doubts_of,
    explain_nothing,
)
from cohsets._analysis.collecting.sections import near_miss, section_of
from cohsets._analysis.planning.plan import Plan
from cohsets._analysis.searching.following import Follower
from cohsets._analysis.searching.search import Search
from cohsets._runtime.runner import Runner
from cohsets._sets.criteria import STANDARD
from cohsets._sets.linking import without_tracks
from cohsets._sets.select import SHOWN, near_misses, select


def track(plan: Plan, runner: Runner) -> xr.Dataset:
    search, collector = Search(plan, runner), Collector(plan)
    # The default criteria decide what is sought again, so that the user's need no advection.
    scout = Follower(plan, search, STANDARD)
    follower = scout if plan.criteria == scout.criteria else Follower(plan, search, plan.criteria)
    totals, peaks, sightings, losses = Counter[int](), dict[int, float](), Counter[int](), {}
    for window, overview, findings in search.windows():
        found = search.admitted(window, findings, STANDARD)
        again = search.resolved(window, scout.unmatched(window, found))
        if follower is not scout:
            list(scout.advance(window, found + again))
            found = search.admitted(window, findings, plan.criteria)
        found += again
        collector.add_window(window, overview)
        losses[window.start] = overview.lost
        frames = zip(window.reported, overview.modes, follower.advance(window, found), strict=True)
        for time, modes, sets in frames:
            sections = []
            for each in sets:
                candidate, level = each.finding.candidate, each.level
                doubts = doubts_of(plan, each.finding, level) + ("flickering",) * each.flickers
                sections.append(
                    section_of(plan, each.finding, level, window.index(time), doubts, each.figures)
                )
                totals[each.track] += (score := candidate.score[level])  # type: ignore[assignment]
                sightings[each.track] += 1
                if score > peaks.get(each.track, -1):
                    peaks[each.track] = score
                    collector.rate_candidate(each.track, candidate, level)
            collector.add_frame([each.track for each in sets], sections, overview.boxes, modes)

    events, known = follower.linker.finish(), [v for v in losses.values() if np.isfinite(v).all()]
    doubt_losses(plan, np.mean(known, axis=0) if known else overview.lost)
    doubt_convergence(plan, overview.piled)
    doubt_windows(plan, [start for start, lost in losses.items() if np.isnan(lost).any()])
    # Where windows overlap by half, a set that only one of them saw was marginal.
    overlapping = plan.window >= 2 * np.diff(plan.times).max()
    glimpsed = {identity for identity, count in sightings.items() if count == 1 and overlapping}
    ranking = [identity for identity, _ in totals.most_common() if identity not in glimpsed]
    for identity in ranking:
        collector.rescore(identity, totals[identity] / len(plan.times))
    if not ranking:
        found = search.admitted(window, findings, plan.criteria, SHOWN)
        candidates, time = [finding.candidate for finding in found], window.reported[-1]
        collector.misses = [
            near_miss(plan, candidates[c.index], c.level, window.index(time), time)
            for c in near_misses(select(candidates, plan.criteria), candidates, plan.criteria, True)
        ]
        explain_nothing(overview.lost, collector.misses)
    return collector.dataset(ranking[: plan.options.sets], runner, without_tracks(events, glimpsed))
