"""Smooth polygons around the labelled cells of a raster."""

from collections.abc import Sequence

import contourpy
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from cohsets._io.write.axis import RasterAxis

Plane = tuple[int, int]
Outlines = dict[int, BaseGeometry]

_MARGIN = 3  # two cells for the smoothing, and one for the outline to close in
_CLEARANCE = 0.01
_SLIGHT = 0.08


def outlines(label: np.ndarray, axes: Sequence[RasterAxis], plane: Plane = (0, 1)) -> Outlines:
    """The outline of each set, cut at the raster's edges and seams.

    An outline holds the centres of the set's cells and of no others. In three dimensions it is
    that of the set's shadow on the axes numbered in `plane`. `axes` has x first; `label`, last.
    """
    label = label.T
    cells = np.nonzero(label > 0)
    order = np.argsort(label[cells], kind="stable")
    numbers, starts = np.unique(label[cells][order], return_index=True)
    if not numbers.size:
        return {}
    firsts = np.transpose([np.minimum.reduceat(index[order], starts) for index in cells])
    lasts = np.transpose([np.maximum.reduceat(index[order], starts) for index in cells])
    hidden = tuple(k for k in range(len(axes)) if k not in plane)
    x, y = (axes[k] for k in plane)

    shapes = {}
    for number, first, last in zip(numbers, firsts, lasts, strict=True):
        window = [np.arange(a - _MARGIN, b + _MARGIN + 1) for a, b in zip(first, last, strict=True)]
        block = label[np.ix_(*(axis.fold(w) for axis, w in zip(axes, window, strict=True)))]
        mask = (block == number).any(axis=hidden).T
        shape = _trace(mask, window[plane[0]], window[plane[1]], x, y)
        shapes[int(number)] = shapely.transform(
            shape, lambda points: points * (x.step, y.step) + (x.low, y.low)
        )
    return shapes


def _trace(
    mask: np.ndarray, columns: np.ndarray, rows: np.ndarray, x: RasterAxis, y: RasterAxis
) -> BaseGeometry:
    """The outline of a mask with a margin, in units of cells from the raster's corner."""
    smooth = mask.astype(float)
    for _ in range(4):
        smooth = smooth[1:] + smooth[:-1]
        smooth = smooth[:, 1:] + smooth[:, :-1]
    smooth /= 256
    inside, columns, rows = mask[2:-2, 2:-2], columns[2:-2], rows[2:-2]

    # As many cells lie above this level as the set has, so smoothing does not shrink it.
    ranked, count = np.sort(smooth[1:-1, 1:-1], axis=None)[::-1], inside[1:-1, 1:-1].sum()
    level = (ranked[count - 1] + ranked[count]) / 2 if count < ranked.size else 0.5
    # Cells on the wrong side of it are brought back: barely along a smooth edge, and by much in
    # a filament or a pinhole, which would otherwise be too thin to see.
    lead = np.where(inside, smooth - level, level - smooth)
    lead = np.maximum(lead, -lead - _SLIGHT).clip(_CLEARANCE)
    # Unequal weights keep two arms of an outline from meeting exactly at a saddle.
    field = lead * np.where(inside, 1.001, -1.0)

    generator = contourpy.contour_generator(
        columns + 0.5, rows + 0.5, field, fill_type="OuterOffset"
    )
    polygons = []
    for points, offsets in zip(*generator.filled(0, 2), strict=True):
        shell, *holes = np.split(np.asarray(points), np.asarray(offsets)[1:-1])
        polygons.append(shapely.Polygon(shell, holes))
    shape = polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
    if columns[0] < 0 or rows[0] < 0 or columns[-1] >= x.size or rows[-1] >= y.size:
        return clipped(shape, 0, 0, x.size, y.size)
    return shape


def clipped(shape: BaseGeometry, *bounds: float) -> BaseGeometry:
    """The part of a shape within west, south, east and north, without stray lines and points."""
    parts = shapely.get_parts(shape.intersection(shapely.box(*bounds)))
    polygons = [part for part in parts if part.area > 0]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)


def boundaries(shape: BaseGeometry) -> list[np.ndarray]:
    """The closed rings of a shape, with holes running against their shells."""
    polygons = shapely.get_parts(shapely.orient_polygons(shape))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygons)]


def shifted(shapes: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Each shape moved by its own row of `shifts`."""
    by_vertex = np.repeat(shifts, shapely.get_num_coordinates(shapes), axis=0)
    return shapely.transform(shapes, by_vertex.__add__)


def seam_grid(period: float) -> float:
    """A `grid` for `recut` that is too fine to be seen."""
    return float(10 ** np.floor(np.log10(period) - 7))


def recut(shape: BaseGeometry, axis: int, low: float, period: float, grid: float) -> BaseGeometry:
    """Move a shape by whole periods to lie from `low` on, cutting it there and healing old cuts.

    Coordinates are rounded to multiples of `grid`, which lets the sides of a cut meet exactly.
    """
    if shape.is_empty:
        return shape
    start, end = shape.bounds[axis], shape.bounds[axis + 2]
    pieces = []
    for turn in range(int((start - low) // period), int((end - low) // period) + 1):
        shift = np.eye(2)[axis] * turn * period
        piece = shapely.transform(shape, shift.__rsub__)
        if start - shift[axis] < low or end - shift[axis] > low + period:
            bounds = list(piece.bounds)
            bounds[axis], bounds[axis + 2] = low, low + period
            piece = clipped(piece, *bounds)
        pieces.append(shapely.set_precision(piece, grid))
    return pieces[0] if len(pieces) == 1 else shapely.union_all(pieces, grid_size=grid)
