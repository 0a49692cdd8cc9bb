"""Flow maps of one window at several steps, so that each set takes the longest that suits it.

A fast eddy needs a step several times shorter than the water around it, and is rare.
"""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Sequence

import numpy as np

from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.chart import from_offsets, to_offsets
from cohsets._runtime.threads import cached_property
from cohsets._sets.propose import Proposal

_RATIO = 1.4  # between steps; it divides a fifth-order error by five
_LONGER, _SHORTER = 5, 5  # steps on either side of the given one
_TOLERANCE = 0.03  # radii, a quarter of a box; nearly all of it is along the set's own paths


class FlowMaps:
    def __init__(
        self, dynamics: Dynamics, times: np.ndarray, step: float, dtype: str, adapt: bool
    ) -> None:
        """Without `adapt`, every set has `step`."""
        self.dynamics, self.times, self.step, self.dtype = dynamics, times, step, dtype
        self._adapt, self._lock = adapt, threading.Lock()
        self._made: dict[tuple[bytes, float, bool], FlowMap] = {}

    def at(self, step: float, times: np.ndarray | None = None, fresh: bool = False) -> FlowMap:
        times = self.times if times is None else times
        key = times.tobytes(), step, fresh and self.dynamics.observed
        with self._lock:
            if key not in self._made:
                self._made[key] = self.dynamics.flow_map(times, step, self.dtype, fresh)
            return self._made[key]

    def longer(self, step: float) -> float:
        """For coarse boxes, which forgive more error. A step that is safe near land stays so."""
        safe = self._near_land if step <= self._near_land else math.inf
        return min(step * _RATIO, safe) if self._adapt else step

    @cached_property
    def _near_land(self) -> float:
        return self.dynamics.longest_step(self.times[0])

    def steps_for(self, proposals: Sequence[Proposal]) -> np.ndarray:
        """For each, the longest step at which most of a few points half way out agree with the
        next shorter step and the given one, and which cannot jump land within reach."""
        if not (self._adapt and proposals):
            return np.full(len(proposals), self.step)
        domain, interval = self.dynamics.domain, float(np.diff(self.times).max())
        powers = range(-_LONGER, _SHORTER + 1)
        counts = {math.ceil(interval / self.step * _RATIO**power - 1e-9) for power in powers}
        trials = [interval / count for count in sorted(counts)]
        spokes = np.hstack([np.eye(domain.ndim), -np.eye(domain.ndim)]) / 2
        points = np.array([from_offsets(domain, p.radius * spokes, p.centre) for p in proposals])
        radii = np.array([proposal.radius for proposal in proposals])
        steps, open_ = np.full(len(proposals), trials[-1]), np.arange(len(proposals))

        def paths(step: float) -> np.ndarray:
            """Shape (times, open proposals, spokes, axes)."""
            moved = self.at(step)(np.hstack(list(points[open_])))
            return moved.transpose(0, 2, 1).reshape(len(moved), len(open_), -1, domain.ndim)

        usual, longer = paths(self.step), paths(trials[0])[-1]
        lost, at_sea = np.isnan(usual[-1, ..., 0]), self._at_sea(usual, radii)

        def agree(ends: np.ndarray, truer: np.ndarray) -> np.ndarray:
            pairs = truer.reshape(-1, domain.ndim, 1), ends.reshape(-1, domain.ndim)
            apart = np.linalg.norm(to_offsets(domain, *pairs), axis=1).reshape(len(open_), -1)
            apart[lost[open_] & np.isnan(truer[..., 0])] = 0
            return np.asarray((apart <= _TOLERANCE * radii[open_, None]).mean(axis=1) > 0.5)

        for step, following in itertools.pairwise(trials):
            shorter = paths(following)[-1]
            agreed = agree(longer, shorter)
            if following > self.step:  # both may step over a brief event
                agreed &= agree(longer, usual[-1, open_])
            agreed &= at_sea[open_] | (step <= self._near_land)
            steps[open_[agreed]] = step
            open_, longer = open_[~agreed], shorter[~agreed]
            if not len(open_):
                break
        return steps

    def _at_sea(self, paths: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """Whether each proposal's spokes stay further from land than two radii, which a patch
        reaches, and half of what they move between two times."""
        at_sea, domain = np.isfinite(paths).all(axis=(0, 2, 3)), self.dynamics.domain
        if math.isinf(self._near_land):
            return np.ones(len(radii), bool)
        own = paths[:, at_sea]
        moves = np.linalg.norm(np.diff(domain.embed(own), axis=0), axis=-1).max(axis=(0, 2))
        clearance = self.dynamics.clearance(own.reshape(-1, domain.ndim), self.times[0])
        least = clearance.reshape(own.shape[:-1]).min(axis=(0, 2))
        at_sea[at_sea] = least > 2 * radii[at_sea] + moves / 2
        return at_sea
