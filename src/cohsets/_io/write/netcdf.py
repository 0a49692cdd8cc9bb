"""Write result.nc, and open it again."""

import errno
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from cohsets._errors import CohsetsError
from cohsets._io.write.contents import Contents, printable
from cohsets._io.write.migration import FORMAT_VERSION
from cohsets._version import __version__

_KEPT_IN_MEMORY = 64 * 2**20
_CHUNK_CACHE = 2**20
_REQUIRED = (
    *("time", "label", "singular_value", "lost_edge", "lost_land"),
    *("curve_area", "curve_coherence", "row_retained", "row_control"),
)
_CF_AXES = {
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "row_lon": {"standard_name": "longitude", "units": "degrees_east"},
    "row_lat": {"standard_name": "latitude", "units": "degrees_north"},
}


def write_netcdf(contents: Contents, path: Path) -> None:
    """Write the dataset as compressed CF NetCDF, the rasters one time at a go."""
    dataset = contents.dataset
    try:
        with netCDF4.Dataset(path, "w") as file:
            own = {"Conventions": "CF-1.11", "format_version": np.int32(FORMAT_VERSION)}
            file.setncatts(_storable({"source": f"cohsets {__version__}"} | dataset.attrs | own))
            for dimension, size in dataset.sizes.items():
                file.createDimension(str(dimension), size)
            for name in dataset.variables:
                _write_variable(file, contents, str(name))
    except RuntimeError as error:
        # The HDF5 library does not pass on the system's reason.
        raise OSError(errno.EIO, f"{error}, as happens when the disk is full") from error


def _write_variable(file: netCDF4.Dataset, contents: Contents, name: str) -> None:
    variable = contents.dataset.variables[name]
    dimensions = tuple(map(str, variable.dims))
    attrs = {"long_name": name.replace("_", " ")} | variable.attrs | _CF_AXES.get(name, {})
    attrs.pop("_FillValue", None)
    if name == "time" and contents.clock.dated:
        attrs |= {"standard_name": "time", "axis": "T"}
    if attrs.get("calendar") in ("standard", "gregorian", "proleptic_gregorian", "julian"):
        attrs["units_metadata"] = "leap_seconds: none"

    if variable.dtype.kind in "OUST":
        # Characters, because variable-length strings can be neither compressed nor checksummed.
        text = np.array([str(item).encode() for item in variable.values], dtype="S")
        length = file.createDimension(f"{name}_length", text.itemsize)
        stored: Any = file.createVariable(name, "S1", (*dimensions, length.name))
        stored[:] = text.view("S1").reshape(-1, text.itemsize)
        stored.setncatts(_storable(attrs) | {"_Encoding": "utf-8"})
        return

    raster = variable.ndim > 1 and dimensions[0] == "time"
    leading = variable.ndim - len(contents.axes)
    stored = file.createVariable(
        name,
        np.int8 if variable.dtype == bool else variable.dtype,
        dimensions,
        compression="zlib",
        complevel=1,
        chunksizes=(1,) * leading + variable.shape[leading:] if raster and variable.size else None,
        fill_value=np.nan if variable.dtype.kind == "f" and name not in dimensions else False,
    )
    stored.setncatts(_storable(attrs))
    if raster and variable.size:
        stored.set_var_chunk_cache(size=_CHUNK_CACHE)
        for frame in range(variable.shape[0]):
            stored[frame] = contents.raster(name, frame)
    elif variable.size:
        stored[...] = contents.raster(name)


def _storable(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {
        name: printable(value) if isinstance(value, str) else value for name, value in attrs.items()
    }


def read_netcdf(path: Path) -> xr.Dataset:
    """The dataset in a result file, with times as numbers. Large rasters stay on disk."""
    if not path.is_file():
        raise CohsetsError(
            f"There is no result at '{path}'. "
            "Give the folder that `cohsets find` or `cohsets track` wrote, or its result.nc."
        )
    file = None
    try:
        # Given a path, xarray may reopen it later and so read a newer result unawares.
        # An open file keeps its contents when another takes its name.
        file = netCDF4.Dataset(path.resolve())
        _check_format(file, path)
        dataset = xr.open_dataset(
            xr.backends.NetCDF4DataStore(file),
            decode_times=False,
            decode_timedelta=False,
            cache=False,
        )
        small = dataset.nbytes <= _KEPT_IN_MEMORY
        for name, variable in dataset.variables.items():
            if small or "time" not in variable.dims:
                variable.load()
            else:
                file[str(name)].set_var_chunk_cache(size=_CHUNK_CACHE)
        contents = Contents(dataset)
        _ = contents.rows, contents.region, contents.meaning("")
        _ = [contents.texts(n) for n in ("notes", "warnings")]
        if small:
            dataset.set_close(None)
        else:
            file = None
        return dataset
    except CohsetsError:
        raise
    except PermissionError as error:
        raise CohsetsError(f"Cannot read '{path}': check its permissions.") from error
    except (OSError, RuntimeError, LookupError, ValueError, TypeError, AttributeError) as error:
        raise CohsetsError(
            f"'{path}' is damaged or is not a NetCDF file "
            f"({getattr(error, 'strerror', None) or error}). "
            "Copy it again, or run the analysis again."
        ) from error
    finally:
        if file is not None:
            file.close()


def _check_format(file: netCDF4.Dataset, path: Path) -> None:
    version = getattr(file, "format_version", None)
    if not isinstance(version, int | np.integer) or not (
        version > FORMAT_VERSION or str(getattr(file, "kind", "")) in ("find", "track")
    ):
        raise CohsetsError(
            f"'{path}' is not a cohsets result. To look for coherent sets in it, "
            "give it to `cohsets find` or `cohsets.find`."
        )
    if not 1 <= version <= FORMAT_VERSION:
        raise CohsetsError(
            f"'{path}' has format version {version}, and cohsets {__version__} reads versions "
            f"1 to {FORMAT_VERSION}. Upgrade cohsets, or run the analysis again."
        )
    if missing := [name for name in _REQUIRED if name not in file.variables]:
        raise CohsetsError(
            f"'{path}' is damaged: it lacks {', '.join(missing)}. Run the analysis again."
        )
