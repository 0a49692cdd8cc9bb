"""Sets that have stayed together up to a time: those of the reversed dynamics, turned round."""

import functools
import json
from typing import Any

import numpy as np
import xarray as xr

from cohsets._analysis.collecting.doubts import MEANINGS
from cohsets._analysis.collecting.spool import lazy_stack
from cohsets._clock import Clock

_SIGNED = ("vorticity", "row_vorticity", "row_rotation")
_WORDS = {
    "row_polarity": ("cyclonic", "anticyclonic"),
    "row_doubts": ("converging", "diverging"),
    "event_kind": ("birth", "death", "split", "merge"),
}
"""In pairs of opposites."""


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
            turned[name] = variable.copy(data=_opposites(variable.values, words))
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
    doubts = _opposites(list(json.loads(dataset.attrs["doubts"])), _WORDS["row_doubts"])
    meanings = {word: MEANINGS[word] for word in _WORDS["row_doubts"]}
    meanings = json.loads(dataset.attrs["doubts"]) | meanings
    return turned.assign_attrs(
        settings=_settings(turned), doubts=json.dumps({word: meanings[word] for word in doubts})
    )


def _opposites(texts: Any, words: tuple[str, ...]) -> np.ndarray:
    """Each text is words joined by semicolons."""
    opposite = {word: words[k ^ 1] for k, word in enumerate(words)}
    return np.array([";".join(opposite.get(w, w) for w in text.split(";")) for text in texts], str)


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
    start = Clock.from_attrs(dataset["time"].attrs).start_of(dataset["time"].values)
    return json.dumps(json.loads(dataset.attrs["settings"]) | {"start": start, "backward": True})
