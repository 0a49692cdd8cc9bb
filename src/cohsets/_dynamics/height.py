"""Sea-surface height between the nodes and the times of a field."""

from typing import Any

import numpy as np

from cohsets._dynamics.time_weights import frame_weights

_CUBIC = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
"""Catmull and Rom's weights of four nodes, by power of the distance past the second."""
_LINEAR = np.array([[1, 0], [-1, 1]])


def height_at(field: Any, time: float, points: np.ndarray) -> np.ndarray:
    """By cubics, since straight lines clip an eddy's peak; beside land, linearly."""
    first = max(0, int(np.searchsorted(field.times, time)) - 2)
    _, frames, weights = frame_weights(field.times[first : first + 4], np.array([time]))
    used = np.abs(weights) > 1e-9
    blend = zip(frames[used], weights[used], strict=True)
    height = np.asarray(sum(weight * field.height(first + int(k)) for k, weight in blend))
    cells = []
    for k, (axis, x) in enumerate(zip(field.axes, points.T, strict=True)):
        if field.spherical and k == 0:
            west = axis.mean() - 180
            x = west + (x - west) % 360
        cells.append((x - axis[0]) * (len(axis) - 1) / (axis[-1] - axis[0]))
    position = np.array(cells)
    values = _interpolated(height, position, field.periodic, _CUBIC)
    coastal = np.isnan(values)
    values[coastal] = _interpolated(height, position[:, coastal], field.periodic, _LINEAR)
    return values


def _interpolated(
    values: np.ndarray, position: np.ndarray, periodic: tuple[bool, ...], basis: np.ndarray
) -> np.ndarray:
    width, cells = len(basis), np.floor(position).astype(int)
    nodes, weights = [], []
    for cell, past, size, wraps in zip(
        cells, position - cells, values.shape, periodic, strict=True
    ):
        near = cell[:, None] + np.arange(width) - (width // 2 - 1)
        nodes.append(near % size if wraps else near.clip(0, size - 1))
        weights.append(np.vander(past, width, increasing=True) @ basis)
    block = values[nodes[0][:, :, None], nodes[1][:, None]]
    return np.asarray((np.einsum("pij,pj->pi", block, weights[1]) * weights[0]).sum(axis=1))
