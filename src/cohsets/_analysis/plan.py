"""Settle every setting of `find` and `track`, and refuse what cannot run, before the work."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._analysis import scales, trajectory_scales
from cohsets._analysis.options import Options
from cohsets._analysis.region import Region
from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.gridded import GriddedFlow
from cohsets._dynamics.tracks import Tracks
from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid
from cohsets._geometry.sampling import Sampling
from cohsets._runtime.runner import Runner
from cohsets._sets.family import Criteria

_FEWEST_SEEDS = (8, 64, 512)
_MOST_TIMES = 1_000_000
_ROUGH_BOXES = 24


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
    time_step: float = 0.0
    precision: str = "float64"

    def seeds(self, time: float) -> np.ndarray:
        """The boxes of the region that have something to carry at this time."""
        if isinstance(self.dynamics, Tracks):
            return trajectory_scales.occupied_boxes(self.dynamics, self.region, self.grid, time)
        return self.defined(self.region.boxes(self.grid), time)

    def defined(self, boxes: np.ndarray, time: float) -> np.ndarray:
        return boxes[self.dynamics._defined(self.grid._only(boxes).centres, time)]

    @property
    def limits(self) -> Region | None:
        """Where there are boxes, if that is less than the data cover."""
        boxes, data = self.grid._domain, self.region.domain
        cut = (boxes.extent < data.extent - self.grid.box_size).any()
        return Region(data, boxes.bounds, given=False) if cut else None

    def window_start(self, time: float) -> float:
        """Of the window that reports `time`. Those at a record's ends report several times."""
        if not self.tracking:
            return float(max(self.times[0] - self.lead, self.dynamics.time_range[0]))
        return float(max(self.times[0], min(time - self.lead, self.times[-1] - self.window)))

    def criteria(self, standard: Criteria) -> Criteria:
        names = [field.name for field in dataclasses.fields(Criteria)]
        given = {name: getattr(self.options, f"min_{name}") for name in names}
        return dataclasses.replace(standard, **{k: v for k, v in given.items() if v is not None})

    def settings(self) -> dict[str, Any]:
        """Every setting, spelled so that it can be given again."""
        clock, sides = self.dynamics._clock, [float(f"{s:.10g}") for s in self.grid.box_size]

        def span(value: float) -> Any:
            return clock.format_duration(value) if clock.in_seconds else float(value)

        stepped = not (isinstance(self.dynamics, Tracks) or self.dynamics._discrete)
        return dataclasses.asdict(self.options) | {
            "start": clock.format(self.times[0]) if clock.dated else float(self.times[0]),
            "duration": span(self.times[-1] - self.times[0]),
            "window": span(self.window),
            "lead": span(self.lead),
            "step": span(self.times[1] - self.times[0]),
            "region": np.ravel(self.region.bounds).tolist() if self.region.given else None,
            "box_size": sides[0] if len(set(sides)) == 1 else sides,
            "boxes": None,
            "points_per_box": None if isinstance(self.dynamics, Tracks) else self.sampling.count,
            "time_step": span(self.time_step) if stepped and self.time_step else None,
            "precision": self.precision,
        }


def make_plan(dynamics: Dynamics, options: Options, tracking: bool, runner: Runner) -> Plan:
    """Everything but the time step, which takes some advection to choose."""
    first, last = dynamics._time_range
    if first == last:
        raise CohsetsError(
            f"{dynamics._name} has only one time step, and coherence is about how fluid moves "
            "between times. Give a file with several times, or several files."
        )
    spacing = dynamics.spacing[0] if isinstance(dynamics, GriddedFlow) else 0.0
    region = Region.within(dynamics._domain, options.region, spacing * dynamics._domain.spherical)
    lead = 0.0 if tracking else options.lead or 0.0
    start = _start(dynamics, options, lead)
    if options.duration is not None:
        dynamics._checked_times([start, start + options.duration])
    if options.box_size is not None or options.boxes is not None:
        grid = region.grid(dynamics, region.box_size_for(options.box_size, options.boxes))

    earliest = max(start - lead, first)
    measured = scales.Scales.measure(dynamics, region, earliest)
    if options.box_size is None and options.boxes is None:
        if isinstance(dynamics, Tracks):
            size = trajectory_scales.default_box_size(dynamics, region, earliest)
        else:
            size = scales.default_box_size(dynamics, region, measured, tracking)
        grid = region.grid(dynamics, size)
    if isinstance(dynamics, GriddedFlow):
        dynamics = dynamics.within(grid._domain, earliest)

    def stirring_time(longest: float) -> float:
        if isinstance(dynamics, Tracks):
            return trajectory_scales.default_window(dynamics, start, longest)
        points = Grid(region.bounds, [_ROUGH_BOXES] * grid.ndim).centres
        points = points[dynamics._defined(points, start)]
        return scales.default_window(dynamics, measured, points, start, longest, runner)

    schedule = _rolling if tracking else _single
    times, window, lead = schedule(dynamics, options, start, stirring_time)
    sampling = Sampling.checked(grid.ndim, options.points_per_box, "midpoint")
    plan = Plan(dynamics, options, tracking, region, grid, times, window, lead, sampling)
    begin = plan.window_start(start)
    dynamics._checked_times([begin, begin + window])
    if isinstance(dynamics, GriddedFlow) and options.time_step is None:
        scales.require_plausible(measured, window)
    if dynamics._discrete and lead % 1:
        raise CohsetsError(f"A map has whole-number times, so --lead cannot be {lead:g}.")
    if isinstance(dynamics, Tracks):
        trajectory_scales.require_enough(dynamics, region, grid, begin)
    _check_seeds(plan, len(plan.seeds(begin)))
    return plan


def _start(dynamics: Dynamics, options: Options, lead: float) -> float:
    first, last = dynamics._time_range
    start = options.start
    if start is None and isinstance(dynamics, Tracks):
        start = trajectory_scales.default_start(dynamics) + lead
    elif start is None:
        start = first + lead if np.isfinite(first) else 0.0
    if not first - 1e-9 * lead <= start - lead <= start < last:
        show, before = dynamics._clock.label, ", less the lead," if lead else ""
        raise CohsetsError(
            f"The start {show(start)}{before} is outside the data or at their end: they run from "
            f"{show(first)} to {show(last)}. Choose --start within them."
        )
    return start


def _single(
    dynamics: Dynamics, options: Options, start: float, stirring_time: Any
) -> tuple[np.ndarray, float, float]:
    lead = options.lead or 0.0
    if options.duration is not None:
        duration = options.duration
    elif options.window is not None and options.window > lead:
        duration = options.window - lead
    else:
        duration = stirring_time(dynamics._time_range[1] - start)
    window = options.window or lead + duration
    if window < (lead + duration) * (1 - 1e-9):
        raise CohsetsError("--window must be at least --lead plus --duration, to cover them both.")
    return (
        _times(dynamics, start, duration, options.step or _even(dynamics, duration)),
        window,
        lead,
    )


def _rolling(
    dynamics: Dynamics, options: Options, start: float, stirring_time: Any
) -> tuple[np.ndarray, float, float]:
    duration, show = options.duration or dynamics._time_range[1] - start, dynamics._clock
    if not np.isfinite(duration):
        raise CohsetsError("A formula has no end of its own. Say how long to track: --duration.")
    window = options.window or stirring_time(duration / 3)
    step = options.step or _even(dynamics, window)
    lead = options.lead if options.lead is not None else window / 2
    lead = lead // 1 if dynamics._discrete and options.lead is None else lead
    if window > duration * (1 + 1e-9):
        raise CohsetsError(
            f"The window of {show.format_duration(window)} is longer than the record of "
            f"{show.format_duration(duration)}. Shorten --window, or use `find`."
        )
    if step > window or lead > window:
        raise CohsetsError(
            f"--step and --lead must not be longer than the window, {show.format_duration(window)}."
        )
    return _times(dynamics, start, duration, step), window, lead


def _even(dynamics: Dynamics, span: float) -> float:
    """About a sixth of `span`, in round numbers if it divides into them."""
    if dynamics._discrete:
        return 1.0
    for parts in (6, 5, 4, 8, 7):
        if np.isclose(scales.rounded_duration(span / parts, dynamics._clock), span / parts):
            return span / parts
    return scales.rounded_duration(span / 6, dynamics._clock)


def _times(dynamics: Dynamics, start: float, duration: float, step: float) -> np.ndarray:
    if duration / step > _MOST_TIMES:
        raise CohsetsError(f"--step gives more than {_MOST_TIMES:,} times. Use a longer one.")
    count = max(1, int(np.ceil(duration / step - 1e-6)))
    return dynamics._checked_times([*(start + step * np.arange(count)), start + duration])


def _check_seeds(plan: Plan, count: int) -> None:
    needed = _FEWEST_SEEDS[plan.grid.ndim - 1]
    if not count and len(plan.region.boxes(plan.grid)):
        raise CohsetsError(
            f"The region {plan.region} is empty: it holds only land or missing data. Choose "
            "another --region; `cohsets inspect` shows what the data cover."
        )
    if count < needed:
        raise CohsetsError(
            f"The region {plan.region} holds {count} boxes with data, and sets need at least "
            f"{needed}. Use a larger --region or a smaller --box-size."
        )
