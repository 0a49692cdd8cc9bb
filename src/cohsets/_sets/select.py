"""Apply the user's criteria to candidates, keep them apart, and rank them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._compile.scalar import brief
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.criteria import Criteria
from cohsets._sets.overlaps import touching
from cohsets._sets.sweep import best_level

SHOWN = 6
"""Candidates to show when none passes."""


@dataclass(frozen=True)
class Choice:
    index: int
    """Of the candidate."""
    level: int
    passes: bool


def select(candidates: Sequence[Candidate], criteria: Criteria, time: int = 0) -> list[Choice]:
    """Those that meet the criteria, best first, and then the others. No two overlap."""
    merits = [candidate.merits(criteria) for candidate in candidates]
    passing = [criteria.attainment(candidate.sets.figures) >= 1 for candidate in candidates]
    return without_overlaps(candidates, merits, passing, time)


def near_misses(
    rest: Sequence[Choice], candidates: Sequence[Candidate], criteria: Criteria, alone: bool
) -> list[Choice]:
    """The failures that only just failed; if they are `alone`, the best few however far off."""
    failed = [choice for choice in rest if not choice.passes]
    if alone:
        return failed[:SHOWN]
    return [
        c
        for c in failed
        if candidates[c.index].attainment(criteria, c.level) >= 1 - constants.NARROW_MISS
    ]


def without_overlaps(
    candidates: Sequence[Candidate],
    merits: Sequence[np.ndarray],
    passing: Sequence[np.ndarray],
    time: int,
    failures: bool = True,
) -> list[Choice]:
    """Each candidate, from the best down, takes its best level that is clear of those before it.

    `merits` and `passing` are by candidate and level. Sets are compared at one time, since what
    is apart then stays apart.
    """
    if not candidates:
        return []
    balls = np.array([candidate.ball(time) for candidate in candidates])
    graph = touching(candidates[0].patch.domain, balls)
    neighbours, chosen = graph.tolil().rows, dict[int, Choice]()
    for passes in (True, False) if failures else (True,):
        allowed = [levels if passes else ~levels for levels in passing]
        best = {k: merits[k][own].max() for k, own in enumerate(allowed) if own.any()}
        for k in sorted(best, key=lambda k: -best[k]):
            if k in chosen:
                continue
            rivals = [(candidates[j], chosen[j].level) for j in neighbours[k] if j in chosen]
            levels = allowed[k] & _clear(candidates[k], rivals, time)
            # What is left of a failure beside a better set is nothing to report.
            wanted = best_level(merits[k], allowed[k])
            if levels[wanted] or (passes and levels.any()):
                chosen[k] = Choice(k, best_level(merits[k], levels), passes)
    return sorted(chosen.values(), key=lambda c: (not c.passes, -merits[c.index][c.level]))


def _clear(candidate: Candidate, rivals: list[tuple[Candidate, int]], time: int) -> np.ndarray:
    """By level, whether the set shares little enough with each rival."""
    count = len(candidate.sets.score)
    clear = np.ones(count, bool)
    if rivals:
        points, sizes = candidate.as_proposal(count - 1, time).points, candidate.sets.measure[time]
        own = candidate.sets.levels[time], sizes, candidate.patch.box_measure, constants.OVERLAP
        for rival, level in rivals:
            _share(
                clear, *own, rival.levels_at(points, time), level, rival.sets.measure[time, level]
            )
    return clear


@brief
def _share(
    clear: np.ndarray,
    levels: np.ndarray,
    sizes: np.ndarray,
    box_measure: float,
    allowed: float,
    theirs: np.ndarray,
    their_level: int,
    their_size: float,
) -> None:
    """`theirs` is the rival's level at each box that is in any of the candidate's own `levels`."""
    shared, k, total = np.zeros(len(clear)), 0, 0.0
    for level in levels:
        if level < len(clear):
            shared[level] += box_measure * (theirs[k] <= their_level)
            k += 1
    for level in range(len(clear)):
        total += shared[level]
        clear[level] &= total <= allowed * min(sizes[level], their_size)
