"""Smooth outlines of a candidate's sets, and the cells of a raster that they cover."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import contourpy
import numpy as np

from cohsets._compile.scalar import brief, inlined, jit
from cohsets._geometry.chart import project, unproject
from cohsets._geometry.grid import Grid
from cohsets._geometry.patch import BoxLattice, Patch, box_offsets, diffuse, interpolate
from cohsets._sets.candidate import Candidate, boxes_of

_BINOMIAL = 1 / 4  # the filter (1, 2, 1) takes out the noise of counting points from box to box


class Drawing(NamedTuple):
    """A set at one time."""

    rings: list[np.ndarray]
    """In two dimensions, each (vertices, 2) with the set on its left."""
    area: float
    """That they hold."""
    boxes: np.ndarray
    """Of a grid, those whose centres are inside; a joined box may come more than once."""


def drawn(grid: Grid, candidate: Candidate, level: int, times: Sequence[int]) -> Iterator[Drawing]:
    patch, domain = candidate.patch, grid.domain
    sets = candidate.functions, candidate.sets.levels, level, np.array(times, np.int64)
    boxes = domain.lower, grid.box_size, np.array(grid.shape), np.array(domain.periodic)
    raster = *boxes, domain.periods, float(domain.unit)
    found = _rasterised(*sets, patch.centres, patch.lattice, raster)
    for time, (signed, cells) in zip(times, found, strict=True):
        rings, area = _outline(patch, signed, time) if domain.ndim == 2 else ([], 0.0)
        yield Drawing(rings, area, grid.box_of_cell[cells])


@jit
def _rasterised(
    functions: np.ndarray,
    levels: np.ndarray,
    level: int,
    times: np.ndarray,
    centres: np.ndarray,
    lattice: BoxLattice,
    raster: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, float],
) -> list[tuple[np.ndarray, np.ndarray]]:
    found = []
    for time in times:
        signed = _signed(functions[time], levels[time], level, lattice.shape, lattice.wraps)
        found.append((signed, _covered(signed, centres[time : time + 1], lattice, raster)))
    return found


@inlined
def _signed(
    values: np.ndarray, levels: np.ndarray, level: int, shape: np.ndarray, wraps: np.ndarray
) -> np.ndarray:
    """By box, the function less its threshold, smoothed: positive in as many boxes as the set."""
    lowest, count, signed = np.inf, 0, np.empty(len(values), np.float32)
    for box, value in enumerate(values):
        if levels[box] <= level:
            lowest, count = min(lowest, value), count + 1
    for box, value in enumerate(values):  # another peak, which the set does not reach, is cut off
        signed[box] = value - lowest if levels[box] <= level else -abs(value - lowest)
    if not count:
        signed.fill(-1)
        return signed
    diffuse(signed, signed.copy(), shape, wraps, _BINOMIAL)
    below, above = -1.0 - lowest, 1.0 + lowest
    for box in range(len(values)):
        below, above = min(below, signed[box]), max(above, signed[box])
    for _ in range(40):  # bisection for the level that keeps the size
        middle, inside = (below + above) / 2, 0
        for box in range(len(values)):
            inside += signed[box] > middle
        if inside == count:
            break
        below, above = (middle, above) if inside > count else (below, middle)
    for box in range(len(values)):
        signed[box] -= middle
    return signed


@functools.lru_cache(maxsize=256)
def _indices(shape: tuple[int, ...]) -> np.ndarray:
    return np.indices(shape[::-1], float)


def contours(values: np.ndarray) -> contourpy.ContourGenerator:
    """Of values with x first, in units of their indices. ContourPy's own factory takes longer over
    its checks than the contouring of a small field does."""
    y, x = _indices(values.shape)
    return contourpy.SerialContourGenerator(
        x,
        y,
        values.T,
        None,  # type: ignore[arg-type]
        corner_mask=False,
        line_type=contourpy.LineType.Separate,
        fill_type=contourpy.FillType.ChunkCombinedOffset,
        quad_as_tri=False,
        z_interp=contourpy.ZInterp.Linear,
    )


def _outline(patch: Patch, signed: np.ndarray, time: int) -> tuple[list[np.ndarray], float]:
    sides, shape, wraps, _, spherical = patch.lattice
    field, corner = signed.reshape(shape), (1 - shape) / 2
    for axis in (0, 1):
        if wraps[axis]:  # cut where the set is thinnest, and end exactly a period later
            first = int((field > 0).sum(axis=1 - axis).argmin())
            field = field.take(np.arange(shape[axis] + 1) + first, axis, mode="wrap")
            corner[axis] += first
    filled: Any = contours(field).filled(0, math.inf)
    (points,), (ends,) = filled
    if points is None or ends is None:
        return [], 0.0
    chart = sides, patch.centres[time], spherical
    places, area = _placed(points, ends, corner, *chart)
    return [places[start : end - 1] for start, end in itertools.pairwise(ends.tolist())], area


@brief
def _placed(
    points: np.ndarray,
    ends: np.ndarray,
    corner: np.ndarray,
    sides: np.ndarray,
    centre: np.ndarray,
    spherical: bool,
) -> tuple[np.ndarray, float]:
    """The positions of closed rings that `contours` gave, and the area that they hold."""
    offsets, area = np.empty((2, len(points))), 0.0
    for k in range(len(points)):
        for axis in range(2):
            offsets[axis, k] = (points[k, axis] + corner[axis]) * sides[axis]
    for ring in range(len(ends) - 1):
        for k in range(int(ends[ring]), int(ends[ring + 1]) - 1):
            area += (offsets[0, k] * offsets[1, k + 1] - offsets[0, k + 1] * offsets[1, k]) / 2
    periods = np.zeros(2)
    periods[0] = 360.0 * spherical
    return continuous(unproject(offsets, centre, spherical), periods), area


@brief
def continuous(ring: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """From (axes, vertices) to (vertices, axes), with no jump of a period along the ring."""
    result = np.empty((ring.shape[1], len(ring)))
    for axis, period in enumerate(periods):
        for k in range(ring.shape[1]):
            jump = ring[axis, k] - result[k - 1, axis] if k and period else 0.0
            result[k, axis] = ring[axis, k] - period * np.floor(jump / max(period, 1e-300) + 0.5)
    return result


@inlined
def _covered(
    signed: np.ndarray, centres: np.ndarray, lattice: BoxLattice, raster: Any
) -> np.ndarray:
    """The raster's cells whose centres are where `signed` is positive."""
    lower, cell, cells, periodic, periods, unit = raster
    ndim, spherical, total = len(cells), lattice.spherical, 1
    first, counts, reach = cells.copy(), cells.copy(), 0.0
    inside = box_offsets(lattice, boxes_of((signed <= 0).view(np.uint8), np.int64(0)))  # type: ignore[arg-type]
    for k in range(inside.shape[1]):
        square = 0.0
        for axis, side in enumerate(lattice.sides):
            square += (abs(inside[axis, k]) + side) ** 2
        reach = max(reach, np.sqrt(square) / unit)
    reach *= 1.12 if spherical else 1  # an arc over its chord, up to a hemisphere
    for axis in range(ndim):
        width, middle = reach, centres[0, axis] - lower[axis]
        if periods[axis]:
            middle -= periods[axis] * np.floor(
                (middle - cell[axis] * cells[axis] / 2) / periods[axis] + 0.5
            )
        if spherical and axis == 0:
            nearest = abs(centres[0, 1]) + reach
            width = reach / math.cos(math.radians(nearest)) if nearest < 90 else 360.0
        low, high = (
            math.floor((middle - width) / cell[axis]),
            math.ceil((middle + width) / cell[axis]),
        )
        if not periodic[axis]:
            low, high = max(low, 0), min(high, cells[axis])
        first[axis], counts[axis] = low, max(min(high - low, cells[axis]), 0)
        total *= counts[axis]
    points, flat = np.empty((1, ndim, total)), np.zeros(total, np.int64)
    for k in range(total):
        rest, stride = k, 1
        for axis in range(ndim - 1, -1, -1):
            index, rest = (first[axis] + rest % counts[axis]) % cells[axis], rest // counts[axis]
            points[0, axis, k] = lower[axis] + (index + 0.5) * cell[axis]
            flat[k], stride = flat[k] + index * stride, stride * cells[axis]
    offsets = project(points, centres, periods, spherical)[0]
    values, kept = interpolate(signed, offsets, lattice), 0
    for k in range(total):
        flat[kept], kept = flat[k], kept + (values[k] > 0)
    return flat[:kept]
