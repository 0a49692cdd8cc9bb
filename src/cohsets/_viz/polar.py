"""The view that looks down on a pole."""

import numpy as np
import shapely
from matplotlib.ticker import MaxNLocator
from shapely.geometry.base import BaseGeometry

from cohsets._geometry.domain import EARTH_RADIUS_KM
from cohsets._io.write.contents import Contents
from cohsets._io.write.outlines import clipped
from cohsets._viz.style import degrees
from cohsets._viz.views import MapView

Label = tuple[float, float, str]


class PolarView(MapView):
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
        self.reach = (-180.0, min(edge, 90 * sign), 180.0, max(edge, 90 * sign))
        self.degrees_across = 2 * (90 - sign * edge)

    def points(self, points: np.ndarray) -> np.ndarray:
        lon, lat = np.radians(points.T)
        radius = np.sin((np.pi / 2 - self.sign * lat) / 2) / self._rim
        return np.column_stack([radius * np.sin(lon), -self.sign * radius * np.cos(lon)])

    def line(self, points: np.ndarray) -> np.ndarray:
        return self.points(points)

    def _rows_at(self, frame: int) -> np.ndarray:
        """Of a global census, most sets lie far beyond the rim: more than their own boundary."""
        rows = super()._rows_at(frame)
        figures = self.contents.rows
        beyond = self.sign * (self.edge - figures["lat"][rows]) * np.radians(EARTH_RADIUS_KM)
        return rows[~(beyond > figures["boundary_length"][rows] + 4 * figures["radius"][rows])]

    def project(self, shapes: np.ndarray) -> np.ndarray:
        _, south, _, north = self.reach
        west, low, east, high = shapely.bounds(shapes).T
        projected = np.full(len(shapes), shapely.Polygon(), object)
        plain = (east - west < 90) & (south < low) & (high < north)
        projected[plain] = self.placed(shapes[plain])
        for index in np.flatnonzero(~plain & (high > south) & (low < north)):
            projected[index] = self._fused(shapes[index])
        return projected

    def placed(self, shapes: np.ndarray) -> np.ndarray:
        return shapely.transform(shapely.segmentize(shapes, 2), self.points)

    def mask(self, shape: BaseGeometry) -> np.ndarray:
        west, _, east, _ = shape.bounds
        return self.placed(
            shapely.get_parts(clipped(shape, west, self.reach[1], east, self.reach[3]))
        )

    def _scale(self, low: float, high: float) -> tuple[float, str]:
        return 2 * self._rim * EARTH_RADIUS_KM, ""

    def _fused(self, shape: BaseGeometry) -> BaseGeometry:
        (west, _, east, _), (_, south, _, north) = shape.bounds, self.reach
        # A shape that goes right round would touch itself along the seam. Halves cannot, and
        # growing them by a hair makes sure that they fuse.
        halves = (clipped(shape, w, south, w + 180, north) for w in np.arange(west, east, 180))
        valid = shapely.make_valid(self.placed(np.array(list(halves))), method="structure")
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
