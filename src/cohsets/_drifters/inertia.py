"""The ellipse of inertia of a group of tracks, at each time."""

from __future__ import annotations

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._drifters.constants import FEWEST_MEMBERS
from cohsets._drifters.sample import TrackSample


class Inertia:
    """Ellipses in the domain's embedding, of whose three or four axes two hold nearly all of a
    group's spread."""

    def __init__(self, sample: TrackSample) -> None:
        paths = sample.domain.embed(sample.positions.swapaxes(0, 1))
        self._paths = np.ascontiguousarray(paths - np.nanmean(paths, axis=(0, 1)))

    def elongation(self, order: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Of the first so many tracks: the longest that their ellipse ever is, over the diameter
        of a disc of its usual area."""
        seen, _, covariance = _moments(self._paths, order, counts)
        total, squares = np.einsum("...ii", covariance), (covariance**2).sum(axis=(-1, -2))
        major = (total + np.sqrt((2 * squares - total**2).clip(0))) / 2
        # Two tracks have no area. They sort last, and take no part in the median.
        areas = np.sort(np.where(seen > 2, (total**2 - squares).clip(0) / 2, np.inf), axis=1)
        usual = np.sqrt(areas[np.arange(len(counts)), (seen > 2).sum(axis=1) // 2])
        usual = np.nan_to_num(usual, posinf=0).clip(1e-300)
        return np.asarray(np.sqrt((major.max(axis=1) + 1e-200) / usual))

    def nearest(self, members: np.ndarray, count: int) -> np.ndarray:
        """Up to `count` tracks, ranked by the farthest that each ever is from the members' centre,
        in a measure in which their ellipse is round (Mahalanobis's, at equal area)."""
        (seen,), (centres,), (covariance,) = _moments(self._paths, members, np.r_[len(members)])
        variances, axes = np.linalg.eigh(covariance)
        # A few tracks say little about the shape, so it is taken as partly round.
        rounding = variances.sum(axis=1) / 2 * FEWEST_MEMBERS / seen.clip(1)
        variances += rounding[:, None] + 1e-100
        variances[:, :-2] = variances[:, -1:]
        scales = np.sqrt(np.sqrt(variances[:, -2:].prod(axis=1, keepdims=True)) / variances)
        far = _farthest(self._paths, centres, axes * scales[:, None], 3 * seen >= seen.max())
        near = np.flatnonzero(np.isfinite(far) & (far <= np.sort(far)[:count][-1]))
        return near[np.argsort(far[near], kind="stable")[:count]]


@jit
def _moments(
    paths: np.ndarray, order: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By count and time: how many of the first tracks are seen, their mean and their covariance."""
    _, times, axes = paths.shape
    seen, means = np.zeros((len(counts), times)), np.zeros((len(counts), times, axes))
    covariance = np.zeros((len(counts), times, axes, axes))
    number, sums, products = np.zeros(times), np.zeros((times, axes)), np.zeros((times, axes, axes))
    taken = 0
    for level in range(len(counts)):
        for track in order[taken : counts[level]]:
            for t in range(times):
                if not np.isnan(paths[track, t].sum()):
                    number[t] += 1
                    for i in range(axes):
                        sums[t, i] += paths[track, t, i]
                        for j in range(axes):
                            products[t, i, j] += paths[track, t, i] * paths[track, t, j]
        taken = counts[level]
        for t in range(times):
            seen[level, t], n = number[t], max(number[t], 1)
            for i in range(axes):
                means[level, t, i] = sums[t, i] / n
                for j in range(axes):
                    covariance[level, t, i, j] = (
                        products[t, i, j] - sums[t, i] * sums[t, j] / n
                    ) / n
    return seen, means, covariance


@jit
def _farthest(
    paths: np.ndarray, centres: np.ndarray, frames: np.ndarray, known: np.ndarray
) -> np.ndarray:
    tracks, times, axes = paths.shape
    result = np.empty(tracks)
    for track in range(tracks):
        most = -1.0
        for t in range(times):
            squared = 0.0
            for j in range(axes):
                along = 0.0
                for i in range(axes):
                    along += (paths[track, t, i] - centres[t, i]) * frames[t, i, j]
                squared += along * along
            if known[t] and squared > most:  # never so for NaN
                most = squared
        result[track] = np.sqrt(most) if most >= 0 else np.inf
    return result
