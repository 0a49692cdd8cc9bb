"""Flows given by velocity on a grid."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import itertools
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from cohsets._dynamics.base import Dynamics, Mover
from cohsets._dynamics.coverage import absence
from cohsets._dynamics.cutting import cut_field
from cohsets._dynamics.data import VelocityField
from cohsets._dynamics.facts import Facts, speeds_text, times_text
from cohsets._dynamics.gridded_kernel import FRAMES
from cohsets._dynamics.gridded_mover import GriddedMover, SplineFrames
from cohsets._dynamics.height import height_at
from cohsets._dynamics.reversal import reversed_field
from cohsets._dynamics.runge_kutta import Schedule
from cohsets._dynamics.splines import SplineGrid
from cohsets._dynamics.time_weights import GAP, gap_ratios
from cohsets._dynamics.valid_nodes import ValidNodes
from cohsets._errors import CohsetsError, warn
from cohsets._geometry.domain import Bounds
from cohsets._runtime.memory import require_memory
from cohsets._runtime.threads import cached_property, shared_map

_MISSING_STEP, _LONGEST_GAP = 1.9, 10.0  # usual time steps
_CELLS_PER_STEP = 5  # stages are up to 0.3 steps apart, and a node of land closes two cells
_LEAST_REACH = 24  # cells around a region that are held with it
_DRIFT = 2  # times the root-mean-square speed: fluid that goes further counts as lost
_DESCRIBED_FRAMES = 5


@dataclass(eq=False)
class _Frame:
    velocity: np.ndarray
    valid: ValidNodes
    splines: dict[Any, np.ndarray]
    """Coefficients, by precision and by the frames that filled this one's gaps."""
    longest_step: float | None = None

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(self.velocity.data).digest()


class GriddedFlow(Dynamics):
    """Velocity on a grid, interpolated by cubics in space and time and never extrapolated."""

    block_points = 2**13  # the kernel's working rows then fit in the L2 cache
    single_is_enough = True  # points are held in units of cells, so no number is large
    _keeps_all = False  # of the spans that were prepared; otherwise only the latest

    def __init__(self, field: VelocityField) -> None:
        self.field = field
        self._splines = SplineGrid(field)
        self.domain = self._splines.domain
        self.clock, self.length_units = field.clock, field.length_units
        self.provenance = field.provenance
        self.name = field.provenance.title or "gridded flow"
        self.time_range = (float(field.times[0]), float(field.times[-1]))
        self._frames: dict[int, _Frame] = {}
        self._most_frames = FRAMES
        self._reading_seconds: list[float] = []
        self._spans: dict[tuple[float, float], list[int]] = {}
        self._latest: dict[tuple[float, float, str], SplineFrames] = {}
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[Any, ...]:
        return GriddedFlow, (self.field,)

    def __repr__(self) -> str:
        nodes = " x ".join(str(len(axis)) for axis in self.field.axes)
        return f"<velocity of {self.name}: {nodes} nodes, {len(self.field.times)} times>"

    @property
    def spacing(self) -> np.ndarray:
        return self._splines.spacing

    def reversed(self) -> GriddedFlow:
        return GriddedFlow(reversed_field(self.field))

    def layout_facts(self) -> Facts:
        times, nodes = self.field.times, " x ".join(str(len(axis)) for axis in self.field.axes)
        return [
            ("nodes", f"{nodes}, {' x '.join(f'{s:.4g}' for s in self.spacing)} apart"),
            ("times", f"{len(times):,}: {times_text(self.clock, self.time_range, np.diff(times))}"),
        ]

    def value_facts(self, where: str) -> Facts:
        count = len(self.field.times)
        sampled = np.unique(np.linspace(0, count - 1, _DESCRIBED_FRAMES).astype(int))
        speeds = np.array([np.linalg.norm(self.frame(int(k)).velocity, axis=0) for k in sampled])
        when = f" (in {len(sampled)} of the times)" if len(sampled) < count else ""
        known = speeds[np.isfinite(speeds)]
        return [
            ("missing", f"{np.isnan(speeds).mean():.0%}{when}{where}"),
            ("speed", speeds_text(known, self.clock, self.length_units, self.domain.spherical)),
        ]

    def heights(self, points: np.ndarray, time: float) -> np.ndarray:
        if self.field.height is None:
            return super().heights(points, time)
        return height_at(self.field, time, points)

    def resolution(self, bounds: Bounds) -> float:
        return float(self.spacing[-1] if self.domain.spherical else self.spacing.min())

    def within(self, bounds: Bounds, start: float, end: float) -> GriddedFlow:
        first = int(np.searchsorted(self.field.times, start, "right")) - 1
        near = self._part(bounds, 0, held=False)
        if near is self or not near.frame(first).valid.any:  # land, or a missing time
            return self
        reach = near.drift(start, end)
        return self._part(bounds, reach, held=False) if reach else near

    def around(self, bounds: Bounds, times: np.ndarray) -> GriddedFlow:
        """A small part has the faster kernel away from the poles, and single precision counts
        its few cells finely enough to measure a gradient."""
        near = self._part(bounds, 0, held=True)
        reach = near.drift(times[0], times[-1])
        return self._part(bounds, reach, held=True) if reach else near

    def _part(self, bounds: Bounds, reach: float, held: bool) -> GriddedFlow:
        """If `held`, it is cut from this flow's frames, and otherwise read for itself."""
        domain = self.domain
        ends = domain.grown(bounds, reach or _LEAST_REACH * self.resolution(bounds))
        if not domain.spherical:  # a cut-out of a periodic axis would not know that it wraps
            ends = tuple(np.where(np.c_[list(domain.periodic)], domain.bounds, ends).tolist())
        whole = self.field
        if held:
            whole = dataclasses.replace(whole, read=lambda index: self.frame(index).velocity)
        field = cut_field(whole, self.spacing, dataclasses.replace(domain, bounds=ends))
        if field is whole:
            return self
        return _HeldPart(field, self) if held else GriddedFlow(field)

    def drift(self, start: float, end: float) -> float:
        """How far a set may drift, in the last axis's units; 0 if less than the least reach."""
        frame, domain = self._nearest(start), self.domain
        squares = (frame.velocity.astype(float) ** 2).sum(axis=0)[frame.valid.mask]
        reach = _DRIFT * math.sqrt(squares.mean()) * (end - start) if frame.valid.any else 0.0
        reach /= 1000 * domain.unit if domain.spherical else 1
        return reach if reach > _LEAST_REACH * self.resolution(domain.bounds) else 0.0

    def absence(self, points: np.ndarray, time: float) -> np.ndarray:
        return absence(self.field, points, self._nearest(time).valid.mask)

    def frame(self, index: int) -> _Frame:
        """Frames stay in memory only as far back as the longest window that was asked for."""
        with self._lock:
            frame = self._frames.pop(index, None)
            if frame is None:
                began, velocity = perf_counter(), np.ascontiguousarray(self.field.read(index))
                self._reading_seconds.append(perf_counter() - began)
                frame = _Frame(velocity, self._valid_nodes(velocity), {})
            self._frames[index] = frame
            while len(self._frames) > self._most_frames:
                del self._frames[next(iter(self._frames))]
            return frame

    def _valid_nodes(self, velocity: np.ndarray) -> ValidNodes:
        own = ValidNodes(self._splines, velocity)
        latest = next((frame.valid for frame in reversed(self._frames.values())), own)
        return latest if np.array_equal(latest.mask, own.mask) else own

    def _with_data(self, indices: range, count: int) -> list[int]:
        found = (index for index in indices if self.frame(index).valid.any)
        return [index for _, index in zip(range(count), found, strict=False)]

    def bytes_held(self, start: float, end: float) -> float:
        """Bytes for the frames, and their splines, that these times need."""
        count = np.ptp(np.searchsorted(self.field.times, [start, end])) + FRAMES
        return float(count * (4.0 * self._splines.frame_size + 13 * self._splines.nodes))

    def seconds_to_read(self, start: float, end: float) -> float:
        """As the frames so far took, since that depends on the file's chunks and its disk. The
        first also opened the file."""
        if len(self._reading_seconds) < 2:
            return super().seconds_to_read(start, end)
        count = np.ptp(np.searchsorted(self.field.times, [start, end])) + FRAMES
        return float(count * np.mean(self._reading_seconds[1:]))

    def frames_for(self, start: float, end: float) -> list[int]:
        """The frames that these times need. A frame with no data counts as a missing step."""
        if (start, end) not in self._spans:
            self._spans[start, end] = self._frames_for(start, end)
        return self._spans[start, end]

    def _frames_for(self, start: float, end: float) -> list[int]:
        times, show = self.field.times, self.clock.label
        first, last = np.searchsorted(times, start, "right"), np.searchsorted(times, end)
        count = max(int(last - first), 0) + FRAMES + 2
        require_memory(
            self.bytes_held(start, end),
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
                f"{self.name} has only missing values {where}. Choose other times or another "
                "--level, or check that the right variables are read (`cohsets inspect`)."
            )
        return sorted({*before, *inside, *after})

    def _report_gaps(self, times: np.ndarray, start: float, end: float) -> None:
        ratios, show = gap_ratios(times), self.clock.label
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

    def fingerprint(self, times: np.ndarray, step: float | None) -> str:
        """From the files' stamps where there are any, so that a cluster's client reads nothing."""
        field, spare = self.field, FRAMES // 2 + int(_LONGEST_GAP)
        first, last = np.searchsorted(field.times, [times.min(), times.max()])
        indices = list(range(max(first - spare, 0), min(last + spare, len(field.times))))
        stamps = [field.stamp(index) for index in indices]
        if None in stamps:
            indices = self.frames_for(times.min(), times.max())
            stamps = [self.frame(index).digest for index in indices]
        digest = hashlib.sha256(repr((field.periodic, field.spherical, stamps)).encode())
        for array in (*field.axes, field.times[indices]):
            digest.update(array.tobytes())
        return digest.hexdigest()

    def _nearest_index(self, time: float) -> int:
        """Of the frames that have data. As a rule no other is read."""
        apart = np.abs(self.field.times - time)
        if self.frame(nearest := int(apart.argmin())).valid.any:
            return nearest
        return min(self.frames_for(time, time), key=apart.__getitem__)

    def _nearest(self, time: float) -> _Frame:
        return self.frame(self._nearest_index(time))

    def longest_step(self, time: float) -> float:
        """Land is looked for at every stage, so stages must not be far enough apart to jump it."""
        frame = self._nearest(time)
        if frame.valid.all or not frame.valid.any:
            return math.inf
        if frame.longest_step is None:
            cell = self.spacing
            if self.domain.spherical:
                cell = np.full(2, 1000 * self.domain.meridian_km(cell[1]))
            rates = np.max([np.abs(v) / c for v, c in zip(frame.velocity, cell, strict=True)], 0)
            fast = np.quantile(rates[frame.valid.mask], 0.99)
            frame.longest_step = float(_CELLS_PER_STEP / fast) if fast else math.inf
        return frame.longest_step

    def clearance(self, points: np.ndarray, time: float) -> np.ndarray:
        return np.asarray(self._nearest(time).valid.shore.query(self.domain.embed(points))[0])

    def snapshot(self, time: float) -> tuple[Sequence[np.ndarray], np.ndarray]:
        return self.field.axes, self._nearest(time).velocity

    def defined(self, points: np.ndarray, time: float) -> np.ndarray:
        splines, valid = self._splines, self._nearest(time).valid.cells
        position, cells = splines.to_cells(points.T), splines.cells[:, None]
        inside = ((position >= 0) & (position <= cells)).all(axis=0)
        return inside & valid[tuple(position.clip(0, cells - 1).astype(int))]

    def _coefficients(
        self, indices: list[int], frames: list[_Frame], k: int, dtype: str
    ) -> np.ndarray:
        """A gap that moves is filled from nearby times: the time weights reach into it."""
        frame = frames[k]
        beside = [j for j in (k - 1, k + 1, k - 2, k + 2) if 0 <= j < len(frames)]
        donors = {indices[j]: frames[j] for j in beside if frames[j].valid.exceeds(frame.valid)}
        key = (dtype, *donors)
        if (found := frame.splines.get(key)) is None:
            velocity = frame.velocity
            for donor in donors.values():
                velocity = np.where(np.isfinite(velocity).all(axis=0), velocity, donor.velocity)
            valid = ValidNodes(self._splines, velocity) if donors else frame.valid
            found = self._splines.coefficients(valid.filled(velocity), dtype)
            frame.splines = {key: found}
        return found

    def _prepared(self, start: float, end: float, dtype: str) -> SplineFrames:
        """The latest is kept: one window has several movers, with other times and steps."""
        if found := self._latest.get((start, end, dtype)):
            return found
        indices = self.frames_for(start, end)
        frame_times, frames = self.field.times[indices], [self.frame(i) for i in indices]
        self._report_gaps(frame_times, start, end)
        coefficients = functools.partial(self._coefficients, indices, frames, dtype=dtype)
        fields = shared_map(coefficients, range(len(frames)))
        masks = [a.valid.kernel_mask(b.valid) for a, b in itertools.pairwise(frames)]
        kept = self._latest if self._keeps_all else {}
        prepared = SplineFrames(frame_times, fields, masks)
        self._latest = kept | {(start, end, dtype): prepared}
        return prepared

    def mover(self, times: np.ndarray, step: float, dtype: str) -> Mover:
        splines, prepared = self._splines, self._prepared(times.min(), times.max(), dtype)
        return GriddedMover(splines, _schedule(tuple(times.tolist()), step), prepared, dtype)


@functools.lru_cache(maxsize=64)  # every tile of a window asks for the same few
def _schedule(times: tuple[float, ...], step: float) -> Schedule:
    return Schedule.of_flow(np.array(times), step)


class _HeldPart(GriddedFlow):
    """Part of a flow's frames. The whole says which times have data."""

    _keeps_all = True  # it lasts for one window

    def __init__(self, field: VelocityField, whole: GriddedFlow) -> None:
        super().__init__(field)
        self._whole, self._most_frames = whole, len(field.times)

    def frames_for(self, start: float, end: float) -> list[int]:
        return self._whole.frames_for(start, end)
