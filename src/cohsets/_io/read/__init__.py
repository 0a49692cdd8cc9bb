"""Turn files, as their producers saved them, into a velocity field or a table of tracks."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cohsets._clock import Clock
from cohsets._dynamics.data import Provenance, TrackTable, VelocityField


def read(source: Any, **options: Any) -> VelocityField | TrackTable:
    """Read one CF NetCDF file on an even longitude-latitude grid."""
    given = isinstance(source, xr.Dataset)
    path = source[0] if isinstance(source, list | tuple) else source
    data = (source if given else xr.open_dataset(path)).sortby("latitude")
    data = data.transpose("time", "longitude", "latitude")
    lon, lat = (data[name].values.astype(float) for name in ("longitude", "latitude"))

    def step(index: int) -> np.ndarray:
        for names in (("ugos", "vgos"), ("u", "v")):
            if names[0] in data:
                return np.stack([data[name][index].values for name in names]).astype(float)
        dx, dy = np.gradient(data["adt"][index].values, np.radians(lon), np.radians(lat))
        factor = 9.81 / (2 * 7.292115e-5 * np.sin(np.radians(lat)) * 6371000.0)
        return np.stack([-dy * factor, dx * factor / np.cos(np.radians(lat))])

    times = (data["time"].values - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
    return VelocityField(
        (lon, lat),
        times,
        step,
        (False, False),
        spherical=True,
        clock=Clock("seconds since 1970-01-01", "proleptic_gregorian"),
        provenance=Provenance(() if given else (Path(path).name,)),
    )
