"""Groups of tracks that may be sets: level sets of the unmixed eigenfunctions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cohsets._drifters.constants import FEWEST_MEMBERS, PREFER_LARGE
from cohsets._drifters.sample import TrackSample
from cohsets._operators.assembly import from_snapshots
from cohsets._spectral.laplacian_modes import smallest_eigenpairs
from cohsets._spectral.seba import sparse_rotation

# What six equilateral triangles, with their other corners at zero, add to a node's diagonal.
_SURROUNDED = 2 * np.sqrt(3)
_LEVELS = 64
_SAME = 0.8  # groups that share this much of their union are one candidate


@dataclass(frozen=True, eq=False)
class TrackProposal:
    members: np.ndarray
    """Positions in the sample, ascending."""
    looseness: float
    """Its mean boundary over the root of its size, both counted in tracks. A disc that is not
    stirred has about 4, whatever its size."""
    elongation: float
    """The longest that its ellipse of inertia ever is, over the diameter of a disc of its usual
    area."""

    @property
    def cost(self) -> float:
        return self.looseness * self.elongation


@dataclass(frozen=True, eq=False)
class Proposals:
    groups: list[TrackProposal]
    """Best first. They overlap."""
    stiffness: sparse.csr_array
    mass: np.ndarray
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
    paths = sample.domain.embed(sample.positions)
    found = [
        group
        for leading in sorted(counts)
        for feature in sparse_rotation(vectors[:, :leading], mass, 1e-4, 100).T
        for group in _level_sets(feature, stiffness, mass, paths)
    ]
    groups = sorted(found, key=lambda group: group.cost)
    likeness = overlaps([g.members for g in groups], [g.members for g in groups], len(sample))
    kept: list[int] = []
    for k in range(len(groups)):
        if not (likeness[k, kept] >= _SAME).any():
            kept.append(k)
    functions = vectors * np.sqrt(mass.sum() / mass)[:, None]
    return Proposals([groups[k] for k in kept], stiffness, mass, values, functions)


def _level_sets(
    feature: np.ndarray, stiffness: sparse.csr_array, mass: np.ndarray, paths: np.ndarray
) -> list[TrackProposal]:
    """The best, and the best of those that are larger and larger still, into which it may grow.

    A short boundary alone would let a set keep a tail that it has only for a while, since a
    track far off costs no more boundary than one just outside. Elongation sees that tail.
    """
    order = np.argsort(-feature, kind="stable")[: min((feature > 0).sum(), len(mass) // 2)]
    if len(order) < FEWEST_MEMBERS:
        return []
    counts = np.unique(np.geomspace(FEWEST_MEMBERS, len(order), _LEVELS).round().astype(int))
    inner = stiffness[order][:, order]
    cuts = np.cumsum(inner.diagonal() + 2 * sparse.tril(inner, -1).sum(axis=1))[counts - 1]
    sizes = np.cumsum(mass[order])[counts - 1]
    looseness = cuts / np.sqrt(sizes)
    elongation = _elongation(paths[:, order], counts)
    levels = {
        int((looseness * elongation / sizes ** (k * PREFER_LARGE)).argmin()) for k in range(3)
    }
    return [
        TrackProposal(np.sort(order[: counts[k]]), looseness[k], elongation[k])
        for k in sorted(levels)
    ]


def _elongation(paths: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Of the first so many tracks, from their embedded paths (times, tracks, axes)."""
    present = np.isfinite(paths[..., :1])
    anchors = paths[np.arange(len(paths)), present[..., 0].argmax(axis=1)]
    offsets = np.nan_to_num(paths - anchors[:, None])
    terms = np.concatenate([present, offsets], axis=-1)
    parts = np.split(terms, counts[:-1], axis=1)
    sums = np.cumsum([part.swapaxes(1, 2) @ part for part in parts], axis=0)
    moments = sums / sums[..., :1, :1].clip(1)
    covariance = moments[..., 1:, 1:] - moments[..., 1:, :1] * moments[..., :1, 1:]
    # Of the embedding's three or four axes, two hold nearly all of the spread.
    total, squares = np.einsum("...ii", covariance), (covariance**2).sum(axis=(-1, -2))
    major = (total + np.sqrt((2 * squares - total**2).clip(0))) / 2
    usual = np.median(np.sqrt((total**2 - squares).clip(0) / 2), axis=1)
    return np.asarray(np.sqrt((major.max(axis=1) + 1e-200) / usual.clip(1e-300)))


def indicators(groups: list[np.ndarray], size: int) -> sparse.csc_array:
    """A column for each group."""
    rows, ends = np.concatenate([np.zeros(0, int), *groups]), np.cumsum([0, *map(len, groups)])
    return sparse.csc_array((np.ones(len(rows), np.float32), rows, ends), (size, len(groups)))


def overlaps(some: list[np.ndarray], others: list[np.ndarray], size: int) -> np.ndarray:
    """Jaccard's index of each pair: the tracks in both over the tracks in either."""
    first, second = indicators(some, size), indicators(others, size)
    both = (first.T @ second).toarray()
    return np.asarray(both / (first.sum(axis=0)[:, None] + second.sum(axis=0) - both).clip(1))
