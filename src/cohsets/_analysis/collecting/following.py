"""Choose each window's sets in the light of the last, and join them into tracks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cohsets._analysis.collecting.doubts import flickers
from cohsets._analysis.collecting.reporting import Report
from cohsets._analysis.collecting.tables import SectionTable
from cohsets._analysis.planning.plan import Window
from cohsets._analysis.searching.findings import Finding
from cohsets._analysis.searching.search import TileSearch
from cohsets._analysis.searching.selecting import selected
from cohsets._sets.certify import Certificate
from cohsets._sets.criteria import Criteria
from cohsets._sets.linking import Link, Linker, Sighting


class Follower:
    """Call `report` and then `linked` for each window. Tasks measure the overlaps; this only
    hands them the tracers, and joins their tables."""

    def __init__(self, search: TileSearch, criteria: Criteria) -> None:
        self.criteria, self.linker = criteria, Linker(search.plan.window)
        self._search, self._times = search, search.plan.times
        self._tracers: dict[Sighting, tuple[int, np.ndarray]] = {}
        self._given: list[Sighting] = []

    def report(
        self,
        window: Window,
        found: Sequence[Finding],
        known: Mapping[str, Certificate] | None = None,
    ) -> Report:
        now = int(np.searchsorted(self._times, window.reported[0]))
        paths = {
            sighting: tracers[now - first :][: len(window.reported)]
            for sighting, (first, tracers) in self._tracers.items()
            if now - first < len(tracers)
        }
        living = [sighting for sighting in self.linker.latest.values() if sighting in paths]
        fluid = [paths[sighting][0] for sighting in living], [sighting.size for sighting in living]
        chosen = selected(self._search, window, found, self.criteria, *fluid)
        self._given = list(paths)
        return Report(self._search, window, found, chosen, self.criteria, known, [*paths.values()])

    def linked(self, window: Window, report: Report) -> Iterator[tuple[list[int], SectionTable]]:
        """At each of the window's reported times, the sets' tracks and their rows."""
        first, linker = int(np.searchsorted(self._times, window.reported[0])), self.linker
        seen = {-1: self._given}
        for now, time in enumerate(window.reported):
            sizes, before = [float(r["sizes"][now]) for r in report.records], dict(linker.latest)
            links = [
                Link(earlier, k, share, share * earlier.size / sizes[k])
                for then, j, k, share in report.links(now)
                if (earlier := seen[then][j]) in self._tracers
            ]
            assigned = linker.assign(time, sizes, links)
            seen[now] = [sighting for sighting, _, _ in assigned]
            for sighting, record in zip(seen[now], report.records, strict=True):
                self._tracers[sighting] = first, record["tracers"][..., record["inside"][now]]
            self._tracers = {sighting: self._tracers[sighting] for sighting in linker.remembered}
            table, last = report.sections(now), self._times[first + now - 1]
            coherence, purity = np.reshape([each[1:] for each in assigned], (-1, 2)).T
            doubts = [
                ";".join(
                    filter(None, (words, "flickering" * flickers(before.get(s.track), s, last)))
                )
                for words, s in zip(table.columns["doubts"].tolist(), seen[now], strict=True)
            ]
            table.columns.update(coherence=coherence, purity=purity, doubts=np.array(doubts, str))
            yield [sighting.track for sighting in seen[now]], table
