"""Whether a window, a lead and a number of test points are enough."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cohsets._errors import warn

_LEAST_SEPARATION = math.log(4)  # a neighbouring direction must fall behind at least fourfold
_MOST_ERROR = 0.5  # Δ at which an eighth of a function's mass has changed sign
_MOST_STAYING = 0.5
_NOISE_MARGIN = 1.25


def equivariance_distance(image: np.ndarray, basis: np.ndarray, weights: np.ndarray) -> float:
    """The largest L¹ distance from a column of `image` to the span of `basis`, at unit norm."""
    root = np.sqrt(weights)[:, None]
    nearest = basis @ np.linalg.lstsq(basis * root, image * root)[0]
    sizes = weights @ np.abs(image), weights @ np.abs(nearest)
    if not np.all(sizes):
        return 2.0
    return float((weights @ np.abs(image / sizes[0] - nearest / sizes[1])).max(initial=0))


def warn_of_gaps(what: str, above: float, below: float, window: float, lead: float) -> None:
    """The lead damps slower directions, and the rest of the window keeps out faster ones."""
    for gap, span, side, name in (
        (below, lead, "below", "lead"),
        (above, window - lead, "above", "window less the lead"),
    ):
        if gap < math.inf and gap * span < _LEAST_SEPARATION:
            needed = f"of at least {_LEAST_SEPARATION / gap:.3g}" if gap > 0 else "without end"
            warn(
                f"{what} may be mixed with its neighbour: the gap {side} its exponent is "
                f"{max(gap, 0):.2g}, which needs a {name} {needed}, not {span:g}. Lengthen it, or "
                "take the functions of close exponents together and separate them with `seba`."
            )
            return


def warn_of_functions(
    times: np.ndarray,
    exponents: np.ndarray,
    errors: np.ndarray,
    window: float,
    lead: float,
    weighted: bool,
) -> None:
    """`exponents` has one more column than there are functions; `errors` has Δ for each step."""
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num(-np.diff(exponents), nan=np.inf, posinf=np.inf).min(axis=0)
    # Close times agree by continuity alone, so Δ is scaled up to the length of the lead.
    drift = errors * np.maximum(1, max(lead, window / 2) / np.diff(times))[:, None]
    # In a closed system weighting separates the constant function exactly.
    first = int(weighted and np.abs(exponents[:, 0]).max() * window < 1e-9)
    for j in range(first, len(gaps)):
        if np.isinf(exponents[:, j]).any():
            warn(f"Function {j + 1} decays to nothing within the window. Use more boxes.")
        elif errors[:, j].max(initial=0) > _MOST_ERROR:
            step = errors[:, j].argmax()
            warn(
                f"Function {j + 1} at time {times[step]:g} is not carried onto the one at time "
                f"{times[step + 1]:g} (Δ = {errors[step, j]:.2f}, of at most 2). Use a longer "
                "window and lead or more points per box; if its exponent is close to another, "
                "take those functions together and separate them with `seba`."
            )
        elif not len(errors) or drift[:, j].max() > _MOST_ERROR:
            above = gaps[j - 1] if j > first else math.inf
            warn_of_gaps(f"Function {j + 1}", above, gaps[j], window, lead)


def sampling_complaint(factors: Sequence[Any], points: int, least_value: float) -> str | None:
    """`least_value` is the smallest wanted singular value, per factor."""
    staying = np.prod([factor.diagonal() for factor in factors], axis=0).mean()
    if staying > _MOST_STAYING:
        return (
            f"{staying:.0%} of the test points end the window in the box where they began, so "
            "the matrix says little. Use a longer window or smaller boxes."
        )
    # Points that land alone in a box act as a random matrix, of norm 2 sqrt(their share / Q).
    alone = np.mean([(f.data < 1.5 / points).sum() / (points * f.shape[1]) for f in factors])
    noise = 2 * math.sqrt(alone / points)
    if 0 < least_value < _NOISE_MARGIN * noise:
        return (
            f"With {points} points per box, sampling noise alone gives singular values near "
            f"{noise:.2g}, and the last function has {least_value:.2g}. Use more points per box, "
            "a shorter window or fewer functions."
        )
    return None
