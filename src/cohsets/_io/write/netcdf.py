"""Write result.nc, and open it again."""

import errno
import os
import shutil
import weakref
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from cohsets._errors import CohsetsError
from cohsets._io.write.contents import Contents, printable
from cohsets._io.write.folder import explained
from cohsets._io.write.migration import FORMAT_VERSION
from cohsets._runtime.files import ScratchFolder
from cohsets._version import __version__

_KEPT_IN_MEMORY = 64 * 2**20
_CHUNK_CACHE = 2**20
_OPEN_FILES_CAN_BE_REPLACED = os.name != "nt"
_REQUIRED = (
    *("time", "label", "singular_value", "lost_edge", "lost_land"),
    *("curve_area", "curve_coherence", "row_retained", "row_control"),
)
_CF_POSITIONS = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
}
_CF_AXES = {"lon": "X", "lat": "Y"}


class _ResultBackend(xr.backends.NetCDF4DataStore):
    """Unlike its parent, it can be weakly referenced, which tells when a result is gone."""


def write_netcdf(contents: Contents, path: Path) -> None:
    """Write the dataset as compressed CF NetCDF, the rasters one time at a go."""
    dataset = contents.dataset
    try:
        with netCDF4.Dataset(path, "w") as file:
            own = {"Conventions": "CF-1.10", "format_version": np.int32(FORMAT_VERSION)}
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
    attrs = _cf_attrs(contents, name)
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


def _cf_attrs(contents: Contents, name: str) -> dict[str, Any]:
    attrs = {"long_name": name.replace("_", " ")} | contents.dataset.variables[name].attrs
    attrs |= _CF_POSITIONS.get(name.rpartition("_")[2], {})
    if name in _CF_AXES:
        attrs["axis"] = _CF_AXES[name]
    if name == "time" and contents.clock.dated:
        attrs |= {"standard_name": "time", "axis": "T"}
    attrs.pop("_FillValue", None)
    # Format 1 has this note on leap seconds, which only CF-1.12 allows.
    attrs.pop("units_metadata", None)
    return attrs


def _storable(attrs: dict[Any, Any]) -> dict[str, Any]:
    return {
        name: printable(value) if isinstance(value, str) else value for name, value in attrs.items()
    }


def read_netcdf(path: Path) -> xr.Dataset:
    """The dataset in a result file, with times as numbers. Large rasters stay on disk.

    Where an open file cannot be replaced, they are read from a temporary copy.
    """
    if not path.is_file():
        raise CohsetsError(
            f"There is no result at '{path}'. "
            "Give the folder that `cohsets find` or `cohsets track` wrote, or its result.nc."
        )
    return _read(path, path)


def _read(path: Path, source: Path, scratch: ScratchFolder | None = None) -> xr.Dataset:
    """Read `source`, which is the user's file at `path` or a copy of it in `scratch`."""
    file = None
    try:
        # Given a path, xarray may reopen it later and so read a newer result unawares.
        # An open file keeps its contents when another takes its name.
        file = netCDF4.Dataset(source.resolve())
        _check_format(file, path)
        store = _ResultBackend(file)
        dataset = xr.open_dataset(store, decode_times=False, decode_timedelta=False, cache=False)
        small = dataset.nbytes <= _KEPT_IN_MEMORY
        if not (small or scratch or _OPEN_FILES_CAN_BE_REPLACED):
            scratch = ScratchFolder()
            with explained(scratch.path):
                copy = shutil.copyfile(source, scratch.path / "result.nc")
            return _read(path, copy, scratch)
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
            if scratch:
                weakref.finalize(store, _release, file, scratch)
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


def _release(file: netCDF4.Dataset, scratch: ScratchFolder) -> None:
    """Remove a copy that nothing reads any longer. Windows needs it closed first."""
    if file.isopen():
        file.close()
    scratch.remove()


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
