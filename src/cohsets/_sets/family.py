"""From one function to the best family of sets among its level sets, and how good that is."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._geometry.grid import Grid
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
_RUNG, _RUNGS, _NEARLY = 0.07, 8, 0.93  # log of a size ratio; how many each way; share of merit
_TINY = 1e-200
_ALMOST_ONE = 0.99  # so that sets can still be ranked where nothing stirs at all
_FEWEST_BOXES = (2, 16, 48)  # by dimension: a smaller set has no shape to judge


@dataclass(frozen=True)
class Criteria:
    """What a family must reach to be reported. None of it depends on units or on the flow."""

    coherence: float = 0.8
    """The share of its mass that it keeps, at the worst time."""
    compactness: float = 0.85
    """The boundary of a ball of its size over its own boundary, at the worst time."""
    contrast: float = 3.0
    """How much a blob on its boundary is spread (the harmonic mean). In calm or rigidly moving
    fluid every patch keeps its shape and none is special; a coherent set keeps its shape where
    its surroundings do not."""

    @classmethod
    def for_window(cls, transport: Transport) -> Criteria:
        """Where even the most sheared fluid is hardly stirred, less contrast stands out."""
        return cls(
            contrast=float(np.clip(np.sqrt(transport.most_stretch), LEAST_CONTRAST, cls.contrast))
        )

    def shortfall(self, coherence: Any, compactness: Any, contrast: Any) -> Any:
        """1 if all are met, and otherwise less the further they are missed."""
        pairs = zip((coherence, compactness, contrast), vars(self).values(), strict=True)
        return math.prod(np.minimum(value / least, 1) for value, least in pairs if least)


@dataclass(frozen=True, eq=False)
class Family:
    """One set at each time of a window."""

    members: tuple[np.ndarray, ...]
    """The boxes at each time."""
    coherence: np.ndarray
    """At each time, the share of the first set's mass that is in the set."""
    compactness: float
    """At the worst time."""
    worst_coherence: float
    """The least over the window; for maps, over its single steps."""
    contrast: float
    solidity: float
    """How good the sets inside it are beside it, down to a quarter of its size. A vortex is
    coherent all the way in. A barrier around a stirred sea is not, however tight it is, and
    should not outrank and hide the vortices within it."""
    score: float
    """Mean coherence after diffusion, times compactness, solidity and √(1 - 1/contrast)."""
    curve: np.ndarray
    """First measure and worst coherence at `CURVE_POINTS` thresholds."""

    def shortfall(self, criteria: Criteria) -> float:
        figures = self.worst_coherence, self.compactness, self.contrast
        return float(criteria.shortfall(*figures))

    def merit(self, criteria: Criteria) -> float:
        return self.score * self.shortfall(criteria) ** 2


class LevelSets:
    """All the thresholds of a function that is given at several times.

    Level `k` is the connected set of `k + 1` boxes around the function's peak at the first time,
    and at the others the connected sets that `match` its "mass" or its "measure".
    """

    def __init__(
        self,
        transport: Transport,
        functions: Mapping[int, np.ndarray],
        match: str,
        most: float = np.inf,
    ) -> None:
        """`functions` is by time, and may leave out the times between a flow's first and last."""
        self.transport, grid = transport, transport.grid
        masses = {time: transport.masses[time] for time in functions}
        graph, (links, walls) = transport.touching, transport.outline
        most = min(most, masses[0].sum() / 2 if transport.closed else np.inf)
        self.orders = {
            0: connected_order(functions[0], graph.indptr, graph.indices, masses[0], most)
        }
        self.sizes = np.cumsum(masses[0][self.orders[0]])
        self.fewest, count = _FEWEST_BOXES[grid.ndim - 1], len(self.sizes)
        if not self:
            return
        matched = masses if match == "mass" else dict.fromkeys(masses, grid.measure)
        for time in list(functions)[1:]:
            flood = functions[time], graph.indptr, graph.indices, matched[time], self.sizes[-1]
            self.orders[time] = connected_order(*flood)
        self.levels = {t: matched_levels(self.orders[t], matched[t], self.sizes) for t in functions}

        kept = []
        for time in list(functions)[1:]:
            leg, t = transport.legs[time - 1], transport.source(time - 1)
            before = self.orders[t], self.levels[t]
            held = level_sums(*before, masses[t], count) + _TINY if t else self.sizes
            entries = leg.indptr, leg.indices, leg.data, masses[t]
            kept.append(kept_mass(*entries, *before, self.levels[time], count) / held)
        outline = links.indptr, links.indices, links.data, walls, transport.calm
        sets = [(self.orders[time], self.levels[time]) for time in functions]
        areas = np.array([level_sums(*each, grid.measure, count) for each in sets]) + _TINY
        lengths, calm = np.swapaxes([boundary_sums(*outline, *each, count) for each in sets], 0, 1)
        lengths = np.maximum(lengths, _TINY**0.25)
        self.kept = np.array(kept)
        self.compactness = np.minimum(grid._domain.least_boundary(areas) / lengths, 1)
        self.contrast = np.maximum(lengths[0] / np.maximum(calm[0], _TINY**0.25), 1)
        self.worst, self.roundest = self.kept.min(axis=0), self.compactness.min(axis=0)

        exposure = np.minimum((self.sizes[-1] / count) ** (1 / grid.ndim) * lengths / areas, 2)
        leak = transport.diffusion * (exposure[0] + exposure[1:].mean(axis=0))
        score = self.kept.mean(axis=0) * (1 - leak) * self.roundest
        score *= np.sqrt(1 - _ALMOST_ONE / self.contrast)
        self.score = _without_ripples(score, grid)

    def __bool__(self) -> bool:
        return len(self.sizes) >= self.fewest

    def merits(self, criteria: Criteria) -> np.ndarray:
        """The score, less for missing the criteria. With no diffusion the mean coherence takes
        its place, which makes the best level that of the paper's Algorithm 6."""
        aim = self.score if self.transport.diffusion else self.kept.mean(axis=0)
        merits = aim * criteria.shortfall(self.worst, self.roundest, self.contrast) ** 2
        merits[: self.fewest - 1] = -1
        return merits

    def best(self, criteria: Criteria) -> Family | None:
        return self.family(int(self.merits(criteria).argmax())) if self else None

    def nearly_best(self, criteria: Criteria) -> list[Family]:
        """Other sizes that are almost as good, from a ladder that is the same for all windows."""
        merits = self.merits(criteria)
        rung = np.floor(np.log(self.sizes) / _RUNG)
        levels = 1 + np.flatnonzero(np.diff(rung))
        near = np.abs(rung[levels] - rung[merits.argmax()]) <= _RUNGS
        levels = levels[near & (merits[levels] > _NEARLY * merits.max())]
        return [family for level in levels if (family := self.family(level))]

    def family(self, level: int) -> Family | None:
        transport = self.transport
        members = [np.sort(o[self.levels[time][o] <= level]) for time, o in self.orders.items()]
        if not all(map(len, members)):
            return None
        coherence = np.array([1, *self.kept[:, level]])
        if transport.chained:
            start = np.bincount(members[0], transport.masses[0][members[0]], transport.grid.size)
            later = zip(transport.carried(start), members, strict=True)
            coherence = np.array([mass[boxes].sum() for mass, boxes in later]) / self.sizes[level]
        sample = np.linspace(0, min(len(self.sizes) - 1, 3 * level), CURVE_POINTS).astype(int)
        inner = (self.worst * self.roundest)[level // 4 : level + 1]
        # On a line nothing can circulate, so every set is mixed within.
        solidity = (
            float(min(inner.mean() / (inner[-1] + _TINY), 1)) if transport.grid.ndim > 1 else 1.0
        )
        return Family(
            members=tuple(transport.boxes[boxes] for boxes in members),
            coherence=coherence.clip(0, 1),
            compactness=float(self.roundest[level]),
            worst_coherence=float(self.worst[level]),
            contrast=float(self.contrast[level]),
            solidity=solidity,
            score=float(self.score[level]) * solidity,
            curve=np.array([self.sizes[sample], self.worst[sample]]),
        )


def _without_ripples(by_level: np.ndarray, grid: Grid) -> np.ndarray:
    """The mean over the levels within half a box in radius.

    A set's figures ripple as its edge passes rows of boxes. Left in, the ripples would decide
    the threshold, and rounding errors in the data would decide between the ripples.
    """
    boxes = np.arange(1, len(by_level) + 1)
    reach = (grid.ndim * boxes / grid._domain.ball_radius(boxes) / 2).astype(int)
    low, high = np.maximum(boxes - 1 - reach, 0), np.minimum(boxes + reach, len(boxes))
    sums = np.concatenate([[0], np.cumsum(by_level)])
    return np.asarray((sums[high] - sums[low]) / (high - low))
