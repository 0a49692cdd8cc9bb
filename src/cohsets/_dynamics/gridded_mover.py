"""Drive the gridded kernel through a schedule of steps."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._dynamics.gridded_kernel import gridded_kernel, work_rows
from cohsets._dynamics.runge_kutta import STAGES, Schedule, padded_state
from cohsets._dynamics.splines import SplineGrid
from cohsets._dynamics.time_weights import frame_weights
from cohsets._geometry.patch import arctan2
from cohsets._runtime.threads import check_interrupt

_POINT_STEPS = 400_000  # in one call of the kernel, which cannot be interrupted


class GriddedMover:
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
        # A small set's call takes microseconds, so addresses are looked up once and not each time.
        self._stages = [(a.ctypes.data, STAGES * a.strides[0]) for a in (table, addresses)]
        self._fixed = splines.strides.ctypes.data, axes.ctypes.data
        self._outputs = np.full(schedule.ends[-1], -1, np.int64)  # by step, the time that it ends
        self._outputs[schedule.ends[1:] - 1] = np.arange(len(schedule.ends) - 1)
        self._keep_alive, self._own = (fields, masks, table, addresses, axes), threading.local()

    def _started(self, points: np.ndarray) -> tuple[np.ndarray, Callable[..., None]]:
        """The kernel's working rows, and a function that advances them."""
        splines, own = self._splines, self._own
        work = padded_state(splines.to_state(points), self._dtype, self._rows)
        if not hasattr(own, "patch"):
            own.patch = np.zeros(splines.frame_size, self._dtype)
            own.address = own.patch.ctypes.data
        (table, row), (addresses, frames) = self._stages

        def advance(first: int, steps: int, marks: np.ndarray, kept: np.ndarray) -> None:
            stages = table + first * row, addresses + first * frames, own.address
            self._kernel(work, work.shape[1], steps, *stages, *self._fixed, marks[first:], kept)

        return work, advance

    def __call__(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        (work, advance), components = self._started(points), self._splines.components
        state, status = work[:components, : points.shape[1]], work[components, : points.shape[1]]
        never = np.full(len(self._outputs), -1, np.int64)
        for _ in self._schedule.run(lambda first, steps: advance(first, steps, never, work)):
            yield self._splines.from_state(state), status if status.any() else None

    def record(self, paths: np.ndarray, lost: np.ndarray, first: int, count: int) -> None:
        """For so many points from the `first`, fill in the later positions of `paths` (times,
        axes, points) and who is `lost` then. A small set takes a single call."""
        splines, part = self._splines, slice(first, first + count)
        work, advance = self._started(paths[0, :, part])
        kept = np.empty((len(paths) - 1, splines.components + 1, work.shape[1]), self._dtype)
        marks, total = self._outputs * kept[0].size, len(self._outputs)
        steps = max(_POINT_STEPS // work.shape[1], 1)
        for step in range(0, total, steps):
            check_interrupt()
            advance(step, min(steps, total - step), marks, kept)
        if splines.on_sphere:
            _from_vectors(kept, splines.middle, paths, lost, first, count)
        else:
            _from_cells(kept, splines.spacing, splines.origin, paths, lost, first, count)


@jit
def _from_cells(
    kept: np.ndarray,
    spacing: np.ndarray,
    origin: np.ndarray,
    paths: np.ndarray,
    lost: np.ndarray,
    first: int,
    count: int,
) -> None:
    for time in range(len(kept)):
        for axis in range(len(origin)):
            cells, out = kept[time, axis], paths[time + 1, axis, first : first + count]
            for i in range(count):
                out[i] = cells[i] * spacing[axis] + origin[axis]
        for i in range(count):
            lost[time + 1, first + i] = kept[time, -1, i] != 0


@jit
def _from_vectors(
    kept: np.ndarray, middle: float, paths: np.ndarray, lost: np.ndarray, first: int, count: int
) -> None:
    for time in range(len(kept)):
        for i in range(count):
            x, y, z = (
                np.float64(kept[time, 0, i]),
                np.float64(kept[time, 1, i]),
                np.float64(kept[time, 2, i]),
            )
            paths[time + 1, 0, first + i] = middle + np.degrees(arctan2(y, x))
            paths[time + 1, 1, first + i] = np.degrees(arctan2(z, np.sqrt(x * x + y * y)))
            lost[time + 1, first + i] = kept[time, 3, i] != 0


def _addresses(arrays: list[np.ndarray]) -> np.ndarray:
    return np.array([array.ctypes.data for array in arrays], np.int64)
