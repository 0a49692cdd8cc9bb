"""What is about a group of tracks: round groups to compare it with, and its neighbours."""

import numpy as np
from scipy.spatial import KDTree

from cohsets._drifters.sample import TrackSample
from cohsets._drifters.votes import Voters, needed

_BLOBS = 10  # of each kind
_AROUND = 7  # a track and its ring of neighbours
_RIM = 3.5  # tracks round a disc, over the root of those inside


class Surroundings:
    def __init__(self, sample: TrackSample) -> None:
        self._sample, self._present = sample, sample.present
        counts = self._present.sum(axis=1)
        first = int(np.argmax(counts >= counts.mean() / 2))
        self._starters = np.flatnonzero(self._present[first])
        self._places = sample.domain.embed(sample.positions[first, self._starters])
        self._newcomers, known = [], self._present[first].copy()
        for positions, seen in zip(sample.positions[first:], self._present[first:], strict=True):
            if (new := seen & ~known).any():
                voting = np.where(known[:, None], positions, np.nan)
                weights = Voters(sample.domain, voting, sample.spacing).weights(positions[new])
                turnout = (seen & known).sum() / counts.mean()
                self._newcomers.append((new, weights, needed(weights.sum(axis=1), turnout)))
                known |= new

    def blobs(self, members: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Rows of booleans for round groups of its size: half on its edge, then half anywhere."""
        places, own = self._places, np.isin(self._starters, members)
        size = max(round(len(members) * len(own) / len(self._sample)), own.sum(), 1)
        # A group that is released later has no place yet, and any place will do for its blobs.
        beside = anywhere = np.arange(len(own))
        if own.any() and not own.all():
            beside = _rim(places, np.flatnonzero(own), np.flatnonzero(~own), size)[1]
        centres = [rng.choice(c, _BLOBS, len(c) < _BLOBS) for c in (beside, anywhere)]
        blobs = np.zeros((2 * _BLOBS, len(self._sample)), bool)
        for blob, centre in zip(blobs, np.concatenate(centres), strict=True):
            offsets = places - places[centre]
            nearest = np.argpartition(np.einsum("ij,ij->i", offsets, offsets), size - 1)
            blob[self._starters[nearest[:size]]] = True
        # A track that is seen later joins the blob in which it appears.
        for new, weights, majority in self._newcomers:
            blobs[:, new] = majority < (weights @ blobs.T).T
        return blobs

    def parting(self, members: np.ndarray) -> np.ndarray:
        """For neighbours across the boundary: their greatest distance over their first."""
        sample = self._sample
        first = int(np.argmax(self._present[:, members].mean(axis=1) >= 1 / 3))
        seen, own = self._present[first], np.isin(np.arange(len(sample)), members)
        inner, outer = np.flatnonzero(seen & own), np.flatnonzero(seen & ~own)
        if not (len(inner) and len(outer)):
            return np.ones(1)
        places = sample.domain.embed(sample.positions[first])
        within, beyond = _rim(places, inner, outer, len(inner))
        # At the edge of the array nothing is across the boundary, so the members there serve.
        remote = np.linalg.norm(places[inner] - places[inner].mean(axis=0), axis=1)
        outermost, everyone = inner[np.argsort(-remote)[: len(beyond)]], np.flatnonzero(seen)
        count = min(_AROUND, len(everyone))
        around = everyone[KDTree(places[everyone]).query(places[outermost], count)[1]]
        exposed = own[around].all(axis=1)
        ends = (
            np.r_[within, outermost[exposed]],
            np.r_[beyond, around[exposed, count // 2]],
        )
        steps = sample.domain.displacement(*(sample.positions[first:, end] for end in ends))
        distances = np.linalg.norm(steps, axis=-1) + 1e-300
        return np.asarray(np.nanmax(distances, axis=0) / distances[0])


def _rim(
    places: np.ndarray, inner: np.ndarray, outer: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """The nearest pairs of an inner and an outer track, as many as surround a disc of `size`."""
    count, tree = round(_RIM * np.sqrt(size)), KDTree(places[inner])
    # Far tracks are slow to look up. Any few of the outer ones bound the distance that matters.
    some = np.argsort(np.linalg.norm(places[outer] - places[inner[0]], axis=1))[:count]
    reach = tree.query(places[outer[some]])[0].max() * (1 + 1e-9) + 1e-100
    apart, nearest = tree.query(places[outer], distance_upper_bound=reach)
    rim = np.argsort(apart)[:count]
    return inner[nearest[rim]], outer[rim]
