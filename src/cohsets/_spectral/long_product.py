"""Singular vectors of a long product of matrices, and their push-forward.

The singular values of a long product differ by more than floating point can hold, so a block of
vectors is orthonormalised after every factor and only logarithms of growth are kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import lapack

from cohsets._errors import CohsetsError
from cohsets._operators.product import Product
from cohsets._runtime.memory import require_memory
from cohsets._runtime.threads import check_interrupt, serial_blas
from cohsets._spectral.solver import leading_singular

_ANNIHILATED = 1e-13  # of a factor's largest entry: what is left of a vector is then rounding
_CONVERGED = 1e-11
_ACCEPTABLE = 1e-6
_MOST_ROUNDS = 300
_ALL_COLUMNS_UP_TO = 32
_NARROW_SPREAD = 7.0  # logarithm of a ratio of singular values that the filtered solver resolves
_WIDEST_SPREAD = 300.0  # and of one that floating point holds with room to spare


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The leading part of the singular value decomposition of `factors[-1] @ ... @ factors[0]`."""

    growth: np.ndarray
    """Shape (factors, count): each factor's part in the logarithm of each singular value."""
    duals: list[np.ndarray]
    """At each early time, the left singular vectors pulled back to it and orthonormalised.
    The first are the right singular vectors."""

    @property
    def exponents(self) -> np.ndarray:
        return np.asarray(self.growth.mean(axis=0))


def decompose(factors: Sequence[Any], count: int, lead: int) -> Decomposition:
    """Subspace iteration for `count` vectors, keeping what a push over `lead` factors needs."""
    size = factors[0].shape[0]
    width = size if size <= _ALL_COLUMNS_UP_TO else min(size, count + max(4, count // 2))
    require_memory(
        8.0 * width * (2 * (lead + 4) * size + 2 * len(factors) * width),
        f"Following {count:,} vectors of {size:,} entries over a lead of {lead:,}",
        "Ask for fewer vectors or a shorter lead.",
    )
    floors = _ANNIHILATED * np.array([abs(factor).max() for factor in factors])
    transposes = [factor.T for factor in factors[::-1]]

    def backward(left: np.ndarray) -> Decomposition:
        blocks, triangles = _sweep(transposes, left, lead + 1)
        return Decomposition(_growth(triangles[::-1], floors), blocks[::-1])

    with serial_blas():
        found = backward(np.linalg.qr(np.random.default_rng(0).normal(size=(size, width)))[0])
        before = np.inf
        for round_ in range(_MOST_ROUNDS):
            right, logs = found.duals[0], found.growth.sum(axis=0)
            rank = int(np.isfinite(logs).sum())
            wanted = min(rank, count)
            if round_ == 2 and width < size and logs[0] - logs[wanted - 1] < _NARROW_SPREAD:
                right = _filtered_start(factors, found, wanted)
            (left,), triangles = _sweep(factors, right, 1)
            turn_left, turn_right = _ritz_rotations(triangles[:, :rank, :rank])
            left[:, :rank] = left[:, :rank] @ turn_left
            found = backward(left)
            wanted = min(wanted, int(np.isfinite(found.exponents).sum()))
            old, new = right[:, :rank] @ turn_right[:, :wanted], found.duals[0][:, :wanted]
            change = np.linalg.norm(new - old * np.sign((old * new).sum(axis=0)), axis=0)
            worst = change.max(initial=0)
            if worst <= _CONVERGED or before / 2 < worst <= _ACCEPTABLE:
                return Decomposition(found.growth[:, :count], [q[:, :count] for q in found.duals])
            before = worst
    raise CohsetsError(
        f"Singular vector {change.argmax() + 1} of the product did not converge: its value is "
        "nearly equal to many others, or lost in rounding. Ask for fewer, or use a longer window."
    )


def pushed(factors: Sequence[Any], found: Decomposition) -> np.ndarray:
    """The right singular vectors after the factors that `found` has duals for, at unit length.

    In exact arithmetic vector j stays orthogonal to the duals before it. Restoring that at every
    step removes the rounding error along faster directions, which would otherwise outgrow it.
    """
    rank = int(np.isfinite(found.exponents).sum())
    vectors = found.duals[0][:, :rank]
    for factor, dual in zip(factors, found.duals[1:], strict=False):
        vectors = factor @ vectors
        vectors /= np.abs(vectors).max(axis=0)
        vectors -= dual[:, :rank] @ np.triu(dual[:, :rank].T @ vectors, 1)
    # Directions that the future annihilates have no past to be pushed from.
    return np.hstack([vectors / np.linalg.norm(vectors, axis=0), found.duals[-1][:, rank:]])


def _sweep(
    factors: Sequence[Any], block: np.ndarray, keep: int
) -> tuple[list[np.ndarray], np.ndarray]:
    """QR after each factor: the last `keep` blocks, the first one counted, and every triangle."""
    blocks, triangles = [block], []
    for factor in factors:
        check_interrupt()
        block, triangle = np.linalg.qr(factor @ block)
        blocks.append(block)
        triangles.append(triangle)
        del blocks[:-keep]
    return blocks, np.array(triangles)


def _growth(triangles: np.ndarray, floors: np.ndarray) -> np.ndarray:
    stretch = np.abs(np.diagonal(triangles, axis1=1, axis2=2))
    alive = np.logical_and.accumulate(stretch > floors[:, None], axis=1)
    return np.log(stretch, out=np.full(stretch.shape, -np.inf), where=alive)


def _filtered_start(factors: Sequence[Any], found: Decomposition, count: int) -> np.ndarray:
    """Plain iteration crawls through values that are close; there the Chebyshev solver is fast."""
    scaled = [f * scale for f, scale in zip(factors, np.exp(-found.growth[:, 0]), strict=True)]
    right = leading_singular(Product(scaled), count, _CONVERGED / 10)[1]
    return np.linalg.qr(np.hstack([right, found.duals[0][:, count:]]))[0]


def _ritz_rotations(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Left and right singular vectors of the triangles' product, held as exp(logs) * rows."""
    rank = triangles.shape[1]
    rows, logs = np.eye(rank), np.zeros(rank)
    left, right = np.eye(rank), np.eye(rank)
    if rank < 2:
        return left, right
    with np.errstate(divide="ignore"):
        sizes = np.log(np.abs(triangles)).clip(-1e200)
    for signs, size in zip(np.sign(triangles), sizes, strict=True):
        terms = size + logs
        logs = terms.max(axis=1)
        rows = (signs * np.exp(terms - logs[:, None])) @ rows
        largest = np.abs(rows).max(axis=1).clip(1e-300)
        rows, logs = rows / largest[:, None], logs + np.log(largest)
    for part in _parts(logs, 0, rank):
        graded = rows[part, part] * np.exp(logs[part] - logs[part].max())[:, None]
        # Jacobi's method keeps the small values of a matrix whose columns differ in scale.
        _, right[part, part], left[part, part], _, _, failed = lapack.dgejsv(
            graded.T, joba=0, jobr=0, jobp=0
        )
        if failed:
            left[part, part] = right[part, part] = np.eye(len(graded))
    return left, right


def _parts(logs: np.ndarray, first: int, last: int) -> list[slice]:
    """Runs that floating point can hold, cut at the widest gaps, which iteration alone resolves."""
    if np.ptp(logs[first:last]) <= _WIDEST_SPREAD:
        return [slice(first, last)]
    cut = first + 1 + int(np.abs(np.diff(logs[first:last])).argmax())
    return _parts(logs, first, cut) + _parts(logs, cut, last)
