"""Whether neighbouring tracks move together, as in a flow, or each on its own, as in diffusion.

Among random walks some groups stay together by luck, and tracks that are held out share in that
luck. No group of them moves in step.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cohsets._drifters.sample import TrackSample

_NEIGHBOURS = 5


@dataclass(frozen=True, eq=False)
class Agreement:
    """By track, sums over its pairs of the cosines between their steps, and of their squares. A
    pair's cosines are first added over time, because its successive steps may be alike."""

    sums: np.ndarray
    squares: np.ndarray

    def of(self, tracks: Any = slice(None)) -> float:
        """In standard deviations of what independent tracks would show."""
        return float(self.sums[tracks].sum() / np.sqrt(self.squares[tracks].sum() + 1e-300))


def agreement(sample: TrackSample) -> Agreement:
    """Drift, rotation and uniform strain are taken out first, since they make no sets."""
    size, domain = len(sample), sample.domain
    pairs = sparse.csr_array((size, size))
    for before, after in zip(sample.positions, sample.positions[1:], strict=False):
        both = np.flatnonzero(np.isfinite(before[:, 0] + after[:, 0]))
        if len(both) <= 2 * _NEIGHBOURS:
            continue
        places, steps = domain.embed(before[both]), domain.displacement(before[both], after[both])
        flat = np.flatnonzero(~np.array(domain.periodic))
        linear = places if domain.spherical else before[both][:, flat]
        terms = np.column_stack([np.ones(len(both)), linear - linear.mean(axis=0)])
        rest = steps - terms @ np.linalg.lstsq(terms, steps)[0]
        rounding = 1e-6 * np.median(sample.spacing)
        headings = rest / np.linalg.norm(rest, axis=1, keepdims=True).clip(rounding + 1e-300)
        near = KDTree(places).query(places, _NEIGHBOURS + 1)[1]
        own = np.arange(len(both))[:, None]
        codes = np.unique((np.minimum(own, near) * len(both) + np.maximum(own, near))[near != own])
        first, second = np.divmod(codes, len(both))
        cosines = np.einsum("ij,ij->i", headings[first], headings[second])
        pairs = pairs + sparse.csr_array((cosines, (both[first], both[second])), (size, size))
    squares = pairs.power(2)
    return Agreement(*((m.sum(axis=0) + m.sum(axis=1)) / 2 for m in (pairs, squares)))
