"""Runs in the peers' environment, and times one function for each line of its input."""

import functools
import json
import math
import sys
import time
from typing import Any

import numba
import numpy as np
from lavd import lavd
from numbacs.integration import flowmap
from numbalsoda import lsoda_sig
from ocean import ocean


@functools.cache
def _cylinder() -> Any:
    @numba.cfunc(lsoda_sig, fastmath=True)
    def velocity(t, z, dz, parameters):
        amplitude, phase = 1 + 0.125 * math.sin(math.sqrt(5) * t), z[0] - t / 4
        g = math.sin(phase) * math.sin(z[1]) + z[1] / 2 - math.pi / 4
        mixing = math.sin(t / 2) / 4 / (g**2 + 1) ** 2
        dz[0] = 0.5 - amplitude * math.sin(phase) * math.cos(z[1]) + mixing
        dz[1] = amplitude * math.cos(phase) * math.sin(z[1])

    return velocity


def cylinder(points: np.ndarray, method: str, tolerance: float) -> np.ndarray:
    return flowmap(_cylinder().address, 0.0, 10.0, points, np.ones(1), method, tolerance, tolerance)


def kernel_cca(pairs: np.ndarray, bandwidth: float, clusters: int) -> np.ndarray:
    """The cluster of each pair of positions, with the settings of deeptime's own example."""
    from deeptime.clustering import KMeans
    from deeptime.decomposition import KernelCCA
    from deeptime.kernels import GaussianKernel

    model = KernelCCA(GaussianKernel(bandwidth), n_eigs=clusters, epsilon=1e-3).fit(tuple(pairs))
    vectors = np.ascontiguousarray(model.fetch_model().eigenvectors.real)
    return KMeans(clusters, fixed_seed=13).fit(vectors).fetch_model().transform(vectors)


WORK = {"cylinder": cylinder, "ocean": ocean, "kernel_cca": kernel_cca, "lavd": lavd}

for line in sys.stdin:
    name, path, settings = json.loads(line)
    data = np.load(path)
    began = time.perf_counter()
    result = WORK[name](data, **settings)
    elapsed = time.perf_counter() - began
    np.save(path, result)
    print(elapsed, flush=True)
