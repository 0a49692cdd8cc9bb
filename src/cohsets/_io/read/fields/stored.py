"""Read the stored arrays of one time, or blocks of them."""

import weakref
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._dynamics.data import Nodes
from cohsets._io.read.fields.series import Layout, Part
from cohsets._io.read.files.backends import LOCK, abandon, acquire, release
from cohsets._io.read.files.sources import Source
from cohsets._io.read.files.store import ArrayStore


@dataclass(frozen=True, eq=False)
class Series:
    layout: Layout
    parts: tuple[Part, ...]
    places: np.ndarray
    """For each time, its part and its step within that part; then any that may stand in."""
    scales: dict[str, float]
    """From each stated unit to the field's."""
    fills: tuple[float, ...] = ()
    """Fill values that the files do not declare."""

    def choices(self, index: int) -> Iterator[tuple[Part, int]]:
        """The steps that hold this time on one grid, best first."""
        pairs = self.places[index].reshape(-1, 2).tolist()
        steps = [(self.parts[part], step) for part, step in pairs if part >= 0]
        best = steps[0][0].placement(steps[0][1])
        return ((part, step) for part, step in steps if part.placement(step) == best)

    def scale(self, part: Part, step: int) -> float:
        return self.scales[part.units] / (1.0 if part.spans is None else part.spans[step])


@dataclass(frozen=True, eq=False)
class Reading:
    """One variable at one time, in its file's own units and on its own grid."""

    values: np.ndarray
    scale: float
    excess: np.ndarray | None
    """The values that the valid range removed, and NaN elsewhere; None if there are none."""


class SeriesReader:
    """Holds files open only until others are needed, which keeps their chunks cached."""

    def __init__(self, series: tuple[Series, ...]) -> None:
        self.series = series
        self._open: dict[Source, ArrayStore] = {}
        weakref.finalize(self, abandon, self._open)

    def __reduce__(self) -> tuple[Any, ...]:
        return SeriesReader, (self.series,)

    def stored(self, index: int) -> list[np.ndarray]:
        """The whole arrays, in the files' own units."""
        return [reading.values for reading in self.readings(index)]

    def readings(self, index: int, blocks: Sequence[Nodes] | None = None) -> list[Reading]:
        """Each series at one time: all of it, or one block, whose indices must ascend."""
        with LOCK:
            self.close([part.source for each in self.series for part, _ in each.choices(index)])
            return [
                self._read(each, index, blocks[k] if blocks else ())
                for k, each in enumerate(self.series)
            ]

    def close(self, keep: Collection[Source] = ()) -> None:
        """Let go of the files; they are opened again when they are needed."""
        with LOCK:
            for source in [source for source in self._open if source not in keep]:
                del self._open[source]
                release(source)

    def _read(self, series: Series, index: int, block: Nodes) -> Reading:
        for part, step in series.choices(index):
            part.source.check_unchanged()
            if part.source not in self._open:
                self._open[part.source] = acquire(part.source)
            item, dims = self._open[part.source].variables[series.layout.name], series.layout.dims
            values, excess = item.limited(dims, part.position(step), block)
            for fill in series.fills:
                values[values == fill] = np.nan
            reading = Reading(values, series.scale(part, step), excess)
            if series.places.shape[1] == 2 or not np.isnan(values).all():
                break
        return reading
