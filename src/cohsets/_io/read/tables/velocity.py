"""A velocity field from tables: PIV frames, one to a file, or a grid with a column of times."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cohsets._dynamics.data import VelocityField
from cohsets._errors import CohsetsError
from cohsets._io.read.column_names import VERTICAL, parse_columns, squeezed
from cohsets._io.read.files.sources import Source
from cohsets._io.read.held import held_variable, read_held, time_variable
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.tables.components import find_components, names_velocity
from cohsets._io.read.tables.frames import (
    INTERVAL,
    dates_in_names,
    require_options,
)
from cohsets._io.read.tables.lattice import Lattice, union
from cohsets._io.read.tables.measures import Measures, measures_of
from cohsets._io.read.tables.opening import UNTITLED
from cohsets._io.read.tables.series import frame_stack, timed_stack
from cohsets._io.read.tables.stack import RowReader, Rows, StackedComponent, TableStack
from cohsets._io.read.tables.vectors import find_markers, v_is_reversed
from cohsets._io.read.text.numbers import read_numbers
from cohsets._io.read.text.positions import Positions, read_positions
from cohsets._io.read.text.table import Table


def holds_velocity(table: Table, request: Request) -> bool:
    """Whether the rows are nodes of a grid, and not positions of things that move."""
    header, roles = table.header, table.header.roles
    if "time" not in roles or "u" in roles:
        return True
    if "id" in parse_columns(request.columns) or not header.named(".*"):
        return False
    count = len(table.cells[0])
    if "id" in roles:  # A number for each node is no track's, if it keeps to one place.
        if not names_velocity(table):
            return False
        nodes = _count_distinct(table, [*roles["id"], *roles["x"], *roles["y"]])
        return 4 <= nodes <= count / 2 and nodes == _count_distinct(table, roles["id"])
    if count < 4 * _count_distinct(table, roles["time"]):
        return False
    points = read_positions(table, request, Log(), []).values[:, :2]
    return names_velocity(table) or bool(Lattice.of(points[np.isfinite(points).all(axis=1)]))


def read_velocity(
    sources: Sequence[Source], table: Table, request: Request, log: Log
) -> VelocityField:
    """`table` is that of the first source."""
    spare = table.header.named(".*")
    positions = read_positions(table, request, log, [c for c in spare if _is_number(table, c)])
    _require_a_grid(table, positions)
    reader = _row_reader(table, positions, request, log)
    first = reader.rows(table, log)
    if _times_are_idle(sources, reader, first):
        reader = replace(reader, timed=False)
        first = replace(first, times=None)
    measures = measures_of(table, positions, reader.components, request)
    names = [source.name for source in sources]
    dates = (
        None if reader.timed or request.time_units or not names[1:] else dates_in_names(names, log)
    )
    counted = not reader.timed or _counts_frames(table, first)
    several = len(names) > 1 or (first.times is not None and np.ptp(first.times.values) > 0)
    if counted and several:
        in_frames = measures.per_frame and not any(measures.speeds)
        unsaid = not (dates or request.time_units or in_frames)
        kind = "columns taken as x, y, u and v" if table.producer == UNTITLED else "velocity"
        subject = f"The frames of {kind} in {listing(names, 2)} do not say enough"
        require_options(subject, [INTERVAL + measures.remark] * unsaid + measures.needs)
    if reader.timed:
        stack = timed_stack(sources, reader, first, log)
    else:
        stack = frame_stack(sources, reader, first, dates, log)
    _describe(table, stack, first, log)
    return _field(table, stack, measures, log)


def _count_distinct(table: Table, columns: list[int]) -> int:
    return len(set(zip(*(table.cells[column] for column in columns), strict=True)))


def _is_number(table: Table, column: int) -> bool:
    return bool(re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?|nan|", str(table.cells[column][0]).lower()))


def _require_a_grid(table: Table, positions: Positions) -> None:
    points, header = positions.values[:, :2], table.header
    spare = header.named(".*") or "u" in header.roles
    if spare and Lattice.of(points[np.isfinite(points).all(axis=1)]):
        return
    lacking = [role for role in ("time", "id") if role not in header.roles]
    tracks = "--columns " + ",".join(f"{role}=NAME" for role in lacking or ["id"])
    if not names_velocity(table):
        raise CohsetsError(
            f"{table.name} has positions, but no column that names a time or a velocity; it has "
            f"{listing(header.names, 30)}."
            + f" If it holds tracks, give {tracks}." * bool(spare)
            + " Tracks need a time on each row." * (not spare)
        )
    raise CohsetsError(
        f"The vectors in {table.name} are scattered, or on a curved or turned mesh, which is not "
        f"read from tables. Interpolate them to a grid first; if they lie along tracks, give "
        f"{tracks}."
    )


def _row_reader(table: Table, positions: Positions, request: Request, log: Log) -> RowReader:
    solid, header = len(positions.columns) == 3, table.header
    components = find_components(table, solid, request, log)
    values = components.read(table, positions.mark)
    markers = find_markers(table, values, positions.mark, request)
    level = positions.columns[2] if solid else _level(table, positions)
    title = None if level is None else header.names[level]
    return RowReader(request, components, markers, title, "time" in header.roles)


def _level(table: Table, positions: Positions) -> int | None:
    """The column of levels, which repeats at every place, as a bottom's depth would not."""
    header, places = table.header, len(union([positions.values]))
    for column in header.roles.get("z") or header.named("|".join((*VERTICAL, "zlev", "plev"))):
        if _is_number(table, column):
            levels = np.nan_to_num(read_numbers(table, column, positions.mark), nan=np.inf)
            count = len(np.unique(levels))
            nodes = len(union([np.column_stack([positions.values, levels])]))
            if (count == 1 and positions.spherical) or (nodes > places and count**2 < nodes):
                return column if np.isfinite(levels).any() else None
    return None


def _times_are_idle(sources: Sequence[Source], reader: RowReader, first: Rows) -> bool:
    """Whether every frame has one and the same time, as when a program writes its default."""
    if first.times is None or first.times.clock.dated or not sources[1:]:
        return False
    last = reader(sources[-1], Log()).times
    return last is not None and np.ptp(np.append(first.times.values, last.values)) == 0


def _counts_frames(table: Table, rows: Rows) -> bool:
    stem = squeezed(table.header.stems[table.header.roles["time"][0]])
    return stem in ("frame", "step", "timestep", "zone") and not (
        rows.times and rows.times.clock.dated
    )


def _describe(table: Table, stack: TableStack, first: Rows, log: Log) -> None:
    header, reader = table.header, stack.reader
    used = [column for role in ("time", "x", "y") for column in header.roles.get(role, ())]
    titles = [*(header.names[column] for column in used), *reader.components.names]
    log.facts["columns"] = listing(titles)
    if table.producer == UNTITLED:
        log.note("The columns have no titles, and are taken as x, y, u and v; see --columns.")
    markers = listing(f"the column {marker.title}" for marker in reader.markers)
    by = f"by {markers}" if reader.markers else "by being exactly zero"
    ignore = " Ignore the marks with --columns flag=none." * bool(reader.markers)
    if first.hidden.any() or first.rejected.any():
        log.note(
            f"In {first.name}, {first.hidden.mean():.1%} of the vectors are masked and "
            f"{first.rejected.mean():.1%} rejected, {by}. A rejected vector between two good "
            f"ones becomes their mean; the others are missing.{ignore}"
        )


def _field(table: Table, stack: TableStack, measures: Measures, log: Log) -> VelocityField:
    """Hand the stack to the reader of gridded files, which does the rest as for any of them."""
    header, reader, axes = table.header, stack.reader, stack.lattice.axes
    request, components, origin = reader.request, reader.components, table.name
    stems = dict(zip(header.names, header.stems, strict=True))
    names = [stems[name] for name in components.names]
    if components.sense or len(names) == 3 or not header.titled:
        names = list("uvw"[: len(names)])
    dims = ["lon", "lat"] if measures.spherical else ["x", "y"]
    units = ["degrees_east", "degrees_north"] if measures.spherical else [measures.length] * 2
    nodes = [axis * measures.pixel for axis in axes]
    if reader.level is not None:
        solid = header.names.index(reader.level) in header.roles.get("z", ()) and dims[0] == "x"
        dims.append("z" if solid else stems[reader.level] if header.titled else "level")
        units.append(units[0] if solid else table.units.get(header.names.index(reader.level), ""))
    variables = [
        held_variable(dim, [dim], axis, origin, units=unit, axis=letter)
        for dim, axis, unit, letter in zip(dims, nodes, units, "XYZ", strict=False)
    ]
    variables.append(time_variable(stack.times, origin))
    factors = np.full(len(names), measures.factor(stack.times.values, log))
    checkable = len(dims) == len(names) == 2 and not measures.spherical
    if checkable and "v" not in parse_columns(request.columns) and not components.sense:
        factors[1] *= -1 if v_is_reversed(stack.frame(0), axes, names[1], log) else 1
    for k, name in enumerate(names):
        values = StackedComponent(stack, k, factors[k])
        unit = measures.speeds[k]
        variables.append(held_variable(name, ["time", *dims[::-1]], values, origin, units=unit))
    roles = {"u": names[0], "v": names[1]} if names[1:] else {"height": names[0]}
    return read_held(
        [variables], stack.sources, measures.request(replace(request, vectors=None)), roles, log
    )
