"""Durations, times and regions, as people type them or pass them from Python."""

import datetime as dt
import math
import numbers
import re
from typing import Any

import cftime
import numpy as np

from cohsets._clock import Clock
from cohsets._errors import CohsetsError

SECONDS_IN = {
    name: seconds
    for seconds, names in (
        (1e-9, "ns nanosecond nanoseconds"),
        (1e-6, "us microsecond microseconds"),
        (1e-3, "ms msec millisecond milliseconds"),
        (1.0, "s sec secs second seconds"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hr hrs hour hours"),
        (86400.0, "d day days"),
        (604800.0, "w wk week weeks"),
    )
    for name in names.split()
}
"""Units of time that have one length. Months and years do not, and "m" could be either."""

_LONGEST_TEXT = 200
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_TERM = re.compile(rf"({_NUMBER})\s*([a-z]+)\s*")
_ISO_DURATION = re.compile(r"p([\d.wd]*)(?:t([\d.hms]+))?")
_ISO_TIME = re.compile(
    r"(-?\d{1,4})-(\d\d?)(?:-(\d\d?)"
    r"(?:[T ]\s*(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?)?"
    r"\s*(?:Z|UTC|GMT|([+-])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
_COMPACT_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)(?:T(\d\d)(\d\d)?(\d\d)?)?(Z?)", re.IGNORECASE)


def as_number(value: object) -> float | None:
    """The value as a float if it is a plain number or spells one, and otherwise None."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, str | numbers.Real):
        return None
    try:
        return float(value.replace("−", "-") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return None


def parse_duration(value: object, clock: Clock) -> float:
    """A length of time in the clock's unit, from "90d", "1.5 days", "P90D" or a timedelta.

    A bare number is in the clock's unit, and is refused for dated data, where it would be
    seconds and is nearly always meant as days.
    """
    value = _scalar(value)
    length = as_number(value)
    if length is None:
        length = _seconds(value)
        if not clock.in_seconds:
            raise CohsetsError(
                f"The duration {_show(value)} has a unit, but time in these data has none. "
                "Give a plain number such as 10, or say what the data's times are with "
                "--time-units."
            )
    elif clock.dated:
        raise CohsetsError(
            f"The duration {_show(value)} has no unit. Write it like 90d, 36h or 30min."
        )
    if not 0 <= length < math.inf:
        raise CohsetsError(
            f"The duration {_show(value)} must be finite and not negative, such as "
            f"{'90d' if clock.in_seconds else '10'}."
        )
    return length


def parse_time(value: object, clock: Clock) -> float:
    """A moment on the clock, from a date in its calendar or, with no dates, from a number."""
    value = _scalar(value)
    if not clock.dated:
        time = as_number(value)
        if time is None and clock.in_seconds and _is_duration(value):
            time = _seconds(value)
        if time is None or not math.isfinite(time):
            raise CohsetsError(
                f"The time {_show(value)} is not a finite number, and these data have no dates. "
                "Give a number such as 0, or date the data with "
                "--time-units 'days since 2000-01-01'."
            )
        return time
    fields, seconds = date_fields(value)
    try:
        date = cftime.datetime(*fields, calendar=clock.calendar)
        return float(cftime.date2num(date, clock.units, clock.calendar)) + seconds
    except (ValueError, OverflowError) as error:
        raise CohsetsError(
            f"The time {_show(value)} does not exist in the data's {clock.calendar} calendar. "
            "Give a date that does, as year-month-day."
        ) from error


def date_fields(value: Any) -> tuple[tuple[int, int, int, int, int], float]:
    """Year, month, day, hour and minute as written, and the seconds from there to UTC time."""
    if isinstance(value, np.datetime64):
        unit = "D" if np.datetime_data(value.dtype)[0] in "YMW" else "auto"
        value = str(np.datetime_as_string(value, unit=unit))  # type: ignore[call-overload]
    elif isinstance(value, dt.date | cftime.datetime):
        value = value.isoformat()
    text = value.strip() if isinstance(value, str) and len(value) < _LONGEST_TEXT else ""
    if compact := _COMPACT_TIME.fullmatch(text):
        text = "{}-{}-{}T{}:{}:{}".format(*(part or "00" for part in compact.groups()))
    match = _ISO_TIME.fullmatch(text)
    if match is None or float(match[6] or 0) >= 61:
        raise CohsetsError(
            f"The time {_show(value)} is not a date. Write it like 2006-01-25 or 2006-01-25T12:00."
        )
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = match.groups()
    zone = (3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
    fields = (int(year), int(month), int(day or 1), int(hour or 0), int(minute or 0))
    return fields, float(second or 0) - zone


def parse_region(value: object, spherical: bool, ndim: int) -> tuple[float, ...]:
    """The low and high end of each axis in turn, from "W,E,S,N", a sequence, or pairs.

    On the sphere a west end greater than the east end crosses the seam, and is kept as given.
    """
    form = "W,E,S,N" if spherical else ",".join(f"{a}min,{a}max" for a in "xyz"[:ndim])
    example = "-4,6,-34,-28" if spherical else ",".join(["0,1"] * ndim)
    ends = [as_number(item) for item in _flatten(value)]
    bounds = tuple(end for end in ends if end is not None and math.isfinite(end))
    if len(ends) != 2 * ndim or len(bounds) != len(ends):
        raise CohsetsError(
            f"The region {_show(value)} is not {2 * ndim} finite numbers. "
            f"Write it as {form}, such as --region {example}."
        )
    for axis, (low, high) in enumerate(zip(bounds[::2], bounds[1::2], strict=True)):
        if low == high or (low > high and not (spherical and axis == 0)):
            raise CohsetsError(
                f"The region {_show(value)} is empty: it runs from {low:g} to {high:g}. "
                f"The order is {form}, such as --region {example}."
                + ("" if spherical else " To cross a periodic seam, go on beyond it: 0.9,1.3.")
            )
    if spherical and (max(map(abs, bounds[2:4])) > 90 or max(map(abs, bounds[:2])) > 720):
        raise CohsetsError(
            f"The region {_show(value)} is not on the globe: latitude runs from -90 to 90, and "
            f"longitude from -180 to 180 or 0 to 360. The order is {form}."
        )
    return bounds


def _flatten(value: Any) -> list[object]:
    if isinstance(value, str):
        return list(re.split(r"\s*[,;/]\s*|\s+", value[: 5 * _LONGEST_TEXT].strip("()[] \t\n")))
    try:
        return list(np.asarray(value, dtype=object).ravel())
    except ValueError:
        return []


def _scalar(value: Any) -> Any:
    """Unwrap what indexing an xarray coordinate gives."""
    return np.asarray(value)[()] if getattr(value, "ndim", None) == 0 else value


def _is_duration(value: object) -> bool:
    if isinstance(value, str):
        return value.strip()[-1:].isalpha() and ":" not in value
    return isinstance(value, dt.timedelta | np.timedelta64)


def _seconds(value: object) -> float:
    if isinstance(value, dt.timedelta):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] not in ("Y", "M", "generic"):
            return float(value / np.timedelta64(1, "s"))
    elif isinstance(value, str) and len(value) < _LONGEST_TEXT:
        text = value.strip().lower()
        sign = -1 if text.startswith("-") else 1
        text = text[1:] if text.startswith(("-", "+")) else text
        if iso := _ISO_DURATION.fullmatch(text):
            text = iso[1] + (iso[2] or "").replace("m", "min")
        terms = _TERM.findall(text)
        if terms and not _TERM.sub("", text) and all(unit in SECONDS_IN for _, unit in terms):
            return sign * sum(float(count) * SECONDS_IN[unit] for count, unit in terms)
    raise CohsetsError(
        f"The duration {_show(value)} is not understood. Write a number and one of s, min, h, d "
        "or w, such as 90d; months and years have no fixed length."
    )


def _show(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
