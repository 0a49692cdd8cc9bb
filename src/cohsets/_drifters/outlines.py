"""The tracks at one time, and the smooth outline of a group of them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import contourpy
import numpy as np
import shapely
from scipy import ndimage

from cohsets._drifters.constants import VOTING_RADIUS
from cohsets._drifters.sample import TrackSample
from cohsets._drifters.votes import Voters, share
from cohsets._geometry.chart import from_offsets, to_offsets
from cohsets._geometry.domain import EARTH_RADIUS_KM, Domain
from cohsets._geometry.land import on_land

_NODES = 32
_SMOOTHING = 0.4  # of the radius, over the fourth root of the number of tracks
_SLIGHT = 0.1  # of the largest ring's area: smaller islands and holes are the noise of few tracks


@dataclass(frozen=True, eq=False)
class TrackOutline:
    rings: tuple[np.ndarray, ...]
    """Each (vertices, 2), with the set on its left and continuous across seams."""
    centre: np.ndarray
    area: float
    compactness: float
    inside: np.ndarray
    """The members that are within the rings."""
    outside: np.ndarray
    """The other members that are present."""
    enclosed: np.ndarray
    """All tracks that are within the rings."""
    origin: np.ndarray
    flat_rings: tuple[np.ndarray, ...]
    """The rings as offsets from `origin`, where there are no seams or poles."""

    def holds(self, domain: Domain, places: np.ndarray) -> np.ndarray:
        offsets = to_offsets(domain, places.T[None].copy(), self.origin[None])[0]
        return _within(self.flat_rings, offsets)

    @property
    def purity(self) -> float:
        return len(self.inside) / max(len(self.enclosed), 1)

    def coherence(self, first: TrackOutline | None = None) -> float:
        """Of the members present now, less any outside `first`, the share that are inside."""
        strays = first.outside if first else np.zeros(0, int)
        kept, lost = (len(np.setdiff1d(own, strays)) for own in (self.inside, self.outside))
        return kept / max(kept + lost, 1)


class Snapshot:
    """A sample's tracks at one time. `positions` has NaN for those that are absent."""

    def __init__(self, sample: TrackSample, positions: np.ndarray) -> None:
        self.sample, self.positions = sample, positions
        self.present = np.isfinite(positions[:, 0])
        usual = np.median(sample.present.sum(axis=1))
        self._turnout = min(float(self.present.sum() / max(usual, 1)), 1)
        self._voters = Voters(sample.domain, positions, sample.spacing)
        self._among_tracks = self._voters.weights(positions)

    def interpolated(self, values: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Values (tracks, columns) at these places; NaN far from every track, and on land."""
        weights = self._voters.weights(places)
        total = weights.sum(axis=1) * self._wet(places)
        return np.asarray(weights @ values / np.where(total > 0, total, np.nan)[:, None])

    def outline(
        self, members: np.ndarray, taken: Sequence[TrackOutline] = ()
    ) -> TrackOutline | None:
        """It keeps clear of `taken`. None if the members are absent, or too scattered to hold any
        place."""
        domain, belongs = self.sample.domain, np.zeros(len(self.positions), np.float32)
        belongs[members] = 1
        votes = self._among_tracks[members]
        held = members[share(votes @ belongs, votes.sum(axis=1), self._turnout) > 0.5]
        if not len(held):
            return None
        spacing = self.sample.spacing[held]
        centre = domain.centroid(self.positions[held], spacing**2)
        offsets = to_offsets(domain, self.positions.T[None].copy(), centre[None])[0]
        limit = np.where(domain.periodic, domain.extent / 2, np.inf)
        limit = np.full(2, 2 * EARTH_RADIUS_KM) if domain.spherical else limit
        low = np.maximum((offsets[:, held] - VOTING_RADIUS * spacing).min(axis=1), -limit)
        high = np.minimum((offsets[:, held] + VOTING_RADIUS * spacing).max(axis=1), limit)
        wraps = (high - low >= 2 * limit) & (not domain.spherical)

        axes = np.linspace(low, high, _NODES).T
        places = from_offsets(domain, np.reshape(np.meshgrid(*axes), (2, -1)), centre).T
        weights = self._voters.weights(places)
        field = share(weights @ belongs, weights.sum(axis=1), self._turnout) * self._wet(places)
        if not (won := (field > 0.5).mean()):
            return None
        cell = axes[:, 1] - axes[:, 0]
        smooth = _smoothed(field.reshape(_NODES, _NODES), cell, wraps, len(held))
        near = ((low <= offsets.T) & (high >= offsets.T)).all(axis=1)
        at_tracks = ndimage.map_coordinates(
            smooth, ((offsets.T[near] - low) / cell).T[::-1], order=1
        )
        # Smoothing would eat into the set, so the level is no higher than what keeps its area.
        level = _parting_level(at_tracks, belongs[near] > 0, float(np.quantile(smooth, 1 - won)))
        for other in taken:
            smooth *= 1 - ndimage.gaussian_filter(
                1.0 * other.holds(domain, places).reshape(smooth.shape), 1
            )
        rings = _rings(axes, smooth, level)
        if not rings:
            return None

        within = _within(rings, offsets)
        area, moment, length, curves = 0.0, np.zeros(2), 0.0, []
        for ring in rings:
            parts, middles = _swept(ring), (ring + np.roll(ring, -1, axis=0)) / 2
            area, moment = area + parts.sum(), moment + parts @ middles * 2 / 3
            curve = from_offsets(domain, ring.T, centre).T
            edges = np.linalg.norm(domain.displacement(curve, np.roll(curve, -1, axis=0)), axis=1)
            # Where a band meets itself across a seam it has no boundary.
            length += edges[~(wraps & np.isclose(np.abs(middles), limit, atol=0)).any(axis=1)].sum()
            if domain.spherical:
                curve[:, 0] = np.unwrap(curve[:, 0], period=360)
            curves.append(curve)
        return TrackOutline(
            rings=tuple(curves),
            centre=domain.wrap(from_offsets(domain, moment[:, None] / area, centre)[:, 0]),
            area=float(area),
            compactness=float(min(domain.least_boundary(area) / max(length, 1e-300), 1)),
            inside=members[within[members]],
            outside=members[self.present[members] & ~within[members]],
            enclosed=np.flatnonzero(within),
            origin=centre,
            flat_rings=tuple(rings),
        )

    def _wet(self, places: np.ndarray) -> np.ndarray:
        wet = np.isfinite(places).all(axis=1)
        if self.sample.at_sea:
            wet[wet] = ~on_land(places[wet])
        return np.asarray(wet)


def _within(rings: Sequence[np.ndarray], offsets: np.ndarray) -> np.ndarray:
    inside = [shapely.contains_xy(shapely.Polygon(ring), *offsets) for ring in rings]
    return np.asarray(np.logical_xor.reduce(inside))


def _swept(ring: np.ndarray) -> np.ndarray:
    """The signed area of the triangle that each edge makes with the origin."""
    following = np.roll(ring, -1, axis=0)
    return np.asarray(ring[:, 0] * following[:, 1] - ring[:, 1] * following[:, 0]) / 2


def _smoothed(field: np.ndarray, cell: np.ndarray, wraps: np.ndarray, tracks: int) -> np.ndarray:
    """`field` has the axes (y, x), and is over a half in the set."""
    radius = np.sqrt((field > 0.5).sum() * cell.prod() / np.pi)
    widths, modes = _SMOOTHING * radius / tracks**0.25 / cell, np.where(wraps, "wrap", "constant")
    return ndimage.gaussian_filter(field.astype(float), widths[::-1], mode=modes[::-1].tolist())


def _parting_level(values: np.ndarray, belongs: np.ndarray, highest: float) -> float:
    """The level, down to half of `highest`, that leaves fewest tracks on its wrong side.

    A majority alone draws a small set too small: the tracks about it outvote those on its rim.
    """
    disputed = np.flatnonzero((values < highest) & (values > highest / 2))
    order = disputed[np.argsort(-values[disputed])]
    taken = int(np.r_[0, np.cumsum(np.where(belongs[order], 1, -1))].argmax())
    return (
        float(np.r_[values[order], highest / 2][taken - 1 : taken + 1].mean()) if taken else highest
    )


def _rings(axes: np.ndarray, field: np.ndarray, level: float) -> list[np.ndarray]:
    """Around where `field` (y, x) is over `level`."""
    generator = contourpy.contour_generator(
        axes[0], axes[1], field, fill_type="ChunkCombinedOffset"
    )
    filled: Any = generator.filled(level, np.inf)
    (points,), (ends,) = filled
    if points is None or ends is None:
        return []
    rings = [points[start : end - 1] for start, end in itertools.pairwise(ends)]
    sizes = [abs(_swept(ring).sum()) for ring in rings]
    return [ring for ring, size in zip(rings, sizes, strict=True) if size > _SLIGHT * max(sizes)]
