"""Flows whose coherent sets are known."""

import numpy as np
import xarray as xr

import cohsets as cs
from cohsets._geometry.domain import unit_vectors

DAY = 86400.0
METRES_PER_DEGREE = 111_194.9


def swirl(dx, dy, radius, rate):
    """A Gaussian vortex that turns at `rate` at its centre, anticlockwise if positive."""
    turning = rate * np.exp(-(dx**2 + dy**2) / (2 * radius**2))
    return -turning * dy, turning * dx


def drifting_vortex(t, x, y):
    """Centred on (1.3 + 0.05 t, 1.6), in calm fluid that drifts with it."""
    u, v = swirl(x - 1.3 - 0.05 * t, y - 1.6, 0.35, 3.0)
    return u + 0.05, v


def vortex_flow():
    return cs.Flow(drifting_vortex, [(0, 4), (0, 3)])


def eddy_centre(seconds):
    return 14.6 - 0.04 * seconds / DAY, 33.2


def ocean_eddy(seconds, lon, lat):
    """A clockwise eddy of 50 km that drifts west; m/s."""
    lon0, lat0 = eddy_centre(seconds)
    east = METRES_PER_DEGREE * np.cos(np.radians(lat))
    u, v = swirl((lon - lon0) * east, (lat - lat0) * METRES_PER_DEGREE, 50e3, -1.5e-5)
    return u - 0.04 * east / DAY, v


def polar_vortex(seconds, lon, lat):
    """It drifts over the north pole from longitude 180 to 0, passing it on day 3; m/s."""
    drift, angle = np.array([0, 0.07, 0]) / DAY, 0.07 * (seconds / DAY - 3)
    centre, here = np.stack([np.sin(angle), 0 * angle, np.cos(angle)]), unit_vectors(lon, lat)
    spin = 4 / DAY * np.exp(((centre * here).sum(0) - 1) / 0.2**2) * centre
    motion = 6371e3 * np.cross(spin + drift[:, None, None, None], here, axis=0)
    east, north = unit_vectors(lon + 90, 0 * lat), unit_vectors(lon, lat + 90)
    return (motion * east).sum(0), (motion * north).sum(0)


def ocean_dataset(days=12, velocity=ocean_eddy, lon=None, lat=None):
    lon = np.linspace(10, 18, 81) if lon is None else lon
    lat = np.linspace(30, 36, 61) if lat is None else lat
    day = np.arange(days + 1)
    grids = np.meshgrid(day * DAY, lat, lon, indexing="ij")
    u, v = velocity(grids[0], grids[2], grids[1])
    dims, units = ("time", "lat", "lon"), {"units": "m s-1"}
    return xr.Dataset(
        {"u": (dims, u, units), "v": (dims, v, units)},
        coords={
            "time": np.datetime64("2020-01-01", "ns") + day * np.timedelta64(1, "D"),
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "lon": ("lon", lon, {"units": "degrees_east"}),
        },
    )


def ramp(t, middle, width=1.0):
    return 0.5 + 0.5 * np.tanh((t - middle) / width)


DEATH, BIRTH, SPLIT = 22.0, 34.0, 30.0


def four_lives(stirring=0.0):
    """One vortex lasts, one dies, one is born and one splits, over 60 units of time."""

    def velocity(t, x, y):
        apart = 0.9 * ramp(t, SPLIT, 1.5)
        vortices = [
            (1.5 + 0.01 * t, 4.5, 3.0),
            (5.5, 4.5, -3.0 * (1 - ramp(t, DEATH))),
            (1.5, 1.5, 3.0 * ramp(t, BIRTH)),
            (5.5 - apart, 1.5, 1.5 + 1.5 * ramp(t, SPLIT, 1.5)),
            (5.5 + apart, 1.5, 1.5 + 1.5 * ramp(t, SPLIT, 1.5)),
        ]
        u = stirring * np.sin(np.pi * y + 2.3 * np.sin(0.7 * t)) * np.cos(0.9 * t)
        v = stirring * np.sin(np.pi * x + 2.9 * np.cos(0.5 * t)) * np.sin(0.9 * t)
        for x0, y0, rate in vortices:
            du, dv = swirl(x - x0, y - y0, 0.35, rate)
            u, v = u + du, v + dv
        return u, v

    return cs.Flow(velocity, [(0, 8), (0, 6)], periodic=True, name="four lives")
