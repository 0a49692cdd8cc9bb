"""Recognise the files of a model with a mesh, and assemble their `MeshField`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cohsets._dynamics.data import VelocityField
from cohsets._dynamics.unstructured.field import MeshField, MeshFrames, MeshResampler
from cohsets._dynamics.unstructured.mesh import Axes
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import Domain
from cohsets._io.read.fields.assembly import shared_times
from cohsets._io.read.fields.bearings import is_direction
from cohsets._io.read.fields.media import medium_of
from cohsets._io.read.fields.scales import settle_units
from cohsets._io.read.fields.screening import find_fills
from cohsets._io.read.fields.series import Catalogue, Layout
from cohsets._io.read.fields.stored import Series, SeriesReader
from cohsets._io.read.fields.variables import choose_variables
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import Derived, Source, file_names
from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.grids.coordinates import role
from cohsets._io.read.meshes import placement
from cohsets._io.read.meshes.placement import MeshPlacement, MeshRecipe
from cohsets._io.read.meshes.producers import PRODUCERS
from cohsets._io.read.meshes.producers.base import Producer, Variables
from cohsets._io.read.meshes.reader import MeshReader
from cohsets._io.read.plausibility import plausible
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.times import describe_clock

_MOST_KINDS = 32  # of file, that are looked into together for the mesh and the variables


@dataclass(frozen=True)
class Tidied(Derived):
    base: Source
    producer: Producer

    def view(self, store: ArrayStore) -> dict[str, Variable]:
        return self.producer.tidied(store)


def read_mesh(sources: Sequence[Source], request: Request, log: Log) -> VelocityField | None:
    """The velocity, if it is on an unstructured mesh."""
    if (producer := _producer(_kinds(sources))) is None:
        return None
    request.forbid("columns date_format decimal encoding", "the input is not a CSV file")
    request.forbid("height periodic", f"{sources[0].name} is on an unstructured mesh")
    sources = [Tidied(source, producer) for source in sources]
    with placement.all_variables(sample := _kinds(sources)) as files:
        names = _components(producer, files.variables, request, sources[0].name, log)
        # The mesh that the velocity's own file holds comes before any other.
        sample.sort(key=lambda source: source.name == files.variables[names[0]].origin)
        recipe = MeshRecipe(producer, tuple(sample), names[0], request)
        placed = placement.place_mesh(recipe, log)
        flags = [name for name in producer.dry_flags if name in files.variables][:1]
        catalogues = _catalogue(sources, (*names, *flags), files.variables, recipe, placed, log)
        medium = medium_of(files.variables[names[0]], files.variables)
    scales, clock, length_units = settle_units(catalogues[:2], placed.plane, request, log)
    times, places = shared_times(catalogues[:2], clock, log)
    series = [
        Series(each.layout, tuple(each.parts), own, scales)
        for each, own in zip(catalogues, places, strict=False)
    ]
    series = _with_fills(series, log) + _dry_series(catalogues[2:], times, producer, log)
    level, reader = catalogues[0].slabs[0].level, SeriesReader(tuple(series))
    frames = MeshFrames(MeshReader(reader, recipe, level.index, placed))
    axes, periodic = placed.mesh.covering_grid()
    log.facts |= _facts(producer, placed, axes)
    if level.text:
        log.facts["level"] = level.text
    log.facts["calendar"] = describe_clock(clock)
    field = MeshField(
        axes,
        times,
        MeshResampler(frames, axes),
        periodic,
        spherical=placed.mesh.spherical,
        length_units=length_units,
        clock=clock,
        provenance=log.provenance(file_names(sources)),
        medium=medium or producer.medium,
        frames=frames,
    )
    try:
        holders = listing((part.source.name for part in catalogues[0].parts), 3)
        return plausible(field, f"{' and '.join(names)} in {holders}")
    finally:
        reader.close()


def _kinds(sources: Sequence[Source]) -> list[Source]:
    """Of many files whose names differ only in a date or a count, the first stands for all."""
    if len(sources) <= _MOST_KINDS // 4:
        return list(sources)
    kinds: dict[str, Source] = {}
    for source in sources:
        kinds.setdefault(re.sub(r"(?<!fort\.)(?<!\d)\d+", "", source.name), source)
    # A run's own files may sort after a great many others, and its mesh file anywhere.
    telling = re.compile(r"mesh|grid|vel|out2d|init|^[uv]", re.IGNORECASE)
    return sorted(kinds.values(), key=lambda each: not telling.search(each.name))[:_MOST_KINDS]


def _producer(sample: Sequence[Source]) -> Producer | None:
    found = set()
    for source in sample[:1] if sample[0].format == "GRIB" else sample:
        with opened(source) as store:
            if _is_gridded(store.variables):
                return None
            found |= {producer for producer in PRODUCERS if producer.wrote(store)}
    return next((producer for producer in PRODUCERS if producer in found), None)


def _is_gridded(variables: Variables) -> bool:
    """Output that was regridded keeps many of its model's names and attributes."""
    xs, ys = (
        {item.dims[0] for item in variables.values() if len(item.dims) == 1 and role(item) in roles}
        for roles in (("lon", "x"), ("lat", "y"))
    )
    return any((xs - ys) & {*item.dims} and (ys - xs) & {*item.dims} for item in variables.values())


def _components(
    producer: Producer, variables: Variables, request: Request, where: str, log: Log
) -> tuple[str, ...]:
    pairs = [pair for pair in producer.velocities if variables.keys() >= set(pair)]
    names: tuple[str, ...]
    if pairs and request.u is None and request.v is None:
        names, *others = pairs
        if others:
            rest = listing(" and ".join(pair) for pair in others)
            log.note(f"Took {' and '.join(names)}, not {rest}; choose with --u and --v.")
    else:
        names = choose_variables(variables, request, where, log)
    if len(names) == 1 or is_direction(variables[names[1]]):
        raise CohsetsError(
            f"{where} is on an unstructured mesh, where velocity is not derived from "
            f"{' and '.join(names)}. Add the files that hold its two components, or name them "
            "with --u and --v."
        )
    log.facts["variables"] = ", ".join(names)
    return names


def _catalogue(
    sources: Sequence[Source],
    names: Sequence[str],
    shared: Variables,
    recipe: MeshRecipe,
    placed: MeshPlacement,
    log: Log,
) -> list[Catalogue]:
    """Of the two components, and then of any flag."""
    topology, request = placed.topology, recipe.request
    markers = tuple(each.name for each in topology.nodes if len(shared[each.name].dims) == 1)
    places = [placement.mesh_dimension(shared[name], topology) for name in names]
    if places[0][1] != places[1][1]:
        raise CohsetsError(
            f"Of {names[0]} and {names[1]}, one is on the nodes and one on the faces. Give --u and "
            "--v components that lie together."
        )
    layouts = (Layout(name, (dim,), markers) for name, (dim, _) in zip(names, places, strict=True))
    catalogues = [Catalogue(layout) for layout in layouts]
    requests = (request, request, replace(request, level=None, units=None))
    for source in sources:
        with opened(source) as store:
            for each, asked in zip(catalogues, requests, strict=False):
                if (item := store.variables.get(each.layout.name)) is not None:
                    placement.mesh_dimension(item, topology)
                    axes = recipe.producer.layer_axes(item, {**shared, **store.variables})
                    each.add(source, store.variables | axes, asked, log)
    return catalogues


def _with_fills(series: list[Series], log: Log) -> list[Series]:
    reader = SeriesReader(tuple(series))
    try:
        samples = [reader.stored(index) for index in {0, len(series[0].places) - 1}]
    finally:
        reader.close()
    return [
        replace(each, fills=find_fills(own, each.layout.name, log))
        for each, *own in zip(series, *samples, strict=True)
    ]


def _dry_series(
    flags: Sequence[Catalogue], times: np.ndarray, producer: Producer, log: Log
) -> list[Series]:
    signs = ["no motion"] * producer.rests_when_dry
    series = []
    for flag in flags:
        name, (own, places) = flag.layout.name, flag.in_order(log)
        if (known := np.isin(times, own)).all():
            scales = dict.fromkeys((part.units for part in flag.parts), 1.0)
            places = places[np.searchsorted(own, times)]
            series.append(Series(flag.layout, tuple(flag.parts), places, scales))
            signs.insert(0, name)
        elif not producer.rests_when_dry:
            raise CohsetsError(
                f"There is velocity at {flag.clock.label(times[~known][0])}, but no file has "
                f"{name} then to say which cells are dry. Give those files for the same times."
            )
    if signs:
        log.facts["dry cells"] = "by " + " or ".join(signs)
    return series


def _facts(producer: Producer, placed: MeshPlacement, axes: Axes) -> dict[str, str]:
    mesh, (faces, nodes) = placed.mesh, placed.mesh.face_nodes.shape
    sizes, unit = np.array(mesh.size_range()), placed.plane.units.removeprefix("1")
    if mesh.spherical:
        sizes, unit = Domain.meridian_km(sizes), "km"
    low, high = (np.format_float_positional(s, 2, fractional=False, trim="-") for s in sizes)
    return {
        "native grid": f"{producer.name} mesh of {nodes:,} nodes and {faces:,} faces, with "
        f"velocity on the {'faces' if mesh.on_faces else 'nodes'}, {low} to {high} {unit} apart",
        "resampled": f"to {len(axes[0])} x {len(axes[1])} even nodes, and more finely wherever the "
        "mesh is finer",
    }
