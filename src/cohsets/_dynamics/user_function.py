"""Call a user's function as it is written, with no compilation."""

from __future__ import annotations

import contextlib
import inspect
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cohsets._compile.math_module import with_numpy_math
from cohsets._compile.trace import Symbol
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import Domain

Evaluator = Callable[[float, np.ndarray], np.ndarray]
"""The function's values at a time, for points with one row per axis."""

_TIME = re.compile(r"_*(t+|time|times)_*\d?", re.IGNORECASE)
_STEP = re.compile(r"_*(k|n|step|iteration)_*", re.IGNORECASE)
_MAY_BE_TIME = re.compile(r"_.*|[ijms]|tau|τ|days?|hours?", re.IGNORECASE)
_UNDEFINED = -1.234e300  # where the function raised an error
_AGREEMENT = 1e-6  # of the largest value; velocity by finite differences is this noisy


class UserFunction:
    """A function of the time and the coordinates.

    Its meaning is what it gives for one point of NumPy floats, as SciPy's integrators call it.
    If it cannot take those, it is what it gives for Python's floats, or else for arrays.
    """

    def __init__(self, function: Callable[..., Any], domain: Domain, name: str) -> None:
        self.function, self.domain, self.name = function, domain, name
        self._arguments = ", ".join("txyz"[: domain.ndim + 1])

    def check_order(self, discrete: bool) -> None:
        """Refuse a function whose arguments' names show that the time is not the first."""
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except (TypeError, ValueError):
            return
        names = [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        first, *rest = names[: self.domain.ndim + 1] or ["t"]
        if any(pattern.fullmatch(first) for pattern in (_TIME, _STEP, _MAY_BE_TIME)):
            return
        later = any(_TIME.fullmatch(n) or (discrete and _STEP.fullmatch(n)) for n in rest)
        if later or [name.lower() for name in names[:2]] == ["x", "y"]:
            raise CohsetsError(
                f"{self.name} takes ({', '.join(names)}), but the time must come first, even if it "
                f"is not used: give it the arguments ({self._arguments})."
            )

    def components(self, function: Callable[..., Any], time: Any, *point: Any) -> Sequence[Any]:
        """What this function, or its copy for symbols and arrays, returns for each axis."""
        result, ndim = function(time, *point), self.domain.ndim
        if ndim == 1 and not isinstance(result, tuple | list):
            return [result]
        if result is None or isinstance(result, Symbol | float | int) or len(result) != ndim:
            raise CohsetsError(
                f"{self.name} must return {ndim} values, one for each axis of its bounds, as in "
                "`return u, v`."
            )
        return result

    def probes(self, count: int) -> np.ndarray:
        """Points spread evenly, on no lattice that a formula would share; one row per axis."""
        turns = 0.5 + np.outer(np.arange(1, count + 1), np.sqrt([2, 3, 7])[: self.domain.ndim])
        return (self.domain.lower + turns % 1 * self.domain.extent).T

    def one_by_one(self, number: type = np.float64, fill: float | None = None) -> Evaluator:
        """Point by point. `fill` stands in where a point is outside the function's domain."""

        def value(time: float, point: list[float]) -> Any:
            try:
                return self.components(self.function, time, *map(number, point))
            except (ArithmeticError, LookupError, ValueError) as error:
                if fill is None or isinstance(error, CohsetsError):
                    raise
                return [fill] * len(point)

        def evaluate(time: float, points: np.ndarray) -> np.ndarray:
            rows = [value(time, point) for point in points.T.tolist()]
            try:
                return np.array(rows, dtype=float).reshape(points.T.shape).T
            except ValueError:  # numbers beside arrays of one element
                return np.array([np.hstack(row) for row in rows], dtype=float).T

        return evaluate

    def together(self) -> Evaluator:
        """On whole arrays."""
        function = with_numpy_math(self.function)

        def evaluate(time: float, points: np.ndarray) -> np.ndarray:
            result = np.empty(points.shape)
            values = self.components(function, time, *points.copy())
            for row, value in zip(result, values, strict=True):
                row[:] = value
            return result

        return evaluate

    def sample(self, times: Sequence[float], each: int = 5) -> FormulaSample:
        """The function's values at other points for each of these times."""
        points = np.split(self.probes(each * len(times)), len(times), axis=1)
        failure = None
        for number in (np.float64, float, None):
            evaluate = self.one_by_one(number, _UNDEFINED) if number else self.together()
            try:
                sample = FormulaSample(self.domain, times, points, evaluate, number)
                if number and not sample.defined.any():
                    self.one_by_one(number)(times[0], points[0])  # raises the error behind that
                return sample
            except Exception as error:
                failure = failure or error
        if isinstance(failure, CohsetsError):
            raise failure
        raise CohsetsError(
            f"Calling {self.name}({self._arguments}) raised {failure!r}. It must take the time "
            "and one argument for each axis."
        ) from failure

    def takes_arrays(self, sample: FormulaSample) -> bool:
        """Whether it gives the sample's values on arrays too, which is many times faster."""
        with contextlib.suppress(Exception):
            return sample.number is None or sample.agrees(self.together())
        return False

    def evaluator(self, sample: FormulaSample, fill: float | None = None) -> Evaluator:
        """The fastest way to call it that gives the sample's values."""
        if sample.number is None or self.takes_arrays(sample):
            return self.together()
        return self.one_by_one(sample.number, fill)


class FormulaSample:
    """A function's own values, which any faster way of computing them must give too."""

    def __init__(
        self,
        domain: Domain,
        times: Sequence[float],
        points: list[np.ndarray],
        evaluate: Evaluator,
        number: type | None,
    ) -> None:
        self.number = number
        """The type of coordinate that the function was given; None for arrays."""
        self._cases = list(zip(times, points, strict=True))
        self._extent = domain.extent[:, None]
        values = self._of(evaluate)
        self.defined = values[0] != _UNDEFINED
        self._values = self._comparable(values)

    def _of(self, evaluate: Evaluator) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.hstack([evaluate(*case) for case in self._cases])

    def _comparable(self, values: np.ndarray) -> np.ndarray:
        values = values[:, self.defined] / self._extent
        return np.where(np.isfinite(values).all(axis=0), values, np.nan)  # such a point is lost

    def agrees(self, evaluate: Evaluator) -> bool:
        largest = np.abs(self._values[np.isfinite(self._values)]).max(initial=0)
        others, slack = self._comparable(self._of(evaluate)), _AGREEMENT * largest + 1e-20
        return np.allclose(others, self._values, rtol=0, atol=slack, equal_nan=True)
