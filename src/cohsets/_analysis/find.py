"""Coherent sets of one window."""

import itertools

import numpy as np
import xarray as xr

from cohsets._analysis.collecting.dataset import Collector
from cohsets._analysis.collecting.doubts import (
    doubt_convergence,
    doubt_losses,
    doubt_sets,
    doubts_of,
    explain_nothing,
)
from cohsets._analysis.collecting.sections import near_miss, section_of
from cohsets._analysis.planning.plan import Plan
from cohsets._analysis.searching.findings import Finding
from cohsets._analysis.searching.search import Search
from cohsets._runtime.progress import stage
from cohsets._runtime.runner import Runner
from cohsets._sets import constants
from cohsets._sets.criteria import STANDARD
from cohsets._sets.select import SHOWN, Choice, near_misses, select


def find(plan: Plan, runner: Runner) -> xr.Dataset:
    search, criteria, wanted = Search(plan, runner), plan.criteria, plan.options.sets
    with stage("search"):
        ((window, overview, findings),) = search.windows()
    with stage("select"):
        # A sketch that misses narrowly is shown as it is; it knows only the window's start.
        near = [f for f in findings if constants.TOLERATED <= f.candidate.standing < 1]
        shown = [
            f for f in near if f.candidate.is_sketch and criteria == STANDARD and not plan.lead
        ]
        found, ranked = _ranked(plan, search.admitted(window, findings, criteria) + shown)
        if sum(choice.passes for choice in ranked) < (wanted or 1):
            found, ranked = _ranked(
                plan, search.admitted(window, findings, criteria, SHOWN + (wanted or 0))
            )
        chosen = ranked[:wanted] if wanted else [choice for choice in ranked if choice.passes]
        findings = search.finished(window, [found[choice.index] for choice in chosen])
        candidates = [finding.candidate for finding in found]

    with stage("outlines"):
        collector, first = Collector(plan), window.index(plan.times[0])
        collector.add_window(window, overview)
        collector.misses = [
            near_miss(plan, candidates[c.index], c.level, first, plan.times[0])
            for c in near_misses(ranked[len(chosen) :], candidates, criteria, not chosen)
        ]
        sets = [
            (f, c.level, doubts_of(plan, f, c.level)) for f, c in zip(findings, chosen, strict=True)
        ]
        numbers = range(1, len(sets) + 1)
        for number, (finding, level, _) in zip(numbers, sets, strict=True):
            collector.rate_candidate(number, finding.candidate, level)
        for time, modes in zip(plan.times, overview.modes, strict=True):
            sections = [section_of(plan, f, k, window.index(time), doubts) for f, k, doubts in sets]
            collector.add_frame(numbers, sections, overview.boxes, modes)

    doubt_losses(plan, overview.lost)
    doubt_convergence(plan, overview.piled)
    doubt_sets(plan, [doubts for _, _, doubts in sets])
    if not chosen:
        explain_nothing(overview.lost, collector.misses)
    return collector.dataset(numbers, runner)


def _ranked(plan: Plan, found: list[Finding]) -> tuple[list[Finding], list[Choice]]:
    """Sets beside the region take part in the selection, and are then left out."""
    ranked = select([finding.candidate for finding in found], plan.criteria)
    centres = [found[choice.index].candidate.centre(choice.level) for choice in ranked]
    inside = plan.region.contains(np.reshape(centres, (-1, plan.grid.ndim)))
    return found, list(itertools.compress(ranked, inside))
