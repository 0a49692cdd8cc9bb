"""The Numba policy for loops that branch too much to vectorise."""

import contextlib
import functools
import pickle
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic, register_jitable

F = TypeVar("F", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_STALE = ImportError, AttributeError, EOFError, pickle.UnpicklingError


def jit(function: F) -> F:
    """Compile without the GIL and without fast-math, and keep the code between runs."""
    return _compiled(function, nogil=True)


def brief(function: F) -> F:
    """As `jit`, for work of microseconds. It keeps the GIL: a thread that gives it up may have to
    sleep to get it back, and waking takes longer than the work."""
    return _compiled(function, nogil=False)


def inlined(function: F) -> F:
    """As `jit`, for a large part with one caller. Numba optimises a function again in each of its
    callers, and theirs, so a level of calls fewer compiles much sooner."""
    return _compiled(function, nogil=True, inline="always")


@functools.cache
def c_function(function: Callable[..., None], words: int) -> Any:
    """Of so many integers or addresses. `call_kernel` takes its `address`."""
    signature = numba.void(*[numba.int64] * words)
    try:
        return numba.cfunc(signature, cache=True, error_model="numpy")(function)
    except (RuntimeError, OSError, *_STALE):
        return numba.cfunc(signature, error_model="numpy")(function)


def _compiled(function: F, **options: Any) -> F:
    try:
        compiled: Any = numba.njit(cache=True, **options, **_OPTIONS)(function)
    except RuntimeError:  # Numba found no folder that it may write to
        return cast(F, numba.njit(**options, **_OPTIONS)(function))
    _make_optional(getattr(compiled, "_cache", None))
    return cast(F, compiled)


def _make_optional(cache: Any) -> None:
    """A full disk, or an index that names the classes of another version, should only cost a
    compilation. Numba has no public way to say so."""
    if not all(hasattr(cache, name) for name in ("save_overload", "load_overload", "flush")):
        return
    save, load = cache.save_overload, cache.load_overload

    def save_if_possible(*arguments: Any) -> None:
        with contextlib.suppress(OSError, *_STALE):
            save(*arguments)

    def load_if_possible(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except _STALE:
            with contextlib.suppress(OSError):
                cache.flush()
            return None

    cache.save_overload, cache.load_overload = save_if_possible, load_if_possible


def helper(function: F) -> F:
    """A part of compiled functions. It compiles sooner than with `jit`, having no way in from
    Python: called from there, it runs as it is written."""
    return cast(F, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


@helper
def dot(a: np.ndarray, b: np.ndarray) -> float:
    """In four sums, which need not wait for each other."""
    whole, w, x, y, z = len(a) // 4, 0.0, 0.0, 0.0, 0.0
    for i in range(whole):
        w, x = w + a[4 * i] * b[4 * i], x + a[4 * i + 1] * b[4 * i + 1]
        y, z = y + a[4 * i + 2] * b[4 * i + 2], z + a[4 * i + 3] * b[4 * i + 3]
    for i in range(4 * whole, len(a)):
        w += a[i] * b[i]
    return w + x + y + z


def _call_kernel(_context: Any, address: Any, arguments: Any) -> Any:
    """In a compiled function, call the code at an address with a tuple of integers and arrays.

    Arrays are not given by their addresses, because Numba frees an array after its last mention.
    """

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        words = [builder.extract_value(values[1], k) for k in range(len(arguments))]
        for k, argument in enumerate(arguments):
            if isinstance(argument, numba.types.Array):
                words[k] = context.make_array(argument)(context, builder, words[k]).data
        kind = ir.FunctionType(ir.VoidType(), [word.type for word in words])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), words)
        return context.get_dummy_value()

    return numba.void(address, arguments), emit


call_kernel = cast(Callable[[int, tuple[Any, ...]], None], intrinsic(_call_kernel))


def _pointer(_context: Any, address: Any) -> Any:
    """In a compiled function, an address in the form that `numba.carray` takes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return numba.types.voidptr(address), emit


pointer = cast(Callable[[int], Any], intrinsic(_pointer))
