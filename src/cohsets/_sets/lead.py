"""Judge, over the reported times, the functions that a longer window has chosen."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from cohsets._operators.counting import pieces_of
from cohsets._operators.transport import Transport
from cohsets._runtime.threads import thread_map
from cohsets._sets.family import LevelSets
from cohsets._sets.search import Candidate, Search, distinct, functions_of, pushed_functions

_WHOLE = 40_000  # seeds; with more, each function is carried only through its neighbourhood


def judged_again(
    candidates: list[Candidate],
    decay: Transport,
    times: Sequence[int],
    later: Transport,
    search: Search,
) -> list[Candidate]:
    """Sweep the candidates' functions, pushed to these times of `decay`, with `later`'s matrices.

    Contrast stays what the whole window showed, since a short span cannot show any.
    """
    if decay.seeded.sum() <= _WHOLE:
        return distinct(_swept(candidates, decay, times, later, search), search.criteria)

    def nearby(group: list[Candidate]) -> list[Candidate]:
        support = np.unique(np.concatenate([candidate.boxes for candidate in group]))
        part = decay.restricted(np.searchsorted(decay.boxes, support))
        wet = part.boxes[part.masses[times[0]] > 0]
        reached = np.searchsorted(later.boxes, wet).clip(max=len(later.boxes) - 1)
        reached = reached[(later.boxes[reached] == wet) & later.seeded[reached]]
        return _swept(group, part, times, later.restricted(reached), search) if len(reached) else []

    piece = np.zeros(decay.grid.size, int)
    for number, boxes in enumerate(pieces_of(decay.grid, np.arange(decay.grid.size))):
        piece[boxes] = number
    groups: dict[int, list[Candidate]] = {}
    for candidate in candidates:
        peak = np.searchsorted(decay.boxes, candidate.boxes[candidate.values.argmax()])
        groups.setdefault(piece[peak], []).append(candidate)
    return distinct(list(itertools.chain(*thread_map(nearby, groups.values()))), search.criteria)


def _swept(
    candidates: list[Candidate],
    decay: Transport,
    times: Sequence[int],
    later: Transport,
    search: Search,
) -> list[Candidate]:
    _, here, there = np.intersect1d(decay.boxes, later.boxes, return_indices=True)
    found = []
    carried = pushed_functions(decay, functions_of(candidates, decay), [t for t in times if t])
    for candidate, pushed in zip(candidates, carried, strict=True):
        functions = np.zeros((len(times), later.grid.size), np.float32)
        functions[:, there] = [pushed[time][here] for time in times]
        levels = LevelSets(later, dict(enumerate(functions)), search.match)
        if family := levels.best(dataclasses.replace(search.criteria, contrast=0)):
            family = dataclasses.replace(family, contrast=candidate.family.contrast)
            found.append(dataclasses.replace(candidate, family=family))
    return found
