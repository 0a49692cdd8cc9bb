"""Select a window's sets when some are known from the last.

Many thresholds are nearly as good as the best, and noise must not choose among them. So the window
alone says which sets there are, as in `find`, and a known set's past says how large it is.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.criteria import Criteria
from cohsets._sets.overlaps import overlaps
from cohsets._sets.select import Choice, without_overlaps


class _Kinship(NamedTuple):
    """Of a known set and a candidate; the arrays are by level."""

    known: int
    candidate: int
    share: np.ndarray
    """Of the known set's fluid, how much is in the candidate's set."""
    growth: np.ndarray
    likeness: np.ndarray
    """The share of the larger of the two that is common to both."""


def select_continuing(
    candidates: Sequence[Candidate],
    criteria: Criteria,
    clouds: Sequence[np.ndarray],
    sizes: Sequence[float],
    time: int,
    may_start: Callable[[np.ndarray], np.ndarray],
) -> list[Choice]:
    """`clouds` and `sizes` are the known sets' fluid at this time, and their last measure.

    Of the sets that `find` would choose, the one with most of a known set's fluid is its heir, and
    gives way to any candidate that continues it more smoothly. The others are new, if their centre
    is where a set `may_start`. They compete on equal terms, so a set that holds two better ones
    parts into them.
    """
    attained = [criteria.attainment(candidate.sets.figures) for candidate in candidates]
    merits = [candidate.merits(criteria) for candidate in candidates]
    passing = [a >= 1 for a in attained]
    fresh = {c.index: c.level for c in without_overlaps(candidates, merits, passing, time, False)}

    kin = []
    for j, k, share in overlaps(clouds, candidates, time):
        growth = candidates[k].sets.measure[time] / sizes[j]
        kin.append(_Kinship(j, k, share, growth, np.minimum(share, share / growth)))
    heirs, linked, shortfall = _heirs(kin, fresh), constants.LINKED, constants.NARROW_MISS
    lasting = {
        each.known
        for each in kin
        if ((each.likeness >= linked) & (attained[each.candidate] >= 1 - shortfall)).any()
    }
    alike = sorted((e for e in kin if e.likeness.max() >= linked), key=lambda e: e.likeness.max())
    continued = heirs | {each.candidate: each for each in alike}

    for k, candidate in enumerate(candidates):
        passing[k] &= k in fresh
        if k in fresh and k not in heirs:
            passing[k] &= bool(may_start(candidate.centre(fresh[k], time)))
        elif past := continued.get(k):
            merits[k] = merits[k] * np.exp(-constants.INERTIA * np.log(past.growth) ** 2)
            if past.known in lasting:  # on its way to a size that will do, only merit holds it
                passing[k] |= past.likeness >= linked
    return without_overlaps(candidates, merits, passing, time, False)


def _heirs(kin: Sequence[_Kinship], fresh: dict[int, int]) -> dict[int, _Kinship]:
    """By candidate. `fresh` has the level of each that is chosen without regard to the past."""
    best: dict[int, tuple[float, _Kinship]] = {}
    for each in kin:
        if (level := fresh.get(each.candidate)) is not None:
            share = each.share[level]
            linked = max(share, share / each.growth[level]) >= constants.LINKED
            if linked and share > best.get(each.known, (0,))[0]:
                best[each.known] = share, each
    return {each.candidate: each for _, each in best.values()}
