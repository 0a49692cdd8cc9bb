"""Coherent sets of one window."""

import xarray as xr

from cohsets._analysis.collecting.dataset import Collector
from cohsets._analysis.collecting.doubts import (
    doubt_convergence,
    doubt_losses,
    doubt_sets,
    explain_nothing,
)
from cohsets._analysis.collecting.reporting import Report
from cohsets._analysis.collecting.sections import near_miss
from cohsets._analysis.planning.plan import Plan, Window
from cohsets._analysis.searching.findings import Finding
from cohsets._analysis.searching.search import TileSearch
from cohsets._analysis.searching.selecting import selected
from cohsets._runtime.progress import stage
from cohsets._runtime.runner import Runner
from cohsets._sets import constants
from cohsets._sets.criteria import STANDARD, Criteria
from cohsets._sets.select import SHOWN, Choice, near_misses


def find(plan: Plan, runner: Runner) -> xr.Dataset:
    search, criteria, wanted = TileSearch(plan, runner), plan.criteria, plan.options.sets
    with stage("search"):
        ((window, overview, findings),) = search.windows()
    with stage("select"):
        found, chosen, rest = _ranked(search, window, findings, criteria, wanted)
    with stage("certify"):
        known = {}
        if runner.store.folder and (wanted or criteria != STANDARD):
            # The default sets' certificates are kept, so that other criteria need no advection.
            usual, passing, _ = _ranked(search, window, findings, STANDARD, None, misses=False)
            known = Report(search, window, usual, passing, STANDARD).certificates()
        report = Report(search, window, found, chosen, criteria, known)

    with stage("collect"):
        collector, numbers = Collector(plan), range(1, len(chosen) + 1)
        collector.add_window(window, overview)
        candidates, first = [finding.candidate for finding in found], window.index(plan.times[0])
        collector.misses = [
            near_miss(plan, candidates[c.index], c.level, first, plan.times[0])
            for c in near_misses(rest, candidates, criteria, not chosen)
        ]
        for number, record in zip(numbers, report.records, strict=True):
            collector.rate(number, float(record["merit"]), record["curve"])
        for time, modes in enumerate(overview.modes):
            collector.add_frame(numbers, table := report.sections(time), overview.boxes, modes)

    doubt_losses(plan, overview.lost)
    doubt_convergence(plan, overview.piled)
    doubt_sets(plan, [words.split(";") for words in table.columns["doubts"].tolist()])
    if not chosen:
        explain_nothing(overview.lost, collector.misses)
    return collector.dataset(numbers, runner)


def _ranked(
    search: TileSearch,
    window: Window,
    findings: list[Finding],
    criteria: Criteria,
    wanted: int | None,
    misses: bool = True,
) -> tuple[list[Finding], list[Choice], list[Choice]]:
    """The candidates that took part, those to report, and the rest, each best first."""
    found = search.admitted(window, findings, criteria)
    if criteria == STANDARD and not search.plan.lead:
        # A sketch that misses narrowly is shown as it is; it knows only the window's start.
        found += [
            f for f in findings if f.is_sketch and 1 - constants.NARROW_MISS <= f.standing < 1
        ]
    ranked = selected(search, window, found, criteria)
    if misses and sum(choice.passes for choice in ranked) < (wanted or 1):
        found = search.admitted(window, findings, criteria, SHOWN + (wanted or 0))
        ranked = selected(search, window, found, criteria)
    count = wanted or sum(choice.passes for choice in ranked)
    return found, ranked[:count], ranked[count:]
