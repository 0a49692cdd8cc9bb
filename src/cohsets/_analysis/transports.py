"""Assemble a window's matrices, from whichever kind of dynamics the plan has."""

import itertools
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._analysis.plan import Plan
from cohsets._dynamics.tracks import Tracks
from cohsets._geometry.neighbours import boundary_weights, grown
from cohsets._geometry.sampling import Sampling
from cohsets._operators.transport import Transport
from cohsets._operators.ulam import Ulam, build_ulam
from cohsets._operators.weighting import image_mass, reciprocal
from cohsets._runtime.runner import Runner

FRESH_POINTS = 25
_TIGHT = 1e-3  # a window that loses less than this is closed


def transport(
    plan: Plan, seeds: np.ndarray, times: np.ndarray, runner: Runner, fresh: bool = False
) -> tuple[Transport, np.ndarray]:
    """The matrices from these seeds, and the shares lost to edges and to land by the end."""
    dynamics, grid, sampling = plan.dynamics, plan.grid, plan.sampling
    if fresh:
        sampling = Sampling.checked(grid.ndim, FRESH_POINTS, "random", plan.options.seed)
    if isinstance(dynamics, Tracks):
        dynamics = dynamics.parts[fresh]

    def matrices(boxes: np.ndarray, times: Any) -> Ulam:
        stepping = plan.time_step, plan.precision
        return build_ulam(dynamics, grid, boxes, np.asarray(times), sampling, *stepping, runner)

    if dynamics._discrete:
        everywhere = np.arange(grid.size)
        steps = [matrices(everywhere, pair) for pair in itertools.pairwise(times)]
        legs, seeded = [step.matrix for step in steps], np.isin(everywhere, seeds)
        mass = grid.measure * seeded
        # Where a map loses mass is known only for the whole grid, which sets the proportions.
        ways = np.sum([[step.lost_edge[0], step.lost_land[0]] for step in steps], axis=0)
        lost = max(1 - image_mass(legs, mass).sum() / mass.sum(), 0) * ways / (ways.sum() or 1)
    else:
        whole = matrices(seeds, times)
        legs, seeded = list(whole.matrices), whole.seeded
        lost = np.array([whole.lost_edge[-1], whole.lost_land[-1]])
        if isinstance(dynamics, Tracks) and not fresh:
            legs, seeded = _with_holes_filled(plan, legs, seeded)
    closed = bool(seeded.all() and lost.sum() < _TIGHT)
    settings = dynamics._discrete, seeded, closed, plan.options.diffusion
    everything = Transport(grid, np.arange(grid.size), tuple(legs), *settings)
    return everything.restricted(np.flatnonzero(seeded)), lost


def _with_holes_filled(
    plan: Plan, legs: list[Any], seeded: np.ndarray
) -> tuple[list[Any], np.ndarray]:
    """A box that no track happens to start in goes where the boxes around it go."""
    near = grown(plan.grid, np.flatnonzero(seeded))
    links, walls = boundary_weights(plan.grid._only(near))
    around = links @ seeded[near].astype(float)
    hole = ~seeded[near] & (around > 0.6 * (links.sum(axis=1) + walls))
    shares = sparse.coo_array(links * seeded[near][:, None] * (hole * reciprocal(around)))
    entries = shares.data, (near[shares.row], near[shares.col])
    borrowed = sparse.csc_array(entries, shape=legs[0].shape)
    seeded = seeded.copy()
    seeded[near[hole]] = True
    return [sparse.csc_array(leg + leg @ borrowed) for leg in legs], seeded
