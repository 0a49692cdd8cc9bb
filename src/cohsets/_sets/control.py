"""The control of a set: how well balls of its size, at random beside it, keep their fluid."""

import dataclasses
import functools

import numpy as np

from cohsets._compile.scalar import brief, jit
from cohsets._dynamics.carrier import WHOLE, Carrier, carried
from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.chart import project, unproject
from cohsets._geometry.domain import Domain
from cohsets._sets.candidate import Candidate

_CONTROLS, _BALL_POINTS = 8, 32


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


def cap_contrast(candidate: Candidate, flow_map: FlowMap) -> Candidate:
    """Its contrast is no more than the times as much that balls beside it lose.

    Where the stirring is finer than the boxes it acts as a diffusion. Every large patch is then
    compact and stretched along its edge, and keeps its fluid as well as any other.
    """
    centre, radius = candidate.centre(candidate.best), candidate.radius(candidate.best)
    theirs = control(candidate.patch.domain, flow_map, centre, radius, seed=0)
    figures = _capped(candidate.sets.figures, candidate.sets.coherence, theirs)
    return dataclasses.replace(candidate, sets=candidate.sets._replace(figures=figures))


@brief
def _capped(figures: np.ndarray, coherence: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    figures = figures.copy()
    for level in range(figures.shape[1]):
        ratio = np.nan
        for time in range(1, len(theirs)):
            lost = np.maximum(1 - coherence[time, level], 1 / (_CONTROLS * _BALL_POINTS))
            ratio = np.fmax(ratio, (1 - theirs[time]) / lost)
        figures[2, level] = np.fmin(figures[2, level], np.maximum(ratio, 1))
    return figures


def control(
    domain: Domain, flow_map: FlowMap, centre: np.ndarray, radius: float, seed: int
) -> np.ndarray:
    """By time, the share of the balls' points that are within `radius` of their own ball's mean."""
    centre, radius = np.array(centre, float), float(radius)
    offsets = radius * _balls(domain.ndim, seed)
    return flow_map.lend(_kept, offsets, centre, radius, domain.periods, domain.spherical)


@jit
def _kept(
    carrier: Carrier,
    offsets: np.ndarray,
    centre: np.ndarray,
    radius: float,
    periods: np.ndarray,
    spherical: bool,
) -> np.ndarray:
    paths = carried(carrier, unproject(offsets, centre, spherical), WHOLE)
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
