"""The coherence of given sets, and the paper's definition of a coherent family."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from cohsets._dynamics.base import Dynamics
from cohsets._errors import CohsetsError
from cohsets._geometry import neighbours
from cohsets._geometry.grid import Grid
from cohsets._operators.ulam import ulam
from cohsets._spectral.cocycle import check_system


@dataclass(frozen=True, eq=False)
class Coherence:
    """How well a family of sets follows the dynamics. Made by `coherence`.

    Attributes:
        times: The times.
        pairs: Entry `[i, j]` is the paper's ρ, the share of set `i` that is in set `j` at time
            `j`. It is NaN where `j` is earlier, or later than the horizon.
        measures: Each set's share of the whole grid.
        pieces: The number of connected pieces of each set.
    """

    times: np.ndarray
    pairs: np.ndarray
    measures: np.ndarray
    pieces: np.ndarray

    @property
    def steps(self) -> np.ndarray:
        """The coherence from each time to the next."""
        return np.diagonal(self.pairs, 1)

    @property
    def least(self) -> float:
        """The lowest coherence of any pair: the largest ρ₀ that the family can claim."""
        return float(np.nanmin(self.pairs))

    def is_coherent(self, least: float, *, measure_tolerance: float = 0.01) -> bool:
        """Whether this is a family of ρ₀-coherent sets, as far as its times can show.

        Args:
            least: ρ₀, which every pair must reach. Each set must also be connected.
            measure_tolerance: By what share of the largest the sets' measures may differ.
        """
        equal = np.ptp(self.measures) <= (measure_tolerance + 1e-12) * self.measures.max()
        return bool(self.least >= least - 1e-12 and (self.pieces == 1).all() and equal)


def coherence(
    dynamics: Dynamics,
    grid: Grid,
    times: Sequence[float],
    sets: Any,
    *,
    horizon: float | None = None,
    **options: Any,
) -> Coherence:
    """Measure any sets by carrying test points from each one to the later ones.

    Args:
        dynamics: A map, a flow or trajectories.
        grid: The boxes.
        times: Two or more. A coherent family must hold at all times in between, so give enough.
        sets: Booleans of shape (times, boxes); of shape (boxes,) for a set that stays in place;
            or a function `sets(t, x, y)` of the time and the boxes' centres.
        horizon: The paper's τ: pairs further apart are left out, unless they are consecutive.
            By default no limit for a flow, and one step for a map.
        **options: For `ulam`, such as `points_per_box` and `time_step`.
    """
    check_system(dynamics, grid, options)
    instants = dynamics.checked_times(times)
    members = _checked_sets(sets, grid, instants)
    if horizon is None:
        horizon = 1 if dynamics.discrete else math.inf
    if not horizon > 0:
        raise CohsetsError(f"horizon must be positive; got {horizon}.")
    pairs = np.where(np.eye(len(instants)), 1, np.nan)
    for i, inside in enumerate(members[:-1]):
        reach = max(2, np.sum(np.abs(instants[i:] - instants[i]) <= horizon * (1 + 1e-9)))
        moved = ulam(dynamics, grid, instants[i : i + reach].tolist(), seeded=inside, **options)
        mass = grid.measure * moved.seeded
        for j, matrix in enumerate(moved.matrices, i + 1):
            pairs[i, j] = (matrix @ mass)[members[j]].sum() / mass.sum()
    touching = neighbours.touching(grid)
    counts = np.array([pieces(touching, inside).max() + 1 for inside in members])
    return Coherence(instants, pairs, members @ grid.measure / grid.measure.sum(), counts)


def pieces(touching: sparse.csr_array, inside: np.ndarray) -> np.ndarray:
    """By box, the number of its connected piece of the set, or -1 outside the set."""
    labels, boxes = np.full(len(inside), -1), np.flatnonzero(inside)
    labels[boxes] = csgraph.connected_components(touching[boxes][:, boxes], directed=False)[1]
    return labels


def _checked_sets(sets: Any, grid: Grid, times: np.ndarray) -> np.ndarray:
    if callable(sets):
        sets = [sets(time, *grid.centres.T) for time in times.tolist()]
    members, shape = np.asarray(sets), (len(times), grid.size)
    if members.dtype != bool or members.shape not in (shape, shape[1:]):
        raise CohsetsError(
            f"The sets must be booleans of shape {shape} or {shape[1:]}, such as "
            f"`grid.centres[:, 0] < 1`; got {members.dtype} of shape {members.shape}."
        )
    members = np.broadcast_to(members, shape)
    if not members.any(axis=1).all():
        raise CohsetsError(
            f"The set at time {times[members.any(axis=1).argmin()]:g} holds no box. Enlarge it, or "
            "use smaller boxes."
        )
    return members
