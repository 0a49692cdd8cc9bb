"""A sparse matrix cut into panels of columns, for products whose vectors outgrow the cache.

Where a flow has mixed, each row gathers from the whole of a block of vectors. Panel by panel, the
part of the block that is read stays in the second-level cache.
"""

from typing import Any

import numpy as np

from cohsets._compile.scalar import jit

_SHIFT = 12
PANEL = 2**_SHIFT
"""Columns of a panel: a quarter of a megabyte of vectors."""
_SHORTEST = 24  # mean entries of a row in a panel; with fewer, starting each costs what is saved


def worth_cutting(matrix: Any) -> bool:
    rows, columns = matrix.shape
    return bool(columns > 2 * PANEL and matrix.nnz >= _SHORTEST * rows * -(-columns // PANEL))


def stacked_panels(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """CSR pointers, indices and values of the panels of a CSR or CSC array, one below another."""
    (rows, columns), by_column = matrix.shape, matrix.format == "csc"
    lengths = np.zeros((-(-columns // PANEL), rows), np.int64)
    _count(matrix.indptr, matrix.indices, by_column, lengths)
    indptr = np.concatenate([[0], np.cumsum(lengths)])
    cursors = indptr[:-1].reshape(lengths.shape).copy()
    indices, data = np.empty(indptr[-1], np.uint16), np.empty(indptr[-1])
    values = matrix.data.astype(float, copy=False)
    _place(matrix.indptr, matrix.indices, values, by_column, cursors, indices, data)
    return indptr, indices, data


@jit
def _count(indptr: np.ndarray, minor: np.ndarray, by_column: bool, lengths: np.ndarray) -> None:
    for major in range(len(indptr) - 1):
        for other in minor[indptr[major] : indptr[major + 1]]:
            row, column = (other, major) if by_column else (major, other)
            lengths[np.uint64(column >> _SHIFT), np.uint64(row)] += 1


@jit
def _place(
    indptr: np.ndarray,
    minor: np.ndarray,
    values: np.ndarray,
    by_column: bool,
    cursors: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
) -> None:
    """Indices are unsigned, which spares Numba's test for negative ones."""
    for major in range(len(indptr) - 1):
        for entry in range(np.uint64(indptr[major]), np.uint64(indptr[major + 1])):
            row, column = (minor[entry], major) if by_column else (major, minor[entry])
            part = np.uint64(column >> _SHIFT), np.uint64(row)
            at = np.uint64(cursors[part])
            cursors[part] += 1
            indices[at], data[at] = column & (PANEL - 1), values[entry]
