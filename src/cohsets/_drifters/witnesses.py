"""Follow held-out tracks, each of which is placed by the votes of the other folds."""

import numpy as np
from scipy import sparse

from cohsets._compile.scalar import jit
from cohsets._drifters.constants import FOLDS
from cohsets._drifters.sample import TrackSample, spans
from cohsets._drifters.votes import Voters, needed
from cohsets._runtime.threads import thread_map


class Witnesses:
    """The tracks that span half the window or more. `fold` is each track's."""

    def __init__(self, sample: TrackSample, fold: np.ndarray) -> None:
        self._present, self._fold = sample.present, fold
        self._lasting = spans(sample.times, self._present) >= 0.5
        self._first = self._present.argmax(axis=0)

        def votes(positions: np.ndarray) -> sparse.csr_array:
            def for_fold(held: int) -> sparse.csr_array:
                own = (fold == held)[:, None]
                voters = Voters(sample.domain, np.where(own, np.nan, positions), sample.spacing)
                return voters.weights(np.where(own, positions, np.nan))

            return sum(map(for_fold, range(1, FOLDS)), for_fold(0))

        self._votes = sparse.vstack(list(thread_map(votes, sample.positions)), format="csr")
        self._needed = needed(self._votes.sum(axis=1), 1 - 1 / FOLDS)

    def inside(self, belongs: np.ndarray, held: int | None = None) -> np.ndarray:
        """By snapshot: how many of those that start inside a group are inside it, of one fold or of
        all. One that has fallen silent stays as it was last seen, so a death is no leak."""
        tracks = np.flatnonzero(self._lasting & (held is None or self._fold == held))
        votes = self._votes.indptr, self._votes.indices, self._votes.data, self._needed
        return _inside(*votes, belongs, tracks, self._first, self._present)


@jit
def _inside(
    starts: np.ndarray,
    voters: np.ndarray,
    weights: np.ndarray,
    needed: np.ndarray,
    belongs: np.ndarray,
    tracks: np.ndarray,
    first: np.ndarray,
    present: np.ndarray,
) -> np.ndarray:
    times, size = present.shape
    counts = np.zeros(times, np.int64)
    for track in tracks:
        inside = False
        for t in range(first[track], times):
            if present[t, track]:
                row, own = t * size + track, 0.0
                for k in range(starts[row], starts[row + 1]):
                    own += weights[k] * belongs[voters[k]]
                inside = own > needed[row]
            if t == first[track]:
                if not inside:
                    break
                for earlier in range(t):
                    counts[earlier] += 1
            counts[t] += inside
    return counts
