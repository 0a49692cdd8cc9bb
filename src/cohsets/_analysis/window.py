"""The work of one window: matrices, modes, candidate sets, and their proof."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from cohsets._analysis.findings import STORED_MODES, Findings, Proven
from cohsets._analysis.plan import Plan
from cohsets._analysis.transports import transport
from cohsets._operators.transport import Transport
from cohsets._operators.ulam import settle_step
from cohsets._operators.weighting import reciprocal
from cohsets._runtime.progress import stage
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import Arrays, piece_key
from cohsets._sets.family import Criteria
from cohsets._sets.lead import judged_again
from cohsets._sets.proof import Proof
from cohsets._sets.search import Candidate, Search

_CHECKPOINTS = 5


@dataclass(frozen=True, eq=False)
class Window:
    start: float
    reported: np.ndarray
    """The times whose sets come from this window."""
    seeds: np.ndarray | None = None
    """Boxes to seed in place of the region's."""


@dataclass(frozen=True, eq=False)
class WindowJob:
    plan: Plan

    def times(self, window: Window) -> np.ndarray:
        """Where a family is judged: the reported times, and enough others to see it all through."""
        span = self.plan.window
        if self.plan.dynamics._discrete:
            return window.start + np.arange(span + 1)
        reported = window.reported
        regular = window.start + np.linspace(0, span, _CHECKPOINTS)
        apart = np.abs(regular[:, None] - reported).min(axis=1) / span
        apart[[0, -1]] *= 1e5  # the ends are needed unless they are reported times themselves
        return self.plan.dynamics._checked_times(np.union1d(reported, regular[apart > 0.1]))

    def key(self, window: Window) -> str | None:
        plan, times = self.plan, self.times(window)
        return piece_key(
            plan.dynamics._fingerprint(times, plan.time_step),
            *("window", plan.grid._fingerprint, plan.region, plan.tracking, plan.window),
            *(times, window.reported, window.seeds, plan.sampling.offsets),
            *(plan.time_step, plan.precision, plan.options.diffusion, plan.options.seed),
            *(plan.options.match, plan.options.time_step, plan.options.precision),
        )

    def compute(self, window: Window, runner: Runner) -> Arrays:
        plan, times = self.plan, self.times(window)
        seeds = plan.seeds(window.start) if window.seeds is None else window.seeds
        if not len(seeds):
            return Findings.nothing(times, len(window.reported), plan).to_arrays()
        if plan.tracking:  # the flow may be faster here than in the window that set the step
            given = plan.options.time_step, plan.options.precision, runner, plan.time_step
            step, precision = settle_step(plan.dynamics, plan.grid, seeds, times, *given)
            plan = dataclasses.replace(plan, time_step=step, precision=precision)
        with stage("matrices"):
            decay, lost = transport(plan, seeds, times, runner)
        with stage("search"):
            criteria = Criteria.for_window(decay)
            search = Search(criteria, plan.options.match, other_sizes=plan.tracking)
            candidates, modes = search.run(decay)
        shown = [nearest(times, time) for time in window.reported]
        functions = decay.carried(modes.initial[:, :STORED_MODES] * decay.masses[0][:, None])
        judged = decay
        if candidates and not plan.tracking and (shown[0], shown[-1]) != (0, len(times) - 1):
            # The window chooses the functions; their sets are judged over the reported times.
            span = range(shown[0], shown[-1] + 1) if decay.chained else shown
            times = times[span]
            judged, _ = transport(plan, decay.boxes[decay.masses[shown[0]] > 0], times, runner)
            candidates = judged_again(candidates, decay, span, judged, search)
        return Findings(
            times=times,
            candidates=_proven(plan, candidates, judged, times, runner),
            contrast=criteria.contrast,
            stretch=decay.most_stretch,
            singular_values=modes.values,
            lost=lost,
            time_step=plan.time_step,
            precision=plan.precision,
            boxes=decay.boxes,
            modes=np.array([_mode_values(functions[t], decay.masses[t]) for t in shown]),
        ).to_arrays()


def nearest(times: np.ndarray, time: float) -> int:
    return int(np.abs(times - time).argmin())


def _mode_values(carried: np.ndarray, mass: np.ndarray) -> np.ndarray:
    values = np.full((STORED_MODES, len(mass)), np.nan, np.float32)
    values[: carried.shape[1]] = carried.T / np.where(mass > 0, mass, np.nan)
    return values


@stage("proof")
def _proven(
    plan: Plan, candidates: list[Candidate], judged: Transport, times: np.ndarray, runner: Runner
) -> list[Proven]:
    if not candidates:
        return []
    fresh, _ = transport(plan, judged.boxes[judged.seeded], times, runner, fresh=True)
    checked = [len(times) - 1] if plan.tracking else range(len(times))
    proof = Proof(fresh, checked, plan.options.seed)
    families = [family for c in candidates for family in (c.family, *c.other_sizes)]
    local = [[np.searchsorted(judged.boxes, boxes) for boxes in f.members] for f in families]
    held = np.array([[m[b].sum() for m, b in zip(judged.masses, f, strict=True)] for f in local])
    retained, control = proof.retained([f.members for f in families]), proof.controls(held[:, 0])
    purity = np.array([f.coherence for f in families]) * held[:, :1] * reciprocal(held)
    return list(map(Proven, families, purity.clip(0, 1), retained, control))
