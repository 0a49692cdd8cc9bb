"""The `read`, `height` and `causes` of a velocity field that lives in files."""

import functools
import hashlib
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from cohsets._dynamics.cutting import nested
from cohsets._dynamics.data import Frames, Nodes
from cohsets._errors import warn
from cohsets._io.read.fields import bearings
from cohsets._io.read.fields.cutout import Cutout
from cohsets._io.read.fields.regridding import Recipe, Regridding, make_grid
from cohsets._io.read.fields.screening import Plateaus, is_usual_fill, on_plateau
from cohsets._io.read.fields.stored import Reading, SeriesReader
from cohsets._io.read.files.backends import LOCK
from cohsets._io.read.files.sources import Source, identity
from cohsets._io.read.plausibility import IMPOSSIBLE
from cohsets._io.read.request import Log
from cohsets._version import __version__


@dataclass(frozen=True)
class Screen:
    """What a sample showed when the files were opened, by which every time is then judged."""

    plateaus: Plateaus = field(default_factory=dict)
    """Land is what holds these values at all of these times."""
    shore: tuple[float, ...] = ()
    """Land is what holds these values at the time being read, as where cells dry."""
    usual: float = np.inf
    """A bound on the size of a component."""
    fastest: float = np.inf
    """The speed in m/s that the medium should not exceed."""
    clipped: bool = False
    """Whether a valid range was seen to remove values, which the user has been told."""


@dataclass(eq=False)
class Archive:
    """The files of a field, and how to read them. It pickles as paths and indices; a worker makes
    the weights itself."""

    files: SeriesReader
    recipes: tuple[Recipe, ...]
    """One for each placement of the grid."""
    placements: np.ndarray | None = None
    """The recipe of each time, if there are several."""
    screen: Screen = field(default_factory=Screen)
    first_grid: Regridding | None = None
    _identities: dict[Source, str | None] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Archive, (self.files, self.recipes, self.placements, self.screen)

    def placement(self, index: int) -> int:
        return 0 if self.placements is None else int(self.placements[index])

    def grid(self, index: int) -> Regridding:
        with LOCK:
            if number := self.placement(index):
                return _shared_grid(self.recipes[number])
            self.first_grid = self.first_grid or _shared_grid(self.recipes[0])
            return self.first_grid

    def components(self, readings: list[Reading]) -> list[np.ndarray]:
        """In the field's units, on the stored grid."""
        arrays = [each.values * each.scale for each in readings]
        sense = self.recipes[0].sense
        return bearings.components(arrays[0], arrays[1], sense) if sense else arrays

    def description(self, index: int) -> list[Any] | None:
        """Everything on which one time's values depend, or None if files cannot vouch for it."""
        recipe = self.recipes[self.placement(index)]
        sources, steps = [*recipe.holders, *recipe.others], []
        for series in self.files.series:
            for time in (index, *self.screen.plateaus):
                for part, step in series.choices(time):
                    sources.append(part.source)
                    steps.append((part.position(step), series.scale(part, step), series.fills))
        for source in sources:
            source.check_unchanged()
            if source not in self._identities:
                self._identities[source] = identity(source)
        names = [self._identities[source] for source in sources]
        choices = replace(recipe, holders=(), others=())
        return None if None in names else [__version__, names, steps, choices, self.screen]


class FieldReader(Frames):
    """Reads one time, and of that no more than its nodes need."""

    def __init__(
        self,
        archive: Archive,
        output: Literal["velocity", "height", "causes"] = "velocity",
        nodes: Nodes | None = None,
    ) -> None:
        self._archive, self._output, self._nodes = archive, output, nodes
        self._cutouts: dict[int, Cutout] = {}
        self._lands: dict[int, list[np.ndarray]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return FieldReader, (self._archive, self._output, self._nodes)

    def part(self, nodes: Nodes) -> Frames:
        within = nodes if self._nodes is None else nested(self._nodes, nodes)
        return FieldReader(self._archive, self._output, within)

    def stamp(self, index: int) -> bytes | None:
        if (description := self._archive.description(index)) is None:
            return None
        nodes = self._nodes and [hashlib.sha256(along.tobytes()).digest() for along in self._nodes]
        return hashlib.sha256(repr((description, self._output, nodes)).encode()).digest()

    def __call__(self, index: int) -> np.ndarray:
        archive, screen = self._archive, self._archive.screen
        grid = archive.grid(index)
        cutout, land = self._prepared(index, grid)
        if self._output == "causes" and not (grid.geostrophic or screen.clipped):
            return cutout.causes(land)
        readings = archive.files.readings(index, cutout.blocks)
        for series, reading, dry in zip(archive.files.series, readings, land, strict=True):
            if series.layout.quantity != "direction":
                _judge(reading, dry, series.layout.name, screen)
        arrays = archive.components(readings)
        if screen.shore:
            shore = on_plateau(arrays, screen.shore, not grid.staggered)
            land = [first | second for first, second in zip(land, shore, strict=True)]
        for values, dry in zip(arrays, land, strict=True):
            values[dry] = np.nan
        if self._output == "causes":
            removed = [
                np.zeros_like(dry) if each.excess is None else np.isfinite(each.excess)
                for each, dry in zip(readings, land, strict=True)
            ]
            return cutout.causes(land, removed, arrays[0] if grid.geostrophic else None)
        return cutout.velocity(arrays) if self._output == "velocity" else cutout.height(arrays)

    def _prepared(self, index: int, grid: Regridding) -> tuple[Cutout, list[np.ndarray]]:
        """The cutout for this time's placement, and the land that lasts in each of its blocks."""
        archive, number = self._archive, self._archive.placement(index)
        with LOCK:
            if number not in self._cutouts:
                cutout = grid.cutout(self._nodes)
                flat = [
                    on_plateau(
                        archive.components(archive.files.readings(time, cutout.blocks)),
                        levels,
                        not grid.staggered,
                    )
                    for time, levels in archive.screen.plateaus.items()
                ]
                land = list(cutout.land)
                for k, masks in enumerate(zip(*flat, strict=True)):
                    land[k] = land[k] | np.logical_and.reduce(masks)
                self._cutouts, self._lands = {number: cutout}, {number: land}
            return self._cutouts[number], self._lands[number]


def cut_by_range(excess: np.ndarray | None) -> np.ndarray:
    """What a valid range removed, unless that is one number over and over, and so a fill."""
    values = np.empty(0) if excess is None else excess[np.isfinite(excess)]
    return values if values.size and np.ptp(values) else values[:0]


def _judge(reading: Reading, land: np.ndarray, name: str, screen: Screen) -> None:
    """Catch, at the times and places that the sample missed, what it would have caught."""
    excess = reading.excess
    if not screen.clipped and excess is not None and cut_by_range(excess[~land]).size:
        warn(
            f"The valid range of {name} removes some of its values, which become gaps. If they "
            "are sound, delete the attributes valid_min, valid_max and valid_range."
        )
    values = reading.values
    large = (np.abs(values) > min(10 * screen.usual, screen.fastest) / reading.scale) & ~land
    if not large.any():
        return
    odd = values[large]
    speeds = np.abs(odd) * reading.scale
    missing = is_usual_fill(odd)
    if np.isfinite(screen.fastest):
        missing |= speeds > IMPOSSIBLE
    if missing.any():
        warn(f"{name} holds fill values or impossible speeds at some times; took them as missing.")
        values[large] = np.where(missing, np.nan, odd)
    if np.any(speeds[~missing] > max(screen.fastest, 10 * screen.usual)):
        warn(
            f"At some times {name} exceeds {screen.fastest:g} m/s, and is over ten times as large "
            "as at others. Check those files' units and missing values."
        )


@functools.lru_cache(maxsize=2)
def _shared_grid(recipe: Recipe) -> Regridding:
    """A worker unpickles the reader for every task, and should make its weights once."""
    for source in (*recipe.holders, *recipe.others):
        source.check_unchanged()
    return make_grid(recipe, Log())
