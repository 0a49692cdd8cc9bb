"""From one function to the best family of sets among its level sets, and how good that is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._operators.transport import Transport
from cohsets._sets.sweep import (
    boundary_sums,
    connected_order,
    kept_mass,
    level_sums,
    matched_levels,
)

CURVE_POINTS = 64
LEAST_CONTRAST = 1.5
_FEWEST_BOXES = (2, 16, 48)  # by dimension: a smaller set has no shape to judge


@dataclass(frozen=True)
class Criteria:
    """What a family must reach to be reported. None of it depends on units or on the flow."""

    coherence: float = 0.8
    """The share of its mass that it keeps, at the worst time."""
    compactness: float = 0.8
    """The boundary of a ball of its size over its own boundary, at the worst time."""
    contrast: float = 3.0
    """How much a blob on its boundary is spread. In calm or rigidly moving fluid every patch
    keeps its shape and none is special; a coherent set does so where its surroundings do not."""

    @classmethod
    def for_window(cls, transport: Transport) -> Criteria:
        """Where even the most sheared fluid is hardly stirred, less contrast stands out."""
        most = np.exp(np.quantile(transport.log_stretch[transport.seeded], 0.99))
        return cls(contrast=float(np.clip(np.sqrt(most), LEAST_CONTRAST, cls.contrast)))

    def shortfall(self, coherence: Any, compactness: Any, contrast: Any) -> Any:
        """1 if all are met, and otherwise less the further they are missed."""
        pairs = (coherence, self.coherence), (compactness, self.compactness)
        pairs += ((contrast, self.contrast),)
        return np.prod([np.minimum(value / max(least, 1e-9), 1) for value, least in pairs], axis=0)


@dataclass(frozen=True, eq=False)
class Family:
    """One set at each time of a window."""

    members: tuple[np.ndarray, ...]
    """The boxes at each time."""
    coherence: np.ndarray
    """At each time, the share of the first set's mass that is in the set."""
    compactness: np.ndarray
    worst_coherence: float
    """The least over the window; for maps, over its single steps."""
    contrast: float
    score: float
    """Mean coherence after diffusion, times the worst compactness."""
    curve: np.ndarray
    """First measure and worst coherence at `CURVE_POINTS` thresholds."""

    def shortfall(self, criteria: Criteria) -> float:
        figures = self.worst_coherence, self.compactness.min(), self.contrast
        return float(criteria.shortfall(*figures))

    def merit(self, criteria: Criteria) -> float:
        return self.score * self.shortfall(criteria) ** 2


def best_family(
    transport: Transport, functions: Sequence[np.ndarray], criteria: Criteria
) -> Family | None:
    """Sweep the thresholds of a function, given at every time, with connected sets of equal mass.

    The threshold maximises the score, keeping to the criteria if it can. With no diffusion it
    maximises the mean coherence alone, as the paper's Algorithm 6 does.
    """
    grid, masses, touching = transport.grid, transport.masses, transport.touching
    links, walls = transport.outline
    most = masses[0].sum() / 2 if transport.closed else np.inf
    orders = [connected_order(functions[0], touching.indptr, touching.indices, masses[0], most)]
    count, fewest = len(orders[0]), _FEWEST_BOXES[grid.ndim - 1]
    if count < fewest:
        return None
    sizes = np.cumsum(masses[0][orders[0]])
    for values, mass in zip(functions[1:], masses[1:], strict=True):
        orders.append(connected_order(values, touching.indptr, touching.indices, mass, sizes[-1]))
    levels = [matched_levels(o, mass, sizes) for o, mass in zip(orders, masses, strict=True)]

    kept = []
    for k, leg in enumerate(transport.legs):
        t = transport.source(k)
        entries = leg.indptr, leg.indices, leg.data, masses[t]
        held = level_sums(orders[t], levels[t], masses[t], count).clip(1e-300)
        kept.append(kept_mass(*entries, orders[t], levels[t], levels[k + 1], count) / held)
    outline = links.indptr, links.indices, links.data, walls, transport.log_stretch
    pairs = list(zip(orders, levels, strict=True))
    areas = np.array([level_sums(*pair, grid.measure, count) for pair in pairs]).clip(1e-300)
    lengths, stretched = np.swapaxes([boundary_sums(*outline, *p, count) for p in pairs], 0, 1)
    lengths = lengths.clip(1e-150)
    compactness = np.minimum(grid._domain.ball_boundary(areas) / lengths, 1) * (areas > 1e-300)
    contrast = np.exp(stretched[0] / lengths[0])

    side = (sizes[-1] / count) ** (1 / grid.ndim)
    exposure = (side * lengths / areas).clip(max=4)
    leak = transport.diffusion * (exposure[0] + exposure[1:].mean(axis=0))
    worst, roundest = np.min(kept, axis=0), compactness.min(axis=0)
    lasting = np.mean(kept, axis=0) * (1 - leak).clip(0)
    score = lasting * roundest
    merit = (score if transport.diffusion else lasting) * (
        criteria.shortfall(worst, roundest, contrast) ** 2
    )
    best = fewest - 1 + int(np.argmax(merit[fewest - 1 :]))
    members = [np.sort(order[level[order] <= best]) for order, level in pairs]
    if not all(map(len, members)):
        return None
    coherence = np.array([1, *(share[best] for share in kept)])
    if transport.chained:
        start = np.bincount(members[0], masses[0][members[0]], grid.size)
        later = zip(transport.carried(start), members, strict=True)
        coherence = np.array([mass[boxes].sum() for mass, boxes in later]) / sizes[best]
    sample = np.linspace(0, min(count - 1, 3 * best), CURVE_POINTS).round().astype(int)
    return Family(
        members=tuple(transport.boxes[boxes] for boxes in members),
        coherence=coherence.clip(0, 1),
        compactness=compactness[:, best],
        worst_coherence=float(worst[best]),
        contrast=float(contrast[best]),
        score=float(score[best]),
        curve=np.array([sizes[sample], worst[sample]]),
    )


def overlap(a: np.ndarray, b: np.ndarray) -> int:
    """Number of boxes that two ascending lists share."""
    if a[-1] < b[0] or b[-1] < a[0]:
        return 0
    return int((b[np.searchsorted(b, a).clip(max=len(b) - 1)] == a).sum())
