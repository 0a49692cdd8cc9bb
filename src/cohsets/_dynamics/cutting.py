"""A part of a velocity field, so that a small region of a large file holds little in memory."""

import dataclasses
from collections.abc import Callable

import numpy as np

from cohsets._dynamics.data import Frames, Nodes, VelocityField
from cohsets._dynamics.splines import MARGIN
from cohsets._geometry.domain import Domain


def cut_field(field: VelocityField, spacing: np.ndarray, domain: Domain) -> VelocityField:
    """The nodes that the splines need within `domain`, which may run on through a seam."""
    axes, periodic, indices = list(field.axes), list(field.periodic), []
    for k, (axis, wraps) in enumerate(zip(field.axes, field.periodic, strict=True)):
        low, high = (np.array(domain.bounds[k]) - axis[0]) / spacing[k]
        nodes = np.arange(int(np.floor(low)) - MARGIN, int(np.ceil(high)) + MARGIN + 1)
        if not wraps:
            nodes = nodes[(nodes >= 0) & (nodes < len(axis))]
        if len(nodes) < len(axis):
            axes[k], periodic[k] = axis[0] + nodes * spacing[k], False
            indices.append(nodes % len(axis))
        else:
            indices.append(np.arange(len(axis)))
    if all(new is old for new, old in zip(axes, field.axes, strict=True)):
        return field
    block = tuple(indices)
    return dataclasses.replace(
        field,
        axes=tuple(axes),
        periodic=tuple(periodic),
        read=part_of(field.read, block),
        height=field.height and part_of(field.height, block),
        causes=field.causes and part_of(field.causes, block),
    )


def part_of(read: Callable[[int], np.ndarray], nodes: Nodes) -> Frames:
    return read.part(nodes) if isinstance(read, Frames) else _Cropped(read, nodes)


@dataclasses.dataclass(frozen=True, eq=False)
class _Cropped(Frames):
    read: Callable[[int], np.ndarray]
    nodes: Nodes

    def __call__(self, index: int) -> np.ndarray:
        values = self.read(index)
        for axis, nodes in enumerate(self.nodes, values.ndim - len(self.nodes)):
            if (np.diff(nodes) == 1).all():  # nothing is copied but the block itself
                values = values[(slice(None),) * axis + (slice(nodes[0], nodes[-1] + 1),)]
            else:
                values = values.take(nodes, axis)
        return values.copy()

    def part(self, nodes: Nodes) -> Frames:
        return _Cropped(self.read, nested(self.nodes, nodes))


def nested(outer: Nodes, inner: Nodes) -> Nodes:
    """A block of a block, as a block of the whole grid."""
    return tuple(whole[own] for whole, own in zip(outer, inner, strict=True))
