"""How compiled code carries points by any flow map, so that a set's whole work is one call.

A gridded flow is carried without the interpreter. Any other flow map is called back.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from cohsets._compile.scalar import call_kernel, jit

T = TypeVar("T")
WORDS = 7
"""Of the C function that carries: `Carrier.context`, the step, the addresses of the points and of
the paths, the numbers of axes and of points, and the address of a byte that it sets once done."""
WHOLE: Any = np.int64(-1)  # for an int, Numba would compile each callee once more
"""In place of the number of a discrete map's step: through the whole window."""


class Carrier(NamedTuple):
    address: int
    context: int
    times: int
    chained: bool
    """Whether it is a discrete map, which can also carry by single steps."""


@jit
def carried(carrier: Carrier, points: np.ndarray, step: int) -> np.ndarray:
    """The paths (times, axes, count) of points (axes, count), NaN once lost."""
    (ndim, count), done = points.shape, np.zeros(1, np.bool_)
    paths = np.empty((carrier.times if step == WHOLE else 2, ndim, count))
    call_kernel(carrier.address, (carrier.context, step, points, paths, ndim, count, done))
    if not done[0]:
        raise MemoryError  # or, in a callback, what `calling_back` raises in its place
    return paths


def calling_back(
    maps: Sequence[Callable[[np.ndarray], np.ndarray]],
    times: int,
    function: Callable[..., T],
    *arguments: Any,
) -> T:
    """`maps` has a discrete map's steps, and last the flow map of the whole window."""
    errors: list[BaseException] = []
    _calls[id(errors)] = maps, errors
    try:
        return function(Carrier(_CALLBACK_ADDRESS, id(errors), times, len(maps) > 1), *arguments)
    except MemoryError:
        if not errors:
            raise
    finally:
        del _calls[id(errors)]
    raise errors.pop()


_calls: dict[int, tuple[Sequence[Callable[[np.ndarray], np.ndarray]], list[BaseException]]] = {}


@ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * WORDS)
def _callback(
    context: int, step: int, points: int, paths: int, ndim: int, count: int, done: int
) -> None:
    try:
        moved = _calls[context][0][step](_view(points, (ndim, count)).copy())
        _view(paths, moved.shape)[...] = moved
        ctypes.c_bool.from_address(done).value = True
    except BaseException as error:  # no exception can pass through C, not even Ctrl-C
        _calls[context][1].append(error)


_CALLBACK_ADDRESS = ctypes.cast(_callback, ctypes.c_void_p).value or 0


def _view(address: int, shape: tuple[int, ...]) -> np.ndarray:
    return np.ndarray(shape, buffer=_Memory.from_address(address))


_Memory: Any = (
    ctypes.c_byte * 2**48
)  # one type for all sizes, since ctypes keeps each that it makes
