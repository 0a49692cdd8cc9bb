"""The outlines and cores of a result, as rings of vertices and as Shapely polygons."""

from collections.abc import Callable, Sequence

import numpy as np
import shapely
import xarray as xr
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from cohsets._io.write.axis import RasterAxis
from cohsets._io.write.outlines import boundaries, recut, seam_grid

_LONGEST_EDGE = 1.0  # degrees of longitude; a straight edge so short is close to its great circle


class Curves:
    """One family of closed curves, looked up by the row that owns them.

    Shapes are in the raster's coordinates, whole periods from where they were stored if that
    brings them onto the raster. They may overhang a seam: `holds` allows for that. A shape over a
    pole spans 360 degrees of longitude and reaches the pole.
    """

    def __init__(
        self,
        dataset: xr.Dataset,
        family: str,
        axes: Sequence[RasterAxis],
        traced: Callable[[int], BaseGeometry | None] | None = None,
    ) -> None:
        """`traced` gives the shape of a row that has no usable ring."""
        self._axes, self._traced = axes[:2], traced
        self._owners = self._counts = np.empty(0, int)
        self._coordinates = [np.empty(0), np.empty(0)]
        if f"{family}_owner" in dataset:
            self._owners = dataset[f"{family}_owner"].values
            self._counts = dataset[f"{family}_count"].values.astype(int)
            self._coordinates = [dataset[f"{family}_{axis.name}"].values for axis in self._axes]
        self._starts = np.cumsum(self._counts) - self._counts
        self._periods = np.array([axis.period for axis in self._axes])
        self._geographic = axes[0].name == "lon"

    @property
    def owners(self) -> np.ndarray:
        """The rows that have a stored ring, ascending."""
        return np.unique(self._owners)

    def rings(self, row: int) -> list[np.ndarray]:
        """A row's rings, each of shape (vertices, 2), with the set on their left.

        The first vertex is not repeated.
        """
        first, stop = np.searchsorted(self._owners, [row, row + 1])
        if first < stop:
            return [self._vertices(np.array([ring])) for ring in range(first, stop)]
        shape = self.shape(row)
        return [] if shape is None else [ring[:-1] for ring in boundaries(shape)]

    def shape(self, row: int) -> BaseGeometry | None:
        """A row's valid Polygon or MultiPolygon, or None if it has none."""
        return self.shapes([row])[0]

    def shapes(self, rows: ArrayLike) -> np.ndarray:
        """`shape` for many rows at once, which is far quicker."""
        rows = np.asarray(rows, int)
        first, stop = np.searchsorted(self._owners, [rows, rows + 1])
        shapes = np.full(len(rows), None, object)
        plain = stop - first == 1
        plain[plain] = (self._counts[first[plain]] > 2) & ~self._turns(first[plain]).any(axis=1)
        shapes[plain] = self._polygons(first[plain])
        for k in np.flatnonzero(~plain & (stop > first)):
            shapes[k] = self._combined(np.arange(first[k], stop[k]))
        shapes[shapely.is_empty(shapes)] = None
        if self._traced:
            for k in np.flatnonzero(shapely.is_missing(shapes)):
                shapes[k] = self._traced(rows[k])
        return shapes

    def holds(self, shape: BaseGeometry, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Whether points lie in one of these shapes, however many periods away they are given."""
        places = [
            (np.asarray(values) - low) % period + low if period else np.asarray(values)
            for values, low, period in zip((x, y), shape.bounds, self._periods, strict=False)
        ]
        shapely.prepare(shape)
        return shapely.intersects_xy(shape, *places)

    def _vertices(self, rings: np.ndarray) -> np.ndarray:
        counts = self._counts[rings]
        nodes = np.repeat(self._starts[rings], counts) + _counting(counts)
        return np.column_stack([values[nodes] for values in self._coordinates]).astype(float)

    def _whole_periods(self, offsets: np.ndarray) -> np.ndarray:
        return self._periods * np.round(offsets / np.where(self._periods, self._periods, np.inf))

    def _turns(self, rings: np.ndarray) -> np.ndarray:
        """What each ring gains along each axis in going once round."""
        first = self._starts[rings]
        last = first + self._counts[rings] - 1
        gains = [values[last] - values[first] for values in self._coordinates]
        return self._whole_periods(np.transpose(gains))

    def _closed(self, rings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The vertices of rings with each one's first repeated, and which ring each is in."""
        points, counts = self._vertices(rings), self._counts[rings]
        ends = np.cumsum(counts)
        means = np.add.reduceat(points, ends - counts) / counts[:, None]
        away = self._whole_periods(means - [axis.middle for axis in self._axes])
        points -= np.repeat(away, counts, axis=0)
        points = np.insert(points, ends, points[ends - counts] + self._turns(rings), axis=0)
        index = np.repeat(np.arange(len(rings)), counts + 1)
        return _along_great_circles(points, index) if self._geographic else (points, index)

    def _polygons(self, rings: np.ndarray) -> np.ndarray:
        """The inside of each of some rings that do not wind."""
        if not rings.size:
            return np.empty(0, object)
        points, index = self._closed(rings)
        return _valid(shapely.polygons(shapely.linearrings(points, indices=index)))

    def _northern_cap(self, ring: int) -> BaseGeometry:
        """All that lies north of a ring that winds round the Earth's axis."""
        points, _ = self._closed(np.array([ring]))
        # From the northernmost vertex, the meridian to the pole crosses no edge.
        top = np.argmax(points[:, 1])
        points = np.concatenate([points[top:-1], points[: top + 1] + points[-1] - points[0]])
        corners = [[points[-1, 0], 90], [points[0, 0], 90]]
        return _valid(np.array([shapely.Polygon(np.concatenate([points, corners]))]))[0]

    def _combined(self, rings: np.ndarray) -> BaseGeometry | None:
        """The shape inside several rings, or inside one that winds."""
        rings = rings[self._counts[rings] > 2]
        turns = self._turns(rings)
        winding = turns.any(axis=1)
        if not rings.size or (winding.any() and not self._geographic):
            return None
        parts = [*self._polygons(rings[~winding]), *map(self._northern_cap, rings[winding])]
        centre = [axis.middle for axis in self._axes]
        if winding.any():
            # Each ring crossed changes sides. The northernmost says on which the pole is.
            tops = [self._vertices(np.array([ring]))[:, 1].max() for ring in rings[winding]]
            if (turns[winding][np.argmax(tops), 0] > 0) != winding.sum() % 2:
                parts.append(shapely.box(-180, -90, 180, 90))
        else:
            centre = shapely.bounds(max(parts, key=lambda part: part.area)).reshape(2, 2).mean(0)
        shape = shapely.Polygon()
        for part in parts:
            for k in np.flatnonzero(self._periods).tolist():
                period = self._periods[k]
                part = recut(part, k, centre[k] - period / 2, period, seam_grid(period))
            shape = shape.symmetric_difference(part)
        return _valid(np.array([shape]))[0]


def _counting(counts: np.ndarray) -> np.ndarray:
    """0, 1, ... up to each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _valid(shapes: np.ndarray) -> np.ndarray:
    """A carried curve may cross itself between vertices."""
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def _along_great_circles(points: np.ndarray, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add vertices to the edges that are long in longitude, as those near a pole are."""
    spans = np.diff(points[:, 0]) * (np.diff(index) == 0)
    long = np.flatnonzero(abs(spans) > _LONGEST_EDGE)
    added = np.ceil(abs(spans[long]) / _LONGEST_EDGE).astype(int) - 1
    edges = np.repeat(long, added)
    along = spans[edges] * (1 + _counting(added)) / np.repeat(added + 1, added)
    before, after = (np.tan(np.radians(points[edges + k, 1])) for k in (0, 1))
    span, gone = np.radians(spans[edges]), np.radians(along)
    slope = (before * np.sin(span - gone) + after * np.sin(gone)) / np.sin(span)
    between = np.column_stack([points[edges, 0] + along, np.degrees(np.arctan(slope))])
    return np.insert(points, edges + 1, between, axis=0), np.insert(index, edges + 1, index[edges])
