"""Carry closed curves through an altimetry file with SciPy alone, to judge any program's curves."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import interpolate, ndimage

KM_PER_DEGREE = 6371 * np.pi / 180
GRAVITY, ROTATION_RATE = 9.80665, 7.292115e-5
STEPS_PER_DAY = 4
LONGEST_EDGE = 2.0  # km
MARGIN = 10  # degrees around the curves, into which they may go
HOPELESS = 0.3  # a curve that is less round than this is carried no further


class SplineOcean:
    """Cubic splines in space and time, in float64, through a file's velocity or through the
    geostrophic velocity of its `sla`. Time is in days from the file's start."""

    def __init__(self, path: Path, around: np.ndarray) -> None:
        with xr.open_dataset(path) as file:
            data = file.rename({"longitude": "lon", "latitude": "lat"}) if "ugos" in file else file
            (west, south), (east, north) = around.min(0) - MARGIN, around.max(0) + MARGIN
            data = data.assign_coords(lon=(data.lon - west) % 360 + west).sortby("lon")
            data = data.sel(lon=slice(west, east), lat=slice(south, north)).load()
        data = data.transpose("time", "lon", "lat").astype(float)
        lon, lat = data.lon.values, data.lat.values
        velocity = [data.ugos, data.vgos] if "ugos" in data else _geostrophic(data.sla)
        coefficients = np.nan_to_num(np.stack(velocity, axis=1)) * 86.4 / KM_PER_DEGREE
        for axis in (2, 3):
            coefficients = ndimage.spline_filter1d(coefficients, axis=axis)
        days = (data.time - data.time[0]).values / np.timedelta64(1, "D")
        self._coefficients = interpolate.CubicSpline(days, coefficients)
        self._corner = np.array([lon[0], lat[0]])
        self._spacing = np.array([lon[1], lat[1]]) - self._corner

    def rate(self, day: float, points: np.ndarray) -> np.ndarray:
        """Degrees a day."""
        places = ((points - self._corner) / self._spacing).T
        u, v = (
            ndimage.map_coordinates(component, places, prefilter=False, mode="mirror")
            for component in self._coefficients(day)
        )
        return np.column_stack([u / np.cos(np.radians(points[:, 1])), v])

    def a_day_later(self, day: float, points: np.ndarray) -> np.ndarray:
        """By the classical Runge-Kutta method."""
        step = 1 / STEPS_PER_DAY
        for time in day + step * np.arange(STEPS_PER_DAY):
            k1 = self.rate(time, points)
            k2 = self.rate(time + step / 2, points + step / 2 * k1)
            k3 = self.rate(time + step / 2, points + step / 2 * k2)
            k4 = self.rate(time + step, points + step * k3)
            points = points + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        return points


def _geostrophic(height: xr.DataArray) -> list[np.ndarray]:
    land = np.isnan(height.values)
    nearest = ndimage.distance_transform_edt(land, (1e3, 1, 1), False, True)
    metres = height.values[tuple(nearest)] * {"m": 1, "cm": 0.01}[height.units]
    eastward, northward = (
        interpolate.CubicSpline(along, metres, axis=axis)(along, 1) / (1000 * KM_PER_DEGREE)
        for axis, along in ((1, height.lon.values), (2, height.lat.values))
    )
    lat = np.radians(height.lat.values)
    factor = np.where(land, 0, GRAVITY / (2 * ROTATION_RATE * np.sin(lat)))
    return [-factor * northward, factor * eastward / np.cos(lat)]


def _edges(curve: np.ndarray) -> np.ndarray:
    """Their lengths in km, with the one that closes the curve."""
    following = np.roll(curve, -1, axis=0)
    east, north = (following - curve).T
    cosine = np.cos(np.radians(curve[:, 1] + following[:, 1]) / 2)
    return KM_PER_DEGREE * np.hypot(east * cosine, north)


def area(curve: np.ndarray) -> float:
    """In km², on the sphere."""
    x, y = curve[:, 0] - curve[0, 0], np.degrees(np.sin(np.radians(curve[:, 1])))
    return float(abs(x @ (np.roll(y, -1) - np.roll(y, 1))) / 2 * KM_PER_DEGREE**2)


def _refined(curve: np.ndarray) -> np.ndarray:
    """With each long edge cut into equal parts."""
    marks = np.r_[0, np.cumsum(np.maximum(np.ceil(_edges(curve) / LONGEST_EDGE), 1))]
    closed = np.vstack([curve, curve[:1]])
    return np.column_stack([np.interp(np.arange(marks[-1]), marks, axis) for axis in closed.T])


def roundness(path: Path, curves: Sequence[np.ndarray], days: int) -> np.ndarray:
    """For each curve of (lon, lat), the perimeter of the circle of its first area over its own
    length, on the worst day."""
    if not curves:
        return np.empty(0)
    ocean, carried = SplineOcean(path, np.vstack(curves)), dict(enumerate(curves))
    circles = np.sqrt(4 * np.pi * np.array([area(curve) for curve in curves]))
    worst = circles / [_edges(curve).sum() for curve in curves]
    for day in range(days):
        carried = {k: _refined(curve) for k, curve in carried.items() if worst[k] > HOPELESS}
        if not carried:
            break
        points = ocean.a_day_later(day, np.vstack(list(carried.values())))
        ends = np.cumsum([len(curve) for curve in carried.values()])
        carried = dict(zip(carried, np.split(points, ends[:-1]), strict=True))
        for k, curve in carried.items():
            worst[k] = min(worst[k], circles[k] / _edges(curve).sum())
    return worst
