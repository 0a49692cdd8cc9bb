"""What every kind of dynamics can do: all that the stages may ask of one.

Users are promised only the members that docs/api.md lists. The rest may change with the stages.
"""

from __future__ import annotations

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from cohsets._clock import Clock
from cohsets._dynamics.data import Provenance
from cohsets._dynamics.facts import Facts
from cohsets._dynamics.flow_map import FlowMap, walls
from cohsets._dynamics.step import choose_step
from cohsets._dynamics.tracks import Tracks
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import Bounds, Domain
from cohsets._geometry.grid import Grid
from cohsets._geometry.locate import EDGE, LAND
from cohsets._runtime.threads import shared_map
from cohsets._times import parse_duration, parse_times

Mover = Callable[[np.ndarray], Iterator[tuple[np.ndarray, np.ndarray | None]]]
"""Takes points with one row per axis. For each later time it yields their positions, valid until
the next is asked for, and, if any is lost, each one's status: 0, `EDGE` or `LAND`."""
_BYTES_READ_PER_SECOND = 250e6


class Dynamics(ABC):
    """Something that carries points from one time to another.

    `Flow` and `Map` make one from a formula; `read`, `gridded_flow` and `trajectories` from data.
    Its public members are `advect`, `bounds`, `grid`, `periodic` and `time_range`. The others
    serve the library's own stages, and may change in any release.
    """

    domain: Domain
    clock = Clock()
    length_units = "1"
    provenance = Provenance()
    name = ""
    time_range: tuple[float, float] = (-math.inf, math.inf)
    """The first and last time; infinite for a formula."""
    discrete = False
    """True for a map, which has only whole-number times."""
    observed = False
    """True for tracks, which cannot carry a curve and are known only where they went."""
    refined = False
    """True where `resolution` differs from place to place, as on a mesh."""
    block_points = 2**15
    """Points that move together: enough to hide the cost of a call."""
    single_is_enough = False
    """True where float32 cannot fail, so that it needs no check against float64."""

    @property
    def bounds(self) -> tuple[tuple[float, float], ...]:
        """`(low, high)` for each axis."""
        return self.domain.bounds

    @property
    def periodic(self) -> tuple[bool, ...]:
        """Whether each axis wraps around."""
        return self.domain.periodic

    def grid(self, shape: int | Sequence[int], mask: Any = None) -> Grid:
        """A `Grid` on the whole domain with this many boxes along each axis."""
        spherical = self.domain.spherical
        return Grid(self.bounds, shape, periodic=self.periodic, mask=mask, spherical=spherical)

    def advect(
        self,
        points: Any,
        times: Any,
        *,
        time_step: Any = None,
        precision: str = "float64",
    ) -> np.ndarray:
        """Where points are at each of `times`, if they start at the first.

        Args:
            points: Shape (count, axes).
            times: Increasing; a flow also runs backward through decreasing times. For dated
                data they are dates, or seconds within `time_range`.
            time_step: The longest Runge-Kutta step, as a number or such as "6h". By default it is
                chosen for an error of a hundred-thousandth of the domain.
            precision: "float64", or "float32" for more than twice the speed.

        Returns:
            Shape (times, count, axes), with NaN once a point has left the data or met land.
        """
        ndim, instants = self.domain.ndim, self.checked_times(times)
        start = np.asarray(points, dtype=float)
        if start.shape[-1:] != (ndim,) and not (ndim == 1 and start.ndim <= 1):
            raise CohsetsError(f"Points need shape (count, {ndim}); got {start.shape}.")
        start = start.reshape(-1, ndim)
        pilot = start[:: max(1, len(start) // 512)]
        scale = self.domain.extent * 1e-4
        if not (time_step is None or np.asarray(time_step).dtype.kind in "iuf"):
            time_step = parse_duration(time_step, self.clock)
        step, dtype = choose_step(self, pilot, scale, instants, time_step, precision)
        return self.paths(start, instants, step, dtype)

    @property
    def tracks(self) -> Tracks | None:
        """The trajectories that take the place of test points, if motion is only `observed`."""
        return None

    def paths(self, start: np.ndarray, times: np.ndarray, step: float, dtype: str) -> np.ndarray:
        """`advect` with its arguments already checked and its step chosen."""
        move = self.mover(times, step, dtype)
        far = np.full(self.domain.ndim, np.inf)
        whole = FlowMap.of_mover(move, len(times), (-far, far), block=self.block_points)
        paths = np.empty((len(times), *start.shape[::-1]))

        def fill(first: int) -> None:
            block = slice(first, first + self.block_points)
            paths[..., block] = whole(start[block].T)

        shared_map(fill, range(0, len(start), self.block_points))
        return paths.swapaxes(1, 2)

    def flow_map(self, times: np.ndarray, step: float, dtype: str, fresh: bool = False) -> FlowMap:
        """With `fresh`, one that tracks make from those that are held back to check sets."""
        move, ends = self.mover(times, step, dtype), walls(self.domain)
        pairs = itertools.pairwise(times) if self.discrete else ()
        steps = [FlowMap.of_mover(self.mover(np.array(p), step, dtype), 2, ends) for p in pairs]
        return FlowMap.of_mover(move, len(times), ends, tuple(steps), self.block_points)

    def resolution(self, bounds: Bounds) -> float:
        """The spacing of the data here, in the last axis's units; infinite for a formula."""
        return math.inf

    @property
    def base_resolution(self) -> float:
        """What is resolved everywhere. Where `resolution` is finer, only `around` has it."""
        return self.resolution(self.bounds)

    def within(self, bounds: Bounds, start: float, end: float) -> Dynamics:
        """The same for fluid that starts in `bounds`, reading no more than that takes."""
        return self

    def around(self, bounds: Bounds, times: np.ndarray) -> Dynamics:
        """The same for fluid that starts in `bounds`, in the form that carries it best."""
        return self

    def absence(self, points: np.ndarray, time: float) -> np.ndarray:
        """Why there is no velocity at these points (one per row): `EDGE`, `LAND` or `GAP`."""
        return np.full(len(points), LAND)

    def fates(self, points: np.ndarray, times: np.ndarray, step: float, dtype: str) -> np.ndarray:
        """For points (axes, count): 0 if it lasts, and otherwise `EDGE`, `LAND` or `GAP`."""
        fates, (low, high) = np.zeros(points.shape[1], int), np.transpose(self.bounds)
        walls = ~self.domain.periods.astype(bool)
        for time, (positions, status) in zip(
            times[1:], self.mover(times, step, dtype)(points), strict=True
        ):
            outside = (np.abs(2 * positions.T - low - high) > 1.0001 * (high - low))[:, walls]
            fates[(fates == 0) & outside.any(axis=1)] = EDGE
            if status is not None:
                fates[(fates == 0) & (status == EDGE)] = EDGE
                if (stopped := (fates == 0) & (status != 0)).any():
                    fates[stopped] = self.absence(positions.T[stopped], time)
        return fates

    def bytes_held(self, start: float, end: float) -> float:
        """The memory that movement over these times needs."""
        return 0.0

    def seconds_to_read(self, start: float, end: float) -> float:
        """About how long the data of these times take to read."""
        return self.bytes_held(start, end) / _BYTES_READ_PER_SECOND

    def checked_times(self, times: Any) -> np.ndarray:
        """Times as a user gives them, in the clock's units; refused if they cannot be run."""
        instants = parse_times(times, self.clock)
        steps = np.diff(instants) if instants.ndim == 1 else np.array([])
        monotone = len(steps) and ((steps > 0).all() or (steps < 0).all())
        if not (monotone and np.isfinite(instants).all()):
            dates = 'dates in order as times, such as ("2006-01-25", "2006-02-04")'
            wanted = dates if self.clock.dated else "numbers in order as times, such as (0, 10)"
            raise CohsetsError(f"Give two or more {wanted}; got {times!r}.")
        if self.discrete and (np.any(instants % 1) or steps[0] < 0):
            raise CohsetsError(f"A map runs forward through whole-number times; got {times!r}.")
        first, last = self.time_range
        slack = 1e-9 * abs(instants[-1] - instants[0])
        if instants.min() < first - slack or instants.max() > last + slack:
            show = self.clock.label
            raise CohsetsError(
                f"The times {show(instants.min())} to {show(instants.max())} are not within the "
                f"data, which run from {show(first)} to {show(last)}. Change --start or shorten "
                "--duration; nothing is extrapolated."
            )
        return np.clip(instants, first, last)

    @abstractmethod
    def mover(self, times: np.ndarray, step: float, dtype: str) -> Mover:
        """Prepare everything that does not depend on the points."""

    def fingerprint(self, times: np.ndarray, step: float | None) -> str | None:
        """A digest of everything that movement over these times uses; None if that is unknown."""
        return None

    def longest_step(self, time: float) -> float:
        """However small its error, for points that may meet land."""
        return math.inf

    def clearance(self, points: np.ndarray, time: float) -> np.ndarray:
        """From each of these points (count, axes) to the nearest land or gap, as a length."""
        return np.full(len(points), math.inf)

    def resolving_step(self, start: float, end: float, tolerance: np.ndarray) -> float:
        """The longest step that misses no pulse that carries a point further than `tolerance`."""
        return math.inf

    def for_one_run(self) -> Dynamics:
        """Itself, or a copy that may remember what it learns: a user can change a formula's
        parameters between runs, but not during one."""
        return self

    def snapshot(self, time: float) -> tuple[Sequence[np.ndarray], np.ndarray] | None:
        """Axes, and the velocity at their nodes near this time, if there is such a thing."""
        return None

    def defined(self, points: np.ndarray, time: float) -> np.ndarray:
        """Whether there is a velocity at each point (one per row)."""
        return np.ones(len(points), bool)

    def heights(self, points: np.ndarray, time: float) -> np.ndarray:
        """The sea-surface height at each point (one per row); NaN where it is not known."""
        return np.full(len(points), np.nan)

    def reversed(self) -> Dynamics:
        """Dynamics that at time t are these at -t, and move the other way."""
        raise CohsetsError(
            f"{self.name} is a map, which cannot be run backward: it need have no inverse. Leave "
            "out --backward, or give the inverse as a map of its own."
        )

    def layout_facts(self) -> Facts:
        """For `inspect`: where and when there are data. It reads none of them."""
        return []

    def value_facts(self, where: str) -> Facts:
        """For `inspect`: what is missing, and the speeds. `where` says what part this is."""
        return []
