"""The settings of one run of `find` or `track`, and the windows of time that follow from them."""

from __future__ import annotations

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._analysis.planning import trajectory_scales
from cohsets._analysis.planning.options import Options
from cohsets._analysis.planning.region import Region
from cohsets._drifters.constants import CRITERIA
from cohsets._dynamics.base import Dynamics
from cohsets._geometry.grid import Grid
from cohsets._geometry.sampling import Sampling
from cohsets._runtime.threads import cached_property
from cohsets._sets.criteria import Criteria

_CHECKPOINTS = 5


@dataclass(frozen=True, eq=False)
class Window:
    times: np.ndarray
    """Where a family is judged: the reported times, and enough others to see it all through."""
    reported: np.ndarray
    """The times whose sets come from this window."""
    rolling: bool

    @property
    def judged(self) -> slice:
        """Of `times`: for `track` all, and for `find` the reported span."""
        first, last = (self.times if self.rolling else self.reported)[[0, -1]]
        return slice(self.index(first), self.index(last) + 1)

    @property
    def start(self) -> float:
        return float(self.times[0])

    @property
    def choosing(self) -> int:
        """The index of the time at which sets are kept apart, and compared with earlier ones."""
        return self.index(self.reported[0]) if self.rolling else 0

    def index(self, time: float) -> int:
        return int(np.abs(self.times - time).argmin())


@dataclass(frozen=True, eq=False)
class Plan:
    """Times are in the clock's units. `times` are those at which sets are reported."""

    dynamics: Dynamics
    options: Options
    tracking: bool
    region: Region
    grid: Grid
    times: np.ndarray
    window: float
    lead: float
    sampling: Sampling
    length: float
    """Of the flow's own eddies, in the last axis's units."""
    time_step: float = 0.0
    precision: str = "float64"

    def seeds(self, time: float, grid: Grid | None = None) -> np.ndarray:
        """The boxes of the region that have something to carry at this time."""
        grid = grid or self.grid
        if (tracks := self.dynamics.tracks) is not None:
            return trajectory_scales.occupied_boxes(tracks, self.region, grid, time)
        boxes = self.region.boxes(grid)
        return boxes[self.dynamics.defined(grid.subset(boxes).centres, time)]

    @cached_property
    def first_seeds(self) -> np.ndarray:
        return self.seeds(self.window_start(self.times[0]))

    def with_step(self, step: float, precision: str) -> Plan:
        plan = dataclasses.replace(self, time_step=step, precision=precision)
        vars(plan)["first_seeds"] = self.first_seeds
        return plan

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what it has worked out, which a worker seldom needs."""
        return Plan, tuple(getattr(self, field.name) for field in dataclasses.fields(self))

    @cached_property
    def gridded(self) -> bool:
        """Whether the velocity is data, with a resolution of their own."""
        return bool(np.isfinite(self.dynamics.resolution(self.region.bounds)))

    @property
    def limits(self) -> Region | None:
        """Where fluid is followed, if that is less than the data cover."""
        held, data = self.dynamics.domain, self.region.domain
        return Region(data, held.bounds, given=False) if held != data else None

    def window_start(self, time: float) -> float:
        """Of the window that reports `time`. Those at a record's ends report several times."""
        if not self.tracking:
            return float(max(self.times[0] - self.lead, self.dynamics.time_range[0]))
        return float(max(self.times[0], min(time - self.lead, self.times[-1] - self.window)))

    def windows(self) -> list[Window]:
        groups = {
            s: np.array(list(ts)) for s, ts in itertools.groupby(self.times, self.window_start)
        }
        starts = [*groups, self.window_start(self.times[-1])]
        return [self._window(s, groups[s], after) for s, after in itertools.pairwise(starts)]

    def _window(self, start: float, reported: np.ndarray, following: float) -> Window:
        if self.dynamics.discrete:
            return Window(start + np.arange(self.window + 1), reported, self.tracking)
        times = reported
        # A track's sets are handed on at the next window's start.
        regular = start + np.linspace(0, self.window, _CHECKPOINTS)[1:-1]
        for extra, gap in (([start, start + self.window, following], 1e-6), (regular, 0.1)):
            for time in extra:
                if np.abs(times - time).min() > gap * self.window:
                    times = np.union1d(times, time)
        return Window(self.dynamics.checked_times(times), reported, self.tracking)

    @cached_property
    def criteria(self) -> Criteria:
        given = {name: getattr(self.options, f"min_{name}") for name in vars(Criteria())}
        usual = CRITERIA if self.options.method == "laplacian" else Criteria()
        return dataclasses.replace(usual, **{k: v for k, v in given.items() if v is not None})

    def settings(self) -> dict[str, Any]:
        """Every setting, spelled so that it can be given again."""
        clock, sides = self.dynamics.clock, [float(f"{s:.10g}") for s in self.grid.box_size]

        def span(value: float) -> Any:
            return clock.format_duration(value) if clock.in_seconds else float(value)

        # In data each set has a step of its own, unless one is given.
        stepped = (self.options.time_step or not self.gridded) and not self.dynamics.discrete
        criteria = {f"min_{name}": value for name, value in vars(self.criteria).items()}
        return (
            dataclasses.asdict(self.options)
            | criteria
            | {
                "start": clock.start_of(self.times),
                "duration": span(self.times[-1] - self.times[0]),
                "window": span(self.window),
                "lead": span(self.lead),
                "step": span(self.times[1] - self.times[0]),
                "region": np.ravel(self.region.bounds).tolist() if self.region.given else None,
                "box_size": sides[0] if len(set(sides)) == 1 else sides,
                "boxes": None,
                "points_per_box": None if self.dynamics.observed else self.sampling.count,
                "time_step": span(self.time_step) if stepped and self.time_step else None,
                "precision": self.precision,
            }
        )
