"""Dynamics known only through observed or simulated trajectories."""

from __future__ import annotations

import dataclasses
import hashlib
from functools import cached_property

import numpy as np

from cohsets._dynamics.base import Dynamics, Mover
from cohsets._dynamics.data import TrackTable
from cohsets._dynamics.facts import Facts, speeds_text, times_text
from cohsets._dynamics.flow_map import FlowMap
from cohsets._dynamics.nearest import nearest_track_map
from cohsets._dynamics.reversal import reversed_table
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import Domain, lon_lat
from cohsets._geometry.locate import GAP

_LONG_GAP = 4.0  # times a track's usual interval


class Tracks(Dynamics):
    """Positions are interpolated linearly within a track, and never across a long gap."""

    observed = True

    def __init__(self, table: TrackTable, domain: Domain | None = None) -> None:
        self.table = table
        self.domain = domain or _domain_around(table)
        self.clock, self.length_units = table.clock, table.length_units
        self.provenance = table.provenance
        self.name = table.provenance.title or "trajectories"
        self.time_range = (float(table.times.min()), float(table.times.max()))

    def __len__(self) -> int:
        return len(self.table.offsets) - 1

    def __repr__(self) -> str:
        return f"<{len(self):,} trajectories of {self.name}>"

    @property
    def tracks(self) -> Tracks:
        return self

    def reversed(self) -> Tracks:
        return Tracks(reversed_table(self.table), self.domain)

    def layout_facts(self) -> Facts:
        return [
            ("trajectories", f"{len(self):,}, at most {self.presence()[1].max():,} at once"),
            ("times", times_text(self.clock, self.time_range, self.steps()[1])),
        ]

    def value_facts(self, where: str) -> Facts:
        (steps, intervals), spherical = self.steps(), self.table.spherical
        speeds = np.linalg.norm(steps, axis=1) / intervals * (1000 if spherical else 1)
        whole = len(self) * np.ptp(self.table.times)
        return [
            ("missing", f"{1 - intervals.sum() / whole if whole else 0:.0%} of the tracks' time"),
            ("speed", speeds_text(speeds, self.clock, self.length_units, spherical)),
        ]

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

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256(repr(self.domain).encode())
        for array in (self.table.offsets, self.table.times, self.table.positions):
            digest.update(array.tobytes())
        return digest.hexdigest()

    def fingerprint(self, times: np.ndarray, step: float | None) -> str:
        return self._digest

    def flow_map(self, times: np.ndarray, step: float, dtype: str, fresh: bool = False) -> FlowMap:
        paths = np.array([self.parts[fresh].positions(time).T for time in times])
        return nearest_track_map(self.domain, paths)

    def fates(self, points: np.ndarray, times: np.ndarray, step: float, dtype: str) -> np.ndarray:
        """Of the tracks that start near these points. One that ends has met no land."""
        first, last = self.flow_map(times[[0, -1]], step, dtype)(points)[:, 0]
        return np.where(np.isnan(last), GAP, 0)[np.isfinite(first)]

    def mover(self, times: np.ndarray, step: float, dtype: str) -> Mover:
        raise CohsetsError("Trajectories cannot move other points; that needs a velocity field.")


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
