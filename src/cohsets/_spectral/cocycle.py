"""Cocycles of matrices: the Lyapunov spectrum and the Oseledets subspaces of Theorem 1."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._dynamics.base import Dynamics
from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid
from cohsets._operators.sequence import MatrixSequence, carried, weighted_chain
from cohsets._operators.ulam import ulam
from cohsets._operators.weighting import as_functions
from cohsets._spectral.long_product import decompose, pushed
from cohsets._spectral.trust import equivariance_distance, warn_of_gaps

_DEFAULT_COUNT = 8
_BATCHES = 8
_ULAM_OPTIONS = ("points_per_box", "points", "time_step", "precision", "seed")
_DENSE_UP_TO = 128  # rows; below this the overhead of a sparse product exceeds its work


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The leading Lyapunov exponents of a cocycle. Made by `Cocycle.spectrum`.

    Attributes:
        exponents: The distinct exponents λ per step, descending; `-inf` for directions that the
            matrices annihilate. The paper's L is `exp(λ)`.
        multiplicities: The dimension of each one's subspace.
        gaps: From each exponent down to the next. The last is `inf` if there is no next, and 0
            if that exponent's multiplicity goes on beyond the `count` that was asked for.
        widths: The range of the estimates whose mean each exponent is. One that is not small
            beside the gaps is a band of many exponents that the window cannot tell apart.
    """

    exponents: np.ndarray
    multiplicities: np.ndarray
    gaps: np.ndarray
    widths: np.ndarray


@dataclass(frozen=True, eq=False)
class Estimate:
    """The leading Oseledets vectors at one time, from one window."""

    vectors: np.ndarray
    mass: np.ndarray | None
    """If weighted, the mass at that time, in which the vectors are concentrations."""
    growth: np.ndarray
    """By step of the window and by vector, the logarithm of its growth."""


class Cocycle:
    """Products of square matrices, one for each whole-number time.

    The matrices may be dense or sparse, and need not be invertible. Products are never formed,
    and may be of any length. A direction that one step shrinks below 1e-13 of that matrix's
    largest entry counts as annihilated.

    Args:
        matrices: A list, or a function of the time. Matrix `k` acts from time `k` to `k + 1`.
        start: The time of a list's first matrix.
        measure: For matrices that carry mass between boxes, the boxes' measures. If given, the
            cocycle is weighted as in `modes`, starting from this mass at the start of each
            window, and its vectors are concentrations.
    """

    def __init__(
        self, matrices: Callable[[int], Any] | Sequence[Any], *, start: int = 0, measure: Any = None
    ) -> None:
        self.sequence = MatrixSequence(matrices, whole(start, "start"))
        self._measure = None if measure is None else np.array(measure, dtype=float)
        mass = self._measure
        if mass is not None and not (mass.ndim == 1 and ((mass > 0) & (mass < np.inf)).all()):
            raise CohsetsError("measure needs one positive number per box, as in `grid.measure`.")

    @classmethod
    def from_dynamics(
        cls,
        dynamics: Dynamics,
        grid: Grid,
        *,
        interval: float = 1,
        weighted: bool = True,
        **options: Any,
    ) -> Cocycle:
        """The cocycle of Ulam matrices (Algorithm 1), each built when it is first needed.

        Args:
            dynamics: A map or a flow.
            grid: The boxes.
            interval: Matrix `k` runs from time `k * interval` to `(k + 1) * interval`.
            weighted: Weight by the grid's measure; the paper does not.
            **options: For `ulam`, such as `points_per_box` and `time_step`.
        """
        check_system(dynamics, grid, options)
        if not (isinstance(interval, numbers.Real) and 0 < interval < math.inf):
            raise CohsetsError(f"interval must be a positive number; got {interval!r}.")
        return cls(
            lambda k: ulam(dynamics, grid, (k * interval, (k + 1) * interval), **options).matrix,
            measure=grid.measure if weighted else None,
        )

    def matrix(self, time: int) -> Any:
        """The matrix that acts from `time` to `time + 1`, without weighting."""
        return self.sequence.at(whole(time, "time")).copy()

    def spectrum(
        self,
        start: int = 0,
        *,
        window: int,
        count: int | None = None,
        resolution: float | None = None,
    ) -> Spectrum:
        """Lyapunov exponents from the singular values of one product.

        Args:
            start: The time of the first factor.
            window: The number of factors, the paper's M. Errors fall like 1/M, or 1/√M if the
                matrices are random.
            count: How many exponents, counted with multiplicity. By default up to 8.
            resolution: Exponents that are closer count as one. By default the larger of 2/M and
                three standard errors of their difference. With 0, only equal ones are joined.
        """
        start, window = whole(start, "start"), whole(window, "window")
        check_window(window, 0)
        size = self.sequence.at(start).shape[0]
        count = checked_count(min(size, _DEFAULT_COUNT) if count is None else count, size)
        return _grouped(self.estimate(start, window, 0, count + 1).growth, count, resolution)

    def subspace(
        self, number: int, time: int = 0, *, window: int, lead: int, resolution: float | None = None
    ) -> np.ndarray:
        """An orthonormal basis, in columns, of an Oseledets subspace (Algorithm 2).

        Exponents that the window cannot tell apart share a subspace, so check the number of
        columns. It warns if the gaps around the exponent are too small for this window and lead.

        Args:
            number: The paper's j: 1 for the subspace of the largest exponent.
            time: When.
            window: The paper's M: the singular vectors are those of the product from
                `time - lead` to `time - lead + window`. Twice the lead is a good choice.
            lead: The paper's N, the number of steps over which they are pushed forward.
            resolution: As for `spectrum`.
        """
        time, window, lead = whole(time, "time"), whole(window, "window"), whole(lead, "lead")
        found, columns, spectrum = self._resolved(number, time, window, lead, resolution)
        above = spectrum.gaps[number - 2] if number > 1 else math.inf
        if found.mass is not None and np.abs(spectrum.exponents[: number - 1]).sum() < 1e-12:
            above = math.inf  # weighting separates the constant function exactly
        warn_of_gaps(f"Subspace {number}", above, spectrum.gaps[number - 1], window, lead)
        return np.linalg.qr(found.vectors[:, columns])[0]

    def equivariance_error(
        self, number: int, time: int = 0, *, window: int, lead: int, resolution: float | None = None
    ) -> float:
        """The paper's Δ: how far one step carries a subspace from the one found a step later.

        It is the L¹ distance between unit vectors, from 0 to 2; for a subspace of several
        dimensions, the largest over a basis. The arguments are those of `subspace`.
        """
        time, window, lead = whole(time, "time"), whole(window, "window"), whole(lead, "lead")
        now, columns, spectrum = self._resolved(number, time, window, lead, resolution)
        later = self.estimate(time + 1, window, lead, columns.stop)
        matrix, basis = self.sequence.at(time), np.linalg.qr(now.vectors[:, columns])[0]
        image = carried([matrix], basis, now.mass)
        if spectrum.exponents[number - 1] == -np.inf:  # zero lies in every subspace
            image = image[:, np.abs(image).max(axis=0) > 1e-10 * abs(matrix).max()]
        weights = np.ones(len(basis)) if self._measure is None else self._measure
        return equivariance_distance(image, later.vectors[:, columns], weights)

    def estimate(self, time: int, window: int, lead: int, count: int) -> Estimate:
        """For the library's own use, as is `sequence`: one window's vectors, unchecked."""
        factors = self.sequence.between(time - lead, time - lead + window)
        size, masses = factors[0].shape[0], None
        if self._measure is not None:
            if len(self._measure) != size:
                raise CohsetsError(
                    f"measure has {len(self._measure)} entries and the matrices {size} rows. Give "
                    "one entry per row."
                )
            factors, masses = weighted_chain(factors, self._measure)
        if size <= _DENSE_UP_TO:
            factors = [f.toarray() if sparse.issparse(f) else f for f in factors]
        found = decompose(factors, min(count, size), lead)
        vectors = pushed(factors, found)
        if masses is None:
            return Estimate(vectors, None, found.growth)
        return Estimate(as_functions(vectors, masses[lead]), masses[lead], found.growth)

    def _resolved(
        self, number: int, time: int, window: int, lead: int, resolution: float | None
    ) -> tuple[Estimate, slice, Spectrum]:
        """Enough leading vectors to hold this subspace, and which of them span it."""
        check_window(window, lead)
        if not isinstance(number, numbers.Integral) or number < 1:
            raise CohsetsError(f"Subspaces are numbered from 1, as in the paper; got {number!r}.")
        size, count = self.sequence.at(time - lead).shape[0], int(number)
        while True:
            count = min(count, size)
            found = self.estimate(time, window, lead, count + 1)
            spectrum = _grouped(found.growth, count, resolution)
            if len(spectrum.gaps) >= number and spectrum.gaps[number - 1] > 0:
                ends = np.cumsum([0, *spectrum.multiplicities]).tolist()
                return found, slice(ends[number - 1], ends[number]), spectrum
            if count == size:
                raise CohsetsError(
                    f"There is no subspace {number}: this window tells only {len(spectrum.gaps)} "
                    "apart. Use a longer window or a smaller resolution."
                )
            count *= 2


def _grouped(growth: np.ndarray, count: int, resolution: float | None) -> Spectrum:
    exponents, steps = growth.mean(axis=0), len(growth)
    if resolution is not None and not 0 <= resolution < math.inf:
        raise CohsetsError(f"resolution must be 0 or more; got {resolution}.")
    limit: Any = resolution
    with np.errstate(invalid="ignore"):  # differences of -inf, which compare as no gap
        if resolution is None:
            batches = np.array_split(np.diff(growth), min(_BATCHES, steps))
            scatter = np.std([batch.mean(axis=0) for batch in batches], axis=0)
            error = np.nan_to_num(scatter) / math.sqrt(max(len(batches) - 1, 1))
            limit = np.maximum(2 / steps, 3 * error)
        drops = -np.diff(exponents)
        apart = drops > limit
    ends = np.flatnonzero(apart[: count - 1])
    groups = np.split(exponents[:count], ends + 1)
    last = math.inf
    if len(exponents) > count:
        last = drops[count - 1] if apart[count - 1] else 0.0
    return Spectrum(
        np.array([group.mean() for group in groups]),
        np.array([len(group) for group in groups]),
        np.append(drops[ends], last),
        np.array([np.ptp(group) if group[0] > -np.inf else 0.0 for group in groups]),
    )


def whole(value: Any, name: str) -> int:
    if not isinstance(value, numbers.Real) or value % 1 != 0:
        raise CohsetsError(f"{name} counts steps, so it must be a whole number; got {value!r}.")
    return int(value)  # type: ignore[call-overload]


def check_window(window: float, lead: float) -> None:
    real = isinstance(window, numbers.Real) and isinstance(lead, numbers.Real)
    if not (real and 0 <= lead <= window and 0 < window < math.inf):
        raise CohsetsError(
            "The window must be a positive number and the lead from 0 to the window, as in "
            f"window=20, lead=10; got window={window!r}, lead={lead!r}."
        )


def checked_count(count: int, size: int) -> int:
    if not isinstance(count, numbers.Integral) or not 1 <= count <= size:
        raise CohsetsError(f"count must be a whole number from 1 to {size}; got {count!r}.")
    return int(count)


def check_system(dynamics: Dynamics, grid: Grid, options: dict[str, Any]) -> None:
    if not isinstance(dynamics, Dynamics) or not isinstance(grid, Grid):
        raise CohsetsError("Give a Flow, a Map or `read`'s result, and then its `.grid(shape)`.")
    if unknown := sorted(options.keys() - _ULAM_OPTIONS):
        raise CohsetsError(
            f"There is no option {unknown[0]!r} here. Those for the Ulam matrices are "
            f"{', '.join(_ULAM_OPTIONS)}."
        )
