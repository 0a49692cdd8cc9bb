"""The kernel that steps points through cubic B-splines of velocity.

All points share a stage's time, so the frames around it are first blended into one patch that
covers the points; the cost per point is then that of a steady field. Where the points are too
scattered to repay the blending, each one reads the frames for itself.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

from cohsets._compile.functions import arctan2
from cohsets._compile.machine import MachineCode
from cohsets._compile.vector import BYTE, INT32, INT64, Array, Kernel, Value
from cohsets._dynamics.runge_kutta import STAGES, Stepper, wrapped
from cohsets._geometry.locate import EDGE, LAND

FRAMES = 8
"""Frames that contribute to the velocity at one time."""
_BATCH = 256
_EDGE_TOLERANCE = 1e-3  # cells
_NODES_PER_POINT = 8  # a larger patch costs more to blend than it saves


def channels(components: int) -> int:
    """Numbers stored per node: a power of two, so that four nodes fill a vector."""
    return 4 if components == 3 else components


def work_rows(ndim: int, on_sphere: bool) -> int:
    """Rows after the state: status, grid coordinates, trial points and earlier rates."""
    return 1 + STAGES * (3 if on_sphere else ndim) + ndim


@functools.cache
def gridded_kernel(periodic: tuple[bool, ...], on_sphere: bool, dtype: str) -> MachineCode:
    """Advance the points in `work` in place by `steps` steps.

    Points are in units of cells, or unit vectors `on_sphere`. Each stage has a row in `table`
    (its Runge-Kutta coefficients and a weight for each frame) and one in `addresses` (each frame,
    then the mask of valid cells). `strides` counts nodes per step along each axis. `axes` has, for
    each, the number of cells and, on the sphere, the scale and offset from radians to cells. After
    each step whose entry in `marks` is not negative, the state and the status are copied to `kept`
    from that offset on.
    """
    kernel = Kernel(
        dtype,
        work="real", count="int", steps="int", table="real", addresses="int64",
        patch="real", strides="int64", axes="real", marks="int64", kept="real",
    )  # fmt: skip
    emitter = _Emitter(kernel, periodic, on_sphere)
    emitter.stepper.begin(emitter.fold)
    with kernel.loop(0, kernel["steps"]) as step:
        with kernel.loop(0, STAGES) as stage:
            emitter.stage(step * STAGES, stage)
        emitter.stepper.end_step(emitter.fold)
        mark, shown = kernel["marks"][step], (emitter.components + 1) * kernel["count"]
        with kernel.when(mark > -1), kernel.loop(0, shown, kernel.lanes) as at:
            kernel["kept"].by(kernel.lanes)[mark + at] = kernel["work"].by(kernel.lanes)[at]
    return kernel.compile()


def _spline_weights(t: Value) -> list[Value]:
    s = 1 - t
    s2, t2 = s * s, t * t
    return [
        s2 * (s * (1 / 6)),
        t2 * (0.5 * t - 1) + 2 / 3,
        s2 * (0.5 * s - 1) + 2 / 3,
        t2 * (t * (1 / 6)),
    ]


def _weighted_sum(weights: Sequence[Value], values: Sequence[Value]) -> Value:
    return functools.reduce(Value.__add__, map(Value.__mul__, weights, values))


def _deinterleave(vectors: list[Value], lanes: int) -> list[Value]:
    """From records of len(vectors) numbers, one after another, to one vector per field."""
    if len(vectors) == 1:
        return vectors
    pairs = list(zip(vectors[::2], vectors[1::2], strict=True))
    even, odd = (
        _deinterleave([a.shuffle(b, range(start, 2 * lanes, 2)) for a, b in pairs], lanes)
        for start in (0, 1)
    )
    return [vector for pair in zip(even, odd, strict=True) for vector in pair]


class _Emitter:
    def __init__(self, kernel: Kernel, periodic: tuple[bool, ...], on_sphere: bool) -> None:
        self.kernel, self.periodic, self.on_sphere = kernel, periodic, on_sphere
        self.ndim, self.count = len(periodic), kernel["count"]
        self.components = 3 if on_sphere else self.ndim
        self.channels = channels(self.components)
        rows = (kernel["work"].by(kernel.lanes) + row * self.count for row in itertools.count())
        state = list(itertools.islice(rows, self.components))
        self.status = next(rows)
        self.position = list(itertools.islice(rows, self.ndim))
        trial, rates = (list(itertools.islice(rows, self.components)) for _ in range(2))
        self.stepper = Stepper(
            kernel, self.count, state, trial, rates, self.components * self.count
        )
        self.cells = [kernel["axes"][3 * axis] for axis in range(self.ndim)]
        self.strides = [kernel["strides"][axis] for axis in range(self.ndim)]
        # A point's stencil is rows of four nodes along x; these say where each row starts.
        self.rows = list(itertools.product(range(4), repeat=self.ndim - 1))
        self.node, self.valid = kernel.scratch(_BATCH, INT32), kernel.scratch(_BATCH, INT32)
        self.fraction = kernel.scratch(_BATCH)
        self.row_weights = [kernel.scratch(_BATCH) for _ in self.rows]
        self.sums = kernel.scratch(_BATCH * 4 * self.channels)

    def fold(self, point: list[Value]) -> list[Value]:
        if self.on_sphere:  # one Newton step towards unit length
            factor = 1.5 - 0.5 * _weighted_sum(point, point)
            return [x * factor for x in point]
        return self._wrap(point)

    def _wrap(self, position: list[Value]) -> list[Value]:
        parts = zip(position, self.cells, self.periodic, strict=True)
        return [wrapped(x, 0, cells) if wraps else x for x, cells, wraps in parts]

    def stage(self, step: Value, stage: Value) -> None:
        kernel = self.kernel
        row, addresses = kernel["table"] + (step + stage) * (STAGES + FRAMES), kernel["addresses"]
        addresses = addresses + (step + stage) * (FRAMES + 1)
        frames = [kernel.array_at(addresses[f], kernel.real) for f in range(FRAMES)]
        weights = [row[STAGES + f] for f in range(FRAMES)]
        mask, coefficients = (
            kernel.array_at(addresses[FRAMES], BYTE),
            [row[j] for j in range(STAGES)],
        )
        ranges = self._find_cells()
        nodes = math.prod(stop - start for start, stop in ranges)
        blended = nodes < self.count * _NODES_PER_POINT
        with kernel.when(blended):
            self._blend(frames, weights, ranges[::-1], kernel.index(0))
        with kernel.loop(0, self.count, _BATCH) as first:
            size = kernel.call("smin", self.count - first, _BATCH)
            self._prepare_batch(first, size)
            with kernel.when(blended):
                self._sum_rows(size, mask, lambda at: kernel["patch"].by(4 * self.channels)[at])
            with kernel.when(~blended):
                wide = [frame.by(4 * self.channels) for frame in frames]
                self._sum_rows(size, mask, lambda at: _weighted_sum(weights, [f[at] for f in wide]))
            self._finish_batch(first, size, stage, coefficients)

    def _find_cells(self) -> list[tuple[Value, Value]]:
        """Put the trial points in grid coordinates; returns the range of nodes that they need."""
        kernel, axes = self.kernel, self.kernel["axes"]
        lowest, highest = ([kernel.scratch(kernel.lanes) for _ in self.cells] for _ in range(2))
        for low, high, cells in zip(lowest, highest, self.cells, strict=True):
            low[0], high[0] = cells, 0
        with kernel.loop(0, self.count, kernel.lanes) as at:
            position = [array[at] for array in self.stepper.trial]
            if self.on_sphere:
                x, y, z = position
                angles = arctan2(y, x), arctan2(z, kernel.call("sqrt", x * x + y * y))
                position = [a * axes[3 * i + 1] + axes[3 * i + 2] for i, a in enumerate(angles)]
            position, status = self._wrap(position), self.status[at]
            alive = status.compare("==", 0)
            inside = alive
            for x, cells in zip(position, self.cells, strict=True):
                inside = inside & (x > -_EDGE_TOLERANCE) & (x < cells + _EDGE_TOLERANCE)
            self.status[at] = kernel.where(alive & ~inside, EDGE, status)
            for x, out, low, high in zip(position, self.position, lowest, highest, strict=True):
                out[at] = kernel.where(inside, x, 0)
                low[0] = kernel.where(inside & (x < low[0]), x, low[0])
                high[0] = kernel.where(inside & (x > high[0]), x, high[0])
        return [
            (
                self._cell(low[0].reduce("fmin"), cells).to(INT64),
                self._cell(high[0].reduce("fmax"), cells).to(INT64) + 4,
            )
            for low, high, cells in zip(lowest, highest, self.cells, strict=True)
        ]

    def _cell(self, x: Value, cells: Value) -> Value:
        kernel = self.kernel
        return kernel.call("trunc", kernel.where(x < cells - 1, x, cells - 1))

    def _blend(
        self,
        frames: list[Array],
        weights: list[Value],
        ranges: list[tuple[Value, Value]],
        node: Value,
    ) -> None:
        kernel, (start, stop) = self.kernel, ranges[0]
        if len(ranges) > 1:
            with kernel.loop(start, stop) as index:
                self._blend(
                    frames, weights, ranges[1:], node + index * self.strides[len(ranges) - 1]
                )
            return
        first, last = (node + start) * self.channels, (node + stop) * self.channels
        with kernel.loop(first, last, kernel.lanes) as at:  # arrays end with a spare vector
            values = [frame.by(kernel.lanes)[at] for frame in frames]
            kernel["patch"].by(kernel.lanes)[at] = _weighted_sum(weights, values)

    def _prepare_batch(self, first: Value, size: Value) -> None:
        kernel = self.kernel
        with kernel.loop(0, size, kernel.lanes) as at:
            position = [array[first + at] for array in self.position]
            cell = [self._cell(x, cells) for x, cells in zip(position, self.cells, strict=True)]
            self.node[at] = _weighted_sum(
                [stride.to(INT32) for stride in self.strides], [c.to(INT32) for c in cell]
            )
            self.fraction[at] = position[0] - cell[0]
            weights = [_spline_weights(x - c) for x, c in zip(position[1:], cell[1:], strict=True)]
            for out, row in zip(self.row_weights, self.rows, strict=True):
                out[at] = math.prod(w[j] for w, j in zip(weights, row, strict=True))

    def _sum_rows(self, size: Value, mask: Array, load: Callable[[Value], Value]) -> None:
        """Point by point: a row of the stencil is contiguous, so it needs no gather."""
        kernel, width = self.kernel, 4 * self.channels
        starts = [sum(map(Value.__mul__, self.strides[1:], row)) for row in self.rows]
        with kernel.loop(0, size) as at:
            node = self.node.by(None)[at].to(INT64)
            self.valid.by(None)[at] = mask[node].to(INT32)
            rows = [load((node + start) * self.channels) for start in starts]
            weights = [array.by(None)[at] for array in self.row_weights]
            self.sums.by(width)[at * width] = _weighted_sum(weights, rows)

    def _finish_batch(
        self, first: Value, size: Value, stage: Value, coefficients: list[Value]
    ) -> None:
        kernel, width = self.kernel, 4 * self.channels
        with kernel.loop(0, size, kernel.lanes) as at:
            packed = [self.sums[at * width + part * kernel.lanes] for part in range(width)]
            fields = _deinterleave(packed, kernel.lanes)
            status = self.status[first + at]
            stranded = status.compare("==", 0) & self.valid[at].compare("==", 0)
            self.status[first + at] = status = kernel.where(stranded, LAND, status)
            weights, alive = _spline_weights(self.fraction[at]), status.compare("==", 0)
            rates = [
                kernel.where(alive, _weighted_sum(weights, fields[c :: self.channels]), 0)
                for c in range(self.components)
            ]
            self.stepper.absorb(first + at, stage, rates, coefficients)
