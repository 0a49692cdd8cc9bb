"""What lies under the sets on a map: land, coastlines, and where data are missing."""

from functools import cached_property

import numpy as np
import shapely

from cohsets._geometry.shore import (
    FINEST_DETAIL,
    LAKE_SHORES,
    SEA_SHORES,
    land_polygons,
    shorelines,
)
from cohsets._viz.views import MapView

_NOTHING = np.empty(0, object)


class Ground:
    """Arrays of shapes in a view's coordinates.

    `fineness` is how many of the smallest features worth drawing fit across the view.
    """

    def __init__(self, view: MapView, coastlines: bool = True, fineness: int = 480) -> None:
        self.view, self._fineness = view, fineness
        # A model of a bay knows its shore better than the atlas does.
        finer = view.y.step < FINEST_DETAIL and view.contents.masked("land", view.plane) is not None
        self.on_earth = coastlines and view.contents.geographic and not finer

    @cached_property
    def land(self) -> np.ndarray:
        """Where the data say that there is land."""
        return self._mask("land")

    @cached_property
    def no_data(self) -> np.ndarray:
        """Where there is no velocity for another reason."""
        return self._mask("no_data")

    @cached_property
    def continents(self) -> np.ndarray:
        """The Earth's land, whatever the data say."""
        return self._earth(SEA_SHORES)

    @cached_property
    def lakes(self) -> np.ndarray:
        return self._earth(LAKE_SHORES)

    @cached_property
    def coasts(self) -> np.ndarray:
        """The shores of `continents` and `lakes`, as lines."""
        if not self.on_earth:
            return _NOTHING
        lines = shorelines(*self.view.reach, self._detail)
        return self.view.placed(shapely.simplify(lines, self._detail / 4, preserve_topology=False))

    @property
    def _detail(self) -> float:
        return self.view.degrees_across / self._fineness

    def _earth(self, levels: tuple[int, ...]) -> np.ndarray:
        if not self.on_earth:
            return _NOTHING
        polygons = land_polygons(*self.view.reach, self._detail, levels)
        return self.view.placed(shapely.simplify(polygons, self._detail / 4))

    def _mask(self, name: str) -> np.ndarray:
        shape = self.view.contents.masked(name, self.view.plane)
        return _NOTHING if shape is None else self.view.mask(shape)
