"""Tracks in CSV files."""

import re
from pathlib import Path

import numpy as np

from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.text.dates import dated_times, is_numeric, numeric_times
from cohsets._io.read.text.numbers import bare, decimal_mark, read_numbers
from cohsets._io.read.text.table import Table, read_table
from cohsets._io.read.tracks.cleaning import Fixes
from cohsets._io.read.units import length_unit


def read_csv(path: Path, request: Request, log: Log) -> Fixes:
    table = read_table(path, request, log)
    header, roles = table.header, table.header.roles
    spherical = header.spherical if request.lonlat is None else request.lonlat
    axes = [roles[role][0] for role in ("xy" if spherical else "xyz") if role in roles]
    numeric = is_numeric(table, request)
    numbers = axes + roles["time"] * numeric
    mark = request.decimal or decimal_mark(table, numbers, axes if spherical else ())
    if spherical:
        units = "1"
        columns = [_degrees(table, axes[0], mark, "ew"), _degrees(table, axes[1], mark, "ns")]
    else:
        units, columns = _lengths(table, axes, mark, request, log)
    positions = np.stack(columns, axis=1)
    placed = np.isfinite(positions).all(axis=1)
    if numeric:
        times = numeric_times(table, mark, request, log)
    else:
        times = dated_times(table, placed, request)
    used = [*roles.get("id", []), *roles["time"], *axes[: len(columns)]]
    log.facts["columns"] = listing(header.names[column] for column in used)
    if header.rivals:
        log.note(f"Did not use the columns {listing(header.rivals)}; choose with --columns.")
    if "id" not in roles:
        log.note("With no identifier column, each file is one track; see --columns id=NAME.")
    ids = _ids(table, placed) if "id" in roles else None
    return Fixes(table.name, ids, times, positions, spherical, units)


def _degrees(table: Table, column: int, mark: str, compass: str) -> np.ndarray:
    values = read_numbers(table, column, mark, compass)
    title = f"{table.header.names[column]} {table.units.get(column, '')}".lower()
    words = set(re.findall("[a-z]+", re.sub("deg(rees?)?", " ", title)))
    sides = ("east", "west") if compass == "ew" else ("north", "south")
    forward, backward = ({side, side[0]} for side in sides)
    if not words & backward or words & forward:
        return values
    if (negative := np.flatnonzero(values < 0)).size:
        raise table.refusal(
            column,
            int(negative[0]),
            "has a sign although the title gives a side too. Take the side out of the title.",
        )
    return -values


def _lengths(
    table: Table, axes: list[int], mark: str, request: Request, log: Log
) -> tuple[str, list[np.ndarray]]:
    stated = [
        length_unit(request.coordinates or table.units.get(c, ""), f"positions in {table.name}")
        for c in axes
    ]
    units, metres = stated[0]
    if metres is None and request.coordinates is None:
        log.note(
            "Positions are taken as Cartesian; if they are degrees, give --coordinates lonlat."
        )
    columns = [
        read_numbers(table, column, mark) * (size / metres if size and metres else 1.0)
        for column, (_, size) in zip(axes, stated, strict=True)
    ]
    if len(columns) == 3 and len(np.unique(columns[2][np.isfinite(columns[2])])) < 2:
        columns.pop()
    return units, columns


def _ids(table: Table, placed: np.ndarray) -> np.ndarray:
    columns = table.header.roles["id"]
    for column in columns:
        for row, cell in enumerate(table.cells[column]):
            if placed[row] and not cell:
                raise table.refusal(column, row, "names no track. Fill it in on every row.")
            # Excel shortens long serial numbers, after which different buoys share one.
            if "+" in cell and re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", cell):
                raise table.refusal(
                    column, row, "was rounded by a spreadsheet. Export the column as text."
                )
    rows = zip(*(table.cells[column] for column in columns), strict=True)
    return np.array(["+".join(map(bare, row)) for row in rows], dtype=np.dtypes.StringDType())
