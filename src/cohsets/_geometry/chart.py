"""Equal-area coordinates about a centre.

Offsets from a centre have one row per axis. On the sphere they are kilometres in Lambert's
azimuthal equal-area projection, so a pole or a seam is an ordinary place.
"""

import math

import numpy as np

from cohsets._compile.scalar import brief, helper, jit
from cohsets._geometry.domain import EARTH_RADIUS_KM, Domain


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


def displacement(domain: Domain, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """`Domain.displacement`, to a centimetre on the Earth, in one compiled call."""
    if not domain.spherical:
        return domain.displacement(start, end)
    ends = np.array([np.moveaxis(each, -1, 0) for each in np.broadcast_arrays(start, end)], float)
    places = _on_the_earth(ends.reshape(2, 2, -1))
    return np.asarray(places[:, 1] - places[:, 0]).reshape(*ends.shape[2:], 3)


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
