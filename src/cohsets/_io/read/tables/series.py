"""Put tables of velocity in order of time, and check that they share one grid."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.read.files.sources import File, Source
from cohsets._io.read.request import Log, listing
from cohsets._io.read.tables.frames import INTERVAL, numbered_times
from cohsets._io.read.tables.lattice import Lattice, union
from cohsets._io.read.tables.stack import RowReader, Rows, TableStack
from cohsets._io.read.text.decoding import read_bytes
from cohsets._io.read.times import Times, common_clock


def timed_stack(sources: Sequence[Source], reader: RowReader, first: Rows, log: Log) -> TableStack:
    """From tables with a column of times."""
    clock, unit = (first.times.clock, first.times.unit) if first.times else (Clock(), 1.0)
    points = first.points
    owners: dict[float, tuple[int, int]] = {}
    for k, source in enumerate(sources):
        rows = reader(source, log) if k else first
        if rows.times is None or not len(rows.points):
            raise CohsetsError(f"Every position or time in {rows.name} is missing. Leave it out.")
        common_clock(clock, rows.times.clock, (first.name, rows.name))
        points = union([points, rows.points])
        if k:
            _compare_grids(first, rows)
        for time, size in zip(*np.unique(rows.times.values, return_counts=True), strict=True):
            if time in owners:
                log.note("Some times are in several files, and are taken from the last of them.")
            owners[time] = k, size
    times, lattice = np.array(sorted(owners)), _lattice(points, sources)
    files, sizes = np.transpose([owners[time] for time in times])
    # If rows are left out where there is no value, nothing tells a short time from a cut one.
    full = sizes >= lattice.size
    complete = bool(full[:-1].all() and full.any())
    stack = TableStack(
        sources, reader, lattice, Times(times, clock, unit), files, complete, (0, first)
    )
    for index in {int(sizes.argmin()), int(sizes.argmax())}:
        stack.frame(index)
    if np.ptp(sizes) > 0:
        log.note("Some times have fewer rows than others; the absent nodes are taken as missing.")
    return stack


def frame_stack(
    sources: Sequence[Source], reader: RowReader, first: Rows, dates: Times | None, log: Log
) -> TableStack:
    """From tables that are one frame each."""
    names, interval = [source.name for source in sources], reader.request.time_units
    if len(names) == 1:
        times = Times(np.zeros(1), Clock("seconds"))
        log.note(
            f"{names[0]} is one frame, with no time. Give all the frames, as a folder or a "
            f"pattern, and {INTERVAL}."
        )
    else:
        times = dates or numbered_times(names, interval, log)
    # Only frames of another length are read now, so that a long series opens quickly.
    lengths = [_count_lines(source) for source in sources]
    odd = (reader(s, log) for s, n in zip(sources, lengths, strict=True) if n != lengths[0])
    lattice, points = _lattice(first.points, sources), first.points
    complete = len(union([points])) == lattice.size
    for rows in odd:
        _compare_grids(first, rows)
        points = union([points, rows.points])
    if not complete:
        lattice = _lattice(points, sources)
    order = np.argsort(times.values)
    stack = TableStack(
        sources,
        reader,
        lattice,
        replace(times, values=times.values[order]),
        order,
        complete,
        (0, first),
    )
    stack.frame(len(order) - 1)
    return stack


def _compare_grids(first: Rows, other: Rows) -> None:
    """If either table fills a whole grid, the other must fill the same one."""
    mine, theirs = (union([rows.points]) for rows in (first, other))
    pairs = ((Lattice.of(points), points) for points in (mine, theirs))
    whole = next((grid for grid, points in pairs if grid and grid.size == len(points)), None)
    if whole and len(mine) != len(theirs):
        raise CohsetsError(
            f"{other.name} has {len(theirs):,} vectors, and {first.name} has {len(mine):,}: the "
            "smaller is truncated, or the frames are of different sizes. Export it again, or "
            "leave it out."
        )
    if whole and min(whole.locate(mine).min(), whole.locate(theirs).min()) < 0:
        raise CohsetsError(
            f"{other.name} is on a different grid from {first.name}. Give frames of one size "
            "and place."
        )


def _count_lines(source: Source) -> int:
    return read_bytes(Path(source.path)).count(b"\n") if isinstance(source, File) else 0


def _lattice(points: np.ndarray, sources: Sequence[Source]) -> Lattice:
    if lattice := Lattice.of(points):
        return lattice
    raise CohsetsError(
        f"The rows of {listing((source.name for source in sources), 3)} do not lie on one grid. "
        "Give frames of one size and place."
    )
