"""Oseledets functions of a map or a flow: the paper's Algorithms 2 and 4."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._dynamics.base import Dynamics
from cohsets._errors import CohsetsError, warn
from cohsets._geometry.grid import Grid
from cohsets._geometry.sampling import Sampling
from cohsets._operators.sequence import carried, surviving
from cohsets._operators.ulam import ulam
from cohsets._operators.weighting import reciprocal
from cohsets._runtime.threads import serial_blas
from cohsets._spectral.cocycle import Cocycle, check_system, check_window, checked_count, whole
from cohsets._spectral.modes import solve_modes
from cohsets._spectral.trust import equivariance_distance, sampling_complaint, warn_of_functions

_TOLERANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Oseledets:
    """Oseledets functions at several times. Made by `oseledets`.

    Attributes:
        times: The times.
        functions: Shape (times, boxes, count), so the paper's f₂ is `functions[:, :, 1]`. Each has
            a mean absolute value of 1, and the sign that its predecessor is carried to.
        exponents: Shape (times, count + 1): the Lyapunov exponents of each time's window, per
            unit time, and the next one, which shows the gap. The window's singular values are
            `exp(window * exponents)`.
        equivariance_errors: Shape (times - 1, count): the paper's Δ, the L¹ distance from each
            function, pushed forward, to the one found independently at the next time.
        matrices: The Ulam matrix from each time to the next, for `coherent_family`.
    """

    times: np.ndarray
    functions: np.ndarray
    exponents: np.ndarray
    equivariance_errors: np.ndarray
    matrices: tuple[sparse.csc_array, ...]


@dataclass(frozen=True, eq=False)
class _WindowVectors:
    vectors: np.ndarray
    """Concentrations in `mass`; or, if that is None, masses by box."""
    mass: np.ndarray | None
    exponents: np.ndarray
    complaint: str | None


def oseledets(
    dynamics: Dynamics,
    grid: Grid,
    times: float | Sequence[float],
    *,
    window: float,
    lead: float,
    count: int = 2,
    weighted: bool = True,
    **options: Any,
) -> Oseledets:
    """The functions that decay most slowly, found independently at each time.

    The singular vectors of the window from `time - lead` to `time - lead + window` are pushed
    forward to `time`. For a map the window is a product of one-step matrices, and for a flow one
    long flow map. It warns when the window, the lead, the number of test points or a gap in the
    spectrum is too small to trust; with two or more times it measures this, and need not guess.

    Args:
        dynamics: A map or a flow.
        grid: The boxes.
        times: One time, or several in increasing order.
        window: The paper's M, the time over which decay is measured.
        lead: The paper's N. Half the window is a good choice.
        count: How many functions, counting the first. If weighted, and no mass is lost, that
            one is constant.
        weighted: As for `modes`; the functions are then concentrations, and 0 where no mass
            arrives. The paper's plain method gives densities.
        **options: For `ulam`, such as `points_per_box` (the paper's Q) and `time_step`.
    """
    check_system(dynamics, grid, options)
    check_window(window, lead)
    count, instants = checked_count(count, grid.size - 1), _checked_times(times)
    points = Sampling.checked(
        grid.ndim, options.get("points_per_box"), options.get("points", "midpoint")
    ).count
    matrices = tuple(
        ulam(dynamics, grid, p, **options).matrix for p in itertools.pairwise(instants)
    )
    if dynamics.discrete:
        cocycle = Cocycle.from_dynamics(dynamics, grid, weighted=weighted, **options)
        steps, spans = [whole(t, "time") for t in instants.tolist()], _steps(window, lead)
        windows = [_of_map(cocycle, step, *spans, count, points) for step in steps]
        links = [cocycle.sequence.between(*pair) for pair in itertools.pairwise(steps)]
    else:
        settings = (window, lead, count, weighted, points, options)
        windows = [_of_flow(dynamics, grid, time, *settings) for time in instants]
        links = [[matrix] for matrix in matrices]
    functions, errors = _aligned(windows, links, grid.measure / grid.measure.sum())
    exponents = np.array([found.exponents for found in windows])
    if complaints := [found.complaint for found in windows if found.complaint]:
        warn(complaints[0])
    warn_of_functions(instants, exponents, errors, window, lead, weighted)
    return Oseledets(instants, functions, exponents, errors, matrices)


def _steps(window: float, lead: float) -> tuple[int, int]:
    return whole(window, "window"), whole(lead, "lead")


def _checked_times(times: Any) -> np.ndarray:
    try:
        instants = np.array(times, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        instants = np.array([])
    finite = instants.ndim == 1 and len(instants) and np.isfinite(instants).all()
    if not (finite and (np.diff(instants) > 0).all()):
        raise CohsetsError(f"Give a time, or increasing times such as (0, 10); got {times!r}.")
    return instants


def _of_map(
    cocycle: Cocycle, time: int, window: int, lead: int, count: int, points: int
) -> _WindowVectors:
    found = cocycle.estimate(time, window, lead, count + 1)
    exponents = found.growth.mean(axis=0)
    factors = cocycle.sequence.between(time - lead, time - lead + window)
    complaint = sampling_complaint(factors, points, np.exp(exponents[count - 1]))
    return _WindowVectors(found.vectors[:, :count], found.mass, exponents, complaint)


def _of_flow(
    dynamics: Dynamics,
    grid: Grid,
    time: float,
    window: float,
    lead: float,
    count: int,
    weighted: bool,
    points: int,
    options: dict[str, Any],
) -> _WindowVectors:
    instants = sorted({time - lead, time, time + (window - lead)})
    matrices = ulam(dynamics, grid, instants, **options).matrices
    mass = grid.measure / grid.measure.sum()
    surviving(matrices[-1] @ mass)
    with serial_blas():
        found = solve_modes(matrices[-1:], mass if weighted else None, count + 1, _TOLERANCE)
    early = matrices[:1] if lead else ()
    vectors = carried(early, found.initial[:, :count], mass if weighted else None)
    with np.errstate(divide="ignore"):
        exponents = np.log(found.values) / window
    complaint = None
    if not dynamics.observed:
        complaint = sampling_complaint(matrices[-1:], points, found.values[count - 1])
    return _WindowVectors(
        vectors, carried(early, mass, None) if weighted else None, exponents, complaint
    )


def _aligned(
    windows: list[_WindowVectors], links: list[list[Any]], measure: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The functions, scaled and with matching signs, and Δ for each step."""
    per_box = measure[:, None] if windows[0].mass is None else np.ones((len(measure), 1))
    functions = np.array([found.vectors / per_box for found in windows])
    functions *= reciprocal(measure @ np.abs(functions))[:, None, :]
    functions[0] *= np.where(functions[0].max(axis=0) >= -functions[0].min(axis=0), 1, -1)
    errors = np.zeros((len(links), functions.shape[2]))
    for step, factors in enumerate(links):
        image = carried(factors, functions[step] * per_box, windows[step].mass) / per_box
        later = functions[step + 1]
        later *= np.where(measure @ (image * later) < 0, -1, 1)
        for j in range(later.shape[1]):
            errors[step, j] = equivariance_distance(image[:, [j]], later[:, [j]], measure)
    return functions, errors
