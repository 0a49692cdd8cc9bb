"""A small region of a global 1/12° file, against the same region cut out beforehand.

As a script it takes a way, a file to warm up on and a file, and prints the processor seconds.
"""

import sys
import time
from pathlib import Path

import netCDF4
import numpy as np
from common import REGION, Bench, Figures, process

import cohsets as cs
from cohsets._dynamics.cutting import cut_field
from cohsets._dynamics.splines import SplineGrid
from cohsets._geometry.domain import Domain
from cohsets._io.read import read

DAYS = 30
MARGIN = 10  # degrees around the region, into which fluid may go
FORMS = {"plain": None, "compressed": (1, 341, 720), "whole-frame chunks": (1, 2041, 4320)}
"""The chunks of each. The second has a sixth of each axis."""


def write(path: Path, lon: np.ndarray, lat: np.ndarray, form: str) -> Path:
    """A lattice of eddies, daily and packed, with noise in the last bits as real currents have."""
    with netCDF4.Dataset(path, "w") as file:
        axes = {"time": np.arange(DAYS), "latitude": lat, "longitude": lon}
        units = ("days since 2006-11-29", "degrees_north", "degrees_east")
        for (name, values), unit in zip(axes.items(), units, strict=True):
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
            file[name].units = unit
        compressed = FORMS[form] is not None
        chunks = np.minimum(FORMS[form], (DAYS, len(lat), len(lon))) if compressed else None
        noise = np.random.default_rng(0).normal(0, 0.01, (len(lat), len(lon)))
        for k, name in enumerate(("uo", "vo")):
            item = file.createVariable(
                name, "i2", tuple(axes), zlib=compressed, complevel=1, chunksizes=chunks
            )
            item.setncatts({"units": "m s-1", "scale_factor": 6e-4})
            for day in range(DAYS):
                x, y = 1.5 * lon + day / 30 + k * np.pi / 2, 1.5 * lat + k * np.pi / 2
                item[day] = 0.3 * np.sin(x) * np.cos(y)[:, None] + noise
    return path


def bounds() -> np.ndarray:
    return np.reshape(REGION, (2, 2)) + np.array([-MARGIN, MARGIN])


def library_alone(path: str) -> None:
    """What no reader can avoid: netCDF inflates every chunk that the region touches, once."""
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        axes = zip((file["longitude"][:], file["latitude"][:]), bounds(), strict=True)
        x, y = (slice(*np.searchsorted(axis, ends)) for axis, ends in axes)
        for day in range(DAYS):
            for name in ("uo", "vo"):
                file[name][day, y, x]


def reading(path: str) -> None:
    field = read(path)
    part = cut_field(field, SplineGrid(field).spacing, Domain.checked(bounds(), spherical=True))
    for index in range(DAYS):
        part.read(index)


def finding(path: str) -> None:
    cs.find(path, region=REGION, duration=f"{DAYS - 1}d")


WAYS = {"netCDF alone": library_alone, "reading": reading, "find": finding}


def region(bench: Bench) -> Figures:
    lon, lat = np.arange(4320) / 12 - 180, np.arange(2041) / 12 - 80
    near = [
        a[(a > low - 1) & (a < high + 1)]
        for a, (low, high) in zip((lon, lat), bounds(), strict=True)
    ]
    figures: Figures = {}
    for form in FORMS:
        small = write(bench.folder / "cut.nc", *near, form)
        large = write(bench.folder / "global.nc", lon, lat, form)
        for way in WAYS:
            runs = [
                process([sys.executable, __file__, way, small, path]) for path in (large, small)
            ]
            whole, cut = (float(run.output.split()[-1]) for run in runs)
            figures[f"{form}, {way}: processor s, global and cut"] = f"{whole:.2f}, {cut:.2f}"
        figures[f"{form}, find: ratio"] = whole / cut
        figures[f"{form}, find: MB"] = ", ".join(f"{run.megabytes:.0f}" for run in runs)
        large.unlink()
    return figures


if __name__ == "__main__":
    way, warming, path = sys.argv[1:]
    WAYS[way](warming)
    began = time.process_time()
    WAYS[way](path)
    print(time.process_time() - began)
