"""The Ulam matrices of one window, on only those boxes that its mass reaches."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._geometry.grid import Grid
from cohsets._geometry.neighbours import boundary_weights, faces, grown, touching
from cohsets._operators.diffusion import diffusion_matrix
from cohsets._operators.product import Product
from cohsets._operators.ulam import spread_columns
from cohsets._operators.weighting import reciprocal
from cohsets._runtime.threads import cached_property

_PROBE_DIFFUSION = 0.125
_PROBE_TIMES = 4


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
        return touching(self.grid, self.faces)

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
    def _products(self) -> list[Product]:
        return [Product([matrix]) for matrix in (self.smoothing, *self.legs)]

    def _diffused(self, functions: np.ndarray, times: Sequence[int]) -> dict[int, np.ndarray]:
        """The mass that these concentrations (rows) make at later times, diffused."""
        smooth, *legs = self._products
        mass = {0: smooth @ (functions * self.masses[0].astype(np.float32)).T}
        for time in range(1, max(times) + 1) if self.chained else times:
            mass[time] = legs[time - 1] @ mass[self.source(time - 1)]
        return {time: (smooth @ mass[time]).T for time in times}

    @cached_property
    def _dilutions(self) -> dict[int, np.ndarray]:
        # Where little seeded water arrives it is diluted by the rest, so a thin filament does
        # not rank beside the core that it came from.
        waters = self._diffused(
            np.ones((1, self.grid.size), np.float32), range(1, len(self.legs) + 1)
        )
        floor = 0.5 * self.grid.measure
        return {time: 1 / np.maximum(w, floor).astype(np.float32) for time, w in waters.items()}

    def relaxed(self, functions: np.ndarray, passes: int) -> np.ndarray:
        """Functions (rows) after going to the window's end and back so many times.

        What differs along a path that the fluid circulates on is averaged away, so level sets
        settle onto the paths.
        """
        smooth, *legs = self._products
        there = [smooth, *(legs if self.chained else legs[-1:]), smooth]
        mass = self.masses[0].astype(np.float32)[:, None]
        per_water = reciprocal(functools.reduce(lambda x, a: a @ x, there, mass)).astype(np.float32)
        values = functions.T
        for _ in range(passes):
            values = functools.reduce(lambda x, a: a @ x, there, values * mass) * per_water
            values = functools.reduce(lambda x, a: a.T @ x, there[::-1], values)
        return np.asarray(values.T * np.isin(np.arange(len(mass)), self.interior))

    def pushed(self, functions: np.ndarray, times: Sequence[int]) -> list[dict[int, np.ndarray]]:
        """Each function (a row) at the first time and at these, carried as a concentration."""
        by_time = {0: np.ascontiguousarray(functions, np.float32)}
        for time, mass in self._diffused(by_time[0], times).items():
            by_time[time] = np.multiply(mass, self._dilutions[time], order="C")
        return [
            dict(zip(by_time, rows, strict=True)) for rows in zip(*by_time.values(), strict=True)
        ]

    @cached_property
    def most_stretch(self) -> float:
        """How much the most sheared hundredth of the seeds is spread."""
        return float(1 / np.quantile(self.calm[self.seeded], 0.01))

    @cached_property
    def calm(self) -> np.ndarray:
        """By box, one over the most that a box-sized blob there is spread; 1 if it never is."""
        blur = diffusion_matrix(self.grid, _PROBE_DIFFUSION, self.faces)
        position = self.grid._domain.embed(self.grid.centres)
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
        times = np.unique(np.linspace(1, len(self.legs), _PROBE_TIMES).round().astype(int))
        most = np.max([variance(time) for time in times], axis=0)
        return np.maximum(most * reciprocal(rigid), 1) ** -0.5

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
        used, parent = np.unique(whole.locate(self.grid.centres), return_inverse=True)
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
