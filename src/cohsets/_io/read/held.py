"""Present arrays from a format without dimensions or attributes as a store, like any other."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import getitem
from typing import Any

import numpy as np

from cohsets._dynamics.data import VelocityField
from cohsets._io.read.fields.assembly import read_field
from cohsets._io.read.files.sources import InMemory, Source, file_names
from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.request import Log, Request
from cohsets._io.read.times import Times
from cohsets._times import SECONDS_IN


def held_variable(
    name: str, dims: Sequence[str], values: Any, origin: str, **attrs: Any
) -> Variable:
    """`values` is an array, or anything with a shape that gives floats when indexed."""
    kind = values.dtype.kind if hasattr(values, "dtype") else "f"
    stated = {key: value for key, value in attrs.items() if value}
    return Variable(name, tuple(dims), values.shape, kind, stated, partial(getitem, values), origin)


def time_variable(times: Times, origin: str) -> Variable:
    """In the unit that they were stored in, which a velocity with no unit is taken to share."""
    clock, dims = times.clock, ["time"] * times.values.ndim
    if clock.dated or not clock.in_seconds:
        return held_variable("time", dims, times.values, origin, **clock.attrs)
    units = next(name for name, seconds in SECONDS_IN.items() if seconds == times.unit)
    return held_variable("time", dims, np.asarray(times.values / times.unit), origin, units=units)


def held_store(name: str, variables: Iterable[Variable], **attrs: Any) -> ArrayStore:
    """A store that pickles, so that a cluster's workers can be sent it."""
    return ArrayStore(name, {item.name: item for item in variables}, attrs, _nothing_to_close)


def _nothing_to_close() -> None:
    return None


def read_held(
    files: Sequence[Sequence[Variable]],
    sources: Sequence[Source],
    request: Request,
    roles: Mapping[str, str],
    log: Log,
) -> VelocityField:
    """The field in these files' variables, of which `roles` names "u" and "v", or "height".

    The options that only say how to find variables, times and numbers must have been applied.
    """
    spent = ("u", "v", "height", "time_units", "columns", "date_format", "decimal", "encoding")
    options: dict[str, Any] = dict.fromkeys(spent) | dict(roles)
    stores = [held_store(variables[0].origin, variables) for variables in files]
    held = [InMemory(store, store.name, sources[0].format) for store in stores]
    field = read_field(held, replace(request, **options), log)
    inputs = tuple(file_names(sources))
    return replace(field, provenance=replace(field.provenance, inputs=inputs))
