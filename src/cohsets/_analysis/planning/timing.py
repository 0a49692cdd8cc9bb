"""When an analysis starts, how long its windows are, and when it reports."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cohsets._analysis.planning import scales, trajectory_scales
from cohsets._analysis.planning.options import Options
from cohsets._dynamics.base import Dynamics
from cohsets._errors import CohsetsError

_MOST_TIMES = 1_000_000

StirringTime = Callable[[float], float]
"""Gives the default window, which is no longer than its argument."""


class Timing(NamedTuple):
    times: np.ndarray
    """Those at which sets are reported."""
    window: float
    lead: float


def settled_start(dynamics: Dynamics, options: Options, lead: float) -> float:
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


def one_window(
    dynamics: Dynamics, options: Options, start: float, stirring_time: StirringTime
) -> Timing:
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
    step = options.step or _default_step(dynamics, duration)
    return Timing(_reported_times(dynamics, start, duration, step), window, lead)


def rolling_windows(
    dynamics: Dynamics, options: Options, start: float, stirring_time: StirringTime
) -> Timing:
    duration, show = options.duration or dynamics.time_range[1] - start, dynamics.clock
    if not np.isfinite(duration):
        raise CohsetsError("A formula has no end of its own. Say how long to track: --duration.")
    window = options.window or stirring_time(duration / 3)
    step = options.step or _default_step(dynamics, window)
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
    return Timing(_reported_times(dynamics, start, duration, step), window, lead)


def _default_step(dynamics: Dynamics, span: float) -> float:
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


def _reported_times(dynamics: Dynamics, start: float, duration: float, step: float) -> np.ndarray:
    if duration / step > _MOST_TIMES:
        raise CohsetsError(f"--step gives more than {_MOST_TIMES:,} times. Use a longer one.")
    count = max(1, int(np.ceil(duration / step - 1e-6)))
    return dynamics.checked_times([*(start + step * np.arange(count)), start + duration])
