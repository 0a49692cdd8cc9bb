"""Floats, casts or stations: a time and a position on each row of a table, and whatever else."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cohsets._errors import CohsetsError
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import InMemory, Source, find_sources
from cohsets._io.read.request import Log, Request
from cohsets._io.read.tables.opening import TABLE_FORMATS, open_table
from cohsets._io.read.text.dates import table_times
from cohsets._io.read.text.numbers import read_numbers
from cohsets._io.read.text.positions import read_positions
from cohsets._io.read.times import Times
from cohsets._io.read.tracks.cf import read_fixes
from cohsets._io.read.tracks.cleaning import Fixes, off_globe

_COMMA_NUMBER = re.compile(r"([+-]?\d+(,\d+)?([eE][+-]?\d+)?)?")


@dataclass(frozen=True, eq=False)
class Points:
    fixes: Fixes
    """A fix for each row, with NaN for what is missing."""
    rows: pd.DataFrame
    """The user's own columns; those of a text file are text."""
    titled: bool = True
    """False for arrays, whose `rows` lack the time and the position."""


def read_points(source: Any, ndim: int, request: Request, log: Log) -> Points:
    sources = find_sources(source, log)
    if len(sources) > 1:
        raise CohsetsError(f"POINTS names {len(sources):,} files. Give one, or join them first.")
    if sources[0].format in TABLE_FORMATS:
        points = _from_table(sources[0], ndim, request, log)
    else:
        points = _from_arrays(sources[0], request, log)
    fixes = points.fixes
    if fixes.spherical:
        fixes.positions[off_globe(fixes, np.isfinite(fixes.positions).all(axis=1), log)] = np.nan
    return points


def _from_table(source: Source, ndim: int, request: Request, log: Log) -> Points:
    table = open_table(source, request, log)
    if "time" not in table.header.roles:
        raise CohsetsError(
            f"{table.name} has no column of times, and sets move. Add one, or name it as in "
            "--columns time=NAME."
        )
    positions = read_positions(table, request, log, [])
    if ndim == 3 and "z" in table.header.roles and len(positions.columns) == 2:  # all at one z
        z = read_numbers(table, table.header.roles["z"][0], positions.mark)
        positions = replace(positions, values=np.column_stack([positions.values, z]))
    placed = np.isfinite(positions.values).all(axis=1)
    times = table_times(table, placed, positions.mark, request, log)
    fixes = Fixes(table.name, None, times, positions.values, positions.spherical, positions.units)
    if isinstance(source, InMemory) and isinstance(source.dataset, pd.DataFrame):
        return Points(fixes, source.dataset)
    columns = map(_with_decimal_points, table.cells) if positions.mark == "," else table.cells
    rows = pd.DataFrame(dict(enumerate(columns)))
    return Points(fixes, rows.set_axis(table.header.names, axis=1))


def _with_decimal_points(cells: Any) -> Any:
    """A column of nothing but numbers, as a comma-separated file needs it."""
    if isinstance(cells, np.ndarray) or not all(map(_COMMA_NUMBER.fullmatch, cells)):
        return cells
    return [cell.replace(",", ".") for cell in cells]


def _from_arrays(source: Source, request: Request, log: Log) -> Points:
    """Tracks in NetCDF or Zarr, whose empty records are only padding."""
    with opened(source) as store:
        fixes = read_fixes(store, request, log)
    known = np.isfinite(fixes.times.values) & np.isfinite(fixes.positions).all(axis=1)
    times = Times(fixes.times.values[known], fixes.times.clock)
    rows = pd.DataFrame({} if fixes.ids is None else {"id": fixes.ids[known]}, range(known.sum()))
    positions = fixes.positions[known]
    return Points(
        Fixes(fixes.origin, None, times, positions, fixes.spherical, fixes.length_units),
        rows,
        False,
    )
