"""A part of a velocity field, so that a small region of a large file holds little in memory."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from cohsets._dynamics.data import VelocityField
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
    read = functools.partial(_read_part, field.read, (slice(None), *np.ix_(*indices)))
    return dataclasses.replace(field, axes=tuple(axes), periodic=tuple(periodic), read=read)


def _read_part(read: Callable[[int], np.ndarray], nodes: Any, index: int) -> np.ndarray:
    return read(index)[nodes]
