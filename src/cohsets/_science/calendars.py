"""Other data's times on the clock of a result."""

import cftime
import numpy as np

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.read.times import describe_clock
from cohsets._io.write.contents import Contents

_REAL = {"standard", "gregorian", "proleptic_gregorian"}


def on_clock(times: np.ndarray, own: Clock, wanted: Clock, owner: str) -> np.ndarray:
    """Between calendars a date keeps its year, month and day; NaN if there is no such day."""
    if (own.dated, own.in_seconds) != (wanted.dated, wanted.in_seconds):
        raise CohsetsError(
            f"{owner} and the result keep time differently (calendar {describe_clock(own)}; "
            f"calendar {describe_clock(wanted)}). Say what its times mean with --time-units, "
            "such as 'days since 2000-01-01', 'hours' or 1."
        )
    if not own.dated:
        return times
    if own.calendar == wanted.calendar or {own.calendar, wanted.calendar} <= _REAL:
        origin = cftime.num2date(0, own.units, wanted.calendar)
        return times + float(cftime.date2num(origin, wanted.units, wanted.calendar))
    distinct, places = np.unique(times, return_inverse=True)
    return np.array([_same_date(time, own, wanted) for time in distinct])[places]


def _same_date(time: float, own: Clock, wanted: Clock) -> float:
    if np.isnan(time):
        return time
    fields = cftime.num2date(round(time), own.units, own.calendar).timetuple()[:6]
    try:
        date = cftime.datetime(*fields, calendar=wanted.calendar)
    except ValueError:
        return np.nan
    return float(cftime.date2num(date, wanted.units, wanted.calendar))


def no_shared_time(owner: str, times: np.ndarray, contents: Contents) -> CohsetsError:
    def span(values: np.ndarray) -> str:
        ends = (contents.clock.label(end(values)) for end in (np.nanmin, np.nanmax))
        return " to ".join(dict.fromkeys(ends))

    own = span(times) if np.isfinite(times).any() else "no date of the result's calendar"
    return CohsetsError(
        f"{owner} ({own}) and the result ({span(contents.times)}) do not overlap in time. Give "
        "data from the result's times, or correct theirs with --time-units."
    )
