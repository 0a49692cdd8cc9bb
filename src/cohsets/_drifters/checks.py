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

_BLOBS = 32
_SIZE_STEP = 1.3  # groups whose sizes are this close share their controls
_FOUND_AGAIN = 1 / 3  # Jaccard's index of two equal groups that share half their tracks
_TURNOUT = 1 - 1 / FOLDS


@dataclass(frozen=True, eq=False)
class Checks:
    tested: int
    """How many held-out tracks started inside the set."""
    retained: np.ndarray
    """By snapshot: the share of them that were inside when last seen."""
    control: np.ndarray
    """The same for round groups of the set's size, placed at random."""
    contrast: float
    """The looseness of the median control over the set's own."""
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

    def again(held: int) -> tuple[sparse.csc_array, np.ndarray]:
        rest = np.flatnonzero(fold != held)
        others = [rest[g.members] for g in propose(sample.only(rest), len(found.values)).groups]
        others.append(np.zeros(0, int))
        likeness = overlaps([g[fold[g] != held] for g in groups], others, size)
        best = np.where(likeness.max(axis=1) >= _FOUND_AGAIN, likeness.argmax(axis=1), -1)
        return indicators([others[k] for k in best], size), likeness.max(axis=1)

    refound, likeness = zip(*thread_map(again, range(FOLDS)), strict=True)
    sizes = np.log([found.mass[group].sum() for group in groups]) / np.log(_SIZE_STEP)
    steps, step_of = np.unique(sizes.round(), return_inverse=True)
    blobs = _blobs(sample, _SIZE_STEP**steps, rng)
    started, kept = _follow(sample, fold, list(refound), blobs)
    count = len(groups)
    with np.errstate(invalid="ignore"):
        retained = kept[:, :count] / started[:count]
        pooled = [
            c[..., count:].reshape(*c.shape[:-1], -1, _BLOBS).sum(-1) for c in (kept, started)
        ]
        control = pooled[0] / pooled[1]
    loose = [np.median(_looseness(found, b)) for b in np.split(blobs, len(steps), axis=1)]
    return [
        Checks(
            int(started[k]),
            retained[:, k],
            control[:, step],
            loose[step] / group.looseness,
            stability,
        )
        for k, (group, step, stability) in enumerate(
            zip(found.groups, step_of, np.mean(likeness, axis=0), strict=True)
        )
    ]


def _looseness(found: Proposals, blobs: np.ndarray) -> np.ndarray:
    return np.asarray((blobs * (found.stiffness @ blobs)).sum(axis=0) / np.sqrt(found.mass @ blobs))


def _blobs(sample: TrackSample, sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Columns of booleans: for each size, the tracks nearest to some tracks at the start."""
    counts = sample.present.sum(axis=1)
    first = int(np.argmax(counts >= counts.mean() / 2))
    present = np.flatnonzero(sample.present[first])
    places = sample.domain.embed(sample.positions[first, present])
    wanted = (sizes * counts[first] / counts.mean()).round().clip(2, len(present)).astype(int)
    centres = places[rng.choice(len(present), _BLOBS, replace=len(present) < _BLOBS)]
    nearest = present[KDTree(places).query(centres, wanted.max())[1]]
    blobs = np.zeros((len(sample), len(sizes), _BLOBS), bool)
    for step, count in enumerate(wanted):
        blobs[nearest[:, :count], step, np.arange(_BLOBS)[:, None]] = True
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
