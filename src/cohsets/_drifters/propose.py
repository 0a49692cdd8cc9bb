"""Groups of tracks that may be sets: level sets of the unmixed eigenfunctions, and round groups
about them."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cohsets._drifters.constants import FEWEST_MEMBERS
from cohsets._drifters.inertia import Inertia
from cohsets._drifters.levels import TrackLevels, TrackProposal
from cohsets._drifters.sample import TrackSample
from cohsets._operators.assembly import from_snapshots
from cohsets._spectral.laplacian_modes import smallest_eigenpairs
from cohsets._spectral.seba import sparse_rotation

# What six equilateral triangles, with their other corners at zero, add to a node's diagonal.
_SURROUNDED = 2 * np.sqrt(3)
_ROUNDS = 5
_SETTLED = 0.9
_GROUPS_PER_FUNCTION = 4
_SAME = 0.8  # groups that share this much of their union are one candidate


@dataclass(frozen=True, eq=False)
class Proposals:
    groups: list[TrackProposal]
    """Best first. They overlap."""
    levels: TrackLevels
    values: np.ndarray
    functions: np.ndarray


def propose(sample: TrackSample, count: int) -> Proposals:
    """From the first `count` eigenfunctions.

    Whatever no triangle covers is water of no set, so the functions are held at zero just beyond
    the mesh of each time. Every track has the same mass while it is present: a set is supported by
    the number of its tracks, and a few strays in a wide sea would otherwise outweigh it.
    """
    elements = from_snapshots(sample.domain, sample.positions, len(sample.times), sample.at_sea)
    stiffness = elements.stiffness + sparse.diags_array(_SURROUNDED * elements.exposure)
    mass = sample.present.mean(axis=0)
    values, vectors = smallest_eigenpairs(stiffness, mass, count, 1e-4)
    # Too few functions give patches that hold several sets, and too many cut one into rings.
    counts = {round(count / 2 ** (k / 2)) for k in range(2 * count.bit_length())} - {0}
    levels = TrackLevels(stiffness, mass, Inertia(sample))
    found, peaks = list[TrackProposal](), []
    for leading in sorted(counts):
        for feature in sparse_rotation(vectors[:, :leading], mass, 1e-4, 100).T:
            order = np.argsort(-feature, kind="stable")[: (feature > 0).sum()]
            found += itertools.islice(levels.of(order), 2)
            peaks.append(order[: len(sample) // count])
    seeds = [group.members for group in _distinct(found, len(sample))[:count]] + peaks
    for k in _unlike(seeds, len(sample)):
        found += _resolved(seeds[k], levels)
    groups = _distinct(found, len(sample))[: _GROUPS_PER_FUNCTION * count]
    return Proposals(groups, levels, values, vectors * np.sqrt(mass.sum() / mass)[:, None])


def _resolved(members: np.ndarray, levels: TrackLevels) -> list[TrackProposal]:
    """Re-centre and resize until it settles, and give it in up to three sizes.

    An eigenfunction is a mean over time, so it ranks a track that joins a vortex late, or leaves it
    early, with those that never do. The farthest that each gets from the centre tells them apart.
    """
    found: list[TrackProposal] = []
    for _ in range(_ROUNDS * (len(members) >= FEWEST_MEMBERS)):
        nearest = levels.inertia.nearest(members, 2 * len(members))
        if not (found := list(itertools.islice(levels.of(nearest), 3))):
            break
        before, members = members, found[0].members
        if len(np.intersect1d(before, members)) >= _SETTLED * max(len(before), len(members)):
            break
    return found


def _unlike(groups: list[np.ndarray], size: int) -> list[int]:
    """Which are not nearly an earlier one."""
    likeness, kept = overlaps(groups, groups, size), list[int]()
    for k in range(len(groups)):
        if not (likeness[k, kept] >= _SAME).any():
            kept.append(k)
    return kept


def _distinct(groups: list[TrackProposal], size: int) -> list[TrackProposal]:
    groups = sorted(groups, key=lambda group: group.cost)
    return [groups[k] for k in _unlike([group.members for group in groups], size)]


def indicators(groups: list[np.ndarray], size: int) -> sparse.csc_array:
    """A column for each group."""
    rows, ends = np.concatenate([np.zeros(0, int), *groups]), np.cumsum([0, *map(len, groups)])
    return sparse.csc_array((np.ones(len(rows), np.float32), rows, ends), (size, len(groups)))


def overlaps(some: list[np.ndarray], others: list[np.ndarray], size: int) -> np.ndarray:
    """Jaccard's index of each pair: the tracks in both over the tracks in either."""
    first, second = indicators(some, size), indicators(others, size)
    both = (first.T @ second).toarray()
    return np.asarray(both / (first.sum(axis=0)[:, None] + second.sum(axis=0) - both).clip(1))
