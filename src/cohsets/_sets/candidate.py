"""A resolved function, with the figures of all its level sets, so that any can be chosen later."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from cohsets._geometry.patch import Patch, from_offsets
from cohsets._runtime.threads import cached_property
from cohsets._sets.criteria import STANDARD, Criteria
from cohsets._sets.propose import Proposal
from cohsets._sets.sweep import best_level


@dataclass(frozen=True, eq=False)
class Candidate:
    """Level `k` is a family of sets, one at each time of the window, and holds level `k - 1`."""

    patch: Patch
    functions: np.ndarray
    """By time and box."""
    levels: np.ndarray
    """By time and box, the first level that includes it."""
    measure: np.ndarray
    """By time and level, as are the next three."""
    compactness: np.ndarray
    coherence: np.ndarray
    """The share of the set at the first reported time that is in the set at this time."""
    purity: np.ndarray
    figures: np.ndarray
    """By criterion and level."""
    score: np.ndarray
    """By level: mean coherence after diffusion, times √(compactness (1 - 1/contrast))."""
    exposure: np.ndarray
    """By level: the share of the fluid beside the set that leaves the data."""
    step: np.ndarray
    """The integrator's step that it needs."""

    @cached_property
    def best(self) -> int:
        """The threshold under the default criteria."""
        return self.threshold(STANDARD)

    @cached_property
    def standing(self) -> float:
        """How much of the default criteria it attains."""
        return self.attainment(STANDARD, self.best)

    @property
    def is_sketch(self) -> bool:
        return len(self.functions) == 1

    def sketch(self) -> Candidate:
        """Only its figures and its sets at the first time: enough to resolve it again."""
        patch = dataclasses.replace(self.patch, centres=self.patch.centres[:1])
        names = ("functions", "levels", "measure", "compactness", "coherence", "purity")
        first = {name: vars(self)[name][:1].copy() for name in names}
        return dataclasses.replace(self, patch=patch, **first)

    def merits(self, criteria: Criteria) -> np.ndarray:
        return np.asarray(self.score * criteria.attainment(self.figures) ** 2)

    def threshold(self, criteria: Criteria) -> int:
        """The best level that meets the criteria, or if none does the nearest."""
        attained = criteria.attainment(self.figures)
        return best_level(self.score * attained**2, attained >= (attained.max() >= 1))

    def attainment(self, criteria: Criteria, level: int) -> float:
        return float(criteria.attainment(self.figures)[level])

    def radius(self, level: int, time: int = 0) -> float:
        return float(self.patch.domain.ball_radius(self.measure[time, level]))

    def offsets(self, level: int, time: int = 0) -> np.ndarray:
        """Of the centres of the set's boxes (axes, boxes)."""
        centres = self.patch.lattice.centres.compress(self.levels[time] <= level, axis=1)
        return np.asarray(centres * self.patch.sides[:, None])

    def extent(self, time: int) -> float:
        """From the patch's centre to the furthest part of the largest set."""
        offsets = self.offsets(len(self.score) - 1, time)
        return float(np.sqrt((offsets**2).sum(axis=0).max(initial=0)) + self.patch.sides.max())

    def centre(self, level: int, time: int = 0) -> np.ndarray:
        return self._middle(self.offsets(level, time), time)

    def _middle(self, offsets: np.ndarray, time: int) -> np.ndarray:
        patch = self.patch
        if not offsets.size:
            return np.asarray(patch.centres[time])
        if patch.wraps.any():  # the set may lie across the patch's own seam
            points = from_offsets(patch.domain, offsets, patch.centres[time]).T
            return patch.domain.centroid(points, np.ones(len(points)))
        mean = np.add.reduce(offsets, 1, keepdims=True) / offsets.shape[1]
        return from_offsets(patch.domain, mean, patch.centres[time])[:, 0]

    def levels_at(self, points: np.ndarray, time: int) -> np.ndarray:
        """The first level that holds each of these points (axes, count)."""
        boxes = self.patch.boxes(self.patch.offsets(points[None], time))[0]
        return np.where(boxes < 0, len(self.score), self.levels[time][boxes])

    def as_proposal(self, level: int, time: int = 0) -> Proposal:
        patch, offsets = self.patch, self.offsets(level, time)
        points = from_offsets(patch.domain, offsets, patch.centres[time])
        reach = max(patch.sides.tolist()) / 2
        return Proposal(points, reach, self.radius(level, time), self._middle(offsets, time))
