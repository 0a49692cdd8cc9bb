"""Fields made from the gradient of the flow map, on the same kernels as the Ulam matrices."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cohsets._dynamics.base import Dynamics
from cohsets._geometry.grid import Grid
from cohsets._operators.ulam import check_grid, settle_step
from cohsets._runtime.runner import Runner


def ftle(
    dynamics: Dynamics, grid: Grid, times: ArrayLike, *, time_step: float | None = None
) -> np.ndarray:
    """The finite-time Lyapunov exponent of each cell, from the paths of its corners.

    Args:
        dynamics: A flow or a map.
        grid: Where, and how finely.
        times: The start and the end; an earlier end gives the backward exponent.
        time_step: As for `ulam`.

    Returns:
        Per unit of time, with the shape of the grid (x first); NaN where a corner is lost.
    """
    check_grid(dynamics, grid)
    ends = dynamics._checked_times(times)[[0, -1]]
    stepping = settle_step(dynamics, grid, np.arange(grid.size), ends, time_step, "auto", Runner())
    return lyapunov_field(dynamics, grid, ends, *stepping)


def _mean(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a + b) / 2


def _longer(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """By the end of a long time two sides of a cell may point opposite ways, and cancel."""
    return np.where((_dot(a[1], a[1]) > _dot(b[1], b[1]))[..., None], a, b) + 0 * a


def _edges(
    dynamics: Dynamics, grid: Grid, ends: np.ndarray, step: float, dtype: str, merge: Any
) -> np.ndarray:
    """Each cell's edge along each axis, at both times: (2, axes, *shape, components)."""
    nodes = [np.linspace(*side, n + 1) for side, n in zip(grid.bounds, grid.shape, strict=True)]
    corners = np.stack(np.meshgrid(*nodes, indexing="ij"), axis=-1)
    paths = dynamics._paths(corners.reshape(-1, grid.ndim), ends, step, dtype)
    paths, domain = paths.reshape(2, *corners.shape), dynamics._domain
    paths = domain.embed(paths) if domain.spherical else paths
    edges = []
    for axis in range(grid.ndim):
        edge = np.diff(paths, axis=1 + axis)
        edge = edge if domain.spherical else domain.displacement(np.zeros(grid.ndim), edge)
        for other in set(range(grid.ndim)) - {axis}:
            edge = merge(np.delete(edge, 0, 1 + other), np.delete(edge, -1, 1 + other))
        edges.append(edge)
    return np.stack(edges, axis=1)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def lyapunov_field(
    dynamics: Dynamics, grid: Grid, ends: np.ndarray, step: float, dtype: str
) -> np.ndarray:
    before, after = _edges(dynamics, grid, ends, step, dtype, _longer)
    columns = after / np.sqrt(_dot(before, before))[..., None]
    strain = _dot(columns[:, None], columns[None])
    if grid.ndim == 2:
        (a, b), (_, d) = strain
        largest = (a + d) / 2 + np.hypot((a - d) / 2, b)
    else:
        matrices = np.moveaxis(np.nan_to_num(strain), (0, 1), (-2, -1))
        largest = np.linalg.eigvalsh(matrices)[..., -1] + 0 * strain.sum(axis=(0, 1))
    return np.asarray(np.log(largest.clip(1e-300)) / (2 * abs(ends[1] - ends[0])))


def vorticity_field(dynamics: Dynamics, grid: Grid, ends: np.ndarray, dtype: str) -> np.ndarray:
    """Twice the rate at which each cell turns over a short time; anticlockwise is positive."""
    interval = ends[1] - ends[0]
    before, after = _edges(dynamics, grid, ends, abs(interval), dtype, _mean)
    lengths = np.sqrt(_dot(before, before))[..., None]
    (east, north), (x_edge, y_edge) = before / lengths, after / lengths
    turned = np.arctan2(
        _dot(x_edge, north) - _dot(y_edge, east), _dot(x_edge, east) + _dot(y_edge, north)
    )
    return np.asarray(2 * turned / interval)
