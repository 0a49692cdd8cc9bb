"""The dynamic Laplacian (Froyland 2015) by linear finite elements (Froyland and Junge 2018)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.fixes import at_sea, trusted_positions
from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid
from cohsets._operators.assembly import from_flow, from_snapshots
from cohsets._operators.ulam import check_grid, settle_step
from cohsets._runtime.memory import require_memory
from cohsets._runtime.runner import Runner

BOUNDARIES = ("neumann", "dirichlet")
_BYTES_PER_CELL = 2000


@dataclass(frozen=True, eq=False)
class Laplacian:
    """The dynamic Laplacian, `-diag(mass)^-1 stiffness`. Made by `laplacian`.

    Attributes:
        times: Those over which it is a mean.
        points: Shape (nodes, 2). For a flow, the corners of the grid's cells. For trajectories,
            where each track is first seen, in their order; NaN for one that never is.
        stiffness: A symmetric sparse matrix whose rows sum to zero. `f @ stiffness @ f` is the
            mean over time of the integral of `|grad f|^2`, as `f` is carried along.
        mass: The area that each node stands for; km² on the Earth.
        free: Which nodes are unknowns. The others are on a Dirichlet boundary or in no triangle.
    """

    times: np.ndarray
    points: np.ndarray
    stiffness: sparse.csr_array
    mass: np.ndarray
    free: np.ndarray


def laplacian(
    dynamics: Dynamics,
    times: ArrayLike,
    *,
    grid: Grid | None = None,
    boundary: str = "neumann",
    time_step: float | None = None,
) -> Laplacian:
    """The dynamic Laplacian of two-dimensional dynamics: the mean over `times` of the Laplacian
    that is carried along by them. Its eigenfunctions, from `laplacian_modes`, have level sets whose
    boundaries stay short. It is what `ulam` and `modes` tend to as the diffusion shrinks.

    Args:
        dynamics: Trajectories are triangulated afresh at each time, without the triangles that
            span land or a void, and may be absent at some. For a flow or a map, the inverse
            Cauchy-Green tensor is averaged on a fixed mesh, less the triangles that are lost.
        times: The start and one or more later times, which all count equally.
        grid: For a flow or a map, such as `dynamics.grid((100, 30))`. Each cell is two triangles.
        boundary: "neumann" lets sets lean on the boundary, and suits a closed domain. "dirichlet"
            holds the functions at zero there (for a track, if it is there when first seen), and
            suits part of an ocean.
        time_step: As for `ulam`.
    """
    if not isinstance(dynamics, Dynamics):
        raise CohsetsError("Give a Flow, a Map or what `read` returns, and then the times.")
    require_two_dimensions(dynamics)
    if boundary not in BOUNDARIES:
        raise CohsetsError(f"boundary must be one of {BOUNDARIES}; got {boundary!r}.")
    instants = dynamics.checked_times(times)
    if (tracks := dynamics.tracks) is not None:
        if grid is not None:
            raise CohsetsError("Trajectories are their own mesh. Leave out the grid.")
        snapshots = (trusted_positions(tracks, time) for time in instants)
        elements = from_snapshots(dynamics.domain, snapshots, len(instants), at_sea(tracks))
    else:
        if grid is None:
            raise CohsetsError("A flow needs a mesh: pass grid=, such as `flow.grid((100, 50))`.")
        check_grid(dynamics, grid)
        require_memory(_BYTES_PER_CELL * grid.size, f"A mesh on {grid!r}", "Use fewer boxes.")
        boxes = np.arange(grid.size)
        step, _ = settle_step(dynamics, grid, boxes, instants, time_step, "float64", Runner())
        elements = from_flow(dynamics, grid, instants, step)
    free = elements.mass > 0
    if boundary == "dirichlet":
        free &= ~elements.rim
    if not free.any():
        raise CohsetsError(
            "No mesh is left at these times: the tracks are too few, absent or all on one line, or "
            "the fluid leaves the data. Choose other times, or a shorter span."
        )
    return Laplacian(instants, elements.points, elements.stiffness, elements.mass, free)


def require_two_dimensions(dynamics: Dynamics) -> None:
    if (ndim := len(dynamics.bounds)) != 2:
        raise CohsetsError(
            f"The dynamic Laplacian is for two dimensions, and these data have {ndim}. Use Ulam's "
            "method (--method ulam)."
        )
