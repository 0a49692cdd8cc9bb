"""Dates as people write them. A spelling that could mean two dates is refused."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.read.fills import without_time_fills
from cohsets._io.read.request import Log, Request
from cohsets._io.read.text.numbers import MISSING, bare, read_numbers
from cohsets._io.read.text.table import Table
from cohsets._io.read.text.zones import ZONE_NAME, to_utc
from cohsets._io.read.times import EPOCH, Times, counted_times, from_objects
from cohsets._times import SECONDS_IN

_CLOCK = Clock(EPOCH, "proleptic_gregorian")
_NUMBER = re.compile(r"[-+]?(\d+([,. ']\d{3})*([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"{_FIELD}([-/.,年 ]+){_FIELD}[-/.,月 ]+(\d{{1,4}})日?"
    r"(?:(?:[t_, ]+| at )(\d\d?)"
    r"(?:(?:[:h]|\.(?=\d\d\.))(\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.?m\.?)?)?"
    r" ?(?:z|utc|gmt)? ?([-+]\d\d(?::?\d\d)?)?"
)
_OWN_ZONE = re.compile(r"(\dz| z|utc|gmt|[:t]\d+(\.\d+)? ?[-+]\d\d(:?\d\d)?)$", re.IGNORECASE)
_ORDERS = {"ymd": (0, 1, 2), "dmy": (2, 1, 0), "mdy": (2, 0, 1)}
_REMEDY = "Give its form with --date-format, such as '%d/%m/%Y %H:%M'."


def table_times(table: Table, wanted: np.ndarray, mark: str, request: Request, log: Log) -> Times:
    """Times of the `wanted` rows, from numbers, from dates, or from several columns."""
    if is_numeric(table, request):
        return _numeric_times(table, mark, request, log)
    request.forbid("time_units", f"{table.name} holds dates, not numbers")
    columns = table.header.roles["time"]
    cells = table.cells[columns[0]]
    if len(columns) == 1 and isinstance(cells, np.ndarray) and cells.dtype.kind in "mMO":
        request.forbid("date_format", f"{table.name} does not hold its dates as text")
        times, zoned = from_objects(cells, table.name), np.zeros(len(cells), bool)
    else:
        times, zoned = _dated_times(table, wanted, request)
    if not times.clock.dated:
        return times
    values = times.values.copy()
    for zone, rows in _zones(table).items():
        rows = rows & ~zoned & wanted
        values[rows] = to_utc(values[rows], zone, table.name, log)
    return Times(values, times.clock)


def is_numeric(table: Table, request: Request) -> bool:
    """Whether the time column holds plain numbers."""
    column, *more = table.header.roles["time"]
    cells = table.cells[column]
    if more or request.date_format:
        return False
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind not in "fiu":
            return False
        cells = replace(table, cells=[np.unique(cells)]).texts(0)
    texts = [bare(cell) for cell in cells if cell.lower() not in MISSING]
    if not all(_NUMBER.fullmatch(text[:100]) for text in texts[:1]):
        return False
    counted = request.time_units is not None or " since " in table.units.get(column, "")
    return counted or not all(map(_COMPACT.fullmatch, texts))


def _numeric_times(table: Table, mark: str, request: Request, log: Log) -> Times:
    (column,) = table.header.roles["time"]
    name = table.header.names[column]
    units = request.time_units or table.units.get(column, "")
    if not request.time_units and (units.lower().split() or [""])[0] not in SECONDS_IN:
        units = name if name.lower() in SECONDS_IN else ""
    remedy = (
        "Say what they count with --time-units, such as 'hours', '0.5 ms', "
        "'seconds since 1970-01-01' or, for Excel, 'days since 1899-12-30'."
    )
    if not units and re.search("date(?!d)|datum", name.lower()):
        raise table.refusal(column, 0, f"is a number, not a date. {remedy}")
    if not units:
        log.note(f"The times in {name} are plain numbers. {remedy}")
    values = without_time_fills(read_numbers(table, column, mark), name, log)
    return counted_times(values, units, table.calendar, table.name)


def _zones(table: Table) -> dict[str, np.ndarray]:
    """The rows in each time zone that a column of zones, or a title, states."""
    columns, count = table.header.roles["time"], len(table.cells[0])
    for column in table.header.named(r"tz|timezone|zone|(utc|gmt|tz)offset|zeitzone"):
        zones = np.array(table.texts(column))
        if table.header.stems[column].lower() != "zone" or re.fullmatch(ZONE_NAME, zones[0], re.I):
            return {str(zone): zones == zone for zone in np.unique(zones) if zone}
    stated = (re.search(rf"(?<!\w)({ZONE_NAME})$", table.units.get(c, ""), re.I) for c in columns)
    return {match[1]: np.ones(count, bool) for match in list(filter(None, stated))[:1]}


def _dated_times(table: Table, wanted: np.ndarray, request: Request) -> tuple[Times, np.ndarray]:
    """The times, and which of them name their own zone."""
    rows = zip(*map(table.texts, table.header.roles["time"]), strict=True)
    texts = [_joined(row, request) if use else "" for row, use in zip(rows, wanted, strict=True)]
    distinct = [text for text in dict.fromkeys(texts) if text]

    def refusal(text: str, complaint: str) -> CohsetsError:
        return CohsetsError(f"{table.place(texts.index(text))}: the time {text[:60]!r} {complaint}")

    if request.date_format:
        readings = [_with_format(distinct, request.date_format)]
    else:
        readings = _readings(distinct)
    complete = [seconds for seconds in readings if np.isfinite(seconds).all()]
    if not complete:
        best = max(readings, key=lambda seconds: np.isfinite(seconds).sum())
        raise refusal(distinct[int(np.argmax(np.isnan(best)))], f"is not a date. {_REMEDY}")
    for other in complete[1:]:
        if (differ := np.flatnonzero(other != complete[0])).size:
            a, b = (_CLOCK.label(seconds[differ[0]]) for seconds in (complete[0], other))
            raise refusal(distinct[differ[0]], f"could be {a} or {b}. {_REMEDY}")
    known = dict(zip(distinct, complete[0], strict=True))
    values = np.array([known.get(text, np.nan) for text in texts])
    zoned = {text for text in distinct if _OWN_ZONE.search(text)}
    return Times(values, _CLOCK), np.array([text in zoned for text in texts])


def _joined(cells: Sequence[str], request: Request) -> str:
    if any(cell.lower() in MISSING for cell in cells):
        return ""
    parts = [bare(cell) for cell in cells]
    if len(parts) == 1 or request.date_format:
        return " ".join(parts)
    if len(parts) == 2:
        if re.search(r"\d:\d\d", parts[1]):  # Spreadsheets add midnight to a date.
            parts[0] = re.sub(r"[T ]0?0:00(:00)?$", "", parts[0])
        return parts[1] if re.match(r"\d{4}-\d\d-", parts[1]) else " ".join(parts)
    return f"{'-'.join(parts[:3])} {':'.join(part.zfill(2) for part in parts[3:])}".strip()


def _with_format(texts: list[str], form: str) -> np.ndarray:
    import pandas as pd

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            dates = pd.to_datetime(texts, format=form, utc=True, errors="coerce")
    except (ValueError, re.error) as error:
        raise CohsetsError(f"--date-format {form!r} is not valid ({error}). {_REMEDY}") from error
    moments = dates.tz_localize(None).to_numpy().astype("datetime64[us]")
    return (moments - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _readings(texts: list[str]) -> list[np.ndarray]:
    """Seconds since 1970 under each order of year, month and day; NaN where that fails.

    pandas guesses the order for each value by itself, and so can mix two orders in one column.
    """
    if all(re.match(r"\d{4}(-\d\d-\d\d|\d{4}(T|$))", text) for text in texts):
        seconds = _with_format(texts, "ISO8601")
        if np.isfinite(seconds).all():
            return [seconds]
    fields = np.full((len(_ORDERS), len(texts), 4), np.nan)
    for row, text in enumerate(texts):
        text = _WEEKDAY.sub("", " ".join(text[:100].lower().split()))
        text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?=\D|$|\d{4})", r"\1-\2-\3 ", text).strip()
        text = re.sub(r" +t?(\d\d)(\d\d)(\d\d)?z?$", _compact_time, text) if "-" in text else text
        if match := _DATE.fullmatch(text):
            for k, order in enumerate(_ORDERS):
                fields[k, row] = _fields(match, order)
    return [_seconds(*each.T) for each in fields]


def _compact_time(match: re.Match[str]) -> str:
    return f" {match[1]}:{match[2]}:{match[3] or '00'}"


def _fields(match: re.Match[str], order: str) -> tuple[float, ...]:
    """Year, month, day, and seconds from that midnight in UTC."""
    first, separator, second, third, hour, minute, seconds, half, zone = match.groups()
    if first.isalpha() or second.isalpha():  # A month's name settles the order.
        order = "mdy" if first.isalpha() else "ymd" if len(first) == 4 else "dmy"
    year, month, day = ((first, second, third)[k] for k in _ORDERS[order])
    named = month[:3] in _MONTHS
    # With dots, nobody puts the month or a short year first.
    unused = separator == "." and not named and order != "dmy" and len(first) < 4
    numbers = year.isdigit() and day.isdigit() and (named or month.isdigit())
    h, m, s = int(hour or 0), int(minute or 0), float((seconds or "0").replace(",", "."))
    in_day = m < 60 and s < 61 and (1 <= h <= 12 if half else h < 24 or (h, m, s) == (24, 0, 0))
    if unused or not numbers or not in_day or len(year) not in (2, 4) or (zone and not hour):
        return (np.nan,) * 4
    h = h % 12 + 12 * (half == "p") if half else h
    if zone:
        h, m = h - int(zone[:3]), m - int(zone[0] + (zone[3:].lstrip(":") or "0"))
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    number = _MONTHS.index(month[:3]) + 1 if named else int(month)
    return int(year) + century, number, int(day), 3600 * h + 60 * m + s


def _seconds(year: np.ndarray, month: np.ndarray, day: np.ndarray, time: np.ndarray) -> np.ndarray:
    months = np.nan_to_num((year - 1970) * 12 + month - 1).astype(int).astype("datetime64[M]")
    following = months + np.timedelta64(1, "M")
    start, end = (m.astype("datetime64[D]").astype(float) for m in (months, following))
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
    return np.where(valid, (start + day - 1) * 86400 + time, np.nan)
