"""A flow map from tracks: each point goes where the track that starts nearest to it goes."""

import numpy as np

from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.domain import Domain

_NEIGHBOUR = 6  # a track speaks for points that are nearer to it than this neighbour is


def nearest_track_map(domain: Domain, paths: np.ndarray) -> FlowMap:
    """`paths` has shape (times, axes, tracks), with NaN where a track is absent.

    Test points then weigh each track by the area that it stands for, however unevenly they lie.
    """
    from scipy.spatial import KDTree

    paths = paths[..., np.isfinite(paths[0, 0])]
    count, starts = paths.shape[2], domain.embed(paths[0].T)
    paths = np.concatenate([paths, np.full((*paths.shape[:2], 1), np.nan)], axis=2)
    tree = KDTree(starts)
    reach = np.append(tree.query(starts, [_NEIGHBOUR + 1])[0], 0)

    def carried(points: np.ndarray) -> np.ndarray:
        nearest, known = np.full(points.shape[1], count), np.isfinite(points).all(axis=0)
        distance, found = tree.query(domain.embed(points.T[known]))
        nearest[known] = np.where(distance <= reach[found], found, count)
        return paths.take(nearest, axis=2)

    return FlowMap(carried, len(paths))
