"""Where sets may start, and the boxes that are laid over it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._dynamics.base import Dynamics
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import Domain
from cohsets._geometry.grid import Grid, require_cells

_SURROUNDING_CELLS = 2e6
_POLAR = 85  # latitude


@dataclass(frozen=True)
class Region:
    """A rectangle within a domain. Across a seam its coordinates run on beyond the domain's."""

    domain: Domain
    bounds: tuple[tuple[float, float], ...]
    given: bool

    @classmethod
    def within(cls, domain: Domain, numbers: tuple[float, ...] | None, spacing: float) -> Region:
        """A region that misses a whole turn by no more than the data's `spacing` is one."""
        if numbers is None:
            return cls(domain, domain.bounds, given=False)
        bounds = []
        for axis, (low, high) in enumerate(zip(numbers[::2], numbers[1::2], strict=True)):
            period, (first, last) = domain.periods[axis], domain.bounds[axis]
            if period:
                width = period if high - low >= period - 1.01 * spacing else (high - low) % period
                middle = low + width / 2
                low -= period * np.floor((middle - (first + last) / 2) / period + 0.5)
                high = low + width
                if width == period:
                    low, high = first, last
            if not domain.periodic[axis]:
                if period and (high - period > first or low + period < last):
                    raise CohsetsError(
                        f"The region {_written(numbers)} runs east most of the way round the "
                        "Earth, and meets the data in two pieces. Give west before east."
                    )
                low, high = max(low, first), min(high, last)
            if not low < high:
                raise CohsetsError(
                    f"The region {_written(numbers)} is empty or lies outside the data, which "
                    f"cover {_written(np.ravel(domain.bounds))}. Give --region as W,E,S,N "
                    "within them."
                )
            bounds.append((float(low), float(high)))
        return cls(domain, tuple(bounds), given=True)

    def __str__(self) -> str:
        return _written(np.ravel(self.bounds))

    @property
    def extent(self) -> np.ndarray:
        return np.diff(self.bounds)[:, 0]

    def contains(self, points: np.ndarray) -> np.ndarray:
        return self.domain.holds(self.bounds, points)

    def box_size_for(self, size: Any, boxes: Any) -> np.ndarray:
        """Sides along each axis, from a size or from a number of boxes across the region."""
        name, value = ("--box-size", size) if boxes is None else ("--boxes", boxes)
        try:
            numbers = np.broadcast_to(np.asarray(value, dtype=float), self.domain.ndim)
        except (TypeError, ValueError):
            numbers = np.zeros(1)
        if not (np.isfinite(numbers) & (numbers > 0)).all():
            raise CohsetsError(
                f"{name} needs a plain positive number, or one for each axis; got {value!r}."
                + " A size is in degrees, of which 0.1 is 11 km." * self.domain.spherical
            )
        return numbers if boxes is None else self.extent / numbers

    def grid(self, dynamics: Dynamics, box_size: np.ndarray) -> Grid:
        """Boxes wherever sets may go, lined up with the region."""
        domain, bounds, shape = self.domain, [], []
        with np.errstate(over="ignore"):
            if np.isfinite(dynamics.resolution(self.bounds)):
                domain = self._surroundings(dynamics.domain, box_size)
            require_cells(np.maximum(domain.extent / box_size, 1))
        for axis, side in enumerate(box_size):
            (first, last), (low, high) = domain.bounds[axis], self.bounds[axis]
            count = max(1, round((last - first) / side))
            before, after = np.ceil(np.array([low - first, last - low]) / side - 1e-6)
            aligned = (low - before * side, low + after * side)
            fits = (
                not domain.spherical or (np.ptp(aligned) < 360, np.abs(aligned).max() <= 90)[axis]
            )
            if domain.periodic[axis]:  # move the seam as far from the region as it can be
                side = (last - first) / count
                shift = low - side * ((count - round((high - low) / side)) // 2) - first
                moved = domain.spherical or low < first or high > last
                first, last = (first + shift, last + shift) if moved else (first, last)
            elif fits and (dynamics.observed or np.isfinite(dynamics.resolution(self.bounds))):
                (first, last), count = aligned, int(before + after)
            bounds.append((first, last))
            shape.append(count)
        return Grid(bounds, shape, periodic=domain.periodic, spherical=domain.spherical)

    def _surroundings(self, domain: Domain, box_size: np.ndarray) -> Domain:
        """The whole of `domain`, unless a small region's boxes would make millions of it."""
        reach = np.maximum(_SURROUNDING_CELLS ** (1 / domain.ndim) * box_size, 3 * self.extent)
        if (domain.extent / box_size).prod() <= _SURROUNDING_CELLS:
            return domain
        whole, cut = np.array(domain.bounds), reach < domain.extent
        near = np.mean(self.bounds, axis=1)[:, None] + reach[:, None] * (-0.5, 0.5)
        near = np.where(np.c_[list(domain.periodic)], near, near.clip(whole[:, :1], whole[:, 1:]))
        if not domain.spherical:  # a cut-out of a periodic axis would not know that it wraps
            cut &= ~np.array(domain.periodic)
        elif np.abs(near[1]).max() > _POLAR:  # flow over a pole reaches every longitude
            cut[0] = False
        return Domain.checked(
            np.where(cut[:, None], near, whole), domain.periodic, domain.spherical
        )

    def boxes(self, grid: Grid) -> np.ndarray:
        """The boxes whose centres are inside."""
        ranges = []
        for axis, centres in enumerate(grid.axes):
            line = np.tile(np.mean(self.bounds, axis=1), (len(centres), 1))
            line[:, axis] = centres
            ranges.append(np.flatnonzero(self.contains(line)))
        present = np.zeros(grid.size, bool)
        present[grid.box_of_cell.reshape(grid.shape)[np.ix_(*ranges)]] = True
        return np.flatnonzero(present)


def _written(numbers: Any) -> str:
    return ",".join(f"{number:.6g}" for number in numbers)
