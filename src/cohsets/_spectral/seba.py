"""Sparse eigenbasis approximation (Froyland, Rock and Sakellariou 2019)."""

from typing import Any

import numpy as np
from scipy import linalg

from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid
from cohsets._runtime.threads import serial_blas


def seba(functions: Any, *, grid: Grid | None = None) -> np.ndarray:
    """Rotate functions whose singular values are close into ones that each pick out one set.

    Args:
        functions: One per column, such as `modes(...).initial`. Only their span matters.
        grid: Gives the boxes' measures; without it they are equal.

    Returns:
        As many columns, each with its maximum at 1. Those that are least negative come first:
        they are the most reliable.
    """
    functions = np.asarray(functions, dtype=float)
    if functions.ndim != 2 or not np.isfinite(functions).all():
        raise CohsetsError("Give finite functions as the columns of a two-dimensional array.")
    if grid is not None and grid.size != len(functions):
        raise CohsetsError(f"The grid has {grid.size} boxes and the functions {len(functions)}.")
    mass = np.ones(len(functions)) if grid is None else grid.measure
    with serial_blas():
        basis = linalg.orth(functions * np.sqrt(mass)[:, None])
        if basis.shape[1] < functions.shape[1]:
            raise CohsetsError("The functions are linearly dependent. Give fewer.")
        features = sparse_rotation(basis, mass, 1e-12, 5000)
    return features[:, np.argsort(-features.min(axis=0), kind="stable")]


def sparse_rotation(
    basis: np.ndarray, mass: np.ndarray, tolerance: float, most_iterations: int
) -> np.ndarray:
    """`basis` has orthonormal columns, which are functions times the root of `mass`."""
    root = np.sqrt(mass / mass.sum()).astype(basis.dtype)
    rows, cut = np.ascontiguousarray(basis.T), 0.99 * root
    # Starting from the boxes that pivoted QR picks makes the result a function of the span alone.
    pivots = linalg.qr(rows / root, mode="r", pivoting=True, check_finite=False)[1]
    rotation = _nearest_rotation(basis[pivots[: len(rows)]])
    for _ in range(most_iterations):
        features = rotation @ rows
        features -= np.minimum(np.maximum(features, -cut), cut)
        lengths = np.sqrt(np.einsum("ij,ij->i", features, features))[:, None]
        before, rotation = rotation, _nearest_rotation(features @ basis / lengths.clip(1e-30))
        if np.abs(rotation - before).max() < tolerance:
            break
    features /= root
    features *= np.where(features @ mass >= 0, 1, -1).astype(basis.dtype)[:, None]
    return (features / features.max(axis=1, keepdims=True).clip(1e-30)).T


def _nearest_rotation(matrix: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd(matrix)
    return left @ right
