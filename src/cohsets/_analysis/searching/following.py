"""Choose each window's sets in the light of the last, and join them into tracks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from cohsets._analysis.planning.plan import Plan, Window
from cohsets._analysis.searching.findings import Finding
from cohsets._analysis.searching.search import Search
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.criteria import Criteria
from cohsets._sets.linking import Link, Linker, Sighting
from cohsets._sets.overlaps import overlaps
from cohsets._sets.propose import Proposal
from cohsets._sets.select import Choice, near_pairs, without_overlaps

_JUMP = 1.22  # in area from one report to the next


@dataclass(frozen=True, eq=False)
class Followed:
    """A set at one reported time."""

    track: int
    finding: Finding
    level: int
    figures: dict[str, float]
    flickers: bool


class Follower:
    def __init__(self, plan: Plan, search: Search, criteria: Criteria) -> None:
        self.criteria, self.linker = criteria, Linker(plan.window)
        self._plan, self._search = plan, search
        self._tracers: dict[Sighting, tuple[int, np.ndarray]] = {}
        self._last: list[tuple[Sighting, Candidate, int]] = []
        self._window: Window | None = None

    def unmatched(self, window: Window, found: Sequence[Finding]) -> list[Proposal]:
        """The last window's sets that no candidate here continues at about their size.

        They have left the region, or settled otherwise from another proposal.
        """
        if self._window is None:
            return []
        candidates, time = [finding.candidate for finding in found], window.reported[0]
        index, matched = window.index(time), set()
        for sighting, k, shares in self._overlaps(
            [s for s, _, _ in self._last], candidates, window, time
        ):
            size = candidates[k].measure[index] / sighting.size
            passing = self.criteria.attainment(candidates[k].figures) >= constants.TOLERATED
            if (passing & _steady(size) & (shares > 1 / _JUMP**2)).any():
                matched.add(sighting)
        handover = self._window.index(window.start)
        lacking = [(c, level) for sighting, c, level in self._last if sighting not in matched]
        return [
            c.as_proposal(level, handover)
            for c, level in lacking
            if c.measure[handover, level] >= c.patch.box_measure
        ]

    def advance(self, window: Window, found: Sequence[Finding]) -> Iterator[list[Followed]]:
        """The sets at each of the window's reported times."""
        choices = self._chosen(window, [finding.candidate for finding in found])
        findings = self._search.finished(window, [found[choice.index] for choice in choices])
        candidates, levels = [f.candidate for f in findings], [choice.level for choice in choices]
        first = int(np.searchsorted(self._plan.times, window.reported[0]))
        for later, time in enumerate(window.reported):
            index, before = window.index(time), dict(self.linker.latest)
            sizes = [c.measure[index, level] for c, level in zip(candidates, levels, strict=True)]
            links = [
                Link(sighting, k, shares[levels[k]], shares[levels[k]] * sighting.size / sizes[k])
                for sighting, k, shares in self._overlaps(
                    self.linker.remembered, candidates, window, time
                )
            ]
            assigned, sets, self._last = self.linker.assign(time, sizes, links), [], []
            for (sighting, coherence, purity), finding, level in zip(
                assigned, findings, levels, strict=True
            ):
                assert finding.certificate is not None
                certificate, earlier = finding.certificate, before.get(sighting.track)
                tracers = certificate.tracers
                inside = finding.candidate.levels_at(tracers[later].astype(float), index) <= level
                self._tracers[sighting] = first, tracers[..., inside]
                self._last.append((sighting, finding.candidate, level))
                flickers = earlier is not None and (
                    earlier.time < self._plan.times[first + later - 1]
                    or not _steady(sighting.size / earlier.size)
                )
                figures = {"coherence": coherence, "purity": purity}
                figures |= {
                    "retained": certificate.retained[-1, level],
                    "control": certificate.control[-1],
                }
                sets.append(Followed(sighting.track, finding, level, figures, bool(flickers)))
            self._tracers = {
                sighting: self._tracers[sighting] for sighting in self.linker.remembered
            }
            yield sets
        self._window = window

    def _overlaps(
        self,
        sightings: Sequence[Sighting],
        candidates: Sequence[Candidate],
        window: Window,
        time: float,
    ) -> Iterator[tuple[Sighting, int, np.ndarray]]:
        now = int(np.searchsorted(self._plan.times, time))
        known = [(s, *self._tracers[s]) for s in sightings]
        clouds = [(s, paths[now - first]) for s, first, paths in known if now - first < len(paths)]
        for j, k, shares in overlaps(
            [cloud for _, cloud in clouds], candidates, window.index(time)
        ):
            yield clouds[j][0], k, shares

    def _chosen(self, window: Window, candidates: Sequence[Candidate]) -> list[Choice]:
        """A known set goes before others, may miss the criteria a little, and moves toward its
        best size by steps: many thresholds are nearly as good, and noise must not choose."""
        time, index = window.reported[0], window.index(window.reported[0])
        known: dict[int, tuple[float, np.ndarray, np.ndarray]] = {}
        latest = list(self.linker.latest.values())
        for sighting, k, shares in self._overlaps(latest, candidates, window, time):
            size = candidates[k].measure[index] / sighting.size
            likeness = np.minimum(shares, shares / size)
            if likeness.max() >= max(constants.LINKED, known.get(k, (0,))[0]):
                known[k] = likeness.max(), size, likeness
        held = {k: int(likeness.argmax()) for k, (_, _, likeness) in known.items()}
        for k in _divided(candidates, held, self.criteria, index):
            del known[k]
        merits, passing = [], []
        for k, candidate in enumerate(candidates):
            attained = self.criteria.attainment(candidate.figures)
            level, merit = candidate.threshold(self.criteria), candidate.score * attained**2
            if k in known:
                _, size, likeness = known[k]
                linked, tolerated = likeness >= constants.LINKED, constants.TOLERATED
                # On its way to a size that passes, it may miss by twice as much.
                steady = _steady(size) & (attained >= tolerated**2) & (attained.max() >= tolerated)
                merit = merit * np.exp(-constants.INERTIA * np.log(size) ** 2)
                merits.append(merit * (1 + constants.INERTIA * likeness * steady))
                passing.append(linked & (steady | (attained >= tolerated)))
            else:
                centre = candidate.centre(level, index) if attained[level] >= 1 else None
                merits.append(merit)
                passing.append(
                    (attained >= 1) & (centre is not None and self._plan.region.contains(centre))
                )
        return without_overlaps(candidates, merits, passing, index, failures=False)


def _divided(
    candidates: Sequence[Candidate], parents: dict[int, int], criteria: Criteria, time: int
) -> list[int]:
    """Those that, at their given levels, hold two better sets. The fluid round a pair of vortices
    can stay together long after they have parted."""
    levels = [candidate.threshold(criteria) for candidate in candidates]
    near, divided = near_pairs(candidates, time), []
    for k, level in parents.items():
        parent, parts = candidates[k], []
        for part, own in ((candidates[j], levels[j]) for j in near[k]):
            small = part.measure[time, own] < parent.measure[time, level] / 2
            if (
                small
                and part.score[own] > parent.score[level]
                and part.attainment(criteria, own) >= 1
            ):
                centre = part.centre(own, time)
                if parent.levels_at(centre[:, None], time)[0] <= level:
                    parts.append((parent.patch.domain.embed(centre[None]), part.radius(own, time)))
        if any(np.linalg.norm(a - b) > max(r, s) for (a, r), (b, s) in combinations(parts, 2)):
            divided.append(k)
    return divided


def _steady(ratio: Any) -> Any:
    return np.abs(np.log(ratio)) < np.log(_JUMP)
