"""Select among a window's candidates in groups that cannot touch, each of which is a task."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._analysis.planning.plan import Window
from cohsets._analysis.searching.findings import Finding, balls_of, digest
from cohsets._analysis.searching.search import TileSearch
from cohsets._analysis.searching.tasks import Task, TileStages
from cohsets._geometry.domain import Domain
from cohsets._runtime.store import Arrays
from cohsets._sets.candidate import Candidate
from cohsets._sets.continuing import select_continuing
from cohsets._sets.criteria import Criteria
from cohsets._sets.overlaps import clouds_near, touching
from cohsets._sets.select import Choice, select

_GROUP = 300  # candidates: a task takes some tens of milliseconds, well above its own overhead


@dataclass(frozen=True, eq=False)
class SelectTask(Task):
    names: str
    candidates: Sequence[Candidate]
    """With only the time at which sets are chosen."""
    criteria: Criteria
    clouds: Sequence[np.ndarray]
    """In `track`, the fluid of the known sets nearby."""
    sizes: Sequence[float]

    def given(self) -> tuple[Any, ...]:
        return self.names, self.criteria, digest(self.sizes, *self.clouds)

    def run(self, stages: TileStages) -> Arrays:
        candidates, criteria, region = self.candidates, self.criteria, stages.plan.region
        if self.window.rolling:
            known = self.clouds, self.sizes, 0, region.contains
            choices = select_continuing(candidates, criteria, *known)
        else:  # sets beside the region take part, and are then left out
            choices = select(candidates, criteria)
            centres = [candidates[choice.index].centre(choice.level) for choice in choices]
            inside = region.contains(np.reshape(centres, (-1, region.domain.ndim)))
            choices = [choices[k] for k in np.flatnonzero(inside)]
        return {
            "choices": np.array([(c.index, c.level, c.passes) for c in choices], int).reshape(
                -1, 3
            ),
            "merits": np.array([candidates[c.index].merits(criteria)[c.level] for c in choices]),
        }


def selected(
    search: TileSearch,
    window: Window,
    found: Sequence[Finding],
    criteria: Criteria,
    clouds: Sequence[np.ndarray] = (),
    sizes: Sequence[float] = (),
) -> list[Choice]:
    """Those that pass, best first, and then in `find` the others. `clouds` and `sizes` are the
    fluid and the measure of each set that `track` knows."""
    domain, tasks = search.plan.region.domain, []
    balls = balls_of(found, domain)
    groups, nearby = _groups(domain, balls), clouds_near(domain, clouds, balls)
    for group in groups:
        own, known = [found[k] for k in group], sorted({j for k in group for j in nearby[k]})
        candidates = [_at_one_time(finding.candidate, window.choosing) for finding in own]
        given = "".join(finding.name for finding in own), candidates, criteria
        fluid = [clouds[j] for j in known], [sizes[j] for j in known]
        tasks.append(SelectTask(window, None, *given, *fluid))
    ranked = [
        (not passes, -merit, group[index], level)
        for arrays, group in zip(search.map(tasks, "Selecting"), groups, strict=True)
        for (index, level, passes), merit in zip(
            arrays["choices"].tolist(), arrays["merits"].tolist(), strict=True
        )
    ]
    return [Choice(index, level, not fails) for fails, _, index, level in sorted(ranked)]


def _at_one_time(candidate: Candidate, time: int) -> Candidate:
    """All that selection looks at, which is a tenth of the bytes."""
    patch = candidate.patch.moving(candidate.patch.centres[time : time + 1])
    return Candidate(patch, np.zeros((1, 0)), candidate.sets.at(time), candidate.step)


def _groups(domain: Domain, balls: np.ndarray) -> list[list[int]]:
    """Of about `_GROUP` balls each, such that no ball touches one of another group. Where eddies
    crowd a whole basin, its group is as large as that takes."""
    from scipy.sparse.csgraph import connected_components

    count = len(balls)
    if count <= _GROUP:
        return [list(range(count))] if count else []
    labels = connected_components(touching(domain, balls), directed=False)[1]
    sizes = np.bincount(labels)
    numbers = ((np.cumsum(sizes) - sizes) // _GROUP)[labels]
    return [np.flatnonzero(numbers == number).tolist() for number in np.unique(numbers)]
