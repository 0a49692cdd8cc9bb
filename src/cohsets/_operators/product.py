"""Products of sparse matrices, applied factor by factor to blocks of vectors."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from cohsets._compile.machine import aligned_empty, vector_bytes
from cohsets._compile.vector import INT64, Array, Kernel, Value
from cohsets._operators.slices import BAND, INDEX_UNIT, SLICE, sliced
from cohsets._runtime.threads import cached_property, check_interrupt, shared_map, thread_count

_ENTRIES_PER_THREAD = 200_000  # fewer are done before another thread has woken
_ROUNDS = 0.7, 0.2, 0.1  # shares of the entries: small parts last, so that threads end together
_MOST_REGISTERS = 4
_NARROWEST = 32  # bytes
_AHEAD = 512  # entries


def block_width(count: int, dtype: Any) -> int:
    """The fewest columns, no fewer than `count`, that fill whole vectors."""
    lanes = vector_bytes() // np.dtype(dtype).itemsize
    return -(-count // lanes) * lanes


def narrowest_width(count: int, dtype: Any) -> int:
    """As `block_width`, but a very wide vector may be half filled, which is a third quicker."""
    narrowest = _NARROWEST // np.dtype(dtype).itemsize
    return narrowest if count <= narrowest else block_width(count, dtype)


@functools.cache
def _kernel(dtype: str, registers: int, index_bits: int, stride: int) -> Callable[..., None]:
    """out = matrix @ x for the bands `start` to `stop`; each entry multiplies a whole row of x.

    Rows of x and out are `width` apart, which is quicker if it is also given as `stride`;
    otherwise that is 0.
    """
    kernel = Kernel(
        dtype, min(1, stride / block_width(1, dtype)) or 1,
        panel="int", firsts="int64", rows="int32", indptr="int64", indices=f"int{index_bits}",
        values="real", x="real", out="real",
        width="int", panels="int", bands="int", start="int", stop="int",
    )  # fmt: skip
    x, out = kernel["x"].by(kernel.lanes), kernel["out"].by(kernel.lanes)
    width = kernel.index(stride or kernel["width"])
    unit = width * np.dtype(dtype).itemsize // INDEX_UNIT
    columns = range(0, registers * kernel.lanes, kernel.lanes)
    together = SLICE if registers <= 2 else SLICE // 2  # so that the sums stay in registers
    sums = [{column: kernel.scratch(kernel.lanes) for column in columns} for _ in range(together)]

    def multiply(part: Array, number: Value, skipped: int, adding: bool) -> None:
        for totals, column in itertools.product(sums, columns):
            totals[column][0] = 0
        ends = kernel["indptr"] + number
        with kernel.loop(ends[0] + skipped, ends[1], SLICE) as entry:
            for stream in ("indices", "values"):
                kernel[stream].prefetch(entry + _AHEAD)
            for k, totals in enumerate(sums):
                index = kernel["indices"][entry + k].to(INT64) & (2**index_bits - 1)
                row = part.past_bytes(index * unit)
                for column, total in totals.items():
                    total[0] = total[0] + kernel["values"][entry + k] * row[column]
        for k, totals in enumerate(sums, skipped):
            row = out + kernel["rows"][number * SLICE + k].to(INT64) * width
            for column, total in totals.items():
                row[column] = row[column] + total[0] if adding else total[0]

    def sweep(panel: Value, adding: bool) -> None:
        firsts = kernel["firsts"] + panel * (kernel["bands"] + 1)
        with kernel.loop(firsts[kernel["start"]], firsts[kernel["stop"]]) as number:
            for skipped in range(0, SLICE, together):
                multiply(x + panel * kernel["panel"] * width, number, skipped, adding)

    sweep(kernel.index(0), adding=False)
    with kernel.loop(1, kernel["panels"]) as panel:
        sweep(panel, adding=True)
    return kernel.compile()


class _Factor:
    """Each row is summed by one thread in one order, so the thread count changes nothing."""

    def __init__(self, matrix: Any) -> None:
        self.rows, self.entry_count = matrix.shape[0], matrix.size
        double = sliced(matrix)
        single = double._replace(values=double.values.astype(np.float32))
        self.layouts = {"float64": double, "float32": single}
        starts = double.indptr[double.firsts].sum(axis=0)
        self.band_starts = starts - starts[0]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        layout, width = self.layouts[dtype := x.dtype.name], x.shape[1]
        panels, bands = len(layout.firsts), len(self.band_starts) - 1
        lanes = min(width, block_width(1, x.dtype))
        out = aligned_empty((bands * BAND, width), x.dtype)

        def multiply(limits: Sequence[int]) -> None:
            for column in range(0, width, _MOST_REGISTERS * lanes):
                registers = min(_MOST_REGISTERS, (width - column) // lanes)
                stride = width if width == registers * lanes else 0
                kernel = _kernel(dtype, registers, 8 * layout.indices.itemsize, stride)
                kernel(*layout, x[:, column:], out[:, column:], width, panels, bands, *limits)

        work = self.entry_count * width // lanes
        if (threads := min(thread_count(), work // _ENTRIES_PER_THREAD)) < 2:
            multiply((0, bands))
        else:
            shares = np.repeat(_ROUNDS, threads) * self.band_starts[-1] / threads
            cuts = self.band_starts.searchsorted(shares.cumsum()[:-1])
            shared_map(multiply, itertools.pairwise([0, *cuts, bands]))
        return out[: self.rows]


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
        return sum(factor.entry_count for factor in self.prepared)

    @cached_property
    def T(self) -> Product:
        return Product([factor.T for factor in self.factors[::-1]])

    def prepare(self) -> None:
        """Lay out this product and its transpose side by side, which otherwise happens on use."""
        shared_map(lambda way: way.prepared, (self, self.T))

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
