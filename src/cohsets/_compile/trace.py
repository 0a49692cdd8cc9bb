"""Record the arithmetic that a Python function does to its coordinates.

The function is called with a plain number for the time and `Symbol`s for the coordinates.
Whatever depends on time alone therefore runs as ordinary Python, once per time, and reaches the
kernel as a row of constants.
"""

from __future__ import annotations

import functools
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from cohsets._compile.functions import OPERATIONS
from cohsets._compile.vector import Value

_MOST_PATHS = 256
_NUMBERS = (float, int, numbers.Real, np.bool_)
_BITWISE = {"bitwise_and": "logical_and", "bitwise_or": "logical_or", "invert": "logical_not"}
_TRUTHS = {
    *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal"),
    *("logical_and", "logical_or", "logical_not", "either"),
}
_OF_TRUTHS = {  # what NumPy does when both operands are true or false
    "add": "either",
    "multiply": "logical_and",
    "maximum": "logical_or",
    "minimum": "logical_and",
}


class Untraceable(Exception):
    """The function does something to a coordinate that kernels cannot."""


@dataclass(frozen=True)
class Program:
    """Steps `(operation, *indices of earlier steps)`, and the steps that are the results.

    The leaves are `("input", axis)` and `("constant", column)`.
    """

    steps: tuple[tuple[Any, ...], ...]
    results: tuple[int, ...]

    def emit(self, inputs: Sequence[Value], constant: Callable[[int], Value]) -> list[Value]:
        values: list[Value] = []
        for name, *operands in self.steps:
            if name == "input":
                values.append(inputs[operands[0]])
            elif name == "constant":
                values.append(constant(operands[0]))
            else:
                values.append(OPERATIONS[name](*[values[i] for i in operands]))
        return [values[i] for i in self.results]

    def with_columns(self, columns: Sequence[int]) -> Program:
        """Read constant `i` from column `columns[i]`."""
        steps = [(s[0], columns[s[1]]) if s[0] == "constant" else s for s in self.steps]
        return Program(tuple(steps), self.results)


class _Tape:
    def __init__(self) -> None:
        self.steps: list[tuple[Any, ...]] = []
        self.constants: list[float] = []
        self.answers: list[bool] = []  # what to tell each `if`, in order
        self.questions: list[Symbol] = []
        self.obstacle: Untraceable | None = None

    def refuse(self, reason: str) -> NoReturn:
        """Remembered, because the function may catch the error and take another branch."""
        self.obstacle = Untraceable(reason)
        raise self.obstacle

    def append(self, *step: Any) -> Symbol:
        self.steps.append(step)
        return Symbol(self, len(self.steps) - 1)

    def index_of(self, value: Any) -> int:
        if type(value) is Symbol:
            if value.tape is not self:
                self.refuse("it remembers a coordinate from an earlier call")
            return value.index
        if not isinstance(value, _NUMBERS):
            if isinstance(value, np.ndarray) and value.size == 1:
                return self.index_of(value.item())
            self.refuse(f"it combines a coordinate with a {type(value).__name__}")
        self.steps.append(("constant", len(self.constants)))
        self.constants.append(float(value))
        return len(self.steps) - 1

    def _is_truth(self, value: Any) -> bool:
        if type(value) is Symbol:
            return self.steps[value.index][0] in _TRUTHS
        return type(value) in (bool, np.bool_)

    def apply(self, name: str, *operands: Any) -> Any:
        for operand in operands:
            if isinstance(operand, np.ndarray) and operand.ndim:
                each = np.frompyfunc(functools.partial(self.apply, name), len(operands), 1)
                return each(*[np.asarray(x, dtype=object) for x in operands])
        if name in _REWRITES and (rewritten := _REWRITES[name](*operands)) is not None:
            return rewritten
        if name in _OF_TRUTHS and self._is_truth(operands[0]) and self._is_truth(operands[1]):
            name = _OF_TRUTHS[name]
        if name in _BITWISE:
            if not all(map(self._is_truth, operands)):
                self.refuse("it does bitwise arithmetic on a coordinate")
            name = _BITWISE[name]
        if name not in OPERATIONS:
            self.refuse(f"it applies numpy.{name} to a coordinate")
        return self.append(name, *map(self.index_of, operands))

    def arithmetic(self, name: str, a: Any, b: Any) -> Any:
        """`apply` with a short cut, since a function is traced thousands of times and most of it
        is sums and products of plain numbers."""
        if type(a) not in _PLAIN or type(b) not in _PLAIN or self._is_truth(a):
            return self.apply(name, a, b)
        self.steps.append((name, self.index_of(a), self.index_of(b)))
        return Symbol(self, len(self.steps) - 1)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Symbol) or 2 * exponent % 1 or not 0 < abs(exponent) <= 16:
        return None
    if exponent < 0:
        return 1 / base**-exponent
    if exponent <= 1:
        return base if exponent == 1 else np.sqrt(base)
    if exponent % 2:
        return base ** (exponent - (exponent % 1 or 1)) * base ** (exponent % 1 or 1)
    root = base ** (exponent // 2)
    return root * root


_REWRITES: dict[str, Callable[..., Any]] = {
    "power": _power,
    "divide": lambda a, b: None if isinstance(b, Symbol) or b == 0 else a * (1 / b),
    "fabs": abs,
    "square": lambda a: a * a,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "reciprocal": lambda a: 1 / a,
    "deg2rad": lambda a: a * (np.pi / 180),
    "radians": lambda a: a * (np.pi / 180),
    "rad2deg": lambda a: a * (180 / np.pi),
    "degrees": lambda a: a * (180 / np.pi),
}


def _select(conditions: Sequence[Any], choices: Sequence[Any], default: Any = 0) -> Any:
    for condition, choice in zip(conditions[::-1], choices[::-1], strict=True):
        default = np.where(condition, choice, default)
    return default


def _stack(arrays: Sequence[Any], axis: int = 0) -> np.ndarray:
    return np.stack([np.asarray(array, dtype=object) for array in arrays], axis)


_ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.select: _select,
    np.clip: lambda x, low, high: np.minimum(np.maximum(x, low), high),
    np.zeros_like: lambda x: 0.0,
    np.ones_like: lambda x: 1.0,
    np.full_like: lambda x, value: value,
    np.stack: _stack,
}


def _operator(name: str, swap: bool = False) -> Callable[..., Any]:
    if name in ("add", "subtract", "multiply"):
        if swap:
            return lambda self, other: self.tape.arithmetic(name, other, self)
        return lambda self, other: self.tape.arithmetic(name, self, other)
    if swap:
        return lambda self, other: self.tape.apply(name, other, self)
    return lambda self, *others: self.tape.apply(name, self, *others)


class Symbol:
    """Stands for a number that depends on the coordinates."""

    __slots__ = ("index", "tape")

    def __init__(self, tape: _Tape, index: int) -> None:
        self.tape, self.index = tape, index

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            self.tape.refuse(f"it uses numpy.{ufunc.__name__} in place or as a reduction")
        return self.tape.apply(ufunc.__name__, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.where:
            return self.tape.apply("where", *args)
        if function not in _ARRAY_FUNCTIONS:
            self.tape.refuse(f"it applies numpy.{function.__name__} to a coordinate")
        return _ARRAY_FUNCTIONS[function](*args, **options)

    def __bool__(self) -> bool:
        tape = self.tape
        tape.questions.append(self)
        if len(tape.questions) > _MOST_PATHS:
            tape.refuse("it loops until a condition on the coordinates holds")
        if len(tape.answers) < len(tape.questions):
            tape.answers.append(True)
        return tape.answers[len(tape.questions) - 1]

    def __float__(self) -> float:
        self.tape.refuse("it converts a coordinate to a plain number, or passes it to C code")

    __int__ = __index__ = __float__


_PLAIN = {Symbol, float, int, np.float64}
for _python, _numpy in {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power",
    "mod": "remainder", "floordiv": "floor_divide", "and": "bitwise_and", "or": "bitwise_or",
}.items():  # fmt: skip
    setattr(Symbol, f"__{_python}__", _operator(_numpy))
    setattr(Symbol, f"__r{_python}__", _operator(_numpy, swap=True))
for _python, _numpy in {
    "neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert",
    "lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal",
    "eq": "equal", "ne": "not_equal", "floor": "floor", "ceil": "ceil",
}.items():  # fmt: skip
    setattr(Symbol, f"__{_python}__", _operator(_numpy))
for _numpy in [*OPERATIONS, "conjugate"]:  # NumPy calls these methods on arrays of objects
    setattr(Symbol, _numpy, _operator(_numpy))


def trace(function: Callable[..., Sequence[Any]], ndim: int) -> tuple[Program, list[float]]:
    """The program of `function(*coordinates)` and its constants.

    An `if` on a coordinate runs the function once for each way through it, and the kernel
    selects among the results.
    """
    tape = _Tape()
    inputs = [tape.append("input", axis) for axis in range(ndim)]
    paths = 0

    def explore(answers: list[bool]) -> list[Symbol]:
        nonlocal paths
        paths += 1
        if paths > _MOST_PATHS:
            raise Untraceable(f"it has more than {_MOST_PATHS} ways through its `if` statements")
        tape.answers, tape.questions = list(answers), []
        results = [Symbol(tape, tape.index_of(value)) for value in function(*inputs)]
        given, questions = tape.answers, tape.questions
        for depth in reversed(range(len(answers), len(questions))):
            others = explore([*given[:depth], False])
            pairs = zip(results, others, strict=True)
            results = [tape.apply("where", questions[depth], yes, no) for yes, no in pairs]
        return results

    results = tuple(symbol.index for symbol in explore([]))
    if tape.obstacle:
        raise tape.obstacle
    return Program(tuple(tape.steps), results), tape.constants
