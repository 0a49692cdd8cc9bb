"""The Numba policy for loops that branch too much to vectorise."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def jit(function: F) -> F:
    """Compile without the GIL and without fast-math, and keep the code between runs."""
    try:
        return cast(F, numba.njit(nogil=True, cache=True, error_model="numpy")(function))
    except RuntimeError:  # Numba found no folder that it may write to
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))
