"""Interpolation between frames that is local, has a continuous slope and is of fourth order.

Each interval is a cubic Hermite piece whose slopes come from the five nearest frames. A global
spline would be no more accurate, and would make the answer depend on how much of a record is read.
"""

import numpy as np

from cohsets._dynamics.gridded_kernel import FRAMES

GAP = 2.5
"""An interval this many times as long as those beside it is a gap, and is bridged linearly."""


def gap_ratios(times: np.ndarray) -> np.ndarray:
    """Length of each interval over the longer of its neighbours."""
    lengths = np.diff(times)
    if len(lengths) < 2:
        return np.ones(len(lengths))
    padded = np.pad(lengths, 1)
    return lengths / np.maximum(padded[:-2], padded[2:])


def _slope_weights(times: np.ndarray, node: int) -> np.ndarray:
    """Derivative at `times[node]` of the polynomial through the frames around it."""
    first = max(0, min(node - 2, len(times) - 5))
    near, at = times[first : first + 5], node - first
    apart = near[:, None] - near + np.eye(len(near))
    barycentric = 1 / apart.prod(axis=1)
    local = barycentric / barycentric[at] / apart[at]
    local[at] -= local.sum()
    weights = np.zeros(len(times))
    weights[first : first + 5] = local
    return weights


def frame_weights(times: np.ndarray, instants: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each instant: its interval, the `FRAMES` frames that it uses, and their weights."""
    interval = (np.searchsorted(times, instants, "right") - 1).clip(0, len(times) - 2)
    frames = np.zeros((len(instants), FRAMES), int)
    weights = np.zeros((len(instants), FRAMES))
    gaps = gap_ratios(times) > GAP
    for k in np.unique(interval):
        first = max(0, min(k - 2, len(times) - FRAMES))
        near, j, here = times[first : first + FRAMES], k - first, interval == k
        length, unit = near[j + 1] - near[j], np.eye(len(near))
        s = ((instants[here] - near[j]) / length)[:, None]
        secant = unit[j + 1] - unit[j]
        blend = unit[j] + s * secant
        if not gaps[k]:
            left, right = (length * _slope_weights(near, n) - secant for n in (j, j + 1))
            blend += s * (1 - s) * ((1 - s) * left - s * right)
        frames[here] = np.minimum(first + np.arange(FRAMES), len(times) - 1)
        weights[here, : len(near)] = blend
    return interval, frames, weights
