"""Coherent sets as level sets of given functions: the paper's Algorithms 5 and 6."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._errors import CohsetsError
from cohsets._geometry import neighbours
from cohsets._geometry.adjacency import Adjacency
from cohsets._geometry.grid import Grid
from cohsets._operators.transitions import Transitions, push, push_forward
from cohsets._sets.coherence import pieces
from cohsets._sets.sweep import best_level, connected_orders, sweep
from cohsets._spectral.modes import checked_factors

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class CoherentFamily:
    """One set at each time, all of one measure. Made by `coherent_family`.

    Attributes:
        sets: Booleans of shape (times, boxes).
        coherence: For each matrix, the paper's ρ: the share of a set that it carries into the next.
        measure: The first set's share of the whole grid.
        sign: 1 if the sets lie above their thresholds, and -1 if below.
        thresholds: The level at each time, for functions turned to the parity of the first.
        curve_measure: The measure of every candidate of this sign, ascending.
        curve_threshold: Their thresholds at the first time.
        curve_coherence: Their mean coherence, whose maximum is this family's.
    """

    sets: np.ndarray
    coherence: np.ndarray
    measure: float
    sign: int
    thresholds: np.ndarray
    curve_measure: np.ndarray
    curve_threshold: np.ndarray
    curve_coherence: np.ndarray


def coherent_family(
    functions: Any,
    matrices: Any,
    grid: Grid,
    *,
    sign: int | None = None,
    connected: bool = True,
    measure: tuple[float, float] = (0.0, 0.5),
    match: str = "measure",
) -> CoherentFamily:
    """The level sets, of one measure at all times, that have the greatest mean coherence.

    Two times give the pair of Algorithm 5, and more the sequence of Algorithm 6. All thresholds
    are tried in one pass, and the signs of the later functions are matched to the first.

    Args:
        functions: Shape (times, boxes), such as `oseledets(...).functions[:, :, 1]`. If there are
            as many as matrices, the last matrix leads back to the first set. So one
            eigenfunction and its matrix give an almost-invariant set, and those of a period a
            periodic family.
        matrices: The Ulam matrix from each time to the next.
        grid: The boxes.
        sign: 1 for sets above a threshold, -1 for sets below; by default the better.
        connected: Grow each set from one peak through boxes that share a face, across periodic
            seams too, highest values first. Otherwise take whole level sets.
        measure: The least and the greatest share of the grid that the first set may have.
        match: "measure" makes the sets equal in size, as in the paper. "mass" makes them hold
            equal mass when a uniform density is carried along, which suits compressible flow.
    """
    if not isinstance(grid, Grid):
        raise CohsetsError("Call coherent_family(functions, matrices, grid) with a Grid.")
    links = [sparse.csc_array(matrix, dtype=float) for matrix in checked_factors(matrices)]
    values = _checked_functions(functions, links, grid)
    if sign not in (None, 1, -1):
        raise CohsetsError(f"sign is 1, -1 or None; got {sign!r}.")
    if np.shape(measure) != (2,) or not 0 <= measure[0] <= measure[1] <= 1:
        raise CohsetsError(f"measure is a range within (0, 1), such as (0.1, 0.5); got {measure}.")
    if match not in ("measure", "mass") or (match == "mass" and len(values) == len(links)):
        raise CohsetsError(
            f"match is 'measure', or 'mass' with one more function than matrices; got {match!r}."
        )
    transitions, share = Transitions.of(links, chained=True), grid.measure / grid.measure.sum()
    masses = (
        push_forward(transitions, share) if match == "mass" else np.tile(share, (len(values), 1))
    )
    search = _Search(transitions, masses, neighbours.touching(grid), *measure)
    for time in range(len(values) - 1):
        before, after = (values[k] - share @ values[k] for k in (time, time + 1))
        if after @ search.pushed(time, before) < 0:
            values[time + 1] *= -1
    found = [search.best(values, s, connected) for s in ((1, -1) if sign is None else (sign,))]
    families = [family for family in found if family is not None]
    if not families:
        raise CohsetsError(
            f"No level set of this sign has a measure from {measure[0]:g} to {measure[1]:g}. "
            "Widen that range, or use smaller boxes."
        )
    return max(families, key=lambda family: round(family.coherence.mean(), 12))


def _checked_functions(functions: Any, links: list[sparse.csc_array], grid: Grid) -> np.ndarray:
    values = np.array(functions, ndmin=2)
    if any(link.shape != (grid.size, grid.size) for link in links):
        raise CohsetsError(f"The matrices must be {grid.size} by {grid.size}, like the grid.")
    if any(link.min() < 0 or link.sum(axis=0).max() > 1 + 1e-6 for link in links):
        raise CohsetsError(
            "The columns of an Ulam matrix hold shares that add up to at most 1. If its rows do, "
            "transpose it."
        )
    if values.shape not in ((len(links), grid.size), (len(links) + 1, grid.size)):
        raise CohsetsError(
            f"{len(links)} matrices need functions of shape ({len(links) + 1}, {grid.size}), or "
            f"({len(links)}, {grid.size}) for a cycle; got {values.shape}. Pick one function, as "
            "in `functions[:, :, 1]`."
        )
    if values.dtype.kind not in "biufc" or not np.isfinite(values).all():
        raise CohsetsError("The functions must hold finite numbers.")
    if np.abs(values.imag).max() > _ROUNDING * np.abs(values.real).max():
        raise CohsetsError("A complex function has no level sets. Pick a real eigenvalue's.")
    values = values.real.astype(float)
    if (np.ptp(values, axis=1) <= 1e-6 * np.abs(values).max(axis=1)).any():
        raise CohsetsError(
            "A constant function has no level sets. The first Oseledets function is constant; "
            "use the second, `functions[:, :, 1]`."
        )
    return values


@dataclass(frozen=True, eq=False)
class _Search:
    transitions: Transitions
    masses: np.ndarray
    touching: sparse.csr_array
    least: float
    most: float

    def pushed(self, time: int, function: np.ndarray) -> np.ndarray:
        image = np.zeros(len(function))
        push(self.transitions, time, self.masses[time] * function, image)
        return image

    def best(self, functions: np.ndarray, sign: int, connected: bool) -> CoherentFamily | None:
        values = sign * functions
        orders = np.argsort(-values, axis=1, kind="stable").astype(np.int32)
        family = self._swept(values, orders, sign)
        if family is None or not connected:
            return family
        heights = values.shape[1] - np.argsort(orders, axis=1).astype(float)
        heights[np.arange(len(values)), self._peaks(values, family.sets)] = np.inf
        grown = connected_orders(heights, Adjacency.of(self.touching), self.masses, np.inf)
        return self._swept(values, grown, sign)

    def _peaks(self, values: np.ndarray, sets: np.ndarray) -> list[int]:
        """The peak of the first set's largest piece, and then of the pieces that it flows into."""
        peaks, arriving = [], self.masses[0]
        for time, inside in enumerate(sets):
            labels = pieces(self.touching, inside)
            piece = labels == np.bincount(labels[inside], arriving[inside]).argmax()
            peaks.append(int(np.where(piece, values[time], -np.inf).argmax()))
            if time < len(self.transitions.origins):
                arriving = self.pushed(time, piece)
        return peaks

    def _swept(self, values: np.ndarray, padded: np.ndarray, sign: int) -> CoherentFamily | None:
        levels, held, curves = sweep(padded, self.transitions, self.masses, self.masses)
        orders, targets = [order[order >= 0] for order in padded], held[0]
        ranked = values[0][orders[0]]
        # No threshold separates equal values, so a set may not end among them.
        allowed = np.append(ranked[1:] != ranked[:-1], True)
        allowed &= (targets >= self.least - _ROUNDING) & (targets <= self.most + _ROUNDING)
        allowed[: max(level.min() for level in levels)] = False
        candidates = np.flatnonzero(allowed)
        if not len(candidates):
            return None
        means = curves.mean(axis=0)
        best = best_level(means, allowed)
        sets = levels <= best
        cuts = [_cuts(row[order]) for row, order in zip(values, orders, strict=True)]
        return CoherentFamily(
            sets,
            curves[:, best].copy(),
            float(targets[best]),
            sign,
            sign * np.array([cut[s.sum() - 1] for cut, s in zip(cuts, sets, strict=True)]),
            targets[candidates],
            sign * cuts[0][candidates],
            means[candidates],
        )


def _cuts(ranked: np.ndarray) -> np.ndarray:
    """For each run of leading boxes, a level midway between its lowest value and the next."""
    lowest = np.minimum.accumulate(ranked)
    return np.asarray((lowest + np.append(lowest[1:], lowest[-1])) / 2)
