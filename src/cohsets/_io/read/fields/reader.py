"""The `read` of a velocity field that lives in files."""

import functools
import weakref
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._io.read.fields.series import Layout, Part
from cohsets._io.read.files.backends import LOCK, abandon, acquire, release
from cohsets._io.read.files.sources import Source
from cohsets._io.read.files.store import Store
from cohsets._io.read.grids.regridding import Grid, Recipe, make_grid
from cohsets._io.read.request import Log


@dataclass(frozen=True, eq=False)
class Series:
    layout: Layout
    parts: tuple[Part, ...]
    places: np.ndarray
    """For each time, its part and its step within that part."""
    scales: dict[str, float]
    """From each stated unit to the field's."""
    fill: float | None = None
    """A fill value that the files do not declare."""


class FieldReader:
    """Reads one time. It pickles as paths and indices; a worker makes the weights itself."""

    def __init__(self, series: tuple[Series, ...], recipe: Recipe, grid: Grid | None = None):
        self.series, self._recipe, self._grid = series, recipe, grid
        self._open: dict[Source, Store] = {}
        weakref.finalize(self, abandon, self._open)

    def __reduce__(self) -> tuple[Any, ...]:
        return FieldReader, (self.series, self._recipe)

    def __call__(self, index: int) -> np.ndarray:
        return self.convert(index, self.stored(index))

    def convert(self, index: int, stored: list[np.ndarray]) -> np.ndarray:
        with LOCK:
            grid = self._grid = self._grid or _shared_grid(self._recipe)
        arrays = []
        for series, values in zip(self.series, stored, strict=True):
            if series.fill is not None:
                values[values == series.fill] = np.nan
            arrays.append(values * series.scales[series.parts[series.places[index, 0]].units])
        return grid.velocity(arrays)

    def stored(self, index: int) -> list[np.ndarray]:
        """The components at one time, in the files' own units and on their own grids."""
        parts = [series.parts[series.places[index, 0]] for series in self.series]
        arrays = []
        with LOCK:
            # Files stay open only until others are needed, which keeps their chunks cached.
            _close(self._open, [part.source for part in parts])
            for series, part in zip(self.series, parts, strict=True):
                part.source.check_unchanged()
                if part.source not in self._open:
                    self._open[part.source] = acquire(part.source)
                item = self._open[part.source].variables[series.layout.name]
                position = part.position(series.places[index, 1])
                arrays.append(item.arranged(series.layout.dims, position, limits=True))
        return arrays

    def close(self) -> None:
        """Let go of the files; they are opened again when they are needed."""
        _close(self._open, ())


def _close(stores: dict[Source, Store], keep: Collection[Source]) -> None:
    with LOCK:
        for source in [source for source in stores if source not in keep]:
            del stores[source]
            release(source)


@functools.lru_cache(maxsize=1)
def _shared_grid(recipe: Recipe) -> Grid:
    """A worker unpickles the reader for every task, and should make its weights once."""
    for source in (*recipe.holders, *recipe.others):
        source.check_unchanged()
    return make_grid(recipe, Log())
