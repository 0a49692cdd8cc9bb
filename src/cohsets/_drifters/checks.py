"""Check groups of tracks with tracks that had no part in finding them, and against controls."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse, special
from scipy.spatial import KDTree

from cohsets._drifters.constants import FOLDS
from cohsets._drifters.propose import Proposals, indicators, overlaps, propose
from cohsets._drifters.sample import TrackSample, spans
from cohsets._drifters.votes import Voters, share
from cohsets._runtime.threads import thread_map

_BLOBS = 20
_BESIDE = 10  # of them; the rest are anywhere
_DISC = 4.0  # the looseness of a disc at rest; a group has less only by the luck of its gaps
_AROUND = 7  # a track and its ring of neighbours
_RIM = 3.5  # tracks round a disc, over the root of those inside
_FOUND_AGAIN = 1 / 3  # Jaccard's index of two equal groups that share half their tracks
_TURNOUT = 1 - 1 / FOLDS


@dataclass(frozen=True, eq=False)
class Checks:
    tested: int
    """How many held-out tracks started inside the set."""
    retained: np.ndarray
    """By snapshot: the share of them that were inside when last seen."""
    control: np.ndarray
    """The same for round groups of the set's size, placed at random, half of them beside it."""
    contrast: float
    """A geometric mean, two to one, of how much longer the boundaries of the controls beside it
    are than its own, and of `parting`. Each is 1 in calm water; the second is the noisier."""
    parting: float
    """The factor by which neighbours on either side of its boundary move apart."""
    stability: float
    """The mean of Jaccard's index with the sets found after a fifth of the tracks are taken out."""

    @property
    def chance(self) -> float:
        """That a control would keep as many of as many tracks."""
        return chance_of(self.retained[-1], self.control[-1], self.tested)


def chance_of(retained: float, control: float, tested: float) -> float:
    """The binomial tail, for any real number of trials."""
    kept = retained * tested
    if not (kept > 0 and control >= 0):
        return 1.0
    return float(special.betainc(kept, tested - kept + 1, control))


def check(sample: TrackSample, found: Proposals, seed: int) -> list[Checks]:
    """Cross-validation: the whole search is made again without each fifth of the tracks, and that
    fifth tests the set which it then gives."""
    size, rng = len(sample), np.random.default_rng(seed)
    fold = rng.permutation(size) % FOLDS
    groups = [group.members for group in found.groups]
    if not groups:
        return []

    def again(held: int) -> tuple[sparse.csc_array, np.ndarray]:
        rest = np.flatnonzero(fold != held)
        others = [rest[g.members] for g in propose(sample.only(rest), len(found.values)).groups]
        others.append(np.zeros(0, int))
        likeness = overlaps([g[fold[g] != held] for g in groups], others, size)
        best = np.where(likeness.max(axis=1) >= _FOUND_AGAIN, likeness.argmax(axis=1), -1)
        return indicators([others[k] for k in best], size), likeness.max(axis=1)

    refound, likeness = zip(*thread_map(again, range(FOLDS)), strict=True)
    blobs = _blobs(sample, groups, rng)
    started, kept = _follow(sample, fold, list(refound), blobs)
    checks, stability = [], np.mean(likeness, axis=0)
    for k, group in enumerate(found.groups):
        controls = len(groups) + k * _BLOBS + np.arange(_BLOBS)
        with np.errstate(invalid="ignore"):
            retained = kept[:, k] / started[k]
            control = kept[:, controls].sum(axis=1) / started[controls].sum()
        looser = _looseness(found, blobs[:, controls[:_BESIDE] - len(groups)]) / max(
            group.looseness, _DISC
        )
        # Calm water beside a vortex is stirred on one side, so the calmer sides are judged.
        contrast, parting = (
            np.quantile(each, 0.25) for each in (looser, _parting(sample, groups[k]))
        )
        contrast = np.cbrt(contrast**2 * parting)
        checks.append(Checks(int(started[k]), retained, control, contrast, parting, stability[k]))
    return checks


def _looseness(found: Proposals, blobs: np.ndarray) -> np.ndarray:
    cuts = (blobs * (found.stiffness @ blobs)).sum(axis=0)
    return np.asarray(cuts / np.sqrt(found.mass @ blobs).clip(1e-300))


def _parting(sample: TrackSample, members: np.ndarray) -> np.ndarray:
    """For neighbours on either side of the boundary: their greatest distance over their first."""
    first = int(np.argmax(sample.present[:, members].mean(axis=1) >= 1 / 3))
    seen, own = sample.present[first], np.isin(np.arange(len(sample)), members)
    inner, outer = np.flatnonzero(seen & own), np.flatnonzero(seen & ~own)
    if not (len(inner) and len(outer)):
        return np.ones(1)
    places = sample.domain.embed(sample.positions[first])
    apart, nearest = KDTree(places[inner]).query(places[outer])
    rim = np.argsort(apart)[: round(_RIM * np.sqrt(len(inner)))]
    # At the edge of the array nothing is across the boundary, so the members there speak for it.
    remote = np.linalg.norm(places[inner] - places[inner].mean(axis=0), axis=1)
    outermost, everyone = inner[np.argsort(-remote)[: len(rim)]], np.flatnonzero(seen)
    count = min(_AROUND, len(everyone))
    around = everyone[KDTree(places[everyone]).query(places[outermost], count)[1]]
    exposed = own[around].all(axis=1)
    ends = (
        np.r_[inner[nearest[rim]], outermost[exposed]],
        np.r_[outer[rim], around[exposed, count // 2]],
    )
    steps = sample.domain.displacement(*(sample.positions[first:, end] for end in ends))
    distances = np.linalg.norm(steps, axis=-1) + 1e-300
    return np.asarray(np.nanmax(distances, axis=0) / distances[0])


def _blobs(sample: TrackSample, groups: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """Columns of booleans: for each group, round ones of its size, beside it and then anywhere."""
    counts = sample.present.sum(axis=1)
    first = int(np.argmax(counts >= counts.mean() / 2))
    present = np.flatnonzero(sample.present[first])
    places = sample.domain.embed(sample.positions[first, present])
    blobs: np.ndarray = np.zeros((len(sample), len(groups), _BLOBS), bool)
    for k, group in enumerate(groups):
        own = np.isin(present, group)
        size = min(max(round(len(group) * counts[first] / len(sample)), own.sum()), len(present))
        # A group that is released later has no place yet, and any place will do for its controls.
        beside = np.arange(len(present))
        if own.any() and not own.all():
            apart = KDTree(places[own]).query(places[~own])[0]
            beside = np.flatnonzero(~own)[np.argsort(apart)[: round(_RIM * np.sqrt(size))]]
        near = rng.choice(beside, _BESIDE, replace=len(beside) < _BESIDE)
        for blob, centre in enumerate([*near, *rng.choice(len(present), _BLOBS - _BESIDE)]):
            squares = ((places - places[centre]) ** 2).sum(axis=1)
            blobs[present[np.argpartition(squares, size - 1)[:size]], k, blob] = True
    blobs, known = blobs.reshape(len(sample), -1), sample.present[first].copy()
    # A track that is seen later joins the blob in which it appears.
    for positions, seen in zip(sample.positions[first:], sample.present[first:], strict=True):
        if (new := seen & ~known).any():
            voting = np.where(known[:, None], positions, np.nan)
            weights = Voters(sample.domain, voting, sample.spacing).weights(positions[new])
            turnout = (seen & known).sum() / counts.mean()
            blobs[new] = share(weights @ blobs, weights.sum(axis=1)[:, None], turnout) > 0.5
            known |= new
    return blobs


def _follow(
    sample: TrackSample, fold: np.ndarray, refound: list[sparse.csc_array], blobs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For the groups and then the blobs: how many tracks start inside, and by snapshot how many of
    those are inside. A track is placed by the votes of the other folds. One that has fallen silent
    stays as it was last seen, so a death is no leak."""
    witnesses = spans(sample.times, sample.present) >= 0.5
    count = refound[0].shape[1]
    started = np.zeros((len(sample), count + blobs.shape[1]), bool)
    inside, seen, kept = started.copy(), np.zeros(len(sample), bool), []
    voted = sparse.csr_array(blobs, dtype=np.float32)
    by_track = [groups.tocsr() for groups in refound]
    for positions, present in zip(sample.positions, sample.present, strict=True):
        for held, groups in enumerate(by_track):
            rows = np.flatnonzero(present & witnesses & (fold == held))
            voting = np.where((fold != held)[:, None], positions, np.nan)
            weights = Voters(sample.domain, voting, sample.spacing).weights(positions[rows])
            own = sparse.hstack([weights @ groups, weights @ voted], format="csr").tocoo()
            total = weights.sum(axis=1)
            inside[rows] = False
            inside[rows[own.row], own.col] = share(own.data, total[own.row], _TURNOUT) > 0.5
        started[present & ~seen] = inside[present & ~seen]
        seen |= present
        kept.append(np.count_nonzero(started & ~inside, axis=0))
    total = started.sum(axis=0)
    return total, total - np.array(kept)
