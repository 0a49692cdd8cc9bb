"""Which set holds each of a table's points at its own time: located.csv."""

import itertools
import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cohsets._errors import CohsetsError, warn
from cohsets._io.read.points import read_points
from cohsets._io.read.request import Log, Request
from cohsets._io.read.units import length_unit
from cohsets._io.write.dates import dated
from cohsets._io.write.tables import inert
from cohsets._science.calendars import no_shared_time, on_clock
from cohsets._science.courses import Courses
from cohsets._science.footprints import Footprints, point_tree
from cohsets._science.spaces import length_factor, no_shared_place
from cohsets._times import as_number

_log = logging.getLogger("cohsets")


def located_table(
    courses: Courses,
    source: Any,
    *,
    columns: str | Mapping[str, str | int] | None = None,
    coordinates: str | None = None,
    time_units: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The rows of the source, in order, with the column `set`."""
    if isinstance(columns, Mapping):
        columns = ",".join(f"{role}={name}" for role, name in columns.items())
    if courses.domain.ndim == 1:
        raise CohsetsError("Points are located in two or three dimensions. On a line, use a mask.")
    texts = {"columns": columns, "coordinates": coordinates, "time_units": time_units}
    texts |= {"date_format": date_format, "decimal": decimal, "encoding": encoding}
    contents, log = courses.contents, Log()
    points = read_points(source, len(contents.axes), Request(**texts), log)
    fixes, ndim = points.fixes, len(contents.axes)
    for note in log.notes:
        _log.info("Note: %s", note)
    metres = length_unit(fixes.length_units, fixes.origin)[1]
    positions = fixes.positions * length_factor(fixes.spherical, metres, contents, fixes.origin)
    if positions.shape[1] < ndim:
        raise CohsetsError(
            f"The sets have {ndim} dimensions, and {fixes.origin} gives no z. Add "
            "it, or name it as in --columns z=NAME."
        )
    times = on_clock(fixes.times.values, fixes.times.clock, contents.clock, fixes.origin)
    numbers = _checked_holders(courses, positions[:, :ndim], times, fixes.origin)
    rows = points.rows.copy()
    if not points.titled:
        rows = dated(rows.assign(time=times), contents)
        rows[[axis.name for axis in contents.axes]] = positions[:, :ndim]
    if "set" in rows.columns:
        spare = next(n for k in itertools.count(1) if (n := f"set_{k}") not in rows.columns)
        _log.info("Note: the column set of %s is kept as %s.", fixes.origin, spare)
        rows = rows.rename(columns={"set": spare})
    return rows.assign(set=numbers)


def _checked_holders(
    courses: Courses, positions: np.ndarray, times: np.ndarray, owner: str
) -> np.ndarray:
    known = np.isfinite(times) & np.isfinite(positions).all(axis=1)
    if not known.any():
        raise CohsetsError(f"No row of {owner} has both a time and a position. Check the export.")
    timely = known & courses.in_record(times)
    if not timely.any():
        raise no_shared_time(owner, times[known], courses.contents)
    if not courses.on_raster(positions[known]).any():
        raise no_shared_place(owner, list(positions[known].T), courses.contents)
    for count, cause in (
        ((~known).sum(), "have no time or no position"),
        ((known & ~timely).sum(), "lie outside the result's times"),
    ):
        if count:
            warn(f"{count:,} of the {len(times):,} rows of {owner} {cause}, and are given set 0.")
    courses.doubt_moves(times[timely])
    numbers = np.zeros(len(times), np.int32)
    numbers[timely] = holders(courses, positions[timely], times[timely])
    return numbers


def holders(courses: Courses, positions: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The number of the best set that holds each point, or 0."""
    contents, order = courses.contents, np.argsort(times)
    numbers, ascending = np.zeros(len(times), np.int32), times[order]
    for frame in np.unique(contents.row_frames):
        rows = contents.rows_at(frame)
        since, until = (ends[rows] for ends in courses.reigns)
        own = order[slice(*np.searchsorted(ascending, [since.min(), until.max()]))]
        if own.size:
            tree = point_tree(courses, positions[own])
            found = Footprints(courses, rows).holders(tree, positions[own], times[own])
            better = (found > 0) & ((numbers[own] == 0) | (found < numbers[own]))
            numbers[own[better]] = found[better]
    return numbers


def write_located(table: pd.DataFrame, path: Path) -> None:
    """The user's titles and text stay text in a spreadsheet."""
    table = table.set_axis([inert(str(title)) for title in table.columns], axis=1)
    for k, kind in enumerate(table.dtypes):
        if kind.kind not in "biufM":
            column = table.iloc[:, k]
            cells = {text: _cell(str(text)) for text in column.dropna().unique()}
            table.isetitem(k, column.map(cells))
    table.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%S", lineterminator="\n")


def _cell(text: str) -> str:
    return inert(text) if as_number(text) is None else text
