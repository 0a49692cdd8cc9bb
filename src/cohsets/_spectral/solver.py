"""Leading singular vectors of a lazy product, by Chebyshev-filtered subspace iteration.

A block of vectors costs hardly more to multiply than one, finds clustered values together, and
leaves nearly all the work in sparse products, which are vectorised and threaded. Where those are
costly, Lanczos's method supplies the first guess.
"""

import math

import numpy as np
from scipy import linalg

from cohsets._compile.machine import aligned_empty
from cohsets._compile.scalar import jit
from cohsets._errors import CohsetsError
from cohsets._operators.product import Product, block_width, narrowest_width
from cohsets._spectral.lanczos import lanczos_guess

_DENSE_BELOW = 300
_MOST_PRODUCTS = 20_000
_HIGHEST_DEGREE = 64
_SINGLE_FROM = 1e-5
_LANCZOS_FROM = 6  # entries for each number of a block; with fewer, its dense work outweighs them
_CACHE_LINE = 16  # columns: costly products fetch as many anyway, and fewer converge more slowly
_MOST_GROWTH = math.log(1e4)  # of the first column over the last, which float32 must still hold


def leading_singular(
    operator: Product, count: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values (descending), and right and left vectors as columns.

    Stops when each `|Aᵀu - σv|` is at most `tolerance` times the largest value.
    """
    size = operator.shape[1]
    width = block_width(count + max(3, count // 3), np.float32)
    if size < max(_DENSE_BELOW, 3 * width):
        dense = operator @ np.eye(size)
        left, values, right = np.linalg.svd(dense, full_matrices=False)
        return values[:count], right[:count].T, left[:, :count]

    dtype = np.float32 if tolerance >= _SINGLE_FROM else np.float64
    epsilon = float(np.finfo(dtype).eps)
    operator.prepare()
    if width < _CACHE_LINE and operator.entry_count >= _LANCZOS_FROM * size * _CACHE_LINE:
        width = _CACHE_LINE
    block = np.random.default_rng(0).standard_normal((size, width), dtype=np.float32)
    degree, products, cleared = 2, 0, math.inf
    if operator.entry_count >= _LANCZOS_FROM * size * width:
        block, cleared = lanczos_guess(operator, _orthonormal(block), count, tolerance)
        degree = 8
    block = block.astype(dtype)
    while products < _MOST_PRODUCTS:
        block = _orthonormal(block)
        image = operator @ block
        squares, rotation = np.linalg.eigh(_gram(image))
        squares, rotation = squares[::-1].clip(0), rotation[:, ::-1].astype(block.dtype)
        block, image = _rotated(block, rotation), _rotated(image, rotation)
        remainder = operator.T @ image - block * squares.astype(dtype)
        values, residuals = np.sqrt(squares[:count]), np.linalg.norm(remainder[:, :count], axis=0)
        allowed = np.maximum(tolerance * values[0] * values, 20 * epsilon * squares[0])
        if (residuals <= allowed).all():
            left = image[:, :count] / np.where(values > 0, values, 1)
            return values, block[:, :count].astype(float), left
        # Damp [0, cut], as strongly as rounding allows without losing the slowest columns.
        # The spare columns of Lanczos's guess are good enough as they are.
        busy = slice(width if cleared == math.inf else narrowest_width(count, np.float32))
        cut, cleared = max(min(squares[-1], cleared), epsilon * squares[0]), math.inf
        cut += 0.9 * min(residuals[-1], squares[count - 1] - cut)  # early estimates are too low
        growth = np.arccosh(np.maximum(2 * squares[:count] / cut - 1, 1)) + 1e-9
        needed = (np.log(3 * np.maximum(residuals / allowed, 1 / 3)) / growth).max()
        safe = _MOST_GROWTH / growth[0]
        degree = max(1, math.ceil(min(needed, safe, 3 * degree, _HIGHEST_DEGREE)))
        scaled = squares[busy] / cut, remainder[:, busy] / float(cut)
        block[:, busy] = _filtered(operator, block[:, busy], *scaled, cut, degree)
        products += degree
    raise CohsetsError(
        f"The leading {count} singular vectors did not converge (residual {residuals.max():.1e}): "
        "many values are nearly equal. Use a longer window, some diffusion, or more vectors."
    )


def _gram(block: np.ndarray) -> np.ndarray:
    double = block.astype(float, copy=False)
    return double.T @ double


def _rotated(block: np.ndarray, rotation: np.ndarray) -> np.ndarray:
    return np.matmul(block, rotation, out=aligned_empty(block.shape, block.dtype))


def _orthonormal(block: np.ndarray) -> np.ndarray:
    """Cholesky QR, which is several times faster than Householder's where it is safe."""
    for _ in range(2):
        gram = _gram(block)
        scale = 1 / np.sqrt(np.diag(gram).clip(1e-300))
        gram *= scale * scale[:, None]
        smallest = np.linalg.eigvalsh(gram)[0]
        if not smallest > 1e-9:
            return np.asarray(linalg.qr(block, mode="economic")[0])
        inverse = scale[:, None] * np.linalg.inv(np.linalg.cholesky(gram).T)
        block = _rotated(block, inverse.astype(block.dtype))
        if smallest > 0.05:
            break
    return block


def _filtered(
    operator: Product,
    block: np.ndarray,
    squares: np.ndarray,
    remainder: np.ndarray,
    cut: float,
    degree: int,
) -> np.ndarray:
    """T_degree(2 B - 1) @ block for B = AᵀA / cut, given B @ block = block * squares + remainder.

    Only the correction to the block goes through the recurrence. Its rounding errors shrink with
    the remainder, so float32, at twice the speed, serves a solution in float64.
    """
    size = np.abs(remainder).max(axis=0).clip(1e-30)
    forcing = (remainder * (4 / size)).astype(np.float32)
    x = 2 * squares - 1
    earlier, latest = np.ones_like(x), x
    previous, current = np.zeros_like(forcing), forcing / 2
    for _ in range(degree - 1):
        following = operator.T @ (operator @ current)
        _recur(
            following, np.float32(4 / cut), current, previous, forcing, latest.astype(np.float32)
        )
        previous, current = current, following
        earlier, latest = latest, 2 * x * latest - earlier
    return block * latest.astype(block.dtype) + current * size


@jit
def _recur(
    image: np.ndarray,
    scale: np.float32,
    current: np.ndarray,
    previous: np.ndarray,
    forcing: np.ndarray,
    weights: np.ndarray,
) -> None:
    """One step of the recurrence, in one pass and in the place of `image`."""
    for i in range(image.shape[0]):
        for j in range(image.shape[1]):
            rest = forcing[i, j] * weights[j] - previous[i, j]
            image[i, j] = scale * image[i, j] - current[i, j] - current[i, j] + rest
