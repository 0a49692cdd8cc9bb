"""A small lattice of boxes that travels with a set, in equal-area coordinates about its centre.

Offsets from a centre have one row per axis. On the sphere they are kilometres in Lambert's
azimuthal equal-area projection, so a pole or a seam is an ordinary place and all boxes are equal.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohsets._compile.scalar import brief, helper, jit
from cohsets._geometry.domain import EARTH_RADIUS_KM, Domain
from cohsets._geometry.grid import Grid
from cohsets._geometry.neighbours import boundary_weights, touching
from cohsets._runtime.threads import cached_property


def to_offsets(domain: Domain, paths: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Positions (times, axes, points) as offsets from the centres (times, axes)."""
    paths, centres = np.ascontiguousarray(paths, float), np.ascontiguousarray(centres, float)
    return project(paths, centres, domain.periods, domain.spherical)


def from_offsets(domain: Domain, offsets: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The positions (axes, points) at these offsets; they may lie beyond a seam."""
    offsets, centre = np.ascontiguousarray(offsets, float), np.ascontiguousarray(centre, float)
    return unproject(offsets, centre, domain.spherical)


@helper
def _sin_cos(angle: float) -> tuple[float, float]:
    """To 1e-9 within ±π. Unlike the library's functions, this lets a loop be vectorised."""
    x = angle / 4
    q = x * x
    sin = x * (1 + q * (-1 / 6 + q * (1 / 120 + q * (-1 / 5040 + q * (1 / 362880 - q / 39916800)))))
    cos = 1 + q * (-1 / 2 + q * (1 / 24 + q * (-1 / 720 + q * (1 / 40320 - q / 3628800))))
    sin, cos = 2 * sin * cos, 1 - 2 * sin * sin
    return 2 * sin * cos, 1 - 2 * sin * sin


@helper
def arctan2(y: float, x: float) -> float:
    """To 1e-10, by halving the angle three times."""
    length = np.sqrt(x * x + y * y)
    t = y / (length + abs(x) + 1e-300)  # the tangent of half the angle from the nearer x axis
    t = t / (1 + np.sqrt(1 + t * t))
    t = t / (1 + np.sqrt(1 + t * t))
    q = t * t
    angle = (
        8
        * t
        * (1 + q * (-1 / 3 + q * (1 / 5 + q * (-1 / 7 + q * (1 / 9 + q * (-1 / 11 + q / 13))))))
    )
    return angle if x >= 0 else (math.pi if y >= 0 else -math.pi) - angle


@brief
def project(
    paths: np.ndarray, centres: np.ndarray, periods: np.ndarray, spherical: bool
) -> np.ndarray:
    offsets = np.empty(paths.shape)
    for time in range(len(paths)):
        for axis in range(paths.shape[1]):
            given, out, period = paths[time, axis], offsets[time, axis], periods[axis]
            centre, inverse = centres[time, axis], 1 / period if period else 0.0
            for i in range(len(out)):
                out[i] = given[i] - centre - period * np.floor((given[i] - centre) * inverse + 0.5)
        if spherical:
            xs, ys, latitude = offsets[time, 0], offsets[time, 1], math.radians(centres[time, 1])
            sin0, cos0 = math.sin(latitude), math.cos(latitude)
            for i in range(len(xs)):
                east, ahead = _sin_cos(xs[i] * (math.pi / 180))
                up, level = _sin_cos(ys[i] * (math.pi / 180))
                sin, cos = sin0 * level + cos0 * up, cos0 * level - sin0 * up
                scale = EARTH_RADIUS_KM * np.sqrt(2 / (1 + sin0 * sin + cos0 * cos * ahead))
                xs[i], ys[i] = scale * cos * east, scale * (cos0 * sin - sin0 * cos * ahead)
    return offsets


@brief
def unproject(offsets: np.ndarray, centre: np.ndarray, spherical: bool) -> np.ndarray:
    points = np.empty(offsets.shape)
    if not spherical:
        for axis in range(len(centre)):
            for i in range(offsets.shape[1]):
                points[axis, i] = centre[axis] + offsets[axis, i]
        return points
    sin0, cos0 = math.sin(math.radians(centre[1])), math.cos(math.radians(centre[1]))
    for i in range(offsets.shape[1]):
        x, y = offsets[0, i] / EARTH_RADIUS_KM, offsets[1, i] / EARTH_RADIUS_KM
        square = x * x + y * y
        scale, outward = np.sqrt(1 - square / 4), 1 - square / 2  # NaN beyond the antipode
        ahead, up = outward * cos0 - scale * y * sin0, outward * sin0 + scale * y * cos0
        level = np.sqrt(ahead * ahead + (scale * x) ** 2)
        points[0, i] = centre[0] + arctan2(scale * x, ahead) * (180 / math.pi)
        points[1, i] = arctan2(up, level) * (180 / math.pi)
    return points


def embedded(domain: Domain, paths: np.ndarray) -> np.ndarray:
    """`Domain.embed` of positions (times, axes, points), with shape (points, times, components)."""
    if domain.spherical:
        return _on_the_earth(paths)
    return np.ascontiguousarray(domain.embed(paths.transpose(2, 0, 1)))


@jit
def _on_the_earth(paths: np.ndarray) -> np.ndarray:
    places = np.empty((paths.shape[2], len(paths), 3))
    for i in range(len(places)):
        for time in range(len(paths)):
            longitude = paths[time, 0, i] - 360 * np.floor(paths[time, 0, i] / 360 + 0.5)
            east, ahead = _sin_cos(longitude * (math.pi / 180))
            up, level = _sin_cos(paths[time, 1, i] * (math.pi / 180))
            places[i, time, 0] = EARTH_RADIUS_KM * level * ahead
            places[i, time, 1] = EARTH_RADIUS_KM * level * east
            places[i, time, 2] = EARTH_RADIUS_KM * up
    return places


@helper
def follow(paths: np.ndarray, radius: float, periods: np.ndarray, spherical: bool) -> np.ndarray:
    """The middle of a few points at each time, unmoved by those that stray or are lost.

    It is the mean of those within `radius` of the point that has the most others that near.
    """
    times, ndim, count = paths.shape
    centres, origin, total = np.zeros((times, ndim)), np.zeros((1, ndim)), np.zeros((ndim, 1))
    for time in range(times):
        now, most = paths[time : time + 1], 0
        for axis in range(ndim):
            centres[time, axis] = centres[max(time - 1, 0), axis]
        for trial in range(count):
            for axis in range(ndim):
                origin[0, axis], total[axis, 0] = now[0, axis, trial], 0.0
            offsets, near = project(now, origin, periods, spherical)[0], 0
            for i in range(count):
                square = 0.0
                for axis in range(ndim):
                    square += offsets[axis, i] ** 2
                if square <= radius**2:
                    near += 1
                    for axis in range(ndim):
                        total[axis, 0] += (offsets[axis, i] - total[axis, 0]) / near
            if near > most:
                most, mean = near, unproject(total, origin[0], spherical)
                for axis in range(ndim):
                    centres[time, axis] = mean[axis, 0]
            if 2 * most > count:
                break
    return centres


class Adjacency(NamedTuple):
    """Rows of a sparse matrix between boxes."""

    indptr: np.ndarray
    indices: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, matrix: object) -> Adjacency:
        parts = (getattr(matrix, name) for name in ("indptr", "indices", "data"))
        return cls(*(np.array(p, t) for p, t in zip(parts, ("u8", "u4", "f8"), strict=True)))


class PatchLattice(NamedTuple):
    """What all patches of one shape share, in units of boxes."""

    shape: np.ndarray
    centres: np.ndarray
    touching: Adjacency
    boundary: Adjacency
    """Weights whose sum over the links that a set cuts is the length of its outline."""


@functools.lru_cache(maxsize=256)
def lattice(shape: tuple[int, ...]) -> PatchLattice:
    grid = Grid([(-count / 2, count / 2) for count in shape], shape, periodic=True)
    links = touching(grid), boundary_weights(grid)[0]
    centres = np.ascontiguousarray(grid.centres.T)
    return PatchLattice(np.array(shape), centres, *map(Adjacency.of, links))


@dataclass(frozen=True, eq=False)
class Patch:
    """Boxes about `centres[t]` at each time, numbered with the last axis running fastest.

    Its opposite sides are joined. Along an axis where the domain's are not, the outermost boxes
    are kept empty, so nothing crosses the join.
    """

    domain: Domain
    centres: np.ndarray
    sides: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def around(
        cls,
        domain: Domain,
        centre: np.ndarray,
        offsets: np.ndarray,
        side: float,
        distances: tuple[float, float],
        least_reach: float = 0.0,
    ) -> tuple[Patch, np.ndarray, np.ndarray]:
        """At one time, with boxes of about this side. With it come the boxes whose centres are
        within each of `distances` (the greater first) of any of these offsets (axes, points)."""
        shape, sides, wraps, outer, inner = _around(
            offsets, float(side), *distances, float(least_reach), _wrapping(domain)
        )
        patch = cls(domain, centre[None], sides, tuple(shape.tolist()))
        vars(patch)["wraps"] = wraps
        return patch, outer, inner

    def moving(self, centres: np.ndarray) -> Patch:
        """The same boxes about other centres."""
        patch = object.__new__(Patch)
        vars(patch).update(vars(self), centres=centres)
        return patch

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def box_measure(self) -> float:
        return math.prod(self.sides.tolist())

    @cached_property
    def wraps(self) -> np.ndarray:
        """Whether the patch goes all the way round each axis."""
        parts = zip(self.sides.tolist(), self.shape, _wrapping(self.domain).tolist(), strict=True)
        return np.array([abs(side * count - period) < side / 2 for side, count, period in parts])

    @property
    def lattice(self) -> PatchLattice:
        return lattice(self.shape)

    def offsets(self, paths: np.ndarray, first: int = 0) -> np.ndarray:
        """Of positions (times, axes, points) at the patch's times from `first` on."""
        return to_offsets(self.domain, paths, self.centres[first : first + len(paths)])

    def boxes(self, offsets: np.ndarray) -> np.ndarray:
        """The box of each, shape (times, points), or -1."""
        return boxes_at(offsets, self.sides, self.lattice.shape, self.wraps)

    def points(self, boxes: np.ndarray, within: np.ndarray, time: int = 0) -> np.ndarray:
        """Positions, box after box, of the places `within` (axes, Q) the unit box."""
        centre, spherical = self.centres[time], self.domain.spherical
        return _places(self.lattice.centres, boxes, within, self.sides, centre, spherical)


_NO_PERIODS = np.zeros(2)


def _wrapping(domain: Domain) -> np.ndarray:
    return _NO_PERIODS if domain.spherical else domain.periods


@brief
def _around(
    offsets: np.ndarray,
    side: float,
    outer: float,
    inner: float,
    least_reach: float,
    periods: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    ndim = len(offsets)
    shape, sides, wraps = np.empty(ndim, np.int64), np.empty(ndim), np.empty(ndim, np.bool_)
    for axis, period in enumerate(periods):
        reach = least_reach
        for x in offsets[axis]:
            reach = max(reach, abs(x) + outer)
        count = 4 * math.ceil((reach / side + 1) / 2)  # few shapes, so that they are shared
        wraps[axis] = 0 < period <= count * side
        shape[axis] = max(round(period / side), 4) if wraps[axis] else count
        sides[axis] = period / shape[axis] if wraps[axis] else side
    return (
        shape,
        sides,
        wraps,
        _near(offsets, outer, sides, shape, wraps),
        _near(offsets, inner, sides, shape, wraps),
    )


@brief
def _places(
    centres: np.ndarray,
    boxes: np.ndarray,
    within: np.ndarray,
    sides: np.ndarray,
    centre: np.ndarray,
    spherical: bool,
) -> np.ndarray:
    ndim, count = within.shape
    places = np.empty((ndim, len(boxes) * count))
    for axis in range(ndim):
        for k, box in enumerate(boxes):
            for point in range(count):
                places[axis, k * count + point] = (
                    centres[axis, box] + within[axis, point] - 0.5
                ) * sides[axis]
    return unproject(places, centre, spherical)


@brief
def boxes_at(
    offsets: np.ndarray, sides: np.ndarray, shape: np.ndarray, wraps: np.ndarray
) -> np.ndarray:
    boxes = np.zeros((len(offsets), offsets.shape[2]), np.int32)
    for time in range(len(offsets)):
        for axis in range(len(shape)):
            count, scale, along, out = (
                shape[axis],
                1 / sides[axis],
                offsets[time, axis],
                boxes[time],
            )
            rim = -0.5 if wraps[axis] else 1.0
            for i in range(len(out)):
                x = along[i] * scale + count / 2
                inside = (x >= rim) & (x < count - rim) & (out[i] >= 0)
                index = np.int32(min(x, count - 0.5) if inside else 0.0)
                out[i] = out[i] * count + index if inside else -1
    return boxes


@helper
def _near(
    offsets: np.ndarray, distance: float, sides: np.ndarray, shape: np.ndarray, wraps: np.ndarray
) -> np.ndarray:
    ndim = len(shape)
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


@jit
def interpolate(
    values: np.ndarray, offsets: np.ndarray, sides: np.ndarray, shape: np.ndarray, wraps: np.ndarray
) -> np.ndarray:
    """Values by box at these offsets (axes, points), linearly along each axis; 0 outside."""
    ndim, result = len(shape), np.zeros(offsets.shape[1])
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


@jit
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
