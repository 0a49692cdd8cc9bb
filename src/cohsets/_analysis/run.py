"""The order of steps that `find` and `track` share."""

import json
import logging
from dataclasses import dataclass

import numpy as np
import xarray as xr

from cohsets._analysis.collecting.doubts import doubt_plan
from cohsets._analysis.find import find
from cohsets._analysis.laplacian import laplacian_sets
from cohsets._analysis.paper import oseledets_sets
from cohsets._analysis.planning import sparse_tracks
from cohsets._analysis.planning.estimate import described, estimate, require_fit
from cohsets._analysis.planning.options import Options
from cohsets._analysis.planning.plan import Plan
from cohsets._analysis.planning.planner import make_plan
from cohsets._analysis.searching.tasks import TILE_PILOT_POINTS
from cohsets._analysis.track import track
from cohsets._compile.notice import announced_compilation
from cohsets._dynamics.base import Dynamics
from cohsets._errors import collecting
from cohsets._operators.ulam import PILOT_POINTS, settle_step
from cohsets._runtime.progress import stage
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import Arrays, piece_key
from cohsets._runtime.threads import serial_blas

_log = logging.getLogger("cohsets")
_CHOSEN = {
    "laplacian": sparse_tracks.CHOSEN,
    "oseledets": "A map of an interval with a lead is the paper's own case, so its algorithm is "
    "used (--method oseledets): an expanding map shreds any set on its way back through the lead.",
}


@dataclass(frozen=True, eq=False)
class _StepJob:
    """A job of one piece, so that a cluster's client need not read a window of the data."""

    plan: Plan

    @property
    def _ends(self) -> np.ndarray:
        start = self.plan.window_start(self.plan.times[0])
        return self.plan.dynamics.checked_times([start, start + self.plan.window])

    def key(self, _: None) -> str | None:
        plan, options = self.plan, self.plan.options
        settings = plan.grid.fingerprint, plan.region, options.time_step, options.precision
        return piece_key(plan.dynamics.fingerprint(self._ends, None), self._ends, *settings)

    def compute(self, _: None, runner: Runner) -> Arrays:
        plan, options = self.plan, self.plan.options
        given = plan.first_seeds, self._ends, options.time_step, options.precision, runner
        # In data each tile chooses for itself, and this serves only the survey and the backdrops.
        count = TILE_PILOT_POINTS if plan.gridded else PILOT_POINTS
        step, precision = settle_step(plan.dynamics, plan.grid, *given, count=count)
        return {"step": np.array(step), "precision": np.array(precision)}


@stage("plan")
def settled(dynamics: Dynamics, options: Options, tracking: bool, runner: Runner) -> Plan:
    plan = make_plan(dynamics, options, tracking, runner)
    require_fit(plan)
    if plan.dynamics.observed:
        return plan
    (found,) = runner.map(_StepJob(plan), [None], "Choosing a step")
    dynamics, step, precision = plan.dynamics, float(found["step"]), str(found["precision"])
    if options.time_step is None and not dynamics.discrete:
        # In three digits, so that it can be typed again; upward, so that it adds no step.
        hour = 3600 if dynamics.clock.in_seconds and step > 3600 else 1
        step = float(f"{1.005 * step / hour:.3g}") * hour
    return plan.with_step(step, precision)


def summary(plan: Plan, workers: int | None = None) -> list[tuple[str, str]]:
    """What was chosen, for people."""
    settings, meshed = plan.settings(), plan.options.method == "laplacian"
    rolling = plan.tracking or plan.lead
    names = ["start", "duration", *(["window", "lead"] if rolling else []), "step"]
    names += ["method"] if meshed else ["box_size", "points_per_box"]
    if plan.options.time_step or not plan.tracking:  # otherwise each window has its own
        names.append("time_step")

    def written(value: object) -> str:
        values = value if isinstance(value, list) else [value]
        return ",".join(f"{v:.6g}" if isinstance(v, float) else str(v) for v in values)

    flags = [
        f"--{n.replace('_', '-')} {written(settings[n])}" for n in names if settings[n] is not None
    ]
    flags += ["--backward"] * plan.dynamics.clock.backward
    followed = f"; fluid is followed within {plan.limits}" if plan.limits else ""
    if meshed:
        extent = ("method", sparse_tracks.described(plan.dynamics, plan.region, plan.times[0]))
    else:
        extent = ("boxes", f"{len(plan.first_seeds):,} in the region {plan.region}{followed}")
    return [
        ("settings", " ".join(flags).replace("T00:00:00", "")),
        extent,
        ("estimate", described(*estimate(plan, workers))),
    ]


def run(dynamics: Dynamics, options: Options, tracking: bool, runner: Runner) -> xr.Dataset:
    for note in dynamics.provenance.notes:
        _log.info("Note: %s", note)
    with collecting() as doubts, serial_blas(), announced_compilation():
        plan = settled(dynamics, options, tracking, runner)
        chosen = [_CHOSEN[plan.options.method]] if plan.options.method != options.method else []
        for note in chosen:
            _log.info("Note: %s", note)
        if _log.isEnabledFor(logging.INFO):
            for name, value in summary(plan, runner.cluster.threads() if runner.cluster else None):
                _log.info("%s: %s", name.capitalize(), value)
        doubt_plan(plan, runner)
        methods = {"oseledets": oseledets_sets, "laplacian": laplacian_sets}
        dataset = methods.get(plan.options.method, track if tracking else find)(plan, runner)
    if runner.store.reused:
        _log.info("Reused %d finished pieces from %s", runner.store.reused, runner.store.folder)
    notes = json.dumps([*dynamics.provenance.notes, *chosen])
    return dataset.assign_attrs(notes=notes, warnings=json.dumps(doubts))
