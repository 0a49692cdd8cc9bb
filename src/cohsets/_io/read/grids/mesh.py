"""The geometry of a curvilinear mesh, in three dimensions, where no pole or seam is special."""

import numpy as np

_RIM = 5
"""Rows from the edge among which a periodic or folded mesh has its neighbours."""


def unit_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def east_and_north(lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return unit_vectors(lon + 90, np.zeros_like(lat)), unit_vectors(lon, lat + 90)


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("...k,...k->...", first, second)


def length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(dot(vectors, vectors))


def mesh_points(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Unit vectors of the nodes; NaN in the blocks of one value that NEMO leaves over land."""
    points = unit_vectors(lon, lat)
    repeated = np.ones(lon.shape, dtype=bool)
    for axis in (0, 1):
        before, after = (length(points - np.roll(points, shift, axis)) == 0 for shift in (1, -1))
        repeated &= before | after
    points[repeated] = np.nan
    return points


def spacing(points: np.ndarray) -> tuple[float, float]:
    """The median step along each direction, in radians."""
    x, y = (float(np.nanmedian(length(np.diff(points, axis=axis)))) for axis in (0, 1))
    return x, y


def grid_direction(points: np.ndarray, axis: int) -> np.ndarray:
    """Unit tangents along which one index grows."""
    along = np.gradient(points, axis=axis, edge_order=2 if points.shape[axis] > 2 else 1)
    along -= dot(along, points)[..., None] * points
    with np.errstate(invalid="ignore"):
        return along / length(along)[..., None]


def is_right_handed(points: np.ndarray) -> bool:
    normal = np.cross(np.diff(points, axis=0)[:, :-1], np.diff(points, axis=1)[:-1])
    return bool(np.nanmedian(dot(normal, points[:-1, :-1])) > 0)


def shift_half_cell(
    lon: np.ndarray, lat: np.ndarray, axis: int, extra: int, behind: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Faces between the nodes: the inner ones (`extra` = -1), all (1), or all but one (0),
    which is the last if the faces lie `behind` the nodes and otherwise the first."""
    points = np.moveaxis(unit_vectors(lon, lat), axis, 0)
    padded = np.concatenate([2 * points[:1] - points[1:2], points, 2 * points[-1:] - points[-2:-1]])
    faces = (padded[:-1] + padded[1:])[int(extra < 0 or not (extra or behind)) :][
        : len(points) + extra
    ]
    x, y, z = np.moveaxis(np.moveaxis(faces, 0, axis), -1, 0)
    east = np.degrees(np.arctan2(y, x))
    return east % 360 if np.nanmax(lon) > 180 else east, np.degrees(np.arctan2(z, np.hypot(x, y)))


def with_ghosts(points: np.ndarray) -> np.ndarray:
    """Flat node numbers of the mesh, with two more rows wherever it joins itself; -1 is no node.

    A step beyond an edge that lands on another node reveals a periodic seam or a tripolar
    fold, whichever way the model numbers its halo.
    """
    from scipy.spatial import KDTree

    index = np.arange(points[..., 0].size).reshape(points.shape[:2])
    flat = np.vstack([points.reshape(-1, 3), np.full(3, np.nan)])
    on_rim = np.isfinite(points[..., 0])
    on_rim[_RIM:-_RIM, _RIM:-_RIM] = False
    rim = index[on_rim]
    if not rim.size:
        return index
    tree = KDTree(flat[rim])
    for turns in (0, 2, 1, 3):
        index = np.rot90(index, turns)
        for _ in range(2):
            edge, step = flat[index[-1]], flat[index[-1]] - flat[index[-2]]
            known = np.isfinite(step[:, 0])
            distance, nearest = tree.query(np.where(known[:, None], edge + step, 0))
            joined = known & (distance < 0.35 * length(step))
            if joined.sum() <= 0.5 * known.sum():
                break
            index = np.vstack([index, np.where(joined, rim[nearest], -1)])
        index = np.rot90(index, -turns)
    return index
