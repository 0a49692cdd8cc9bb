"""The tracks of one window, at the times at which they are triangulated."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cohsets._drifters.constants import SEEN_FOR, SNAPSHOTS
from cohsets._dynamics.fixes import at_sea, shared_times, trusted_positions
from cohsets._dynamics.tracks import Tracks
from cohsets._geometry.delaunay import local_spacing
from cohsets._geometry.domain import Domain


@dataclass(frozen=True, eq=False)
class TrackSample:
    domain: Domain
    at_sea: bool
    times: np.ndarray
    numbers: np.ndarray
    """Each track's position in the table."""
    positions: np.ndarray
    """Shape (times, tracks, 2); NaN where a track is absent."""
    spacing: np.ndarray
    """For each track, its usual distance from its neighbours."""

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def present(self) -> np.ndarray:
        return np.isfinite(self.positions[..., 0])

    def only(self, chosen: np.ndarray) -> TrackSample:
        return dataclasses.replace(
            self,
            numbers=self.numbers[chosen],
            positions=self.positions[:, chosen],
            spacing=self.spacing[chosen],
        )


def spans(times: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The time from each track's first sighting to its last, as a share of all `times`."""
    first, last = times[present.argmax(axis=0)], times[::-1][present[::-1].argmax(axis=0)]
    return np.asarray(present.any(axis=0) * (last - first) / (times[-1] - times[0]))


def snapshot_times(tracks: Tracks, start: float, end: float) -> np.ndarray:
    """Even in time, but on the tracks' own fixes where they share them."""
    even, shared = np.linspace(start, end, SNAPSHOTS), shared_times(tracks)
    slack = 1e-9 * (end - start)
    shared = shared[(shared >= start - slack) & (shared <= end + slack)]
    if len(shared) < 2 or shared[-1] - shared[0] < (end - start) / 2:
        return even
    return np.unique(shared[np.interp(even, shared, np.arange(len(shared))).round().astype(int)])


def take_sample(
    tracks: Tracks, start: float, end: float, within: Callable[[np.ndarray], np.ndarray] | None
) -> TrackSample:
    """`within` says which positions are in the region; a track counts where it is first seen."""
    times, domain = snapshot_times(tracks, start, end), tracks.domain
    positions = np.array([trusted_positions(tracks, time) for time in times])
    present = np.isfinite(positions[..., 0])
    used = spans(times, present) >= SEEN_FOR
    if within is not None:
        used[used] = within(positions[present.argmax(axis=0)[used], used])
    positions, present = positions[:, used], present[:, used]
    spacing = np.full(present.shape, np.nan)
    for row, places, seen in zip(spacing, positions, present, strict=True):
        if seen.any():
            row[seen] = local_spacing(domain.embed(places[seen]))
    usual = np.nanquantile(spacing, 0.25, axis=0) if used.any() else np.zeros(0)
    return TrackSample(domain, at_sea(tracks), times, np.flatnonzero(used), positions, usual)
