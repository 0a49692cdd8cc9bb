"""How much of earlier sets' fluid lies in each level of each candidate."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from cohsets._geometry.domain import Domain
from cohsets._sets.candidate import Candidate

_PROBES = 12  # of a cloud's points; a candidate that holds a large share of it holds one of them


def clouds_near(domain: Domain, clouds: Sequence[np.ndarray], balls: np.ndarray) -> list[list[int]]:
    """For each ball (a centre, and then a radius), the clouds (axes, points) that reach into it."""
    from scipy.spatial import KDTree

    if not (len(clouds) and len(balls)):
        return [[] for _ in balls]
    probes = [cloud[:, :: cloud.shape[1] // _PROBES + 1] for cloud in clouds]
    owners = np.repeat(np.arange(len(clouds)), [probe.shape[1] for probe in probes])
    places = domain.embed(np.hstack(probes).T.astype(float))
    present = np.isfinite(places).all(axis=1)
    found = KDTree(places[present]).query_ball_point(domain.embed(balls[:, :-1]), balls[:, -1])
    owners = owners[present]
    return [sorted(set(owners[near].tolist())) for near in found]


def touching(domain: Domain, balls: np.ndarray) -> sparse.csr_array:
    """Whether each two of these balls touch."""
    from scipy.spatial import KDTree

    places, radii, count = domain.embed(balls[:, :-1]), balls[:, -1], len(balls)
    lists = KDTree(places).query_ball_point(places, 2 * radii)  # the larger sees the smaller
    one, other = np.repeat(np.arange(count), list(map(len, lists))), np.concatenate(lists)
    touch = np.linalg.norm(places[one] - places[other], axis=1) < radii[one] + radii[other]
    graph = sparse.csr_array((touch[touch], (one[touch], other[touch])), (count, count))
    return graph + graph.T


def overlaps(
    clouds: Sequence[np.ndarray], candidates: Sequence[Candidate], time: int
) -> Iterator[tuple[int, int, np.ndarray]]:
    """A cloud (axes, points), a candidate near it, and by level the share of the cloud inside."""
    if not (len(clouds) and len(candidates)):
        return
    balls = np.array([candidate.ball(time) for candidate in candidates])
    for k, near in enumerate(clouds_near(candidates[0].patch.domain, clouds, balls)):
        if near:
            points = np.concatenate([clouds[j] for j in near], axis=1, dtype=float)
            levels, count = candidates[k].levels_at(points, time), len(candidates[k].sets.score)
            end = 0
            for j in near:
                own = levels[end : (end := end + clouds[j].shape[1])]
                yield j, k, np.bincount(own, minlength=count)[:count].cumsum() / len(own)
