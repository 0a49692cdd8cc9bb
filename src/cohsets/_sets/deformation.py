"""How much a set is stretched as a whole, against which the stretching on its edge is a contrast.

Uniform shear or strain keeps any suitably slanted patch compact for a while, and stretches its
edge just as much as the whole. An eddy's edge is stretched and the whole is not.
"""

import numpy as np

from cohsets._compile.scalar import helper


@helper
def whole_stretch(
    levels: np.ndarray, seeds: np.ndarray, means: np.ndarray, count: int
) -> np.ndarray:
    """By level, the most that the best-fitting linear map spreads a blob; at least 1.

    `levels` is by box at the first time, and `means` (times, axes, seeds) says where the seeds go.
    """
    times, ndim = means.shape[:2]
    stretch, x = np.ones(count), np.ones(ndim + 1)
    # By level: the sums of (1, x) times (1, x) and then times each later coordinate.
    sums = np.zeros((count + 1, ndim + 1, 1 + times * ndim))
    for seed, box in enumerate(seeds):
        own, places = sums[levels[box]], means[:, :, seed]
        if not np.isnan(places[-1, 0]):
            for axis in range(ndim):
                x[axis + 1] = places[0, axis]
            for row in range(ndim + 1):
                own[row, 0] += x[row]
                for time in range(times):
                    for axis in range(ndim):
                        own[row, 1 + time * ndim + axis] += x[row] * places[time, axis]
    system = np.empty(sums.shape[1:])
    for level in range(count):
        for row in range(ndim + 1):
            for column in range(system.shape[1]):
                system[row, column] = sums[level, row, column]
                sums[level + 1, row, column] += system[row, column]
        for pivot in range(ndim + 1):  # Gauss and Jordan's, on the normal equations
            for row in range(ndim + 1):
                factor = system[row, pivot] / system[pivot, pivot] if row != pivot else 0.0
                for column in range(system.shape[1]):
                    system[row, column] -= factor * system[pivot, column]
        for time in range(1, times):
            square = 0.0
            for row in range(1, ndim + 1):
                for axis in range(ndim):
                    square += (system[row, 1 + time * ndim + axis] / system[row, row]) ** 2 / ndim
            if stretch[level] ** 2 < square < np.inf:
                stretch[level] = np.sqrt(square)
    return stretch
