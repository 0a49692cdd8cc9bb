"""Products of sparse matrices, applied factor by factor to blocks of vectors."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._compile.machine import aligned_empty, vector_bytes
from cohsets._compile.vector import INT64, Kernel
from cohsets._runtime.threads import check_interrupt, thread_count, thread_map

_ENTRIES_PER_THREAD = 200_000  # fewer are done before another thread has woken
_MOST_REGISTERS = 4


def block_width(count: int, dtype: Any) -> int:
    """The fewest columns, no fewer than `count`, that fill whole vectors."""
    lanes = vector_bytes() // np.dtype(dtype).itemsize
    return -(-count // lanes) * lanes


@functools.cache
def _kernel(dtype: str, registers: int) -> Callable[..., None]:
    """out = matrix @ x for rows `start` to `stop`; each entry multiplies a whole row of x."""
    kernel = Kernel(
        dtype, registers,
        indptr="int64", indices="int32", data="real", x="real", out="real",
        width="int", start="int", stop="int",
    )  # fmt: skip
    x, out, width = kernel["x"].by(kernel.lanes), kernel["out"].by(kernel.lanes), kernel["width"]
    ways = _MOST_REGISTERS // registers  # independent sums, so that additions need not wait
    sums = [kernel.scratch(kernel.lanes) for _ in range(ways)]

    def add(way: int, entry: Any) -> None:
        row = kernel["indices"][entry].to(INT64)
        sums[way][0] = sums[way][0] + kernel["data"][entry] * x[row * width]

    with kernel.loop(kernel["start"], kernel["stop"]) as row:
        first, last = kernel["indptr"][row], kernel["indptr"][row + 1]
        for total in sums:
            total[0] = 0
        rest = last - ((last - first) & (ways - 1))
        with kernel.loop(first, rest, ways) as entry:
            for way in range(ways):
                add(way, entry + way)
        with kernel.loop(rest, last) as entry:
            add(0, entry)
        out[row * width] = sum((total[0] for total in sums[1:]), sums[0][0])
    return kernel.compile()


class _Factor:
    """Each row is summed by one thread in one order, so the thread count changes nothing."""

    def __init__(self, matrix: Any, dtype: str) -> None:
        matrix = sparse.csr_array(matrix)
        self.indptr = matrix.indptr.astype(np.int64)
        self.indices = np.ascontiguousarray(matrix.indices, np.int32)
        self.data, self.shape = np.ascontiguousarray(matrix.data, dtype), matrix.shape

    def __call__(self, x: np.ndarray) -> np.ndarray:
        width, lanes = x.shape[1], block_width(1, x.dtype)
        out = aligned_empty((self.shape[0], width), x.dtype)

        def multiply(rows: Sequence[int]) -> None:
            for column in range(0, width, _MOST_REGISTERS * lanes):
                kernel = _kernel(x.dtype.name, min(_MOST_REGISTERS, (width - column) // lanes))
                matrix = (self.indptr, self.indices, self.data)
                kernel(*matrix, x[:, column:], out[:, column:], width, *rows)

        parts = min(thread_count(), len(self.data) * width // lanes // _ENTRIES_PER_THREAD)
        if parts < 2:
            multiply((0, self.shape[0]))
        else:
            cuts = np.searchsorted(self.indptr, np.arange(parts) * len(self.data) / parts)
            list(thread_map(multiply, zip(cuts, [*cuts[1:], self.shape[0]], strict=True)))
        return out


class Product:
    """`factors[-1] @ ... @ factors[0]`, never formed."""

    def __init__(self, factors: Sequence[Any], dtype: str = "float64") -> None:
        self.factors, self.dtype = factors, dtype
        self.shape = (factors[-1].shape[0], factors[0].shape[1])

    @functools.cached_property
    def _prepared(self) -> list[_Factor]:
        return [_Factor(factor, self.dtype) for factor in self.factors]

    @functools.cached_property
    def T(self) -> Product:
        return Product([factor.T for factor in self.factors[::-1]], self.dtype)

    def __matmul__(self, vectors: np.ndarray) -> np.ndarray:
        check_interrupt()
        count, x = vectors.shape[1], vectors
        if len(vectors) != self.shape[1]:
            raise ValueError(f"cannot apply a {self.shape} product to {vectors.shape}")
        width = block_width(count, self.dtype)
        ready = x.dtype == self.dtype and x.flags.c_contiguous and x.ctypes.data % 64 == 0
        if width != count or not ready:
            x = aligned_empty((len(vectors), width), self.dtype)
            x[:, :count], x[:, count:] = vectors, 0
        for factor in self._prepared:
            x = factor(x)
        return x[:, :count]
