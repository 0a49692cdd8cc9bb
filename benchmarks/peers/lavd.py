"""An eddy census by NumbaCS: the outermost convex contours of Lagrangian-averaged vorticity
deviation."""

from typing import Any

import numba
import numpy as np
import xarray as xr
from numbacs.diagnostics import lavd_grid_2D
from numbacs.extraction import rotcohvrt
from numbacs.flows import get_callable_scalar_linear, get_flow_2D, get_interp_arrays_2D
from numbacs.integration import flowmap_n_grid_2D

KM_PER_DEGREE = 6371 * np.pi / 180
TIMES, TOLERANCE = 16, 1e-5
# Of the settings tried for contours, these find most of the listed eddies for least time.
SEPARATION, LEVELS, PEAK_PERCENTILE, LOWEST_PERCENTILE = 0.6, 40, 60, 50
_compiled: dict[str, Any] = {}


def _fields(path: str) -> tuple[int, Any]:
    """The flow and its vorticity. NumbaCS compiles the data into its functions, so each call reads
    and fits the file, as cohsets does, and then takes the functions that the first call made."""
    with xr.open_dataset(path, decode_times=False) as file:
        data = file.transpose("time", "longitude", "latitude")
        u, v = (np.ascontiguousarray(data[n].fillna(0) * 86.4, float) for n in ("ugos", "vgos"))
        t, lon, lat = (data[n].values.astype(float) for n in ("time", "longitude", "latitude"))
    splines, cosine = get_interp_arrays_2D(t, lon, lat, u, v), np.cos(np.radians(lat))
    curl = np.gradient(v, lon, axis=1) - np.gradient(u * cosine, lat, axis=2)
    vorticity = curl / (KM_PER_DEGREE * cosine)
    if path not in _compiled:
        functions = (
            get_flow_2D(*splines, spherical=1),
            get_callable_scalar_linear(splines[0], vorticity),
        )
        _compiled[path] = functions, splines, vorticity  # the functions point into the arrays
    return _compiled[path][0]


def lavd(
    region: np.ndarray, path: str, days: float, spacing: float, deficiency: float, threads: int
) -> np.ndarray:
    """A row of (curve, lon, lat) for each vertex."""
    before = numba.get_num_threads()
    numba.set_num_threads(min(threads, before))
    flow, vorticity = _fields(path)
    x, y = (np.arange(low, high + spacing / 2, spacing) for low, high in region.reshape(2, 2))
    paths, times = flowmap_n_grid_2D(
        flow, 0.0, float(days), x, y, np.ones(1), TIMES, "dop853", TOLERANCE, TOLERANCE
    )
    nodes = (axis.ravel() for axis in np.meshgrid(x, y, indexing="ij"))
    field = lavd_grid_2D(paths, times, float(days), vorticity, *nodes)
    peak, lowest = np.percentile(field, [PEAK_PERCENTILE, LOWEST_PERCENTILE])
    levels = {"min_val": peak, "start_level": lowest, "nlevs": LEVELS}
    vortices = rotcohvrt(field, x, y, SEPARATION, convexity_deficiency=deficiency, **levels)
    numba.set_num_threads(before)
    return np.vstack([np.insert(curve, 0, k, axis=1) for k, (curve, _) in enumerate(vortices)])
