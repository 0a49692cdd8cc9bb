"""Flows and maps given by a Python function."""

from __future__ import annotations

import contextlib
import hashlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from cohsets._compile.math_module import with_numpy_math
from cohsets._compile.trace import Program, Symbol, Untraceable, trace
from cohsets._dynamics.base import Dynamics, Mover
from cohsets._dynamics.formula_kernel import formula_kernel
from cohsets._dynamics.runge_kutta import STAGES, Schedule, padded_state
from cohsets._errors import CohsetsError, warn
from cohsets._geometry.domain import Domain
from cohsets._geometry.locate import LAND

_MOST_PROGRAMS = 64


class _Formula(Dynamics):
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
        self._function = function
        self._domain = Domain.checked(bounds, periodic)
        own_name = getattr(function, "__name__", "")
        self._name = name or (own_name if own_name.isidentifier() else type(self).__name__)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._name}, {list(self.bounds)}, periodic={self.periodic})"

    def _components(self, function: Callable[..., Any], time: Any, *point: Any) -> Sequence[Any]:
        result, ndim = function(time, *point), self._domain.ndim
        if ndim == 1 and not isinstance(result, tuple | list):
            return [result]
        if result is None or isinstance(result, Symbol | float | int) or len(result) != ndim:
            raise CohsetsError(
                f"{self._name} must return {ndim} values, one for each axis of its bounds, as in "
                "`return u, v`."
            )
        return result

    def _schedule(self, times: np.ndarray, step: float) -> Schedule:
        return Schedule.of_map(times) if self._discrete else Schedule.of_flow(times, step)

    def _traced(self, instants: np.ndarray) -> tuple[tuple[Program, ...], np.ndarray, np.ndarray]:
        """The distinct programs, and for each instant its program's index and its constants."""
        function = with_numpy_math(self._function)
        found: dict[Program, list[int]] = {}
        rows = []
        for index, time in enumerate(instants.tolist()):
            program, constants = trace(
                lambda *point, time=time: self._components(function, time, *point),
                self._domain.ndim,
            )
            found.setdefault(program, []).append(index)
            rows.append(constants)
            if len(found) > _MOST_PROGRAMS:
                raise Untraceable("the form of its arithmetic keeps changing with time")
        table = np.zeros((len(rows), max(map(len, rows))))
        which = np.zeros(len(rows), np.int32)
        programs = []
        for number, (program, indices) in enumerate(found.items()):
            constants_by_time = np.array([rows[i] for i in indices])
            table[indices, : constants_by_time.shape[1]], which[indices] = constants_by_time, number
            # Constants that are equal at all times become one, so that sin(x - c*t) and
            # cos(x - c*t) are seen to share their argument.
            seen: dict[bytes, int] = {}
            columns = [seen.setdefault(c.tobytes(), i) for i, c in enumerate(constants_by_time.T)]
            programs.append(program.with_columns(columns))
        return tuple(programs), which, table

    def _fingerprint(self, times: np.ndarray, step: float | None) -> str | None:
        if step is None:
            return None
        try:
            programs, which, table = self._traced(self._schedule(times, step).instants)
        except Exception:  # `_mover` reports it
            return None
        described = repr((programs, self._domain, self._discrete)).encode()
        return hashlib.sha256(described + which.tobytes() + table.tobytes()).hexdigest()

    def _mover(self, times: np.ndarray, step: float, dtype: str) -> Mover:
        schedule = self._schedule(times, step)
        try:
            advance = self._compiled(schedule, dtype)
        except CohsetsError:
            raise
        except Exception as error:  # anything may happen when a function meets a symbol
            advance, dtype = self._interpreted(schedule, error), "float64"

        def move(points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
            state = padded_state(points, dtype)
            for _ in schedule.run(lambda first, steps: advance(state, first, steps)):
                positions = state[:, : points.shape[1]]
                finite = np.isfinite(positions)
                yield positions, None if finite.all() else np.where(finite.all(axis=0), 0, LAND)

        return move

    def _compiled(self, schedule: Schedule, dtype: str) -> Callable[[np.ndarray, int, int], None]:
        programs, which, constants = self._traced(schedule.instants)
        kernel = formula_kernel(programs, self.periodic, self._discrete, dtype)
        with np.errstate(over="ignore"):
            table = np.hstack([schedule.coefficients, constants])
            table = table.astype(dtype)
        stages = 1 if self._discrete else STAGES
        seams = np.column_stack([self._domain.lower, self._domain.extent]).astype(dtype)

        def advance(state: np.ndarray, first: int, steps: int) -> None:
            rest = slice(first * stages, None)
            kernel(state, state.shape[1], steps, table[rest], table.shape[1], which[rest], seams)

        return advance

    def _interpreted(
        self, schedule: Schedule, reason: Exception
    ) -> Callable[[np.ndarray, int, int], None]:
        evaluate = self._evaluator(schedule.instants[0].item())
        why = reason if isinstance(reason, Untraceable) else f"tracing it raised {reason!r}"
        warn(
            f"{self._name} runs uncompiled and many times slower, because {why}. Apply only "
            "arithmetic, comparisons and NumPy's or math's elementary functions to the coordinates."
        )
        times, domain = schedule.instants.tolist(), self._domain
        wraps, low, period = list(self.periodic), domain.lower[:, None], domain.extent[:, None]

        def advance(state: np.ndarray, first: int, steps: int) -> None:
            state[wraps] = (low + (state - low) % period)[wraps]
            for step in range(first, first + steps):
                if self._discrete:
                    state[:] = evaluate(times[step], state.copy())
                else:
                    start, rates = state.copy(), np.zeros((STAGES, *state.shape))
                    for k, stage in enumerate(range(STAGES * step, STAGES * (step + 1))):
                        rates[k] = rates[-1] = evaluate(times[stage], state.copy())
                        state[:] = start + np.tensordot(schedule.coefficients[stage], rates, 1)
                state[wraps] = (low + (state - low) % period)[wraps]

        return advance

    def _evaluator(self, time: float) -> Callable[[float, np.ndarray], np.ndarray]:
        """The function on arrays of points if it takes them, and otherwise point by point."""
        function = with_numpy_math(self._function)

        def together(time: float, points: np.ndarray) -> np.ndarray:
            values = self._components(function, time, *points)
            return np.array([np.broadcast_to(v, points.shape[1:]) for v in values], dtype=float)

        def one_by_one(time: float, points: np.ndarray) -> np.ndarray:
            values = [self._components(self._function, time, *p) for p in points.T.tolist()]
            return np.array(values, dtype=float).reshape(len(values), -1).T

        domain = self._domain
        probe = (domain.lower + np.linspace(0.2, 0.8, 7)[:, None] * domain.extent).T
        try:
            expected = one_by_one(time, probe)
        except Exception as error:
            try:
                together(time, probe.copy())
            except CohsetsError:
                raise
            except Exception:
                arguments = ", ".join("txyz"[: domain.ndim + 1])
                raise CohsetsError(
                    f"Calling {self._name}({arguments}) raised {error!r}. It must take the time "
                    "and one argument for each axis."
                ) from error
            return together
        with contextlib.suppress(Exception):
            if np.allclose(together(time, probe.copy()), expected, equal_nan=True):
                return together
        return one_by_one


class Flow(_Formula):
    """A flow given by a formula for its velocity.

    The function is compiled to vector code if it applies only arithmetic, comparisons, `if` and
    elementary functions (NumPy's or `math`'s) to the coordinates. It may do anything at all with
    the time, which is a plain number. Any other function runs slowly, with a warning.

    Args:
        function: `function(t, x, y)` returns `(u, v)`; likewise in one or three dimensions.
        bounds: `(low, high)` for each axis. A point outside them at an output time is lost.
        periodic: Whether each axis wraps around.
        name: The title of results; by default the function's name.
    """

    def _snapshot(self, time: float) -> tuple[Sequence[np.ndarray], np.ndarray]:
        axes = self.grid([(256, 64, 16)[len(self.bounds) - 1]] * len(self.bounds)).axes
        points = np.array(np.meshgrid(*axes, indexing="ij"))
        with np.errstate(all="ignore"):
            velocity = self._evaluator(time)(time, points.reshape(len(axes), -1))
        return axes, velocity.reshape(points.shape)


class Map(_Formula):
    """A sequence of maps, one for each whole-number time. It is compiled as a `Flow` is.

    Args:
        function: `function(k, x, y)` returns the point at time `k + 1`; `k` is an `int`.
        bounds: `(low, high)` for each axis.
        periodic: Whether each axis wraps around; if so the result is reduced for you.
        name: The title of results; by default the function's name.
    """

    _discrete = True
