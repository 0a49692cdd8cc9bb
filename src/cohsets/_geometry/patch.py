"""A small lattice of equal boxes that travels with a set, on the chart about its centre."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohsets._compile.scalar import brief, helper
from cohsets._geometry.chart import to_offsets, unproject
from cohsets._geometry.domain import Domain
from cohsets._runtime.threads import cached_property


class BoxLattice(NamedTuple):
    """Boxes about any centre, numbered with the last axis running fastest.

    Its opposite sides are joined. Along an axis where the domain's are not, the outermost boxes
    are kept empty, so nothing crosses the join.
    """

    sides: np.ndarray
    shape: np.ndarray
    wraps: np.ndarray
    """Whether it goes all the way round each axis."""
    periods: np.ndarray
    """The domain's, as is the next."""
    spherical: bool


@dataclass(frozen=True, eq=False)
class Patch:
    """A lattice about `centres[t]` at each time."""

    domain: Domain
    centres: np.ndarray
    lattice: BoxLattice

    def moving(self, centres: np.ndarray) -> Patch:
        """The same boxes about other centres."""
        return Patch(self.domain, centres, self.lattice)

    @cached_property
    def box_measure(self) -> float:
        return math.prod(self.lattice.sides.tolist())

    def boxes(self, paths: np.ndarray) -> np.ndarray:
        """By time and point, the box (or -1) of positions (times, axes, points)."""
        return boxes_at(to_offsets(self.domain, paths, self.centres), self.lattice)


@helper
def lattice_around(
    offsets: np.ndarray,
    side: float,
    margin: float,
    least_reach: float,
    periods: np.ndarray,
    spherical: bool,
) -> BoxLattice:
    """With boxes of about this side, and a margin about these offsets (axes, points)."""
    ndim = len(offsets)
    shape, sides, wraps = np.empty(ndim, np.int64), np.empty(ndim), np.empty(ndim, np.bool_)
    for axis, period in enumerate(periods):
        reach = least_reach
        for x in offsets[axis]:
            reach = max(reach, abs(x) + margin)
        count = 4 * math.ceil((reach / side + 1) / 2)
        wraps[axis] = 0 < period <= count * side and not spherical
        shape[axis] = max(round(period / side), 4) if wraps[axis] else count
        sides[axis] = period / shape[axis] if wraps[axis] else side
    return BoxLattice(sides, shape, wraps, periods, spherical)


@helper
def extent_of(lattice: BoxLattice) -> tuple[int, float, float]:
    """The number of boxes, and one's measure and longest side."""
    size, measure, longest = 1, 1.0, 0.0
    for axis, side in enumerate(lattice.sides):
        size, measure, longest = size * lattice.shape[axis], measure * side, max(longest, side)
    return size, measure, longest


@brief
def box_offsets(lattice: BoxLattice, boxes: np.ndarray) -> np.ndarray:
    """Of the centres of these boxes: shape (axes, boxes)."""
    offsets = np.empty((len(lattice.shape), len(boxes)))
    for k, box in enumerate(boxes):
        rest = np.uint32(box)
        for axis in range(len(offsets) - 1, -1, -1):
            count = np.uint32(lattice.shape[axis])
            offsets[axis, k] = (rest % count + 0.5 - count / 2) * lattice.sides[axis]
            rest = np.uint32(rest // count)
    return offsets


@helper
def points_in(
    lattice: BoxLattice, centre: np.ndarray, boxes: np.ndarray, within: np.ndarray
) -> np.ndarray:
    """Positions, box after box, of the places `within` (axes, Q) the unit box."""
    (ndim, count), middles = within.shape, box_offsets(lattice, boxes)
    places = np.empty((ndim, len(boxes) * count))
    for axis, side in enumerate(lattice.sides):
        for k in range(len(boxes)):
            for point in range(count):
                shift = (within[axis, point] - 0.5) * side
                places[axis, k * count + point] = middles[axis, k] + shift
    return unproject(places, centre, lattice.spherical)


@brief
def boxes_at(offsets: np.ndarray, lattice: BoxLattice) -> np.ndarray:
    """By time and point, the box (or -1) of offsets (times, axes, points)."""
    boxes = np.zeros((len(offsets), offsets.shape[2]), np.int32)
    for time in range(len(offsets)):
        for axis, count in enumerate(lattice.shape):
            scale, along, out = 1 / lattice.sides[axis], offsets[time, axis], boxes[time]
            rim = -0.5 if lattice.wraps[axis] else 1.0
            for i in range(len(out)):
                x = along[i] * scale + count / 2
                inside = (x >= rim) & (x < count - rim) & (out[i] >= 0)
                index = np.int32(min(x, count - 0.5) if inside else 0.0)
                out[i] = out[i] * count + index if inside else -1
    return boxes


@helper
def boxes_near(lattice: BoxLattice, offsets: np.ndarray, distance: float) -> np.ndarray:
    """Those whose centres are within this distance of any of these offsets (axes, points)."""
    (sides, shape, wraps), ndim = lattice[:3], len(offsets)
    counts, steps = np.ones(3, np.int64), np.ones(3)
    low, high, at = np.zeros(3, np.int64), np.ones(3, np.int64), np.zeros(3)
    for axis in range(ndim):
        counts[axis], steps[axis] = shape[axis], sides[axis]
    found = np.zeros(counts[0] * counts[1] * counts[2], np.bool_)
    for point in range(offsets.shape[1]):
        for axis in range(ndim):
            at[axis] = offsets[axis, point] / sides[axis] + shape[axis] / 2 - 0.5
            low[axis] = math.ceil(at[axis] - distance / sides[axis])
            high[axis] = math.floor(at[axis] + distance / sides[axis]) + 1
            if not wraps[axis]:
                low[axis], high[axis] = max(low[axis], 1), min(high[axis], shape[axis] - 1)
        for k in range(low[2], high[2]):
            for i in range(low[0], high[0]):
                rest = distance**2 - ((i - at[0]) * steps[0]) ** 2 - ((k - at[2]) * steps[2]) ** 2
                row, layer = i % counts[0] * counts[1], k % counts[2]
                for j in range(low[1], high[1]):
                    if ((j - at[1]) * steps[1]) ** 2 <= rest:
                        column = j if 0 <= j < counts[1] else j % counts[1]
                        found[(row + column) * counts[2] + layer] = True
    boxes, count = np.empty(len(found), np.int64), 0
    for box in range(len(found)):
        boxes[count], count = box, count + found[box]
    return boxes[:count]


@helper
def interpolate(values: np.ndarray, offsets: np.ndarray, lattice: BoxLattice) -> np.ndarray:
    """Values by box at these offsets (axes, points), linearly along each axis; 0 outside."""
    (sides, shape, wraps), ndim, result = lattice[:3], len(offsets), np.zeros(offsets.shape[1])
    for point in range(len(result)):
        for corner in range(1 << ndim):
            box, weight = 0, 1.0
            for axis in range(ndim):
                x = offsets[axis, point] / sides[axis] + shape[axis] / 2 - 0.5
                if not (0 <= x < shape[axis] - 1 or (wraps[axis] and np.isfinite(x))):
                    weight = 0.0
                    break
                index = math.floor(x) + (corner >> axis & 1)
                box, weight = box * shape[axis] + index % shape[axis], weight * (1 - abs(x - index))
            if weight == 0.0 and corner == 0:
                break
            result[point] += weight * values[box]
    return result


@helper
def diffuse(
    values: np.ndarray, spare: np.ndarray, shape: np.ndarray, wraps: np.ndarray, share: float
) -> None:
    """In place, on the boxes of one patch or of several end to end, in float32: each gives `share`
    to each neighbour, along each axis in turn.

    Along an axis that does not wrap the outermost boxes, which hold nothing, give to whichever
    boxes lie next to them in memory. That saves treating them apart.
    """
    size, stride, source, target = len(values), 1, values, spare
    given, kept = np.float32(share), np.float32(1 - 2 * share)
    for count in shape:
        stride *= count
    for axis, count in enumerate(shape):
        block, stride = stride, stride // count
        before, here, after = source[: size - 2 * stride], source[stride:], source[2 * stride :]
        middle = target[stride : size - stride]
        for box in range(len(middle)):
            middle[box] = kept * here[box] + given * (before[box] + after[box])
        span, joined = (block, given) if wraps[axis] else (size, np.float32(0))
        for first in range(0, size, span):
            for low in range(first, first + stride):
                high = low + span - stride
                a, b = source[low], source[high]
                target[low] = kept * a + given * source[low + stride] + joined * b
                target[high] = kept * b + given * source[high - stride] + joined * a
        source, target = target, source
    for box in range(size * (len(shape) % 2)):
        values[box] = spare[box]
