"""Ulam matrices: the paper's Algorithms 1 and 3."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.step import choose_step, step_error
from cohsets._dynamics.tracks import Tracks
from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid
from cohsets._geometry.locate import EDGE, GAP, LAND, locate
from cohsets._geometry.sampling import Sampling
from cohsets._operators.counting import CountJob, pieces_of
from cohsets._runtime.memory import require_memory
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import piece_key

PILOT_POINTS = 512
_LEAST_BYTES_PER_COLUMN = 150  # about eight entries, and room to assemble them


@dataclass(frozen=True, eq=False)
class Ulam:
    """Ulam matrices from one time to several later ones. Made by `ulam`.

    Attributes:
        times: The start, then the later times.
        matrices: One sparse matrix per later time. Entry `[i, j]` is the share of box `j`'s test
            points that are in box `i` then, so a column sums to 1 less what it has lost.
        seeded: Which boxes had test points; the other columns are empty.
        lost_edge: At each later time, the share of the seeded measure that has left the grid.
        lost_land: Likewise for land, masked boxes, missing data and undefined velocity.
        time_step: The longest Runge-Kutta step that was allowed.
        precision: "float32" or "float64".
        lost_gap: Like `lost_edge`, for trajectories that have ended or have a long gap.
    """

    times: np.ndarray
    matrices: tuple[sparse.csc_array, ...]
    seeded: np.ndarray
    lost_edge: np.ndarray
    lost_land: np.ndarray
    time_step: float
    precision: str
    lost_gap: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @property
    def matrix(self) -> sparse.csc_array:
        """The matrix from the first time to the last."""
        return self.matrices[-1]


def ulam(
    dynamics: Dynamics,
    grid: Grid,
    times: ArrayLike,
    *,
    points_per_box: int | None = None,
    points: Any = "midpoint",
    seeded: Any = None,
    time_step: float | None = None,
    precision: str = "auto",
    seed: int = 0,
) -> Ulam:
    """Ulam matrices from `times[0]` to each later time, in one pass over the test points.

    A map is iterated between the times. For an expanding map, whose points soon lose touch with
    each other, multiply one-step matrices instead: see `Cocycle`.

    Args:
        dynamics: A flow, a map or trajectories; these are their own test points.
        grid: The boxes, for example `dynamics.grid((120, 60))`.
        times: The start and one or more later times.
        points_per_box: The paper's Q. By default 100, or 64 in three dimensions.
        points: "midpoint" for a regular lattice, "random", or an array (Q, axes) of positions in
            the unit box.
        seeded: Booleans by box: where test points start. By default everywhere.
        time_step: The longest Runge-Kutta step. By default the longest that keeps 99% of a sample
            of points within a tenth of a box.
        precision: "float32", "float64", or "auto" for float32 where the same sample shows that it
            is enough. Maps use float64.
        seed: Of the random points.
    """
    check_grid(dynamics, grid)
    boxes = np.arange(grid.size)
    if seeded is not None:
        if np.shape(seeded) != (grid.size,) or not np.any(seeded):
            raise CohsetsError(f"seeded needs a boolean for each of {grid.size} boxes, some True.")
        boxes = np.flatnonzero(seeded)
    sampling = Sampling.checked(grid.ndim, points_per_box, points, seed)
    instants, runner = dynamics.checked_times(times), Runner()
    stepping = settle_step(dynamics, grid, boxes, instants, time_step, precision, runner)
    return build_ulam(dynamics, grid, boxes, instants, sampling, *stepping, runner)


def check_grid(dynamics: Dynamics, grid: Grid) -> None:
    if not isinstance(dynamics, Dynamics) or not isinstance(grid, Grid):
        raise CohsetsError("Give a Flow, a Map or what `read` returns, and then a Grid.")
    if (grid.ndim, grid.domain.spherical) != (dynamics.domain.ndim, dynamics.domain.spherical):
        raise CohsetsError(f"{grid!r} does not fit {dynamics!r}. Use `dynamics.grid(shape)`.")


def settle_step(
    dynamics: Dynamics,
    grid: Grid,
    boxes: np.ndarray,
    times: np.ndarray,
    step: float | None,
    precision: str,
    runner: Runner,
    longest: float = np.inf,
    count: int = PILOT_POINTS,
) -> tuple[float, str]:
    """The time step and precision for these boxes, from a sample of points in them."""
    if dynamics.observed:
        return 0.0, "float64"
    points, ends = _pilot_points(grid, boxes, count), times[[0, -1]]

    def choose() -> dict[str, np.ndarray]:
        found = choose_step(dynamics, points, grid.box_size, ends, step, precision, longest)
        return {"step": np.array(found[0]), "precision": np.array(found[1])}

    settings = ("step", points, grid.box_size, ends, step, precision, longest)
    found = runner.once(lambda: piece_key(dynamics.fingerprint(ends, None), *settings), choose)
    return float(found["step"]), str(found["precision"])


def measure_step(
    dynamics: Dynamics,
    grid: Grid,
    boxes: np.ndarray,
    ends: np.ndarray,
    step: float,
    dtype: str,
    runner: Runner,
) -> float:
    """The error of this step, in boxes."""
    trial = _pilot_points(grid, boxes), grid.box_size, ends, step, dtype
    found = runner.once(
        lambda: piece_key(dynamics.fingerprint(ends, step), "error", *trial),
        lambda: {"error": np.array(step_error(dynamics, *trial))},
    )
    return float(found["error"])


def _pilot_points(grid: Grid, boxes: np.ndarray, count: int = PILOT_POINTS) -> np.ndarray:
    chosen = boxes[np.random.default_rng(0).integers(len(boxes), size=count)]
    lower, sides = grid.corners(chosen)
    return np.asarray(lower + sides * np.random.default_rng(1).random(lower.shape))


def build_ulam(
    dynamics: Dynamics,
    grid: Grid,
    boxes: np.ndarray,
    times: np.ndarray,
    sampling: Sampling,
    step: float,
    dtype: str,
    runner: Runner,
) -> Ulam:
    if dynamics.tracks is not None:
        return _from_tracks(dynamics.tracks, grid, boxes, times)
    require_memory(
        (len(times) - 1) * (_LEAST_BYTES_PER_COLUMN * len(boxes) + 4 * grid.size),
        f"Ulam matrices of {len(boxes):,} boxes at {len(times) - 1} times",
        "Use larger boxes (--box-size) or a smaller --region.",
    )
    job, pieces = CountJob(dynamics, grid, times, sampling, step, dtype), pieces_of(grid, boxes)
    parts = list(runner.map(job, pieces, "Advecting"))
    columns = np.concatenate(pieces)
    shares = grid.measure[columns] / grid.measure[columns].sum() / sampling.count
    order, matrices, lost = np.argsort(columns), [], []
    for t in range(len(times) - 1):
        sizes, rows, counts, gone = (
            np.concatenate([part.pop(f"{name}{t}") for part in parts])
            for name in ("sizes", "rows", "counts", "lost")
        )
        packed = sparse.csc_array((counts, rows, _offsets(sizes)), (grid.size, len(columns)))
        matrices.append(spread_columns(packed[:, order], columns[order], grid.size))
        matrices[-1].data = matrices[-1].data / sampling.count
        lost.append((shares[:, None] * gone).sum(axis=0))
    seeded = np.bincount(boxes, minlength=grid.size) > 0
    edge, land = np.transpose(lost)
    return Ulam(times, tuple(matrices), seeded, edge, land, step, dtype, np.zeros_like(land))


def _offsets(sizes: np.ndarray) -> np.ndarray:
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    return offsets.astype(np.int32) if offsets[-1] < 2**31 else offsets


def spread_columns(packed: sparse.csc_array, columns: np.ndarray, size: int) -> sparse.csc_array:
    """The square matrix that has these columns (ascending), and no entries elsewhere."""
    sizes = np.zeros(size, np.int64)
    sizes[columns] = np.diff(packed.indptr)
    return sparse.csc_array((packed.data, packed.indices, _offsets(sizes)), (size, size))


def _from_tracks(tracks: Tracks, grid: Grid, boxes: np.ndarray, times: np.ndarray) -> Ulam:
    def boxes_at(time: float) -> np.ndarray:
        positions = tracks.positions(time).T
        found = locate(grid.domain, grid.shape, grid.box_of_cell, positions)
        return np.where(np.isnan(positions[0]), GAP, found).astype(np.int32)

    start = boxes_at(times[0])
    used = np.isin(start, boxes)
    start = start[used]
    counts = np.bincount(start, minlength=grid.size)
    weights = 1 / counts[start]
    shares = weights * grid.measure[start] / grid.measure[counts > 0].sum()
    matrices, lost = [], []
    for time in times[1:]:
        end = boxes_at(time)[used]
        entries = (weights[end >= 0], (end[end >= 0], start[end >= 0]))
        matrices.append(sparse.csc_array(entries, shape=(grid.size, grid.size)))
        lost.append(
            [shares[end == EDGE].sum(), shares[end == LAND].sum(), shares[end == GAP].sum()]
        )
    edge, land, gap = np.transpose(lost)
    return Ulam(times, tuple(matrices), counts > 0, edge, land, 0.0, "float64", gap)
