"""Dynamics known only through trajectories."""

from __future__ import annotations

import hashlib
from functools import cached_property

import numpy as np

from cohsets._dynamics.base import Dynamics, Mover
from cohsets._dynamics.data import TrackTable
from cohsets._dynamics.facts import Facts, speeds_text, times_text
from cohsets._dynamics.flow_map import FlowMap
from cohsets._dynamics.nearest import nearest_track_map
from cohsets._dynamics.reversal import reversed_table
from cohsets._dynamics.tracks import Tracks
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import Domain
from cohsets._geometry.locate import GAP


class ObservedFlow(Tracks, Dynamics):
    """A test point goes where the track that starts nearest to it goes."""

    observed = True

    def __init__(self, table: TrackTable, domain: Domain | None = None) -> None:
        super().__init__(table, domain)
        self.provenance = table.provenance
        self.name = table.provenance.title or "trajectories"

    def __repr__(self) -> str:
        return f"<{len(self):,} trajectories of {self.name}>"

    @property
    def tracks(self) -> Tracks:
        return self

    def reversed(self) -> ObservedFlow:
        return ObservedFlow(reversed_table(self.table), self.domain)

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
