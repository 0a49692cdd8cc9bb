"""Observed or simulated trajectories: where each is at any time, and when it is under way."""

from __future__ import annotations

import dataclasses
from functools import cached_property

import numpy as np

from cohsets._dynamics.data import TrackTable
from cohsets._geometry.domain import Domain, lon_lat

_LONG_GAP = 4.0  # times a track's usual interval


class Tracks:
    """Positions are interpolated linearly within a track, and never across a long gap."""

    def __init__(self, table: TrackTable, domain: Domain | None = None) -> None:
        self.table = table
        self.domain = domain or _domain_around(table)
        self.clock, self.length_units = table.clock, table.length_units
        self.time_range = (float(table.times.min()), float(table.times.max()))

    def __len__(self) -> int:
        return len(self.table.offsets) - 1

    @cached_property
    def _track_of_row(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.table.offsets))

    @cached_property
    def _keys(self) -> np.ndarray:
        """Complex numbers sort by their real part first: by track, and then by time."""
        return self._track_of_row + 1j * self.table.times

    @cached_property
    def _joined_to_next(self) -> np.ndarray:
        """Whether each row and the next are on one track with no long gap between them."""
        track, intervals = self._track_of_row, np.diff(self.table.times)
        same = track[1:] == track[:-1]
        if not same.any():
            return np.zeros(len(track), bool)
        owners, lengths = track[1:][same], intervals[same]
        counts = np.bincount(owners, minlength=len(self))
        middle = (np.cumsum(counts) - counts + (counts - 1) // 2).clip(0, len(owners) - 1)
        usual = lengths[np.lexsort((lengths, owners))][middle]
        # A track of a few fixes cannot say what is usual for it.
        usual = np.where(counts >= 4, usual, np.median(lengths))
        return np.append(same & (intervals <= _LONG_GAP * usual[track[1:]]), False)

    def lives(self) -> tuple[np.ndarray, np.ndarray]:
        """The time of each track's first fix, and of its last."""
        table = self.table
        return table.times[table.offsets[:-1]], table.times[table.offsets[1:] - 1]

    def stretches(self) -> tuple[np.ndarray, np.ndarray]:
        """First and last times of the unbroken stretches of all tracks."""
        joined, times = self._joined_to_next, self.table.times
        return times[~np.roll(joined, 1)], times[~joined]

    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """Displacement and duration from each position to the next on its track."""
        table, joined = self.table, self._joined_to_next[:-1]
        ends = table.positions[:-1][joined], table.positions[1:][joined]
        return self.domain.displacement(*ends), np.diff(table.times)[joined]

    def presence(self) -> tuple[np.ndarray, np.ndarray]:
        """The times at which stretches begin, and how many tracks are under way at each."""
        first, last = map(np.sort, self.stretches())
        return first, np.searchsorted(first, first, "right") - np.searchsorted(last, first, "right")

    def positions(self, time: float) -> np.ndarray:
        """Where each track is, shape (tracks, axes); NaN for those that are absent."""
        table, domain = self.table, self.domain
        earlier = np.searchsorted(self._keys, np.arange(len(self)) + 1j * time, "right")
        earlier -= table.offsets[:-1]
        row = (table.offsets[:-1] + earlier - 1).clip(0)
        exact = table.times[row] == time
        present = (earlier > 0) & (exact | self._joined_to_next[row])
        row, exact = row[present], exact[present]
        following = np.where(exact, row, row + 1)
        length = np.where(exact, 1, table.times[following] - table.times[row])
        share = ((time - table.times[row]) / length)[:, None]
        start = table.positions[row]
        step = share * domain.displacement(start, table.positions[following])
        result = np.full((len(self), domain.ndim), np.nan)
        moved = lon_lat((domain.embed(start) + step).T).T if domain.spherical else start + step
        result[present] = domain.wrap(moved)
        return result

    @cached_property
    def parts(self) -> tuple[Tracks, Tracks]:
        """Four fifths of the tracks to find sets with, and a fifth to check them."""
        held = np.random.default_rng(0).permutation(len(self)) % 5 == 0
        return self._some(~held), self._some(held)

    def _some(self, chosen: np.ndarray) -> Tracks:
        table, rows = self.table, chosen[self._track_of_row]
        offsets = np.concatenate([[0], np.cumsum(np.diff(table.offsets)[chosen])])
        part = dataclasses.replace(
            table, offsets=offsets, times=table.times[rows], positions=table.positions[rows]
        )
        tracks = Tracks(part, self.domain)
        tracks.time_range = self.time_range
        return tracks


def _domain_around(table: TrackTable) -> Domain:
    low, high = table.positions.min(axis=0), table.positions.max(axis=0)
    if table.spherical:
        lon = np.unique(table.positions[:, 0] % 360)
        gaps = np.diff(lon, append=lon[0] + 360)
        low[0] = (lon[(gaps.argmax() + 1) % len(lon)] + 180) % 360 - 180
        high[0] = low[0] + 360 - gaps.max()
    margin = np.maximum(0.01 * (high - low), 1e-6)
    low, high = low - margin, high + margin
    if table.spherical:
        if high[0] - low[0] > 300:
            low[0], high[0] = -180, 180
            low[1], high[1] = -90 if low[1] < -85 else low[1], 90 if high[1] > 85 else high[1]
        low[1], high[1] = max(low[1], -90), min(high[1], 90)
    return Domain.checked(np.column_stack([low, high]), False, table.spherical)
