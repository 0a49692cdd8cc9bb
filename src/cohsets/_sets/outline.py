"""Smooth outlines of a candidate's sets, and the cells of a raster that they cover."""

from __future__ import annotations

import itertools

import contourpy
import numpy as np

from cohsets._geometry.grid import Grid
from cohsets._geometry.patch import from_offsets
from cohsets._sets.candidate import Candidate


def signed_function(candidate: Candidate, level: int, time: int) -> np.ndarray:
    """By box, the function less its threshold: positive in the set and negative elsewhere."""
    values, inside = candidate.functions[time].astype(float), candidate.levels[time] <= level
    rest = len(values) - int(inside.sum())
    if rest in (0, len(values)):
        return np.where(inside, 1.0, -1.0)
    # Between the set's lowest value and the highest that is lower, which may be beside it.
    lowest = values[inside].min()
    threshold = (lowest + values.max(where=values < lowest, initial=0)) / 2
    return np.where(
        inside, np.maximum(values - threshold, 1e-9), -np.abs(values - threshold) - 1e-9
    )


def outline(candidate: Candidate, signed: np.ndarray, time: int) -> tuple[list[np.ndarray], float]:
    """Rings (vertices, 2) with the set on their left, and the area that they hold."""
    patch = candidate.patch
    field, axes = signed.reshape(patch.shape), []
    for axis, (count, side) in enumerate(zip(patch.shape, patch.sides.tolist(), strict=True)):
        along = side * (np.arange(count) + (1 - count) / 2)
        if patch.wraps[axis]:  # cut where the set is thinnest, and end exactly a period later
            first = int((field > 0).sum(axis=1 - axis).argmin())
            field = field.take(np.arange(first, first + count + 1), axis, mode="wrap")
            along = along[first] + side * np.arange(count + 1)
        axes.append(along)
    generator = contourpy.contour_generator(*axes, field.T, fill_type="ChunkCombinedOffset")
    (points,), (ends,) = generator.filled(0, np.inf)
    if points is None or ends is None:
        return [], 0.0
    x, y = points.T
    twice = x[:-1] * y[1:] - x[1:] * y[:-1]
    twice[ends[1:-1] - 1] = 0  # from the end of one ring to the start of the next
    places = from_offsets(patch.domain, points.T, patch.centres[time]).T
    rings = [places[start : end - 1] for start, end in itertools.pairwise(ends)]
    return [
        continuous(ring, patch.domain.periods * patch.domain.spherical) for ring in rings
    ], float(twice.sum() / 2)


def continuous(ring: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """With no jump of a period between one vertex and the next."""
    for axis, period in enumerate(periods.tolist()):
        if period and np.ptp(ring[:, axis]) > period / 2:
            ring = ring.copy()
            ring[:, axis] = np.unwrap(ring[:, axis], period=period)
    return ring


def covered_boxes(
    grid: Grid, candidate: Candidate, signed: np.ndarray, time: int, reach: float
) -> np.ndarray:
    """Those whose centres are inside the set, which lies within `reach` of its patch's centre."""
    domain, patch = grid._domain, candidate.patch
    centre = domain.wrap(patch.centres[time])
    near = domain.grown(tuple(zip(centre, centre, strict=True)), 1.05 * reach / domain.unit)
    ranges = []
    for axis, ((low, high), count, side) in enumerate(
        zip(near, grid.shape, grid.box_size.tolist(), strict=True)
    ):
        first, last = (int((x - domain.bounds[axis][0]) // side) for x in (low, high))
        if domain.periodic[axis]:
            ranges.append(np.arange(first, min(last + 1, first + count)) % count)
        else:
            ranges.append(np.arange(max(first, 0), min(last + 1, count)))
    boxes = grid._box.reshape(grid.shape)[np.ix_(*ranges)].ravel()
    boxes = np.unique(boxes) if grid.size < grid._box.size else boxes
    offsets = patch.offsets(grid.centres[boxes].T.copy()[None], time)[0]
    return boxes[patch.interpolated(signed, offsets) > 0]
