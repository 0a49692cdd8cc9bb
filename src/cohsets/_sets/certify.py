"""Check a set against points that played no part in finding it, and find its material core."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from cohsets._geometry.chart import from_offsets
from cohsets._geometry.patch import box_offsets
from cohsets._sets.candidate import Candidate
from cohsets._sets.control import control
from cohsets._sets.core import Curve, cores
from cohsets._sets.levels import shares_kept
from cohsets._sets.stepping import FlowMaps

_FRESH_POINTS = 1024  # a standard error of 0.008 on a share of 0.95
_TRACERS = 384
_SMALLER_CORES = 2
_LOOKS = 24  # times at which a core's roundness is measured, at least


@dataclass(frozen=True, eq=False)
class Certificate:
    retained: np.ndarray
    """By time and level, the share of fresh points that stay in the set."""
    control: np.ndarray
    """By time, the same for balls of its size nearby."""
    core_paths: np.ndarray
    """Round curves, largest first, side by side: shape (times, axes, vertices)."""
    core_ends: np.ndarray
    """Where each curve's vertices end."""
    core_areas: np.ndarray
    """By curve and time."""
    core_roundness: np.ndarray
    tracers: np.ndarray
    """For `track`: points spread evenly over the candidate, at this and later reported times."""

    def core(self, area: float) -> int | None:
        """The largest curve that is no larger than a set of this first area."""
        fitting = np.flatnonzero(self.core_areas[:, 0] <= area)
        return int(fitting[0]) if len(fitting) else None

    def core_ring(self, curve: int, time: int) -> np.ndarray:
        first = self.core_ends[curve - 1] if curve else 0
        return self.core_paths[time, :, first : self.core_ends[curve]].astype(float)


@dataclass(frozen=True, eq=False)
class Certifier:
    maps: FlowMaps
    origin: int
    """The index of the time from which points are counted."""
    seed: int
    onward: np.ndarray
    """The times at which tracers are wanted; the first is one of the window's."""

    def certify(self, candidate: Candidate, level: int, nested: bool = True) -> Certificate:
        """If `nested`, it also has cores for lower levels."""
        patch, step, times = candidate.patch, float(candidate.step), self.maps.times
        fresh, count, lattice = (
            self.maps.at(step, fresh=True),
            len(candidate.sets.score),
            patch.lattice,
        )
        boxes = np.flatnonzero(candidate.sets.levels[0] < count)
        within, picks = _random(patch.domain.ndim, self.seed)
        offsets = box_offsets(lattice, boxes[(picks * len(boxes)).astype(int)])
        offsets += within * lattice.sides[:, None]
        paths = fresh(from_offsets(patch.domain, offsets, patch.centres[0]))
        curves = self._cores(candidate, level, step, _SMALLER_CORES * nested)
        return Certificate(
            shares_kept(candidate.sets.levels, patch.boxes(paths), self.origin, count)[0],
            control(
                patch.domain, fresh, candidate.centre(level), candidate.radius(level), self.seed + 1
            ),
            np.concatenate([paths[..., :0], *(path for path, _, _ in curves)], 2, dtype=np.float32),
            np.cumsum([path.shape[2] for path, _, _ in curves], dtype=int),
            np.reshape([areas for _, areas, _ in curves], (-1, len(times))),
            np.array([roundness for _, _, roundness in curves]),
            self._tracers(paths[..., :_TRACERS], step),
        )

    def _cores(self, candidate: Candidate, level: int, step: float, smaller: int) -> list[Curve]:
        dynamics, times = self.maps.dynamics, self.maps.times
        if dynamics.observed or dynamics.domain.ndim != 2:
            return []
        parts = 1 if dynamics.discrete else -(-_LOOKS // (len(times) - 1))
        often = np.interp(np.arange(parts * (len(times) - 1) + 1) / parts, range(len(times)), times)
        found = cores(self.maps.at(step), self.maps.at(step, often), candidate, level, smaller)
        return [(path[::parts], areas[::parts], roundness) for path, areas, roundness in found]

    def _tracers(self, paths: np.ndarray, step: float) -> np.ndarray:
        if not len(self.onward):
            return paths[:0].astype(np.float32)
        start = paths[np.abs(self.maps.times - self.onward[0]).argmin()]
        later = self.maps.at(step, self.onward)(start) if len(self.onward) > 1 else start[None]
        return later.astype(np.float32)


@functools.lru_cache(maxsize=8)
def _random(ndim: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Places within a box, and for each a share of the way through a list of boxes."""
    random = np.random.default_rng(seed)
    picks = (random.random() + np.arange(_FRESH_POINTS) * (5**0.5 - 1) / 2) % 1  # even throughout
    return random.uniform(-0.5, 0.5, (ndim, _FRESH_POINTS)), picks
