"""The paper's own Algorithms 4 to 6 as a result: `oseledets`, and then `coherent_family`."""

from __future__ import annotations

import dataclasses

import numpy as np
import xarray as xr

from cohsets._analysis.collecting.dataset import Collector
from cohsets._analysis.collecting.sections import Section
from cohsets._analysis.planning.plan import Plan
from cohsets._analysis.searching.findings import Overview
from cohsets._analysis.searching.overview import STORED_MODES
from cohsets._errors import CohsetsError
from cohsets._geometry.neighbours import boundary_weights
from cohsets._geometry.sampling import Sampling
from cohsets._operators.ulam import build_ulam
from cohsets._runtime.runner import Runner
from cohsets._sets.control import control
from cohsets._sets.thresholds import CoherentFamily, coherent_family
from cohsets._spectral.oseledets import oseledets


def oseledets_sets(plan: Plan, runner: Runner) -> xr.Dataset:
    """The families above and below a threshold of the second Oseledets function, best first."""
    options, grid = plan.options, plan.grid
    if plan.tracking or plan.region.given or plan.dynamics.observed:
        raise CohsetsError(
            "--method oseledets is the paper's algorithm for one family in the whole domain of a "
            "flow or a map. Use it with `find` and no --region, or leave it out."
        )
    stepping = {"time_step": options.time_step, "precision": options.precision}
    spans = {"window": plan.window, "lead": plan.lead, "points_per_box": plan.sampling.count}
    found = oseledets(plan.dynamics, grid, plan.times.tolist(), **spans, **stepping)  # type: ignore[arg-type]
    families = [
        coherent_family(found.functions[:, :, 1], found.matrices, grid, sign=s, match=options.match)
        for s in (1, -1)
    ]
    families.sort(key=lambda family: -round(family.coherence.mean(), 12))
    families = [
        f for f in families if options.sets or f.coherence.min() >= (options.min_coherence or 0)
    ]
    families = families[: options.sets]

    collector, (window,) = Collector(plan, grid), plan.windows()
    modes = np.full((len(plan.times), STORED_MODES, grid.size), np.nan, np.float32)
    modes[:, :2] = found.functions.transpose(0, 2, 1)
    kept = found.matrices[0].sum(axis=0) @ grid.measure / grid.measure.sum()
    values, lost = np.exp(plan.window * found.exponents[0]), np.array([max(1 - kept, 0), 0, 0])
    collector.add_window(window, Overview(values, lost, np.arange(grid.size), modes))
    numbers, sections = range(1, len(families) + 1), [_sections(plan, f, runner) for f in families]
    for number, family in zip(numbers, families, strict=True):
        curve = np.array([family.curve_measure * grid.measure.sum(), family.curve_coherence])
        collector.rate(number, family.coherence.mean(), curve)
    for time, functions in enumerate(modes):
        collector.add_frame(
            numbers, [own[time] for own in sections], np.arange(grid.size), functions
        )
    dataset = collector.dataset(numbers, runner)
    dataset["mode"].attrs["long_name"] = "Oseledets function"
    return dataset


def _sections(plan: Plan, family: CoherentFamily, runner: Runner) -> list[Section]:
    """Coherence is from the first time, as in every result; the paper's is from the time before."""
    grid, domain, sets, stepping = (
        plan.grid,
        plan.grid.domain,
        family.sets,
        (plan.time_step, plan.precision),
    )
    start = grid.measure * sets[0]

    def kept(sampling: Sampling) -> np.ndarray:
        moved = build_ulam(
            plan.dynamics, grid, np.flatnonzero(start), plan.times, sampling, *stepping, runner
        )
        return np.sum([start, *(matrix @ start for matrix in moved.matrices)] * sets, axis=1)

    own, fresh = (
        kept(plan.sampling),
        kept(dataclasses.replace(plan.sampling, seed=plan.options.seed)),
    )
    centres = [domain.centroid(grid.centres[inside], grid.measure[inside]) for inside in sets]
    flow_map, radius = plan.dynamics.flow_map(plan.times, *stepping), domain.ball_radius(own[0])
    controls = control(domain, flow_map, centres[0], radius, plan.options.seed)
    (links, walls), sections = boundary_weights(grid), []
    for time, inside in enumerate(sets):
        area, length = grid.measure[inside].sum(), (links @ ~inside + walls)[inside].sum()
        figures = {
            "area": area,
            "compactness": min(domain.least_boundary(area) / max(length, 1e-300), 1),
            "coherence": own[time] / own[0],
            "purity": min(own[time] / area, 1),
            "retained": fresh[time] / fresh[0],
            "control": controls[time],
        }
        sections.append(Section(centres[time], figures, np.flatnonzero(inside)))
    return sections
