"""One variable through time, across any number of files, read one time at a go."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.read.fields.levels import Level, choose_level
from cohsets._io.read.fields.overlaps import order_steps
from cohsets._io.read.fields.placements import Placements
from cohsets._io.read.fields.timeline import Timeline, find_timeline
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import Source
from cohsets._io.read.files.store import Variable
from cohsets._io.read.plausibility import sampled_blocks
from cohsets._io.read.request import Log, Request
from cohsets._io.read.times import Times, common_clock
from cohsets._io.read.units import LENGTH, in_si

_DISPLACEMENT = re.compile(r"displacement|drift|^d_?[xy]\b")


@dataclass(frozen=True)
class Layout:
    name: str
    dims: tuple[str, ...]
    """Along x, y (and z)."""
    markers: tuple[str, ...]
    """Coordinate variables."""
    quantity: str = "speed"
    """Or "height" or "direction"."""


@dataclass(frozen=True, eq=False)
class Slab:
    """Where the times and the chosen level are in one file."""

    timeline: Timeline | None
    level: Level

    @property
    def times(self) -> Times | None:
        return self.timeline.times if self.timeline else None


@dataclass(frozen=True, eq=False)
class Part:
    """One file's share of a series."""

    source: Source
    time_sizes: dict[str, int]
    select: dict[str, int]
    units: str
    placements: np.ndarray | int = 0
    """The number of the grid's placement, at each step or at all."""
    spans: np.ndarray | None = None
    """For a displacement, the seconds that each step took."""

    def moment(self, step: int) -> dict[str, int]:
        indices = np.unravel_index(step, tuple(self.time_sizes.values()) or (1,))
        return dict(zip(self.time_sizes, map(int, indices), strict=False))

    def position(self, step: int) -> dict[str, int]:
        return self.select | self.moment(step)

    def placement(self, step: int) -> int:
        return self.placements if isinstance(self.placements, int) else int(self.placements[step])


def find_slab(
    item: Variable, variables: Mapping[str, Variable], layout: Layout, request: Request, log: Log
) -> Slab:
    spare = [dim for dim in item.dims if dim not in layout.dims]
    described = f"{item.name.lower()} {item.text('standard_name', 'long_name')}"
    displacement = (
        layout.quantity == "speed"
        and bool(request.units or _DISPLACEMENT.search(described))
        and in_si(request.units or item.units, LENGTH) is not None
    )
    timeline = find_timeline(item, variables, spare, displacement, request, log)
    used = (*layout.dims, *(timeline.sizes if timeline else ()))
    return Slab(timeline, choose_level(item, variables, used, request.level, not timeline, log))


class Catalogue:
    """Gathers the files of one variable, and checks that they belong together."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.parts: list[Part] = []
        self.slabs: list[Slab] = []
        self.placements = Placements(layout.dims, layout.markers)
        self._grid_checked = False

    def add(
        self, source: Source, variables: Mapping[str, Variable], request: Request, log: Log
    ) -> None:
        item = variables[self.layout.name]
        self.placements.check_shape(item)
        slab = find_slab(item, variables, self.layout, request, log)
        sizes, spans = (slab.timeline.sizes, slab.timeline.spans) if slab.timeline else ({}, None)
        placements = self.placements.add(item, variables, sizes)
        if self.slabs:
            first, name = self.slabs[0], self.parts[0].source.name
            if first.times is None or slab.times is None:
                raise CohsetsError(
                    f"{name if first.times is None else source.name} has no time coordinate, so "
                    "the files cannot be put in order. Name one with --time, or give one file."
                )
            common_clock(first.times.clock, slab.times.clock, (name, source.name))
            check_same_level(first.level, slab.level, (name, source.name))
        self.parts.append(Part(source, sizes, slab.level.select, item.units, placements, spans))
        self.slabs.append(slab)

    @property
    def clock(self) -> Clock:
        times = self.slabs[0].times
        return Clock("seconds") if times is None else times.clock

    def check_grid(self, may_move: bool) -> None:
        """Refuse files on different grids. Without this call, `in_order` lets no grid move."""
        times = np.concatenate([[0] if s.times is None else s.times.values for s in self.slabs])
        self.placements.check(may_move, overlapping=len(np.unique(times)) < len(times))
        self._grid_checked = True

    def in_order(self, log: Log) -> tuple[np.ndarray, np.ndarray]:
        """Increasing times, and for each its part and its step within that part; then any other
        such pairs that hold that time, or -1."""
        if not self._grid_checked:
            self.placements.check_fixed()
        timelines = [slab.timeline for slab in self.slabs if slab.timeline]
        if not timelines:
            return np.zeros(1), np.zeros((1, 2), np.int32)
        files = [part.source.name for part in self.parts]
        return order_steps(timelines, files, self.layout.name, self._differ, log)

    def _differ(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Whether a sample of two steps differs by more than packing would explain."""
        samples, dims = [], self.layout.dims
        for number, step in (first, second):
            part = self.parts[number]
            with opened(part.source) as store:
                item = store.variables[self.layout.name]
                blocks = sampled_blocks([item.sizes[dim] for dim in dims])
                samples.append([item.limited(dims, part.position(step), b)[0] for b in blocks])
        a, b = np.array(samples)
        return bool(np.any(np.abs(a - b) > 1e-3 * np.abs(np.nan_to_num(a)).max()))


def check_same_level(first: Level, second: Level, names: tuple[str, str]) -> None:
    if not first.same_as(second):
        raise CohsetsError(
            f"{names[0]} and {names[1]} are at different levels ({first.text}; {second.text}). "
            "Give files of one level, or choose one that both have with --level."
        )
