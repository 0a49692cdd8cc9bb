"""The leading eigenvalues and eigenfunctions of a dynamic Laplacian."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import eigsh

from cohsets._errors import CohsetsError
from cohsets._operators.laplacian import Laplacian
from cohsets._runtime.threads import serial_blas

_DENSE_UP_TO = 700
_PLANAR_ENTRIES = 8  # per row: a fixed mesh has 7, and its factors stay sparse
_CLUSTERS = 800
_STRONG = 0.02  # of a node's diagonal
_SLAB = 4096
_MOST_ITERATIONS = 1000


@dataclass(frozen=True, eq=False)
class LaplacianModes:
    """Eigenvalues and eigenfunctions of a dynamic Laplacian. Made by `laplacian_modes`.

    Attributes:
        values: Descending from zero, per unit of area. A gap after the k-th suggests k sets.
        functions: One per column, by node, with unit mean square. They are carried along with the
            nodes, so they hold at every time. They are 0 at nodes that are not free.
    """

    values: np.ndarray
    functions: np.ndarray


def laplacian_modes(
    operator: Laplacian, count: int = 6, *, tolerance: float = 1e-6
) -> LaplacianModes:
    """The eigenfunctions of a dynamic Laplacian whose eigenvalues are nearest to zero.

    `seba` unmixes them into one function for each set.

    Args:
        operator: From `laplacian`.
        count: How many.
        tolerance: Largest residual, relative to a typical entry of the operator's diagonal.
    """
    if not isinstance(operator, Laplacian):
        raise CohsetsError("Give what `laplacian` returns. For an Ulam matrix, use `modes`.")
    free = np.flatnonzero(operator.free)
    if not (isinstance(count, Integral) and 1 <= count <= len(free)):
        raise CohsetsError(f"count must be from 1 to the {len(free)} free nodes; got {count!r}.")
    if not tolerance > 0:
        raise CohsetsError(f"tolerance must be positive; got {tolerance}.")
    stiffness = operator.stiffness if operator.free.all() else operator.stiffness[free][:, free]
    mass, functions = operator.mass[free], np.zeros((len(operator.free), count))
    with serial_blas():
        values, vectors = smallest_eigenpairs(stiffness, mass, count, tolerance)
    functions[free] = vectors * np.sqrt(operator.mass.sum() / mass)[:, None]
    return LaplacianModes(-values, functions)


def smallest_eigenpairs(
    stiffness: sparse.csr_array, mass: np.ndarray, count: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Ascending eigenvalues, and orthonormal columns: the functions times the root of `mass`."""
    size, root = len(mass), np.sqrt(mass)
    unit = float(np.median(stiffness.diagonal() / mass))
    matrix = sparse.csr_array((stiffness.data / unit, stiffness.indices, stiffness.indptr))
    matrix.resize(size, size)
    for rows, entries in _slabs(matrix):
        matrix.data[entries] /= root[rows] * root[matrix.indices[entries]]
    if size <= max(_DENSE_UP_TO, 8 * count):
        values, vectors = linalg.eigh(matrix.toarray(), subset_by_index=(0, count - 1))
    elif matrix.nnz <= _PLANAR_ENTRIES * size:
        start = np.random.default_rng(0).standard_normal(size)
        values, vectors = eigsh(matrix.tocsc(), count, sigma=-1e-3 / size, v0=start)
    else:
        values, vectors = _iterated(matrix, root, count, tolerance)
    order = np.argsort(values)
    signs = np.where(vectors.max(axis=0) >= -vectors.min(axis=0), 1, -1)
    return values[order].clip(0) * unit, (vectors * signs)[:, order]


def _slabs(matrix: sparse.csr_array) -> Iterator[tuple[np.ndarray, slice]]:
    """The row of each entry, and where the entries are, a few rows at a time to save memory."""
    for first in range(0, matrix.shape[0], _SLAB):
        ends = matrix.indptr[first : first + _SLAB + 1]
        rows = np.arange(first, first + len(ends) - 1, dtype=matrix.indices.dtype)
        yield rows.repeat(np.diff(ends)), slice(ends[0], ends[-1])


def _clusters(matrix: sparse.csr_array, root: np.ndarray, count: int) -> sparse.csr_array:
    """Orthonormal columns, each constant on the nodes that are nearest to one of `count` seeds,
    where a strong link is a short one."""
    size, diagonal = len(root), matrix.diagonal()
    links = []
    for rows, entries in _slabs(matrix):
        values = matrix.data[entries]
        kept = values < -_STRONG * diagonal[rows]
        links.append((-1 / values[kept], rows[kept], matrix.indices[entries][kept]))
    lengths, *ends = map(np.concatenate, zip(*links, strict=True))
    strong = sparse.csr_array((lengths, tuple(ends)), matrix.shape)
    seeds = np.random.default_rng(0).permutation(size)[:count]
    nearest = csgraph.dijkstra(strong, False, seeds, return_predecessors=True, min_only=True)[2]
    owner = np.unique(nearest, return_inverse=True)[1]
    return sparse.csr_array(
        (root / np.sqrt(np.bincount(owner, root**2))[owner], (np.arange(size), owner))
    )


def _iterated(
    matrix: sparse.csr_array, root: np.ndarray, count: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Stirred tracks have too many neighbours for a factorisation. LOBPCG needs only products, and
    an exact solution on clusters of nodes keeps its iterations few however many the nodes are."""
    block = count + 2 + count // 8
    clusters = _clusters(matrix, root, max(min(_CLUSTERS, len(root) // 8), 2 * block))
    coarse_values, coarse = linalg.eigh(
        sum(
            (clusters[k : k + _SLAB].T @ (matrix[k : k + _SLAB] @ clusters)).toarray()
            for k in range(0, len(root), _SLAB)
        )
    )
    shift = coarse_values[block] / 10 + 1e-12
    inverse = (coarse / (coarse_values + shift)) @ coarse.T
    diagonal = matrix.diagonal()[:, None] + shift

    def precondition(residuals: np.ndarray) -> np.ndarray:
        return np.asarray(residuals / diagonal + clusters @ (inverse @ (clusters.T @ residuals)))

    # SciPy's version gives up, in silence, when its search directions become dependent.
    vectors, values = clusters @ coarse[:, :block], coarse_values[:block]
    images, steps = matrix @ vectors, np.zeros((len(root), 0))
    for _ in range(_MOST_ITERATIONS):
        residuals = images - vectors * values
        unsettled = np.linalg.norm(residuals, axis=0) > tolerance
        if not unsettled[:count].any():
            return values[:count], vectors[:, :count]
        previous = steps[:, unsettled] if steps.size else steps
        search = np.hstack([precondition(residuals[:, unsettled]), previous])
        for _ in range(2):
            search = _orthonormal(search - vectors @ (vectors.T @ search))
        searched = matrix @ search
        across = vectors.T @ searched
        small = np.block([[np.diag(values), across], [across.T, search.T @ searched]])
        values, mixing = (part[..., :block] for part in np.linalg.eigh(small))
        steps = search @ mixing[block:]
        vectors = vectors @ mixing[:block] + steps
        images = images @ mixing[:block] + searched @ mixing[block:]
    raise CohsetsError(
        f"The eigenfunctions did not reach a tolerance of {tolerance:g} in {_MOST_ITERATIONS} "
        "iterations. Ask for fewer, or allow a larger tolerance."
    )


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """A basis of their span, less the directions that rounding alone supplies."""
    products = columns.T @ columns
    lengths = np.sqrt(products.diagonal()).clip(1e-150)
    sizes, axes = np.linalg.eigh(products / lengths / lengths[:, None])
    kept = sizes > 1e-12
    return np.asarray(columns @ (axes[:, kept] / np.sqrt(sizes[kept]) / lengths[:, None]))
