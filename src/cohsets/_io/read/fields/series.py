"""One variable through time, across any number of files, read one time at a go."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.read.fields.levels import Level, choose_level
from cohsets._io.read.files.sources import Source
from cohsets._io.read.files.store import Variable
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.times import (
    TIME_NAME,
    Times,
    common_clock,
    find_time,
    from_numbers,
    read_times,
)


@dataclass(frozen=True)
class Layout:
    name: str
    dims: tuple[str, ...]
    """Along x, y (and z)."""
    markers: tuple[str, ...]
    """Coordinate variables."""


@dataclass(frozen=True, eq=False)
class Slab:
    """Where the times and the chosen level are in one file."""

    times: Times | None
    time_sizes: dict[str, int]
    level: Level


@dataclass(frozen=True)
class Part:
    """One file's share of a series."""

    source: Source
    time_sizes: dict[str, int]
    select: dict[str, int]
    units: str

    def position(self, step: int) -> dict[str, int]:
        indices = np.unravel_index(step, tuple(self.time_sizes.values()) or (1,))
        return self.select | dict(zip(self.time_sizes, map(int, indices), strict=False))


def find_slab(
    item: Variable, variables: Mapping[str, Variable], layout: Layout, request: Request, log: Log
) -> Slab:
    spare = [dim for dim in item.dims if dim not in layout.dims]
    own = (each for each in variables.values() if each.origin == item.origin)
    time = find_time(own, spare, item.attribute("coordinates").split())
    bare = [dim for dim in spare if TIME_NAME.fullmatch(dim)][:1]
    dims: Sequence[str] = ()
    times = None
    if time is not None and (time.dims or not bare or item.sizes[bare[0]] == 1):
        times, dims = read_times(time, request.time_units), [d for d in time.dims if d in spare]
    elif bare:
        steps = np.arange(float(item.sizes[bare[0]]))
        times, dims = from_numbers(steps, request.time_units or "", "", item.label), bare
        log.note(f"{bare[0]} has no values, so its steps count 0, 1, 2, ...; see --time-units.")
    level = choose_level(item, variables, (*layout.dims, *dims), request.level, times is None, log)
    return Slab(times, {dim: item.sizes[dim] for dim in dims}, level)


@dataclass
class Catalogue:
    """Gathers the files of one variable, and checks that they belong together."""

    layout: Layout
    parts: list[Part] = field(default_factory=list)
    slabs: list[Slab] = field(default_factory=list)
    _shape: tuple[int | None, ...] = ()
    _marks: dict[str, np.ndarray] = field(default_factory=dict)

    def add(
        self, source: Source, variables: Mapping[str, Variable], request: Request, log: Log
    ) -> None:
        item = variables[self.layout.name]
        self._check_grid(item, variables)
        slab = find_slab(item, variables, self.layout, request, log)
        if self.slabs:
            first, name = self.slabs[0], self.parts[0].source.name
            if first.times is None or slab.times is None:
                raise CohsetsError(
                    f"{name if first.times is None else source.name} has no time coordinate, so "
                    "the files cannot be put in order. Add one, or give one file."
                )
            common_clock(first.times.clock, slab.times.clock, (name, source.name))
            check_same_level(first.level, slab.level, (name, source.name))
        self.parts.append(Part(source, slab.time_sizes, slab.level.select, item.units))
        self.slabs.append(slab)

    @property
    def clock(self) -> Clock:
        times = self.slabs[0].times
        return Clock("seconds") if times is None else times.clock

    def in_order(self, log: Log) -> tuple[np.ndarray, np.ndarray]:
        """Increasing times, and for each its part and its step within that part."""
        each = [np.zeros(1) if s.times is None else np.ravel(s.times.values) for s in self.slabs]
        times = np.concatenate(each)
        parts = np.repeat(np.arange(len(each)), [len(values) for values in each])
        steps = np.concatenate([np.arange(len(values)) for values in each])
        known = np.flatnonzero(np.isfinite(times))
        if not known.size:
            raise CohsetsError(
                f"{self.layout.name} in {self.parts[0].source.name} has no time steps with a "
                "valid time. Download or export it again."
            )
        if len(known) < len(times):
            log.note(f"Left out {len(times) - len(known)} steps whose time is missing.")
        order = known[np.argsort(times[known], kind="stable")]
        times, places = times[order], np.stack([parts, steps], axis=1)[order].astype(np.int32)
        if (repeats := np.flatnonzero(np.diff(times) == 0)).size:
            at = repeats[0]
            names = [self.parts[k].source.name for k in dict.fromkeys(places[at : at + 2, 0])]
            raise CohsetsError(
                f"The time {self.clock.label(times[at])} of {self.layout.name} appears twice, in "
                f"{' and '.join(names)} ({len(repeats)} duplicate times in all). Remove the "
                "repeated files or steps, as with xarray's drop_duplicates('time')."
            )
        return times, places

    def _check_grid(self, item: Variable, variables: Mapping[str, Variable]) -> None:
        shape = tuple(item.sizes.get(dim) for dim in self.layout.dims)
        self._shape = self._shape or shape
        cause = f"{listing(shape)} nodes, not {listing(self._shape)}" * (shape != self._shape)
        for name in self.layout.markers:
            if not cause and name in variables:
                line = _middle_line(variables[name], self.layout.dims)
                known = self._marks.setdefault(name, line)
                steps = np.abs(np.diff(known))
                slack = 0.02 * np.nanmedian(steps) if np.isfinite(steps).any() else 0.0
                if line.shape != known.shape or not np.allclose(line, known, 1e-6, slack, True):
                    cause = f"other values of {name}"
        if cause:
            raise CohsetsError(
                f"{item.origin} is on a different grid from {self.parts[0].source.name}: it has "
                f"{cause}. Give files from one product and region."
            )


def check_same_level(first: Level, second: Level, names: tuple[str, str]) -> None:
    if not first.same_as(second):
        raise CohsetsError(
            f"{names[0]} and {names[1]} are at different levels ({first.text}; {second.text}). "
            "Give files of one level, or choose one that both have with --level."
        )


def _middle_line(coordinate: Variable, dims: Sequence[str]) -> np.ndarray:
    """Enough of a coordinate to tell grids apart, without reading a whole mesh from each file."""
    along = next((dim for dim in dims if dim in coordinate.dims), coordinate.dims[-1])
    middle = {dim: math.floor(size / 2) for dim, size in coordinate.sizes.items()}
    return coordinate.arranged([along], middle)
