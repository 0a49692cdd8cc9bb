"""Tracks in a table, with a row for each position."""

import re

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.column_names import AFLOAT, VERTICAL
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.text.dates import table_times
from cohsets._io.read.text.numbers import bare, read_numbers
from cohsets._io.read.text.positions import Positions, read_positions
from cohsets._io.read.text.table import Table
from cohsets._io.read.tracks.cleaning import Fixes
from cohsets._io.read.tracks.levels import Vertical


def table_fixes(table: Table, request: Request, log: Log) -> Fixes:
    header, roles = table.header, table.header.roles
    positions = read_positions(table, request, log, [])
    if not positions.spherical and positions.units == "1" and request.coordinates is None:
        log.note(
            "Positions are taken as Cartesian; if they are degrees, give --coordinates lonlat."
        )
    placed = np.isfinite(positions.values).all(axis=1)
    times = table_times(table, placed, positions.mark, request, log)
    used = [*roles.get("id", []), *roles["time"], *positions.columns]
    log.facts["columns"] = listing(header.names[column] for column in used)
    if header.rivals:
        log.note(f"Did not use the columns {listing(header.rivals)}; choose with --columns.")
    if "id" not in roles:
        log.note("With no identifier column, each file is one track; see --columns id=NAME.")
    return Fixes(
        table.name,
        _ids(table, placed) if "id" in roles else None,
        times,
        positions.values,
        positions.spherical,
        positions.units,
        _vertical(table, positions),
        "sea" if AFLOAT.search(" ".join(header.names)) else "air",
    )


def _vertical(table: Table, positions: Positions) -> Vertical | None:
    if len(positions.columns) > 2:
        return None
    for column in table.header.roles.get("z") or table.header.named("|".join(VERTICAL)):
        try:
            values = read_numbers(table, column, positions.mark)
        except CohsetsError:
            continue  # Words, such as "surface", under a name that only might be a level's.
        return Vertical(table.header.stems[column], table.units.get(column, ""), values)
    return None


def _ids(table: Table, placed: np.ndarray) -> np.ndarray:
    columns = table.header.roles["id"]
    first = table.cells[columns[0]]
    numbers = isinstance(first, np.ndarray) and first.dtype.kind in "fiu"
    if len(columns) == 1 and numbers and np.isfinite(np.asarray(first)[placed]).all():
        return np.asarray(first)
    texts = [table.texts(column) for column in columns]
    for column, cells in zip(columns, texts, strict=True):
        for row, cell in enumerate(cells):
            if placed[row] and (not cell or (numbers and cell == "nan")):
                raise table.refusal(column, row, "names no track. Fill it in on every row.")
            # Excel shortens long serial numbers, after which different buoys share one.
            if "+" in cell and re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", cell):
                raise table.refusal(
                    column, row, "was rounded by a spreadsheet. Export the column as text."
                )
    rows = zip(*texts, strict=True)
    return np.array(["+".join(map(bare, row)) for row in rows], dtype=np.dtypes.StringDType())
