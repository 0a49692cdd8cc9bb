"""Certify the chosen sets and draw their outlines, a tile at a time, and join the tables."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._analysis.collecting.doubts import doubts_of
from cohsets._analysis.collecting.sections import Section, sections_of
from cohsets._analysis.collecting.tables import SectionTable
from cohsets._analysis.planning.plan import Plan, Window
from cohsets._analysis.planning.tiles import Tile
from cohsets._analysis.searching.findings import Finding, Records, balls_of, digest, side_by_side
from cohsets._analysis.searching.search import TileSearch
from cohsets._analysis.searching.tasks import Task, TileStages
from cohsets._runtime.store import Arrays
from cohsets._runtime.threads import shared_map
from cohsets._sets.candidate import Candidate
from cohsets._sets.certify import Certificate
from cohsets._sets.criteria import STANDARD, Criteria
from cohsets._sets.overlaps import clouds_near, overlaps
from cohsets._sets.propose import Proposal
from cohsets._sets.select import Choice


@dataclass(frozen=True, eq=False)
class ReportTask(Task):
    names: Sequence[str]
    candidates: Sequence[Candidate]
    levels: Sequence[int]
    certificates: Sequence[Certificate | None]
    """Those that are known already."""
    criteria: Criteria
    paths: Sequence[np.ndarray]
    """In `track`, of earlier sets' fluid nearby, from the window's first reported time on."""
    lasting: bool
    """Whether its certificates are stored or handed on, and so must serve other criteria too."""

    def given(self) -> tuple[Any, ...]:
        lacking = [certificate is None for certificate in self.certificates]
        return self.names, self.levels, lacking, self.criteria, digest(*self.paths)

    def run(self, stages: TileStages) -> Arrays:
        plan, window = stages.plan, self.window
        times = [window.index(time) for time in window.reported]
        if not all(self.certificates):
            _ = stages.certifier  # or each thread would make its own

        def described(k: int) -> tuple[Certificate, list[Section], dict[str, Any]]:
            candidate, level = self.candidates[k], self.levels[k]
            certificate = kept = self.certificates[k] or self._certified(stages, candidate, level)
            if len(kept.core_ends) and kept.core(candidate.sets.measure[0, level]) is None:
                certificate = stages.certifier.certify(candidate, level, False)  # it shrank a lot
            doubts = doubts_of(plan, self.criteria, candidate, certificate, level)
            whole = {
                "retained": certificate.retained[-1, level],
                "control": certificate.control[-1],
            }
            given = doubts, whole if window.rolling else None
            sections = list(sections_of(plan, candidate, certificate, level, times, *given))
            record = {
                "merit": candidate.merits(self.criteria)[level],
                "curve": [candidate.sets.measure[0], candidate.sets.figures[0]],
            }
            if window.rolling:
                record |= _handed_on(plan, window, candidate, certificate, level)
            return kept, sections, record

        results = shared_map(described, range(len(self.candidates)))
        certificates, sections, records = zip(*results, strict=True)
        new = [
            vars(c) for c, known in zip(certificates, self.certificates, strict=True) if not known
        ]
        return (
            SectionTable.of(plan, [section for own in sections for section in own]).arrays()
            | side_by_side(records, "set")
            | side_by_side(new, "check")
            | ({"links": self._links(records)} if window.rolling else {})
        )

    def _certified(self, stages: TileStages, candidate: Candidate, level: int) -> Certificate:
        # `track` always chooses by the default criteria first, so its level is settled.
        outer = level if self.window.rolling else candidate.best
        return stages.certifier.certify(candidate, outer, self.lasting or level < outer)

    def _links(self, records: Sequence[Arrays]) -> np.ndarray:
        """Rows of: the reported time; the earlier set's own reported time, or -1 if it is one of
        `paths`; its number; the later set's number; the share of the earlier that is in it."""
        rows = []
        for now, time in enumerate(self.window.reported):
            clouds = {(-1, j): path[now] for j, path in enumerate(self.paths) if now < len(path)}
            for j, record in enumerate(records):
                tracers = record["tracers"][now]
                clouds |= {(t, j): tracers[:, own] for t, own in enumerate(record["inside"][:now])}
            sources, index = list(clouds), self.window.index(time)
            for j, k, shares in overlaps(list(clouds.values()), self.candidates, index):
                if share := shares[self.levels[k]]:
                    rows.append((now, *sources[j], k, share))
        return np.reshape(rows, (-1, 5))


def _handed_on(
    plan: Plan, window: Window, candidate: Candidate, certificate: Certificate, level: int
) -> dict[str, Any]:
    """What later windows need of a set: its fluid, and its shape at the next one's start."""
    indices, tracers = [window.index(time) for time in window.reported], certificate.tracers
    following = plan.times[
        min(np.searchsorted(plan.times, window.reported[-1]) + 1, len(plan.times) - 1)
    ]
    handover = window.index(plan.window_start(following))
    inside = [
        candidate.levels_at(points.astype(float), index) <= level
        for points, index in zip(tracers, indices, strict=False)
    ]
    own = {"score": candidate.sets.score[level], "sizes": candidate.sets.measure[indices, level]}
    proposal = candidate.as_proposal(level, handover)
    shape = {field.name: getattr(proposal, field.name) for field in dataclasses.fields(proposal)}
    return own | shape | {"tracers": tracers, "inside": inside}


class Report:
    """A window's chosen sets, numbered from 0 in the order in which they were given."""

    def __init__(
        self,
        search: TileSearch,
        window: Window,
        found: Sequence[Finding],
        chosen: Sequence[Choice],
        criteria: Criteria,
        known: Mapping[str, Certificate] | None = None,
        paths: Sequence[np.ndarray] = (),
    ) -> None:
        """`known` has certificates by name, and `paths` the fluid of earlier sets."""
        findings, domain = [found[choice.index] for choice in chosen], search.plan.region.domain
        nearby = clouds_near(domain, [path[0] for path in paths], balls_of(findings, domain))
        by_tile: dict[Tile | None, list[int]] = {}
        for k, finding in enumerate(findings):
            by_tile.setdefault(finding.tile, []).append(k)
        # The largest first, so that threads end together.
        self._groups = sorted(by_tile.values(), key=len, reverse=True)
        self._sources = [sorted({j for k in group for j in nearby[k]}) for group in self._groups]
        self._tasks = [
            ReportTask(
                window,
                findings[group[0]].tile,
                [findings[k].name for k in group],
                [findings[k].candidate for k in group],
                [chosen[k].level for k in group],
                [(known or {}).get(findings[k].name) for k in group],
                criteria,
                [paths[j] for j in sources],
                search.stored or (window.rolling and search.plan.criteria != STANDARD),
            )
            for group, sources in zip(self._groups, self._sources, strict=True)
        ]
        self._pieces, self._times = (
            list(search.map(self._tasks, "Certifying")),
            len(window.reported),
        )
        self._order = np.argsort([k for group in self._groups for k in group]).astype(int)
        tables = [SectionTable.of(search.plan, []), *map(SectionTable.among, self._pieces)]
        self._table = SectionTable.joined(tables)
        records = [record for arrays in self._pieces for record in _listed(arrays, "set")]
        self.records = [records[k] for k in self._order]
        """By set: its `merit` and its `curve` of coherence by area. In `track` also its `score`,
        its `tracers`, and by reported time its `sizes` and which tracers are `inside`."""

    def sections(self, time: int) -> SectionTable:
        """At the window's reported time of this number."""
        return self._table.taken(self._order * self._times + time)

    def certificates(self) -> dict[str, Certificate]:
        """Those that were made for this report, by name."""
        result = {}
        for task, arrays in zip(self._tasks, self._pieces, strict=True):
            names = (n for n, known in zip(task.names, task.certificates, strict=True) if not known)
            for name, record in zip(names, _listed(arrays, "check"), strict=True):
                result[name] = Certificate(**record)
        return result

    def links(self, time: int) -> Iterator[tuple[int, int, int, float]]:
        """To the sets at this reported time, with the other columns of `ReportTask._links`."""
        for arrays, group, sources in zip(self._pieces, self._groups, self._sources, strict=True):
            rows = arrays["links"][arrays["links"][:, 0] == time]
            numbers, shares = rows[:, 1:4].astype(int).tolist(), rows[:, 4].tolist()
            for (then, j, k), share in zip(numbers, shares, strict=True):
                yield then, (sources if then < 0 else group)[j], group[k], share

    def proposals(self) -> list[Proposal]:
        """The sets as they are when the next window starts, less any that has vanished by then."""
        return [
            Proposal(each["points"], float(each["reach"]), float(each["radius"]), each["centre"])
            for each in self.records
            if each["points"].size
        ]


def _listed(arrays: Arrays, prefix: str) -> list[Arrays]:
    records = Records(arrays, prefix)
    return [records[row] for row in range(len(records))]
