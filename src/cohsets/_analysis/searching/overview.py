"""The survey of a window's whole region: its spectrum, what it loses, and where large sets are."""

from __future__ import annotations

import dataclasses
import itertools

import numpy as np

from cohsets._analysis.planning.plan import Plan, Window
from cohsets._analysis.planning.tiles import spacing_at
from cohsets._analysis.searching.findings import Overview
from cohsets._geometry.grid import Grid
from cohsets._geometry.locate import EDGE, GAP, LAND
from cohsets._geometry.neighbours import grown
from cohsets._geometry.sampling import Sampling
from cohsets._operators.ulam import build_ulam
from cohsets._operators.weighting import reciprocal
from cohsets._runtime.runner import Runner
from cohsets._sets import constants
from cohsets._sets.propose import Proposal
from cohsets._sets.stepping import FlowMaps
from cohsets._sets.survey import RegionOperator, survey

STORED_MODES = 4
_FORMULA_BOXES = 8000  # a formula is cheap, so its survey has the user's boxes up to this many
_LOSS_POINTS = 2048


def survey_grid(plan: Plan) -> Grid:
    """A formula's has the plan's boxes, joined if there are many. That of gridded data does not
    depend on them."""
    grid, data = plan.grid, plan.gridded or plan.dynamics.observed
    boxes = np.prod(plan.region.extent / grid.box_size)
    factor = (boxes / (constants.SURVEY_BOXES if data else _FORMULA_BOXES)) ** (1 / grid.ndim)
    if plan.gridded:
        side = (plan.region.extent.prod() / constants.SURVEY_BOXES) ** (1 / grid.ndim)
        side = max(side, spacing_at(plan, plan.region.bounds))
        return plan.region.grid(plan.dynamics, np.full(grid.ndim, side))
    if factor <= 1:
        return grid
    shape = [max(round(count / factor), 1) for count in grid.shape]
    return Grid(grid.bounds, shape, periodic=grid.domain.periodic, spherical=grid.domain.spherical)


def surveyed(plan: Plan, window: Window, maps: FlowMaps) -> tuple[Overview, list[Proposal]]:
    grid, dynamics = survey_grid(plan), maps.dynamics
    seeds, shown = plan.seeds(window.start, grid), [window.index(t) for t in window.reported]
    if not len(seeds):
        modes = np.zeros((len(shown), STORED_MODES, 0), np.float32)
        return Overview(np.zeros(0), np.full(3, np.nan), seeds, modes), []

    # One matrix makes its spectrum, where a set's own operator is a mean over several.
    sampling = Sampling.checked(grid.ndim, max(plan.sampling.count, 3**grid.ndim), "midpoint")

    def matrices(boxes: np.ndarray, times: np.ndarray) -> tuple:
        stepping = sampling, maps.step, maps.dtype, Runner()
        return build_ulam(dynamics, grid, boxes, np.asarray(times), *stepping).matrices

    if dynamics.discrete:
        pairs = itertools.pairwise(window.times)
        transitions = [matrices(np.arange(grid.size), np.array(pair))[0] for pair in pairs]
    else:
        transitions = list(matrices(seeds, window.times))
    mass = grid.measure * np.isin(np.arange(grid.size), seeds)
    whole = RegionOperator(grid, transitions, dynamics.discrete, mass, plan.options.diffusion)
    boxes = grown(grid, np.flatnonzero(np.sum(whole.carried(mass), axis=0)))
    operator = dataclasses.replace(
        whole,
        grid=grid.subset(boxes),
        matrices=[m[:, boxes][boxes] for m in transitions],
        mass=mass[boxes],
    )
    found, proposals = survey(operator, window.judged)
    functions = np.c_[np.ones(len(boxes)), found.initial[:, :STORED_MODES]]
    carried = operator.carried(functions * operator.mass[:, None])
    modes = np.full((len(shown), STORED_MODES, len(boxes)), np.nan, np.float32)
    for values, (fluid, *masses) in zip(modes, (carried[t].T for t in shown), strict=True):
        for row, each in zip(values, masses, strict=False):
            row[:] = np.where(fluid > 0, each * reciprocal(fluid), np.nan)
    last = carried[-1][:, 0]
    piled = last[last > 3 * operator.grid.measure].sum() / mass.sum()
    return Overview(found.values, _lost(grid, seeds, maps), boxes, modes, piled), proposals


def _lost(grid: Grid, seeds: np.ndarray, maps: FlowMaps) -> np.ndarray:
    """The shares of the seeds' fluid that meet an edge, land and a gap."""
    random, dynamics, times = np.random.default_rng(0), maps.dynamics, maps.times
    chosen = random.choice(seeds, _LOSS_POINTS, p=grid.measure[seeds] / grid.measure[seeds].sum())
    lower, sides = grid.corners(chosen)
    points = (lower + sides * random.random(lower.shape)).T
    if not dynamics.observed:  # part of a coarse box may be land, which holds no fluid to lose
        points = points.compress(dynamics.defined(points.T, times[0]), axis=1)
    causes = dynamics.fates(points, times, maps.step, maps.dtype)
    return np.array([(causes == cause).sum() for cause in (EDGE, LAND, GAP)]) / max(len(causes), 1)
