"""One window of sparse trajectories, and its sets in the form that the dataset takes."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._analysis.collecting.sections import NearMiss, Section
from cohsets._analysis.planning.plan import Plan, Window
from cohsets._analysis.searching.findings import Overview
from cohsets._analysis.searching.overview import STORED_MODES, survey_grid
from cohsets._drifters import constants
from cohsets._drifters.outlines import Snapshot, TrackOutline
from cohsets._drifters.sample import take_sample
from cohsets._drifters.search import TrackGroup, search
from cohsets._dynamics.fixes import trusted_positions
from cohsets._dynamics.tracks import Tracks

_MISSES = 10
_MARGINAL = 0.1  # of the least contrast


@dataclass(frozen=True, eq=False)
class Showing:
    """A set at one time. Its tracks are numbered as in the whole table."""

    group: TrackGroup
    section: Section
    inside: np.ndarray
    """The members that are seen within the outline."""
    members: np.ndarray
    """Those, and the ones that are not seen at this time."""
    sampled: np.ndarray
    """All the tracks of its window."""

    def shared_with(self, earlier: Showing) -> tuple[float, float]:
        """The share of the earlier set's tracks that are this one's, and the other way round.
        Tracks that are born or die in between count for neither."""
        both = len(np.intersect1d(self.members, earlier.members, assume_unique=True))
        if not both:
            return 0.0, 0.0
        lasting, old = (
            np.isin(earlier.members, self.sampled),
            np.isin(self.members, earlier.sampled),
        )
        return both / lasting.sum(), both / old.sum()

    def with_figures(self, **figures: float) -> Section:
        return dataclasses.replace(self.section, figures={**self.section.figures, **figures})


class TrackWindow:
    def __init__(
        self, plan: Plan, tracks: Tracks, window: Window, within: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self._plan, self._tracks, self._window = plan, tracks, window
        sample = take_sample(tracks, window.start, window.times[-1], within)
        self.found = search(sample, plan.criteria, plan.options.seed)
        wanted = None if plan.tracking else plan.options.sets
        self.reported = (
            (self.found.sets + self.found.failures)[:wanted] if wanted else self.found.sets
        )

    @property
    def overview(self) -> Overview:
        """A track that falls silent has met a gap in the data, and no land."""
        sample, (_, last) = self.found.sample, self._tracks.lives()
        starters = self._plan.region.contains(self._tracks.positions(sample.times[0]))
        # A missing last fix is no death.
        silent = last[starters] < sample.times[-2]
        lost = np.array([0, 0, silent.mean()]) if starters.any() else np.full(3, np.nan)
        return Overview(np.exp(self.found.values), lost, np.zeros(0, int), np.zeros(0))

    def doubts(self, group: TrackGroup) -> list[str]:
        passes, checks = not group.missed(self._plan.criteria), group.checks
        faint = checks.contrast < (1 + _MARGINAL) * self._plan.criteria.contrast
        signs = {
            "forced": not passes,
            "marginal": passes and (group.lucky or faint),
            "unstirred": checks.control[-1] > constants.UNSTIRRED,
            "few": len(group.members) < constants.TRACKS_PER_FUNCTION,
            "unstable": not group.stable,
        }
        return [word for word, seen in signs.items() if seen]

    def frames(self) -> Iterator[tuple[float, list[Showing], np.ndarray, np.ndarray]]:
        """Each reported time with its sets, and the boxes and values of the modes."""
        firsts, grid = dict[int, TrackOutline | None](), survey_grid(self._plan)
        for time in self._window.reported:
            trusted, every = self._snapshots(time)
            shown, taken = [], list[TrackOutline]()
            for k, group in enumerate(self.reported):
                outline, coarse = self._outline(group, trusted, every, taken)
                taken += [outline] if outline else []
                firsts[k] = firsts.get(k) or outline
                shown.append(self._showing(group, time, outline, firsts[k], coarse))
            shown = _without_repeats(shown)
            values = every.interpolated(self.found.functions[:, :STORED_MODES], grid.centres)
            boxes = np.flatnonzero(np.isfinite(values).any(axis=1))
            modes = np.full((STORED_MODES, len(boxes)), np.nan, np.float32)
            modes[: values.shape[1]] = values[boxes].T
            yield time, shown, boxes, modes

    def near_misses(self, alone: bool) -> list[NearMiss]:
        """The best few if they are `alone`, and otherwise those that failed only one demand."""
        time, criteria, misses = self._window.reported[0], self._plan.criteria, []
        snapshots = self._snapshots(time)
        for group in self.found.failures:
            reasons = group.missed(criteria)
            if group not in self.reported and (alone or len(reasons) == 1):
                outline, _ = self._outline(group, *snapshots)
                if outline is not None:
                    worst = dict(zip(vars(criteria), group.figures, strict=True))
                    section = self._showing(group, time, outline, outline).with_figures(**worst)
                    misses.append(NearMiss(time, section, ", ".join(reasons)))
        return misses[:_MISSES]

    def _snapshots(self, time: float) -> tuple[Snapshot, Snapshot]:
        """Of the positions that are to be trusted, and of all that can be interpolated."""
        sample = self.found.sample
        every = Snapshot(sample, self._tracks.positions(time)[sample.numbers])
        trusted = trusted_positions(self._tracks, time)[sample.numbers]
        same = np.isfinite(trusted[:, 0]).sum() == every.present.sum()
        return every if same else Snapshot(sample, trusted), every

    @staticmethod
    def _outline(
        group: TrackGroup, trusted: Snapshot, every: Snapshot, taken: Sequence[TrackOutline] = ()
    ) -> tuple[TrackOutline | None, bool]:
        """And whether it had to rest on positions that are not to be trusted."""
        enough = 2 * trusted.present[group.members].sum() >= every.present[group.members].sum()
        outline = trusted.outline(group.members, taken) if enough else None
        return (
            (outline, False)
            if outline
            else (every.outline(group.members, taken), trusted is not every)
        )

    def _showing(
        self,
        group: TrackGroup,
        time: float,
        outline: TrackOutline | None,
        first: TrackOutline | None,
        coarse: bool = False,
    ) -> Showing:
        sample, checks, numbers = self.found.sample, group.checks, self.found.sample.numbers
        latest = int((sample.times[1:] <= time + 1e-9 * self._plan.window).sum())
        latest = -1 if self._plan.tracking else latest
        figures = {
            "retained": checks.retained[latest],
            "control": checks.control[latest],
            "contrast": checks.contrast,
            "stability": checks.stability,
        }
        doubts, none = self.doubts(group) + ["interpolated"] * coarse, np.zeros(0, int)
        if outline is None or first is None:
            section = Section(np.full(2, np.nan), figures, none, doubts=doubts)
            return Showing(group, section, none, numbers[group.members], numbers)
        figures |= {
            "area": outline.area,
            "compactness": outline.compactness,
            "coherence": outline.coherence(first),
            "purity": outline.purity,
        }
        boxes = np.flatnonzero(outline.holds(sample.domain, self._plan.grid.centres))
        section = Section(outline.centre, figures, boxes, outline.rings, doubts=doubts)
        members = np.setdiff1d(group.members, outline.outside)
        return Showing(group, section, numbers[outline.inside], numbers[members], numbers)


def _without_repeats(shown: list[Showing]) -> list[Showing]:
    """A track on the border of two sets is listed with the better."""
    taken, result = np.zeros(0, int), []
    for each in shown:
        result.append(dataclasses.replace(each, inside=np.setdiff1d(each.inside, taken)))
        taken = np.union1d(taken, each.inside)
    return result
