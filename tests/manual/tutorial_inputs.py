"""Small stand-ins for the files that the tutorials on the ocean start from."""

from pathlib import Path

import numpy as np
import xarray as xr
from flows import DAY, METRES_PER_DEGREE, eddy_centre, ocean_dataset, ocean_eddy

START = np.datetime64("1992-10-14", "ns")


def _field(name, units, function, days, lon, lat, start=START):
    day, y, x = np.meshgrid(days, lat, lon, indexing="ij")
    times = start + (np.asarray(days) * DAY).astype("m8[s]")
    coords = {"time": times, "lat": lat, "lon": lon}
    return xr.DataArray(function(day, x, y), coords, name=name, attrs={"units": units})


def _bump(lon, lat, centre):
    east = ((lon - centre[0] + 180) % 360 - 180) * np.cos(np.radians(centre[1]))
    return np.exp(-(east**2 + (lat - centre[1]) ** 2) * (METRES_PER_DEGREE / 60e3) ** 2 / 2)


def _pair(day, lon, lat):
    """A high and a low that drift west, one of them over the date line."""
    return _bump(lon, lat, (180.5 - 0.03 * day, 30)) - _bump(lon, lat, (184.5 - 0.03 * day, 30))


def census():
    lon, lat = np.arange(177, 187.5, 0.25), np.arange(27.5, 32.6, 0.25)
    height = _field("sla", "m", lambda *at: 0.2 * _pair(*at), np.arange(0, 29, 7), lon, lat)
    height.to_netcdf("global_sla.nc")
    lon, lat = (np.arange(174, 190, 0.2) + 180) % 360 - 180, np.arange(35, 25, -0.2)
    sst = _field("sst", "degC", lambda *at: 20 + _pair(*at), np.arange(0.5, 29), lon, lat)
    Path("sst").mkdir()
    sst.where(abs(sst.lat - 31) > 0.3)[:15].to_netcdf("sst/october.nc")
    sst[15:].to_netcdf("sst/november.nc")
    Path("floats.csv").write_text(
        "float,date,latitude,longitude\n4901,1992-10-17,30.1,-179.7\n4902,1992-11-02,28,178\n"
    )


def eddies():
    axes = np.arange(-10, 8, 0.25), np.arange(-36, -26, 0.25)
    moved = lambda t, lon, lat: ocean_eddy(t, lon + 12, lat + 64)  # noqa: E731
    ocean_dataset(90, moved, *axes).to_netcdf("currents.nc")

    def warm(day, lon, lat):
        east, north = eddy_centre(day * DAY)
        return 18 + _bump(lon, lat, (east - 12, north - 64))

    lon, lat = np.sort(np.arange(-10, 8, 0.3) % 360), np.arange(-26, -36, -0.3)
    start = np.datetime64("2020-01-01", "ns")
    _field("sst", "degC", warm, np.arange(0.5, 91, 3), lon, lat, start).to_netcdf("sst.nc")


WRITERS = {"census": census, "eddies": eddies}
