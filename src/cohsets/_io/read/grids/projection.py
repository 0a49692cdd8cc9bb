"""Longitude and latitude from a CF grid mapping."""

from collections.abc import Mapping

import numpy as np

from cohsets._io.read.files.store import Variable
from cohsets._io.read.request import Log
from cohsets._io.read.units import length_unit
from cohsets._runtime.memory import require_memory


def geolocate(
    item: Variable,
    axes: tuple[Variable, Variable],
    values: tuple[np.ndarray, np.ndarray],
    variables: Mapping[str, Variable],
    log: Log,
    scattered: bool = False,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The nodes' positions, shape (nx, ny), or None if the file does not tell them.

    If they are `scattered`, `values` are each node's own x and y, and not two axes.
    """
    mapping = variables.get(item.attribute("grid_mapping").split(":")[0])
    if mapping is None:
        return None
    import pyproj

    size = 32 * values[0].size * (1 if scattered else values[1].size)
    require_memory(size, f"The grid of {item.label}", "Cut out a region first.")
    attrs = dict(mapping.attrs)
    x, y = values
    sizes = [1.0, 1.0]
    if not any(axis.units.lower().startswith("deg") for axis in axes):
        sizes = [length_unit(axis.units, axis.label)[1] or 1.0 for axis in axes]
    # CF gives the false origin in the axes' units, and pyproj takes it for metres.
    for key, metres in zip(("false_easting", "false_northing"), sizes, strict=True):
        if isinstance(attrs.get(key), int | float | np.number):
            attrs[key] = attrs[key] * metres
    try:
        if attrs.keys() & {"grid_mapping_name", "crs_wkt", "spatial_ref"}:
            crs = pyproj.CRS.from_cf(attrs)
        else:
            keys = ("proj4", "proj4_string", "proj4text", "epsg_code")
            crs = pyproj.CRS(next(filter(None, map(mapping.attribute, keys)), ""))
        if crs.is_projected:
            unit = crs.axis_info[0].unit_conversion_factor
            x, y = x * sizes[0] / unit, y * sizes[1] / unit
        # Staying on the projection's own datum needs no correction grids from the network.
        inverse = pyproj.Transformer.from_crs(crs, crs.source_crs or crs, always_xy=True)
    except (pyproj.exceptions.ProjError, KeyError, TypeError, ValueError):
        log.note(f"The grid mapping {mapping.name} is not understood, so the grid stays flat.")
        return None
    lon, lat = inverse.transform(*((x, y) if scattered else np.meshgrid(x, y, indexing="ij")))
    log.facts["projection"] = mapping.attribute("grid_mapping_name") or crs.name
    known = np.isfinite(lon) & np.isfinite(lat)
    return np.where(known, lon, np.nan), np.where(known, lat, np.nan)
