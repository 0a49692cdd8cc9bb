"""Drive the gridded kernel through a schedule of steps."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence

import numba
import numpy as np

from cohsets._compile.scalar import c_function, call_kernel, inlined, jit, pointer
from cohsets._dynamics.carrier import WHOLE, WORDS, Carrier, carried
from cohsets._dynamics.flow_map import FlowMap, PathMover, erase
from cohsets._dynamics.gridded_kernel import gridded_kernel, work_rows
from cohsets._dynamics.runge_kutta import STAGES, Schedule
from cohsets._dynamics.splines import SplineGrid
from cohsets._dynamics.time_weights import frame_weights
from cohsets._geometry.chart import arctan2
from cohsets._runtime.threads import check_interrupt

_POINT_STEPS = 4_000_000  # in one call of the kernel, which cannot be interrupted
_SET_POINTS = 4096  # about as many as resolve one set
_PADDING = 32  # points: a whole number of vectors on any processor


class SplineFrames:
    """`fields` has spline coefficients by frame, and `masks` a mask between each two."""

    def __init__(
        self, times: np.ndarray, fields: list[np.ndarray], masks: list[np.ndarray]
    ) -> None:
        self.times, self._arrays = times, (fields, masks)
        self.field_addresses, self.mask_addresses = _addresses(fields), _addresses(masks)


class GriddedMover(PathMover):
    """A `Mover`."""

    def __init__(
        self, splines: SplineGrid, schedule: Schedule, frames: SplineFrames, dtype: str
    ) -> None:
        interval, used, weights = frame_weights(frames.times, schedule.instants)
        table = np.hstack([schedule.coefficients, weights]).astype(dtype)
        addresses = np.column_stack([frames.field_addresses[used], frames.mask_addresses[interval]])
        axes = splines.kernel_axes(dtype)
        self._splines, self._schedule, self._dtype = splines, schedule, dtype
        self._kernel = gridded_kernel(tuple(splines.periodic), bool(splines.on_sphere), dtype)
        self._rows = work_rows(len(splines.cells), splines.on_sphere)
        self._tables, self._frames = (table, addresses, splines.strides, axes), frames
        self._outputs = np.full(schedule.ends[-1], -1, np.int64)  # by step, the time that it ends
        self._outputs[schedule.ends[1:] - 1] = np.arange(len(schedule.ends) - 1)
        domain, self._own = splines.domain, threading.local()
        self._axes = np.array(
            [splines.origin, splines.spacing, domain.lower + domain.extent / 2, domain.periods]
        )

    def _blended(self) -> np.ndarray:
        """This thread's room for the frames blended to one time."""
        if not hasattr(self._own, "blended"):
            self._own.blended = np.zeros(self._splines.frame_size, self._dtype)
        return self._own.blended  # type: ignore[no-any-return]

    def __call__(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        splines, (table, addresses, *fixed) = self._splines, self._tables
        points, count, sphere = (
            np.ascontiguousarray(points, float),
            points.shape[1],
            bool(splines.on_sphere),
        )
        work = _to_state(points, 0, count, self._axes, sphere, self._rows, table)
        status = work[splines.components, :count]
        never, blended = np.full(len(self._outputs), -1, np.int64), self._blended()

        def advance(first: int, steps: int) -> None:
            stages = table[STAGES * first :], addresses[STAGES * first :], blended
            self._kernel(work, work.shape[1], steps, *stages, *fixed, never, work)

        for _ in self._schedule.run(advance):
            positions = np.empty(points.shape)
            _from_state(work, self._axes, sphere, positions, 0, count)
            yield positions, status if status.any() else None

    def flow_map(self, low: np.ndarray, high: np.ndarray, block: int) -> FlowMap:
        block = min(block, max(_POINT_STEPS // len(self._outputs), _PADDING))
        axes, own = np.vstack([self._axes, low, high]), threading.local()
        times = len(self._schedule.ends)
        entry = c_function(_carry_single if self._dtype == "float32" else _carry_double, WORDS)

        def carrier() -> Carrier:
            if not hasattr(own, "carrier"):
                sizes = times, len(self._outputs), self._rows, block, self._splines.on_sphere
                arrays = axes, self._outputs, self._blended(), *self._tables
                own.context = np.array(
                    [*sizes, self._kernel.address, *_addresses(arrays)], np.int64
                )
                own.carrier = Carrier(entry.address, own.context.ctypes.data, times, False)
            return own.carrier  # type: ignore[no-any-return]

        def at_once(points: np.ndarray) -> np.ndarray:
            return carried(carrier(), np.array(points, float, order="C"), WHOLE)

        def paths(points: np.ndarray) -> np.ndarray:
            """Not recursive: a cycle would keep the splines until the garbage is collected."""
            if points.shape[1] <= block:
                return at_once(points)
            result = np.empty((times, *points.shape))
            for first in range(0, points.shape[1], block):
                check_interrupt()
                result[..., first : first + block] = at_once(points[:, first : first + block])
            return result

        # Where a set's points take long, a callback costs nothing, and lets Ctrl-C stop them.
        return FlowMap(paths, times, (), carrier if block >= _SET_POINTS else None)


def _carry_single(a: int, b: int, c: int, d: int, e: int, f: int, g: int) -> None:
    _carry((a, b, c, d, e, f, g), np.empty((0, 0), np.float32))


def _carry_double(a: int, b: int, c: int, d: int, e: int, f: int, g: int) -> None:
    _carry((a, b, c, d, e, f, g), np.empty((0, 0)))


@inlined
def _carry(words: tuple[int, ...], like: np.ndarray) -> None:
    """The C function of a `Carrier`, in the precision of `like`."""
    context, (ndim, total) = numba.carray(pointer(words[0]), 13, np.int64), words[4:6]
    times, steps, rows, block, on_sphere, kernel, _, _, blended, table, frames = context[:11]
    points = numba.carray(pointer(words[2]), (ndim, total), np.float64)
    paths = numba.carray(pointer(words[3]), (times, ndim, total), np.float64)
    axes = numba.carray(pointer(context[6]), (6, ndim), np.float64)
    outputs = numba.carray(pointer(context[7]), steps, np.int64)
    for first in range(0, total, block):
        count, marks = min(block, total - first), np.empty(steps, np.int64)
        work = _to_state(points, first, count, axes, on_sphere != 0, rows, like)
        components, width = len(work) - rows, work.shape[1]
        kept = np.empty((times - 1, components + 1, width), like.dtype)
        for step in range(steps):
            marks[step] = outputs[step] * (components + 1) * width
        for axis in range(ndim):
            for i in range(first, first + count):
                paths[0, axis, i] = points[axis, i]
        strides, cells = context[11], context[12]
        call_kernel(
            kernel, (work, width, steps, table, frames, blended, strides, cells, marks, kept)
        )
        lost = np.zeros((times, count), np.bool_)
        for time in range(1, times):
            _from_state(kept[time - 1], axes, on_sphere != 0, paths[time], first, count)
            for i in range(count):
                lost[time, i] = kept[time - 1, components, i] != 0
        erase(paths, first, first + count, lost, axes[4], axes[5])
    numba.carray(pointer(words[6]), 1, np.bool_)[0] = True


@jit
def _to_state(
    points: np.ndarray,
    first: int,
    count: int,
    axes: np.ndarray,
    on_sphere: bool,
    rows: int,
    like: np.ndarray,
) -> np.ndarray:
    """The kernel's work array: points in cells, or as unit vectors, above `rows` of zeros. Copies
    of the last point fill out whole vectors."""
    components, width = 3 if on_sphere else len(points), -(-count // _PADDING) * _PADDING
    width += _PADDING * (width % 256 == 0)  # or the rows would share the cache's sets
    size = (components + rows) * width
    room = np.zeros(size + 16, like.dtype)
    skip = -np.int64(room.ctypes.data) % 64 // room.itemsize  # no vector may straddle two lines
    work = room[skip : skip + size].reshape(-1, width)
    if on_sphere:
        for i in range(count):
            east = np.radians(points[0, first + i] - axes[2, 0])
            north = np.radians(points[1, first + i])
            work[0, i], work[1, i] = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east)
            work[2, i] = np.sin(north)
    else:
        for axis in range(len(points)):
            origin, side, middle, period = (
                axes[0, axis],
                axes[1, axis],
                axes[2, axis],
                axes[3, axis],
            )
            x, out, inverse = points[axis, first:], work[axis], 1 / period if period else 0.0
            for i in range(count):
                out[i] = (x[i] - period * np.floor((x[i] - middle) * inverse + 0.5) - origin) / side
    for row in range(components if count else 0):
        for i in range(count, width):
            work[row, i] = work[row, count - 1]
    return work


@jit
def _from_state(
    state: np.ndarray, axes: np.ndarray, on_sphere: bool, points: np.ndarray, first: int, count: int
) -> None:
    if on_sphere:
        for i in range(count):
            x, y, z = np.float64(state[0, i]), np.float64(state[1, i]), np.float64(state[2, i])
            points[0, first + i] = axes[2, 0] + np.degrees(arctan2(y, x))
            points[1, first + i] = np.degrees(arctan2(z, np.sqrt(x * x + y * y)))
    else:
        for axis in range(len(points)):
            cells, out, origin, side = (
                state[axis],
                points[axis, first:],
                axes[0, axis],
                axes[1, axis],
            )
            for i in range(count):
                out[i] = cells[i] * side + origin


def _addresses(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.array([array.ctypes.data for array in arrays], np.int64)
