"""Any field that is not the flow, such as temperature, on its own grid and times."""

import re
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cohsets._clock import Clock
from cohsets._errors import CohsetsError, warn
from cohsets._io.read.fields.masks import find_water
from cohsets._io.read.fields.media import medium_of
from cohsets._io.read.fields.screening import is_usual_fill
from cohsets._io.read.fields.series import Catalogue, Layout, Part
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import Source, find_sources
from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.grids.coordinates import role
from cohsets._io.read.grids.planes import Plane, find_plane
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.tables.opening import TABLE_FORMATS
from cohsets._io.read.times import find_time, from_objects
from cohsets._io.read.units import length_unit

_ANCILLARY = re.compile(
    r"(?<![a-z])(err|error|uncertainty|flags?|qc|quality|mask|bnds|bounds|palette)(?![a-z])"
)


@dataclass(frozen=True, eq=False)
class Scalar:
    layout: Layout
    nodes: tuple[np.ndarray, ...]
    """As stored: an axis for each of `layout.dims`, or a mesh's longitudes and latitudes."""
    spherical: bool
    metres: float | None
    """The unit of flat axes, if they state one."""
    attrs: dict[str, str]
    times: np.ndarray | None
    """Increasing; None for a field that has no time."""
    clock: Clock
    steps: Sequence[tuple[Part, int]]
    water: np.ndarray | None
    period: float | None = None
    """The seconds that a time stands for, if the file says."""
    optional: bool = False
    """Whether it is one of all that the files hold, and was not asked for by name."""

    @property
    def name(self) -> str:
        return self.layout.name

    @property
    def label(self) -> str:
        return f"{self.name} in {self.steps[0][0].source.name}"

    @property
    def time_name(self) -> str:
        return next(iter(self.steps[0][0].time_sizes), "time")

    def read(self, index: int, block: Sequence[np.ndarray] = ()) -> np.ndarray:
        """The values at `times[index]`, with the axes of `layout.dims`; NaN in gaps.

        `block` has the ascending indices to read along each axis, if not all are needed.
        """
        part, step = self.steps[index]
        with opened(part.source) as store:
            item = store.variables[self.name]
            values = item.limited(self.layout.dims, part.position(step), block)[0]
        if self.water is not None:
            values[~(self.water[np.ix_(*block)] if block else self.water)] = np.nan
        return _without_fills(values, self.name)


def _without_fills(values: np.ndarray, name: str) -> np.ndarray:
    """A customary fill value that stands well clear of all others is one, declared or not."""
    for extreme in (np.fmin.reduce(values, None), np.fmax.reduce(values, None)):
        if is_usual_fill(extreme):
            rest = values[np.isfinite(values) & (values != extreme)]
            if not rest.size or np.abs(rest - extreme).min() > np.ptp(rest) / 4:
                warn(f"Took {extreme:g} in {name} to mean missing; the file does not say so.")
                values[values == extreme] = np.nan
    return values


def read_scalars(
    source: Any, names: Sequence[str], ndim: int, request: Request, log: Log
) -> list[Scalar]:
    """The fields of these names or, with no names, all but errors, flags and masks."""
    if hasattr(source, "dims") and not hasattr(source, "data_vars"):
        source = source.to_dataset(name="field" if source.name is None else str(source.name))
    sources = find_sources(source, log)
    shared: dict[str, Variable] = {}
    holders: dict[str, list[Source]] = {}
    for each in sources:
        if each.format in TABLE_FORMATS:
            raise CohsetsError(
                f"{each.name} is a table, and fields are sampled from NetCDF, Zarr or GRIB. To "
                "find which set holds each of its rows, use `cohsets locate`."
            )
        with opened(each) as store:
            for name, item in store.variables.items():
                shared.setdefault(name, item)
                holders.setdefault(name, []).append(each)
    where = sources[0].name + (f" (with {len(sources) - 1} more)" if len(sources) > 1 else "")
    fields = {
        name: item
        for name, item in shared.items()
        if item.numeric and len(item.dims) >= ndim and item.dims != (name,) and not role(item)
    }
    scalars, refusals = [], {}
    for name in _chosen(names, fields, where):
        try:
            scalars.append(replace(_scalar(name, holders, ndim, request, log), optional=not names))
        except CohsetsError as error:
            if names:
                raise
            refusals[name] = error
    if not scalars:
        raise next(iter(refusals.values()))
    if refusals:
        log.note(f"Left out {listing(refusals)}; name one with --variable to see why.")
    if timeless := [scalar.name for scalar in scalars if scalar.times is None]:
        log.note(f"Found no time for {listing(timeless)}, so the same values serve at all times.")
    return scalars


def _chosen(names: Sequence[str], fields: Mapping[str, Variable], where: str) -> list[str]:
    chosen = []
    for name in names:
        matches = [name] if name in fields else [n for n in fields if n.lower() == name.lower()]
        if len(matches) != 1:
            raise CohsetsError(
                f"{where} has no variable {name!r} on a grid. Give --variable one of: "
                f"{listing(fields, 30)}."
            )
        chosen += matches
    plain = [n for n, item in fields.items() if not _is_ancillary(item)]
    if not (chosen or fields):
        raise CohsetsError(f"{where} holds no variable on a grid. Give a file of gridded data.")
    return list(dict.fromkeys(chosen or plain or fields))


def _is_ancillary(item: Variable) -> bool:
    return "flag_meanings" in item.attrs or bool(_ANCILLARY.search(item.name.lower()))


def _scalar(
    name: str, holders: Mapping[str, list[Source]], ndim: int, request: Request, log: Log
) -> Scalar:
    # A model may keep its coordinates and land in a file of their own.
    others = {own[0] for n, own in holders.items() if holders[name][0] not in own}
    with ExitStack() as stack:
        stores = [stack.enter_context(opened(s)) for s in (*others, holders[name][0])]
        variables = {n: item for store in stores for n, item in store.variables.items()}
        item = variables[name]
        if 0 in item.shape:
            raise CohsetsError(f"{item.label} is empty. Check the selection that made it.")
        nodes: tuple[np.ndarray, ...]
        if ndim == 2:
            plane = _plane(item, variables, request, log)
            layout, nodes = Layout(name, plane.dims, plane.markers), (plane.x, plane.y)
            spherical, metres = plane.spherical, plane.metres
        else:
            axes = _cartesian_axes(item, variables, ndim)
            dims = tuple(axis.name for axis in axes)
            layout, spherical = Layout(name, dims, dims), False
            nodes = tuple(axis.numbers() for axis in axes)
            metres = length_unit(request.coordinates or axes[0].units, axes[0].label)[1]
        catalogue, period = Catalogue(layout), None
        for source in holders[name]:
            with opened(source) as store:
                stamp, period = _coverage(store)
                catalogue.add(source, stamp | store.variables, request, log)
        slab = catalogue.slabs[0]
        water = None  # A land mask hides an ocean model's zeros, but must not hide ozone.
        if spherical and medium_of(item, variables) == "sea":
            water = find_water(item, layout.dims, None, slab.level, variables, log)
    if len(units := dict.fromkeys(part.units for part in catalogue.parts)) > 1:
        raise CohsetsError(
            f"The files give {name} in different units: {listing(map(repr, units))}. Sample the "
            "files of one product at a time."
        )
    times, places = catalogue.in_order(log)
    return Scalar(
        layout,
        nodes,
        spherical,
        metres,
        {key: text for key in ("long_name", "units") if (text := item.attribute(key))},
        None if slab.times is None else times,
        catalogue.clock,
        [(catalogue.parts[part], step) for part, step in places[:, :2]],
        water,
        period,
    )


def _plane(item: Variable, variables: Mapping[str, Variable], request: Request, log: Log) -> Plane:
    try:
        return find_plane(item, None, variables, request, log)
    except CohsetsError as error:
        if "unstructured" not in str(error):
            raise
        raise CohsetsError(
            f"{item.label} is on scattered points or an unstructured mesh, and fields are sampled "
            "from grids. Interpolate it to one first, as with `cdo remapdis`."
        ) from None


def _coverage(store: ArrayStore) -> tuple[dict[str, Variable], float | None]:
    """The middle and the length of a file that, like NASA's ocean colour, has only ACDD's dates."""
    ends = [store.attrs.get(f"time_coverage_{end}") for end in ("start", "end")]
    dims = {dim for item in store.variables.values() for dim in item.dims}
    if not all(isinstance(end, str) for end in ends) or find_time(store.variables.values(), dims):
        return {}, None
    times = from_objects(np.array(ends, object), f"the attributes of {store.name}")
    attrs, middle = times.clock.attrs | {"standard_name": "time"}, times.values.mean()
    time = Variable("time", (), (), "f", attrs, lambda _: middle, store.name)
    return {"time": time}, float(np.ptp(times.values))


def _cartesian_axes(item: Variable, variables: Mapping[str, Variable], ndim: int) -> list[Variable]:
    own = [variables[dim] for dim in item.dims if dim in variables]
    found = {role(axis) or axis.text("axis") or axis.name.lower(): axis for axis in own}
    if absent := [name for name in "xyz"[:ndim] if name not in found]:
        raise CohsetsError(
            f"{item.label} has no coordinate {absent[0]} among its dimensions "
            f"({listing(item.dims)}). Name them {', '.join('xyz'[:ndim])}, as the result's are."
        )
    return [found[name] for name in "xyz"[:ndim]]
