"""Fields and commands for the tests of what is done with a result."""

import numpy as np
import xarray as xr
from synthetic import DAY
from typer.testing import CliRunner

from cohsets._cli.main import app

START = np.datetime64("2006-01-01", "ns")


def dates(days):
    return START + (np.asarray(days) * DAY * 1e9).astype("m8[ns]")


def field(function, days, lon, lat, name="sst"):
    day, y, x = np.meshgrid(days, lat, lon, indexing="ij")
    coords = {"time": dates(days), "lat": lat, "lon": lon}
    return xr.DataArray(function(day, x, y) + 0 * x, coords, name=name, attrs={"units": "K"})


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)))


def contents_of(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}
