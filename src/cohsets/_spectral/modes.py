"""The slowest-decaying functions of one window."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid
from cohsets._operators.diffusion import diffusion_matrix
from cohsets._operators.product import Product
from cohsets._operators.weighting import (
    as_functions,
    image_mass,
    require_weighable,
    weighted_factors,
)
from cohsets._runtime.threads import serial_blas
from cohsets._spectral.solver import leading_singular


@dataclass(frozen=True, eq=False)
class Modes:
    """Singular values and functions of a transfer operator. Made by `modes`.

    Attributes:
        values: The singular values, descending.
        initial: The functions at the window's start, one per column.
        final: What the operator carries them to, scaled to unit size.
    """

    values: np.ndarray
    initial: np.ndarray
    final: np.ndarray


def modes(
    matrices: Any,
    count: int = 6,
    *,
    grid: Grid | None = None,
    weighted: bool = True,
    diffusion: float = 0.0,
    tolerance: float = 1e-8,
) -> Modes:
    """The leading singular values and functions of an Ulam matrix, or of a product of several.

    Args:
        matrices: A matrix, or a list in the order of time, whose product is never formed.
        count: How many.
        grid: Gives the boxes' measures `p`; without it they are equal.
        weighted: Decompose `diag(q)^-1/2 P diag(p)^1/2` with `q = P p`, which finds what stays
            together; the functions then have unit mean square under `p` and `q`. The paper's
            plain decomposition of `P` finds where mass piles up unless the flow preserves measure.
        diffusion: Share of its mass that a box gives to each neighbour, before and after.
        tolerance: Largest residual, relative to the largest value. Values under 1e-7 of the
            largest are not resolved; for those of a long product use `Cocycle`.
    """
    factors = checked_factors(matrices)
    size = factors[0].shape[1]
    if not 1 <= count <= min(size, factors[-1].shape[0]):
        raise CohsetsError(f"count must be from 1 to the matrix's size, {size}; got {count}.")
    if not tolerance > 0:
        raise CohsetsError(f"tolerance must be positive; got {tolerance}.")
    if grid is not None and grid.size != size:
        raise CohsetsError(f"The grid has {grid.size} boxes and the matrix {size} columns.")
    if diffusion:
        if grid is None:
            raise CohsetsError("Diffusion needs to know which boxes touch: pass grid=.")
        smooth = diffusion_matrix(grid, diffusion)
        factors = [smooth, *factors, smooth]
    mass = np.ones(size) if grid is None else grid.measure
    with serial_blas():
        return solve_modes(factors, mass / mass.sum() if weighted else None, count, tolerance)


def checked_factors(matrices: Any) -> list[Any]:
    several = isinstance(matrices, list | tuple) and len(matrices) and np.ndim(matrices[0]) == 2
    given = matrices if several else [matrices]
    if not all(np.ndim(matrix) == 2 for matrix in given):
        raise CohsetsError("Give a matrix, such as `ulam(...).matrix`, or a list of matrices.")
    factors = [m if isinstance(m, sparse.csc_array) else sparse.csr_array(m) for m in given]
    if any(b.shape[1] != a.shape[0] for a, b in itertools.pairwise(factors)):
        raise CohsetsError("The matrices' shapes do not allow their product.")
    if not all(np.isfinite(factor.data).all() for factor in factors):
        raise CohsetsError("A matrix holds NaN or infinity.")
    return factors


def solve_modes(
    factors: Sequence[Any],
    mass: np.ndarray | None,
    count: int,
    tolerance: float,
    free: np.ndarray | None = None,
) -> Modes:
    """Weighted by `mass` unless that is None. The functions are zero outside the boxes `free`."""
    size, factors = factors[0].shape[1], list(factors)
    if mass is not None:
        require_weighable(factors)
        image = image_mass(factors, mass)
        factors = weighted_factors(factors, mass, image)
    if free is not None:
        factors[0] = sparse.csc_array(factors[0])[:, free]
    values, right, left = leading_singular(Product(factors), count, tolerance)
    signs = np.where(right.max(axis=0) >= -right.min(axis=0), 1, -1)
    initial = np.zeros((size, len(values)))
    initial[slice(None) if free is None else free] = right * signs
    if mass is None:
        return Modes(values, initial, left * signs)
    return Modes(values, as_functions(initial, mass), as_functions(left * signs, image))
