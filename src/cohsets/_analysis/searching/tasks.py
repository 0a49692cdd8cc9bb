"""The one job whose pieces are all the stages, so that they share what a process has prepared."""

from __future__ import annotations

import dataclasses
import threading
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cohsets._analysis.planning.plan import Plan, Window
from cohsets._analysis.planning.tiles import Tile, spacing_at
from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.step import choose_step
from cohsets._errors import collecting
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import Arrays, piece_key
from cohsets._runtime.threads import cached_property
from cohsets._sets import constants
from cohsets._sets.certify import Certifier
from cohsets._sets.resolve import Resolver
from cohsets._sets.stepping import FlowMaps

TILE_PILOT_POINTS = 64
_LATTICE_ERROR = 3  # times the usual tolerance: an indicator need not be exact
_KEPT_TILES, _KEPT_BYTES = 64, 2**29


@dataclass(frozen=True, eq=False)
class TileStages:
    """What the stages need in one tile, or the whole region, for one window."""

    plan: Plan
    window: Window
    tile: Tile | None

    @cached_property
    def dynamics(self) -> Dynamics:
        whole = self.plan.dynamics
        if self.tile is None:
            return whole
        middle = np.mean(self.tile.bounds, axis=1)
        ends = np.add(self.tile.bounds, (whole.domain.wrap(middle) - middle)[:, None])
        return whole.around(tuple(map(tuple, ends.tolist())), _all_times(self.plan, self.window))

    @property
    def spacing(self) -> float:
        return self.tile.spacing if self.tile else spacing_at(self.plan, self.plan.region.bounds)

    @cached_property
    def maps(self) -> FlowMaps:
        """Data have fast places and slow, and a record fast times and slow, so each tile and
        window chooses its own step."""
        plan, options, dynamics, times = (
            self.plan,
            self.plan.options,
            self.dynamics,
            self.window.times,
        )
        step, precision = plan.time_step, plan.precision
        free = options.time_step is None and not (dynamics.observed or dynamics.discrete)
        if free and (plan.tracking or (plan.gridded and self.tile)):
            low, high = np.transpose(self.tile.bounds if self.tile else plan.region.bounds)
            points = np.random.default_rng(0).uniform(low, high, (8 * TILE_PILOT_POINTS, len(low)))
            points = points[dynamics.defined(points, times[0])][:TILE_PILOT_POINTS]
            scale = np.full(len(low), self.spacing * (_LATTICE_ERROR if plan.gridded else 1))
            step, precision = choose_step(dynamics, points, scale, times, None, options.precision)
        return FlowMaps(dynamics, times, step, precision, free and (plan.gridded or plan.tracking))

    @cached_property
    def resolver(self) -> Resolver:
        plan, options = self.plan, self.plan.options
        settings = plan.sampling.offsets, options.diffusion, options.match, self.window.judged
        return Resolver(self.maps, self.spacing * plan.region.domain.unit, *settings)

    @cached_property
    def certifier(self) -> Certifier:
        plan, window = self.plan, self.window
        return Certifier(self.maps, window.judged.start, plan.options.seed, _onward(plan, window))

    @property
    def bytes_held(self) -> float:
        if "dynamics" not in vars(self):
            return 0.0
        return self.dynamics.bytes_held(*_all_times(self.plan, self.window)[[0, -1]])


@dataclass(frozen=True, eq=False)
class Task(ABC):
    window: Window
    tile: Tile | None
    in_order: ClassVar[bool] = True
    """Whether earlier windows are finished when it runs."""

    def given(self) -> tuple[Any, ...]:
        """All else that determines the result, for its key. The user's criteria count only here."""
        return ()

    @abstractmethod
    def run(self, stages: TileStages) -> Arrays: ...


class StagesJob:
    def __init__(self, plan: Plan) -> None:
        self.plan, self._lock = plan, threading.Lock()
        self._window_keys: dict[bytes, str | None] = {}
        self._kept: dict[Any, tuple[TileStages, float]] = {}

    def __reduce__(self) -> tuple[object, ...]:
        return StagesJob, (self.plan,)

    def key(self, task: Task) -> str | None:
        window = task.window
        if (times := window.times.tobytes() + window.reported.tobytes()) not in self._window_keys:
            self._window_keys[times] = self._window_key(window)
        return piece_key(self._window_keys[times], type(task).__name__, task.tile, *task.given())

    def _window_key(self, window: Window) -> str | None:
        plan, times = self.plan, _all_times(self.plan, window)
        options = dataclasses.replace(
            plan.options, sets=None, min_coherence=None, min_compactness=None, min_contrast=None
        )
        return piece_key(
            plan.dynamics.fingerprint(times, plan.time_step),
            *(options, plan.grid.fingerprint, plan.tracking, constants.table()),
            *(window.times, window.reported, times),
            *(plan.time_step, plan.precision, plan.sampling.offsets),
        )

    def compute(self, task: Task, runner: Runner) -> Arrays:
        """A tile's splines and steps are kept a while, for its later stages."""
        tile, fresh = task.tile, TileStages(self.plan, task.window, task.tile)
        place = task.window.start, tile and (tile.bounds, tile.spacing)
        with self._lock:
            stages, _ = self._kept.setdefault(place, (fresh, 0))
        with collecting(show=False) as messages:  # a piece that is reused must still warn
            arrays = task.run(stages)
        with self._lock:
            self._kept.pop(place, None)
            if task.in_order:
                self._kept = {k: v for k, v in self._kept.items() if k[0] >= task.window.start}
            if (size := stages.bytes_held) < _KEPT_BYTES / 2:
                self._kept[place] = stages, size
            while (
                len(self._kept) > _KEPT_TILES
                or sum(size for _, size in self._kept.values()) > _KEPT_BYTES
            ):
                del self._kept[next(iter(self._kept))]
        return arrays | {"warnings": np.array(messages, str)}


def _onward(plan: Plan, window: Window) -> np.ndarray:
    """The reported times at which `track` may ask where a set's fluid has gone."""
    if not plan.tracking:
        return np.zeros(0)
    last = np.searchsorted(plan.times, window.reported[-1] + plan.window * (1 - 1e-9))
    return plan.times[np.searchsorted(plan.times, window.reported[0]) : last + 1]


def _all_times(plan: Plan, window: Window) -> np.ndarray:
    return np.union1d(window.times, _onward(plan, window))
