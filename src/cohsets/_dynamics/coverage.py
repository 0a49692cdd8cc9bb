"""Why a field has no velocity at a place: land, an open edge, or a gap in the data."""

import weakref

import numpy as np
import shapely
from scipy import ndimage

from cohsets._dynamics.data import VelocityField
from cohsets._dynamics.splines import SplineGrid
from cohsets._geometry.locate import EDGE, GAP, LAND
from cohsets._geometry.shore import land_polygons

_SAMPLED_TIMES = 8
_REACH = 6
"""Cells from where a point stopped to what stopped it: one step of the integrator, and a cell."""

_known: weakref.WeakKeyDictionary[VelocityField, np.ndarray] = weakref.WeakKeyDictionary()


def absence(field: VelocityField, points: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """`EDGE`, `LAND` or `GAP` for points (n, ndim) that have no velocity, or stopped for lack of
    it. `valid` marks the nodes that have velocity at the nearest time."""
    grid = SplineGrid(field)
    lower, extent = grid.domain.lower, grid.domain.extent
    points = grid.domain.wrap(np.asarray(points, dtype=float))
    margins = np.minimum(points - lower, lower + extent - points) / grid.spacing
    margins[:, np.array(field.periodic)] = np.inf
    if any(grid.closed):
        sides = np.abs(points[:, 1:] - grid.domain.bounds[1]) / grid.spacing[1]
        margins[:, 1] = np.where(grid.closed, np.inf, sides).min(axis=1)
    to_edge = margins.min(axis=1)
    result = np.where(to_edge <= _REACH, EDGE, GAP).astype(np.int8)
    inside = np.flatnonzero(to_edge > -1e-6)
    if inside.size and not valid.all():
        first = [axis[0] for axis in field.axes]
        distance, node = _nearest_missing((points[inside] - first) / grid.spacing, valid, field)
        # A point in a cell with a missing corner is stopped by that, however near the edge.
        near = distance <= np.clip(to_edge[inside], np.sqrt(valid.ndim), _REACH)
        if near.any():
            result[inside[near]] = node_causes(field)[tuple(index[near] for index in node)]
    return result


def node_causes(field: VelocityField) -> np.ndarray:
    """`EDGE`, `LAND` or `GAP` at every node: what it means when the velocity there is missing."""
    if (causes := _known.get(field)) is None:
        causes = _known[field] = _node_causes(field)
    return causes


def on_land(axes: tuple[np.ndarray, ...]) -> np.ndarray:
    """Whether each node of a longitude-latitude grid is on the Earth's land."""
    lon, lat = np.unwrap(axes[0], period=360), axes[1]
    step = lat[1] - lat[0]
    sides = lon.min() - step, lat.min() - step, lon.max() + step, lat.max() + step
    land = shapely.multipolygons(land_polygons(*sides, detail=step))
    if land is None:
        return np.zeros((len(lon), len(lat)), bool)
    shapely.prepare(land)
    return np.asarray(shapely.intersects_xy(land, lon[:, None], lat))


def _node_causes(field: VelocityField) -> np.ndarray:
    """Land is missing at every time, and its coast stays put, as the edge of ice or of a radar's
    range does not. Behind such an edge the data cannot tell, and an atlas does."""
    shape = tuple(map(len, field.axes))
    ever, always, stated = np.zeros(shape, bool), np.ones(shape, bool), np.zeros(shape, np.int8)
    for index in np.unique(np.linspace(0, len(field.times) - 1, _SAMPLED_TIMES).astype(int)):
        valid = np.isfinite(field.read(int(index))).all(axis=0)
        if field.causes is not None:
            stated = np.where(stated, stated, field.causes(int(index)))
        if valid.any():
            ever, always = ever | valid, always & valid
    land = ~ever & (field.medium != "air")
    changing = ever & ~always
    if field.spherical and changing.any() and land.any():
        to_changing, to_data = map(ndimage.distance_transform_edt, (~changing, ~ever))
        land &= (to_changing > 2 * to_data) | ndimage.binary_dilation(on_land(field.axes))
    return np.where(stated, stated, np.where(land, LAND, GAP)).astype(np.int8)


def _nearest_missing(
    position: np.ndarray, valid: np.ndarray, field: VelocityField
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """For positions in cells, the distance to the nearest missing node, and its indices."""
    own, block = [], []
    for along, size, wraps in zip(position.T, valid.shape, field.periodic, strict=True):
        node = np.rint(along).astype(int)
        node = node if wraps else node.clip(0, size - 1)
        span = np.arange(node.min() - _REACH, node.max() + _REACH + 1)
        span = span if wraps else span[(span >= 0) & (span < size)]
        own.append(node - span[0])
        block.append(span)
    indices = [span % size for span, size in zip(block, valid.shape, strict=True)]
    around = valid[np.ix_(*indices)]
    nearest = ndimage.distance_transform_edt(around, None, False, True)[:, *own]
    offsets = nearest.T + [span[0] for span in block] - position
    distance = np.full(len(position), np.inf) if around.all() else np.linalg.norm(offsets, axis=1)
    return distance, tuple(index[at] for index, at in zip(indices, nearest, strict=True))
