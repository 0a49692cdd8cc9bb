"""The classical fourth-order Runge-Kutta method, with one step shared by all points."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._compile.machine import aligned_empty
from cohsets._compile.vector import Array, Kernel, Value
from cohsets._runtime.threads import check_interrupt

_NODES = np.array([0, 1, 1, 2])  # in half steps
_AHEAD = np.array([0.5, 0.5, 1, 0])
_WEIGHTS = np.array([1, 2, 2, 1]) / 6
_STEPS_PER_CALL = 64  # a kernel cannot be interrupted, so each call is kept short


@dataclass(frozen=True, eq=False)
class Schedule:
    """The steps from the first output time to the last."""

    instants: np.ndarray
    """The distinct times at which velocity is needed."""
    instant_of_stage: np.ndarray
    coefficients: np.ndarray
    """For each stage: how far ahead the next trial point lies, and the stage's weight."""
    ends: np.ndarray
    """Number of steps taken by each output time, starting with 0."""

    @classmethod
    def of_flow(cls, times: np.ndarray, step: float) -> "Schedule":
        counts = np.maximum(1, np.ceil(np.abs(np.diff(times)) / step - 1e-9)).astype(int)
        halves = np.repeat(np.diff(times) / counts / 2, 2 * counts)
        pieces = zip(times[:-1], times[1:], counts, strict=True)
        instants = [np.linspace(a, b, 2 * n, endpoint=False) for a, b, n in pieces]
        sizes = 2 * halves[::2, None]
        return cls(
            np.concatenate([*instants, times[-1:]]),
            (2 * np.arange(counts.sum())[:, None] + _NODES).ravel(),
            np.stack([(sizes * _AHEAD).ravel(), (sizes * _WEIGHTS).ravel()], axis=1),
            np.concatenate([[0], np.cumsum(counts)]),
        )

    @classmethod
    def of_map(cls, times: np.ndarray) -> "Schedule":
        instants = np.arange(int(times[0]), int(times[-1]))
        count = len(instants)
        return cls(instants, np.arange(count), np.zeros((count, 2)), (times - times[0]).astype(int))

    def run(self, advance: Callable[[int, int], None]) -> Iterator[None]:
        """Call `advance(first step, number of steps)`, and yield at each output time."""
        for start, stop in zip(self.ends[:-1], self.ends[1:], strict=True):
            for first in range(start, stop, _STEPS_PER_CALL):
                check_interrupt()
                advance(first, min(_STEPS_PER_CALL, stop - first))
            yield


@dataclass(frozen=True)
class Stepper:
    """Emits the arithmetic of the method; each list has one array per coordinate."""

    kernel: Kernel
    count: Value
    state: Sequence[Array]
    trial: Sequence[Array]
    """Where the current stage evaluates the velocity."""
    total: Sequence[Array]

    def begin(self) -> None:
        self._copy(self.state, lambda values: values)

    def absorb(self, at: Value, rates: Sequence[Value], coefficients: Sequence[Value]) -> None:
        """Take in one vector of the velocity at the trial points."""
        ahead, weight = coefficients
        for state, trial, total, rate in zip(
            self.state, self.trial, self.total, rates, strict=True
        ):
            total[at] = total[at] + weight * rate
            trial[at] = state[at] + ahead * rate

    def end_step(self, fold: Callable[[list[Value]], list[Value]]) -> None:
        """Accept the step; `fold` brings points back across seams."""
        self._copy(self.total, fold)

    def _copy(self, source: Sequence[Array], fold: Callable[[list[Value]], list[Value]]) -> None:
        with self.kernel.loop(0, self.count, self.kernel.lanes) as at:
            for axis, value in enumerate(fold([array[at] for array in source])):
                self.state[axis][at] = self.trial[axis][at] = self.total[axis][at] = value


def wrapped(x: Value, low: Value | float, period: Value) -> Value:
    return x - period * x.kernel.call("floor", (x - low) * (1 / period))


def padded_state(points: np.ndarray, dtype: str, rows: int = 0) -> np.ndarray:
    """The points, filled out to whole vectors with copies of the last, above `rows` of zeros."""
    ndim, count = points.shape
    # An odd number of vectors per row keeps the rows out of each other's cache sets.
    state = aligned_empty((ndim + rows, (-(-count // 64) | 1) * 64), dtype)
    state[:ndim, :count], state[:ndim, count:] = points, points[:, -1:]
    state[ndim:] = 0
    return state
