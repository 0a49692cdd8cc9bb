"""Stiffness and mass of the dynamic Laplacian, summed over triangles and averaged over time."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cohsets._dynamics.base import Dynamics
from cohsets._geometry.delaunay import gram, triangle_areas, triangulate
from cohsets._geometry.domain import Domain
from cohsets._geometry.grid import Grid
from cohsets._operators.elements import inverse_metric, stiffness
from cohsets._runtime.progress import with_progress
from cohsets._runtime.threads import thread_map

_SIDES = [0, 0, 1], [1, 2, 2]
_STIFFEST = 50.0  # two tracks that pass within a hundredth of their spacing are not welded
_PROBE = 1e-5  # of a triangle: the copy whose stretching stands for the whole
_THINNEST = 1e-12  # squared; rounding hides the width of a triangle that is thinner than this
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False)
class Elements:
    points: np.ndarray
    """Where each node is first seen."""
    stiffness: sparse.csr_array
    mass: np.ndarray
    """Lumped: a third of each triangle goes to each of its corners."""
    rim: np.ndarray
    """Whether triangles fail to surround the node when it is first seen."""
    exposure: np.ndarray
    """The share of the full turn about the node that no triangle covers, averaged over time."""


def _links(size: int, corners: np.ndarray, entries: np.ndarray) -> sparse.csr_array:
    """The entries above the diagonal, from the rows k01, k02 and k12."""
    ends = corners[:, _SIDES[0]].T.ravel(), corners[:, _SIDES[1]].T.ravel()
    return sparse.csr_array((entries.ravel(), (np.minimum(*ends), np.maximum(*ends))), (size, size))


def _completed(links: sparse.csr_array) -> sparse.csr_array:
    diagonal = sparse.diags_array(-links.sum(axis=0) - links.sum(axis=1), format="csr")
    return sparse.csr_array(links + diagonal + links.T)


def _lumped(size: int, corners: np.ndarray, areas: np.ndarray) -> np.ndarray:
    return np.bincount(corners.ravel(), np.repeat(areas / 3, 3), size)


def _uncovered(size: int, corners: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """1 less the angles at each node, in turns. On the sphere this leaves a little everywhere."""
    g11, g12, g22 = metric
    angles = np.arctan2(2 * triangle_areas(metric), [g12, g11 - g12, g22 - g12])
    covered = np.bincount(corners.T.ravel(), angles.ravel(), size) / (2 * np.pi)
    return np.asarray(np.where(_on_rim(size, corners), 1 - covered, 0).clip(0))


def _on_rim(size: int, corners: np.ndarray) -> np.ndarray:
    """The nodes of sides that only one triangle has, and those in no triangle."""
    sides = _links(size, corners, np.ones((3, len(corners)), np.int8)).tocoo()
    rim = np.bincount(corners.ravel(), minlength=size) == 0
    rim[sides.row[sides.data == 1]] = rim[sides.col[sides.data == 1]] = True
    return np.asarray(rim)


def from_snapshots(
    domain: Domain, snapshots: Iterable[np.ndarray], count: int, at_sea: bool
) -> Elements:
    """From `count` arrays of the tracks' positions, with NaN for those that are absent."""

    def terms(positions: np.ndarray) -> tuple[np.ndarray, sparse.csr_array, np.ndarray, np.ndarray]:
        size, present = len(positions), np.isfinite(positions[:, 0])
        corners, metric = triangulate(domain, positions[present], at_sea)
        corners, areas = np.flatnonzero(present).astype(np.int32)[corners], triangle_areas(metric)
        entries = np.array(stiffness(*inverse_metric(*metric), areas))
        entries *= np.minimum(1, _STIFFEST / np.abs(entries).max(axis=0))
        uncovered = _uncovered(size, corners, metric) * present
        return positions, _links(size, corners, entries), _lumped(size, corners, areas), uncovered

    each = iter(with_progress(thread_map(terms, snapshots), count, "Triangulating"))
    points, links, mass, exposure = next(each)
    points, rim, sums = points.copy(), exposure > 0, [links]
    for positions, links, areas, uncovered in each:
        new = np.isnan(points[:, 0])
        points[new], rim[new] = positions[new], uncovered[new] > 0
        mass, exposure = mass + areas, exposure + uncovered
        sums.append(links)
        # Adding matrices of like size keeps the work from growing as the square of the times.
        while len(sums) > 1 and 2 * sums[-1].nnz >= sums[-2].nnz:
            sums.append(sums.pop() + sums.pop())
    while len(sums) > 1:
        sums.append(sums.pop() + sums.pop())
    return Elements(points, _completed(sums.pop() / count), mass / count, rim, exposure / count)


def _mesh(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The corners of the grid's cells, and two triangles in each cell that takes part."""
    axes = [np.linspace(*side, n + 1) for side, n in zip(grid.bounds, grid.shape, strict=True)]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    number = np.arange(nodes[..., 0].size).reshape(nodes.shape[:2])
    if grid.domain.periodic[0]:
        number[-1] = number[0]
    if grid.domain.periodic[1]:
        number[:, -1] = number[:, 0]
    if grid.domain.spherical:
        poles = np.abs(axes[1]) > 90 - _ROUNDING
        number[:, poles] = number[0, poles]
    cells = grid.to_array(np.ones(grid.size, bool), False)
    a, b, c, d = (
        n[cells] for n in (number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:])
    )
    corners = np.concatenate([np.column_stack([a, b, c]), np.column_stack([a, c, d])])
    corners = corners[(corners != np.roll(corners, 1, axis=1)).all(axis=1)]
    used, corners = np.unique(corners, return_inverse=True)
    return nodes.reshape(-1, 2)[used], corners.reshape(-1, 3)


def from_flow(dynamics: Dynamics, grid: Grid, times: np.ndarray, step: float) -> Elements:
    """Each triangle keeps its first mass: the weighted form of Froyland and Kwok (2020)."""
    domain, (points, corners) = grid.domain, _mesh(grid)
    origin = points[corners[:, :1]]
    offsets = domain.displacement(origin, points[corners])
    areas, middle = (
        triangle_areas(gram(offsets[:, 1], offsets[:, 2])),
        offsets.mean(axis=1)[:, None],
    )
    shrunk = middle + _PROBE * (offsets - middle)
    probes = domain.unembed(domain.embed(origin) + shrunk) if domain.spherical else origin + shrunk
    mean = np.zeros((3, len(corners)))
    block = max(1, 2**21 // len(times))
    for first in range(0, len(corners), block):
        own = slice(first, first + block)
        paths = dynamics.paths(probes[own].reshape(-1, 2), times, step, "float64")
        for probe in paths.reshape(len(times), -1, 3, 2):
            edges = dynamics.domain.displacement(probe[:, :1], probe[:, 1:]) / _PROBE
            g11, g12, g22 = gram(edges[:, 0], edges[:, 1])
            width = _THINNEST * (g11 + g22)
            mean[:, own] += np.array(inverse_metric(g11 + width, g12, g22 + width)) / len(times)
    kept = np.isfinite(mean).all(axis=0)
    size, corners, areas = len(points), corners[kept], areas[kept]
    h11, h12, h22 = mean[:, kept]
    links = _links(size, corners, np.array(stiffness(h11, h12, h22, areas)))
    exposure = _uncovered(size, corners, gram(offsets[kept, 1], offsets[kept, 2]))
    mass = _lumped(size, corners, areas)
    return Elements(points, _completed(links), mass, _on_rim(size, corners), exposure)
