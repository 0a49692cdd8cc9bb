"""A good first guess at the leading right singular vectors, by block Lanczos in float32.

It needs half the products of a Chebyshev filter, but keeps a block for each. Blocks are made
orthogonal to the last two alone, which is sound until the first vector has converged.
"""

import numpy as np
from scipy import linalg

from cohsets._compile.machine import aligned_empty
from cohsets._operators.product import Product

_MOST_BLOCKS = 40
_CHECK_EVERY = 4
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
    basis, link, unit = [block], np.zeros((width, width), np.float32), 0.0
    for step in range(most):
        rest = operator.T @ (operator @ basis[-1])
        unit = unit or float(np.abs(rest).max()) or 1.0  # so that squares fit float32
        rest /= unit
        if step:
            rest -= basis[-2] @ link.T
            projected[step, :, step - 1] = link
        projected[step, :, step] = diagonal = basis[-1].T @ rest
        rest -= basis[-1] @ diagonal
        gram = (rest.T @ rest).astype(float)
        ended = not np.linalg.eigvalsh(gram)[0] > (_EXHAUSTED * np.abs(projected).max()) ** 2
        if not ended:
            link = np.linalg.cholesky(gram).T.astype(np.float32)
        ended = ended or step + 1 == most
        if ended or (step + 1) % _CHECK_EVERY == 0:
            size, kept = len(basis) * width, min(len(basis), _CLEARED) * width
            matrix = projected[: step + 1, :, : step + 1].reshape(size, size)
            squares, vectors = linalg.eigh(matrix, subset_by_index=(size - kept, size - 1))
            residuals = np.linalg.norm(link @ vectors[-width:, -count:], axis=0)
            good = residuals <= tolerance * np.sqrt(squares[-1] * squares[-count:].clip(0))
            if ended or good.all() or residuals.min() < _CONVERGED * squares[-1]:
                break
        following = aligned_empty(block.shape, np.float32)
        basis.append(np.matmul(rest, np.linalg.inv(link), out=following))
    guess = sum(map(np.matmul, basis, np.split(vectors[:, -width:], len(basis))))
    return np.asarray(guess), float(squares[0]) * unit
