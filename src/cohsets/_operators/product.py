"""Products of sparse matrices, applied factor by factor to blocks of vectors."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._compile.machine import aligned_empty, vector_bytes
from cohsets._compile.vector import INT64, Kernel
from cohsets._operators.panels import PANEL, stacked_panels, worth_cutting
from cohsets._runtime.threads import cached_property, check_interrupt, thread_count, thread_map

_ENTRIES_PER_THREAD = 200_000  # fewer are done before another thread has woken
_MOST_REGISTERS = 4
_NARROWEST = 32  # bytes
_AHEAD = 256  # entries


def block_width(count: int, dtype: Any) -> int:
    """The fewest columns, no fewer than `count`, that fill whole vectors."""
    lanes = vector_bytes() // np.dtype(dtype).itemsize
    return -(-count // lanes) * lanes


def narrowest_width(count: int, dtype: Any) -> int:
    """As `block_width`, but a very wide vector may be half filled, which is a third quicker."""
    narrowest = _NARROWEST // np.dtype(dtype).itemsize
    return narrowest if count <= narrowest else block_width(count, dtype)


@functools.cache
def _kernel(dtype: str, registers: int, short: bool, stride: int) -> Callable[..., None]:
    """out = matrix @ x for rows `start` to `stop`; each entry multiplies a whole row of x.

    The matrix is `panels` of `rows` rows, one below another. Rows of x and out are `width` apart,
    which is quicker if it is also given as `stride`; otherwise that is 0.
    """
    kernel = Kernel(
        dtype, min(1, stride / block_width(1, dtype)) or 1,
        indptr="int64", indices="int16" if short else "int32", data="real", x="real", out="real",
        width="int", panels="int", rows="int", start="int", stop="int",
    )  # fmt: skip
    x, out = kernel["x"].by(kernel.lanes), kernel["out"].by(kernel.lanes)
    width = stride or kernel["width"]
    ways = 4 if registers == 1 else 2  # independent sums, so that additions need not wait
    columns = range(0, registers * kernel.lanes, kernel.lanes)
    sums = {column: [kernel.scratch(kernel.lanes) for _ in range(ways)] for column in columns}

    def add(way: int, entry: Any) -> None:
        index = kernel["indices"][entry].to(INT64)
        row, factor = part + (index & 0xFFFF if short else index) * width, kernel["data"][entry]
        for column, totals in sums.items():
            totals[way][0] = totals[way][0] + factor * row[column]

    with kernel.loop(0, kernel["panels"]) as panel:
        part, indptr = x + panel * PANEL * width, kernel["indptr"] + panel * kernel["rows"]
        with kernel.loop(kernel["start"], kernel["stop"]) as row:
            first, last = indptr[row], indptr[row + 1]
            for total in itertools.chain(*sums.values()):
                total[0] = 0
            with kernel.when(panel > 0):
                for column, totals in sums.items():
                    totals[0][0] = out[row * width + column]
            rest = last - ((last - first) & (ways - 1))
            with kernel.loop(first, rest, ways) as entry:
                for stream in ("indices", "data"):  # worth an eighth on a large matrix
                    kernel[stream].prefetch(entry + _AHEAD)
                for way in range(ways):
                    add(way, entry + way)
            with kernel.loop(rest, last) as entry:
                add(0, entry)
            for column, totals in sums.items():
                out[row * width + column] = sum((total[0] for total in totals[1:]), totals[0][0])
    return kernel.compile()


class _Factor:
    """Each row is summed by one thread in one order, so the thread count changes nothing."""

    def __init__(self, matrix: Any) -> None:
        if getattr(matrix, "format", None) != "csc":
            matrix = sparse.csr_array(matrix)
        self.rows, self.short = matrix.shape[0], True
        if worth_cutting(matrix):
            self.indptr, self.indices, self.values = stacked_panels(matrix)
        else:
            matrix = sparse.csr_array(matrix)
            self.indptr, self.values = matrix.indptr.astype(np.int64), matrix.data
            self.short = matrix.shape[1] <= 2**16  # a large product waits on memory
            self.indices = np.ascontiguousarray(
                matrix.indices, np.uint16 if self.short else np.int32
            )
        self.panels = (len(self.indptr) - 1) // max(self.rows, 1)
        self.row_ends = np.diff(self.indptr).reshape(self.panels, self.rows).sum(axis=0).cumsum()
        self.data: dict[np.dtype, np.ndarray] = {}

    def entries(self, dtype: np.dtype) -> np.ndarray:
        if dtype not in self.data:
            self.data[dtype] = np.ascontiguousarray(self.values, dtype)
        return self.data[dtype]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        arrays = self.indptr, self.indices, self.entries(x.dtype)
        rows, width = self.rows, x.shape[1]
        lanes = min(width, block_width(1, x.dtype))
        out = aligned_empty((rows, width), x.dtype)

        def multiply(limits: Sequence[int]) -> None:
            for column in range(0, width, _MOST_REGISTERS * lanes):
                registers = min(_MOST_REGISTERS, (width - column) // lanes)
                stride = width if width == registers * lanes else 0
                kernel = _kernel(x.dtype.name, registers, self.short, stride)
                kernel(*arrays, x[:, column:], out[:, column:], width, self.panels, rows, *limits)

        threads = thread_count()
        parts = min(2 * threads, len(self.indices) * width // lanes // _ENTRIES_PER_THREAD)
        if min(parts, threads) < 2:
            multiply((0, rows))
        else:
            cuts = np.searchsorted(self.row_ends, np.arange(parts) * len(self.indices) / parts)
            list(thread_map(multiply, zip(cuts, [*cuts[1:], rows], strict=True)))
        return out


class Product:
    """`factors[-1] @ ... @ factors[0]`, never formed. It works in the precision of its vectors."""

    def __init__(self, factors: Sequence[Any]) -> None:
        self.factors = factors
        self.shape = (factors[-1].shape[0], factors[0].shape[1])

    @cached_property
    def prepared(self) -> list[_Factor]:
        return [_Factor(factor) for factor in self.factors]

    @property
    def entry_count(self) -> int:
        return sum(len(factor.indices) for factor in self.prepared)

    @cached_property
    def T(self) -> Product:
        return Product([factor.T for factor in self.factors[::-1]])

    def prepare(self) -> None:
        """Lay out this product and its transpose side by side, which otherwise happens on use."""
        single = np.dtype(np.float32)
        list(thread_map(lambda way: [f.entries(single) for f in way.prepared], (self, self.T)))

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        check_interrupt()
        count, x = vectors.shape[1], vectors
        if len(x) != self.shape[1] or x.dtype not in (np.float32, np.float64):
            raise ValueError(f"cannot apply a {self.shape} product to {x.dtype} {x.shape}")
        width = narrowest_width(count, x.dtype)
        if width != count or not x.flags.c_contiguous or x.ctypes.data % 64:
            x = aligned_empty((len(vectors), width), x.dtype)
            x[:, :count], x[:, count:] = vectors, 0
        for factor in self.prepared:
            x = factor(x)
        return x[:, :count]
