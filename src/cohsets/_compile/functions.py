"""Elementary functions as branch-free polynomials: a call to libm would undo the vectors.

NaN goes in and out unchanged. sin and cos are NaN beyond `SINE_RANGE`, where the spacing of the
floating-point numbers is no longer small beside a period. exp flushes subnormal results to zero.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from cohsets._compile.vector import Value

SINE_RANGE = {32: 1e5, 64: 1e12}
_MANTISSA = {32: 23, 64: 52}
_EXP_RANGE = {32: (-87.3, 89.0), 64: (-708.3, 710.0)}
# Each constant in two parts, the second being what the first loses to rounding.
_PI = {32: (3.1415927410125732, -8.742278000372475e-08), 64: (math.pi, 1.2246467991473532e-16)}
_LN2 = {32: (0.6931471824645996, -1.904654299957768e-09), 64: (math.log(2), 2.3190468138462996e-17)}


def _coefficients(x: Value, taylor: list[float], domain: Sequence[float], terms: int) -> Any:
    """The Taylor series in double precision; in single, its economisation to `terms` terms."""
    if x.kernel.real_bits == 64:
        return taylor
    shorter = Polynomial(taylor).convert(domain=list(domain), kind=Chebyshev).truncate(terms)
    return shorter.convert(kind=Polynomial).coef.astype(np.float32).tolist()


def _horner(x: Value, coefficients: Sequence[float]) -> Value:
    total = x * coefficients[-1] + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        total = total * x + coefficient
    return total


def _reduce(x: Value, unit: tuple[float, float]) -> tuple[Value, Value]:
    """x = n * unit + r with |r| <= unit / 2. Returns r, and an integer whose low bits are n."""
    kernel = x.kernel
    shift = 1.5 * 2.0 ** _MANTISSA[kernel.real_bits]  # adding this rounds to a whole number
    shifted = x * (1 / unit[0]) + shift
    n = shifted - shift
    return kernel.call("fma", n, -unit[1], kernel.call("fma", n, -unit[0], x)), shifted.bits()


def _sine_or_cosine(x: Value, odd: int) -> Value:
    """LLVM shares the reduction between the sine and cosine of one argument."""
    bits = x.kernel.real_bits
    r, n = _reduce(x, _PI[bits])
    r = x.kernel.where(abs(x) <= SINE_RANGE[bits], r, math.nan)
    taylor = [(-1) ** k / math.factorial(2 * k + odd) for k in range(1, 12)]
    square = r * r
    tail = _horner(square, _coefficients(x, taylor, (0, 2.5), 4))
    value = (r * square) * tail + r if odd else square * tail + 1
    return (value.bits() ^ (n << (bits - 1))).bits()


def sin(x: Value) -> Value:
    return _sine_or_cosine(x, 1)


def cos(x: Value) -> Value:
    return _sine_or_cosine(x, 0)


def _exp_parts(x: Value) -> tuple[Value, Value]:
    """e and n with exp(x) = 2**n * (1 + e)."""
    r, n = _reduce(x, _LN2[x.kernel.real_bits])
    taylor = [1 / math.factorial(k) for k in range(2, 14)]
    return (r * r) * _horner(r, _coefficients(x, taylor, (-0.35, 0.35), 5)) + r, n


def _power_of_two(n: Value) -> Value:
    bits = n.kernel.real_bits
    return ((n + (127 if bits == 32 else 1023)) << _MANTISSA[bits]).bits()


def exp(x: Value) -> Value:
    kernel = x.kernel
    low, high = _EXP_RANGE[kernel.real_bits]
    e, n = _exp_parts(kernel.where(x > high, high, x))
    # At the top of the range 2**n overflows although the result does not.
    positive = x > 0
    value = kernel.where(positive, e * 2 + 2, e + 1) * _power_of_two(
        kernel.where(positive, n - 1, n)
    )
    return kernel.where(x < low, 0, value)


def _expm1_to_forty(x: Value) -> Value:
    """exp(x) - 1 for x >= 0, without cancellation near zero and constant beyond 40."""
    e, n = _exp_parts(x.kernel.where(x > 40, 40, x))
    scale = _power_of_two(n)
    return scale * e + (scale - 1)


def tanh(x: Value) -> Value:
    e = _expm1_to_forty(2 * abs(x))
    return x.kernel.call("copysign", e / (e + 2), x)


def cosh(x: Value) -> Value:
    e = exp(abs(x))
    return 0.5 * e + 0.5 / e


def arctan2(y: Value, x: Value) -> Value:
    kernel = y.kernel
    steep = abs(y) > abs(x)
    small, large = kernel.where(steep, abs(x), abs(y)), kernel.where(steep, abs(y), abs(x))
    beyond = small > math.tan(math.pi / 8) * large  # then measure from the diagonal
    below = kernel.where(beyond, large + small, large)
    ratio = kernel.where(beyond, small - large, small) / kernel.where(
        (below + small).compare("==", 0), 1, below
    )
    taylor = [(-1) ** k / (2 * k + 1) for k in range(1, 21)]
    square = ratio * ratio
    angle = (ratio * square) * _horner(square, _coefficients(x, taylor, (0, 0.172), 4)) + ratio
    angle = angle + kernel.where(beyond, math.pi / 4, 0)
    angle = kernel.where(steep, math.pi / 2 - angle, angle)
    return kernel.call("copysign", kernel.where(x.bits() < 0, math.pi - angle, angle), y)


def _intrinsic(name: str) -> Callable[..., Value]:
    return lambda *values: values[0].kernel.call(name, *values)


def _comparison(symbol: str) -> Callable[..., Value]:
    return lambda a, b: a.kernel.where(a.compare(symbol, b), 1, 0)


def _true(x: Value) -> Value:
    return x.compare("!=", 0)


def _root_of_one_less_square(x: Value) -> Value:
    return x.kernel.call("sqrt", (1 - x) * (1 + x))


# NumPy's name for each operation that a formula may use. Truth values are the reals 0 and 1;
# LLVM turns them back into masks.
OPERATIONS: dict[str, Callable[..., Value]] = {
    "add": lambda a, b: a + b,
    "subtract": lambda a, b: a - b,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "negative": lambda a: -a,
    "absolute": abs,
    "remainder": lambda a, b: a - b * a.kernel.call("floor", a / b),
    "floor_divide": lambda a, b: a.kernel.call("floor", a / b),
    "sign": lambda a: a.kernel.where(a > 0, 1, a.kernel.where(a < 0, -1, a)),
    "hypot": lambda a, b: a.kernel.call("sqrt", a * a + b * b),
    "sin": sin,
    "cos": cos,
    "tan": lambda a: sin(a) / cos(a),
    "exp": exp,
    "tanh": tanh,
    "cosh": cosh,
    "sinh": lambda a: tanh(a) * cosh(a),
    "arctan2": arctan2,
    "arctan": lambda a: arctan2(a, a.kernel.broadcast(1)),
    "arcsin": lambda a: arctan2(a, _root_of_one_less_square(a)),
    "arccos": lambda a: arctan2(_root_of_one_less_square(a), a),
    "where": lambda c, a, b: c.kernel.where(_true(c), a, b),
    "logical_and": lambda a, b: a.kernel.where(_true(a) & _true(b), 1, 0),
    "logical_or": lambda a, b: a.kernel.where(_true(a) | _true(b), 1, 0),
    "logical_not": lambda a: a.kernel.where(_true(a), 0, 1),
    "power": _intrinsic("pow"),
    "less": _comparison("<"),
    "less_equal": _comparison("<="),
    "greater": _comparison(">"),
    "greater_equal": _comparison(">="),
    "equal": _comparison("=="),
    "not_equal": _comparison("!="),
}
OPERATIONS["either"] = OPERATIONS["logical_or"]  # the sum of two truth values
OPERATIONS |= {
    name: _intrinsic(name)
    for name in (
        *("sqrt", "floor", "ceil", "trunc", "rint", "copysign"),
        *("minimum", "maximum", "log", "log2", "log10"),
    )
}
