"""The one place that decides how a transfer operator is weighted.

Matrices act on mass: `q = P @ p`. A function on boxes is a concentration, so it is carried as
`P @ (p * f) / q`, and its size is measured against `p` before and against `q` after.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse


def reciprocal(mass: np.ndarray) -> np.ndarray:
    """1 / mass, and 0 where there is none."""
    return np.divide(1, mass, out=np.zeros(mass.shape), where=mass > 0)


def image_mass(factors: Sequence[Any], mass: np.ndarray) -> np.ndarray:
    for factor in factors:
        mass = factor @ mass
    return mass


def weighted_factors(factors: Sequence[Any], before: np.ndarray, after: np.ndarray) -> list[Any]:
    """Factors of diag(after)^-1/2 P diag(before)^1/2, whose largest singular value is at most 1."""
    result = list(factors)
    result[0] = result[0] @ sparse.diags_array(np.sqrt(before))
    result[-1] = sparse.diags_array(np.sqrt(reciprocal(after))) @ result[-1]
    return result


def as_functions(vectors: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Singular vectors of the weighted operator (columns), as functions on the boxes."""
    return vectors * np.sqrt(reciprocal(mass))[:, None]
