"""Five leading singular vectors of the full cylinder matrix, against SciPy."""

from typing import Any

import numpy as np
from common import Bench, Figures, alternating, seconds
from scipy import sparse
from scipy.sparse.linalg import svds

import cohsets as cs

RESIDUAL = 1e-8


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

    def theirs(tolerance: float) -> Any:
        _, values, right = svds(weighted, 5, tol=tolerance, random_state=0)
        return values, right.T

    # svds squares its tolerance before it passes it on.
    tolerance, reached = next(
        (t, r) for t in (3e-4, 1e-4, 3e-5, 0) if (r := residual(*theirs(t))) <= RESIDUAL
    )
    our_residual = residual(*ours())
    our_time, their_time = alternating(
        bench.repeats, lambda: seconds(ours), lambda: seconds(lambda: theirs(tolerance))
    )
    return {
        "entries": f"{matrix.nnz:,}",
        "cohsets: residual": our_residual,
        "cohsets: s": our_time,
        "svds: residual": reached,
        "svds: s": their_time,
        "ratio": their_time / our_time,
    }
