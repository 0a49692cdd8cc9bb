"""Drivers of flows: solutions of differential equations."""

import bisect
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.integrate import DOP853

from cohsets._errors import CohsetsError

_MOST_STEPS = 200_000


class _Solution:
    """The solver never learns how far it must go, so its steps are the same for every request."""

    def __init__(
        self, function: Callable[..., Any], state: np.ndarray, start: float, tolerance: float
    ) -> None:
        self._settings = (function, state, start, tolerance)
        self._solver = DOP853(
            lambda t, z: function(t, *z.tolist()),
            start,
            state,
            math.inf,
            rtol=tolerance,
            atol=tolerance,
        )
        self._ends: list[float] = []
        self._pieces: list[Callable[[float], np.ndarray]] = []
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Solution, self._settings

    def __call__(self, time: float) -> np.ndarray:
        start = self._settings[2]
        if not start - 1e-9 * max(1, abs(start)) <= time < math.inf:
            raise CohsetsError(
                f"The driver starts at time {start:g} and was asked for time {time:g}. Give it an "
                "earlier `start`: running a dissipative system backward would blow up."
            )
        with self._lock:
            while not self._ends or self._ends[-1] < time:
                self._step()
            return self._pieces[bisect.bisect_left(self._ends, time)](time)

    def _step(self) -> None:
        solver = self._solver
        if solver.status == "running" and len(self._ends) < _MOST_STEPS:
            with np.errstate(all="ignore"):
                solver.step()
            if solver.status == "running":
                self._pieces.append(solver.dense_output())
                self._ends.append(solver.t)
                return
        raise CohsetsError(
            f"The driver could not be solved beyond time {solver.t:g}, after "
            f"{len(self._ends):,} steps. Check that its solution stays finite and is not stiff, "
            "or give it a later `start`."
        )


def ode(
    function: Callable[..., Any],
    state: Sequence[float],
    *,
    start: float = 0.0,
    tolerance: float = 1e-12,
) -> Callable[[float], np.ndarray]:
    """The solution of a differential equation, as a function of time from `start` on.

    Args:
        function: `function(t, z1, z2, ...)` returns the rate of change of each variable.
        state: The variables at time `start`.
        start: The earliest time. To give the driver a past, start it earlier.
        tolerance: Relative and absolute error of each step of an eighth-order method.
    """
    try:
        first = np.array(state, dtype=float, ndmin=1)
        rates = np.array(function(start, *first.tolist()), dtype=float, ndmin=1)
    except (TypeError, ValueError) as error:
        raise CohsetsError(
            f"Call ode(function, state) with a function of the time and of each number in the "
            f"state; this raised {error!r}."
        ) from error
    if first.ndim != 1 or rates.shape != first.shape or not np.isfinite([first, rates]).all():
        raise CohsetsError(
            "The driver needs a finite state and a finite rate for each of its variables; the "
            f"state {first.tolist()} gave {rates.tolist()}."
        )
    if not (math.isfinite(start) and 1e-13 <= tolerance < 1):
        raise CohsetsError(
            f"Give a finite start and a tolerance from 1e-13 to 1; got {start} and {tolerance}."
        )
    return _Solution(function, first, float(start), tolerance)


def lorenz(
    state: Sequence[float] = (0.0, 1.0, 1.5), *, start: float = 0.0, time_scale: float = 6.6685
) -> Callable[[float], np.ndarray]:
    """The Lorenz system with σ = 10, ρ = 28 and β = 8/3, as a function of time from `start` on.

    It is chaotic: after about 25 `time_scale`s its path depends on the machine's rounding.

    Args:
        state: `(z1, z2, z3)` at time `start`.
        start: The earliest time. To give the driver a past, start it earlier.
        time_scale: The paper's τ, by which the system is slowed down.
    """
    if not time_scale > 0:
        raise CohsetsError(f"time_scale must be positive; got {time_scale}.")

    def rates(t: float, z1: float, z2: float, z3: float) -> tuple[float, float, float]:
        return (
            10 * (z2 - z1) / time_scale,
            (28 * z1 - z2 - z1 * z3) / time_scale,
            (z1 * z2 - 8 / 3 * z3) / time_scale,
        )

    return ode(rates, state, start=start)
