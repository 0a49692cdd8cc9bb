"""The times to analyse, from any two of a start, an end and a duration."""

import math

from cohsets._dynamics.base import Dynamics
from cohsets._errors import CohsetsError


def start_and_duration(
    dynamics: Dynamics,
    backward: bool,
    start: float | None = None,
    end: float | None = None,
    duration: float | None = None,
    window: float | None = None,
    lead: float = 0.0,
) -> dict[str, float | None]:
    """Those of the analysis, where None leaves the choice to the data.

    The start is always the earlier time. A backward analysis is of the reversed dynamics, and so
    starts at minus the end, which by default is that of the data.
    """
    (first, last), clock = dynamics.time_range, dynamics.clock
    if end is None and not backward:
        return {"start": start, "duration": duration}
    if duration is None and window is not None and window > lead and None in (start, end):
        duration = window - lead
    if start is not None and duration is not None:
        if end is not None and not math.isclose(end - start, duration, rel_tol=1e-5):
            raise CohsetsError("--start, --end and --duration disagree. Give two of them.")
        end = start + duration
    if end is None and start is None:
        if duration is not None and math.isfinite(last):
            _check_within(dynamics, last - lead - duration, last)
        return {"start": None, "duration": duration}
    end = last - lead if end is None else end
    if math.isinf(end):
        raise CohsetsError("A formula has no end of its own. Give --end or --duration.")
    if duration is not None:
        start = end - duration
    elif start is None and not backward:
        start = first + lead if math.isfinite(first) else 0.0
    if start is not None and start >= end:
        raise CohsetsError(
            f"The start {clock.label(start)} is not before the end {clock.label(end)}. Give the "
            f"earlier time as --start and the later as --end{', with --backward too' * backward}."
        )
    _check_within(dynamics, start, end + lead * backward)
    return {
        "start": -min(end, last) if backward else start,
        "duration": None if start is None else duration or end - start,
    }


def _check_within(dynamics: Dynamics, start: float | None, end: float) -> None:
    (first, last), show = dynamics.time_range, dynamics.clock.label
    slack = 0 if start is None else 1e-9 * (end - start)
    if not first < end <= last + slack or (start is not None and start < first - slack):
        since = "" if start is None else f"from {show(start)} "
        raise CohsetsError(
            f"The time {since}up to {show(end)} is not within the data, which run from "
            f"{show(first)} to {show(last)}. Give an --end within them, and a --duration that "
            "fits before it."
        )
