"""Fields made from the gradient of the flow map, on the same kernels as the Ulam matrices."""

import numpy as np
from numpy.typing import ArrayLike

from cohsets._compile.scalar import jit
from cohsets._dynamics.base import Dynamics
from cohsets._geometry.chart import embedded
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
    ends = dynamics.checked_times(times)[[0, -1]]
    stepping = settle_step(dynamics, grid, np.arange(grid.size), ends, time_step, "auto", Runner())
    return lyapunov_field(dynamics, grid, ends, *stepping)


def _edges(
    dynamics: Dynamics, grid: Grid, ends: np.ndarray, step: float, dtype: str, longer: bool
) -> np.ndarray:
    """Each cell's edge along each axis, at both times: (2, axes, components, cells).

    It is the mean of the cell's parallel sides, or with `longer` the one that ends longest: by
    the end of a long time two sides may point opposite ways, and cancel.
    """
    nodes = [np.linspace(*side, n + 1) for side, n in zip(grid.bounds, grid.shape, strict=True)]
    corners = np.reshape(np.meshgrid(*nodes, indexing="ij"), (grid.ndim, -1))
    paths, domain = np.full((2, *corners.shape), np.nan), dynamics.domain
    wet = dynamics.defined(corners.T, ends[0])
    paths[..., wet] = dynamics.paths(corners.T[wet], ends, step, dtype).swapaxes(1, 2)
    places = embedded(domain, paths) if domain.spherical else paths.transpose(2, 0, 1).copy()
    periods = np.zeros(3) if domain.spherical else domain.periods
    return _cell_edges(places, np.array(grid.shape), periods, longer)


@jit
def _cell_edges(
    places: np.ndarray, shape: np.ndarray, periods: np.ndarray, longer: bool
) -> np.ndarray:
    ndim, width, cells, strides = len(shape), places.shape[2], 1, shape.copy()
    for axis in range(ndim - 1, -1, -1):
        strides[axis] = 1 if axis == ndim - 1 else strides[axis + 1] * (shape[axis + 1] + 1)
        cells *= shape[axis]
    edges, side = np.zeros((2, ndim, width, cells)), np.empty((2, width))
    for cell in range(cells):
        first, rest = 0, cell
        for axis in range(ndim - 1, -1, -1):
            first, rest = first + rest % shape[axis] * strides[axis], rest // shape[axis]
        for axis in range(ndim):
            longest = -1.0
            for corner in range(1 << ndim):
                if corner >> axis & 1:
                    continue
                node, square = first, 0.0
                for other in range(ndim):
                    node += (corner >> other & 1) * strides[other]
                for time in range(2):
                    for k in range(width):
                        step = places[node + strides[axis], time, k] - places[node, time, k]
                        turns = np.floor(step / periods[k] + 0.5) if periods[k] else 0.0
                        side[time, k] = step - periods[k] * turns
                        square += time * side[time, k] ** 2
                if longer and (square <= longest or np.isnan(longest)):
                    continue
                longest = square
                for time in range(2):
                    for k in range(width):
                        mean = edges[time, axis, k, cell] + side[time, k] / (1 << ndim - 1)
                        edges[time, axis, k, cell] = side[time, k] if longer else mean
    return edges


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...ij,...ij->...j", a, b))


def lyapunov_field(
    dynamics: Dynamics, grid: Grid, ends: np.ndarray, step: float, dtype: str
) -> np.ndarray:
    before, after = _edges(dynamics, grid, ends, step, dtype, longer=True)
    columns = after / np.sqrt(_dot(before, before))[:, None]
    strain = _dot(columns[:, None], columns[None])
    if grid.ndim == 2:
        (a, b), (_, d) = strain
        largest = (a + d) / 2 + np.hypot((a - d) / 2, b)
    else:
        matrices = np.moveaxis(np.nan_to_num(strain), (0, 1), (-2, -1))
        largest = np.linalg.eigvalsh(matrices)[..., -1] + 0 * strain.sum(axis=(0, 1))
    return np.reshape(np.log(largest.clip(1e-300)) / (2 * abs(ends[1] - ends[0])), grid.shape)


def vorticity_field(dynamics: Dynamics, grid: Grid, ends: np.ndarray, dtype: str) -> np.ndarray:
    """Twice the rate at which each cell turns over a short time; anticlockwise is positive."""
    interval = ends[1] - ends[0]
    before, after = _edges(dynamics, grid, ends, abs(interval), dtype, longer=False)
    lengths = np.sqrt(_dot(before, before))[:, None]
    (east, north), (x_edge, y_edge) = before / lengths, after / lengths
    turned = np.arctan2(
        _dot(x_edge, north) - _dot(y_edge, east), _dot(x_edge, east) + _dot(y_edge, north)
    )
    return np.reshape(2 * turned / interval, grid.shape)
