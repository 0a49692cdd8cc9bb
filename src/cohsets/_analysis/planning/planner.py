"""Settle every setting of `find` and `track`, and refuse what cannot run, before the work."""

from __future__ import annotations

import dataclasses

import numpy as np

from cohsets._analysis.planning import scales, sparse_tracks, timing, trajectory_scales
from cohsets._analysis.planning.options import Options
from cohsets._analysis.planning.plan import Plan
from cohsets._analysis.planning.region import Region
from cohsets._dynamics.base import Dynamics
from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid, require_cells
from cohsets._geometry.sampling import Sampling
from cohsets._runtime.runner import Runner
from cohsets._sets import constants
from cohsets._sets.propose import TILE_NODES

_FEWEST_SEEDS = (8, 64, 512)
_ROUGH_BOXES = 24
_POINTS_PER_BOX = {True: (100, 4, 8), False: (100, 36, 27)}  # data cost more than a formula


def make_plan(dynamics: Dynamics, options: Options, tracking: bool, runner: Runner) -> Plan:
    """Everything but the time step, which takes some advection to choose."""
    first, last = dynamics.time_range
    if first == last:
        raise CohsetsError(
            f"{dynamics.name} has only one time step, and coherence is about how fluid moves "
            "between times. Give a file with several times, or several files."
        )
    domain, spacing = dynamics.domain, dynamics.resolution(dynamics.bounds)
    gridded, tracks = bool(np.isfinite(spacing)), dynamics.tracks
    region = Region.within(domain, options.region, spacing if gridded and domain.spherical else 0)
    lead = 0.0 if tracking else options.lead or 0.0
    start = timing.settled_start(dynamics, options, lead)
    if options.duration is not None:
        dynamics.checked_times([start, start + options.duration])
    given = options.box_size is not None or options.boxes is not None
    size = region.box_size_for(options.box_size, options.boxes) if given else None

    if size is not None:  # before anything is read
        with np.errstate(over="ignore"):
            require_cells(np.maximum(region.extent / size, 1))

    earliest = max(start - lead, first)
    measured = scales.Scales.measure(
        dynamics.within(region.bounds, earliest, earliest), region, earliest
    )
    options = sparse_tracks.with_method(dynamics, options, region, earliest)
    if options.method == "auto" and dynamics.discrete and domain.ndim == 1 and lead:
        options = dataclasses.replace(options, method="auto" if region.given else "oseledets")
    if size is None and tracks is not None and options.method == "laplacian":
        sparse_tracks.require_enough(tracks)
        size = sparse_tracks.cell_size(tracks, earliest)
    elif size is None and tracks is not None:
        size = trajectory_scales.default_box_size(tracks, region, earliest)
    elif size is None:
        size = scales.default_box_size(dynamics, region, measured, tracking)

    def stirring_time(longest: float) -> float:
        if tracks is not None:
            meshed = options.method == "laplacian"
            lasting = sparse_tracks.sustained if meshed else trajectory_scales.survived
            longest = min(longest, lasting(tracks, start))
            return trajectory_scales.default_window(tracks, start, longest)
        points = Grid(region.bounds, [_ROUGH_BOXES] * domain.ndim).centres
        near = dynamics.within(region.bounds, start, start + min(longest, measured.window))
        points = points[near.defined(points, start)]
        return scales.default_window(near, measured, points, start, longest, runner)

    schedule = timing.rolling_windows if tracking else timing.one_window
    times, window, lead = schedule(dynamics, options, start, stirring_time)
    dynamics.checked_times([earliest, max(times[-1], earliest + window)])
    # Whole tiles are held, so that a tile gives the same sets whichever region it is part of.
    tiled = (
        domain.grown(
            region.bounds, TILE_NODES[domain.ndim - 1] * spacing / constants.NODES_PER_CELL
        )
        if gridded
        else region.bounds
    )
    held = dynamics.within(tiled, earliest, max(times[-1], earliest + window))
    grid, count = region.grid(held, size), options.points_per_box
    count = _POINTS_PER_BOX[gridded][domain.ndim - 1] if count is None else count
    sampling = Sampling.checked(domain.ndim, count, "midpoint")
    plan = Plan(
        held, options, tracking, region, grid, times, window, lead, sampling, measured.length
    )
    begin = plan.window_start(start)
    if gridded and options.time_step is None:
        scales.require_plausible(measured, window)
    if dynamics.discrete and lead % 1:
        raise CohsetsError(f"A map has whole-number times, so --lead cannot be {lead:g}.")
    if options.method == "laplacian":
        return plan
    if tracks is not None:
        trajectory_scales.require_enough(tracks, region, grid, begin)
    _check_seeds(plan, len(plan.first_seeds))
    return plan


def _check_seeds(plan: Plan, count: int) -> None:
    needed = _FEWEST_SEEDS[plan.grid.ndim - 1]
    if not count and len(plan.region.boxes(plan.grid)):
        raise CohsetsError(
            f"The region {plan.region} is empty: it holds only land or missing data. Choose "
            "another --region; `cohsets inspect` shows what the data cover."
        )
    if count < needed:
        raise CohsetsError(
            f"The region {plan.region} holds {count} boxes with data, and sets need at least "
            f"{needed}. Use a larger --region or a smaller --box-size."
        )
