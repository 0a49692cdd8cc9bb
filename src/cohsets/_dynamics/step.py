"""Choose the time step and the precision from the error that they make on a few points."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._geometry.chart import displacement
from cohsets._geometry.domain import Domain

PRECISIONS = ("auto", "float32", "float64")
_TOLERANCE = 0.1  # boxes
_CHECKPOINTS = 8
_NUDGE = 0.02  # boxes between a point and its twin
_UNRESOLVED = 5.0  # boxes between twins at which a path says nothing about its box any more
_MOST_STEPS = 200_000


class Integrable(Protocol):
    """What the choice of a step asks of a `Dynamics`, which describes each member."""

    domain: Domain
    discrete: bool
    single_is_enough: bool

    def paths(
        self, start: np.ndarray, times: np.ndarray, step: float, dtype: str
    ) -> np.ndarray: ...

    def longest_step(self, time: float) -> float: ...

    def resolving_step(self, start: float, end: float, tolerance: np.ndarray) -> float: ...


def choose_step(
    dynamics: Integrable,
    points: np.ndarray,
    box_size: np.ndarray,
    times: np.ndarray,
    step: float | None,
    precision: str,
    longest: float = math.inf,
) -> tuple[float, str]:
    """The longest step, and the cheapest precision, that keep 99% of `points` within tolerance.

    A given `step` or `precision` is kept. Chaos amplifies any error beyond any bound, so each
    point has a twin a fiftieth of a box away along each axis, and is judged while they are near.
    """
    if precision not in PRECISIONS:
        raise CohsetsError(f"precision is 'auto', 'float32' or 'float64'; got {precision!r}.")
    if dynamics.discrete:
        return 1.0, "float64" if precision == "auto" else precision
    span = abs(times[-1] - times[0])
    if step is not None and not (math.isfinite(step) and step >= span / (50 * _MOST_STEPS)):
        raise CohsetsError(
            f"--time-step must be positive and give at most {50 * _MOST_STEPS:,} steps; got {step}."
        )
    if precision == "auto" and dynamics.single_is_enough:
        precision = "float32"
    if step is not None and precision != "auto":
        return step, precision
    exact = precision if dynamics.single_is_enough else "float64"
    pilot = _Pilot(dynamics, points, box_size, times[0], times[-1])
    if step is None:
        step = pilot.search(exact, min(longest, dynamics.longest_step(times[0])))
        resolving = dynamics.resolving_step(times[0], times[-1], _TOLERANCE * box_size)
        if resolving < step:
            step = pilot.search(exact, resolving)
    if precision == "auto":
        precision = "float32" if pilot.error(step, "float32", step, exact) < 0.5 else "float64"
    return step, precision


def step_error(
    dynamics: Integrable,
    points: np.ndarray,
    box_size: np.ndarray,
    ends: np.ndarray,
    step: float,
    dtype: str,
) -> float:
    """In boxes, by the measure that `choose_step` keeps within tolerance."""
    pilot, steps = _Pilot(dynamics, points, box_size, *ends), max(1, round(np.ptp(ends) / step))
    if steps < 4 * _CHECKPOINTS:  # checkpoints must not shorten the step that is on trial
        pilot.times = np.linspace(ends[0], ends[1], steps + 1)
        step = np.ptp(ends) / steps
    finer = min(step / 2.3, dynamics.resolving_step(ends[0], ends[1], _TOLERANCE * box_size))
    return _TOLERANCE * pilot.error(step, dtype, finer, dtype)


class _Pilot:
    def __init__(
        self,
        dynamics: Integrable,
        points: np.ndarray,
        box_size: np.ndarray,
        start: float,
        end: float,
    ) -> None:
        self.dynamics, self.points = dynamics, points
        self.times = np.linspace(start, end, _CHECKPOINTS + 1)
        self.twins = np.concatenate([points, *(points + _NUDGE * s for s in np.diag(box_size))])
        domain = dynamics.domain
        self.scale = domain.meridian_km(box_size[1]) if domain.spherical else box_size
        self.judged = 1.0

    def _boxes_apart(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.linalg.norm(displacement(self.dynamics.domain, a, b) / self.scale, axis=-1)

    def error(self, step: float, dtype: str, finer_step: float, finer_dtype: str) -> float:
        """The worst checkpoint's 99th-percentile error, over the tolerance."""
        with np.errstate(invalid="ignore", over="ignore"):
            trial = self.dynamics.paths(self.points, self.times, step, dtype)[1:]
            both = self.dynamics.paths(self.twins, self.times, finer_step, finer_dtype)[1:]
            finer, *twins = np.split(both, 1 + self.points.shape[1], axis=1)
            spread = np.maximum.accumulate(self._boxes_apart(finer, np.array(twins)).max(axis=0))
            error = self._boxes_apart(trial, finer) / (_TOLERANCE * np.maximum(spread, 1))
        # Near a coast a point can be lost in one run only; if many are, the step has blown up.
        if (np.isnan(trial[..., 0]) != np.isnan(finer[..., 0])).mean(axis=1).max() > 0.05:
            return math.inf
        judged = (spread < _UNRESOLVED) & np.isfinite(error)
        self.judged = 1 - float((spread[0] >= _UNRESOLVED).mean())
        rows = [np.sort(e[j]) for e, j in zip(error, judged, strict=True) if j.any()]
        errors = [np.interp(0.99 * (len(row) - 1), np.arange(len(row)), row) for row in rows]
        return float(max(errors, default=0.0))

    def search(self, dtype: str, longest: float) -> float:
        if not len(self.points):
            return abs(self.times[1] - self.times[0])
        steps = max(1, math.ceil(abs(self.times[1] - self.times[0]) / longest - 1e-9))
        while steps * _CHECKPOINTS <= _MOST_STEPS:
            interval = abs(self.times[1] - self.times[0])
            # The two steps are incommensurate, so that periodic forcing cannot hide from both.
            error = self.error(interval / steps, dtype, interval / (2 * steps + 1), dtype)
            if error <= 0.9 and self.judged > 0.25:
                return interval / steps
            if error <= 0.9:  # nearly every twin has parted before the first checkpoint
                self.times = np.linspace(self.times[0], self.times[1], _CHECKPOINTS + 1)
                steps = max(1, steps // _CHECKPOINTS)
                if interval < 1e-9 * abs(self.times[0]) or interval < 1e-30:
                    break
                continue
            steps = math.ceil(steps * min(max(error**0.2, 1.15), 3))
        raise CohsetsError(
            f"No time step gave a settled answer in {_MOST_STEPS:,} steps; the velocity may be "
            "discontinuous, singular or random. Set --time-step, or shorten --duration."
        )
