"""Another field at any point and time of a result, by linear interpolation that allows for gaps."""

import functools
import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from cohsets._dynamics.time_weights import GAP, gap_ratios
from cohsets._geometry.domain import EARTH_RADIUS_KM, Domain
from cohsets._io.read.grids import mesh
from cohsets._io.read.grids.locator import Locator
from cohsets._io.read.grids.rectilinear import sort_axis, sort_latitude, sort_longitude
from cohsets._io.read.request import Log, Request
from cohsets._io.read.scalars import Scalar, read_scalars
from cohsets._io.write.axis import RasterAxis
from cohsets._io.write.contents import Contents
from cohsets._science.calendars import no_shared_time, on_clock
from cohsets._science.spaces import length_factor

_FARTHEST = 4.25
"""Radii from a centre to the corner of a composite, beyond which no value is needed."""
_log = logging.getLogger("cohsets")


def open_tracers(
    contents: Contents,
    source: Any,
    variable: str | Sequence[str] | None = None,
    *,
    level: float | str | None = None,
    coordinates: str | None = None,
    time: str | None = None,
    time_units: str | None = None,
) -> list["Tracer"]:
    names = [variable] if isinstance(variable, str) else list(variable or ())
    given = {"level": level, "coordinates": coordinates, "time": time, "time_units": time_units}
    texts = {name: str(value) for name, value in given.items() if value is not None}
    log = Log()
    scalars = read_scalars(source, names, len(contents.axes), Request(**texts), log)
    for note in log.notes:
        _log.info("Note: %s", note)
    return [Tracer(scalar, contents) for scalar in scalars]


class Tracer:
    """A field in the coordinates and on the clock of a result.

    Each value stands for half a step about its node and its time, and no more is extrapolated.
    """

    def __init__(self, scalar: Scalar, contents: Contents) -> None:
        self.scalar, self.name, self.label = scalar, scalar.name, scalar.label
        factor = length_factor(scalar.spherical, scalar.metres, contents, self.label)
        self.nodes = [factor * values for values in scalar.nodes]
        self._grid = (_MeshNodes if self.nodes[0].ndim == 2 else _AxisNodes)(self, contents)
        self.spacing = self._grid.spacing
        """Between nodes, where they are closest; km on the Earth."""
        self._read = functools.lru_cache(2)(functools.partial(scalar.read, block=self._grid.block))
        self.times = self.all_times = None
        if scalar.times is not None:
            self.all_times = on_clock(scalar.times, scalar.clock, contents.clock, self.label)
            self._indices = np.flatnonzero(np.isfinite(self.all_times))
            self.times = self.all_times[self._indices]
            if not self.times.size:
                raise no_shared_time(self.label, self.all_times, contents)
            self._gaps = gap_ratios(self.times) > GAP
            self._half_step = self._usual_step(contents) / 2
            # Single precision blurs a model's times.
            self._half_step += 0.5 if contents.clock.dated else 1e-6 * np.abs(self.times).max()

    def _usual_step(self, contents: Contents) -> float:
        """A lone date stands for a day, or for less where reports come thick and fast."""
        if self.times is not None and len(self.times) > 1:
            return float(np.median(np.diff(self.times)))
        day = np.min(np.diff(contents.times) / 2, initial=86400.0) * contents.clock.dated
        return self.scalar.period or float(day)

    def weights(self, time: float) -> dict[int, float]:
        """Of the field's own times; none if it has no data then."""
        if self.times is None:
            return {0: 1.0}
        after = int(np.searchsorted(self.times, time))
        if 0 < after < len(self.times) and self.times[after] > time and not self._gaps[after - 1]:
            share = (time - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
            if min(share, 1 - share) > 1e-4:
                return {self._indices[after - 1]: 1 - share, self._indices[after]: share}
        nearest = np.argmin(np.abs(self.times - time))
        near = abs(self.times[nearest] - time) <= self._half_step
        return {self._indices[nearest]: 1.0} if near else {}

    def at(self, time: float) -> Callable[[np.ndarray], np.ndarray]:
        """The values at points; NaN where most of the data about a point are missing.

        Where cloud hides one of the two times about this one, the other stands alone.
        """
        sums: Any = 0.0
        shares: Any = 0.0
        for index, weight in self.weights(time).items():
            values = self._read(index)
            known = np.isfinite(values)
            sums, shares = sums + weight * np.where(known, values, 0), shares + weight * known
        if not np.any(shares):
            return lambda points: np.full(points.shape[:-1], np.nan)
        present = self._grid.arranged(shares > 0).astype(np.float32)
        filled = self._grid.arranged(sums / np.where(shares, shares, 1))
        gappy = np.where(present, filled, np.nan)

        def interpolate(points: np.ndarray) -> np.ndarray:
            inside, places = self._grid.locate(points.reshape(-1, points.shape[-1]))
            values = _linear(gappy, places)
            beside = np.isnan(values)
            cover = _linear(present, places[:, beside])
            values[beside] = _linear(filled, places[:, beside]) / np.where(
                cover >= 0.5, cover, np.nan
            )
            found = np.full(points.shape[:-1], np.nan)
            found.reshape(-1)[inside] = values
            return found

        return interpolate

    def covers(self, points: np.ndarray) -> bool:
        """Whether any of these points is on the field's grid."""
        return bool(len(self._grid.locate(points.reshape(-1, points.shape[-1]))[0]))


def _linear(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    return np.asarray(ndimage.map_coordinates(values, places, float, order=1, mode="nearest"))


class _NearAxis:
    """The nodes of one of a field's axes that lie within `margin` of the result's raster."""

    def __init__(self, values: np.ndarray, own: RasterAxis, margin: float, owner: str) -> None:
        sort: Any = {"lon": sort_longitude, "lat": sort_latitude}.get(own.name, sort_axis)
        axis = sort(values, f"The {own.name} of {owner}")
        nodes, order, steps = axis.nodes, axis.order, np.diff(axis.nodes)
        self._own, self._reach, self.step = own, own.length / 2 + margin, np.median(steps)
        if (
            own.period
            and 0.01 * steps.min() < nodes[0] + own.period - nodes[-1] < 1.5 * steps.max()
        ):
            nodes, order = np.append(nodes, nodes[0] + own.period), np.append(order, order[0])
            self._low, self._high = nodes[0], nodes[-1]
        else:
            self._low, self._high = nodes[0] - steps[0] / 2, nodes[-1] + steps[-1] / 2
        if own.name == "lat":  # a Gaussian grid stops up to a step short of each pole
            self._low = -90 if nodes[0] - steps[0] <= -90 else self._low
            self._high = 90 if nodes[-1] + steps[-1] >= 90 else self._high
        near = self._apart(nodes) <= self._reach + steps.max()
        near[0] |= not near.any()
        self._nodes = nodes[near]
        self.stored, self.order = np.unique(order[near], return_inverse=True)

    def _apart(self, x: np.ndarray) -> np.ndarray:
        return np.abs(self._own.shortest(x - self._own.middle))

    def locate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if period := self._own.period:
            x = x - period * np.floor((x - self._low) / period)
        inside = (self._low <= x) & (x <= self._high) & (self._apart(x) <= self._reach)
        return inside, np.interp(x, self._nodes, np.arange(len(self._nodes)))


class _AxisNodes:
    """Only the part near the result is read, which may be a thousandth of a global field."""

    def __init__(self, tracer: Tracer, contents: Contents) -> None:
        margins = [_FARTHEST * contents.rows["radius"].max(initial=0)] * len(contents.axes)
        if contents.geographic:
            north = 2 * np.arcsin(min(margins[0] / (2 * EARTH_RADIUS_KM), 1))
            highest = np.radians(max(-contents.axes[1].low, contents.axes[1].high))
            around = highest + north >= np.pi / 2
            east = np.pi if around else np.arcsin(np.sin(north) / np.cos(highest))
            margins = np.degrees([east, north]).tolist()
        self._axes = [
            _NearAxis(*each, tracer.label)
            for each in zip(tracer.nodes, contents.axes, margins, strict=True)
        ]
        self.block = [axis.stored for axis in self._axes]
        least = float(min(axis.step for axis in self._axes))
        self.spacing = Domain.meridian_km(least) if contents.geographic else least

    def arranged(self, values: np.ndarray) -> np.ndarray:
        for k, axis in enumerate(self._axes):
            values = values.take(axis.order, k)
        return values

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which points are on the grid, and their fractional indices into `arranged`."""
        along = [axis.locate(x) for axis, x in zip(self._axes, points.T, strict=True)]
        inside = np.flatnonzero(np.logical_and.reduce([within for within, _ in along]))
        return inside, np.array([places[inside] for _, places in along])


class _MeshNodes:
    block: Sequence[np.ndarray] = ()

    def __init__(self, tracer: Tracer, contents: Contents) -> None:
        points = mesh.mesh_points(*tracer.nodes)
        self._locator = Locator(points)
        self.spacing = Domain.meridian_km(np.degrees(min(mesh.spacing(points))))

    def arranged(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.append(values, 0)[self._locator.index])

    def locate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        inside, places = self._locator.locate(*points.T)
        return inside, places.T
