"""Say when a result should not be believed, and why there is none."""

from collections.abc import Sequence

import numpy as np

from cohsets._analysis.findings import Findings
from cohsets._analysis.plan import Plan
from cohsets._dynamics.formula import Flow, Map
from cohsets._dynamics.tracks import Tracks
from cohsets._errors import warn
from cohsets._operators.ulam import measure_step
from cohsets._runtime.runner import Runner
from cohsets._sets.family import LEAST_CONTRAST, Criteria

_MUCH_LOST = 0.5
_NEARLY_ALL = 0.9
_OVERFITTED = 0.1
_FEW_POINTS = 16
_JUMP = 0.9
_COARSE = 0.5  # boxes


def doubt_plan(plan: Plan, runner: Runner) -> None:
    dynamics = plan.dynamics
    if isinstance(dynamics, Tracks):
        steps = np.abs(dynamics.steps()[0])
        if not dynamics._domain.spherical and (steps > _JUMP * dynamics._domain.extent).any():
            warn(
                "Some tracks jump across the whole domain. If it is periodic, say so with "
                "cohsets.trajectories(..., bounds=..., periodic=...), or sets on its seam are lost."
            )
    elif plan.options.time_step and not dynamics._discrete:
        start = plan.window_start(plan.times[0])
        ends = dynamics._checked_times([start, start + plan.window])
        stepping = min(plan.time_step, np.diff(plan.times).max()), plan.precision
        error = measure_step(dynamics, plan.grid, plan.seeds(start), ends, *stepping, runner)
        if error > _COARSE:
            warn(
                "--time-step is so long that test points end over half a box astray, which hides "
                "and invents sets. It is the integrator's step, not the time between reports "
                "(--step); leave it out to have it chosen."
            )


def doubt_findings(plan: Plan, lost: np.ndarray) -> None:
    edge, land = lost
    if isinstance(plan.dynamics, Flow | Map) and land > 0:
        warn(
            f"The formula gave NaN or infinity for {land:.2%} of the test points, which count as "
            "lost to land. Check it for divisions by zero and arguments out of range."
        )
    if edge + land > _MUCH_LOST:
        area = f"the boxes, which cover {plan.limits}," if plan.limits else "the data"
        wider = " Larger boxes or a larger region cover more of the data." if plan.limits else ""
        warn(
            f"{edge:.0%} of the seeded mass left {area} and {land:.0%} met land or missing data, "
            f"so sets that went there cannot be found. A shorter window loses less.{wider}"
        )
    if plan.sampling.count < _FEW_POINTS and not isinstance(plan.dynamics, Tracks):
        warn(
            f"{plan.sampling.count} points per box make noisy matrices, in which chance patches "
            f"look coherent. Use --points-per-box {_FEW_POINTS} or more."
        )


def doubt_windows(plan: Plan, empty_starts: Sequence[float]) -> None:
    if empty_starts:
        first, last = map(plan.dynamics._clock.label, (empty_starts[0], empty_starts[-1]))
        warn(
            f"The region has no velocity, or too few trajectories, at the start of "
            f"{len(empty_starts)} of the windows ({first} to {last}). Deaths and births around "
            "then may be gaps in the data."
        )


def doubt_proof(pairs: Sequence[tuple[float, float]]) -> None:
    """`pairs` has each set's coherence, and the share of fresh points that it retained."""
    failed = [str(n) for n, (ours, fresh) in enumerate(pairs, 1) if not fresh > ours - _OVERFITTED]
    if failed:
        warn(
            f"Fresh test points do not confirm the coherence of set {', '.join(failed)}: believe "
            "`retained`. More points or trajectories per box would bring the two together."
        )


def explain_nothing(found: Findings, criteria: Criteria) -> None:
    if not found.lost.sum() < _NEARLY_ALL:
        reason = "nearly all of the region's fluid leaves the data. Try a shorter window."
    elif found.stretch < LEAST_CONTRAST:
        reason = (
            "the flow hardly deforms anything in this time, so every patch keeps its shape and "
            "none stands out. Use a longer window."
        )
    elif found.candidates:
        best = max((c.family for c in found.candidates), key=lambda f: f.merit(criteria))
        reason = (
            f"the best candidate has coherence {best.worst_coherence:.2f}, compactness "
            f"{best.compactness:.2f} and contrast {best.contrast:.1f}, where "
            f"{criteria.coherence:g}, {criteria.compactness:g} and {criteria.contrast:.1f} are "
            "needed. Try another window or smaller boxes; --sets shows the best regardless."
        )
    else:
        reason = "the region is too narrow for its boxes. Use smaller ones, or a wider region."
    warn(f"No coherent set was found: {reason}")
