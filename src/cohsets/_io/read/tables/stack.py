"""Rows of velocity in any number of tables, as arrays on their grid, one time at a go."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.files.sources import Source
from cohsets._io.read.request import Log, Request
from cohsets._io.read.tables.components import Components
from cohsets._io.read.tables.lattice import Lattice
from cohsets._io.read.tables.opening import open_table
from cohsets._io.read.tables.vectors import Marker, mended, unusable
from cohsets._io.read.text.dates import table_times
from cohsets._io.read.text.numbers import read_numbers
from cohsets._io.read.text.positions import read_positions
from cohsets._io.read.text.table import Table
from cohsets._io.read.times import Times


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of one table that have a position, and a time if any has."""

    name: str
    points: np.ndarray
    """Shape (rows, axes): x, y, and perhaps a level."""
    times: Times | None
    values: np.ndarray
    hidden: np.ndarray
    rejected: np.ndarray

    def at(self, time: float) -> np.ndarray:
        """The rows at one time."""
        if self.times is None:
            return np.arange(len(self.points))
        return np.flatnonzero(self.times.values == time)


@dataclass(frozen=True)
class RowReader:
    """How the first table was understood, so that the others are read alike."""

    request: Request
    components: Components
    markers: list[Marker]
    level: str | None
    timed: bool

    def __call__(self, source: Source, log: Log) -> Rows:
        return self.rows(open_table(source, self.request, log, True), log)

    def rows(self, table: Table, log: Log) -> Rows:
        positions = read_positions(table, self.request, log, self.components.columns(table))
        points, mark, header = positions.values[:, :2], positions.mark, table.header
        if (self.timed and "time" not in header.roles) or self.level not in (None, *header.names):
            raise CohsetsError(
                f"{table.name} lacks the time or the level that the first file has. Give files "
                "of one kind."
            )
        if self.level is not None:
            levels = positions.values[:, 2:]
            if not levels.size:
                levels = read_numbers(table, header.names.index(self.level), mark)
            points = np.column_stack([points, levels])
        placed = np.isfinite(points).all(axis=1)
        times = table_times(table, placed, mark, self.request, log) if self.timed else None
        if times is not None:
            placed &= np.isfinite(times.values)
            times = Times(times.values[placed], times.clock, times.unit)
        values = self.components.read(table, mark)
        hidden, rejected = (each[placed] for each in unusable(table, values, self.markers, mark))
        return Rows(table.name, points[placed], times, values[:, placed], hidden, rejected)


@dataclass(eq=False)
class TableStack:
    """It keeps one table's rows. Of a series it pickles none, so workers read for themselves."""

    sources: Sequence[Source]
    reader: RowReader
    lattice: Lattice
    times: Times
    files: np.ndarray
    """The source of each time."""
    complete: bool
    """Whether every time must have a row for every node."""
    held: tuple[int, Rows] | None = None
    _latest: tuple[int, np.ndarray] | None = field(default=None, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_latest": None} | ({"held": None} if self.sources[1:] else {})

    def frame(self, index: int) -> np.ndarray:
        """Shape (components, [levels,] y, x)."""
        if self._latest is None or self._latest[0] != index:
            self._latest = index, self._gridded(index)
        return self._latest[1]

    def _gridded(self, index: int) -> np.ndarray:
        file = int(self.files[index])
        if self.held is None or self.held[0] != file:
            self.held = file, self.reader(self.sources[file], Log())
        rows, lattice = self.held[1], self.lattice
        chosen = rows.at(self.times.values[index])
        nodes = nodes_of(rows, chosen, lattice, self.complete, self.sources[0].name)
        values = np.full((len(rows.values), lattice.size), np.nan)
        marked = np.zeros((2, lattice.size), bool)
        values[:, nodes] = rows.values[:, chosen]
        marked[:, nodes] = rows.hidden[chosen], rows.rejected[chosen]
        shape, markers = (-1, *lattice.shape[::-1]), self.reader.markers
        # Before it had a column of flags, OpenPIV called rejected vectors masked.
        lone_masks = [marker.title for marker in markers] == ["mask"] and not self.reader.timed
        hidden, rejected = marked.reshape(shape)
        return mended(values.reshape(shape), hidden, rejected, lone_masks)


@dataclass(frozen=True, eq=False)
class StackedComponent:
    """One component of a stack, indexed like an array with time first."""

    stack: TableStack
    component: int
    factor: float

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.stack.files), *self.stack.lattice.shape[::-1]

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        steps = np.arange(self.shape[0])[key[0]]
        frames = [self.stack.frame(int(k))[self.component][key[1:]] for k in np.ravel(steps)]
        return self.factor * (np.array(frames) if np.ndim(steps) else frames[0])


def nodes_of(
    rows: Rows, chosen: np.ndarray, lattice: Lattice, complete: bool, first: str
) -> np.ndarray:
    """Where the rows of one time lie on the lattice, if they fit it."""
    nodes = lattice.locate(rows.points[chosen])
    where = rows.name
    if rows.times is not None:
        where += f", at {rows.times.clock.label(rows.times.values[chosen[0]])},"
    if (nodes < 0).any():
        raise CohsetsError(
            f"{where} is on a different grid from {first}. Give frames of one size and place."
        )
    _, once, back = np.unique(nodes, return_index=True, return_inverse=True)
    values = rows.values[:, chosen]
    if len(once) < len(nodes) and not np.array_equal(values[:, once][:, back], values, True):
        raise CohsetsError(
            f"{where} has {len(nodes):,} rows at {len(once):,} places, with different values at "
            "one place. Name the column that tells them apart, as in --columns time=NAME or "
            "z=NAME; if they are tracks, id=NAME."
        )
    if complete and len(once) < lattice.size:
        raise CohsetsError(
            f"{where} has {len(once):,} vectors, and others have {lattice.size:,}: it is "
            "truncated, or of a different size. Export it again, or leave it out."
        )
    return nodes
