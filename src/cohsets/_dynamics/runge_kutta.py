"""The fifth-order Runge-Kutta method of Cash and Karp, with one step shared by all points.

For an error of a tenth of a box it needs about a third fewer evaluations than the classical
fourth-order method.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._compile.machine import aligned_empty
from cohsets._compile.vector import Array, Kernel, Value
from cohsets._runtime.threads import check_interrupt

Fold = Callable[[list[Value]], list[Value]]
"""Brings points back across seams."""

STAGES = 6
NODES = np.array([0, 1 / 5, 3 / 10, 3 / 5, 1, 7 / 8])
# Row s combines the rates of stages 0 to s into the next trial point; the last is the step's end.
_TABLEAU = [
    [1 / 5],
    [3 / 40, 9 / 40],
    [3 / 10, -9 / 10, 6 / 5],
    [-11 / 54, 5 / 2, -70 / 27, 35 / 27],
    [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
    [37 / 378, 0, 250 / 621, 125 / 594, 0, 512 / 1771],
]
_ROWS = np.array([[*row[:-1], *[0] * (STAGES - len(row)), row[-1]] for row in _TABLEAU])
WEIGHTS = _ROWS[-1]
_STEPS_PER_CALL = 48  # a kernel cannot be interrupted, so each call is kept short


@dataclass(frozen=True, eq=False)
class Schedule:
    """The steps from the first output time to the last."""

    instants: np.ndarray
    """The time of each stage."""
    coefficients: np.ndarray
    """For each stage: the weights of the first five stages' rates, and then of its own."""
    ends: np.ndarray
    """Number of steps taken by each output time, starting with 0."""

    @classmethod
    def of_flow(cls, times: np.ndarray, step: float, cuts: Sequence[float] = ()) -> "Schedule":
        """Equal steps between output times; a step that holds one of `cuts` is cut in two there."""
        counts = np.maximum(1, np.ceil(np.abs(np.diff(times)) / step - 1e-9)).astype(int)
        sizes = np.repeat(np.diff(times) / counts, counts)[:, None]
        ends = np.concatenate([[0], np.cumsum(counts)])
        taken = np.arange(ends[-1]) - np.repeat(ends[:-1], counts)
        starts = np.repeat(times[:-1], counts) + taken * sizes[:, 0]
        if len(cuts):
            way = np.sign(times[-1] - times[0])
            edges = way * np.union1d(way * np.append(starts, times[-1]), way * np.array(cuts))
            starts, sizes = edges[:-1], np.diff(edges)[:, None]
            ends = np.searchsorted(way * edges, way * times)
        # Stages keep just inside their step, so that a jump in time falls between two steps.
        margin = np.minimum(8 * np.spacing(np.abs(times).max()) / np.abs(sizes), 0.01)
        return cls(
            (starts[:, None] + sizes * NODES.clip(margin, 1 - margin)).ravel(),
            (sizes[..., None] * _ROWS).reshape(-1, STAGES),
            ends,
        )

    @classmethod
    def of_map(cls, times: np.ndarray) -> "Schedule":
        instants = np.arange(int(times[0]), int(times[-1]))
        count = len(instants)
        return cls(instants, np.zeros((count, STAGES)), (times - times[0]).astype(int))

    def run(self, advance: Callable[[int, int], None]) -> Iterator[None]:
        """Call `advance(first step, number of steps)`, and yield at each output time."""
        for start, stop in itertools.pairwise(self.ends.tolist()):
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
    rates: Sequence[Array]
    """Of the earlier stages, `stride` apart."""
    stride: Value | int

    def begin(self, fold: Fold) -> None:
        with self.kernel.loop(0, self.count, self.kernel.lanes) as at:
            self._accept(at, self.state, fold)
            for rates in self.rates:
                for stage in range(STAGES - 1):
                    rates[at + stage * self.stride] = 0

    def absorb(self, at: Value, stage: Value, now: Sequence[Value], row: Sequence[Value]) -> None:
        """Take in one vector of the velocity at the trial points; `row` has the coefficients."""
        slot = self.kernel.call("smin", stage, STAGES - 2) * self.stride  # the last is not reused
        for state, trial, rates, rate in zip(self.state, self.trial, self.rates, now, strict=True):
            # Summed apart from the state, so that small terms are not rounded away one by one.
            earlier = (row[j] * rates[at + j * self.stride] for j in range(1, STAGES - 1))
            trial[at] = state[at] + (sum(earlier, row[0] * rates[at]) + row[-1] * rate)
            rates[at + slot] = rate

    def end_step(self, fold: Fold) -> None:
        with self.kernel.loop(0, self.count, self.kernel.lanes) as at:
            self._accept(at, self.trial, fold)

    def _accept(self, at: Value, points: Sequence[Array], fold: Fold) -> None:
        for axis, value in enumerate(fold([array[at] for array in points])):
            self.state[axis][at] = self.trial[axis][at] = value


def wrapped(x: Value, low: Value | float, period: Value) -> Value:
    return x - period * x.kernel.call("floor", (x - low) * (1 / period))


def padded_state(points: np.ndarray, dtype: str) -> np.ndarray:
    """The points, filled out to whole vectors with copies of the last."""
    ndim, count = points.shape
    # An odd number of vectors per row keeps the rows out of each other's cache sets.
    state = aligned_empty((ndim, (-(-count // 64) | 1) * 64), dtype)
    state[:, :count], state[:, count:] = points, points[:, -1:]
    return state
