"""Bring a result dataset of any earlier format version up to the present one."""

from typing import Any

import numpy as np
import xarray as xr

FORMAT_VERSION = 2
RING_FAMILIES = ("outline", "core", "miss_outline")

_NEW_COLUMNS = {
    "core_radius": "radius of the disc as large as the material core",
    "core_roundness": "least roundness of the core over its window",
    "contrast": "leak of the surroundings over the set's own",
    "doubts": "reasons to doubt the set",
    "polarity": "cyclonic or anticyclonic",
    "vorticity": "mean relative vorticity",
    "swirl_speed": "speed of the flow round the set",
    "amplitude": "height of the centre above the outline",
}
_MISS_FIGURES = ("time", "radius", "coherence", "compactness", "contrast")


def migrated(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with all that the present format promises. Nothing stored is changed.

    What an earlier format did not hold is unknown (NaN or empty text) or has no entries, and the
    attribute `migrated_from` keeps the version.
    """
    attrs: dict[Any, Any] = {"constants": "{}", "doubts": "{}"} | dataset.attrs
    if (version := attrs["format_version"]) < FORMAT_VERSION:
        attrs |= {"format_version": FORMAT_VERSION, "migrated_from": np.int32(version)}
    blanks = _blank_columns(dataset) | _blank_tables(dataset)
    absent = {name: blank for name, blank in blanks.items() if name not in dataset.variables}
    return dataset.assign(absent).assign_attrs(attrs)


def _blank_columns(dataset: xr.Dataset) -> dict[str, Any]:
    count = dataset.sizes["row"]
    texts = {"doubts": np.full(count, ""), "polarity": np.full(count, "")}
    if "row_lat" in dataset and "row_rotation" in dataset:
        sense = dataset["row_rotation"].values * dataset["row_lat"].values
        texts["polarity"] = np.select([sense > 0, sense < 0], ["cyclonic", "anticyclonic"], "")
    return {
        f"row_{name}": ("row", texts.get(name, np.full(count, np.nan)), {"long_name": meaning})
        for name, meaning in _NEW_COLUMNS.items()
    }


def _blank_tables(dataset: xr.Dataset) -> dict[str, Any]:
    space = dataset["label"].dims[1:]
    blanks: dict[str, Any] = {
        "no_data": (space, np.zeros(dataset["label"].shape[1:], np.int8)),
        "lost_gap": ("window", np.full(dataset.sizes["window"], np.nan)),
    }
    misses = dataset.sizes.get("miss", 0)
    for name in (*space[::-1], *_MISS_FIGURES):
        blanks[f"miss_{name}"] = ("miss", np.full(misses, np.nan))
    blanks["miss_time"] += (dict(dataset["time"].attrs),)
    blanks["miss_reason"] = ("miss", np.full(misses, ""))
    for family in RING_FAMILIES if len(space) == 2 else ():
        blanks |= {f"{family}_{n}": (family, np.empty(0, np.int32)) for n in ("owner", "count")}
        blanks |= {f"{family}_{n}": (f"{family}_node", np.empty(0)) for n in space[::-1]}
    return blanks
