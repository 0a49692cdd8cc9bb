"""Say where a set may be, and about how large. Cheap and generous: `resolve` decides."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cohsets._compile.scalar import helper, jit
from cohsets._geometry.chart import embedded
from cohsets._geometry.domain import Domain
from cohsets._sets import constants
from cohsets._sets.criteria import STANDARD

TILE_NODES = (4096, 128, 32)
"""Along the side of a tile's lattice, by dimension."""
REACH = 12
"""Nodes from a peak to the widest ball that is tried. A larger set grows from that ball."""


@dataclass(frozen=True, eq=False)
class Proposal:
    """The fluid within `reach` of any of `points` (axes, count), at the window's start."""

    points: np.ndarray
    reach: float
    radius: float
    """Of the ball of its measure."""
    centre: np.ndarray

    @classmethod
    def ball(cls, centre: np.ndarray, radius: float) -> Proposal:
        return cls(np.array(centre, float)[:, None], radius, radius, np.array(centre, float))


def low_stretch_balls(
    domain: Domain, paths: np.ndarray, shape: tuple[int, ...], wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes that hardly deform, amid fluid that stays with them and is sheared.

    `paths` (times, axes, nodes) are those of a lattice of this shape, and `wanted` says which
    nodes may be chosen. Returns the nodes, and the radius in nodes of the ball around each.
    """
    places = embedded(domain, paths)
    counts = np.array(shape)
    half, most = round(constants.STRONG_RADIUS), constants.MOST_STRETCH
    inverse, least = _inverse_stretch(places, counts, 0, 1)
    inverse, wide = (
        ndimage.gaussian_filter(
            values.reshape(shape), constants.BLUR * constants.NODES_PER_CELL, mode="nearest"
        )
        for values in (inverse, _inverse_stretch(places, counts, half, half)[0])
    )
    peaks = _peaks(inverse, 1, 1 / most, wanted)
    radii = _radii(places, least, counts, peaks, *_shells(len(shape), REACH), STANDARD.contrast)
    # A strong eddy may be sheared right to its centre, and yet keep its width. The largest ball
    # of fluid that does so is its inner part.
    depth = ndimage.distance_transform_edt(np.pad(wide > 1 / most, 1))
    depth = ndimage.uniform_filter(depth[(slice(1, -1),) * len(shape)])
    middles = _peaks(depth, half, half, wanted & (depth.ravel() < REACH))
    return (
        np.append(peaks[radii > 0], middles),
        np.append(radii[radii > 0], depth.ravel()[middles] + half / 2),
    )


def _peaks(values: np.ndarray, apart: int, least: float, wanted: np.ndarray) -> np.ndarray:
    """Highest first."""
    peaks = (values == ndimage.maximum_filter(values, 2 * apart + 1)) & (values > least)
    nodes = np.flatnonzero(peaks.ravel() & wanted)
    return nodes[np.argsort(-values.ravel()[nodes], kind="stable")]


@functools.cache
def _shells(ndim: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Offsets in order of distance, and where those of each whole distance end."""
    offsets = np.indices((2 * reach + 1,) * ndim).reshape(ndim, -1).T - reach
    distance = np.linalg.norm(offsets, axis=1).round()
    order = np.argsort(distance, kind="stable")
    return offsets[order], np.searchsorted(distance[order], np.arange(reach + 1), "right")


@helper
def _square(places: np.ndarray, a: int, b: int, time: int) -> float:
    total = 0.0
    for axis in range(places.shape[2]):
        total += (places[a, time, axis] - places[b, time, axis]) ** 2
    return total


@jit
def _inverse_stretch(
    places: np.ndarray, shape: np.ndarray, behind: int, ahead: int
) -> tuple[np.ndarray, np.ndarray]:
    """One over the mean squared stretching, and one over the most stretching at any time, of the
    segments along each axis from `behind` a node to `ahead` of it. Both are 0 where lost."""
    count, times = places.shape[:2]
    inverse, least, starts, ends = np.zeros(count), np.zeros(count), shape.copy(), shape.copy()
    for node in range(count):
        first, mean, most, stride = 0.0, 0.0, 0.0, count
        for axis, size in enumerate(shape):
            stride //= size
            index = node // stride % size
            starts[axis] = (
                node + (min(max(index - behind, 0), size - 1 - behind - ahead) - index) * stride
            )
            ends[axis] = starts[axis] + (behind + ahead) * stride
        for time in range(times):
            square = 0.0
            for axis in range(len(shape)):
                square += _square(places, starts[axis], ends[axis], time)
            first = first if time else square
            mean, most = mean + square / times, max(most, square)
        if mean > 0 and first > 0:
            inverse[node], least[node] = first / mean, np.sqrt(first / most)
    return inverse, least


@jit
def _radii(
    places: np.ndarray,
    inverse: np.ndarray,
    shape: np.ndarray,
    peaks: np.ndarray,
    offsets: np.ndarray,
    ends: np.ndarray,
    least_contrast: float,
) -> np.ndarray:
    """Of balls that travel with a peak, the one that best joins the share of its fluid that never
    leaves with shear on its edge. The radius is that of the fluid which stays; 0 for none."""
    ndim, radii, at = len(shape), np.zeros(len(peaks)), shape.copy()
    for number, peak in enumerate(peaks):
        rest = peak
        for axis in range(ndim - 1, -1, -1):
            at[axis], rest = rest % shape[axis], rest // shape[axis]
        staying, best, total, lengths, distances = np.zeros(len(ends)), 0.0, 1.0, 0.0, 0.0
        for shell in range(1, len(ends)):
            present, edge = 0, 0.0
            for entry in range(ends[shell - 1], ends[shell]):
                node = 0
                for axis in range(ndim):
                    index = at[axis] + offsets[entry, axis]
                    inside = node >= 0 and 0 <= index < shape[axis]
                    node = node * shape[axis] + index if inside else -1
                if node < 0:
                    continue
                present, edge, furthest = present + 1, edge + inverse[node], 0.0
                for time in range(places.shape[1]):
                    square = _square(places, peak, node, time)
                    furthest = max(furthest, square) if square >= 0 else np.inf
                if furthest < np.inf:
                    lengths += np.sqrt(_square(places, peak, node, 0))
                    distances += shell
                    needed = np.sqrt(furthest) * distances / lengths + 0.5
                    if needed < len(ends):
                        staying[max(int(needed), shell)] += 1
            total += staying[shell]
            share = total / ends[shell]
            merit = share * (1 - least_contrast * edge / max(present, 1))
            if shell > 1 and merit > best:
                best, radii[number] = merit, (shell + 0.5) * share ** (1 / ndim)
    return radii
