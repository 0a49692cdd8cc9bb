"""An altimetry file as a NumbaCS flow."""

import functools
from typing import Any

import numpy as np
import xarray as xr
from numbacs.flows import get_flow_2D, get_interp_arrays_2D
from numbacs.integration import flowmap


@functools.cache
def _flow(path: str) -> tuple[int, Any]:
    """The compiled flow points into the spline arrays, so the cache must hold them too."""
    data = xr.open_dataset(path, decode_times=False).transpose("time", "longitude", "latitude")
    km_per_day = [np.ascontiguousarray(data[n].fillna(0) * 86.4, float) for n in ("ugos", "vgos")]
    axes = [data[name].values.astype(float) for name in ("time", "longitude", "latitude")]
    splines = get_interp_arrays_2D(*axes, *km_per_day)
    return get_flow_2D(*splines, spherical=1), splines


def ocean(points: np.ndarray, path: str, days: float, method: str, tolerance: float) -> np.ndarray:
    return flowmap(
        _flow(path)[0], 0.0, float(days), points, np.ones(1), method, tolerance, tolerance
    )
