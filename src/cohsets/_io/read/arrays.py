"""Velocity and tracks that are already in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cohsets._clock import Clock
from cohsets._dynamics.data import TrackTable, VelocityField
from cohsets._errors import CohsetsError
from cohsets._io.read.fields.screening import find_fills
from cohsets._io.read.grids.rectilinear import (
    Axis,
    Rectilinear,
    RectilinearBlock,
    sort_axis,
    sort_latitude,
    sort_longitude,
)
from cohsets._io.read.plausibility import plausible, sampled_times
from cohsets._io.read.request import Log
from cohsets._io.read.times import Times, describe_clock, from_objects
from cohsets._io.read.tracks.cleaning import Fixes, assemble


@dataclass(frozen=True, eq=False)
class _ArrayReader:
    components: tuple[np.ndarray, ...]
    order: np.ndarray
    resample: RectilinearBlock
    fills: tuple[float, ...]

    def __call__(self, index: int) -> np.ndarray:
        arrays = [_floats(c[self.order[index]], "velocity").T for c in self.components]
        if self.fills:
            arrays = [np.where(np.isin(each, self.fills), np.nan, each) for each in arrays]
        block = self.resample.blocks[0]
        if tuple(map(len, block)) != arrays[0].shape:
            arrays = [each[np.ix_(*block)] for each in arrays]
        result = self.resample(arrays)
        result[:, ~np.isfinite(result).all(axis=0)] = np.nan
        return result


def field_from_arrays(
    times: Any,
    axes: Sequence[Any],
    velocity: Sequence[Any],
    *,
    spherical: bool = False,
    periodic: bool | Sequence[bool] = False,
) -> VelocityField:
    """A field from `axes` = (x, y[, z]) and `velocity` = (u, v[, w]), each (time, [z,] y, x).

    On the sphere the axes are degrees, velocity is in m/s, and numeric times are seconds.
    Otherwise velocity is in axis units per unit of time, or per second if the times are dates.
    """
    log = Log({"format": "arrays"})
    ndim = len(axes)
    if not 1 <= ndim <= 3 or len(velocity) != ndim or (spherical and ndim != 2):
        raise CohsetsError(
            f"There are {ndim} axes and {len(velocity)} velocity components. Give one component "
            "for each of 1 to 3 axes (2 on the sphere), as in axes=(x, y), velocity=(u, v)."
        )
    stamps = _times(times)
    nodes = [_floats(axis, name) for axis, name in zip(axes, "xyz", strict=False)]
    components = tuple(np.asanyarray(component) for component in velocity)
    shape = (stamps.values.size, *(axis.size for axis in nodes[::-1]))
    if any(axis.ndim != 1 for axis in (stamps.values, *nodes)):
        raise CohsetsError("Times and axes must each be one-dimensional, not a meshgrid.")
    for name, component in zip("uvw", components, strict=False):
        if component.shape != shape:
            raise CohsetsError(
                f"{name} has shape {component.shape}, but the times and axes need {shape}, which "
                f"is (time, {', '.join('xyz'[:ndim][::-1])}). Transpose it."
            )
    order = np.argsort(stamps.values)
    ordered = stamps.values[order]
    if not ordered.size or not np.isfinite(ordered).all() or np.any(np.diff(ordered) == 0):
        raise CohsetsError("The times must be finite, with no duplicates. Remove those steps.")
    clock = stamps.clock
    wraps = np.ravel(periodic)
    if wraps.dtype != bool or wraps.size not in (1, ndim):
        raise CohsetsError(f"periodic must be True, False, or {ndim} of them, one for each axis.")
    if spherical:
        sorted_axes = [sort_longitude(nodes[0], "x"), sort_latitude(nodes[1], "y")]
        if wraps[0] and sorted_axes[0].period is None:
            raise CohsetsError("The longitudes do not circle the globe. Leave out periodic.")
        if not clock.in_seconds:
            clock = Clock("seconds")
            log.note("Times are taken as seconds, and velocity as m/s.")
    else:
        wraps = np.broadcast_to(wraps, ndim)
        sorted_axes = [_flat_axis(nodes[k], k, wraps[k], components, log) for k in range(ndim)]
    grid = Rectilinear([sorted_axes] * ndim)
    sampled = order[sampled_times(len(order), shape[1:])]
    fills = find_fills([_floats(c[sampled], "velocity") for c in components], "the velocity", log)
    whole = grid.part(tuple(np.arange(len(axis)) for axis in grid.axes))
    reader = _ArrayReader(components, order, whole, fills)
    log.facts["calendar"] = describe_clock(clock)
    field = VelocityField(
        grid.axes, ordered, reader, grid.periodic, spherical, "1", clock, log.provenance()
    )
    return plausible(field, "the arrays", from_files=False)


def tracks_from_arrays(
    times: Any, positions: Sequence[Any], *, ids: Any = None, spherical: bool = False
) -> TrackTable:
    """Tracks from `positions` = (x, y[, z]), each (track, time), or each flat beside `ids`."""
    if not 1 <= len(positions) <= 3 or (spherical and len(positions) != 2):
        raise CohsetsError(
            f"There are {len(positions)} coordinates. Give 1 to 3 (2 on the sphere), as in "
            "positions=(x, y)."
        )
    columns, stamps = [_floats(each, "positions") for each in positions], _times(times)
    shape = columns[0].shape
    fitting = all(each.shape == shape for each in columns) and len(shape) in (1, 2)
    if not fitting or stamps.values.shape not in (shape, shape[-1:]):
        raise CohsetsError(
            f"The positions have shapes {', '.join(str(each.shape) for each in columns)} and the "
            f"times {stamps.values.shape}. Give each coordinate as (track, time), or give flat "
            "columns of one length with ids."
        )
    if ids is None and len(shape) == 1:
        raise CohsetsError("Flat columns need ids, which say what track each row belongs to.")
    labels = np.arange(shape[0]) if ids is None else np.asarray(ids)
    if labels.shape != shape[:1] or any(label is None or label != label for label in set(labels)):
        raise CohsetsError(f"ids must be {shape[0]} labels, with none missing.")
    labels = labels.astype(str) if labels.dtype.kind == "O" else labels
    fixes = Fixes(
        "the arrays",
        np.repeat(labels, shape[1]) if len(shape) == 2 else labels,
        replace(stamps, values=np.broadcast_to(stamps.values, shape).ravel()),
        np.stack([each.ravel() for each in columns], axis=1),
        spherical,
    )
    return assemble([fixes], Log({"format": "arrays"}))


def _floats(values: Any, name: str) -> np.ndarray:
    try:
        return np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise CohsetsError(
            f"{name} must be a rectangular array of numbers; fill any gaps with NaN."
        ) from error


def _times(times: Any) -> Times:
    values = np.asanyarray(times)
    if values.dtype.kind in "fiu":
        return Times(_floats(values, "times"), Clock())
    return from_objects(values, "the arrays")


def _flat_axis(
    nodes: np.ndarray, k: int, periodic: bool, components: Sequence[np.ndarray], log: Log
) -> Axis:
    """The axis, less its last node if that is the first one over again."""
    axis = sort_axis(nodes, "xyz"[k], periodic)
    if not periodic or len(nodes) < 3:
        return axis
    ends = np.stack(
        [_floats(c.take(axis.order[[0, -1, 1]], -1 - k), "velocity") for c in components]
    )
    first, last, second = np.nan_to_num(np.moveaxis(ends, -1 - k, 0))
    if not np.abs(last - first).max() < 1e-4 * np.abs(second - first).max():
        return axis
    log.note(f"The last node of {'xyz'[k]} repeats the first, so the period is the axis's span.")
    return Axis(axis.nodes[:-1], axis.order[:-1], float(np.ptp(axis.nodes)))
