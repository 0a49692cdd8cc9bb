"""Jumps and short pulses in a formula's dependence on time.

Comparing two step sizes finds neither: both can miss a pulse, and the error of a step that holds
a jump shrinks only as fast as the step.
"""

import math
from collections.abc import Callable

import numpy as np

from cohsets._dynamics.runge_kutta import NODES, STAGES, WEIGHTS, Schedule

Signal = Callable[[np.ndarray], np.ndarray]
"""For some times, a row of numbers each, that jump when the formula does."""

SURVEY_TIMES = 4096
_MOST_JUMPS = 4096  # more are a rough signal, which is left to the choice of the step
_ROUNDS = 3  # each finds one jump in every step
_ALIGNMENTS = 16  # of a step against a pulse

_IN_ORDER = np.argsort(NODES)
# The highest divided difference of a step's stages, scaled so that a jump gives at least its size.
_ROUGHNESS = 1 / np.prod(NODES[:, None] - NODES + np.eye(STAGES), axis=1)
_ROUGHNESS /= np.abs(np.cumsum(_ROUGHNESS[_IN_ORDER])[:-1]).min()


def ending_at_jumps(times: np.ndarray, step: float, signal: Signal) -> Schedule:
    """The schedule of `Schedule.of_flow`, with each step that holds a jump cut in two there."""
    schedule = regular = Schedule.of_flow(times, step)
    resolution = 2 * np.spacing(np.abs(times).max())  # well inside the margin of the stages
    jumps: list[float] = []
    for _ in range(_ROUNDS):
        instants = schedule.instants.reshape(-1, STAGES)
        values = _finite(signal(schedule.instants)).reshape(*instants.shape, -1)
        known = len(jumps)
        for index, column in _rough_steps(values):
            stages = instants[index, _IN_ORDER], values[index, _IN_ORDER, column]
            if (jump := _bisect(signal, column, *stages, resolution)) is not None:
                jumps.append(jump)
            if len(jumps) > _MOST_JUMPS:
                return regular
        if len(jumps) == known:
            break
        schedule = Schedule.of_flow(times, step, jumps)
    return schedule


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0)


def _rough_steps(values: np.ndarray) -> list[tuple[int, int]]:
    """The steps where no polynomial fits a hundredth of some column's change, and that column."""
    change = np.ptp(values, axis=1)
    rounding = 1e-9 * np.abs(values).max(axis=(0, 1)) + np.finfo(float).tiny
    roughness = np.abs(_ROUGHNESS @ (values - values[:, :1])) / (0.01 * change + rounding)
    rough = np.flatnonzero(roughness.max(axis=1) > 1)
    return list(zip(rough.tolist(), roughness[rough].argmax(axis=1).tolist(), strict=True))


def _bisect(
    signal: Signal, column: int, times: np.ndarray, values: np.ndarray, resolution: float
) -> float | None:
    """The time of a jump among these samples; None if the change spreads out on a closer look."""
    if not np.diff(times).all():
        return None
    slope = np.median(np.diff(values) / np.diff(times))
    level = values - slope * (times - times[0])
    gap = np.abs(np.diff(level)).argmax()
    (a, b), (at_a, at_b) = times[gap : gap + 2], level[gap : gap + 2]
    size = abs(at_b - at_a)
    while abs(b - a) > resolution:
        middle = (a + b) / 2
        at_middle = _finite(signal(np.array([middle])))[0, column] - slope * (middle - times[0])
        if abs(at_middle - at_a) > abs(at_b - at_middle):
            b, at_b = middle, at_middle
        else:
            a, at_a = middle, at_middle
        if abs(at_b - at_a) <= size / 8:
            return None
    return float(b)


def resolving_step(velocity: Signal, start: float, end: float, tolerance: np.ndarray) -> float:
    """The longest step that misses no pulse, wherever the steps fall.

    `velocity` is that at some fixed points, axis after axis. Its integral over a step must come
    out within each axis's `tolerance`. A pulse is seen if it touches one of `SURVEY_TIMES`.
    """
    interval = (end - start) / SURVEY_TIMES
    times = start + interval * (np.arange(SURVEY_TIMES) + 0.5)
    rate = _finite(velocity(times))  # from here on, in tolerances per interval
    rate *= abs(interval) / np.repeat(tolerance, rate.shape[1] // len(tolerance))
    rate = rate[:, np.ptp(rate, axis=0) * SURVEY_TIMES > 1]
    if not rate.size:
        return math.inf
    rate, shortest = _without_jumps(rate)
    integral = np.cumsum(rate, axis=0) - rate / 2
    # What the samples themselves leave unknown of the integral.
    doubt = (
        np.cumsum(np.abs(np.diff(rate, 2, axis=0, prepend=rate[:1], append=rate[-1:])), axis=0) / 8
    )
    # The widest gap between stages is 0.3 steps, so some stage falls between any two jumps.
    length = min(SURVEY_TIMES - 1, 2 * shortest)
    while length > 1 and _missed(rate, integral, doubt, length) > 1:
        length = int(length / 1.25)
    return math.inf if length == SURVEY_TIMES - 1 else length * abs(interval)


def _without_jumps(rate: np.ndarray) -> tuple[np.ndarray, int]:
    """The continuous part, and the fewest samples between two jumps that matter."""
    change = np.diff(rate, axis=0)
    bend = np.abs(np.diff(change, axis=0, prepend=change[:1], append=change[-1:]))
    # A jump bends the samples sharply on both its sides, and not beyond them.
    sides, beyond = np.minimum(bend[1:-2], bend[2:-1]), np.maximum(bend[:-3], bend[3:])
    columns, rows = np.nonzero((sides > 8 * beyond + 1 / SURVEY_TIMES).T)
    if not len(rows):
        return rate, SURVEY_TIMES
    rows += 1
    sizes = change[rows, columns] - (change[rows - 1, columns] + change[rows + 1, columns]) / 2
    jumps = np.zeros_like(rate)
    jumps[rows + 1, columns] = sizes
    gaps, smaller = np.diff(rows), np.minimum(np.abs(sizes[1:]), np.abs(sizes[:-1]))
    matters = (np.diff(columns) == 0) & (smaller * gaps > 1)
    return rate - np.cumsum(jumps, axis=0), int(gaps[matters].min(initial=SURVEY_TIMES))


def _missed(rate: np.ndarray, integral: np.ndarray, doubt: np.ndarray, length: int) -> float:
    """The largest error of one step of `length` samples."""
    last = len(rate) - 1 - length
    firsts = np.append(np.arange(0, last, max(1, length // _ALIGNMENTS)), last)
    error = integral[firsts] - integral[firsts + length]
    for node, weight in zip(NODES * length, WEIGHTS * length, strict=True):
        if weight:
            before, share = firsts + int(node), node % 1
            error += weight * ((1 - share) * rate[before] + share * rate[before + 1])
    return float((np.abs(error) - (doubt[firsts + length] - doubt[firsts])).max())
