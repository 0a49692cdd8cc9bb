"""Drive the gridded kernel through a schedule of steps."""

from __future__ import annotations

import threading
from collections.abc import Iterator

import numpy as np

from cohsets._compile.scalar import call_kernel, jit
from cohsets._dynamics.flow_map import PathMover, erase
from cohsets._dynamics.gridded_kernel import gridded_kernel, work_rows
from cohsets._dynamics.runge_kutta import STAGES, Schedule
from cohsets._dynamics.splines import SplineGrid
from cohsets._dynamics.time_weights import frame_weights
from cohsets._geometry.patch import arctan2
from cohsets._runtime.threads import check_interrupt

_POINT_STEPS = 4_000_000  # in one call of the kernel, which cannot be interrupted
_PADDING = 32  # points: a whole number of vectors on any processor


class GriddedMover(PathMover):
    """A `Mover`. `fields` has spline coefficients by frame, and `masks` a mask between each two."""

    def __init__(
        self,
        splines: SplineGrid,
        schedule: Schedule,
        frame_times: np.ndarray,
        fields: list[np.ndarray],
        masks: list[np.ndarray],
        dtype: str,
    ) -> None:
        interval, used, weights = frame_weights(frame_times, schedule.instants)
        table = np.hstack([schedule.coefficients, weights]).astype(dtype)
        addresses = np.column_stack([_addresses(fields)[used], _addresses(masks)[interval]])
        axes = splines.kernel_axes(dtype)
        self._splines, self._schedule, self._dtype = splines, schedule, dtype
        self._kernel = gridded_kernel(tuple(splines.periodic), bool(splines.on_sphere), dtype)
        self._rows = work_rows(len(splines.cells), splines.on_sphere)
        self._tables, self._fields = (table, addresses, splines.strides, axes), (fields, masks)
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

    def paths(
        self, low: np.ndarray, high: np.ndarray, block: int, points: np.ndarray
    ) -> np.ndarray:
        count, sphere = points.shape[1], bool(self._splines.on_sphere)
        paths = np.empty((len(self._schedule.ends), *points.shape))
        points = np.ascontiguousarray(points, float)
        block = min(block, max(_POINT_STEPS // len(self._outputs), _PADDING))
        kernel = self._kernel.address, self._rows, self._outputs, self._blended(), *self._tables
        for first in range(0, count, block):
            check_interrupt()
            _carry(
                points,
                paths,
                first,
                min(block, count - first),
                self._axes,
                sphere,
                low,
                high,
                *kernel,
            )
        return paths


@jit
def _carry(
    points: np.ndarray,
    paths: np.ndarray,
    first: int,
    count: int,
    axes: np.ndarray,
    on_sphere: bool,
    low: np.ndarray,
    high: np.ndarray,
    kernel: int,
    rows: int,
    outputs: np.ndarray,
    blended: np.ndarray,
    table: np.ndarray,
    addresses: np.ndarray,
    strides: np.ndarray,
    kernel_axes: np.ndarray,
) -> None:
    """Fill in the `paths` of `count` of the points, from the `first`."""
    (times, ndim, _), stop = paths.shape, first + count
    work, marks = _to_state(points, first, count, axes, on_sphere, rows, table), outputs.copy()
    components, width = len(work) - rows, work.shape[1]
    kept = np.empty((times - 1, components + 1, width), table.dtype)
    for step in range(len(marks)):
        marks[step] *= (components + 1) * width
    for axis in range(ndim):
        for i in range(first, stop):
            paths[0, axis, i] = points[axis, i]
    call_kernel(
        kernel,
        (work, width, len(marks), table, addresses, blended, strides, kernel_axes, marks, kept),
    )
    lost = np.zeros((times, count), np.bool_)
    for time in range(1, times):
        _from_state(kept[time - 1], axes, on_sphere, paths[time], first, count)
        for i in range(count):
            lost[time, i] = kept[time - 1, components, i] != 0
    erase(paths, first, stop, lost, low, high)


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


def _addresses(arrays: list[np.ndarray]) -> np.ndarray:
    return np.array([array.ctypes.data for array in arrays], np.int64)
