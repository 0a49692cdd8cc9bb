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
    explain_nothing,
)
from cohsets._analysis.collecting.following import Follower
from cohsets._analysis.collecting.sections import near_miss
from cohsets._analysis.planning.plan import Plan
from cohsets._analysis.searching.search import TileSearch
from cohsets._runtime.runner import Runner
from cohsets._sets.criteria import STANDARD
from cohsets._sets.linking import without_tracks
from cohsets._sets.propose import Proposal
from cohsets._sets.select import SHOWN, near_misses, select


def track(plan: Plan, runner: Runner) -> xr.Dataset:
    search, collector = TileSearch(plan, runner), Collector(plan)
    # The default criteria decide what is sought again, so that the user's need no advection.
    scout, proposals = Follower(search, STANDARD), list[Proposal]()
    follower = scout if plan.criteria == scout.criteria else Follower(search, plan.criteria)
    totals, peaks, sightings, losses = Counter[int](), dict[int, float](), Counter[int](), {}
    for window, overview, findings in search.windows():
        again = search.followed(window, proposals)
        report = scout.report(window, search.admitted(window, findings, STANDARD) + again)
        proposals = report.proposals()
        if follower is not scout:
            list(scout.linked(window, report))
            found = search.admitted(window, findings, plan.criteria) + again
            report = follower.report(window, found, report.certificates())
        collector.add_window(window, overview)
        losses[window.start] = overview.lost
        for (tracks, table), modes in zip(
            follower.linked(window, report), overview.modes, strict=True
        ):
            for number, record in zip(tracks, report.records, strict=True):
                totals[number] += (score := float(record["score"]))  # type: ignore[assignment]
                sightings[number] += 1
                if score > peaks.get(number, -1):
                    peaks[number] = score
                    collector.rate(number, score, record["curve"])
            collector.add_frame(tracks, table, overview.boxes, modes)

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
