"""Flows and maps given by a Python function."""

from __future__ import annotations

import copy
import functools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from cohsets._compile.trace import Untraceable
from cohsets._dynamics.base import Dynamics, Mover
from cohsets._dynamics.forcing import Signal, ending_at_jumps, resolving_step
from cohsets._dynamics.reversal import ReversedFormula, reversed_clock
from cohsets._dynamics.runge_kutta import STAGES, Schedule, padded_state
from cohsets._dynamics.traced import Advance, TracedFormula, Traces
from cohsets._dynamics.user_function import Evaluator, FormulaSample, UserFunction
from cohsets._errors import CohsetsError, warn
from cohsets._geometry.domain import Domain
from cohsets._geometry.locate import LAND

_SAMPLED_TIMES = 16
_PROBES = {True: 128, False: 16}  # points that are watched through time, if it takes arrays or not
_KEPT_TRACES = 16  # a window has about this many sets of times and steps


class RunMemory:
    """What one run has learnt of a formula. Traces do not travel with it: a worker's function may
    differ from the client's, and only its own trace shows that."""

    def __init__(self, resolving_steps: dict[tuple[float, ...], float]) -> None:
        self.resolving_steps = resolving_steps
        self.traced = functools.lru_cache(_KEPT_TRACES)(self._traced)
        self._traces = functools.cache(Traces)
        self.lock = threading.Lock()
        """Held while the function is called many times, which threads would only do twice."""

    def __reduce__(self) -> tuple[Any, ...]:
        return RunMemory, (self.resolving_steps,)

    def _traced(
        self, function: UserFunction, times: tuple[float, ...], step: float, discrete: bool
    ) -> TracedFormula:
        return TracedFormula(self._traces(function), np.array(times), step, discrete)


class _Formula(Dynamics):
    memory: RunMemory | None = None
    """Only a copy that is made `for_one_run` has one."""

    def __init__(
        self,
        function: Callable[..., Any],
        bounds: Sequence[Any],
        *,
        periodic: bool | Sequence[bool] = False,
        name: str | None = None,
    ) -> None:
        if not callable(function):
            raise CohsetsError("The first argument is a function of (t, x, y), then come bounds.")
        self.function = function
        self.domain = Domain.checked(bounds, periodic)
        own_name = getattr(function, "__name__", "")
        self.name = name or (own_name if own_name.isidentifier() else type(self).__name__)
        self._plain = UserFunction(function, self.domain, self.name)
        self._plain.check_order(self.discrete)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.name}, {list(self.bounds)}, periodic={self.periodic})"

    def for_one_run(self) -> Dynamics:
        frozen = copy.copy(self)
        frozen.memory = RunMemory({})
        return frozen

    def _trace(self, times: np.ndarray, step: float) -> TracedFormula:
        memory = self.memory or RunMemory({})
        with memory.lock:
            return memory.traced(self._plain, tuple(times.tolist()), float(step), self.discrete)

    def fingerprint(self, times: np.ndarray, step: float | None) -> str | None:
        if step is None:
            return None
        try:
            return self._trace(times, step).fingerprint
        except Exception:  # `mover` reports it
            return None

    def mover(self, times: np.ndarray, step: float, dtype: str) -> Mover:
        try:
            traced = self._trace(times, step)
            schedule, advance = traced.schedule, traced.advance(dtype)
        except CohsetsError:
            raise
        except Exception as error:  # anything may happen when a function meets a symbol
            (schedule, advance), dtype = self._uncompiled(times, step, error), "float64"

        def move(points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
            state = padded_state(points, dtype)
            for _ in schedule.run(lambda first, steps: advance(state, first, steps)):
                positions = state[:, : points.shape[1]]
                finite = np.isfinite(positions)
                yield positions, None if finite.all() else np.where(finite.all(axis=0), 0, LAND)

        return move

    def _sample(self, start: float, end: float) -> FormulaSample:
        times = start + (end - start) * (np.arange(_SAMPLED_TIMES) + 0.5) / _SAMPLED_TIMES
        return self._plain.sample(
            (np.floor(times).astype(int) if self.discrete else times).tolist()
        )

    def _watched(self, sample: FormulaSample) -> Signal | None:
        """The velocity at fixed points, axis after axis; None if the function is random."""
        evaluate = self._plain.evaluator(sample, np.nan)
        if not sample.agrees(evaluate):
            return None
        probes = self._plain.probes(_PROBES[self._plain.takes_arrays(sample)])

        def velocity(times: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                return np.array([evaluate(time, probes).ravel() for time in times.tolist()])

        return velocity

    def _uncompiled(
        self, times: np.ndarray, step: float, reason: Exception
    ) -> tuple[Schedule, Advance]:
        sample = self._sample(times[0], times[-1])
        why = reason if isinstance(reason, Untraceable) else f"tracing it raised {reason!r}"
        warn(
            f"{self.name} runs uncompiled and many times slower, because {why}. Apply only "
            "arithmetic, comparisons and NumPy's or math's elementary functions to the coordinates."
        )
        if self.discrete:
            schedule = Schedule.of_map(times)
        elif velocity := self._watched(sample):
            schedule = ending_at_jumps(times, step, velocity)
        else:
            schedule = Schedule.of_flow(times, step)
        return schedule, self._interpreted(schedule, self._plain.evaluator(sample))

    def _interpreted(self, schedule: Schedule, evaluate: Evaluator) -> Advance:
        times, domain = schedule.instants.tolist(), self.domain
        wraps, low, period = list(self.periodic), domain.lower[:, None], domain.extent[:, None]

        def advance(state: np.ndarray, first: int, steps: int) -> None:
            state[wraps] = (low + (state - low) % period)[wraps]
            for step in range(first, first + steps):
                if self.discrete:
                    state[:] = evaluate(times[step], state)
                else:
                    start, rates = state.copy(), np.zeros((STAGES, *state.shape))
                    for k, stage in enumerate(range(STAGES * step, STAGES * (step + 1))):
                        rates[k] = rates[-1] = evaluate(times[stage], state)
                        state[:] = start + np.tensordot(schedule.coefficients[stage], rates, 1)
                state[wraps] = (low + (state - low) % period)[wraps]

        return advance


class Flow(_Formula):
    """A flow given by a formula for its velocity.

    The function is compiled to vector code if it applies only arithmetic, comparisons, `if` and
    elementary functions (NumPy's or `math`'s) to the coordinates. It may do anything at all with
    the time, which is a plain number. Any other function runs slowly, with a warning, as does one
    whose compiled form is found to give other values.

    Args:
        function: `function(t, x, y)` returns `(u, v)`; likewise in one or three dimensions.
        bounds: `(low, high)` for each axis. A point outside them at an output time is lost.
        periodic: Whether each axis wraps around.
        name: The title of results; by default the function's name.
    """

    def reversed(self) -> Flow:
        function = ReversedFormula(self.function)
        flow = Flow(function, self.bounds, periodic=self.periodic, name=self.name)
        flow.clock = reversed_clock(self.clock)
        return flow

    def resolving_step(self, start: float, end: float, tolerance: np.ndarray) -> float:
        memory, key = self.memory or RunMemory({}), (start, end, *tolerance)
        with memory.lock:
            if key not in memory.resolving_steps:
                velocity = self._watched(self._sample(start, end))
                step = resolving_step(velocity, start, end, tolerance) if velocity else math.inf
                memory.resolving_steps[key] = step
            return memory.resolving_steps[key]

    def snapshot(self, time: float) -> tuple[Sequence[np.ndarray], np.ndarray]:
        axes = self.grid([(256, 64, 16)[len(self.bounds) - 1]] * len(self.bounds)).axes
        points = np.array(np.meshgrid(*axes, indexing="ij"))
        with np.errstate(all="ignore"):
            evaluate = self._plain.evaluator(self._plain.sample([time], each=32), np.nan)
            velocity = evaluate(time, points.reshape(len(axes), -1))
        return axes, velocity.reshape(points.shape)


class Map(_Formula):
    """A sequence of maps, one for each whole-number time. It is compiled as a `Flow` is.

    Args:
        function: `function(k, x, y)` returns the point at time `k + 1`; `k` is an `int`.
        bounds: `(low, high)` for each axis.
        periodic: Whether each axis wraps around; if so the result is reduced for you.
        name: The title of results; by default the function's name.
    """

    discrete = True
