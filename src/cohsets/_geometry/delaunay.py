"""Delaunay triangles of scattered points, on the plane, a cylinder, a torus or the sphere."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, KDTree

from cohsets._geometry.domain import Domain
from cohsets._geometry.land import crosses_land

_NEIGHBOURS = 8
_FOURTH_NEIGHBOUR = 1.081  # its median distance, among random points with one to the unit square
# Among points scattered evenly at random, about one triangle in a thousand is wider than this.
_VOID = 1.4
# Points on a lattice have many Delaunay triangulations, and the two sides of a seam must agree.
_JITTER = 1e-6


def gram(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The rows g11, g12 and g22 for triangles with these two edges from corner 0."""
    pairs = (first, first), (first, second), (second, second)
    return np.stack([np.einsum("...i,...i->...", a, b) for a, b in pairs])


def triangle_areas(metric: np.ndarray) -> np.ndarray:
    """From what `gram` returns."""
    return np.asarray(np.sqrt(np.abs(metric[0] * metric[2] - metric[1] ** 2)) / 2)


def local_spacing(embedded: np.ndarray) -> np.ndarray:
    """About each point, the side of a square that holds one point.

    Its own far neighbours would overstate that at the edge of an array, so it asks its neighbours
    for their near ones.
    """
    count = min(3 * _NEIGHBOURS, len(embedded))
    distances, neighbours = KDTree(embedded).query(embedded, range(1, count + 1))
    fourth = distances[:, min(4, count - 1)]
    return np.asarray(np.median(fourth[neighbours], axis=1) / _FOURTH_NEIGHBOUR)


def triangulate(
    domain: Domain, points: np.ndarray, at_sea: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The corners of each triangle, shape (triangles, 3), and what `gram` gives for them.

    A triangle's circumcircle holds no point. Where it is wide beside the distances between the
    points around it, it lies in a void and the triangle is left out, as in an alpha shape. For
    points `at_sea`, so is one with a side that crosses the Earth's land.
    """
    embedded = domain.embed(points)
    nothing = np.zeros((0, 3), np.int32), np.zeros((3, 0))
    if len(points) < 4:
        return nothing
    reach = KDTree(embedded).query(embedded, [min(_NEIGHBOURS + 1, len(points))])[0][:, 0]
    if not reach.any():
        return nothing
    places = embedded if domain.spherical else domain.wrap(points)
    noise = np.random.default_rng(0).standard_normal(places.shape)
    places = places + _JITTER * np.median(reach[reach > 0]) * noise
    if domain.spherical:
        corners = _on_sphere(places / np.linalg.norm(places, axis=1, keepdims=True))
        edges = [places[corners[:, k]] - places[corners[:, 0]] for k in (1, 2)]
    else:
        corners, edges = _on_plane(domain, places, 4 * _VOID * reach.max())
    metric = gram(*edges)
    sides = np.sqrt(np.abs(metric[0] * metric[2] * (metric[0] + metric[2] - 2 * metric[1])))
    with np.errstate(divide="ignore", invalid="ignore"):
        radius = np.nan_to_num(sides / (4 * triangle_areas(metric)), nan=np.inf, posinf=np.inf)
    # The floor keeps the triangles between rows of points that are close along each row.
    widest = np.maximum(np.median(reach[corners], axis=1), _typical(radius, reach)) * _VOID
    kept = radius <= widest
    if at_sea:
        ends = np.sort([corners[kept], np.roll(corners[kept], 1, axis=1)], axis=0).astype(np.int64)
        codes, side_of = np.unique(ends[0] * len(points) + ends[1], return_inverse=True)
        ashore = crosses_land(*(points[end] for end in np.divmod(codes, len(points))))
        kept[kept] = ~ashore[side_of].reshape(-1, 3).any(axis=1)
    return corners[kept].astype(np.int32), metric[:, kept]


def _typical(radius: np.ndarray, reach: np.ndarray) -> float:
    """The median circumradius, unless the points are all but on one line."""
    middle = float(np.median(radius)) if len(radius) else 0.0
    return middle if middle < _NEIGHBOURS * reach.max() else 0.0


def _on_sphere(vectors: np.ndarray) -> np.ndarray:
    middle = vectors.mean(axis=0)
    heights = vectors @ middle
    if heights.min() <= 0:
        hull = ConvexHull(vectors)
        return np.asarray(hull.simplices[hull.equations[:, 3] < 0])
    # The stereographic projection keeps circles, and has digits to spare for a small array.
    across = np.linalg.svd(middle[None])[2][1:]
    flat = vectors @ across.T / (1 + heights / np.linalg.norm(middle))[:, None]
    return np.asarray(Delaunay(flat).simplices)


def _on_plane(
    domain: Domain, points: np.ndarray, margin: float
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Copies of the points, a period away, stand beyond each seam."""
    middle, half = domain.lower + domain.extent / 2, domain.extent / 2
    owners, places = [], []
    for shift in itertools.product(*[(0, -p, p) if p else (0,) for p in domain.periods]):
        moved = points + shift - middle
        near = ((np.abs(moved) <= half + margin) | (domain.periods == 0)).all(axis=1)
        owners.append(np.flatnonzero(near))
        places.append(moved[near])
    owner, place = np.concatenate(owners), np.concatenate(places)
    copies = Delaunay(place - place.mean(axis=0)).simplices
    corners = owner[copies]
    # Of a triangle's copies, the one whose lowest-numbered corner is an original stands for all.
    original = copies[np.arange(len(copies)), corners.argmin(axis=1)] < len(points)
    kept = original & (corners != np.roll(corners, 1, axis=1)).all(axis=1)
    return corners[kept], [place[copies[kept, k]] - place[copies[kept, 0]] for k in (1, 2)]
