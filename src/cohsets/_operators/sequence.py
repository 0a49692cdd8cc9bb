"""Square matrices indexed by whole-number times: the generators of a cocycle."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._errors import CohsetsError
from cohsets._operators.weighting import reciprocal, require_weighable, weighted_factors

_KEPT_MATRICES = 1024


class MatrixSequence:
    """Checks each matrix when it is first needed, and keeps the latest."""

    def __init__(self, matrices: Callable[[int], Any] | Sequence[Any], start: int) -> None:
        if not callable(matrices) and not (
            isinstance(matrices, Sequence | np.ndarray)
            and len(matrices)
            and all(np.ndim(matrix) == 2 for matrix in matrices)
        ):
            raise CohsetsError(
                "Give a list of square matrices, or a function that returns the matrix for a "
                "time. For one matrix at all times, use `lambda k: matrix`."
            )
        self._matrices, self._start = matrices, start
        self._size: int | None = None
        self.at = functools.lru_cache(_KEPT_MATRICES)(self._checked)

    def __reduce__(self) -> tuple[Any, ...]:
        return MatrixSequence, (self._matrices, self._start)

    def between(self, first: int, last: int) -> list[Any]:
        return [self.at(time) for time in range(first, last)]

    def _given(self, time: int) -> Any:
        if callable(self._matrices):
            return self._matrices(time)
        if not 0 <= time - self._start < len(self._matrices):
            raise CohsetsError(
                f"The matrices are for times {self._start} to "
                f"{self._start + len(self._matrices) - 1}, and time {time} is needed. Give more, "
                "or shorten the window and the lead."
            )
        return self._matrices[time - self._start]

    def _checked(self, time: int) -> Any:
        given = self._given(time)
        # A copy, because a function may hand out the same buffer for every time.
        matrix = sparse.csr_array(given, copy=True) if sparse.issparse(given) else np.array(given)
        entries = matrix.data if sparse.issparse(matrix) else matrix
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
            raise CohsetsError(f"The matrix for time {time} must be square; got {matrix.shape}.")
        if matrix.dtype.kind not in "biuf" or not np.isfinite(entries).all():
            raise CohsetsError(f"The matrix for time {time} must hold finite real numbers.")
        self._size = self._size or matrix.shape[0]
        if matrix.shape[0] != self._size:
            raise CohsetsError(
                f"The matrix for time {time} has {matrix.shape[0]} rows and others have "
                f"{self._size}. All must be of one size."
            )
        return matrix.astype(float, copy=False)


def weighted_chain(factors: Sequence[Any], mass: np.ndarray) -> tuple[list[Any], list[np.ndarray]]:
    """Each factor weighted by the mass before and after it, and that mass at every time."""
    weighted, masses = [], [mass / mass.sum()]
    for factor in factors:
        require_weighable([factor])
        image = surviving(factor @ masses[-1])
        weighted += weighted_factors([factor], masses[-1], image)
        masses.append(image / image.sum())  # an open system's mass would underflow
    return weighted, masses


def surviving(mass: np.ndarray) -> np.ndarray:
    if not mass.any():
        raise CohsetsError("All mass is lost within the window. Shorten it, or enlarge the grid.")
    return mass


def carried(factors: Sequence[Any], functions: np.ndarray, mass: np.ndarray | None) -> np.ndarray:
    """Functions (columns) pushed forward: as concentrations in `mass`, or plainly without one."""
    block = functions if mass is None else np.column_stack([functions * mass[:, None], mass])
    for factor in factors:
        block = factor @ block
    return block if mass is None else block[:, :-1] * reciprocal(block[:, -1:])
