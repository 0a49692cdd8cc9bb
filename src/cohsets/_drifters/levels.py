"""Where to cut a ranking of the tracks, so that those above the cut are the tightest group."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cohsets._compile.scalar import jit
from cohsets._drifters.constants import FEWEST_MEMBERS, PREFER_LARGE
from cohsets._drifters.inertia import Inertia

DISC = 4.0
"""The looseness of a disc at rest, of any size. A group has less only by its lucky gaps."""

_LEVELS = 64
_LARGER = 1.3


@dataclass(frozen=True, eq=False)
class TrackProposal:
    members: np.ndarray
    """Positions in the sample, ascending."""
    looseness: float
    """Its mean boundary over the root of its size, both counted in tracks."""
    elongation: float
    """Its greatest length over its usual diameter."""

    @property
    def cost(self) -> float:
        return self.looseness * self.elongation


@dataclass(frozen=True, eq=False)
class TrackLevels:
    stiffness: sparse.csr_array
    mass: np.ndarray
    inertia: Inertia

    def looseness(self, order: np.ndarray) -> np.ndarray:
        """Of the first track, of the first two, and so on."""
        cuts = _cuts(self.stiffness.indptr, self.stiffness.indices, self.stiffness.data, order)
        return np.asarray(cuts / np.sqrt(np.cumsum(self.mass[order])))

    def of(self, order: np.ndarray) -> Iterator[TrackProposal]:
        """The best level, and then in turn the best of those that are clearly larger.

        A short boundary alone would let a set keep a tail that it has only for a while, since a
        track far off costs no more boundary than one just outside. Elongation sees that tail.
        """
        order = order[: len(self.mass) // 2]
        if len(order) < FEWEST_MEMBERS:
            return
        counts = np.unique(np.geomspace(FEWEST_MEMBERS, len(order), _LEVELS).round().astype(int))
        sizes, looseness = (
            np.cumsum(self.mass[order])[counts - 1],
            self.looseness(order)[counts - 1],
        )
        elongation = self.inertia.elongation(order, counts)
        least = 0
        for k in np.argsort(looseness * elongation / sizes**PREFER_LARGE):
            if counts[k] >= least:
                least = _LARGER * counts[k]
                yield TrackProposal(np.sort(order[: counts[k]]), looseness[k], elongation[k])


@jit
def _cuts(
    starts: np.ndarray, columns: np.ndarray, entries: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """The energy of the indicator of the first track, of the first two, and so on."""
    taken, cuts, cut = np.zeros(len(starts) - 1, np.bool_), np.empty(len(order)), 0.0
    for rank, track in enumerate(order):
        for k in range(starts[track], starts[track + 1]):
            cut += entries[k] * (2 * taken[columns[k]] + (columns[k] == track))
        taken[track], cuts[rank] = True, cut
    return cuts
