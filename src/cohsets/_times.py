"""Durations and times, as people type them or pass them from Python."""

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

LONGEST_TEXT = 200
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

_MONTHS = "january february march april may june july august september october november december"
_DAY, _MONTH = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[a-z]{3,9})\.?"
_YEAR, _GAP, _REST = r"(?P<year>\d{4})", r"[-/., ]*", r"(?:(?:[T_ ]|, )\s*(?P<rest>\d.*))?"
_TYPED_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}[-/._](?P<month>\d\d?)(?:[-/._]{_DAY}{_REST})?",
        rf"{_YEAR}(?:(?P<month>\d\d)(?P<day>\d\d)[_ ]?(?P<rest>(?:\d\d){{1,3}}Z?|\d\d:.*)?)?",
        rf"{_DAY}\.(?P<month>\d\d?)\.{_YEAR}{_REST}",
        rf"(?:{_DAY}{_GAP})?{_MONTH}{_GAP}{_YEAR}{_REST}",
        rf"{_MONTH}{_GAP}{_DAY}[-/., ]+{_YEAR}{_REST}",
        rf"{_YEAR}{_GAP}{_MONTH}{_GAP}{_DAY}{_REST}",
        rf"(?P<rest>\d\d?(?::\d\d)?\s*(?:Z|UTC))\s*{_DAY}{_GAP}{_MONTH}{_GAP}{_YEAR}",
    )
]
_YEAR_LAST = re.compile(r"\d\d?[-/]\d\d?[-/]\d{4}\b")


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
                f"The duration {quoted(value)} has a unit, but time in these data has none. "
                "Give a plain number such as 10, or say what the data's times are with "
                "--time-units."
            )
    elif clock.dated:
        raise CohsetsError(
            f"The duration {quoted(value)} has no unit. Write it like 90d, 36h or 30min."
        )
    if not 0 <= length < math.inf:
        raise CohsetsError(
            f"The duration {quoted(value)} must be finite and not negative, such as "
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
                f"The time {quoted(value)} is not a finite number, and these data have no dates. "
                "Give a number such as 0, or date the data with "
                "--time-units 'days since 2000-01-01'."
            )
        return time
    fields, seconds = date_fields(_as_iso(value))
    try:
        date = cftime.datetime(*fields, calendar=clock.calendar)
        return float(cftime.date2num(date, clock.units, clock.calendar)) + seconds
    except (ValueError, OverflowError) as error:
        raise CohsetsError(
            f"The time {quoted(value)} does not exist in the data's {clock.calendar} calendar. "
            "Give a date that does, as year-month-day."
        ) from error


def parse_times(values: Any, clock: Clock) -> np.ndarray:
    """Moments on the clock, where a number is the clock's own. Empty unless they are a sequence."""
    try:
        array = np.asarray(values)
    except (TypeError, ValueError):
        return np.array([])
    if array.ndim != 1:
        return np.array([])
    if array.dtype.kind in "biuf":
        return array.astype(float)
    items = map(_scalar, values)
    return np.array([t if _is_number(t) else parse_time(t, clock) for t in items], float)


def _is_number(value: object) -> bool:
    return not isinstance(value, str) and as_number(value) is not None


def _as_iso(value: Any) -> Any:
    """A date in one of the spellings that cannot be misread, respelled; anything else as it is."""
    text = str(value).strip() if isinstance(value, str | numbers.Integral) else ""
    if len(text) >= LONGEST_TEXT:
        return value
    if _YEAR_LAST.match(text):
        raise CohsetsError(
            f"In the time {quoted(value)}, either the day or the month might come first. Write "
            "it like 2006-01-25 or '25 Jan 2006'."
        )
    for match in filter(None, (pattern.fullmatch(text) for pattern in _TYPED_DATES)):
        month, rest = (match["month"] or "1").lower(), match["rest"] or "00"
        named = [n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
        rest = re.sub(r"^(\d\d)(\d\d)(\d\d)?", lambda m: ":".join(filter(None, m.groups())), rest)
        iso = f"{match['year']}-{named[0] if named else month}-{match['day'] or 1}T{rest}"
        if _ISO_TIME.fullmatch(iso):
            return iso
    return value


def date_fields(value: Any) -> tuple[tuple[int, int, int, int, int], float]:
    """Year, month, day, hour and minute as written, and the seconds from there to UTC time."""
    if isinstance(value, np.datetime64):
        unit = "D" if np.datetime_data(value.dtype)[0] in "YMW" else "auto"
        value = str(np.datetime_as_string(value, unit=unit))  # type: ignore[call-overload]
    elif isinstance(value, dt.date | cftime.datetime):
        value = value.isoformat()
    text = value.strip() if isinstance(value, str) and len(value) < LONGEST_TEXT else ""
    if compact := _COMPACT_TIME.fullmatch(text):
        text = "{}-{}-{}T{}:{}:{}".format(*(part or "00" for part in compact.groups()))
    match = _ISO_TIME.fullmatch(text)
    if match is None or float(match[6] or 0) >= 61:
        raise CohsetsError(
            f"The time {quoted(value)} is not a date. Write it like 2006-01-25 or 2006-01-25T12:00."
        )
    year, month, day, hour, minute, second, sign, zone_hours, zone_minutes = match.groups()
    zone = (3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
    fields = (int(year), int(month), int(day or 1), int(hour or 0), int(minute or 0))
    return fields, float(second or 0) - zone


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
    elif isinstance(value, str) and len(value) < LONGEST_TEXT:
        text = value.strip().lower()
        sign = -1 if text.startswith("-") else 1
        text = text[1:] if text.startswith(("-", "+")) else text
        if iso := _ISO_DURATION.fullmatch(text):
            text = iso[1] + (iso[2] or "").replace("m", "min")
        terms = _TERM.findall(text)
        if terms and not _TERM.sub("", text) and all(unit in SECONDS_IN for _, unit in terms):
            return sign * sum(float(count) * SECONDS_IN[unit] for count, unit in terms)
    raise CohsetsError(
        f"The duration {quoted(value)} is not understood. Write a number and one of s, min, h, d "
        "or w, such as 90d; months and years have no fixed length."
    )


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
