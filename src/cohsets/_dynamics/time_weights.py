"""Interpolation between frames that is local, has a continuous slope and is of fourth order.

Each interval is a cubic Hermite piece whose slopes are those of splines through the seven nearest
frames. That is as accurate as one spline through them all, and does not make the answer depend on
how much of a record is read.
"""

import functools

import numpy as np

from cohsets._dynamics.gridded_kernel import FRAMES

GAP = 2.5
"""An interval this many times as long as those beside it is a gap, and is bridged linearly."""


def gap_ratios(times: np.ndarray) -> np.ndarray:
    """Length of each interval over the usual length of the three on either side."""
    lengths = np.diff(times).tolist()
    near = [lengths[max(k - 3, 0) : k] + lengths[k + 1 : k + 4] for k in range(len(lengths))]
    usual = [sorted(others)[len(others) // 2] if others else np.inf for others in near]
    return np.divide(lengths, usual)


@functools.lru_cache(maxsize=256)
def _slope_weights(instants: tuple[float, ...], node: int) -> np.ndarray:
    """Derivative at `instants[node]` of the not-a-knot cubic spline through the frames nearby."""
    times = np.array(instants)
    first = max(0, min(node - FRAMES // 2 + 1, len(times) - FRAMES + 1))
    near = times[first : first + FRAMES - 1]
    x = (near - times[node]) / np.ptp(near)
    # Each knot's term is zero on the node's side, so only the linear term has a slope there.
    knots = [np.maximum((x - knot) * (1 if knot >= 0 else -1), 0) ** 3 for knot in x[2:-2]]
    basis = np.array([*(x**power for power in range(min(4, len(x)))), *knots])
    weights = np.zeros(len(times))
    weights[first : first + len(x)] = np.linalg.solve(basis, np.eye(len(x))[1]) / np.ptp(near)
    return weights


def frame_weights(times: np.ndarray, instants: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each instant: its interval, the `FRAMES` frames that it uses, and their weights."""
    return _frame_weights(times.astype(float).tobytes(), instants.astype(float).tobytes())


@functools.lru_cache(maxsize=32)  # every tile of a window asks for the same few
def _frame_weights(frame_bytes: bytes, instant_bytes: bytes) -> tuple[np.ndarray, ...]:
    times, instants = np.frombuffer(frame_bytes), np.frombuffer(instant_bytes)
    interval = (np.searchsorted(times, instants, "right") - 1).clip(0, len(times) - 2)
    frames = np.zeros((len(instants), FRAMES), int)
    weights = np.zeros((len(instants), FRAMES))
    gaps = gap_ratios(times) > GAP
    for k in np.unique(interval):
        first = max(0, min(k - FRAMES // 2 + 1, len(times) - FRAMES))
        near, j, here = times[first : first + FRAMES], k - first, interval == k
        length, unit = near[j + 1] - near[j], np.eye(len(near))
        s = ((instants[here] - near[j]) / length)[:, None]
        secant = unit[j + 1] - unit[j]
        blend = unit[j] + s * secant
        if not gaps[k]:
            left, right = (length * _slope_weights(tuple(near), n) - secant for n in (j, j + 1))
            blend += s * (1 - s) * ((1 - s) * left - s * right)
        frames[here] = np.minimum(first + np.arange(FRAMES), len(times) - 1)
        weights[here, : len(near)] = blend
    return interval, frames, weights
