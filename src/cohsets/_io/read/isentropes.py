"""Winds on a surface of constant potential temperature, from winds and temperature on isobars."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.fields.levels import HECTOPASCALS
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import Derived, Source
from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.grids.coordinates import role
from cohsets._io.read.request import Log, Request
from cohsets._io.read.times import find_time, read_times

KAPPA = 2 / 7  # R / cp of dry air
_KELVIN = re.compile(r"\s*(\d{1,5}(?:\.\d*)?)\s*k\s*", re.IGNORECASE)
_TEMPERATURE = re.compile(r"(t|ta|air|temp|tmp|(air_?)?temperature)(prs|_\d+_isbl\w*|_p0_l100\w*)?")
_CELSIUS = re.compile(r"(deg(rees?)?[_ ]?|°)?c(elsius)?")
_AIR = (100.0, 400.0)  # kelvins, between which every temperature below the mesopause lies
_AXIS = "potential_temperature_level"
_KEPT = ("units", "unit", "standard_name", "long_name", "grid_mapping", "mesh", "location")

Select = Mapping[str, Any]


def on_isentrope(sources: Sequence[Source], request: Request, log: Log) -> Sequence[Source]:
    """The sources as they are, or, if `--level` is in kelvins, with their isobars replaced."""
    if not (asked := _KELVIN.fullmatch(request.level or "")):
        return sources
    theta, layered, warm = float(asked[1]), {}, {}
    for source in sources:
        with opened(source) as store:
            fields = [item for item in store.variables.values() if _isobars(item, store)]
            if temperature := _temperature(store):
                warm[source] = _times(temperature, store, request.time_units)[1]
            if others := [item for item in fields if item is not temperature]:
                layered[source] = _times(others[0], store, request.time_units)[1]
    if not layered:
        return sources
    if not warm:
        raise CohsetsError(
            f"{next(iter(layered)).name} is on pressure levels, and --level {theta:g}K needs the "
            "temperature on those levels too. Add the files that have it."
        )
    views: dict[Source, Source] = {}
    for source, times in layered.items():
        beside = [source] if source in warm else [s for s in warm if np.isin(warm[s], times).any()]
        if not beside or not np.isin(times, np.concatenate([warm[s] for s in beside])).all():
            raise CohsetsError(
                f"{source.name} has times at which no file has the temperature, which --level "
                f"{theta:g}K needs. Give winds and temperature for the same times."
            )
        views[source] = IsentropicView(source, theta, tuple(beside), request.time_units)
    _check_surface(next(iter(warm)), theta, log)
    return [views.get(s, s) for s in sources if s in views or s not in warm]


@dataclass(frozen=True)
class IsentropicView(Derived):
    """Every field on isobars is interpolated, linearly in potential temperature."""

    base: Source
    theta: float
    temperatures: tuple[Source, ...]
    time_units: str | None

    def check_unchanged(self) -> None:
        for source in (self.base, *self.temperatures):
            source.check_unchanged()

    def view(self, store: ArrayStore) -> dict[str, Variable]:
        attrs = {"units": "K", "positive": "up"}
        axis = Variable(_AXIS, (), (), "f", attrs, lambda _: self.theta, store.name)
        variables, latest = store.variables | {_AXIS: axis}, dict[str, Any]()
        for name, item in store.variables.items():
            if found := _isobars(item, store):
                sizes = {dim: n for dim, n in item.sizes.items() if dim != found[0]}
                attrs = {k: v for k, v in item.attrs.items() if k in _KEPT or "grib_" in k}
                attrs["coordinates"] = f"{_AXIS} {item.attribute('coordinates')}"
                variables[name] = replace(
                    item,
                    dims=tuple(sizes),
                    shape=tuple(sizes.values()),
                    kind="f",
                    attrs=attrs,
                    fetch=functools.partial(self._interpolated, item, store, latest),
                )
        return variables

    def _interpolated(
        self, item: Variable, store: ArrayStore, latest: dict[str, Any], key: tuple[Any, ...]
    ) -> np.ndarray:
        """`latest` keeps the surface of one component for the other."""
        dim, pressures = _isobars(item, store) or ("", np.empty(0))
        select = dict(zip((d for d in item.dims if d != dim), key, strict=True))
        if latest.get("key") != (item.dims, key):
            latest.update(key=(item.dims, key), place=self._surface(item, store, select, pressures))
        place, order = latest["place"], np.argsort(pressures)
        result = np.where(np.isnan(place), np.nan, 0.0)
        for rank, level in enumerate(order):
            if (near := np.abs(place - rank) < 1).any():
                values = item.numbers(select | {dim: level}, limits=True)
                result[near] += (1 - np.abs(place[near] - rank)) * values[near]
        return result

    def _surface(
        self, item: Variable, store: ArrayStore, select: Select, pressures: np.ndarray
    ) -> np.ndarray:
        dims, times = _times(item, store, self.time_units)
        now = times[tuple(select[dim] for dim in dims)]
        for source in self.temperatures:
            with opened(source) as other:
                temperature = _temperature(other)
                assert temperature is not None
                own_dims, own = _times(temperature, other, self.time_units)
                if len(steps := np.argwhere(own == now)):
                    _check_alike(item, store, temperature, other, own_dims)
                    place = dict(select)
                    if other is not store:
                        place |= dict(zip(own_dims, steps[0].tolist(), strict=True))
                    kept = [d for d, k in select.items() if isinstance(k, slice)]
                    stored = [d for d in temperature.dims if d in kept]
                    found = _crossing(temperature, other, place, np.sort(pressures), self.theta)[0]
                    return found.transpose([stored.index(d) for d in kept])
        raise CohsetsError(
            f"{item.label} has a time at which no file has the temperature. Give winds and "
            "temperature for the same times."
        )


def _crossing(
    temperature: Variable, store: ArrayStore, select: Select, pressures: np.ndarray, theta: float
) -> tuple[np.ndarray, tuple[float, float]]:
    """Where `theta` lies among increasing `pressures`, as a fractional index or NaN, and the range
    of potential temperature that was met.

    The search runs down from the top and stops when every column is done: it reads few levels,
    and passes over the unstable layers near the ground, where the surface may fold.
    """
    dim, own = _isobars(temperature, store) or ("", np.empty(0))
    place, above, ends = np.array(np.nan), np.array(np.nan), (np.inf, -np.inf)
    for rank, pressure in enumerate(pressures):
        if not (same := np.flatnonzero(np.isclose(own, pressure, 1e-4, 0))).size:
            raise CohsetsError(
                f"{temperature.label} lacks the winds' level of {pressure:g} hPa. Give winds and "
                "temperature on the same levels."
            )
        kelvins = _kelvins(temperature, {**select, dim: int(same[0])})
        here = kelvins * (1000 / pressure) ** KAPPA
        with np.errstate(invalid="ignore", divide="ignore"):
            crossed = np.isnan(place) & (above >= theta) & (here <= theta) & (above > here)
            place = np.where(crossed, rank - (theta - here) / (above - here), place)
        above, known = here, here[np.isfinite(here)]
        ends = known.min(initial=ends[0]), known.max(initial=ends[1])
        if not np.isnan(place).any():
            break
    return place, ends


def _kelvins(temperature: Variable, select: Select) -> np.ndarray:
    values = temperature.numbers(select, limits=True)
    values = values + 273.15 * bool(_CELSIUS.fullmatch(temperature.units.lower()))
    if (wrong := (values < _AIR[0]) | (values > _AIR[1])).any():
        raise CohsetsError(
            f"{temperature.label} has a temperature of {values[wrong][0]:.4g} K, which air does "
            "not. Set its units attribute to K or degC, and declare its _FillValue."
        )
    return values


def _check_surface(source: Source, theta: float, log: Log) -> None:
    """At the first time: refuse a surface that the levels miss, and note one that leaves them."""
    with opened(source) as store:
        temperature = _temperature(store)
        assert temperature is not None
        pressures = (_isobars(temperature, store) or ("", np.empty(0)))[1]
        located = {d for item in store.variables.values() if role(item) for d in item.dims[-2:]}
        first = {d: 0 for d in temperature.dims if d not in (located or temperature.dims[-2:])}
        place, (low, high) = _crossing(temperature, store, first, np.sort(pressures), theta)
    span = f"{pressures.max():g} to {pressures.min():g} hPa"
    if np.isnan(place).all():
        raise CohsetsError(
            f"The {theta:g} K surface is not between the levels of {source.name}, {span}, which "
            f"span {low:.0f} to {high:.0f} K. Choose another --level, or give more levels."
        )
    found = np.exp(np.interp(place, np.arange(len(pressures)), np.log(np.sort(pressures))))
    log.facts["isentrope"] = (
        f"{theta:g} K, from {temperature.label}; at {np.nanmax(found):.3g} to "
        f"{np.nanmin(found):.3g} hPa at one time"
    )
    if share := np.isnan(place).mean():
        log.note(
            f"Over {share:.1%} of the points the {theta:g} K surface is not between the levels, "
            f"{span}, and has no wind; choose another --level, or give more levels."
        )


def _check_alike(
    wind: Variable,
    store: ArrayStore,
    temperature: Variable,
    other: ArrayStore,
    time_dims: Sequence[str],
) -> None:
    vertical = (_isobars(temperature, other) or ("",))[0]
    own = {d: n for d, n in temperature.sizes.items() if d not in (*time_dims, vertical)}
    alike = own.items() <= wind.sizes.items()
    for name, axis in other.variables.items() if other is not store else ():
        if alike and role(axis) and name in store.variables and set(axis.dims) <= set(own):
            first, second = axis.numbers(), store.variables[name].numbers()
            alike = first.shape == second.shape and np.allclose(first, second, 0, 1e-4, True)
    if not alike:
        raise CohsetsError(
            f"{temperature.label} is on a different grid from {wind.label}. Give winds and "
            "temperature from one product and region."
        )


def _isobars(item: Variable, store: ArrayStore) -> tuple[str, np.ndarray] | None:
    """The dimension of a field's pressure levels, and those in hectopascals."""
    for dim in item.dims if len(item.dims) > 1 and item.numeric else ():
        axis = store.variables.get(dim)
        if axis is not None and axis.dims == (dim,) and axis.attribute("bounds") != item.name:
            scale = HECTOPASCALS.get(axis.units.lower())
            if scale and axis.numeric:
                return dim, axis.numbers() * scale
    return None


def _temperature(store: ArrayStore) -> Variable | None:
    fields = [item for item in store.variables.values() if _isobars(item, store)]
    declared = [item for item in fields if item.text("standard_name") == "air_temperature"]
    named = [i for i in fields if _TEMPERATURE.fullmatch(i.name.lower().removesuffix("_isobaric"))]
    return next(iter([i for i in named if i in declared] or declared or named), None)


def _times(
    item: Variable, store: ArrayStore, units: str | None
) -> tuple[tuple[str, ...], np.ndarray]:
    """The dimensions of a field's times, and those times."""
    time = find_time(store.variables.values(), item.dims, item.attribute("coordinates").split())
    if time is None:
        return (), np.zeros(())
    dims = tuple(dim for dim in time.dims if dim in item.dims)
    return dims, np.nan_to_num(read_times(time, units).values, nan=np.inf)
