"""A sparse matrix laid out for products with blocks of vectors.

Rows of like length are interleaved in slices, the SELL-C-σ format of Kreutzer et al. (2014), so
that their sums advance side by side and no loop ends at a length that cannot be predicted.

Where a flow has mixed, each row gathers from the whole of a block. Such a matrix is first cut into
panels of columns, so that the part of the block that is read stays in the second-level cache.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cohsets._compile.scalar import jit

SLICE = 6  # rows: with two registers each, their sums fill those of AVX2
BAND = 64 * SLICE  # rows that are sorted together
INDEX_UNIT = 8  # an address scales an index by at most 8, and a row of a block has 64 bytes
_PANEL_BITS = 11
_MOST_BITS = 29  # times `INDEX_UNIT`, a column then fits in 32
_SHORTEST = 6  # mean entries of a row in a panel; with fewer, starting each costs what is saved


class Slices(NamedTuple):
    panel: int
    """Columns of a panel."""
    firsts: np.ndarray
    """By panel, the first slice of each band, and then the end of the last."""
    rows: np.ndarray
    """`SLICE` for each slice. The first panel has every row, and more to fill the last band."""
    indptr: np.ndarray
    indices: np.ndarray
    """Columns within the panel, times `INDEX_UNIT`."""
    values: np.ndarray


def sliced(matrix: Any) -> Slices:
    if getattr(matrix, "format", None) != "csc":
        matrix = sparse.csr_array(matrix)
    (rows, columns), by_column = matrix.shape, matrix.format == "csc"
    bits, panels = _PANEL_BITS, -(-columns >> _PANEL_BITS)
    if panels <= 4 or matrix.nnz < _SHORTEST * rows * panels:
        bits = min((columns - 1).bit_length(), _MOST_BITS)
        panels = max(-(-columns >> bits), 1)
    lengths = np.zeros((panels, -(-rows // BAND) * BAND), np.int64)
    _count(matrix.indptr, matrix.indices, by_column, bits, lengths)

    # Keys of 16 bits are sorted in linear time; rows longer than that need no order.
    bands = lengths.reshape(-1, BAND)
    order = np.argsort(~bands.clip(max=2**16 - 1).astype(np.uint16), kind="stable")
    order = (order + np.arange(0, lengths.size, BAND)[:, None]).reshape(-1, SLICE)
    longest = lengths.ravel()[order.T].max(axis=0)
    kept = (longest > 0) | (np.arange(len(longest)) < lengths.shape[1] // SLICE)
    firsts = np.r_[0, kept.reshape(-1, BAND // SLICE).sum(axis=1).cumsum()]
    order, indptr = order[kept], np.r_[0, SLICE * longest[kept].cumsum()]
    cursors = lengths  # its memory
    cursors.ravel()[order] = indptr[:-1, None] + np.arange(SLICE)

    indices = np.zeros(indptr[-1], np.uint16 if INDEX_UNIT << bits <= 2**16 else np.uint32)
    values, given = np.zeros(indptr[-1]), matrix.data.astype(float, copy=False)
    _place(matrix.indptr, matrix.indices, given, by_column, bits, cursors, indices, values)
    each = len(bands) // panels
    firsts = firsts[each * np.arange(panels)[:, None] + np.arange(each + 1)]
    own = (order % lengths.shape[1]).astype(np.int32)
    return Slices(1 << bits, firsts, own, indptr, indices, values)


@jit
def _count(
    indptr: np.ndarray, minor: np.ndarray, by_column: bool, bits: int, lengths: np.ndarray
) -> None:
    for major in range(len(indptr) - 1):
        for other in minor[indptr[major] : indptr[major + 1]]:
            row, column = (other, major) if by_column else (major, other)
            lengths[np.uint64(column >> bits), np.uint64(row)] += 1


@jit
def _place(
    indptr: np.ndarray,
    minor: np.ndarray,
    given: np.ndarray,
    by_column: bool,
    bits: int,
    cursors: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
) -> None:
    """Indices are unsigned, which spares Numba's test for negative ones."""
    for major in range(len(indptr) - 1):
        for entry in range(np.uint64(indptr[major]), np.uint64(indptr[major + 1])):
            row, column = (minor[entry], major) if by_column else (major, minor[entry])
            part = np.uint64(column >> bits), np.uint64(row)
            at = np.uint64(cursors[part])
            cursors[part] += SLICE
            indices[at], values[at] = (column & ((1 << bits) - 1)) * INDEX_UNIT, given[entry]
