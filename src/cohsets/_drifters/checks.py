"""Check groups of tracks with tracks that had no part in finding them, and against controls."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from cohsets._drifters.constants import FOLDS, MOST_CHECKING
from cohsets._drifters.levels import DISC
from cohsets._drifters.orbits import Orbits
from cohsets._drifters.propose import Proposals, overlaps, propose
from cohsets._drifters.sample import TrackSample
from cohsets._drifters.surroundings import Surroundings
from cohsets._runtime.threads import thread_map

_FOUND_AGAIN = 1 / 3  # Jaccard's index of two equal groups that share half their tracks


@dataclass(frozen=True, eq=False)
class Checks:
    tested: int
    """How many held-out tracks started inside the set's ellipse."""
    retained: np.ndarray
    """By snapshot: the share of them that were inside when last seen."""
    control: np.ndarray
    """The same for the tracks of round groups of its size, half on its edge and half anywhere."""
    contrast: float
    """A geometric mean, two to one, of how much longer the boundaries of the controls on its edge
    are than its own, and of `parting`. Each is 1 in calm water; the second is the noisier."""
    parting: float
    """The factor by which neighbours on either side of its boundary move apart."""
    stability: float
    """The mean of Jaccard's index with the sets found after a fifth of the tracks are taken out."""
    wander: float
    """How much its tracks change their distances from its centre, as a share of its radius."""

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
    draw = np.random.default_rng(seed).permutation(len(sample))
    taking = np.flatnonzero(draw < MOST_CHECKING)
    size, fold, some = len(taking), draw[taking] % FOLDS, sample.only(taking)
    some = replace(some, spacing=some.spacing * np.sqrt(len(sample) / size))
    groups = [np.flatnonzero(np.isin(taking, group.members)) for group in found.groups]
    if not groups:
        return []

    def again(held: int) -> tuple[list[np.ndarray], np.ndarray]:
        rest = np.flatnonzero(fold != held)
        others = [rest[g.members] for g in propose(some.only(rest), len(found.values)).groups]
        others.append(np.zeros(0, int))
        likeness = overlaps([g[fold[g] != held] for g in groups], others, size)
        best = np.where(likeness.max(axis=1) >= _FOUND_AGAIN, likeness.argmax(axis=1), -1)
        return [others[k] for k in best], likeness.max(axis=1)

    refound, likeness = zip(*thread_map(again, range(FOLDS)), strict=True)
    orbits, surroundings = Orbits(some), Surroundings(sample)
    stability, held_out = (
        np.mean(likeness, axis=0),
        [np.flatnonzero(fold == f) for f in range(FOLDS)],
    )

    def checked(k: int) -> Checks:
        group = found.groups[k]
        controls = surroundings.blobs(group.members, np.random.default_rng([seed, k]))
        across = controls[: len(controls) // 2]
        blobs = [np.flatnonzero(control[taking]) for control in controls]
        own, theirs = (
            orbits.kept([sets[k] for sets in refound], held_out),
            orbits.kept(blobs, blobs),
        )
        with np.errstate(invalid="ignore"):
            retained, control = own / own[0], theirs / theirs[0]
        looseness = [found.levels.looseness(np.flatnonzero(blob))[-1] for blob in across]
        # Calm water beside a vortex is stirred on one side, so the calmer sides are judged.
        looser = np.quantile(looseness, 0.25) / max(group.looseness, DISC)
        parting = np.quantile(surroundings.parting(group.members), 0.25)
        contrast = np.cbrt(looser**2 * parting)
        wander = orbits.wander(groups[k])
        return Checks(int(own[0]), retained, control, contrast, parting, stability[k], wander)

    return list(thread_map(checked, range(len(groups))))
