"""Shapes as the text of SVG paths."""

from collections.abc import Iterable

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from cohsets._viz.strokes import Strokes
from cohsets._viz.views import MapView

_UNITS = 16_000  # along the longer side: whole numbers are still fine enough at the closest zoom


class PageCanvas:
    """A view in the page's coordinates: whole numbers, with y downwards."""

    def __init__(self, view: MapView) -> None:
        self.size = np.array([1, view.shape]) * _UNITS / max(1, view.shape)
        self.scale = self.size / [np.ptp(view.xlim), -np.ptp(view.ylim)]
        self._corner = np.array([view.xlim[0], view.ylim[1]])

    def place(self, points: ArrayLike) -> np.ndarray:
        return ((np.asarray(points) - self._corner) * self.scale).round().astype(int)

    def shapes(self, shapes: Iterable[BaseGeometry]) -> list[str]:
        """A path for each polygon or line."""
        strokes = Strokes.of(shapes)
        # As lines, rings are simplified without the cost of keeping polygons valid.
        lines = shapely.linestrings(strokes.points, indices=np.cumsum(strokes.begins) - 1)
        lines = shapely.simplify(lines, 0.7 / abs(self.scale).max(), preserve_topology=False)
        simple = Strokes.of(np.atleast_1d(lines))
        firsts = np.append(0, np.cumsum(strokes.begins))[strokes.offsets]
        return self._paths(Strokes(simple.points, simple.begins, simple.offsets[firsts]))

    def whole(self, shapes: Iterable[BaseGeometry | None]) -> str:
        """One path for all."""
        return "".join(self.shapes(shape for shape in shapes if shape is not None))

    def lines(self, lines: list[np.ndarray]) -> list[str]:
        """A path for each array of points, broken at its rows of NaN."""
        ended = np.concatenate([[[np.nan] * 2], *(np.vstack([a, [np.nan] * 2]) for a in lines)])
        known = np.isfinite(ended).all(axis=1)
        offsets = np.cumsum(known)[np.cumsum([0, *(len(line) + 1 for line in lines)])]
        return self._paths(Strokes(ended[known], ~known[:-1][known[1:]], offsets))

    def _paths(self, strokes: Strokes) -> list[str]:
        points = self.place(strokes.points)
        steps = np.where(strokes.begins[:, None], points, np.diff(points, axis=0, prepend=0))
        # A stroke opens with a step of no length, so that a lone point is a valid path.
        words = [
            f"M{x} {y}l0 0" if begins else f" {x} {y}"
            for x, y, begins in zip(*steps.T.tolist(), strokes.begins.tolist(), strict=True)
        ]
        return ["".join(words[span]).replace(" -", "-") for span in strokes.spans()]
