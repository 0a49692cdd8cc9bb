"""Eigenfunctions, which are the Oseledets functions of autonomous and periodic systems."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import linalg

from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid
from cohsets._operators.sequence import carried
from cohsets._operators.weighting import reciprocal
from cohsets._runtime.memory import require_memory
from cohsets._runtime.threads import serial_blas
from cohsets._spectral.cocycle import checked_count
from cohsets._spectral.modes import checked_factors

_DENSE_BELOW = 400
_KRYLOV_VECTORS = 60  # Ulam spectra crowd towards 1, where ARPACK's default of 20 stalls
_TOLERANCE = 1e-10
_MOST_RESTARTS = 2000


@dataclass(frozen=True, eq=False)
class Eigenfunctions:
    """Eigenvalues and eigenfunctions over one period. Made by `eigenfunctions`.

    Both are real unless one of the eigenvalues is complex.

    Attributes:
        values: The eigenvalues of the product over one period.
        functions: Shape (matrices, boxes, count): the densities before each matrix acts, with a
            mean absolute value of 1.
    """

    values: np.ndarray
    functions: np.ndarray


def eigenfunctions(
    matrices: Any, count: int = 2, *, grid: Grid | None = None, order: str = "real"
) -> Eigenfunctions:
    """Leading eigenfunctions of an autonomous or a periodic system.

    Pass one with a real eigenvalue near 1 to `coherent_family` to get an almost-invariant set.

    Args:
        matrices: An Ulam matrix, or those of one period in the order of time.
        count: How many, counting the invariant density.
        grid: Gives the boxes' measures; without it they are equal.
        order: "real" for the eigenvalues of largest real part, which belong to sets that stay in
            place; "modulus" for the slowest decay, which includes patterns that rotate.
    """
    factors = checked_factors(matrices)
    size = factors[0].shape[1]
    if any(factor.shape != (size, size) for factor in factors):
        raise CohsetsError("Eigenfunctions need square matrices of one size.")
    if grid is not None and grid.size != size:
        raise CohsetsError(f"The grid has {grid.size} boxes and the matrix {size} columns.")
    if order not in ("real", "modulus"):
        raise CohsetsError(f"order is 'real' or 'modulus'; got {order!r}.")
    with serial_blas():
        values, vectors = _eigenpairs(factors, checked_count(count, size), order)
    best = np.lexsort((-values.imag, -(values.real if order == "real" else np.abs(values))))[:count]
    values, vectors = values[best], vectors[:, best]
    vectors = vectors / vectors[np.abs(vectors).argmax(axis=0), np.arange(count)]
    if not values.imag.any():
        values, vectors = values.real, vectors.real
    phases = [vectors]
    for factor in factors[:-1]:
        phases.append(factor @ phases[-1])
    masses = np.array(phases)
    masses *= reciprocal(np.abs(masses).sum(axis=1, keepdims=True))
    measure = np.ones(size) if grid is None else grid.measure
    return Eigenfunctions(values, masses * (measure.sum() / measure)[:, None])


def _eigenpairs(factors: list[Any], count: int, order: str) -> tuple[np.ndarray, np.ndarray]:
    size = factors[0].shape[1]
    width = max(_KRYLOV_VECTORS, 3 * count)
    if size < max(_DENSE_BELOW, width):
        require_memory(64.0 * size**2, f"{count:,} eigenfunctions", "Ask for fewer.")
        return np.linalg.eig(carried(factors, np.eye(size), None))
    period = linalg.LinearOperator((size, size), lambda x: carried(factors, x, None), dtype=float)
    try:
        return linalg.eigs(  # type: ignore[no-any-return]
            period,
            count + 1,  # so that a complex pair is not cut in two
            which="LR" if order == "real" else "LM",
            v0=np.random.default_rng(0).random(size),
            ncv=width,
            tol=_TOLERANCE,
            maxiter=_MOST_RESTARTS,
        )
    except linalg.ArpackError as error:
        raise CohsetsError(
            f"The leading {count} eigenfunctions did not converge: many eigenvalues are nearly "
            "equal. Use a matrix over a longer time, or larger boxes."
        ) from error
