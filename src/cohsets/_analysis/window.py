"""The work of one window: matrices, modes, candidate sets, and their proof."""

from __future__ import annotations

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cohsets._analysis.findings import Findings, Proven
from cohsets._analysis.plan import Plan
from cohsets._dynamics.tracks import Tracks
from cohsets._geometry.neighbours import boundary_weights, grown
from cohsets._geometry.sampling import Sampling
from cohsets._operators.transport import Transport
from cohsets._operators.ulam import Ulam, build_ulam
from cohsets._operators.weighting import image_mass, reciprocal
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import Arrays, piece_key
from cohsets._sets.family import Criteria
from cohsets._sets.proof import Proof
from cohsets._sets.search import Candidate, distinct, evaluate, search

FRESH_POINTS = 25
STORED_MODES = 4
_CHECKPOINTS = 5
_TIGHT = 1e-3  # a window that loses less than this is closed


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
        reported = window.reported[window.reported < window.start + span * (1 + 1e-9)]
        regular = window.start + np.linspace(0, span, _CHECKPOINTS)
        apart = np.abs(regular[:, None] - reported).min(axis=1) / span
        apart[[0, -1]] *= 1e5  # the ends are needed unless they are reported times themselves
        return np.union1d(reported, regular[apart > 0.1])

    def key(self, window: Window) -> str | None:
        plan, times = self.plan, np.union1d(self.times(window), window.reported)
        return piece_key(
            plan.dynamics._fingerprint(times, plan.time_step),
            *("window", plan.grid._fingerprint, plan.region, plan.tracking, plan.window),
            *(times, window.reported, window.seeds, plan.sampling.offsets),
            *(plan.time_step, plan.precision, plan.options.diffusion, plan.options.seed),
        )

    def compute(self, window: Window, runner: Runner) -> Arrays:
        plan, times = self.plan, self.times(window)
        seeds = plan.seeds(window.start) if window.seeds is None else window.seeds
        decay, lost = transport(plan, seeds, times, runner)
        criteria = Criteria.for_window(decay)
        candidates, modes = search(decay, criteria)
        shown = [nearest(times, time) for time in window.reported]
        functions = modes.initial[:, :STORED_MODES]
        judged = decay
        if not plan.tracking and (plan.lead or not np.isclose(times[-1], window.reported[-1])):
            # The window only chose the functions; the sets are judged over the reported times.
            times = window.reported
            times = np.arange(times[0], times[-1] + 1) if plan.dynamics._discrete else times
            arrived = decay.masses[shown[0]] > 0
            judged, _ = transport(plan, decay.boxes[arrived], times, runner)
            pushed = _carrier(decay, shown[0], judged)
            candidates = _judged_again(candidates, decay, pushed, judged, criteria)
            functions, shown = pushed(functions), [nearest(times, t) for t in window.reported]
        return Findings(
            times=times,
            candidates=_proven(plan, candidates, judged, times, runner),
            contrast=criteria.contrast,
            stretch=float(np.exp(np.quantile(decay.log_stretch[decay.seeded], 0.99))),
            singular_values=modes.values,
            lost=lost,
            boxes=judged.boxes,
            modes=np.array([_mode_values(judged, functions, t) for t in shown], np.float32),
        ).to_arrays()


def nearest(times: np.ndarray, time: float) -> int:
    return int(np.abs(times - time).argmin())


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
        legs = [matrices(everywhere, pair).matrix for pair in itertools.pairwise(times)]
        seeded = np.isin(everywhere, seeds)
        mass = grid.measure * seeded
        lost = np.array([max(1 - image_mass(legs, mass).sum() / mass.sum(), 0), 0])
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


def _mode_values(transport: Transport, functions: np.ndarray, time: int) -> np.ndarray:
    mass = transport.masses[time]
    carried = image_mass(transport.factors(time), functions * transport.masses[0][:, None])
    values = np.full((STORED_MODES, len(mass)), np.nan)
    values[: functions.shape[1]] = carried.T / np.where(mass > 0, mass, np.nan)
    return values


def _carrier(decay: Transport, time: int, later: Transport) -> Any:
    """Takes functions at the start of `decay` to `time`, on the boxes of `later`."""
    _, here, there = np.intersect1d(decay.boxes, later.boxes, return_indices=True)

    def pushed(functions: np.ndarray) -> np.ndarray:
        carried = image_mass(decay.factors(time), functions * decay.masses[0][:, None])
        result = np.zeros((later.grid.size, functions.shape[1]))
        result[there] = (carried * reciprocal(decay.masses[time])[:, None])[here]
        return result

    return pushed


def _judged_again(
    candidates: list[Candidate], decay: Transport, pushed: Any, later: Transport, criteria: Criteria
) -> list[Candidate]:
    """Contrast stays what the whole window showed: a short span cannot show any."""
    found = []
    for candidate in candidates:
        function = np.zeros((decay.grid.size, 1))
        function[np.searchsorted(decay.boxes, candidate.boxes), 0] = candidate.values
        for again in evaluate(later, pushed(function).T, dataclasses.replace(criteria, contrast=0)):
            contrast = candidate.family.contrast * min(candidate.family.shortfall(criteria), 1) ** 2
            family = dataclasses.replace(again.family, contrast=contrast)
            found.append(dataclasses.replace(again, family=family))
    return distinct(found, criteria)


def _proven(
    plan: Plan, candidates: list[Candidate], judged: Transport, times: np.ndarray, runner: Runner
) -> list[Proven]:
    if not candidates:
        return []
    fresh, _ = transport(plan, judged.boxes[judged.seeded], times, runner, fresh=True)
    checked = [len(times) - 1] if plan.tracking else range(len(times))
    proof, families = Proof(fresh, checked, plan.options.seed), [c.family for c in candidates]
    local = [[np.searchsorted(judged.boxes, boxes) for boxes in f.members] for f in families]
    held = np.array([[m[b].sum() for m, b in zip(judged.masses, f, strict=True)] for f in local])
    retained, control = proof.retained([f.members for f in families]), proof.controls(held[:, 0])
    purity = np.array([f.coherence for f in families]) * held[:, :1] * reciprocal(held)
    return list(map(Proven, families, purity.clip(0, 1), retained, control))
