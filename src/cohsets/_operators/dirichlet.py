"""The dynamic Laplacian on a square mesh whose rim is held at zero, and its first eigenfunction."""

import numpy as np

from cohsets._compile.scalar import dot, helper, inlined
from cohsets._operators.elements import inverse_metric, stiffness

STENCIL = np.array([[-1.0, 1, 0, 0], [0, 0, -1, 1]])
_ITERATIONS = 8  # each divides the error by 2.5 or more: the ratio of a disc's first eigenvalues


@inlined
def mean_inverse_strain(offsets: np.ndarray, most: float) -> np.ndarray:
    """By node, the time mean of the inverse Cauchy-Green tensor, as its entries xx, xy and yy.

    `offsets` (times, 2, 4 * nodes) follow the `STENCIL` about each node. Differences are central,
    because in a vortex a one-sided one tilts the direction of shear. The trace is cut to `most`,
    beyond which differences no longer measure a gradient; a lost node has that much.
    """
    times, means = len(offsets), np.zeros((offsets.shape[2] // 4, 3))
    for node in range(len(means)):
        at = 4 * node
        unit = (offsets[0, 0, at + 1] - offsets[0, 0, at]) ** 2
        for time in range(times):
            x, y = offsets[time, 0], offsets[time, 1]
            ax, ay = x[at + 1] - x[at], y[at + 1] - y[at]
            bx, by = x[at + 3] - x[at + 2], y[at + 3] - y[at + 2]
            xx, xy, yy = inverse_metric(ax * ax + ay * ay, ax * bx + ay * by, bx * bx + by * by)
            means[node, 0] += xx * unit / times
            means[node, 1] += xy * unit / times
            means[node, 2] += yy * unit / times
        trace = means[node, 0] + means[node, 2]
        for entry in range(3):
            if not trace < np.inf:
                means[node, entry] = most / 2 * (entry != 1)
            elif trace > most:
                means[node, entry] *= most / trace
    return means


@inlined
def first_eigenfunction(strain: np.ndarray, nodes: np.ndarray, rows: int, width: int) -> np.ndarray:
    """By node of the mesh (x first); `nodes` ascend, have this `strain`, and alone are free.

    Each square is cut along both diagonals in turn, so that no direction is favoured.
    """
    number = np.full(rows * width, -1)
    for k, node in enumerate(nodes):
        number[node] = k
    band = np.zeros((len(nodes), width + 2))  # row k has columns k to k + width + 1
    for square in range((rows - 1) * width - 1):
        for corner in range(4):
            along, up = corner >> 1, corner & 1
            a = number[square + along * width + up]
            b = number[square + (1 - along) * width + up]
            c = number[square + along * width + 1 - up]
            xx, xy, yy, free = 0.0, 0.0, 0.0, 0
            for k in (a, b, c):
                if k >= 0:
                    xx, xy, yy = xx + strain[k, 0], xy + strain[k, 1], yy + strain[k, 2]
                    free += 1
            if free:
                ab, ac, bc = stiffness(xx, xy if along == up else -xy, yy, 0.25 / free)
                for i, j, entry in ((a, b, ab), (a, c, ac), (b, c, bc)):
                    for k in (i, j):
                        if k >= 0:
                            band[k, 0] -= entry
                    if min(i, j) >= 0:
                        band[min(i, j), abs(i - j)] += entry
    _factorise(band)
    values, function = np.zeros(len(nodes) + width + 2), np.zeros(rows * width)
    values[: len(nodes)].fill(1)
    for _ in range(_ITERATIONS):
        _solve(band, values)
    peak = values.max()
    for k, node in enumerate(nodes):
        function[node] = values[k] / peak
    return function


@helper
def _factorise(band: np.ndarray) -> None:
    """Cholesky's, in place. LAPACK's banded routines in SciPy would hold the GIL."""
    for i in range(len(band)):
        row, pivot, reach = band[i], 1 / np.sqrt(band[i, 0]), band.shape[1]
        while row[reach - 1] == 0:
            reach -= 1
        for j in range(reach):
            row[j] *= pivot
        for j in range(1, reach):
            below, rest, factor = band[i + j], row[j:reach], row[j]
            for k in range(len(rest)):
                below[k] -= factor * rest[k]


@helper
def _solve(band: np.ndarray, values: np.ndarray) -> None:
    """`values` ends with a band's width of zeros."""
    width = band.shape[1]
    for i in range(len(band)):
        value, later = values[i] / band[i, 0], values[i:]
        for j in range(width):
            later[j] -= band[i, j] * value
        values[i] = value
    for i in range(len(band) - 1, -1, -1):
        values[i] = (values[i] - dot(band[i, 1:], values[i + 1 : i + width])) / band[i, 0]
