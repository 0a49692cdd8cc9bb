"""Assemble a `VelocityField` from gridded files."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np

from cohsets._clock import Clock
from cohsets._dynamics.data import VelocityField
from cohsets._errors import CohsetsError
from cohsets._io.read.fields import bearings
from cohsets._io.read.fields.media import medium_of
from cohsets._io.read.fields.reader import Archive, FieldReader
from cohsets._io.read.fields.regridding import Recipe, Regridding, covering, make_grid
from cohsets._io.read.fields.sampling import screen_archive
from cohsets._io.read.fields.scales import settle_units
from cohsets._io.read.fields.series import Catalogue, check_same_level
from cohsets._io.read.fields.stored import Series, SeriesReader
from cohsets._io.read.fields.variables import choose_variables, surface_height
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import Source, file_names
from cohsets._io.read.files.store import Variable
from cohsets._io.read.grids.staggering import is_staggered
from cohsets._io.read.plausibility import fastest_speed, plausible
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.times import common_clock, describe_clock

_MOST_GRID_FILES = 8


def read_field(sources: Sequence[Source], request: Request, log: Log) -> VelocityField:
    request.forbid("columns date_format decimal encoding", "the input is not a CSV file")
    recipe, height_recipe = _survey(sources, request, log)
    grid = make_grid(recipe, log)
    height = _Height.beside(grid, height_recipe) if height_recipe else None
    catalogues = _catalogue(sources, grid, height, request, log)
    scales, clock, length_units = settle_units(catalogues, grid.plane, request, log)
    times, places = shared_times(catalogues, clock, log)
    first = catalogues[0].slabs[0]
    if first.level.text:
        log.facts["level"] = first.level.text
    if first.times is None:
        log.facts["time"] = "none in the file, so it is read as a single time"
    else:
        log.facts["calendar"] = describe_clock(clock)
    archive = _archive(recipe, grid, catalogues, places, scales, log)
    try:
        screen_archive(archive, log)
        grid = archive.grid(0)
        field = VelocityField(
            grid.resample.axes,
            times,
            FieldReader(archive),
            grid.resample.periodic,
            spherical=grid.plane.spherical,
            length_units=length_units,
            clock=clock,
            provenance=log.provenance(file_names(sources)),
            medium=grid.medium,
            causes=FieldReader(archive, "causes"),
        )
        if grid.geostrophic and grid.medium == "sea":
            field = replace(field, height=FieldReader(archive, "height"))
        elif height is not None:
            field = replace(field, height=height.reader(field))
        files = listing((part.source.name for part in catalogues[0].parts), 3)
        field = plausible(field, f"{' and '.join(recipe.names)} in {files}")
        if field.spherical and not grid.geostrophic:
            archive.screen = replace(archive.screen, fastest=fastest_speed(field.medium))
        return field
    finally:
        archive.files.close()


def _survey(sources: Sequence[Source], request: Request, log: Log) -> tuple[Recipe, Recipe | None]:
    """Choose the velocity, and any sea-surface height beside it. Of files whose names differ only
    in a date, one stands for all."""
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

    def recipe(names: tuple[str, ...], asked: Request) -> Recipe:
        holders = tuple(next(s for s in contents if name in contents[s]) for name in names)
        others = {frozenset(held): s for s, held in contents.items() if held.isdisjoint(names)}
        return Recipe(names, holders, tuple(others.values())[:_MOST_GRID_FILES], asked)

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
        return recipe(names, request), None
    main, items = recipe(names, request), [variables[name] for name in names]
    if bearings.is_direction(items[1]):
        log.facts["variables"] += " (speed and direction)"
        medium = medium_of(items[0], variables) or medium_of(items[1], variables)
        main = replace(main, sense=bearings.direction_sense(items[1], medium, request, log))
    elif request.vectors in ("from", "to"):
        request.forbid("vectors", f"{names[0]} and {names[1]} are not a speed and a direction")
    height = surface_height(variables, items[0])
    plain = Request(
        coordinates=request.coordinates, time=request.time, time_units=request.time_units
    )
    return main, recipe((height,), plain) if height else None


class _Height:
    """Sea-surface height beside the velocity. It is an extra, so a fault in it only loses it."""

    def __init__(self, recipe: Recipe, grid: Regridding) -> None:
        self._recipe, self._grid = recipe, grid
        self._catalogue: Catalogue | None = Catalogue(grid.layouts[0])

    @classmethod
    def beside(cls, velocity: Regridding, recipe: Recipe) -> "_Height | None":
        if velocity.medium == "air" or not velocity.plane.spherical:
            return None
        recipe = replace(recipe, target=velocity.target, geostrophic=False)
        try:
            grid = make_grid(recipe, Log())
            planes = velocity.plane, grid.plane
            if planes[0].curved or planes[1].curved:
                planes = planes[0].as_mesh(), planes[1].as_mesh()
            is_staggered(*planes, ("", ""))  # It raises if the grids are unrelated.
        except CohsetsError:
            return None
        return cls(recipe, grid)

    def add(self, source: Source, variables: dict[str, Variable]) -> None:
        try:
            if self._catalogue is not None and self._recipe.names[0] in variables:
                self._catalogue.add(source, variables, self._recipe.request, Log())
        except CohsetsError:
            self._catalogue = None

    def reader(self, field: VelocityField) -> FieldReader | None:
        catalogue, recipe, grid, log = self._catalogue, self._recipe, self._grid, Log()
        if catalogue is None or catalogue.placements.moving:
            return None
        try:
            scales = settle_units([catalogue], grid.plane, recipe.request, log)[0]
            times, places = catalogue.in_order(log)
            if not np.isin(field.times, times).all():
                return None
            own = [places[np.searchsorted(times, field.times)]]
            archive = _archive(recipe, grid, [catalogue], own, scales, log)
            screen_archive(archive, log)
        except CohsetsError:
            return None
        archive.files.close()
        return FieldReader(archive, "height")


def _catalogue(
    sources: Sequence[Source], grid: Regridding, height: _Height | None, request: Request, log: Log
) -> list[Catalogue]:
    catalogues = [Catalogue(layout) for layout in grid.layouts]
    idle = []
    for source in sources:
        with opened(source) as store:
            present = [each for each in catalogues if each.layout.name in store.variables]
            for each in present:
                each.add(source, store.variables, request, log)
            if height is not None:
                height.add(source, store.variables)
        if not present:
            idle.append(source.name)
    if idle:
        log.note(f"No velocity comes from {listing(idle, 4)}, at most coordinates and land.")
    for each in catalogues:
        each.check_grid(grid.plane.spherical)
    return catalogues


def shared_times(
    catalogues: Sequence[Catalogue], clock: Clock, log: Log
) -> tuple[np.ndarray, list[np.ndarray]]:
    """The times that every catalogue must have, and the `Series.places` of each."""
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


def _archive(
    recipe: Recipe,
    grid: Regridding,
    catalogues: Sequence[Catalogue],
    places: Sequence[np.ndarray],
    scales: dict[str, float],
    log: Log,
) -> Archive:
    """With a recipe for each placement of the grid, all of them leading to the same even grid."""
    series = tuple(
        Series(each.layout, tuple(each.parts), own, _scales(each, scales))
        for each, own in zip(catalogues, places, strict=True)
    )
    if not any(np.any(part.placements) for each in series for part in each.parts):
        return Archive(SeriesReader(series), (recipe,), first_grid=grid)
    steps = [[next(each.choices(k)) for each in series] for k in range(len(places[0]))]
    keys = [[part.placement(step) for part, step in own] for own in steps]
    _, firsts, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    recipes = [
        replace(
            recipe,
            holders=tuple(part.source for part, _ in steps[index]),
            steps=tuple(tuple(part.moment(step).items()) for part, step in steps[index]),
        )
        for index in firsts
    ]
    if moving := any(each.placements.moving for each in catalogues):
        target = covering(recipes)
        log.facts["resampled"] = f"by cubic interpolation to {target.shape} even nodes"
        log.note(
            f"The grid moves ({len(recipes):,} positions), and is followed: at each time there is "
            "velocity only where the grid then lies."
        )
    else:
        target = grid.target
        for each in recipes[1:] if grid.water[0] is not None else ():
            if make_grid(replace(each, others=()), Log()).water[0] is None:
                raise CohsetsError(
                    f"{each.holders[0].name} has its longitudes or latitudes in another order "
                    "than the other files, so one land mask cannot fit them all. Leave out the "
                    "mask's file, or put the files in one order."
                )
        log.note("The files differ in their longitude convention or the order of their axes.")
    recipes = [replace(each, target=target, moving=moving) for each in recipes]
    return Archive(SeriesReader(series), tuple(recipes), numbers.ravel())


def _scales(catalogue: Catalogue, scales: dict[str, float]) -> dict[str, float]:
    if catalogue.layout.quantity != "direction":
        return scales
    return {part.units: bearings.direction_unit(part.units) for part in catalogue.parts}
