"""Check sets against test points that played no part in finding them, and against chance."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from cohsets._compile.scalar import jit
from cohsets._operators.transport import Transport
from cohsets._operators.weighting import reciprocal
from cohsets._sets.members import as_columns

_CONTROLS = 32
_SAME_SIZE = 0.02  # sets whose measures are this close share their controls


class Proof:
    """`fresh` was built from other test points. Figures are for each of the `times` (indices)."""

    def __init__(self, fresh: Transport, times: Sequence[int], seed: int) -> None:
        self.fresh, self.times, self.seed = fresh, times, seed

    def _carried(self, start: sparse.csc_array) -> Iterator[tuple[int, sparse.csc_array]]:
        fresh, mass = self.fresh, start
        for time in range(max(self.times) + 1):
            if time and (fresh.chained or time in self.times):
                mass = fresh.legs[time - 1] @ (mass if fresh.chained else start)
            if time in self.times:
                yield time, mass

    def _local(self, boxes: np.ndarray) -> np.ndarray:
        known = self.fresh.boxes
        found = np.searchsorted(known, boxes).clip(max=len(known) - 1)
        return np.asarray(found[known[found] == boxes])

    def retained(self, families: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
        """Share of each family's fresh points that are in its set; NaN if it has none."""
        start = as_columns([self._local(f[0]) for f in families], self.fresh.masses[0])
        total, ones = start.sum(axis=0), np.ones(self.fresh.grid.size)
        kept = [
            (mass * as_columns([self._local(f[time]) for f in families], ones)).sum(axis=0)
            for time, mass in self._carried(start)
        ]
        return np.asarray(np.array(kept) / np.where(total > 0, total, np.nan)).T.clip(0, 1)

    def controls(self, measures: np.ndarray) -> np.ndarray:
        """For each measure, the mean share that balls of that size at random places retain.

        A ball's later self is the ball of the same size around its carried centre of mass.
        """
        grid, mass = self.fresh.grid, self.fresh.masses[0]
        domain, seeds = grid._domain, np.flatnonzero(self.fresh.seeded)
        position = domain.embed(grid.centres)
        steps, which = np.unique(np.round(np.log(measures) / _SAME_SIZE), return_inverse=True)
        sizes, shares = np.exp(steps * _SAME_SIZE), np.zeros((len(steps), len(self.times)))
        for centre in np.random.default_rng(self.seed).choice(seeds, _CONTROLS):
            distance = np.linalg.norm(position[seeds] - position[centre], axis=1)
            order = np.argsort(distance, kind="stable")
            ends = np.searchsorted(np.cumsum(mass[seeds[order]]), sizes).clip(max=len(seeds) - 1)
            # The balls are nested, so only the shell that each adds needs carrying.
            shells = as_columns(np.split(seeds[order], ends + 1)[:-1], mass)
            totals = np.cumsum(shells.sum(axis=0))
            radii = domain.ball_radius(np.cumsum(grid.measure[seeds[order]])[ends])
            for k, (time, moved) in enumerate(self._carried(shells)):
                left = reciprocal(np.cumsum(moved.sum(axis=0)))[:, None]
                centres = domain.embed(domain.unembed(np.cumsum(moved.T @ position, 0) * left))
                near = _gathered(moved.indptr, moved.indices, moved.data, position, centres, radii)
                shares[:, k] += near / totals if time else 1
        return np.asarray(shares[which] / _CONTROLS).clip(0, 1)


@jit
def _gathered(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    position: np.ndarray,
    centres: np.ndarray,
    radii: np.ndarray,
) -> np.ndarray:
    """For each column of a CSC matrix, the mass of it and those before it that is in its ball."""
    mass, reached, count = np.zeros(len(position)), np.empty(len(position), np.int64), 0
    result = np.zeros(len(radii))
    for column in range(len(radii)):
        for entry in range(indptr[column], indptr[column + 1]):
            if mass[indices[entry]] == 0 and data[entry] > 0:
                reached[count] = indices[entry]
                count += 1
            mass[indices[entry]] += data[entry]
        for box in reached[:count]:
            square = 0.0
            for axis in range(position.shape[1]):
                square += (position[box, axis] - centres[column, axis]) ** 2
            if square <= radii[column] ** 2:
                result[column] += mass[box]
    return result
