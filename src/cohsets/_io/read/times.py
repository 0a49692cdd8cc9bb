"""Find a variable's times, and put them on a `Clock`."""

import re
import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import cftime
import numpy as np

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.read.files.store import Variable
from cohsets._io.read.units import has_units
from cohsets._times import SECONDS_IN, date_fields

EPOCH = "seconds since 1970-01-01"
TIME_NAME = re.compile(r"t|mt|x?times?|date|datetime|juld|time[_\d]\w*|\w+_time", re.IGNORECASE)
_CALENDARS = {
    **dict.fromkeys(("", "standard", "gregorian"), "standard"),
    **dict.fromkeys(("proleptic_gregorian", "gregorian_proleptic"), "proleptic_gregorian"),
    **dict.fromkeys(("noleap", "no_leap", "365_day", "365_days", "365"), "noleap"),
    **dict.fromkeys(("all_leap", "366_day", "366_days"), "all_leap"),
    **dict.fromkeys(("360_day", "360_days", "360d", "360"), "360_day"),
    "julian": "julian",
    "utc": "standard",
    "tai": "standard",
}
_MONTHS_IN = {"month": 1, "months": 1, "year": 12, "years": 12}
_INTERVAL = re.compile(r"((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?:/([1-9]\d*))? *([^\W\d].*|)")
_HERTZ = {"hz": 1.0, "fps": 1.0, "khz": 1e3}
_REMEDY = "Say what they are with --time-units, such as 'days since 2000-01-01' or 'hours'."


@dataclass(frozen=True, eq=False)
class Times:
    values: np.ndarray
    """On the clock; NaN where missing."""
    clock: Clock
    unit: float = 1.0
    """The stored unit, in the clock's."""


def find_time(
    variables: Iterable[Variable], dims: Collection[str], named: Collection[str] = ()
) -> Variable | None:
    """The likeliest time coordinate over `dims`, preferring those that are `named`."""
    ranked = []
    for item in variables:
        own = item.dims[:-1] if item.kind == "S" and item.dims[-1:] != (item.name,) else item.dims
        standard = item.text("standard_name")
        dated = item.kind == "M" or " since " in item.text("units", "unit")
        declared = standard == "time" or item.text("axis") == "t"
        # "t" is also temperature, and a scalar such as ROMS's `dstart` is a date but not the time.
        usual = TIME_NAME.fullmatch(item.name) and item.text("units") not in ("k", "degc")
        if set(own) <= set(dims) and (declared or usual or (dated and (own or item.name in named))):
            issued = standard == "forecast_reference_time" or "ref" in item.name.lower()
            rank = (issued, not own, not dated, not declared, item.name not in named)
            ranked.append(((*rank, item.name not in dims, len(item.name)), item))
    return min(ranked, key=lambda pair: pair[0])[1] if ranked else None


def read_times(variable: Variable, override: str | None) -> Times:
    if variable.numeric:
        units, calendar = override or variable.units, variable.text("calendar", "calendar_type")
        return counted_times(variable.numbers(), units, calendar.split(" ")[0], variable.label)
    if override:
        raise CohsetsError(f"{variable.label} already holds dates. Leave out --time-units.")
    return from_objects(variable.objects(), variable.label, variable.text("calendar"))


def counted_times(values: np.ndarray, units: str, calendar: str, owner: str) -> Times:
    """`from_numbers`, for units that may also be an interval or a rate: "0.5 ms", "2 kHz"."""
    match = _INTERVAL.fullmatch(units.strip()[:200])
    if match is None:
        return from_numbers(values, units, calendar, owner)
    size, unit = float(match[1]) / float(match[2] or 1), match[3]
    if not 0 < size < np.inf:
        raise CohsetsError(f"--time-units {units[:40]!r} is no length of time. Give one above 0.")
    if rate := _HERTZ.get(unit.lower()):
        size, unit = 1 / (size * rate), "s"
    times = from_numbers(values * size, re.sub("^[µμ]", "u", unit), calendar, owner)
    return replace(times, unit=1.0)  # The spelling of an interval says nothing of a velocity.


def from_numbers(values: np.ndarray, units: str, calendar: str, owner: str) -> Times:
    """Times from numbers with CF units, with a bare unit of time, or with none."""
    if not has_units(units):
        return Times(values, Clock())
    if units.startswith("day as %Y%m%d"):  # CDO's absolute time axis
        days = [f"{day:08.0f}" if np.isfinite(day) else None for day in np.floor(values).flat]
        start = from_objects(np.array(days, dtype=object).reshape(values.shape), owner, calendar)
        return Times(start.values + np.round(values % 1 * 86400), start.clock, 86400.0)
    word, *rest = re.split(r"\s+(?:since|after|from)\s+", units.strip()[:200], flags=re.IGNORECASE)
    word = word.lower()
    if word not in SECONDS_IN and not (rest and word in _MONTHS_IN):
        raise CohsetsError(f"The time units {units[:60]!r} of {owner} are not known. {_REMEDY}")
    if not rest or calendar == "none" or not re.search(r"\d", rest[0]):
        if word in _MONTHS_IN:
            raise CohsetsError(f"The times of {owner} are {word} from no date. {_REMEDY}")
        return Times(values * SECONDS_IN[word], Clock("seconds"), SECONDS_IN[word])
    clock = Clock(EPOCH, _calendar(calendar, owner))
    # UDUNITS allows a zone with no sign, which in practice is always "0:00".
    origin = re.sub(r"(?<=:\d\d)(\.\d+)? 0?0:?00$", "", rest[0])
    if word in _MONTHS_IN:
        seconds, unit = _months(values * _MONTHS_IN[word], origin, clock, owner), 30 * 86400.0
    else:
        unit = SECONDS_IN[word]
        seconds = values * unit + _seconds(origin, clock, owner)
    if np.any(np.abs(seconds) > 3e12):
        raise CohsetsError(
            f"Read as {units!r}, the times of {owner} lie over 90,000 years away. {_REMEDY}"
        )
    # Fractions of a day are inexact, and one moment must compare equal between files.
    return Times(np.round(seconds, 3) if unit > 1 else seconds, clock, unit)


def from_objects(values: np.ndarray, owner: str, calendar: str = "") -> Times:
    """Times from datetime64, timedelta64, datetime or cftime objects, or ISO 8601 text."""
    if values.dtype.kind == "O" and values.size and hasattr(values.flat[0], "total_seconds"):
        values = values.astype("timedelta64[us]")
    if values.dtype.kind == "m":
        return Times(values / np.timedelta64(1, "s"), Clock("seconds"))
    if values.dtype.kind == "M":
        seconds = (values.astype("datetime64[us]") - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return Times(np.asarray(seconds), Clock(EPOCH, "proleptic_gregorian"))
    items = [_text(item) for item in values.flat]
    calendar = next((item.calendar for item in items if hasattr(item, "calendar")), calendar)
    clock = Clock(EPOCH, _calendar(calendar or "proleptic_gregorian", owner))
    known = {item: _seconds(item, clock, owner) for item in set(items) if item and item == item}
    return Times(np.reshape([known.get(item, np.nan) for item in items], values.shape), clock)


def common_clock(first: Clock, second: Clock, names: tuple[str, str]) -> Clock:
    """The clock of two files' times, if they can be compared."""
    real = {"standard", "proleptic_gregorian"}  # They count the same seconds from 1970.
    if first == second or (
        first.dated and second.dated and {first.calendar, second.calendar} == real
    ):
        return first
    raise CohsetsError(
        f"{names[0]} and {names[1]} keep time differently ({describe_clock(first)}; "
        f"{describe_clock(second)}). Give files from one product."
    )


def describe_clock(clock: Clock) -> str:
    if clock.dated:
        return clock.calendar
    return "none: elapsed time" if clock.in_seconds else "none: times are plain numbers"


def _text(item: Any) -> Any:
    item = item.decode(errors="replace") if isinstance(item, bytes) else item
    if not isinstance(item, str):
        return item
    return re.sub(r"^(\d{4}) (\d\d) (\d\d)", r"\1-\2-\3", item.strip()).replace("_", "T")


def _calendar(name: str, owner: str) -> str:
    if name not in _CALENDARS:
        raise CohsetsError(
            f"The calendar {name!r} of {owner} is not one of CF's. Read the times as elapsed "
            "time with --time-units, such as 'days'."
        )
    return _CALENDARS[name]


def _seconds(date: Any, clock: Clock, owner: str, months: int = 0) -> float:
    try:
        (year, month, day, hour, minute), seconds = date_fields(date)
        if not 1 <= month <= 12:
            raise ValueError(date)
        year, month = year + (month - 1 + months) // 12, (month - 1 + months) % 12 + 1
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # cftime remarks on year zero, which models do use.
            zero = True if year == 0 else None
            moment = cftime.datetime(
                year, month, day, hour, minute, calendar=clock.calendar, has_year_zero=zero
            )
            return float(cftime.date2num(moment, EPOCH, clock.calendar, zero)) + seconds
    except (ValueError, OverflowError, TypeError) as error:
        raise CohsetsError(
            f"The times of {owner} use {str(date)[:60]!r}, which is not a year-month-day date in "
            f"the {clock.calendar} calendar. {_REMEDY}"
        ) from error


def _months(counts: np.ndarray, origin: str, clock: Clock, owner: str) -> np.ndarray:
    """Calendar months, which is what producers mean, and not UDUNITS' twelfth of a year."""
    whole = np.unique(np.floor(counts[np.isfinite(counts)]))
    if not whole.size:
        return counts
    marks = np.union1d(whole, whole + 1)
    return np.interp(counts, marks, [_seconds(origin, clock, owner, int(n)) for n in marks])
