"""`find` and `track` for trajectories that are too sparse for boxes."""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cohsets._analysis.collecting.dataset import Collector
from cohsets._analysis.collecting.doubts import doubt_sets, doubt_windows
from cohsets._analysis.planning.options import Options
from cohsets._analysis.planning.plan import Plan
from cohsets._analysis.track_window import Showing, TrackWindow
from cohsets._drifters import constants
from cohsets._drifters.account import too_few, why_nothing
from cohsets._drifters.search import FEWEST_TRACKS
from cohsets._dynamics.tracks import Tracks
from cohsets._errors import CohsetsError, warn
from cohsets._runtime.progress import with_progress
from cohsets._runtime.runner import Runner
from cohsets._sets.linking import Event, Link, Linker, Sighting, without_tracks

_log = logging.getLogger("cohsets")
_FOR_BOXES = ("points_per_box", "time_step", "diffusion", "match")
_SURROUNDINGS = 3  # radii about a set that has left the region, in which tracks still count


class _Membership:
    """The table of which tracks are in each set at each time."""

    def __init__(self, tracks: Tracks) -> None:
        self._names = tracks.table.ids
        self._rows: list[tuple[int, float, np.ndarray]] = []

    def add(self, identities: Sequence[int], time: float, shown: Sequence[Showing]) -> None:
        self._rows += [(k, time, each.inside) for k, each in zip(identities, shown, strict=True)]

    def variables(self, ranking: Sequence[int]) -> dict[str, Any]:
        number = {identity: k for k, identity in enumerate(ranking, 1)}
        rows = [(number[k], time, tracks) for k, time, tracks in self._rows if k in number]
        rows.sort(key=lambda row: row[:2])
        counts = np.array([len(row[2]) for row in rows], int)
        tracks = np.concatenate([np.zeros(0, int), *(row[2] for row in rows)])
        names = tracks if self._names is None else self._names[tracks]
        return {
            "member_set": ("member", np.array([row[0] for row in rows], np.int32).repeat(counts)),
            "member_time": ("member", np.array([row[1] for row in rows], float).repeat(counts)),
            "member_track": ("member", names.astype(str)),
        }


def laplacian_sets(plan: Plan, runner: Runner) -> xr.Dataset:
    tracks = plan.dynamics.tracks
    assert tracks is not None
    _say_what_is_unused(plan, runner)
    collector, membership = Collector(plan), _Membership(tracks)
    ranking, events, best = (_track if plan.tracking else _find)(
        plan, tracks, collector, membership
    )
    if len(best.found.sample) < FEWEST_TRACKS:
        raise CohsetsError(too_few(len(best.found.sample), len(tracks)))
    if not ranking:
        reason = why_nothing(best.found, plan.criteria, tracks.length_units)
        warn(f"No coherent set was found: {reason}")
    if not (ranking and plan.tracking):
        collector.misses = best.near_misses(alone=not ranking)
    dataset = collector.dataset(ranking, Runner(), events, membership.variables(ranking))
    dataset["mode"].attrs["long_name"] = "eigenfunction of the dynamic Laplacian"
    dataset["singular_value"].attrs["long_name"] = (
        "exponential of the dynamic Laplacian's eigenvalue times the area per track"
    )
    return dataset.assign_attrs(constants=json.dumps(constants.table()))


def _say_what_is_unused(plan: Plan, runner: Runner) -> None:
    given = [name for name in _FOR_BOXES if getattr(plan.options, name) != getattr(Options, name)]
    if given:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in given)
        warn(f"The dynamic Laplacian has no boxes or test points, so it ignores {flags}.")
    if runner.cluster is not None:
        warn(
            "The dynamic Laplacian runs on this process's threads, so Dask's workers stay idle. "
            "Leave out --workers, --scheduler or the client."
        )
    if runner.store.folder is not None:
        _log.info("Note: The dynamic Laplacian keeps no cache, so a repeated run starts afresh.")


_Outcome = tuple[list[int], list[Event] | None, TrackWindow]
"""The sets to report, best first; events; and the window that explains a result with none."""


def _find(plan: Plan, tracks: Tracks, collector: Collector, membership: _Membership) -> _Outcome:
    (window,) = plan.windows()
    searched = TrackWindow(plan, tracks, window, plan.region.contains)
    collector.add_window(window, searched.overview)
    numbers = list(range(1, len(searched.reported) + 1))
    for number, group in zip(numbers, searched.reported, strict=True):
        collector.rate(number, group.score, searched.found.curve(group))
    for time, shown, boxes, modes in searched.frames():
        collector.add_frame(numbers, [each.section for each in shown], boxes, modes)
        membership.add(numbers, time, shown)
    doubt_sets(plan, [searched.doubts(group) for group in searched.reported])
    return numbers, None, searched


def _track(plan: Plan, tracks: Tracks, collector: Collector, membership: _Membership) -> _Outcome:
    """Sets are linked by the tracks that they share."""
    linker, seen, domain = Linker(plan.window), dict[Sighting, Showing](), plan.region.domain
    scores, empty, best = dict[int, list[float]](), list[float](), None

    def wanted(points: np.ndarray) -> np.ndarray:
        inside = plan.region.contains(points)
        for sighting in linker.latest.values():
            apart = domain.displacement(seen[sighting].section.centre, points)
            inside |= np.linalg.norm(apart, axis=1) < _SURROUNDINGS * domain.ball_radius(
                sighting.size
            )
        return inside

    windows = plan.windows()
    for window in with_progress(windows, len(windows), "Windows"):
        searched = TrackWindow(plan, tracks, window, wanted)
        collector.add_window(window, searched.overview)
        sample = searched.found.sample
        empty += [window.start] * (len(sample) < FEWEST_TRACKS)
        best = searched if best is None or len(sample) > len(best.found.sample) else best
        for time, shown, boxes, modes in searched.frames():
            shown = [each for each in shown if each.section.rings]
            links = [
                Link(earlier, k, *later.shared_with(seen[earlier]))
                for earlier in linker.remembered
                for k, later in enumerate(shown)
            ]
            assigned = linker.assign(time, [each.section.figures["area"] for each in shown], links)
            sections, identities = [], [sighting.track for sighting, _, _ in assigned]
            for each, (sighting, coherence, purity) in zip(shown, assigned, strict=True):
                seen[sighting], score = each, each.group.score
                sections.append(each.with_figures(coherence=coherence, purity=purity))
                scores.setdefault(sighting.track, []).append(score)
                if score >= max(scores[sighting.track]):
                    collector.rate(sighting.track, score, searched.found.curve(each.group))
            collector.add_frame(identities, sections, boxes, modes)
            membership.add(identities, time, shown)
            seen = {s: seen[s] for s in (*linker.remembered, *linker.latest.values())}

    assert best is not None
    doubt_windows(plan, empty if len(empty) < len(windows) else [])
    # Where windows overlap by half, a set that only one of them saw was marginal.
    overlapping = plan.window >= 2 * np.diff(plan.times).max()
    glimpsed = {identity for identity, own in scores.items() if len(own) == 1 and overlapping}
    ranking = sorted(scores.keys() - glimpsed, key=lambda identity: -sum(scores[identity]))
    for identity in ranking:
        collector.rescore(identity, sum(scores[identity]) / len(plan.times))
    return ranking[: plan.options.sets], without_tracks(linker.finish(), glimpsed), best
