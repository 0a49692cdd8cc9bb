"""The one place that decides how a transfer operator is weighted.

Matrices act on mass: `q = P @ p`. A function on boxes is a concentration, so it is carried as
`P @ (p * f) / q`, and its size is measured against `p` before and against `q` after.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._errors import CohsetsError


def reciprocal(mass: np.ndarray) -> np.ndarray:
    """1 / mass, and 0 where there is none."""
    return np.divide(1, mass, out=np.zeros(mass.shape), where=mass > 0)


def require_weighable(factors: Sequence[Any]) -> None:
    entries = (factor.data if sparse.issparse(factor) else factor for factor in factors)
    if any(values.min(initial=0) < 0 for values in entries):
        raise CohsetsError("Weighting needs entries of 0 or more; pass weighted=False.")


def image_mass(factors: Sequence[Any], mass: np.ndarray) -> np.ndarray:
    for factor in factors:
        mass = factor @ mass
    return mass


def weighted_factors(factors: Sequence[Any], before: np.ndarray, after: np.ndarray) -> list[Any]:
    """Factors of diag(after)^-1/2 P diag(before)^1/2, whose largest singular value is at most 1."""
    result = list(factors)
    result[0] = _scaled(result[0], np.sqrt(before), axis=1)
    result[-1] = _scaled(result[-1], np.sqrt(reciprocal(after)), axis=0)
    return result


def _scaled(matrix: Any, scales: np.ndarray, axis: int) -> Any:
    """Rows (axis 0) or columns times `scales`; many times faster than a product of matrices."""
    if not isinstance(matrix, sparse.csr_array | sparse.csc_array):
        return matrix * np.expand_dims(scales, 1 - axis)
    compressed = axis == isinstance(matrix, sparse.csc_array)
    data = np.repeat(scales, np.diff(matrix.indptr)) if compressed else scales.take(matrix.indices)
    data *= matrix.data
    # SciPy sorts indices in place, so sharing them is safe only once they are sorted.
    indices = matrix.indices if matrix.has_canonical_format else matrix.indices.copy()
    return type(matrix)((data, indices, matrix.indptr.copy()), matrix.shape)


def as_functions(vectors: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """Singular vectors of the weighted operator (columns), as functions on the boxes."""
    return vectors * np.sqrt(reciprocal(mass))[:, None]
