"""The Ulam matrices of one window, on only those boxes that its mass reaches."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._geometry.grid import Grid
from cohsets._geometry.neighbours import boundary_weights, faces, grown
from cohsets._operators.diffusion import diffusion_matrix
from cohsets._operators.product import Product
from cohsets._operators.ulam import spread_columns
from cohsets._operators.weighting import reciprocal

_PROBE_DIFFUSION = 0.125


@dataclass(frozen=True, eq=False)
class Transport:
    """`legs[k]` ends at time `k + 1`. It starts at time 0, or at time `k` if `chained`."""

    grid: Grid
    boxes: np.ndarray
    """The number that each box of `grid` has in the grid of the whole analysis."""
    legs: tuple[sparse.csc_array, ...]
    chained: bool
    seeded: np.ndarray
    closed: bool
    """Whether mass neither enters nor leaves, so that the seeds have no artificial edge."""
    diffusion: float

    def source(self, leg: int) -> int:
        return leg if self.chained else 0

    def factors(self, time: int) -> list[sparse.csc_array]:
        """The matrices that carry mass from the first time to this one, in order."""
        return list(self.legs[0 if self.chained else time - 1 : time]) if time else []

    def carried(self, mass: np.ndarray) -> list[np.ndarray]:
        """This mass at every time."""
        result = [mass]
        for k, leg in enumerate(self.legs):
            result.append(leg @ result[self.source(k)])
        return result

    @cached_property
    def masses(self) -> list[np.ndarray]:
        return self.carried(self.grid.measure * self.seeded)

    @cached_property
    def faces(self) -> list[sparse.csr_array]:
        return faces(self.grid)

    @cached_property
    def touching(self) -> sparse.csr_array:
        return sparse.csr_array(sum(self.faces))

    @cached_property
    def outline(self) -> tuple[sparse.csr_array, np.ndarray]:
        return boundary_weights(self.grid)

    @cached_property
    def smoothing(self) -> sparse.csr_array:
        return diffusion_matrix(self.grid, self.diffusion, self.faces)

    def smoothed(self, factors: list[Any]) -> list[Any]:
        return [self.smoothing, *factors, self.smoothing] if self.diffusion else factors

    @cached_property
    def interior(self) -> np.ndarray:
        """The seeds, less the outermost if there is an edge: filaments there would top the
        spectrum, because nothing beyond the edge is seeded to mix with them."""
        links, walls = self.outline
        inside = self.closed | (links @ (~self.seeded).astype(float) + walls == 0)
        return np.flatnonzero(self.seeded & inside)

    @cached_property
    def _pushes(self) -> list[tuple[Product, np.ndarray]]:
        result = []
        for time in range(1, len(self.legs) + 1):
            product = Product(self.smoothed(self.factors(time)), "float32")
            water = (product @ self.masses[0][:, None])[:, 0]
            # Where little seeded water arrives it is diluted by the rest, so a thin filament
            # does not rank beside the core that it came from.
            floor = 0.5 * self.grid.measure
            result.append((product, reciprocal(np.maximum(water, floor)).astype(np.float32)))
        return result

    def pushed(self, functions: np.ndarray) -> list[np.ndarray]:
        """Functions (one per row) at every time, carried as concentrations."""
        mass = functions.T * self.masses[0][:, None]
        later = [(product @ mass).T * dilution for product, dilution in self._pushes]
        return [np.ascontiguousarray(values, np.float32) for values in (functions, *later)]

    @cached_property
    def log_stretch(self) -> np.ndarray:
        """By box, the log of the most that a box-sized blob there is spread, 0 if not at all."""
        blur = diffusion_matrix(self.grid, _PROBE_DIFFUSION, self.faces)
        position = self.grid._domain.embed(self.grid.centers)
        position -= position.mean(axis=0)
        powers = np.column_stack([np.ones(len(position)), (position**2).sum(axis=1), position])

        def variance(time: int) -> np.ndarray:
            moments = powers
            for factor in [blur, *self.factors(time)][::-1]:
                moments = factor.T @ moments
            moments = moments[:, 1:] * reciprocal(moments[:, :1])
            return np.asarray(moments[:, 0] - (moments[:, 1:] ** 2).sum(axis=1))

        # The blur has variance 1/4 box²; the boxes at either end add 1/12 each.
        rigid = variance(0) * 5 / 3
        most = np.max([variance(time) for time in range(1, len(self.legs) + 1)], axis=0)
        return np.log(np.maximum(most * reciprocal(rigid), 1)) / 2

    def restricted(self, seeds: np.ndarray) -> Transport:
        """With only these seeds (ascending), the boxes that they reach, and a rim around both."""
        reached, columns = [seeds], []
        for k, leg in enumerate(self.legs):
            columns.append(leg[:, reached[self.source(k)]])
            hit = np.zeros(self.grid.size, bool)
            hit[columns[-1].indices] = True
            reached.append(np.flatnonzero(hit))
        kept = grown(self.grid, np.concatenate(reached))
        number = np.zeros(self.grid.size, np.int32)
        number[kept] = np.arange(len(kept))
        legs = []
        for k, part in enumerate(columns):
            part.indices = number[part.indices]
            legs.append(spread_columns(part, number[reached[self.source(k)]], len(kept)))
        return dataclasses.replace(
            self,
            grid=self.grid._only(kept),
            boxes=self.boxes[kept],
            legs=tuple(legs),
            seeded=np.bincount(number[seeds], minlength=len(kept)) > 0,
            closed=self.closed and len(seeds) == self.seeded.sum(),
        )

    def coarsened(self, factor: int) -> tuple[Transport, np.ndarray]:
        """The same on boxes `factor` times as wide, and the coarse box of each box here."""
        domain, measure = self.grid._domain, self.grid.measure
        shape = [-(-count // factor) for count in self.grid.shape]
        whole = Grid(domain.bounds, shape, periodic=domain.periodic, spherical=domain.spherical)
        used, parent = np.unique(whole.locate(self.grid.centers), return_inverse=True)
        gather = sparse.csr_array((np.ones(len(parent)), (parent, np.arange(len(parent)))))
        legs = []
        for k, leg in enumerate(self.legs):
            held = measure * (self.masses[self.source(k)] > 0)
            shares = sparse.diags_array(held * reciprocal(gather @ held)[parent])
            legs.append(sparse.csc_array(gather @ leg @ (shares @ gather.T)))
        coarse = dataclasses.replace(
            self,
            grid=whole._only(used),
            boxes=np.arange(len(used)),
            legs=tuple(legs),
            seeded=gather @ self.masses[0] > gather @ measure / 2,
        )
        return coarse, parent
