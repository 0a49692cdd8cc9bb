"""Let formulas written with the `math` module take symbols and arrays, as NumPy's do."""

import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

_NAMES = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "log"),
    *("log2", "log10", "sqrt", "fabs", "hypot", "pow", "copysign", "radians", "degrees"),
)


def _either(name: str) -> Callable[..., Any]:
    plain, general = getattr(math, name), getattr(np, name)

    def function(*values: Any) -> Any:
        # math.log(x, base) has a second argument that NumPy would take for an output array.
        if len(values) != general.nin or all(isinstance(v, int | float) for v in values):
            return plain(*values)
        return general(*values)

    return function


_GENERAL = {name: _either(name) for name in _NAMES}
_REPLACEMENTS: dict[int, Any] = {id(getattr(math, name)): new for name, new in _GENERAL.items()}
_REPLACEMENTS[id(math)] = types.SimpleNamespace(**(vars(math) | _GENERAL))


def with_numpy_math(function: Any, depth: int = 4) -> Any:
    """A copy of `function`, and of the helpers beside it, in which `math` means NumPy.

    The original is returned if it does not use `math`, and is never changed.
    """
    if not isinstance(function, types.FunctionType) or not depth:
        return function

    def replace(value: Any) -> Any:
        if isinstance(value, types.FunctionType) and value.__module__ == function.__module__:
            return with_numpy_math(value, depth - 1)
        return _REPLACEMENTS.get(id(value), value)

    scope = function.__globals__
    named = {name: scope[name] for name in _names(function.__code__) if name in scope}
    changed = {name: new for name, old in named.items() if (new := replace(old)) is not old}
    cells = function.__closure__ or ()
    new_cells = [
        cell if (new := replace(cell.cell_contents)) is cell.cell_contents else types.CellType(new)
        for cell in cells
    ]
    if not changed and all(new is old for new, old in zip(new_cells, cells, strict=True)):
        return function
    copy = types.FunctionType(
        function.__code__, scope | changed, None, function.__defaults__, tuple(new_cells)
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy


def _names(code: types.CodeType) -> set[str]:
    inner = [_names(item) for item in code.co_consts if isinstance(item, types.CodeType)]
    return set(code.co_names).union(*inner)
