"""A good first guess at the leading right singular vectors, by block Lanczos in float32.

It needs half the products of a Chebyshev filter, but keeps a block for each. Blocks are made
orthogonal to the last two alone, which is sound until the first vector has converged.
"""

import math

import numpy as np
from scipy import linalg

from cohsets._compile.machine import aligned_empty
from cohsets._operators.product import Product

_MOST_BLOCKS = 40
_FIRST_CHECK, _LONGEST_WAIT = 4, 8  # steps
_CLEARED = 2  # blocks of leading directions
_CONVERGED = 1e-5  # residual over the largest eigenvalue of AᵀA
_EXHAUSTED = 1e-3  # a shorter new direction, by the same measure, is mostly rounding


def lanczos_guess(
    operator: Product, block: np.ndarray, count: int, tolerance: float
) -> tuple[np.ndarray, float]:
    """As many vectors as the orthonormal `block` has, of which the first `count` matter.

    Also an eigenvalue of AᵀA, above which their errors have hardly any part left.
    """
    width = block.shape[1]
    most = min(_MOST_BLOCKS, len(block) // (2 * width))
    projected = np.zeros((most, width, most, width), np.float32)  # its lower triangle
    basis = aligned_empty((most, *block.shape), np.float32)  # in one piece it gets large pages
    basis[0], link, unit, largest = block, np.zeros((width, width), np.float32), 0.0, 0.0
    checked, due, before = 0, _FIRST_CHECK, math.inf
    for step in range(most):
        rest = operator.T @ (operator @ basis[step])
        unit = unit or float(np.abs(rest).max()) or 1.0  # so that squares fit float32
        rest /= unit
        if step:
            rest = _less(rest, basis[step - 1], link.T)
            projected[step, :, step - 1] = link
        projected[step, :, step] = diagonal = basis[step].T @ rest
        rest = _less(rest, basis[step], diagonal)
        largest = max(largest, np.abs(projected[step]).max())
        gram = (rest.T @ rest).astype(float)
        ended = not np.linalg.eigvalsh(gram)[0] > (_EXHAUSTED * largest) ** 2
        if not ended:
            link = np.linalg.cholesky(gram).T.astype(np.float32)
        ended = ended or step + 1 == most
        if ended or step + 1 == due:
            size, kept = (step + 1) * width, min(step + 1, _CLEARED) * width
            matrix = projected[: step + 1, :, : step + 1].reshape(size, size)
            squares, vectors = linalg.eigh(matrix, subset_by_index=(size - kept, size - 1))
            residuals = np.linalg.norm(link @ vectors[-width:, -count:], axis=0)
            allowed = tolerance * np.sqrt(squares[-1] * squares[-count:].clip(0))
            if ended or (residuals <= allowed).all() or residuals.min() <= _CONVERGED * squares[-1]:
                break
            left = math.log(residuals.min() / (_CONVERGED * squares[-1]))
            checked, due, before = due, due + _wait(due - checked, before - left, left), left
        np.matmul(rest, np.linalg.inv(link), out=basis[step + 1])
    guess = np.zeros_like(block)
    for each, weights in zip(basis, np.split(vectors[:, -width:], step + 1), strict=False):
        guess = _less(guess, each, -weights)
    return guess, float(squares[0]) * unit


def _wait(steps: int, gained: float, left: float) -> int:
    """Steps until the next check, which costs about one, from the logarithms of what the last
    `steps` gained and of what is left. Convergence quickens, so it comes a quarter early."""
    if not 0 < gained < math.inf:
        return _FIRST_CHECK
    return min(math.ceil(0.75 * steps * left / gained), _LONGEST_WAIT)


def _less(block: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """`block - basis @ weights`, in one pass and in the place of `block`."""
    return np.asarray(linalg.blas.sgemm(-1, weights.T, basis.T, 1, block.T, overwrite_c=True).T)
