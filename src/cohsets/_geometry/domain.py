"""The space in which points move: a box with some axes joined up, or part of the Earth."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cohsets._compile.scalar import helper
from cohsets._errors import CohsetsError

EARTH_RADIUS_KM = 6371.0

Bounds = tuple[tuple[float, float], ...]
"""The low and high end along each axis."""


def unit_vectors(lon: Any, lat: Any) -> np.ndarray:
    """Points of the sphere from degrees; the three components are on the first axis."""
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def lon_lat(vectors: np.ndarray) -> np.ndarray:
    """The inverse of `unit_vectors`, for vectors of any length."""
    x, y, z = vectors
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.sqrt(x * x + y * y))]))


@dataclass(frozen=True)
class Domain:
    """Points are arrays whose last axis holds the coordinates."""

    bounds: tuple[tuple[float, float], ...]
    periodic: tuple[bool, ...]
    spherical: bool = False

    @classmethod
    def checked(cls, bounds: Any, periodic: Any = False, spherical: bool = False) -> Domain:
        example = "for example [(0, 2), (0, 1)]"
        try:
            pairs = np.array(bounds, dtype=float).reshape(-1, 2)
        except (TypeError, ValueError):
            raise CohsetsError(f"Give bounds as a (low, high) pair per axis, {example}.") from None
        if not (1 <= len(pairs) <= 3 and np.isfinite(pairs).all() and (np.diff(pairs) > 0).all()):
            raise CohsetsError(
                f"Bounds need 1 to 3 finite (low, high) pairs with low < high, {example}; "
                f"got {pairs.tolist()}."
            )
        flags = np.atleast_1d(periodic)
        if flags.dtype != bool or len(flags) not in (1, len(pairs)):
            raise CohsetsError(
                f"periodic needs True or False for each of the {len(pairs)} axes, for example "
                f"(True, False) for a cylinder; got {periodic!r}."
            )
        flags = np.broadcast_to(flags, len(pairs))
        if spherical:
            width = pairs[0, 1] - pairs[0, 0]
            if len(pairs) != 2 or width > 360 + 1e-6 or np.abs(pairs[1]).max() > 90 + 1e-6:
                raise CohsetsError(
                    "On the sphere, bounds are (west, east) at most 360 degrees apart and "
                    f"(south, north) within ±90; got {pairs.tolist()}."
                )
            flags = np.array([width > 360 - 1e-6, False])
        return cls(tuple(map(tuple, pairs.tolist())), tuple(flags.tolist()), spherical)

    @property
    def ndim(self) -> int:
        return len(self.bounds)

    @cached_property
    def lower(self) -> np.ndarray:
        return np.array(self.bounds)[:, 0]

    @cached_property
    def extent(self) -> np.ndarray:
        return np.diff(self.bounds)[:, 0]

    @cached_property
    def periods(self) -> np.ndarray:
        """What may be added to each coordinate without moving the point; 0 for nothing."""
        return np.array([360.0, 0.0]) if self.spherical else self.extent * self.periodic

    @cached_property
    def measure(self) -> float:
        """Its length, area or volume; on the sphere, the whole Earth's area."""
        return 4 * np.pi * EARTH_RADIUS_KM**2 if self.spherical else float(self.extent.prod())

    @cached_property
    def unit(self) -> float:
        """The length of one unit of the last axis: kilometres per degree, or 1."""
        return float(self.meridian_km(1)) if self.spherical else 1.0

    def grown(self, bounds: Any, margin: float) -> Bounds:
        """With all that is within `margin`, in the last axis's units. It may run past a seam."""
        ends = np.array(bounds, float) + np.array([-margin, margin])
        if self.spherical:
            ends[1], latitude = ends[1].clip(-90, 90), np.abs(bounds[1]).max()
            sine = np.sin(np.radians(margin)) / np.cos(np.radians(latitude))
            east = np.degrees(np.arcsin(sine)) if latitude + margin < 90 else 180
            ends[0] = bounds[0][0] - east, bounds[0][1] + east
        return tuple((low, high) for low, high in ends.tolist())

    def holds(self, bounds: Any, points: np.ndarray) -> np.ndarray:
        """Whether each point is within `bounds`, which may run on past a seam."""
        (low, high), periods = np.transpose(bounds), self.periods
        offset = np.where(periods, (points - low) % np.where(periods, periods, 1), points - low)
        return np.asarray(((offset >= 0) & (offset <= high - low)).all(axis=-1))

    def _nearest_to_zero(self, offsets: np.ndarray) -> np.ndarray:
        periods = self.periods
        return offsets - periods * np.floor(offsets / np.where(periods, periods, 1) + 0.5)

    def wrap(self, points: np.ndarray) -> np.ndarray:
        """The same points, with the coordinates nearest to the middle of the domain."""
        middle = self.lower + self.extent / 2
        return np.where(self.periods, middle + self._nearest_to_zero(points - middle), points)

    def displacement(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The shortest way from start to end; on the sphere a chord in three dimensions, in km."""
        if self.spherical:
            return self.embed(end) - self.embed(start)
        return self._nearest_to_zero(end - start)

    def embed(self, points: np.ndarray) -> np.ndarray:
        """Coordinates without seams, in which short distances are true (km on the sphere)."""
        if self.spherical:
            vectors = unit_vectors(points[..., 0], points[..., 1])
            return EARTH_RADIUS_KM * np.moveaxis(vectors, 0, -1)
        columns = []
        for axis, period in enumerate(self.periods):
            x, radius = points[..., axis] - self.bounds[axis][0], period / (2 * np.pi)
            columns += [radius * np.cos(x / radius), radius * np.sin(x / radius)] if period else [x]
        return np.stack(columns, axis=-1)

    def unembed(self, vectors: np.ndarray) -> np.ndarray:
        """The points nearest to these, which may be means of what `embed` returns."""
        columns = iter(np.moveaxis(vectors, -1, 0))
        if self.spherical:
            return self.wrap(np.moveaxis(lon_lat(np.array(list(columns))), 0, -1))
        points = []
        for period in self.periods:
            x = next(columns)
            points.append(np.arctan2(next(columns), x) * period / (2 * np.pi) if period else x)
        return self.wrap(self.lower + np.stack(points, axis=-1))

    def centroid(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted mean position, right across seams and poles."""
        guess = self.unembed(weights @ self.embed(points) / weights.sum())
        if self.spherical:
            return guess
        return self.wrap(guess + weights @ self.displacement(guess, points) / weights.sum())

    def ball_radius(self, measure: Any) -> Any:
        """Radius of the interval, disc or ball of this measure."""
        return ball_radius(measure, self.ndim)

    def least_boundary(self, measure: Any) -> Any:
        """Of any set of this measure: a ball's, or a band's or tube's around a periodic axis."""
        return least_boundary(measure, self.ndim, self.shortcuts)

    @cached_property
    def shortcuts(self) -> np.ndarray:
        """What lets a boundary be less than a flat ball's: the area of the sphere, the length of
        a tube around an axis, and the boundary of a band. Each is infinite where there is none."""
        if self.spherical:
            return np.array([self.measure, np.inf, np.inf])
        periods, ndim = np.sort(self.periods[self.periods > 0]), self.ndim
        tube = periods[0] if ndim == 3 and len(periods) else np.inf
        band = 2 * periods[: ndim - 1].prod() if len(periods) >= ndim - 1 else np.inf
        return np.array([np.inf, tube, band])

    @staticmethod
    def meridian_km(degrees: Any) -> Any:
        return EARTH_RADIUS_KM * np.radians(degrees)


@helper
def ball_radius(measure: Any, ndim: int) -> Any:
    if ndim == 2:
        return (measure / np.pi) ** 0.5
    return measure / 2 if ndim == 1 else (measure * (0.75 / np.pi)) ** (1 / 3)


@helper
def least_boundary(measure: Any, ndim: int, shortcuts: np.ndarray) -> Any:
    """See `Domain.shortcuts`."""
    ball = ndim * measure / ball_radius(measure, ndim)
    ball = ball * np.sqrt(np.maximum(1 - measure / shortcuts[0], 0.0))
    return np.minimum(np.minimum(ball, 2 * np.sqrt(np.pi * measure * shortcuts[1])), shortcuts[2])
