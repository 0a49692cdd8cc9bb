"""Settle every setting of `find` and `track`, and refuse what cannot run, before the work."""

from __future__ import annotations

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._analysis.planning import scales, sparse_tracks, trajectory_scales
from cohsets._analysis.planning.options import Options
from cohsets._analysis.planning.region import Region
from cohsets._drifters.constants import CRITERIA
from cohsets._dynamics.base import Dynamics
from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid, require_cells
from cohsets._geometry.sampling import Sampling
from cohsets._runtime.runner import Runner
from cohsets._runtime.threads import cached_property
from cohsets._sets import constants
from cohsets._sets.criteria import Criteria
from cohsets._sets.propose import TILE_NODES

_FEWEST_SEEDS = (8, 64, 512)
_MOST_TIMES = 1_000_000
_ROUGH_BOXES = 24
_CHECKPOINTS = 5
_POINTS_PER_BOX = {True: (100, 4, 8), False: (100, 36, 27)}  # data cost more than a formula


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


def make_plan(dynamics: Dynamics, options: Options, tracking: bool, runner: Runner) -> Plan:
    """Everything but the time step, which takes some advection to choose."""
    first, last = dynamics.time_range
    if first == last:
        raise CohsetsError(
            f"{dynamics.name} has only one time step, and coherence is about how fluid moves "
            "between times. Give a file with several times, or several files."
        )
    domain, spacing = dynamics.domain, dynamics.resolution(dynamics.bounds)
    gridded, tracks = bool(np.isfinite(spacing)), dynamics.tracks
    region = Region.within(domain, options.region, spacing if gridded and domain.spherical else 0)
    lead = 0.0 if tracking else options.lead or 0.0
    start = _start(dynamics, options, lead)
    if options.duration is not None:
        dynamics.checked_times([start, start + options.duration])
    given = options.box_size is not None or options.boxes is not None
    size = region.box_size_for(options.box_size, options.boxes) if given else None

    if size is not None:  # before anything is read
        with np.errstate(over="ignore"):
            require_cells(np.maximum(region.extent / size, 1))

    earliest = max(start - lead, first)
    measured = scales.Scales.measure(
        dynamics.within(region.bounds, earliest, earliest), region, earliest
    )
    options = sparse_tracks.with_method(dynamics, options, region, earliest)
    if options.method == "auto" and dynamics.discrete and domain.ndim == 1 and lead:
        options = dataclasses.replace(options, method="auto" if region.given else "oseledets")
    if size is None and tracks is not None and options.method == "laplacian":
        sparse_tracks.require_enough(tracks)
        size = sparse_tracks.cell_size(tracks, earliest)
    elif size is None and tracks is not None:
        size = trajectory_scales.default_box_size(tracks, region, earliest)
    elif size is None:
        size = scales.default_box_size(dynamics, region, measured, tracking)

    def stirring_time(longest: float) -> float:
        if tracks is not None:
            meshed = options.method == "laplacian"
            lasting = sparse_tracks.sustained if meshed else trajectory_scales.survived
            longest = min(longest, lasting(tracks, start))
            return trajectory_scales.default_window(tracks, start, longest)
        points = Grid(region.bounds, [_ROUGH_BOXES] * domain.ndim).centres
        near = dynamics.within(region.bounds, start, start + min(longest, measured.window))
        points = points[near.defined(points, start)]
        return scales.default_window(near, measured, points, start, longest, runner)

    schedule = _rolling if tracking else _single
    times, window, lead = schedule(dynamics, options, start, stirring_time)
    dynamics.checked_times([earliest, max(times[-1], earliest + window)])
    # Whole tiles are held, so that a tile gives the same sets whichever region it is part of.
    tiled = (
        domain.grown(
            region.bounds, TILE_NODES[domain.ndim - 1] * spacing / constants.NODES_PER_CELL
        )
        if gridded
        else region.bounds
    )
    held = dynamics.within(tiled, earliest, max(times[-1], earliest + window))
    grid, count = region.grid(held, size), options.points_per_box
    count = _POINTS_PER_BOX[gridded][domain.ndim - 1] if count is None else count
    sampling = Sampling.checked(domain.ndim, count, "midpoint")
    plan = Plan(
        held, options, tracking, region, grid, times, window, lead, sampling, measured.length
    )
    begin = plan.window_start(start)
    if gridded and options.time_step is None:
        scales.require_plausible(measured, window)
    if dynamics.discrete and lead % 1:
        raise CohsetsError(f"A map has whole-number times, so --lead cannot be {lead:g}.")
    if options.method == "laplacian":
        return plan
    if tracks is not None:
        trajectory_scales.require_enough(tracks, region, grid, begin)
    _check_seeds(plan, len(plan.first_seeds))
    return plan


def _start(dynamics: Dynamics, options: Options, lead: float) -> float:
    first, last = dynamics.time_range
    start = options.start
    if start is None and dynamics.tracks is not None:
        start = trajectory_scales.default_start(dynamics.tracks) + lead
    elif start is None:
        start = first + lead if np.isfinite(first) else 0.0
    if not first - 1e-9 * lead <= start - lead <= start < last:
        show, before = dynamics.clock.label, ", less the lead," if lead else ""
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
        duration = stirring_time(dynamics.time_range[1] - start)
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
    duration, show = options.duration or dynamics.time_range[1] - start, dynamics.clock
    if not np.isfinite(duration):
        raise CohsetsError("A formula has no end of its own. Say how long to track: --duration.")
    window = options.window or stirring_time(duration / 3)
    step = options.step or _even(dynamics, window)
    lead = options.lead if options.lead is not None else window / 2
    lead = lead // 1 if dynamics.discrete and options.lead is None else lead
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
    if dynamics.discrete:
        return 1.0
    tracks = dynamics.tracks
    if tracks is not None and (step := trajectory_scales.step_on_fixes(tracks, span)):
        return step
    for parts in (6, 5, 4, 8, 7):
        if np.isclose(scales.rounded_duration(span / parts, dynamics.clock), span / parts):
            return span / parts
    return scales.rounded_duration(span / 6, dynamics.clock)


def _times(dynamics: Dynamics, start: float, duration: float, step: float) -> np.ndarray:
    if duration / step > _MOST_TIMES:
        raise CohsetsError(f"--step gives more than {_MOST_TIMES:,} times. Use a longer one.")
    count = max(1, int(np.ceil(duration / step - 1e-6)))
    return dynamics.checked_times([*(start + step * np.arange(count)), start + duration])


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
