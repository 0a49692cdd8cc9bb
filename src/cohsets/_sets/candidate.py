"""A resolved function, with the figures of all its level sets, so that any can be chosen later."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cohsets._compile.scalar import brief, helper
from cohsets._geometry.chart import arctan2, project, unproject
from cohsets._geometry.patch import BoxLattice, Patch, box_offsets, boxes_at, extent_of
from cohsets._runtime.threads import cached_property
from cohsets._sets.criteria import STANDARD, Criteria
from cohsets._sets.levels import LevelSets
from cohsets._sets.propose import Proposal


@dataclass(frozen=True, eq=False)
class Candidate:
    patch: Patch
    functions: np.ndarray
    """By time and box."""
    sets: LevelSets
    step: np.ndarray
    """The integrator's step that it needs."""

    @cached_property
    def _standard(self) -> tuple[int, float]:
        return STANDARD.threshold(self.sets.score, self.sets.figures)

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
        """Whether it has only its figures and its sets at the first time, on coarse boxes: enough
        to resolve it again."""
        return len(self.functions) == 1

    def merits(self, criteria: Criteria) -> np.ndarray:
        return np.asarray(self.sets.score * criteria.attainment(self.sets.figures))

    def threshold(self, criteria: Criteria) -> int:
        """The best level that meets the criteria, or if none does the nearest."""
        return criteria.threshold(self.sets.score, self.sets.figures)[0]

    def attainment(self, criteria: Criteria, level: int) -> float:
        return float(criteria.attainment(self.sets.figures)[level])

    def radius(self, level: int, time: int = 0) -> float:
        return float(self.patch.domain.ball_radius(self.sets.measure.item(time, level)))

    def level_of(self, radius: float) -> int:
        """The level that is nearest to this size at the first time."""
        return int(np.abs(self.patch.domain.ball_radius(self.sets.measure[0]) - radius).argmin())

    def extent(self, time: int) -> float:
        """From the patch's centre to the furthest part of the largest set."""
        return _extent(self.sets.levels[time], len(self.sets.score), self.patch.lattice)

    def ball(self, time: int) -> list[float]:
        """A centre, and then a radius, that hold its largest set."""
        return [*self.patch.centres[time].tolist(), self.extent(time)]

    def centre(self, level: int, time: int = 0) -> np.ndarray:
        return placed(self.sets.levels[time], level, self.patch.lattice, self.patch.centres[time])[
            1
        ]

    def levels_at(self, points: np.ndarray, time: int) -> np.ndarray:
        """The first level that holds each of these points (axes, count)."""
        centres, points = self.patch.centres[time : time + 1], np.ascontiguousarray(points, float)
        return _levels_at(
            self.sets.levels[time], len(self.sets.score), points[None], centres, self.patch.lattice
        )

    def as_proposal(self, level: int, time: int = 0) -> Proposal:
        patch = self.patch
        points, centre, reach, _ = placed(
            self.sets.levels[time], level, patch.lattice, patch.centres[time]
        )
        return Proposal(points, reach, self.radius(level, time), centre)


@helper
def boxes_of(levels: np.ndarray, level: int) -> np.ndarray:
    boxes, count = np.empty(len(levels), np.int64), 0
    for box, own in enumerate(levels):
        boxes[count], count = box, count + (own <= level)
    return boxes[:count]


@brief
def placed(
    levels: np.ndarray, level: int, lattice: BoxLattice, origin: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Of a set on a lattice about `origin`: the positions of its boxes, its centre, half a box,
    and how far the centre is from `origin` along the axes that do not wrap."""
    offsets = box_offsets(lattice, boxes_of(levels, level))
    mean, square = np.zeros((len(offsets), 1)), 0.0
    for axis, along in enumerate(offsets):
        if lattice.wraps[axis]:  # it may lie across the lattice's own seam
            mean[axis, 0] = _circular_mean(along, lattice.periods[axis])
        else:
            for x in along:
                mean[axis, 0] += x / len(along)
            square += mean[axis, 0] ** 2
    centre = unproject(mean, origin, lattice.spherical).reshape(len(origin))
    points = unproject(offsets, origin, lattice.spherical)
    return points, centre, extent_of(lattice)[2] / 2, math.sqrt(square)


@helper
def _circular_mean(values: np.ndarray, period: float) -> float:
    """The plain mean, once the circle is cut opposite the mean direction."""
    sines, cosines, mean = 0.0, 0.0, 0.0
    for x in values:
        sines += math.sin(math.tau * x / period)
        cosines += math.cos(math.tau * x / period)
    direction = arctan2(sines, cosines) * period / math.tau
    for x in values:
        mean += (x - period * np.floor((x - direction) / period + 0.5)) / len(values)
    return mean


@brief
def _extent(levels: np.ndarray, count: int, lattice: BoxLattice) -> float:
    offsets, furthest = box_offsets(lattice, boxes_of(levels, count - 1)), 0.0
    for k in range(offsets.shape[1]):
        square = 0.0
        for axis in range(len(offsets)):
            square += offsets[axis, k] ** 2
        furthest = max(furthest, square)
    return math.sqrt(furthest) + extent_of(lattice)[2]


@brief
def _levels_at(
    levels: np.ndarray, count: int, points: np.ndarray, centres: np.ndarray, lattice: BoxLattice
) -> np.ndarray:
    found = boxes_at(project(points, centres, lattice.periods, lattice.spherical), lattice)[0]
    for k, box in enumerate(found):
        found[k] = levels[box] if box >= 0 else count
    return found
