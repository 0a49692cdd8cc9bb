"""Sets that have stayed together up to a time: those of the reversed dynamics, turned round."""

import functools
import json
from typing import Any

import numpy as np
import xarray as xr

from cohsets._analysis.spool import lazy_stack
from cohsets._clock import Clock
from cohsets._dynamics.base import Dynamics
from cohsets._errors import CohsetsError

_SIGNED = ("vorticity", "row_vorticity", "row_rotation")
_WORDS = {
    "row_polarity": ("cyclonic", "anticyclonic"),
    "event_kind": ("birth", "death", "split", "merge"),
}
"""In pairs of opposites."""


def reversed_times(
    dynamics: Dynamics, start: float | None, end: float | None, duration: float | None
) -> dict[str, float | None]:
    """The `start` and `duration` of the reversed dynamics. Unless told, they end with the data."""
    (first, last), show = dynamics.time_range, dynamics._clock.label
    if None not in (start, end, duration):
        raise CohsetsError("Give at most two of --start, --end and --duration.")
    if start is not None and end is None:
        end = last if duration is None else start + duration
        if np.isinf(end):
            raise CohsetsError("A formula has no end of its own. Give --end or --duration.")
    finish = last if end is None else end
    begin = start if duration is None else finish - duration
    if start is not None and start >= finish:
        raise CohsetsError(
            f"The start {show(start)} is not before the end {show(finish)}. With --backward too, "
            "--start is the earlier time; give the time to look back from as --end."
        )
    slack = 1e-9 * (duration or 0)
    if not first < finish <= last + slack or (begin is not None and begin < first - slack):
        times = "" if begin is None else f"from {show(begin)} "
        raise CohsetsError(
            f"The time {times}up to {show(finish)} is not within the data, which run from "
            f"{show(first)} to {show(last)}. Give the time to look back from as --end, and a "
            "--duration that fits before it."
        )
    return {
        "start": None if end is None else -min(end, last),
        "duration": duration if start is None else duration or finish - start,
    }


def turned_round(dataset: xr.Dataset) -> xr.Dataset:
    """The result of reversed dynamics in true time, in which everything is in order again."""
    turned = dataset.copy()
    for name, variable in dataset.variables.items():
        if str(name).endswith("time") or name in ("window_start", "window_end"):
            turned[name] = variable.copy(data=0.0 - variable.values)
        elif variable.dims[:1] == ("time",) and name in _SIGNED:
            layer = functools.partial(_negated_layer, variable)
            stack = lazy_stack(layer, variable.shape, variable.dtype)
            turned[name] = xr.Variable(variable.dims, stack, variable.attrs)
        elif name in _SIGNED:
            turned[name] = variable.copy(data=0 - variable.values)
        elif words := _WORDS.get(str(name)):
            opposite = {word: words[k ^ 1] for k, word in enumerate(words)}
            swapped = [opposite.get(word, word) for word in variable.values]
            turned[name] = variable.copy(data=np.array(swapped, str))
    start, end = turned["window_end"].variable, turned["window_start"].variable
    turned["window_start"] = end.copy(data=start.values)
    turned["window_end"] = start.copy(data=end.values)
    order: dict[str, Any] = {"time": slice(None, None, -1), "window": slice(None, None, -1)}
    for table, keys in (("row", "time set"), ("member", "time set"), ("event", "set time")):
        if table in turned.dims:
            order[table] = np.lexsort([turned[f"{table}_{key}"].values for key in keys.split()])
    turned = turned.isel(order)
    for family in ("outline", "core"):
        if family in turned.dims:
            turned = _with_rings_in_order(turned, family, np.argsort(order["row"]))
    return turned.assign_attrs(settings=_settings(turned))


def _negated_layer(variable: xr.Variable, index: int) -> np.ndarray:
    return -variable[index].values


def _with_rings_in_order(dataset: xr.Dataset, family: str, new_rows: np.ndarray) -> xr.Dataset:
    stored = dataset[f"{family}_owner"].variable
    owners = new_rows[stored.values].astype(stored.dtype)
    nodes = np.repeat(owners, dataset[f"{family}_count"].values)
    order = {family: owners, f"{family}_node": nodes}
    return dataset.assign({f"{family}_owner": stored.copy(data=owners)}).isel(
        {dim: np.argsort(keys, kind="stable") for dim, keys in order.items()}
    )


def _settings(dataset: xr.Dataset) -> str:
    clock, start = Clock.from_attrs(dataset["time"].attrs), float(dataset["time"][0])
    own = {"start": clock.format(start) if clock.dated else start, "backward": True}
    return json.dumps(json.loads(dataset.attrs["settings"]) | own)
