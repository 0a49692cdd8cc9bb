"""The control of a set: how well balls of its size, at random beside it, keep their fluid."""

import functools

import numpy as np

from cohsets._compile.scalar import brief
from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.domain import Domain
from cohsets._geometry.patch import from_offsets, project

_CONTROLS, _BALL_POINTS = 8, 32
CONTROL_POINTS = _CONTROLS * _BALL_POINTS


@functools.lru_cache(maxsize=8)
def _balls(ndim: int, seed: int) -> np.ndarray:
    """The points of unit balls whose centres are one or two radii from the origin."""
    random = np.random.default_rng(seed)

    def shell(count: int, inner: float, outer: float) -> np.ndarray:
        ways, shares = random.normal(size=(ndim, count)), (np.arange(count) + 0.5) / count
        radii = (inner**ndim + shares * (outer**ndim - inner**ndim)) ** (1 / ndim)
        return np.asarray(ways * radii / np.linalg.norm(ways, axis=0))

    halves = np.hstack([shell(_BALL_POINTS // 2, 0, 1) for _ in range(_CONTROLS)])
    balls = np.stack([halves, -halves], axis=2).reshape(ndim, -1)  # so that each is centred
    return balls + shell(_CONTROLS, 1, 2).repeat(_BALL_POINTS, axis=1)


def control(
    domain: Domain, flow_map: FlowMap, centre: np.ndarray, radius: float, seed: int
) -> np.ndarray:
    """By time, the share of the balls' points that are within `radius` of their own ball's mean."""
    paths = flow_map(from_offsets(domain, radius * _balls(domain.ndim, seed), centre))
    return _kept(paths, float(radius), domain.periods, domain.spherical)


@brief
def _kept(paths: np.ndarray, radius: float, periods: np.ndarray, spherical: bool) -> np.ndarray:
    times, ndim = paths.shape[:2]
    near, squares = np.zeros(times), np.empty(_BALL_POINTS)
    ball, origin = np.empty((1, ndim, _BALL_POINTS)), np.empty((1, ndim))
    for time in range(times):
        for first in range(0, paths.shape[2], _BALL_POINTS):
            for point in range(_BALL_POINTS - 1, -1, -1):
                squares[point] = 0
                for axis in range(ndim):
                    ball[0, axis, point] = x = paths[time, axis, first + point]
                    origin[0, axis] = origin[0, axis] if np.isnan(x) else x
            for along in project(ball, origin, periods, spherical)[0]:
                total, present = 0.0, 0
                for x in along:
                    if not np.isnan(x):
                        total, present = total + x, present + 1
                for point, x in enumerate(along):
                    squares[point] += (x - total / max(present, 1)) ** 2
            for square in squares:
                near[time] += square <= radius**2
    for time in range(times - 1, -1, -1):
        near[time] = min(near[time] / near[0], 1.0) if near[0] else np.nan
    return near
