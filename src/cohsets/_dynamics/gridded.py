"""Flows given by velocity on a grid."""

from __future__ import annotations

import hashlib
import itertools
import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._dynamics.base import Dynamics, Mover
from cohsets._dynamics.cutting import cut_field
from cohsets._dynamics.data import VelocityField
from cohsets._dynamics.gridded_kernel import FRAMES, gridded_kernel, work_rows
from cohsets._dynamics.runge_kutta import STAGES, Schedule, padded_state
from cohsets._dynamics.splines import SplineGrid
from cohsets._dynamics.time_weights import GAP, frame_weights, gap_ratios
from cohsets._errors import CohsetsError, warn
from cohsets._geometry.domain import Domain
from cohsets._runtime.memory import require_memory
from cohsets._runtime.threads import thread_map

_MISSING_STEP, _LONGEST_GAP = 1.9, 10.0  # usual time steps
_CELLS_PER_STEP = 5  # stages are up to 0.3 steps apart, and a node of land closes two cells


@dataclass(eq=False)
class _Frame:
    velocity: np.ndarray
    valid: np.ndarray
    digest: bytes
    splines: dict[Any, np.ndarray]
    """Coefficients, by precision and by the frames that filled this one's gaps."""


class GriddedFlow(Dynamics):
    """Velocity on a grid, interpolated by cubics in space and time and never extrapolated."""

    _block_points = 2**13  # the kernel's working rows then fit in the L2 cache
    _single_is_enough = True  # points are held in units of cells, so no number is large

    def __init__(self, field: VelocityField) -> None:
        self.field = field
        self._splines = SplineGrid(field)
        self._domain = self._splines.domain
        self._clock, self._length_units = field.clock, field.length_units
        self._provenance = field.provenance
        self._name = field.provenance.title or "gridded flow"
        self._time_range = (float(field.times[0]), float(field.times[-1]))
        self._frames: dict[int, _Frame] = {}
        self._most_frames = FRAMES
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return GriddedFlow, (self.field,)

    def __repr__(self) -> str:
        nodes = " x ".join(str(len(axis)) for axis in self.field.axes)
        return f"<velocity of {self._name}: {nodes} nodes, {len(self.field.times)} times>"

    @property
    def spacing(self) -> np.ndarray:
        return self._splines.spacing

    def within(self, domain: Domain, time: float) -> GriddedFlow:
        """The same flow in `domain`, holding no more than that takes."""
        field = cut_field(self.field, self.spacing, domain)
        if field is self.field:
            return self
        part, index = GriddedFlow(field), self._nearest_index(time)
        if not part.frame(index).valid.any():  # it is all land, and not a missing time
            return self
        with self._lock:
            self._frames.clear()
        return part

    def frame(self, index: int) -> _Frame:
        """Frames stay in memory only as far back as the longest window that was asked for."""
        with self._lock:
            frame = self._frames.pop(index, None)
            if frame is None:
                velocity = np.ascontiguousarray(self.field.read(index))
                digest = hashlib.sha256(velocity.data).digest()
                frame = _Frame(velocity, np.isfinite(velocity).all(axis=0), digest, {})
            self._frames[index] = frame
            while len(self._frames) > self._most_frames:
                del self._frames[next(iter(self._frames))]
            return frame

    def _with_data(self, indices: range, count: int) -> list[int]:
        found = (index for index in indices if self.frame(index).valid.any())
        return [index for _, index in zip(range(count), found, strict=False)]

    def memory_for(self, start: float, end: float) -> float:
        """Bytes for the frames, and their splines, that these times need."""
        count = np.ptp(np.searchsorted(self.field.times, [start, end])) + FRAMES
        return float(count * (4.0 * self._splines.frame_size + 13 * self._splines.nodes))

    def _window(self, start: float, end: float) -> list[int]:
        """The frames that these times need. A frame with no data counts as a missing step."""
        times, show = self.field.times, self._clock.label
        first, last = np.searchsorted(times, start, "right"), np.searchsorted(times, end)
        count = max(int(last - first), 0) + FRAMES + 2
        require_memory(
            self.memory_for(start, end),
            f"Holding {count} fields of {self._splines.nodes:,} nodes",
            "Use a shorter --duration or a smaller --region, or cut the file down first.",
        )
        self._most_frames = max(self._most_frames, count)
        before = self._with_data(range(first - 1, -1, -1), FRAMES // 2)
        after = self._with_data(range(last, len(times)), FRAMES // 2)
        inside = self._with_data(range(first, last), count)
        if not (before and after):
            where = f"at or before {show(start)}" if not before else f"at or after {show(end)}"
            raise CohsetsError(
                f"{self._name} has only missing values {where}. Choose other times or another "
                "--level, or check that the right variables are read (`cohsets inspect`)."
            )
        return sorted({*before, *inside, *after})

    def _report_gaps(self, times: np.ndarray, start: float, end: float) -> None:
        ratios, show = gap_ratios(times), self._clock.label
        for k in np.flatnonzero(
            (ratios > _MISSING_STEP) & (times[1:] > start) & (times[:-1] < end)
        ):
            gap = f"There is no velocity between {show(times[k])} and {show(times[k + 1])}"
            if ratios[k] > _LONGEST_GAP:
                raise CohsetsError(
                    f"{gap}, a gap of {ratios[k]:.0f} time steps. Add the missing data, or choose "
                    "--start and --duration on one side of it."
                )
            warn(f"{gap}; it is interpolated {'linearly ' * bool(ratios[k] > GAP)}across that gap.")

    def _fingerprint(self, times: np.ndarray, step: float | None) -> str:
        field, indices = self.field, self._window(times.min(), times.max())
        self._report_gaps(field.times[indices], times.min(), times.max())
        digest = hashlib.sha256(repr((field.periodic, field.spherical)).encode())
        for array in (*field.axes, field.times[indices]):
            digest.update(array.tobytes())
        for index in indices:
            digest.update(self.frame(index).digest)
        return digest.hexdigest()

    def _nearest_index(self, time: float) -> int:
        return min(self._window(time, time), key=lambda index: abs(self.field.times[index] - time))

    def _nearest(self, time: float) -> _Frame:
        return self.frame(self._nearest_index(time))

    def _longest_step(self, time: float) -> float:
        """Land is looked for at every stage, so stages must not be far enough apart to jump it."""
        frame = self._nearest(time)
        cell = self.spacing
        if self._domain.spherical:
            cell = np.full(2, 1000 * self._domain.meridian_km(cell[1]))
        fast = np.quantile((np.abs(frame.velocity[:, frame.valid]).T / cell).max(axis=1), 0.99)
        return math.inf if frame.valid.all() or not fast else float(_CELLS_PER_STEP / fast)

    def _snapshot(self, time: float) -> tuple[Sequence[np.ndarray], np.ndarray]:
        return self.field.axes, self._nearest(time).velocity

    def _defined(self, points: np.ndarray, time: float) -> np.ndarray:
        splines = self._splines
        valid = splines.valid_cells(self._nearest(time).valid)
        position, cells = splines.to_cells(points.T), splines.cells[:, None]
        inside = ((position >= 0) & (position <= cells)).all(axis=0)
        return inside & valid[tuple(position.clip(0, cells - 1).astype(int))]

    def _coefficients(self, frames: list[_Frame], k: int, dtype: str) -> np.ndarray:
        """A gap that moves is filled from nearby times: the time weights reach into it."""
        frame = frames[k]
        beside = [frames[j] for j in (k - 1, k + 1, k - 2, k + 2) if 0 <= j < len(frames)]
        donors = [other for other in beside if (other.valid > frame.valid).any()]
        key = (dtype, *[donor.digest for donor in donors])
        if (found := frame.splines.get(key)) is None:
            velocity = frame.velocity
            for donor in donors:
                velocity = np.where(np.isfinite(velocity).all(axis=0), velocity, donor.velocity)
            found = self._splines.coefficients(velocity, dtype)
            frame.splines = {key: found}
        return found

    def _mover(self, times: np.ndarray, step: float, dtype: str) -> Mover:
        splines, indices = self._splines, self._window(times.min(), times.max())
        frame_times, frames = self.field.times[indices], [self.frame(i) for i in indices]
        self._report_gaps(frame_times, times.min(), times.max())
        fields = list(
            thread_map(lambda k: self._coefficients(frames, k, dtype), range(len(frames)))
        )
        masks: list[np.ndarray] = []
        previous = None
        for earlier, later in itertools.pairwise(frames):
            valid = earlier.valid & later.valid
            same = previous is not None and np.array_equal(valid, previous)
            masks.append(masks[-1] if same else splines.kernel_mask(valid))
            previous = valid

        schedule = Schedule.of_flow(times, step)
        interval, used, weights = frame_weights(frame_times, schedule.instants)
        table = np.hstack([schedule.coefficients, weights]).astype(dtype)
        addresses = np.column_stack([_addresses(fields)[used], _addresses(masks)[interval]])
        kernel = gridded_kernel(tuple(splines.periodic), bool(splines.on_sphere), dtype)
        axes, rows = splines.kernel_axes(dtype), work_rows(len(splines.cells), splines.on_sphere)
        own = threading.local()

        def move(
            points: np.ndarray, _keep_alive: Any = (fields, masks)
        ) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
            count, work = points.shape[1], padded_state(splines.to_state(points), dtype, rows)
            if not hasattr(own, "patch"):
                own.patch = np.zeros(splines.frame_size, dtype)

            def advance(first: int, steps: int) -> None:
                stages = (table[STAGES * first :], addresses[STAGES * first :])
                kernel(work, work.shape[1], steps, *stages, own.patch, splines.strides, axes)

            for _ in schedule.run(advance):
                state, status = work[: splines.components, :count], work[splines.components, :count]
                yield splines.from_state(state), status if status.any() else None

        return move


def _addresses(arrays: list[np.ndarray]) -> np.ndarray:
    return np.array([array.ctypes.data for array in arrays], np.int64)
