"""A small region of a global 1/12° file, against the same region cut out beforehand.

Run as a script, it reads the region at every time of a file and prints the processor's seconds.
"""

import sys
import time
from pathlib import Path

import netCDF4
import numpy as np
from common import REGION, Bench, Figures, process

from cohsets._dynamics.cutting import cut_field
from cohsets._dynamics.splines import SplineGrid
from cohsets._geometry.domain import Domain
from cohsets._io.read import read

DAYS = 30
MARGIN = 10  # degrees around the region, into which fluid may go
CHUNKS = (1, 341, 720)  # a sixth of each axis


def write(path: Path, lon: np.ndarray, lat: np.ndarray, compressed: bool) -> Path:
    """Packed daily currents, with noise in their last bits as real ones have."""
    with netCDF4.Dataset(path, "w") as file:
        axes = {"time": np.arange(DAYS), "latitude": lat, "longitude": lon}
        units = ("days since 2006-11-29", "degrees_north", "degrees_east")
        for (name, values), unit in zip(axes.items(), units, strict=True):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = unit
        chunks = np.minimum(CHUNKS, (DAYS, len(lat), len(lon))) if compressed else None
        noise = np.random.default_rng(0).normal(0, 0.01, (len(lat), len(lon)))
        for k, name in enumerate(("uo", "vo")):
            item = file.createVariable(
                name, "i2", tuple(axes), zlib=compressed, complevel=1, chunksizes=chunks
            )
            item.setncatts({"units": "m s-1", "scale_factor": 6e-4})
            for day in range(DAYS):
                item[day] = 0.3 * np.sin(lon + k + day / 9) * np.cos(lat - k)[:, None] + noise
    return path


def bounds() -> np.ndarray:
    return np.reshape(REGION, (2, 2)) + np.array([-MARGIN, MARGIN])


def read_region(path: str) -> float:
    began = time.process_time()
    field = read(path)
    part = cut_field(field, SplineGrid(field).spacing, Domain.checked(bounds(), spherical=True))
    for index in range(DAYS):
        part.read(index)
    return time.process_time() - began


def region(bench: Bench) -> Figures:
    lon, lat = np.arange(4320) / 12 - 180, np.arange(2041) / 12 - 80
    near = [
        a[(a > low - 1) & (a < high + 1)]
        for a, (low, high) in zip((lon, lat), bounds(), strict=True)
    ]
    figures: Figures = {}
    for form in ("plain", "compressed"):
        for extent, axes in (("global", (lon, lat)), ("cut out", near)):
            path = write(bench.folder / "currents.nc", *axes, form == "compressed")
            done = process([sys.executable, __file__, path])
            figures[f"{form}, {extent}: processor seconds"] = float(done.output)
            figures[f"{form}, {extent}: megabytes"] = done.megabytes
            path.unlink()
    return figures


if __name__ == "__main__":
    print(read_region(sys.argv[1]))
