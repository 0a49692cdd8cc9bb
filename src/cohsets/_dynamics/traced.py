"""A user's function as programs and tables of constants, and as the kernel that runs them."""

from __future__ import annotations

import functools
import hashlib
from collections.abc import Callable

import numpy as np

from cohsets._compile.math_module import with_numpy_math
from cohsets._compile.trace import Program, Untraceable, trace
from cohsets._dynamics.forcing import ending_at_jumps
from cohsets._dynamics.formula_kernel import formula_kernel
from cohsets._dynamics.runge_kutta import STAGES, Schedule, padded_state
from cohsets._dynamics.user_function import FormulaSample, UserFunction
from cohsets._errors import warn

Advance = Callable[[np.ndarray, int, int], None]
"""Moves a state in place, from a first step through a number of steps."""

_MOST_PROGRAMS = 64
_KEPT_TIMES = 2**13
_CHECKED_TIMES = 24
_LONG_STEP = 2.0**60  # in which the distance moved drowns the starting point
_NO_SEAM = (-(2.0**900), 2.0**901)  # a low end and a period that wrap nothing


class Traces:
    """A function's program and constants at any time. Schedules share many of their times."""

    def __init__(self, function: UserFunction) -> None:
        self.function, self._programs = function, dict[Program, Program]()
        self._call = functools.partial(function.components, with_numpy_math(function.function))
        self.at = functools.lru_cache(_KEPT_TIMES)(self._at)
        self.checked: set[tuple[tuple[Program, ...], float, float]] = set()
        """Programs whose kernel gave the function's own values between two times."""

    def _at(self, time: float) -> tuple[Program, list[float]]:
        program, constants = trace(functools.partial(self._call, time), self.function.domain.ndim)
        return self._programs.setdefault(program, program), constants


class _FormulaTracer:
    """Numbers the programs of one schedule."""

    def __init__(self, traces: Traces) -> None:
        self._traces = traces
        self._rows: dict[float, list[float]] = {}
        self.programs: dict[Program, int] = {}
        self.constant_counts: list[int] = []

    def _row(self, time: float) -> list[float]:
        if time not in self._rows:
            program, constants = self._traces.at(time)
            number = self.programs.setdefault(program, len(self.programs))
            if number == _MOST_PROGRAMS:
                raise Untraceable("the form of its arithmetic keeps changing with time")
            if number == len(self.constant_counts):
                self.constant_counts.append(len(constants))
            self._rows[time] = [number, *constants]
        return self._rows[time]

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """For each time, the number of its program and then its constants."""
        rows = [self._row(time) for time in times.tolist()]
        width = 1 + max(self.constant_counts)
        return np.array([row + [0.0] * (width - len(row)) for row in rows])


class TracedFormula:
    """A function at every stage of a schedule. Raises `Untraceable` unless the kernel gives the
    function's own values."""

    def __init__(self, traces: Traces, times: np.ndarray, step: float, discrete: bool) -> None:
        function = traces.function
        self._domain, self._discrete = function.domain, discrete
        self._stages = 1 if discrete else STAGES
        tracer = _FormulaTracer(traces)
        self.schedule = Schedule.of_map(times) if discrete else ending_at_jumps(times, step, tracer)
        rows = tracer(self.schedule.instants)
        used, which = np.unique(rows[:, 0].astype(int), return_inverse=True)
        self._which, self._constants = which.astype(np.int32), rows[:, 1:]
        traced, programs = list(tracer.programs), []
        for index, number in enumerate(used):
            # Constants that are equal at all times become one, so that sin(x - c*t) and
            # cos(x - c*t) are seen to share their argument.
            seen: dict[bytes, int] = {}
            columns = self._constants[which == index].T
            shared = [seen.setdefault(column.tobytes(), i) for i, column in enumerate(columns)]
            programs.append(traced[number].with_columns(shared))
        self._programs = tuple(programs)
        if (span := (self._programs, times[0], times[-1])) not in traces.checked:
            self._check(function)
            traces.checked.add(span)

    @property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(repr((self._programs, self._domain, self._discrete)).encode())
        for array in (self._which, self._constants, self.schedule.coefficients):
            digest.update(array.tobytes())
        return digest.hexdigest()

    def _kernel(self, dtype: str) -> Callable[..., None]:
        return formula_kernel(self._programs, self._domain.periodic, self._discrete, dtype)

    def advance(self, dtype: str) -> Advance:
        kernel, which, stages = self._kernel(dtype), self._which, self._stages
        with np.errstate(over="ignore"):
            table = np.hstack([self.schedule.coefficients, self._constants]).astype(dtype)
        seams = np.column_stack([self._domain.lower, self._domain.extent]).astype(dtype)

        def advance(state: np.ndarray, first: int, steps: int) -> None:
            rest = slice(first * stages, None)
            kernel(state, state.shape[1], steps, table[rest], table.shape[1], which[rest], seams)

        return advance

    def _check(self, function: UserFunction) -> None:
        """Compare at times spread evenly, at one for each program, and at each constant's peak."""
        spread = np.linspace(0, len(self._which) - 1, _CHECKED_TIMES).astype(int)
        peaks = np.unique(np.abs(self._constants).argmax(axis=0))[:_CHECKED_TIMES]
        indices = np.concatenate([spread, peaks, np.unique(self._which, return_index=True)[1]])
        times = self.schedule.instants[indices].tolist()
        sample, stage_at = function.sample(times), dict(zip(times, indices, strict=True))
        kernel = self._kernel("float64")
        if not sample.agrees(lambda time, points: self._values(kernel, stage_at[time], points)):
            raise Untraceable(
                "its compiled form gives other values than it does, as when it asks for a "
                "coordinate's type, keeps a state or draws random numbers"
            )
        if any(step[0] == "either" for program in self._programs for step in program.steps):
            _warn_of_added_truths(function, sample)

    def _values(self, kernel: Callable[..., None], stage: int, points: np.ndarray) -> np.ndarray:
        """The function as the kernel computes it, from a step in which only one stage counts."""
        table = np.zeros((self._stages, STAGES + self._constants.shape[1]))
        table[:, STAGES:], table[-1, STAGES - 1] = self._constants[stage], _LONG_STEP
        which = np.full(self._stages, self._which[stage])
        state, seams = padded_state(points, "float64"), np.tile(_NO_SEAM, len(points))
        kernel(state, state.shape[1], 1, table, table.shape[1], which, seams)
        ends = state[:, : points.shape[1]]
        return ends if self._discrete else (ends - points) / _LONG_STEP


def _warn_of_added_truths(function: UserFunction, sample: FormulaSample) -> None:
    try:
        same = sample.agrees(function.one_by_one(float, np.nan))
    except Exception:  # then only NumPy's meaning can have been meant
        return
    if not same:
        warn(
            f"{function.name} adds comparisons, which counts them in Python but means 'or' in "
            "NumPy, and so here. To count them write 1 * (a > b) + (c > d); for 'or' write |."
        )
