"""LAGRANTO's air parcels, as text and as NetCDF. Both count time as hours.minutes."""

import io
import re
from dataclasses import replace

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.files.store import ArrayStore
from cohsets._io.read.request import Request
from cohsets._io.read.tables.columnar import columns_table
from cohsets._io.read.text.table import Table

_TITLE = re.compile(r"(Reference date|time period) +(\d{4})([ \d]\d)([ \d]\d)_([ \d]\d)([ \d]\d|)")
_REFERENCE = ("ref_year", "ref_month", "ref_day", "ref_hour", "ref_min")
_MISSING = -999
"""A parcel that has left the domain is at -999 or -999.99."""


def read(text: str, name: str, request: Request) -> Table | None:
    title = _TITLE.search(text[:2000])
    titles = title and re.search(r"^ *time\s.*\n-+ *$", text[:5000], re.MULTILINE)
    if not title or not titles:
        return None
    names, body = titles[0].partition("\n")[0].split(), text[titles.end() :].strip()
    # Wide values fill their field and touch the one before.
    body = re.sub(r"(?<=\d)-", " -", body)
    try:
        rows = (
            np.loadtxt(io.StringIO(body), usecols=range(4), ndmin=2) if body else np.empty((0, 4))
        )
    except ValueError as error:
        raise CohsetsError(
            f"{name} is LAGRANTO's text, but is truncated or damaged ({error}). Copy it again."
        ) from error
    stamps = len(np.unique(rows[:, 0]))
    if not stamps or len(rows) % stamps:
        raise CohsetsError(
            f"{name} is LAGRANTO's text, but is truncated: its parcels do not all have the same "
            "times. Copy it again."
        )
    by_time = len(rows) > 1 and rows[0, 0] == rows[1, 0]
    numbers = np.arange(len(rows))
    parcels = numbers % (len(rows) // stamps) if by_time else numbers // stamps
    hours = _hours(rows[:, 0]) if title[1] == "Reference date" else rows[:, 0]
    date = [int(part or 0) for part in title.groups()[1:]]
    return _table(name, names[:4], [hours, *rows.T[1:]], parcels, date, request)


def wrote(store: ArrayStore) -> bool:
    """Of the NetCDF forms, one has BASEDATE and idle dimensions, and one ref_year and so on."""
    variables = store.variables
    dated = "BASEDATE" in variables or all(key in store.attrs for key in _REFERENCE)
    named = {"time", "lon", "lat"} <= variables.keys() and bool({"p", "z"} & variables.keys())
    if not (dated and named):
        return False
    time, lon = variables["time"], variables["lon"]
    return not time.units and len(lon.dims) > 1 and time.dims[:1] == lon.dims[:1]


def from_store(store: ArrayStore, request: Request) -> Table:
    variables = store.variables
    if "BASEDATE" in variables:
        date = variables["BASEDATE"].numbers().ravel()[:5]
    else:
        date = np.ravel([store.attrs[key] for key in _REFERENCE])
    time, lon, level = variables["time"], variables["lon"], "p" if "p" in variables else "z"
    steps, across = lon.dims[0], max(lon.dims[1:], key=lon.sizes.__getitem__)
    columns = [variables[name].arranged((across, steps)) for name in ("lon", "lat", level)]
    hours = np.broadcast_to(_hours(time.arranged((across, steps))), columns[0].shape)
    parcels = np.repeat(np.arange(lon.sizes[across]), lon.sizes[steps])
    flat = [column.ravel() for column in (hours, *columns)]
    return _table(store.name, ["time", "lon", "lat", level], flat, parcels, list(date), request)


def _hours(times: np.ndarray) -> np.ndarray:
    """From hours.minutes, unless the digits show that they are decimal after all."""
    fraction, whole = np.modf(times)
    minutes = np.round(fraction * 100)
    steps = np.diff(np.unique(times))
    decimal = np.any(np.abs(minutes) >= 60) or (len(steps) > 1 and np.allclose(steps, 0.5))
    return times if decimal else whole + minutes / 60


def _table(
    name: str,
    names: list[str],
    columns: list[np.ndarray],
    parcels: np.ndarray,
    date: list[int],
    request: Request,
) -> Table:
    columns = [columns[0], *(np.where(each <= _MISSING, np.nan, each) for each in columns[1:])]
    table = columns_table(name, [*names, "parcel"], [*columns, parcels + 1], request)
    since = "hours since {:04.0f}-{:02.0f}-{:02.0f} {:02.0f}:{:02.0f}".format(*date)
    return replace(
        table, units={0: since, 3: "hPa" if names[3] == "p" else "m"}, producer="LAGRANTO"
    )
