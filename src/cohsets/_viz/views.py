"""Ways to lay the raster, its sets and their paths on a flat picture."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator
from shapely.geometry.base import BaseGeometry

from cohsets._io.write.axis import ACROSS, Axis
from cohsets._io.write.contents import Contents
from cohsets._io.write.outlines import Outlines, Plane, clipped, outlines, recut
from cohsets._viz.style import degrees

Span = tuple[float, float]
Label = tuple[float, float, str]


class View(ABC):
    """A projection of two of the raster's axes onto the rectangle `xlim` by `ylim`."""

    name: str
    xlim: Span
    ylim: Span
    aspect: float  # length on paper of a unit of y over that of a unit of x
    resolution: tuple[int, int]  # columns and rows of an image that shows every cell

    def __init__(self, contents: Contents, plane: Plane = (0, 1)) -> None:
        self.contents = contents
        self.plane = plane
        self.axes = contents.drawn_axes
        self.x, self.y = (self.axes[k] for k in plane)
        self._hidden = tuple(-1 - k for k in range(len(self.axes)) if k not in plane)

    @abstractmethod
    def project(self, shape: BaseGeometry) -> BaseGeometry:
        """A polygon of the raster's coordinates in those of the view."""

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

    def sets(self, frame: int) -> Outlines:
        """The outline of each set at one time."""
        if len(self.axes) > 2:
            return self._in_sight(self.contents.traced(frame, self.plane))
        rows = self.contents.rows_at(frame)
        pairs = zip(
            self.contents.rows["set"][rows], self.contents.outlines.shapes(rows), strict=True
        )
        return self._in_sight({int(n): shape for n, shape in pairs if shape is not None})

    def _in_sight(self, shapes: Outlines) -> Outlines:
        projected = {number: self.project(shape) for number, shape in shapes.items()}
        return {number: shape for number, shape in projected.items() if not shape.is_empty}

    @cached_property
    def land(self) -> BaseGeometry | None:
        if "land" not in self.contents.dataset:
            return None
        land = np.atleast_2d(self.contents.raster("land") > 0)
        solid = np.broadcast_to(land.all(axis=self._hidden, keepdims=True), land.shape)
        return self._in_sight(outlines(solid, self.axes, self.plane)).get(1)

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
        return self.project(shapely.box(west, south, east, north))

    @cached_property
    def centroids(self) -> np.ndarray:
        """The centroid in each row, in the raster's coordinates."""
        rows = self.contents.rows
        middle = np.full(len(rows["set"]), 0.5)
        return np.column_stack([rows[self.x.name], rows.get(self.y.name, middle)])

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


def _neighbours(position: np.ndarray, axis: Axis) -> list[tuple[np.ndarray, np.ndarray]]:
    """The two cells around each position, and their weights in a linear interpolation."""
    within = np.isfinite(position) & (
        axis.periodic | ((position >= axis.low) & (position <= axis.high))
    )
    index = np.where(within, (position - axis.low) / axis.step - 0.5, 0)
    below = np.floor(index).astype(int)
    pairs = ((below, within * (1 - index + below)), (below + 1, within * (index - below)))
    return [(axis.fold(cells), weight) for cells, weight in pairs if weight.max() > 1e-6]


class FlatView(View):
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

    @cached_property
    def _cuts(self) -> list[tuple[int, float, float]]:
        """For each periodic axis: its number, where it is cut (out of sight), and its period."""
        return [
            (k, (sum(span) - axis.length) / 2, axis.length)
            for k, (axis, span) in enumerate(self._limits)
            if axis.periodic
        ]

    def project(self, shape: BaseGeometry) -> BaseGeometry:
        for k, low, period in self._cuts:
            axis, (start, end) = self._limits[k][0], shape.bounds[k::2]
            on_seam = start < axis.low + axis.step or end > axis.high - axis.step
            if on_seam or start < low or end > low + period:
                shape = recut(shape, k, low, period, 10 ** np.floor(np.log10(period) - 7))
        return shape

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
        wide = self.contents.geographic and high - low > 70 * zoom
        steps = [1, 1.5, 3, 6, 10] if wide else [1, 2, 5, 10]
        values = np.asarray(MaxNLocator(bins, steps=steps).tick_values(low, high), dtype=float)
        slack = 1e-6 * (high - low)
        return {
            value: degrees(value, axis.name) if self.contents.geographic else f"{value + 0:g}"
            for value in values.tolist()
            if low - slack <= value <= high + slack
        }


class PolarView(View):
    """Lambert's equal-area projection about the north (`sign` 1) or south (-1) pole.

    The rim, at latitude `edge`, has radius 1.
    """

    def __init__(self, contents: Contents, sign: int, edge: float) -> None:
        super().__init__(contents)
        self.sign, self.edge = sign, edge
        self.name = "north pole" if sign > 0 else "south pole"
        self.xlim = self.ylim = (-1.0, 1.0)
        self.aspect = 1.0
        self._rim = np.sin(np.radians(90 - sign * edge) / 2)
        side = int(np.clip(4 * (90 - sign * edge) / self.y.step, 240, 1000))
        self.resolution = (side, side)

    def points(self, points: np.ndarray) -> np.ndarray:
        lon, lat = np.radians(points.T)
        radius = np.sin((np.pi / 2 - self.sign * lat) / 2) / self._rim
        return np.column_stack([radius * np.sin(lon), -self.sign * radius * np.cos(lon)])

    def line(self, points: np.ndarray) -> np.ndarray:
        return self.points(points)

    def project(self, shape: BaseGeometry) -> BaseGeometry:
        south, north = sorted((self.edge, 90 * self.sign))
        west, low, east, high = shape.bounds
        if high < south or low > north:
            return shapely.Polygon()
        if east - west < 10 and south < low and high < north:
            return shapely.transform(shape, self.points)
        # A shape that goes right round would touch itself along the seam. Halves cannot, and
        # growing them by a hair makes sure that they fuse.
        halves = (clipped(shape, w, south, w + 180, north) for w in np.arange(west, east, 180))
        placed = (shapely.transform(half.segmentize(2), self.points) for half in halves)
        valid = (shapely.make_valid(half, method="structure") for half in placed)
        return shapely.union_all([half.buffer(1e-6, join_style="bevel") for half in valid])

    def _unproject(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        colatitude = 2 * np.degrees(np.arcsin((np.hypot(x, y) * self._rim).clip(0, 1)))
        lon = (np.degrees(np.arctan2(x, -self.sign * y)) - self.x.low) % 360 + self.x.low
        return lon, self.sign * (90 - colatitude)

    def graticule(self) -> tuple[list[np.ndarray], list[Label]]:
        """Meridians and parallels, and their labels."""
        pole = 90.0 * self.sign
        locator = MaxNLocator(4, steps=[1, 1.5, 2, 3, 5, 10])
        offsets = np.asarray(locator.tick_values(0, abs(pole - self.edge)))
        parallels = [pole - self.sign * d for d in offsets if 0 < d < 0.95 * abs(pole - self.edge)]
        around = np.linspace(0, 360, 121)
        lines = [self.points(np.column_stack([around, around * 0 + lat])) for lat in parallels]
        labels = []
        for lon in range(0, 360, 30):
            lines.append(self.points(np.array([[lon, parallels[0]], [lon, self.edge]])))
            x, y = lines[-1][-1] * (1.13, 1.07)
            if lon % 60 == 0:
                labels.append((x, y, degrees(lon, "lon")))
        for lat in parallels:
            x, y = self.points(np.array([[90 - 75 * self.sign, lat]]))[0]
            labels.append((x, y, degrees(lat, "lat")))
        return lines, labels


def anchor(shape: BaseGeometry) -> tuple[float, float]:
    """A point well inside a set, for its number."""
    largest = max(shapely.get_parts(shape), key=lambda part: part.area)
    point = largest.centroid
    if not largest.contains(point):
        point = largest.representative_point()
    return point.x, point.y


def rings(shape: BaseGeometry) -> list[np.ndarray]:
    """The closed boundaries of a shape, with holes running against their shells."""
    polygons = shapely.get_parts(shapely.orient_polygons(shape))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]
