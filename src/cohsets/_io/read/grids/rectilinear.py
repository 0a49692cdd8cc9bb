"""Bring values on any one-dimensional axes onto ascending, evenly spaced ones."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._dynamics.data import Nodes
from cohsets._errors import CohsetsError

_EVEN_WITHIN = 0.01
"""Share of a step by which nodes may stray, as rounded and single-precision coordinates do."""
_MOST_REFINEMENT = 4
_HOLE = 5
"""A step this many times those beside it parts two patches of data."""


@dataclass(frozen=True, eq=False)
class Axis:
    nodes: np.ndarray
    """Ascending, and distinct."""
    order: np.ndarray
    """Where each node is in the stored array."""
    period: float | None = None

    @property
    def steps(self) -> np.ndarray:
        closing = [self.nodes[0] + self.period] if self.period else []
        return np.diff(np.append(self.nodes, closing))


def sort_axis(values: np.ndarray, owner: str, periodic: bool = False) -> Axis:
    values = np.asarray(values, dtype=np.float64)
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise CohsetsError(f"{owner} must be two or more finite numbers in a row. Mend it.")
    order = np.argsort(values, kind="stable")
    nodes = values[order]
    if (repeats := np.flatnonzero(np.diff(nodes) == 0)).size:
        raise CohsetsError(f"{owner} holds {nodes[repeats[0]]:g} twice. Remove the repeat.")
    period = nodes[-1] - nodes[0] + (nodes[1] - nodes[0] + nodes[-1] - nodes[-2]) / 2
    return Axis(nodes, order, float(period) if periodic else None)


def sort_latitude(values: np.ndarray, owner: str) -> Axis:
    axis = sort_axis(values, owner)
    if np.abs(axis.nodes).max() > 90.001:
        raise CohsetsError(
            f"{owner} runs from {axis.nodes[0]:g} to {axis.nodes[-1]:g}, which is not latitude. "
            "If the grid is flat, give its unit, such as --coordinates km."
        )
    return Axis(axis.nodes.clip(-90, 90), axis.order)


def sort_longitude(values: np.ndarray, owner: str) -> Axis:
    """Longitude that runs on through any seam, and is periodic if it circles the globe."""
    values = np.asarray(values, dtype=np.float64)
    if values.ndim == 1 and np.isfinite(values).all() and values.size:
        if np.abs(values).max() > 1080:
            raise CohsetsError(
                f"{owner} reaches {np.abs(values).max():g}, which is not longitude. "
                "If the grid is flat, give its unit, such as --coordinates km."
            )
        values = np.unwrap(values, period=360)
    axis = sort_axis(values, owner)
    once = axis.nodes < axis.nodes[0] + 360 - 0.1 * axis.steps.min()
    axis = Axis(axis.nodes[once], axis.order[once], 360.0)
    gaps = axis.steps
    widest = int(np.argmax(gaps))
    if len(gaps) > 3 and gaps[widest] <= 1.5 * np.partition(gaps, -2)[-2]:
        nodes, order, period = axis.nodes, axis.order, axis.period
    else:
        order, period = np.roll(axis.order, -widest - 1), None
        nodes = np.concatenate([axis.nodes[widest + 1 :] - 360, axis.nodes[: widest + 1]])
    turns = (
        -1 if nodes[-1] > 360.001 and nodes[0] >= 180 else int(nodes[0] < -180.001 and not period)
    )
    return Axis(nodes + 360 * turns, order, period)


def aligned_longitude(axis: Axis, west: float) -> Axis:
    """The same nodes, numbered as those of another grid that starts at `west` are."""
    if not axis.period:
        return Axis(axis.nodes + 360 * np.round((west - axis.nodes[0]) / 360), axis.order)
    low = west - axis.steps.min() / 2
    nodes = low + (axis.nodes - low) % 360
    order = np.argsort(nodes)
    return Axis(nodes[order], axis.order[order], axis.period)


def even_axis(axes: Sequence[Axis]) -> np.ndarray:
    """Even nodes, as fine as the given ones, over the span that all of them cover."""
    first = axes[0]
    step = float(first.steps.mean())
    even = first.nodes[0] + step * np.arange(len(first.nodes))
    if np.abs(even - first.nodes).max() > _EVEN_WITHIN * step:
        step = max(float(first.steps.min()), step / _MOST_REFINEMENT)
    if first.period:
        count = round(first.period / step)
        return first.nodes[0] + first.period / count * np.arange(count)
    low, high = max(a.nodes[0] for a in axes), min(a.nodes[-1] for a in axes)
    return np.linspace(low, high, max(2, round((high - low) / step) + 1))


def lagrange_weights(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Weights of the polynomial through each row of `nodes`, at the matching point."""
    weights = np.ones((len(points), nodes.shape[-1]))
    for k in range(nodes.shape[-1]):
        for other in range(nodes.shape[-1]):
            if other != k:
                weights[:, k] *= (points - nodes[..., other]) / (nodes[..., k] - nodes[..., other])
    # A point on a node must not inherit the NaN of land beside it.
    return np.where(np.abs(weights) < 1e-9, 0.0, weights)


class AxisResampler:
    """Cubic interpolation along one axis, linear beside missing values, or mere reordering."""

    def __init__(self, axis: Axis, target: np.ndarray) -> None:
        nodes, self.order = axis.nodes, axis.order
        self.stencils: list[tuple[np.ndarray, np.ndarray]] = []
        slack = _EVEN_WITHIN * axis.steps.mean()
        if len(nodes) == len(target) and np.abs(nodes - target).max() <= slack:
            return
        order = axis.order
        if axis.period:
            target = nodes[0] + (target - nodes[0]) % axis.period
            nodes = np.concatenate([nodes[-2:] - axis.period, nodes, nodes[:2] + axis.period])
            order = np.concatenate([order[-2:], order, order[:2]])
        steps = np.diff(nodes)
        beside = np.pad(steps, 1, mode="reflect" if len(steps) > 1 else "edge")
        holes = np.append(0, np.cumsum(steps > _HOLE * np.maximum(beside[:-2], beside[2:])))
        cell = np.clip(np.searchsorted(nodes, target, side="right") - 1, 0, len(nodes) - 2)
        for width in (min(4, len(nodes)), 2):
            start = np.clip(cell - (width - 1) // 2, 0, len(nodes) - width)
            stencil = start[:, None] + np.arange(width)
            weights = lagrange_weights(nodes[stencil], target)
            across = holes[stencil[:, 0]] != holes[stencil[:, -1]]
            weights[across & (np.count_nonzero(weights, axis=1) > 1)] = np.nan
            heaviest = np.take_along_axis(stencil, np.abs(weights).argmax(1)[:, None], 1)
            self.stencils.append((order[np.where(weights == 0, heaviest, stencil)], weights))

    def part(self, targets: np.ndarray) -> tuple[np.ndarray, "AxisResampler"]:
        """The stored indices that these targets need, and a resampler from only those."""
        part = copy.copy(self)
        if not self.stencils:
            needed, part.order = np.unique(self.order[targets], return_inverse=True)
            return needed, part
        needed = np.unique(np.hstack([index[targets] for index, _ in self.stencils]))
        part.stencils = [
            (np.searchsorted(needed, index[targets]), weights[targets])
            for index, weights in self.stencils
        ]
        return needed, part

    def __call__(self, values: np.ndarray, axis: int) -> np.ndarray:
        if not self.stencils:
            in_order = np.array_equal(self.order, np.arange(values.shape[axis]))
            return values if in_order else values.take(self.order, axis)
        values = np.moveaxis(values, axis, -1)
        cubic, linear = (
            sum(values[..., index[:, k]] * weights[:, k] for k in range(index.shape[1]))
            for index, weights in self.stencils
        )
        return np.moveaxis(np.where(np.isnan(cubic), linear, cubic), -1, axis)


class Rectilinear:
    """Resamples each of several arrays from its own axes to one even grid."""

    leaves_out_land = False

    def __init__(
        self, axes: Sequence[Sequence[Axis]], target: tuple[np.ndarray, ...] | None = None
    ) -> None:
        self.axes = target or tuple(even_axis(along) for along in zip(*axes, strict=True))
        self.periodic = tuple(axis.period is not None for axis in axes[0])
        self._resamplers = [list(map(AxisResampler, own, self.axes)) for own in axes]
        self.resampled = any(r.stencils for own in self._resamplers for r in own)

    def part(self, nodes: Nodes) -> "RectilinearBlock":
        return RectilinearBlock(self._resamplers, nodes)


class RectilinearBlock:
    """Resamples to some nodes of the even grid, from the `blocks` of the arrays that they need."""

    def __init__(self, resamplers: Sequence[Sequence[AxisResampler]], nodes: Nodes) -> None:
        parts = [list(map(AxisResampler.part, own, nodes)) for own in resamplers]
        self.blocks = [tuple(needed for needed, _ in own) for own in parts]
        self._resamplers = [[resampler for _, resampler in own] for own in parts]
        self.outside = np.zeros([len(along) for along in nodes], bool)

    def __call__(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        result = np.empty((len(arrays), *self.outside.shape))
        for k, (values, resamplers) in enumerate(zip(arrays, self._resamplers, strict=True)):
            for axis, resample in enumerate(resamplers):
                values = resample(values, axis)
            result[k] = values
        return result
