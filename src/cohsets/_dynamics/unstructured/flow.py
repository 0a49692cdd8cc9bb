"""A flow on a mesh: one even grid over all of it, and finer grids nested where they are needed."""

from __future__ import annotations

import functools
import hashlib
import math
import threading
import uuid
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cohsets._dynamics.base import Dynamics, Mover
from cohsets._dynamics.data import VelocityField
from cohsets._dynamics.gridded import GriddedFlow
from cohsets._dynamics.reversal import reversed_field
from cohsets._dynamics.unstructured.field import (
    MeshField,
    MeshFrames,
    MeshResampler,
    ReversedMeshFrames,
)
from cohsets._dynamics.unstructured.windows import WHOLE, AxisWindow, most_cells
from cohsets._geometry.domain import Bounds, Domain
from cohsets._geometry.locate import EDGE, LAND
from cohsets._runtime.threads import cached_property

MeshWindow = tuple[AxisWindow, ...]

_WINDOW_BYTES, _KEPT_BYTES = 2**28, 2**30  # for one window over its times, and for all of them
_BYTES_PER_NODE = 24  # at one time: velocity, spline coefficients and masks
_STENCIL_FRAMES = 8  # the weights, and the frames beyond both ends, take as much as this many


class ResampledFlow(GriddedFlow):
    """A mesh's velocity on one grid. The mesh, not the grid, says which times have data."""

    refined = True

    def __init__(self, field: VelocityField, frames: MeshFrames) -> None:
        super().__init__(field)
        self._on_mesh = frames

    def _with_data(self, indices: range, count: int) -> list[int]:
        found = (index for index in indices if self._on_mesh.digest(index))
        return [index for _, index in zip(range(count), found, strict=False)]

    def fingerprint(self, times: np.ndarray, step: float | None) -> str:
        indices = self.frames_for(times.min(), times.max())
        self._report_gaps(self.field.times[indices], times.min(), times.max())
        digest = hashlib.sha256(self._on_mesh.mesh.digest)
        for array in (*self.field.axes, self.field.times[indices]):
            digest.update(array.tobytes())
        for index in indices:
            digest.update(self._on_mesh.digest(index) or b"")
        return digest.hexdigest()

    def resolution(self, bounds: Bounds) -> float:
        return self._on_mesh.mesh.resolution(tuple((low, high) for low, high in bounds))

    def within(self, bounds: Bounds, start: float, end: float) -> GriddedFlow:
        return self.around(bounds, np.array([start, end]))

    def absence(self, points: np.ndarray, time: float) -> np.ndarray:
        """What is dry or off the mesh is land, except to the air."""
        return np.full(len(points), EDGE if self.field.medium == "air" else LAND)


class MeshFlow(ResampledFlow):
    """The grid over the whole mesh. `around` gives the mesh's own resolution in a part of it."""

    def __init__(self, field: MeshField, token: str | None = None) -> None:
        super().__init__(field, field.frames)
        self.field: MeshField = field
        self._token = token or uuid.uuid4().hex
        self._parts: dict[tuple[MeshWindow, int], tuple[NestedFlow, float]] = {}
        self._parts_lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._token, self.field)

    def reversed(self) -> MeshFlow:
        frames = ReversedMeshFrames(self._on_mesh, len(self.field.times) - 1)
        return MeshFlow(replace(reversed_field(self.field), frames=frames))

    def advect(
        self,
        points: Any,
        times: ArrayLike,
        *,
        time_step: float | None = None,
        precision: str = "float64",
    ) -> np.ndarray:
        flow: Dynamics = self
        start = np.asarray(points, dtype=float)
        if start.shape[-1:] == (2,) and len(known := start[np.isfinite(start).all(axis=-1)]):
            known = self.domain.wrap(known)
            bounds = tuple(zip(known.min(axis=0), known.max(axis=0), strict=True))
            flow = self.around(bounds, self.checked_times(times))
        return Dynamics.advect(flow, points, times, time_step=time_step, precision=precision)

    @cached_property
    def base_resolution(self) -> float:
        return max(float(self.spacing[1]), self._on_mesh.mesh.resolution())

    def around(self, bounds: Bounds, times: np.ndarray) -> GriddedFlow:
        spacing = np.full(2, self.resolution(bounds))
        if np.isinf(spacing[1]):
            return self
        ends = np.array(bounds, dtype=float)
        ends += (self.domain.wrap(ends.mean(axis=1)) - ends.mean(axis=1))[:, None]
        if self.domain.spherical:
            spacing[0] /= math.cos(math.radians(np.clip(0, *ends[1])))
        ends = (ends - [[axis[0]] for axis in self.field.axes]) / self.spacing[:, None]
        frames = int(np.ptp(np.searchsorted(self.field.times, times))) + _STENCIL_FRAMES
        most = most_cells(_WINDOW_BYTES / (_BYTES_PER_NODE * frames))
        wanted = zip(ends.tolist(), spacing / self.spacing, strict=True)
        window = tuple(AxisWindow.covering(low, high, fine, most) for (low, high), fine in wanted)
        return self.nested(window, most, frames)

    def nested(self, window: MeshWindow, most: int, frames: int = 0) -> GriddedFlow:
        """The flow in `window`, within windows of up to `most` cells a side."""
        if all(each == WHOLE for each in window):
            return self
        with self._parts_lock:
            key = window, most
            part, size = (
                self._parts.pop(key) if key in self._parts else (self._resampled(*key), 0.0)
            )
            nodes = math.prod(map(len, part.field.axes))
            self._parts[key] = part, max(size, _BYTES_PER_NODE * nodes * frames)
            while sum(size for _, size in list(self._parts.values())[:-1]) > _KEPT_BYTES:
                del self._parts[next(iter(self._parts))]
            return part

    def _resampled(self, window: MeshWindow, most: int) -> NestedFlow:
        whole = zip(window, self.field.axes, self.field.periodic, strict=True)
        axes, periodic = zip(*(each.nodes(axis, wraps) for each, axis, wraps in whole), strict=True)
        read = MeshResampler(self._on_mesh, axes)
        field = replace(self.field, axes=axes, periodic=periodic, read=read)
        return NestedFlow(field, self._on_mesh, self, window, most)


class NestedFlow(ResampledFlow):
    """A fine grid over part of a mesh. A point that leaves it goes on in the next grid out, from
    where it was at the last of the times; that grid is made only if some point needs it."""

    def __init__(
        self,
        field: VelocityField,
        frames: MeshFrames,
        whole: MeshFlow,
        window: MeshWindow,
        most: int,
    ) -> None:
        super().__init__(field, frames)
        self._whole, self._place, self._most = whole, window, most
        self.domain = Domain(whole.bounds, whole.periodic, field.spherical)

    def __reduce__(self) -> tuple[Any, ...]:
        return MeshFlow.nested, (self._whole, self._place, self._most, _STENCIL_FRAMES)

    def _outer(self, frames: int) -> GriddedFlow:
        window = tuple(each.widened(self._most) for each in self._place)
        return self._whole.nested(window, self._most, frames + _STENCIL_FRAMES)

    @property
    def base_resolution(self) -> float:
        return self._whole.base_resolution

    def around(self, bounds: Bounds, times: np.ndarray) -> GriddedFlow:
        return self._whole.around(bounds, times)

    def fingerprint(self, times: np.ndarray, step: float | None) -> str:
        return f"{super().fingerprint(times, step)}{self._most:x}"

    def defined(self, points: np.ndarray, time: float) -> np.ndarray:
        defined, cells = super().defined(points, time), self._splines.to_cells(points.T).T
        if (beyond := ((cells < 0) | (cells > self._splines.cells)).any(axis=1)).any():
            defined[beyond] = self._outer(0).defined(points[beyond], time)
        return defined

    def mover(self, times: np.ndarray, step: float, dtype: str) -> Mover:
        inner, lock = super().mover(times, step, dtype), threading.Lock()
        frames = int(np.ptp(np.searchsorted(self.field.times, times)))

        @functools.cache
        def from_time(k: int) -> Mover:
            return self._outer(frames).mover(times[k:], step, dtype)

        def onward(k: int) -> Mover:
            with lock:
                return from_time(k)

        return functools.partial(_hand_over, inner, onward)


def _hand_over(
    inner: Mover, onward: Callable[[int], Mover], points: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    earlier, gone = points, np.zeros(points.shape[1], bool)
    outside: list[tuple[np.ndarray, Iterator[tuple[np.ndarray, np.ndarray | None]]]] = []
    for k, (positions, status) in enumerate(inner(points)):
        if status is not None:
            status = status.copy()
            if (leaving := np.flatnonzero((status == EDGE) & ~gone)).size:
                outside.append((leaving, onward(k)(earlier[:, leaving])))
                gone[leaving] = True
            for which, path in outside:
                positions[:, which], lost = next(path)
                status[which] = 0 if lost is None else lost
        earlier = positions.copy()
        yield positions, status if status is not None and status.any() else None


_latest: dict[str, MeshFlow] = {}


def _restored(token: str, field: MeshField) -> MeshFlow:
    """A worker unpickles the flow for every task, and should make its mesh and grids once."""
    if (flow := _latest.get(token)) is None:
        _latest.clear()
        flow = _latest.setdefault(token, MeshFlow(field, token))
    return flow
