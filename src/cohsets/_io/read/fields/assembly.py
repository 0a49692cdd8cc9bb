"""Assemble a `VelocityField` from gridded files."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from cohsets._clock import Clock
from cohsets._dynamics.data import VelocityField
from cohsets._errors import CohsetsError
from cohsets._io.read.fields.reader import FieldReader, Series
from cohsets._io.read.fields.scales import settle_units
from cohsets._io.read.fields.series import Catalogue, check_same_level
from cohsets._io.read.fields.variables import choose_variables, is_anomaly
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import File, Source
from cohsets._io.read.files.store import Variable
from cohsets._io.read.grids.regridding import Grid, Recipe, make_grid
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.times import common_clock, describe_clock

_MOST_GRID_FILES = 8
_USUAL_FILLS = (
    -99.9,
    -99.99,
    -999,
    999,
    -999.9,
    999.9,
    -999.99,
    9999,
    -9999,
    -9999.9,
    99999,
    -99999,
)
_FASTEST = 500.0
"""Metres a second; no wind or current on Earth comes near it."""


def read_field(sources: Sequence[Source], request: Request, log: Log) -> VelocityField:
    request.forbid("columns date_format decimal encoding", "the input is not a CSV file")
    recipe = _survey(sources, request, log)
    grid = make_grid(recipe, log)
    catalogues = _catalogue(sources, grid, request, log)
    scales, clock, length_units = settle_units(catalogues, grid.plane, request, log)
    times, places = _shared_times(catalogues, clock, log)
    first = catalogues[0].slabs[0]
    if first.level.text:
        log.facts["level"] = first.level.text
    if first.times is None:
        log.facts["time"] = "none in the file, so it is read as a single time"
    else:
        log.facts["calendar"] = describe_clock(clock)
    series = tuple(
        Series(each.layout, tuple(each.parts), own, scales)
        for each, own in zip(catalogues, places, strict=True)
    )
    reader = FieldReader(series, recipe, grid)
    try:
        _check_values(reader, grid, len(times), log)
    finally:
        reader.close()
    return VelocityField(
        grid.resample.axes,
        times,
        reader,
        grid.resample.periodic,
        spherical=grid.plane.spherical,
        length_units=length_units,
        clock=clock,
        provenance=log.provenance(s.name for s in sources if isinstance(s, File)),
    )


def _survey(sources: Sequence[Source], request: Request, log: Log) -> Recipe:
    """Choose the variables. Of files whose names differ only in a date, one stands for all."""
    kinds = {re.sub(r"\d{4,}|\d+(?=\D*$)", "", s.name): s for s in sources[::-1]}
    where = sources[0].name + (f" (with {len(sources) - 1} more)" if len(sources) > 1 else "")
    variables: dict[str, Variable] = {}
    contents: dict[Source, set[str]] = {}

    def choose(batch: Sequence[Source]) -> tuple[str, ...]:
        for source in batch:
            with opened(source) as store:
                contents[source] = set(store.variables)
                for name, item in store.variables.items():
                    variables.setdefault(name, item)
        return choose_variables(variables, request, where, log)

    sample = sources if len(sources) <= 16 else list(kinds.values())[::-1]
    try:
        names = choose(sample)
    except CohsetsError:
        if len(sample) == len(sources):
            raise
        names = choose(sources)
    log.facts["variables"] = ", ".join(names)
    if len(names) == 1:
        log.facts["variables"] += " (geostrophic velocity from height)"
        if request.height is None:
            log.note(f"Found no velocities, so derived them from the height {names[0]}.")
        if is_anomaly(variables[names[0]]):
            log.note(f"{names[0]} is an anomaly, so the mean current is left out; see --height.")
    holders = tuple(next(s for s in contents if name in contents[s]) for name in names)
    others = {frozenset(held): s for s, held in contents.items() if held.isdisjoint(names)}
    return Recipe(names, holders, tuple(others.values())[:_MOST_GRID_FILES], request)


def _catalogue(
    sources: Sequence[Source], grid: Grid, request: Request, log: Log
) -> list[Catalogue]:
    catalogues = [Catalogue(layout) for layout in grid.layouts]
    idle = []
    for source in sources:
        with opened(source) as store:
            present = [each for each in catalogues if each.layout.name in store.variables]
            for each in present:
                each.add(source, store.variables, request, log)
        if not present:
            idle.append(source.name)
    if idle:
        log.note(f"No velocity comes from {listing(idle, 4)}, at most coordinates and land.")
    return catalogues


def _shared_times(
    catalogues: Sequence[Catalogue], clock: Clock, log: Log
) -> tuple[np.ndarray, list[np.ndarray]]:
    first = catalogues[0]
    ordered = [each.in_order(log) for each in catalogues]
    times = ordered[0][0]
    for each in catalogues[1:]:
        names = (first.parts[0].source.name, each.parts[0].source.name)
        common_clock(first.clock, each.clock, names)
        check_same_level(first.slabs[0].level, each.slabs[0].level, names)
    for has, lacks in permutations(range(len(catalogues)), 2):
        own, places = ordered[has]
        if (lone := np.flatnonzero(~np.isin(own, ordered[lacks][0]))).size:
            name = catalogues[has].parts[places[lone[0], 0]].source.name
            raise CohsetsError(
                f"{name} has {catalogues[has].layout.name} at {clock.label(own[lone[0]])}, but "
                f"no file has {catalogues[lacks].layout.name} then ({len(lone)} such times in "
                "all). Give both components for the same times."
            )
    return times, [places for _, places in ordered]


def _check_values(reader: FieldReader, grid: Grid, count: int, log: Log) -> None:
    """Look at the first time that has data, for what the attributes did not tell."""
    first = reader.series[0]
    names = " and ".join(series.layout.name for series in reader.series)
    for index in range(count):
        stored = reader.stored(index)
        pairs = zip(reader.series, stored, strict=True)
        reader.series = tuple(_with_fill(series, values, log) for series, values in pairs)
        velocity = reader.convert(index, stored)
        if np.isfinite(velocity).any():
            break
    else:
        raise CohsetsError(
            f"Every value from {names} in {listing((p.source.name for p in first.parts), 3)} is "
            "missing, at every time. Check that the region and --level lie in the fluid, and "
            "that the download finished."
        )
    speed = np.linalg.norm(velocity, axis=0)
    if grid.plane.spherical and np.nanquantile(speed, 0.999) > _FASTEST:
        raise CohsetsError(
            f"Speeds from {names} in {first.parts[first.places[index, 0]].source.name} reach "
            f"{np.nanmax(speed):.3g} m/s, which nothing on Earth does. Give the true units with "
            "--units, or declare the file's _FillValue."
        )
    if (still := np.mean(speed == 0)) > 0.02:
        log.note(
            f"{still:.0%} of the velocities are exactly zero. If that is land or a wall, set it "
            "to NaN: fluid at rest looks coherent."
        )


def _with_fill(series: Series, values: np.ndarray, log: Log) -> Series:
    """Notice a customary fill value that stands far outside the other values."""
    values = values[np.isfinite(values)]
    for extreme in (values.min(), values.max()) if values.size else ():
        rest = np.abs(values[values != extreme]).max(initial=0)
        if np.isclose(extreme, _USUAL_FILLS, rtol=1e-6).any() and rest < 0.8 * abs(extreme):
            log.note(f"Took {extreme:g} in {series.layout.name} to mean missing.")
            return replace(series, fill=float(extreme))
    return series
