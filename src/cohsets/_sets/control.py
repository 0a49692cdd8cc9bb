"""The control of a set: how well balls of its size, at random beside it, keep their fluid."""

import functools

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.domain import Domain
from cohsets._geometry.patch import from_offsets, to_offsets

_CONTROLS, _CONTROL_POINTS = 8, 32


@functools.lru_cache(maxsize=8)
def _balls(ndim: int, seed: int) -> np.ndarray:
    """The points of unit balls whose centres are one or two radii from the origin."""
    random = np.random.default_rng(seed)

    def shell(count: int, inner: float, outer: float) -> np.ndarray:
        ways, shares = random.normal(size=(ndim, count)), (np.arange(count) + 0.5) / count
        radii = (inner**ndim + shares * (outer**ndim - inner**ndim)) ** (1 / ndim)
        return np.asarray(ways * radii / np.linalg.norm(ways, axis=0))

    halves = np.hstack([shell(_CONTROL_POINTS // 2, 0, 1) for _ in range(_CONTROLS)])
    balls = np.stack([halves, -halves], axis=2).reshape(ndim, -1)  # so that each is centred
    return balls + shell(_CONTROLS, 1, 2).repeat(_CONTROL_POINTS, axis=1)


def control(
    domain: Domain, flow_map: FlowMap, centre: np.ndarray, radius: float, seed: int
) -> np.ndarray:
    """By time, the share of the balls' points that are within `radius` of their own ball's mean."""
    paths = flow_map(from_offsets(domain, radius * _balls(domain.ndim, seed), centre))
    balls = paths.reshape(*paths.shape[:2], _CONTROLS, -1).swapaxes(1, 2)
    balls = balls.reshape(-1, domain.ndim, _CONTROL_POINTS)
    present = np.isfinite(balls[:, 0]).argmax(axis=1)
    offsets = to_offsets(domain, balls, balls[np.arange(len(balls)), :, present])
    near = _near_their_mean(offsets, radius).reshape(len(paths), -1).sum(axis=1)
    return np.asarray(np.minimum(near / near[0], 1) if near[0] else near * np.nan)


@jit
def _near_their_mean(offsets: np.ndarray, radius: float) -> np.ndarray:
    near = np.zeros(len(offsets))
    for ball in range(len(offsets)):
        squares = np.zeros(offsets.shape[2])
        for along in offsets[ball]:
            total, present = 0.0, 0
            for x in along:
                if not np.isnan(x):
                    total, present = total + x, present + 1
            for point, x in enumerate(along):
                squares[point] += (x - total / max(present, 1)) ** 2
        for square in squares:
            near[ball] += square <= radius**2
    return near
