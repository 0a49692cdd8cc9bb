"""Many shapes at once as the runs of vertices that a pen draws."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry


@dataclass(frozen=True)
class Strokes:
    """Vertices of shape (n, 2), which of them begin a stroke, and where each shape's begin."""

    points: np.ndarray
    begins: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, shapes: Iterable[BaseGeometry]) -> "Strokes":
        """Lines as they are, and polygons as closed rings with holes against their shells."""
        whole = np.array(list(shapes), object)
        parts, owners = shapely.get_parts(shapely.orient_polygons(whole), return_index=True)
        if (shapely.get_dimensions(parts) == 2).any():
            parts, polygons = shapely.get_rings(parts, return_index=True)
            owners = owners[polygons]
        points, strokes = shapely.get_coordinates(parts, return_index=True)
        offsets = np.searchsorted(owners[strokes], np.arange(len(whole) + 1))
        return cls(points, np.diff(strokes, prepend=-1) > 0, offsets)

    def spans(self) -> list[slice]:
        """The vertices of each shape."""
        return list(map(slice, self.offsets[:-1].tolist(), self.offsets[1:].tolist()))


def anchors(shapes: Iterable[BaseGeometry]) -> np.ndarray:
    """A point well inside each polygon, for its number."""
    largest = np.array(list(shapes), object)
    for k in np.flatnonzero(shapely.get_num_geometries(largest) > 1):
        largest[k] = max(largest[k].geoms, key=lambda part: part.area)
    points = shapely.centroid(largest)
    outside = ~shapely.contains(largest, points)
    points[outside] = shapely.point_on_surface(largest[outside])
    return shapely.get_coordinates(points)
