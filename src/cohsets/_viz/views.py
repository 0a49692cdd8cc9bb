"""Ways to lay the raster, its sets and their paths on a flat picture."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from cohsets._geometry.domain import EARTH_RADIUS_KM
from cohsets._io.write.axis import ACROSS, RasterAxis
from cohsets._io.write.contents import Contents
from cohsets._io.write.outlines import Outlines, Plane, recut, seam_grid, shifted
from cohsets._viz.style import degrees

Span = tuple[float, float]

_KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)


class MapView(ABC):
    """A projection of two of the raster's axes onto the rectangle `xlim` by `ylim`."""

    name: str
    xlim: Span
    ylim: Span
    aspect: float  # length on paper of a unit of y over that of a unit of x
    resolution: tuple[int, int]  # columns and rows of an image that shows every cell
    # On the Earth:
    reach: tuple[float, float, float, float]  # west, south, east and north of what is in sight
    degrees_across: float  # degrees of arc along the longer side

    def __init__(self, contents: Contents, plane: Plane = (0, 1)) -> None:
        self.contents = contents
        self.plane = plane
        self.axes = contents.drawn_axes
        self.x, self.y = (self.axes[k] for k in plane)
        self._hidden = tuple(-1 - k for k in range(len(self.axes)) if k not in plane)

    @abstractmethod
    def project(self, shapes: np.ndarray) -> np.ndarray:
        """Polygons of the raster's coordinates in those of the view, healed across seams."""

    @abstractmethod
    def placed(self, shapes: np.ndarray) -> np.ndarray:
        """Shapes within `reach`, vertex by vertex. Filled, they look right; seams stay open."""

    @abstractmethod
    def mask(self, shape: BaseGeometry) -> np.ndarray:
        """The polygons in sight of a large and intricate shape that covers part of the raster."""

    @abstractmethod
    def _scale(self, low: float, high: float) -> tuple[float, str]:
        """Kilometres in a unit of x between two heights, and where, if that varies much."""

    @abstractmethod
    def line(self, points: np.ndarray) -> np.ndarray:
        """A line through points of shape (n, 2), with a row of NaN wherever it breaks."""

    @abstractmethod
    def points(self, points: np.ndarray) -> np.ndarray:
        """Points of shape (n, 2) in the view's coordinates."""

    @abstractmethod
    def _unproject(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    @property
    def shape(self) -> float:
        """Height over width, on paper."""
        return float(self.aspect * np.ptp(self.ylim) / np.ptp(self.xlim))

    def scale_bar(self, zoom: int = 1, middle: float | None = None) -> tuple[float, str]:
        """The length in x of a round distance of up to a fifth of the width, and its label."""
        middle = sum(self.ylim) / 2 if middle is None else middle
        half = np.ptp(self.ylim) / zoom / 2
        kilometres, where = self._scale(middle - half, middle + half)
        longest = kilometres * np.ptp(self.xlim) / zoom / 5
        decade = 10 ** np.floor(np.log10(longest))
        distance = max(step * decade for step in (1, 2, 5) if step * decade <= longest)
        text = f"{distance:,.0f} km" if distance >= 1 else f"{1000 * distance:g} m"
        return float(distance / kilometres), text + where

    def sets(self, frame: int) -> Outlines:
        """The outline of each set in sight at one time, by its number."""
        if len(self.axes) > 2:
            shadows = self.contents.traced(frame, self.plane)
            return self._in_sight(list(shadows), np.array(list(shadows.values()), object))
        rows = self._rows_at(frame)
        return self._in_sight(self.contents.rows["set"][rows], self.contents.outlines.shapes(rows))

    def cores(self, frame: int) -> Outlines:
        """The same for the sets' cores."""
        rows = self._rows_at(frame)
        return self._in_sight(self.contents.rows["set"][rows], self.contents.cores.shapes(rows))

    def misses(self, frame: int) -> dict[int, tuple[np.ndarray, BaseGeometry | None]]:
        """The centre and any outline of each near miss of one time, by its place in the list."""
        misses = self.contents.misses
        places = np.flatnonzero(self.contents.frames_at(misses["time"]) == frame)
        shapes = self._in_sight(places, self.contents.miss_outlines.shapes(places))
        centres = self.points(self._pairs(misses))
        return {place: (centres[place], shapes.get(place)) for place in places.tolist()}

    def _rows_at(self, frame: int) -> np.ndarray:
        """The rows of one time that may be in sight."""
        return self.contents.rows_at(frame)

    def _in_sight(self, numbers: ArrayLike, shapes: np.ndarray) -> Outlines:
        known = ~shapely.is_missing(shapes)
        shapes = self.project(shapes[known])
        seen = ~shapely.is_empty(shapes)
        return dict(zip(np.asarray(numbers)[known][seen].tolist(), shapes[seen], strict=True))

    @cached_property
    def region(self) -> BaseGeometry | None:
        """Where the sets were sought, unless that is everywhere."""
        if (spans := self.contents.region) is None:
            return None
        (west, east), (south, north) = ([*spans, (0.0, 1.0)][k] for k in self.plane)
        if (
            east - west > self.x.length - self.x.step
            and north - south > self.y.length - self.y.step
        ):
            return None
        return self.project(np.array([shapely.box(west, south, east, north)]))[0]

    @cached_property
    def centroids(self) -> np.ndarray:
        """The centroid in each row, in the raster's coordinates."""
        return self._pairs(self.contents.rows)

    def _pairs(self, figures: dict[str, np.ndarray]) -> np.ndarray:
        x = figures[self.x.name]
        return np.column_stack([x, figures.get(self.y.name, np.full(len(x), 0.5))])

    def image(self, field: np.ndarray, longest: int) -> np.ndarray:
        """A field across the view, bottom row first. In 3-D, its mean along the line of sight."""
        field = np.atleast_2d(field)
        known = np.isfinite(field)
        count = known.sum(axis=self._hidden)
        field = np.where(known, field, 0).sum(axis=self._hidden) / count.clip(1)

        shrink = max(1.0, max(self.resolution) / longest)
        x, y = (
            np.linspace(*limits, 2 * max(1, round(size / shrink)) + 1)[1::2]
            for limits, size in zip((self.xlim, self.ylim), self.resolution, strict=True)
        )
        x, y = self._unproject(x[None, :], y[:, None])
        total, weight = np.zeros((2, *np.broadcast_shapes(x.shape, y.shape)))
        for rows, row_weight in _neighbours(y, self.y):
            for columns, column_weight in _neighbours(x, self.x):
                share = row_weight * column_weight * (count[rows, columns] > 0)
                total += share * field[rows, columns]
                weight += share
        return np.where(weight >= 0.5, total / weight.clip(0.5), np.nan)


def _neighbours(position: np.ndarray, axis: RasterAxis) -> list[tuple[np.ndarray, np.ndarray]]:
    """The two cells around each position, and their weights in a linear interpolation."""
    within = np.isfinite(position) & (
        axis.periodic | ((position >= axis.low) & (position <= axis.high))
    )
    index = np.where(within, (position - axis.low) / axis.step - 0.5, 0)
    below = np.floor(index).astype(int)
    pairs = ((below, within * (1 - index + below)), (below + 1, within * (index - below)))
    return [(axis.fold(cells), weight) for cells, weight in pairs if weight.max() > 1e-6]


class FlatView(MapView):
    """The raster's own coordinates. On a periodic axis the limits may straddle the seam."""

    def __init__(self, contents: Contents, spans: list[Span], plane: Plane = (0, 1)) -> None:
        super().__init__(contents, plane)
        self.xlim, self.ylim = ([*spans, (0.0, 1.0)][k] for k in plane)
        self.name = "longitude and latitude" if contents.geographic else self.x.name + self.y.name
        self._limits = ((self.x, self.xlim), (self.y, self.ylim))
        columns, rows = (round(np.ptp(span) / axis.step) for axis, span in self._limits)
        self.resolution = (columns, rows)
        self.aspect = 1.0
        if contents.geographic:
            self.aspect = 1 / max(np.cos(np.radians(np.mean(self.ylim))), 0.1)
        elif self.y is ACROSS:
            self.aspect = 0.2 / self.shape
        elif not 1 / 12 < self.shape < 12:
            # Axes so unlike in length are unlike in kind, such as distance and depth.
            self.aspect = 0.5 / self.shape
        self.reach = (self.xlim[0], self.ylim[0], self.xlim[1], self.ylim[1])
        self.degrees_across = float(max(np.ptp(self.xlim) / self.aspect, np.ptp(self.ylim)))

    @cached_property
    def _cuts(self) -> list[tuple[int, float, float]]:
        """For each periodic axis: its number, where it is cut (out of sight), and its period."""
        return [
            (k, (sum(span) - axis.length) / 2, axis.length)
            for k, (axis, span) in enumerate(self._limits)
            if axis.periodic
        ]

    def project(self, shapes: np.ndarray) -> np.ndarray:
        shapes = shapes.copy()
        for k, low, period in self._cuts:
            axis, (start, end) = self._limits[k][0], shapely.bounds(shapes).T[k::2]
            on_seam = (start < axis.low + axis.step) | (end > axis.high - axis.step)
            turns = np.floor((start - low) / period)
            cut = on_seam | (end - turns * period > low + period)
            for index in np.flatnonzero(cut):
                shapes[index] = recut(shapes[index], k, low, period, seam_grid(period))
            shapes[~cut] = shifted(shapes[~cut], -period * turns[~cut, None] * np.eye(2)[k])
        return shapes

    def placed(self, shapes: np.ndarray) -> np.ndarray:
        return shapes

    def mask(self, shape: BaseGeometry) -> np.ndarray:
        parts = self.project(shapely.get_parts(shape))
        return parts[shapely.intersects(parts, shapely.box(*self.reach))]

    def _scale(self, low: float, high: float) -> tuple[float, str]:
        middle = float(np.clip((low + high) / 2, -89, 89))
        widths = np.cos(np.radians([low, high, middle]))
        where = f" at {degrees(round(middle), 'lat')}" * bool(np.ptp(widths) > 0.1 * widths[2])
        return _KM_PER_DEGREE * np.cos(np.radians(round(middle) if where else middle)), where

    def points(self, points: np.ndarray) -> np.ndarray:
        points = points.astype(float)
        if self.contents.geographic:
            points[:, 0] -= 360 * np.round((points[:, 0] - np.mean(self.xlim)) / 360)
        for k, low, period in self._cuts:
            points[:, k] = (points[:, k] - low) % period + low
        return points

    def line(self, points: np.ndarray) -> np.ndarray:
        points = self.points(points)
        jumps = np.zeros_like(points[1:])
        for k, _, period in self._cuts:
            jumps[:, k] = period * np.round(np.diff(points[:, k]) / period)
        # A step across a seam leaves by one side and enters by the other.
        at = np.flatnonzero(np.nan_to_num(jumps).any(axis=1))
        detours = [points[at + 1] - jumps[at], jumps[at] * np.nan, points[at] + jumps[at]]
        return np.insert(points, np.repeat(at + 1, 3), np.hstack(detours).reshape(-1, 2), axis=0)

    def _unproject(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return x, y

    def ticks(self, k: int, zoom: int = 1) -> dict[float, str]:
        """Round positions along the horizontal (0) or vertical (1) edge, and their labels."""
        axis, (low, high) = self._limits[k]
        if axis is ACROSS:
            return {}
        bins = zoom * int(np.clip(8 * (self.shape if k else 1 / self.shape), 4, 8))
        if not k and self.contents.geographic and high - low < 2 * zoom:
            bins = max(3, bins // 2)  # labels with decimals are long
        wide = self.contents.geographic and high - low > 70 * zoom
        steps = [1, 1.5, 3, 6, 10] if wide else [1, 2, 5, 10]
        values = np.asarray(MaxNLocator(bins, steps=steps).tick_values(low, high), dtype=float)
        slack = 1e-6 * (high - low)
        return {
            value: degrees(value, axis.name) if self.contents.geographic else f"{value + 0:g}"
            for value in values.tolist()
            if low - slack <= value <= high + slack
        }
