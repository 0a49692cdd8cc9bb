"""Five leading singular vectors of the full cylinder matrix, against SciPy.

Both sides reach the same residual in float64; most of our products on the way are in float32.
SciPy gets the quickest of its solvers, whose sparse products use one thread.
"""

import os
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from common import Bench, Figures, alternating, seconds
from scipy import sparse
from scipy.sparse.linalg import svds
from threadpoolctl import threadpool_limits

import cohsets as cs

RESIDUAL = 1e-8
SOLVERS = (
    {"solver": "arpack"},
    {"solver": "arpack", "ncv": 40},
    {"solver": "propack", "maxiter": 400},
)
TOLERANCES = (3e-4, 1e-4, 3e-5, 1e-5, 0)  # svds squares its tolerance before it passes it on


def svd(bench: Bench) -> Figures:
    flow = cs.systems.cylinder_flow()
    matrix = cs.ulam(flow, flow.grid((240, 120)), (-40, 40), points_per_box=400).matrix
    mass = matrix.sum(axis=1)
    weighted = sparse.csr_array(sparse.diags_array(np.where(mass > 0, mass, 1) ** -0.5) @ matrix)
    weighted.sort_indices()

    def residual(values: np.ndarray, right: np.ndarray) -> float:
        right = right / np.linalg.norm(right, axis=0)
        back = weighted.T @ (weighted @ right) / values
        return float(np.linalg.norm(back - right * values, axis=0).max())

    def ours() -> Any:
        found = cs.modes(weighted, 5, weighted=False, tolerance=RESIDUAL)
        return found.values, found.initial

    def theirs(setting: dict[str, Any]) -> Any:
        _, values, right = svds(weighted, 5, random_state=0, **setting)
        return values, right.T

    def loosest(solver: dict[str, Any]) -> dict[str, Any]:
        ladder = (solver | {"tol": tolerance} for tolerance in TOLERANCES)
        return next(setting for setting in ladder if residual(*theirs(setting)) <= RESIDUAL)

    def race(turns: int) -> list[float]:
        return alternating(turns, lambda: seconds(ours), lambda: seconds(lambda: theirs(best)))

    settings = list(map(loosest, SOLVERS))
    trials = alternating(3, *(partial(seconds, partial(theirs, each)) for each in settings))
    best = settings[int(np.argmin(trials))]
    our_residual = residual(*ours())
    our_time, their_time = race(3 * bench.repeats)  # two threads feel the host's load the more
    with threadpool_limits(1), mock.patch.dict(os.environ, COHSETS_THREADS="1"):
        our_alone, their_alone = race(bench.repeats)
    return {
        "entries": f"{matrix.nnz:,}",
        "cohsets: residual": our_residual,
        "cohsets: s": our_time,
        "cohsets on one thread: s": our_alone,
        "svds: setting": ", ".join(f"{name} {value}" for name, value in best.items()),
        "svds: residual": residual(*theirs(best)),
        "svds: s": their_time,
        "svds on one thread: s": their_alone,
        "ratio on one thread": their_alone / our_alone,
        "ratio": their_time / our_time,
    }
