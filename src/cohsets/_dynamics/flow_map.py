"""The flow map of one window: where points are at each of its times."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._dynamics.carrier import Carrier, calling_back
from cohsets._geometry.domain import Domain
from cohsets._runtime.threads import check_interrupt

T = TypeVar("T")
_WALL_TOLERANCE = 1e-5  # of the domain: rounding may put a point that hugs a wall just outside it


class PathMover(ABC):
    """A `Mover` that can give whole paths at once, without the GIL."""

    @abstractmethod
    def flow_map(self, low: np.ndarray, high: np.ndarray, block: int) -> FlowMap:
        """Within these bounds, moving `block` points or fewer at a time."""


@dataclass(frozen=True, eq=False)
class FlowMap:
    """Call it with points (axes, count) for their paths (times, axes, count), NaN once lost."""

    paths: Callable[[np.ndarray], np.ndarray]
    times: int
    steps: tuple[FlowMap, ...] = ()
    """For a discrete map, the flow map from each time to the next."""
    carrier: Callable[[], Carrier] | None = None
    """This thread's, if there is one that needs no interpreter."""

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.paths(points)

    def lend(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a compiled function whose first argument is a `Carrier`."""
        if self.carrier is None:
            return calling_back((*self.steps, self), self.times, function, *arguments)
        check_interrupt()
        return function(self.carrier(), *arguments)

    @classmethod
    def of_mover(
        cls,
        move: Callable[[np.ndarray], Any],
        times: int,
        ends: tuple[np.ndarray, np.ndarray],
        steps: tuple[FlowMap, ...] = (),
        block: int = 2**15,
    ) -> FlowMap:
        """A point is lost once it is beyond `ends`, the lower and the upper."""
        low, high = ends
        if isinstance(move, PathMover):
            return move.flow_map(low, high, block)

        def paths(points: np.ndarray) -> np.ndarray:
            result = np.empty((times, *points.shape))
            result[0] = points
            lost = np.zeros((times, points.shape[1]), bool)
            for first in range(0, points.shape[1], block):
                part = slice(first, first + block)
                for time, (positions, status) in enumerate(move(result[0, :, part]), 1):
                    result[time, :, part] = positions
                    if status is not None:
                        lost[time, part] = status
            erase(result, 0, points.shape[1], lost, low, high)
            return result

        return cls(paths, times, steps)


def walls(domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    slack = np.where(domain.periods, np.inf, _WALL_TOLERANCE * domain.extent)
    return domain.lower - slack, domain.lower + domain.extent + slack


@jit
def erase(
    paths: np.ndarray, first: int, stop: int, lost: np.ndarray, low: np.ndarray, high: np.ndarray
) -> None:
    """Of the points from `first` to `stop`, those that are `lost` or out of bounds become NaN,
    from then on."""
    gone = np.zeros(stop - first, np.bool_)
    for time in range(len(paths)):
        for axis in range(paths.shape[1]):
            x, stopped = paths[time, axis, first:stop], lost[time]
            for i in range(len(x)):
                gone[i] |= stopped[i] | (not (x[i] >= low[axis]) & (x[i] <= high[axis]))
        for axis in range(paths.shape[1]):
            x = paths[time, axis, first:stop]
            for i in range(len(x)):
                x[i] = np.nan if gone[i] else x[i]
