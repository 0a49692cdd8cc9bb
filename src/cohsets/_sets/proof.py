"""Check sets against test points that played no part in finding them, and against chance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cohsets._operators.transport import Transport
from cohsets._operators.weighting import reciprocal

_CONTROLS = 32


class Proof:
    """`fresh` was built from other test points. Figures are for each of the `times` (indices)."""

    def __init__(self, fresh: Transport, times: Sequence[int], seed: int) -> None:
        self.fresh, self.times = fresh, times
        self.seeds = np.flatnonzero(fresh.seeded)
        self.rng = np.random.default_rng(seed)

    def _columns(self, sets: Sequence[np.ndarray], values: np.ndarray) -> sparse.csc_array:
        boxes = np.concatenate(sets)
        offsets = np.cumsum([0, *map(len, sets)])
        return sparse.csc_array((values[boxes], boxes, offsets), (len(values), len(sets)))

    def _carried(self, mass: sparse.csc_array, time: int) -> sparse.csc_array:
        for factor in self.fresh.factors(time):
            mass = factor @ mass
        return mass

    def _local(self, boxes: np.ndarray) -> np.ndarray:
        known = self.fresh.boxes
        found = np.searchsorted(known, boxes).clip(max=len(known) - 1)
        return np.asarray(found[known[found] == boxes])

    def retained(self, families: Sequence[Sequence[np.ndarray]]) -> np.ndarray:
        """Share of each family's fresh points that are in its set; NaN if it has none."""
        start = self._columns([self._local(f[0]) for f in families], self.fresh.masses[0])
        total, ones, shares = start.sum(axis=0), np.ones(self.fresh.grid.size), []
        for time in self.times:
            inside = self._columns([self._local(f[time]) for f in families], ones)
            shares.append((self._carried(start, time) * inside).sum(axis=0))
        return np.asarray(np.transpose(shares) / np.where(total > 0, total, np.nan)[:, None]).clip(
            0, 1
        )

    def controls(self, measures: np.ndarray) -> np.ndarray:
        """For each measure, the mean share that balls of that size at random places retain.

        A ball's later self is the ball of the same size around its carried centre of mass.
        """
        grid, mass = self.fresh.grid, self.fresh.masses[0]
        domain, position = grid._domain, grid._domain.embed(grid.centers)
        orders, sizes = [], []
        for centre in self.rng.choice(self.seeds, _CONTROLS):
            distance = ((position[self.seeds] - position[centre]) ** 2).sum(axis=1)
            nearest = self.seeds[np.argsort(distance, kind="stable")]
            cumulative = np.cumsum(mass[nearest])
            needed = np.searchsorted(cumulative, measures.max()) + 1
            orders.append(nearest[:needed])
            sizes.append(cumulative[:needed])
        # Sizes within a percent of each other are the same size, and share their controls.
        steps, which = np.unique(np.round(np.log(measures) * 100), return_inverse=True)
        result = np.ones((len(steps), len(self.times)))
        for row, measure in zip(result, np.exp(steps / 100), strict=True):
            balls = [
                o[: np.searchsorted(s, measure) + 1] for o, s in zip(orders, sizes, strict=True)
            ]
            start = self._columns(balls, mass)
            total = start.sum(axis=0)
            radius = domain.ball_radius(total)
            for k, time in enumerate(self.times):
                if time:
                    row[k] = (
                        self._gathered(self._carried(start, time), position, radius) / total
                    ).mean()
        return result[which]

    def _gathered(
        self, carried: sparse.csc_array, position: np.ndarray, radius: np.ndarray
    ) -> np.ndarray:
        """By column, the mass within `radius` of the column's centre of mass."""
        grid, domain = self.fresh.grid, self.fresh.grid._domain
        mean = (carried.T @ position) * reciprocal(carried.sum(axis=0))[:, None]
        column = np.repeat(np.arange(len(radius)), np.diff(carried.indptr))
        centre = domain.unembed(mean)
        if domain.spherical:
            offset = position[carried.indices] - domain.embed(centre)[column]
        else:
            offset = domain.displacement(centre[column], grid.centers[carried.indices])
        near = np.einsum("ij,ij->i", offset, offset) <= radius[column] ** 2
        return np.bincount(column, carried.data * near, len(radius))
