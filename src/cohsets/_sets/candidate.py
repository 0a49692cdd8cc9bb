"""A resolved function, with the figures of all its level sets, so that any can be chosen later."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from cohsets._compile.scalar import brief
from cohsets._geometry.patch import Patch, boxes_at, project, unproject
from cohsets._runtime.threads import cached_property
from cohsets._sets.criteria import STANDARD, Criteria
from cohsets._sets.propose import Proposal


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
    """By level: mean coherence after diffusion, times factors for compactness and contrast."""
    exposure: np.ndarray
    """By level: the share of the fluid beside the set that leaves the data."""
    step: np.ndarray
    """The integrator's step that it needs."""

    @cached_property
    def _standard(self) -> tuple[int, float]:
        return STANDARD.threshold(self.score, self.figures)

    @property
    def best(self) -> int:
        """The threshold under the default criteria."""
        return self._standard[0]

    @property
    def standing(self) -> float:
        """How much of the default criteria it attains."""
        return self._standard[1]

    @property
    def is_sketch(self) -> bool:
        return len(self.functions) == 1

    def sketch(self) -> Candidate:
        """Only its figures and its sets at the first time: enough to resolve it again."""
        names = ("functions", "levels", "measure", "compactness", "coherence", "purity")
        first = {name: vars(self)[name][:1].copy() for name in names}
        patch = self.patch.moving(self.patch.centres[:1])
        return dataclasses.replace(self, patch=patch, **first)

    def merits(self, criteria: Criteria) -> np.ndarray:
        return np.asarray(self.score * criteria.attainment(self.figures))

    def threshold(self, criteria: Criteria) -> int:
        """The best level that meets the criteria, or if none does the nearest."""
        return criteria.threshold(self.score, self.figures)[0]

    def attainment(self, criteria: Criteria, level: int) -> float:
        return float(criteria.attainment(self.figures)[level])

    def radius(self, level: int, time: int = 0) -> float:
        return float(self.patch.domain.ball_radius(self.measure.item(time, level)))

    def level_of(self, radius: float) -> int:
        """The level that is nearest to this size at the first time."""
        return int(np.abs(self.patch.domain.ball_radius(self.measure[0]) - radius).argmin())

    def offsets(self, level: int, time: int = 0) -> np.ndarray:
        """Of the centres of the set's boxes (axes, boxes)."""
        return self._placed(level, time)[0]

    def extent(self, time: int) -> float:
        """From the patch's centre to the furthest part of the largest set."""
        return self._placed(len(self.score) - 1, time)[3]

    def centre(self, level: int, time: int = 0) -> np.ndarray:
        return self._placed(level, time)[2]

    def _placed(self, level: int, time: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The offsets and positions of the set's boxes, its centre, and its extent."""
        patch, domain = self.patch, self.patch.domain
        boxes = patch.lattice.centres, patch.sides, patch.centres[time], domain.spherical
        offsets, points, centre, extent = _placed(self.levels[time], level, *boxes)
        if True in patch.wraps.tolist() and points.size:  # it may lie across the patch's own seam
            centre = domain.centroid(points.T, np.ones(points.shape[1]))
        return offsets, points, centre, extent

    def levels_at(self, points: np.ndarray, time: int) -> np.ndarray:
        """The first level that holds each of these points (axes, count)."""
        patch, domain = self.patch, self.patch.domain
        chart = patch.centres[time : time + 1], domain.periods, domain.spherical
        boxes = patch.sides, patch.lattice.shape, patch.wraps
        points = np.ascontiguousarray(points, float)[None]
        return _levels_at(self.levels[time], len(self.score), points, *chart, *boxes)

    def as_proposal(self, level: int, time: int = 0) -> Proposal:
        _, points, centre, _ = self._placed(level, time)
        return Proposal(
            points, max(self.patch.sides.tolist()) / 2, self.radius(level, time), centre
        )


@brief
def _placed(
    levels: np.ndarray,
    level: int,
    lattice: np.ndarray,
    sides: np.ndarray,
    centre: np.ndarray,
    spherical: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    ndim, count, furthest, side = len(sides), 0, 0.0, 0.0
    for own in levels:
        count += own <= level
    offsets, mean, k = np.empty((ndim, count)), np.zeros((ndim, 1)), 0
    for box, own in enumerate(levels):
        if own <= level:
            square = 0.0
            for axis in range(ndim):
                offsets[axis, k] = x = lattice[axis, box] * sides[axis]
                mean[axis, 0] += x / count
                square += x * x
            furthest, k = max(furthest, square), k + 1
    for length in sides:
        side = max(side, length)
    middle = unproject(mean, centre, spherical).reshape(ndim)
    return offsets, unproject(offsets, centre, spherical), middle, np.sqrt(furthest) + side


@brief
def _levels_at(
    levels: np.ndarray,
    count: int,
    points: np.ndarray,
    centres: np.ndarray,
    periods: np.ndarray,
    spherical: bool,
    sides: np.ndarray,
    shape: np.ndarray,
    wraps: np.ndarray,
) -> np.ndarray:
    found = boxes_at(project(points, centres, periods, spherical), sides, shape, wraps)[0]
    for k, box in enumerate(found):
        found[k] = levels[box] if box >= 0 else count
    return found
