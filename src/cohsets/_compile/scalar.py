"""The Numba policy for loops that branch too much to vectorise."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile without the GIL and without fast-math, and keep the code between runs."""
    try:
        compiled: Any = numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # Numba found no folder that it may write to
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))
    # Numba has no public way to say that a full disk should only cost a compilation.
    if save := getattr(getattr(compiled, "_cache", None), "save_overload", None):

        def save_if_possible(*arguments: Any) -> None:
            with contextlib.suppress(OSError):
                save(*arguments)

        compiled._cache.save_overload = save_if_possible  # noqa: SLF001
    return cast(F, compiled)
