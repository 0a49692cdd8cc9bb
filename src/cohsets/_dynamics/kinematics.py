"""How sets turn at one time: vorticity, swirl speed, height amplitude and polarity."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.tracks import Tracks
from cohsets._geometry.chart import displacement
from cohsets._geometry.domain import Domain

_SHIFT = 0.06
"""Radii that the fastest vertex moves while its velocity is measured. A turn of this angle costs
a thousandth of the speed; much less would be lost in single precision."""
_TRIES = 8
_STRIDE = 5  # of the vertices that a step is tried on
_KNOWN_SHARE = 0.75
"""Of an outline's length, for a mean along it to stand for the whole."""
_INWARD = np.linspace(0.1, 0.7, 5)
_SPOKES = 12
_FEWEST_TRACKS = 4
_TURNING_SHARE = 0.5
"""Of the tracks' relative motion that a rigid rotation must explain, for its sense to be known."""


def kinematics(
    dynamics: Dynamics,
    time: float,
    outlines: Sequence[Sequence[np.ndarray]],
    centres: np.ndarray,
    areas: np.ndarray,
) -> dict[str, np.ndarray]:
    """For each set, what is known of these; the rest is NaN, 0 or "".

    `vorticity` is the area mean, by Stokes' theorem. `swirl_speed` is the mean speed along the
    outline, in m/s on the Earth. `amplitude` is how far the height's extreme inside lies from its
    mean along the outline. `rotation` is 1 for anticlockwise, and `polarity` says it by hemisphere.

    Args:
        outlines: For each set its rings, shape (vertices, 2), with the set on their left.
        areas: In km² on the Earth.
    """
    domain, areas = dynamics.domain, np.asarray(areas, float)
    centres = np.reshape(centres, (len(areas), domain.ndim))
    vorticity, swirl, amplitude = np.full((3, len(areas)), np.nan)
    rotation = np.zeros(len(areas), np.int8)
    if domain.ndim == 2 and dynamics.tracks is not None:
        rotation[:] = _sense_of_tracks(dynamics.tracks, time, centres, domain.ball_radius(areas))
    elif domain.ndim == 2 and not dynamics.discrete and any(map(len, outlines)):
        boundary = _Boundary(domain, outlines)
        radii = domain.ball_radius(areas)[boundary.owners]
        velocity = _velocity(dynamics, time, boundary.vertices, radii)
        # Drift adds nothing round a whole ring, and is taken out in case land hides a part.
        drift = np.transpose([boundary.mean(component) for component in velocity.T])
        along = boundary.mean(((velocity - drift[boundary.owners]) * boundary.tangents).sum(axis=1))
        vorticity = along * boundary.lengths / areas
        swirl = np.abs(along) * (1000 if domain.spherical else 1)
        rotation[:] = np.sign(np.nan_to_num(along))
    cyclonic = rotation * np.sign(np.nan_to_num(centres[:, -1])).astype(int) * domain.spherical
    if np.isfinite(vorticity).any():
        amplitude = _amplitude(dynamics, time, boundary, centres, -cyclonic)
    return {
        "vorticity": vorticity,
        "swirl_speed": swirl,
        "amplitude": amplitude,
        "rotation": rotation,
        "polarity": np.array(["", "cyclonic", "anticyclonic"])[cyclonic],
    }


class _Boundary:
    """The vertices of all sets in one row, with the trapezoidal rule along their rings."""

    def __init__(self, domain: Domain, outlines: Sequence[Sequence[np.ndarray]]) -> None:
        rings = [ring for own in outlines for ring in own]
        sizes = np.array([len(ring) for ring in rings])
        self.count = len(outlines)
        self.owners = np.repeat(np.repeat(np.arange(self.count), list(map(len, outlines))), sizes)
        self.vertices = np.concatenate(rings, dtype=float)
        ends, following = np.cumsum(sizes), np.arange(1, len(self.vertices) + 1)
        following[ends - 1] = ends - sizes
        ahead = displacement(domain, self.vertices, self.vertices[following])
        behind = np.empty_like(ahead)
        behind[following] = ahead
        self.weights = (np.linalg.norm(ahead, axis=1) + np.linalg.norm(behind, axis=1)) / 2
        self.tangents = (ahead + behind) / (2 * self.weights.clip(1e-300))[:, None]
        self.lengths = np.bincount(self.owners, self.weights, self.count)

    def mean(self, values: np.ndarray) -> np.ndarray:
        known = np.bincount(self.owners, self.weights * np.isfinite(values), self.count)
        sums = np.bincount(self.owners, self.weights * np.nan_to_num(values), self.count)
        return sums / np.where(known > _KNOWN_SHARE * self.lengths, known, np.nan)


def _instant(time_range: tuple[float, float], time: float) -> float:
    """Far shorter than anything that the dynamics resolve; negative at the end of the data."""
    first, last = time_range
    if math.isinf(last - first):
        return 1e-6 * max(1.0, abs(time))
    return 1e-6 * (last - first) * (1 if last - time >= time - first else -1)


def _velocity(dynamics: Dynamics, time: float, points: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """From one short step, which every kind of flow can take. On the sphere, km/s in 3-D."""
    dtype = "float32" if dynamics.single_is_enough else "float64"
    first, last = dynamics.time_range

    def shifted(own: slice, end: float) -> np.ndarray:
        moved = dynamics.paths(points[own], np.array([time, end]), abs(end - time), dtype)[1]
        return displacement(dynamics.domain, points[own], moved)

    interval, some = _instant(dynamics.time_range, time), slice(0, None, _STRIDE)
    for own in [some, *[slice(None)] * _TRIES]:  # the first only finds the scale
        end = min(max(time + interval, first), last)
        shifts = shifted(own, end)
        fastest = np.nan_to_num(np.linalg.norm(shifts, axis=1) / radii[own]).max()
        suits = _SHIFT / 2 < fastest < 2 * _SHIFT or (fastest < _SHIFT and end in (first, last))
        if own is not some and (suits or not np.isfinite(shifts).any()):
            break
        interval = (end - time) * _SHIFT / max(fastest, _SHIFT / 1000)
    return shifts / (end - time)


def _amplitude(
    dynamics: Dynamics, time: float, boundary: _Boundary, centres: np.ndarray, highs: np.ndarray
) -> np.ndarray:
    """`highs` is 1 where a set is a high and -1 where a low. Its extreme is sought on spokes."""
    domain = dynamics.domain
    counts = np.bincount(boundary.owners, minlength=boundary.count)
    tips = (np.cumsum(counts) - counts)[:, None] + counts[:, None] * np.arange(_SPOKES) // _SPOKES
    middle = domain.embed(centres)[:, None]
    spokes = domain.embed(boundary.vertices.take(tips, axis=0, mode="clip")) - middle
    inner = domain.unembed(np.hstack([middle, *(middle + share * spokes for share in _INWARD)]))
    heights = dynamics.heights(np.vstack([boundary.vertices, inner.reshape(-1, 2)]), time)
    rim, inside = np.split(heights, [len(boundary.vertices)])
    rises = (inside.reshape(len(centres), -1) - boundary.mean(rim)[:, None]) * highs[:, None]
    return np.where(highs, np.fmax.reduce(rises, axis=1).clip(0), np.nan)


def _sense_of_tracks(
    tracks: Tracks, time: float, centres: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """Of the rigid rotation that best fits the tracks within each radius, or 0 if it fits badly.

    Straight lines between fixes keep the sense of a loop but not its speed, so no more is given.
    """
    domain, interval = tracks.domain, _instant(tracks.time_range, time)
    now, soon = tracks.positions(time), tracks.positions(time + interval)
    present = np.isfinite(now + soon).all(axis=1)
    now, velocity = now[present], domain.displacement(now[present], soon[present]) / interval
    senses = np.zeros(len(centres))
    if len(now) < _FEWEST_TRACKS:
        return senses
    places, radii = np.nan_to_num(domain.embed(centres)), np.nan_to_num(radii)  # a set may vanish
    neighbours = KDTree(domain.embed(now)).query_ball_point(places, radii)
    for k, own in enumerate(neighbours):
        if len(own) >= _FEWEST_TRACKS:
            arms, motion = domain.displacement(centres[k], now[own]), velocity[own]
            arms, motion = arms - arms.mean(axis=0), motion - motion.mean(axis=0)
            if domain.spherical:
                up = domain.embed(centres[k])
                moment = np.cross(arms, motion).sum(axis=0) @ up / np.linalg.norm(up)
            else:
                moment = arms[:, 0] @ motion[:, 1] - arms[:, 1] @ motion[:, 0]
            fits = moment**2 > _TURNING_SHARE * (arms**2).sum() * (motion**2).sum()
            senses[k] = np.sign(moment) * fits
    return senses
