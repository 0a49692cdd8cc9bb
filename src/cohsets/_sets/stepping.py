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
from cohsets._geometry.patch import from_offsets, to_offsets
from cohsets._runtime.threads import cached_property
from cohsets._sets.propose import Proposal

_RATIO = 1.4  # between steps; it divides a fifth-order error by five
_LONGER, _SHORTER = 3, 5  # steps on either side of the given one
_TOLERANCE = 0.06  # radii, half a box; nearly all of it is along the set's own paths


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
        """For coarse boxes, which forgive more error."""
        return max(min(step * _RATIO, self._longest), step) if self._adapt else step

    @cached_property
    def _longest(self) -> float:
        return min(self.step * _RATIO**_LONGER, self.dynamics.longest_step(self.times[0]))

    def steps_for(self, proposals: Sequence[Proposal]) -> np.ndarray:
        """For each, the longest step at which most of a few points half way out agree with the
        next shorter step."""
        if not (self._adapt and proposals):
            return np.full(len(proposals), self.step)
        domain, interval = self.dynamics.domain, float(np.diff(self.times).max())
        powers = range(_LONGER + _SHORTER + 1)
        counts = {math.ceil(interval / self._longest * _RATIO**power - 1e-9) for power in powers}
        trials = [interval / count for count in sorted(counts)]
        spokes = np.hstack([np.eye(domain.ndim), -np.eye(domain.ndim)]) / 2
        points = np.array([from_offsets(domain, p.radius * spokes, p.centre) for p in proposals])
        allowed = _TOLERANCE * np.array([proposal.radius for proposal in proposals])
        steps, open_ = np.full(len(proposals), trials[-1]), np.arange(len(proposals))

        def ends(step: float) -> np.ndarray:
            """Shape (open proposals, spokes, axes)."""
            flat = np.hstack(list(points[open_]))
            return self.at(step)(flat)[-1].T.reshape(len(open_), -1, domain.ndim)

        longer = ends(trials[0])
        for step, following in itertools.pairwise(trials):
            shorter = ends(following)
            pairs = shorter.reshape(-1, domain.ndim, 1), longer.reshape(-1, domain.ndim)
            apart = np.linalg.norm(to_offsets(domain, *pairs), axis=1).reshape(len(open_), -1)
            apart[np.isnan(shorter[..., 0])] = 0
            agreed = (apart <= allowed[open_, None]).mean(axis=1) > 0.5
            steps[open_[agreed]] = step
            open_, longer = open_[~agreed], shorter[~agreed]
            if not len(open_):
                break
        return steps
