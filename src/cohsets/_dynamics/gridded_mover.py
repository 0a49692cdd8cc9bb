"""Drive the gridded kernel through a schedule of steps."""

from __future__ import annotations

import threading
from collections.abc import Iterator

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._dynamics.gridded_kernel import gridded_kernel, work_rows
from cohsets._dynamics.runge_kutta import STAGES, Schedule, padded_state
from cohsets._dynamics.splines import SplineGrid
from cohsets._dynamics.time_weights import frame_weights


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
        self._keep_alive, self._own = (fields, masks, table, addresses, axes), threading.local()

    def _run(self, points: np.ndarray) -> Iterator[np.ndarray]:
        """The state and then the status, in rows, at each later time."""
        splines, own = self._splines, self._own
        work = padded_state(splines.to_state(points), self._dtype, self._rows)
        if not hasattr(own, "patch"):
            own.patch = np.zeros(splines.frame_size, self._dtype)
            own.address = own.patch.ctypes.data
        start, width, shown = (
            work.ctypes.data,
            work.shape[1],
            work[: splines.components + 1, : points.shape[1]],
        )
        (table, row), (addresses, frames) = self._stages

        def advance(first: int, steps: int) -> None:
            stages = table + first * row, addresses + first * frames
            self._kernel(start, width, steps, *stages, own.address, *self._fixed)

        for _ in self._schedule.run(advance):
            yield shown

    def __call__(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        for rows in self._run(points):
            yield self._splines.from_state(rows[:-1]), rows[-1] if rows[-1].any() else None

    def record(self, paths: np.ndarray, lost: np.ndarray) -> None:
        """Fill in the later positions of `paths` (times, axes, points), and who is lost then."""
        splines = self._splines
        states = np.empty((len(paths) - 1, splines.components + 1, paths.shape[2]), self._dtype)
        for time, rows in enumerate(self._run(paths[0])):
            states[time] = rows
        lost[1:] = states[:, -1]
        if splines.on_sphere:
            paths[1:] = [splines.from_state(rows[:-1]) for rows in states]
        else:
            paths[1:] = _from_cells(states, splines.spacing, splines.origin)


@jit
def _from_cells(states: np.ndarray, spacing: np.ndarray, origin: np.ndarray) -> np.ndarray:
    points = np.empty((len(states), len(origin), states.shape[2]))
    for time in range(len(states)):
        for axis in range(len(origin)):
            cells, out = states[time, axis], points[time, axis]
            for i in range(len(out)):
                out[i] = cells[i] * spacing[axis] + origin[axis]
    return points


def _addresses(arrays: list[np.ndarray]) -> np.ndarray:
    return np.array([array.ctypes.data for array in arrays], np.int64)
