"""Write a dataset that is made from a result."""

import errno
from pathlib import Path

import xarray as xr


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """Compressed, with a fill value only where something may be missing."""
    encoding = {name: {"zlib": True, "complevel": 1} for name in dataset.data_vars}
    plain = {
        n: {"_FillValue": None} for n, each in dataset.coords.items() if each.dtype.kind == "f"
    }
    try:
        dataset.to_netcdf(path, engine="netcdf4", encoding=encoding | plain)
    except RuntimeError as error:  # The HDF5 library does not pass on the system's reason.
        raise OSError(errno.EIO, f"{error}, as happens when the disk is full") from error
