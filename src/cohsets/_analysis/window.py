"""The work of one window: matrices, modes, candidate sets, and their proof."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Sequence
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
from cohsets._runtime.progress import stage
from cohsets._runtime.runner import Runner
from cohsets._runtime.store import Arrays, piece_key
from cohsets._sets.family import Criteria, LevelSets
from cohsets._sets.proof import Proof
from cohsets._sets.search import Candidate, Search, distinct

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
        reported = window.reported
        regular = window.start + np.linspace(0, span, _CHECKPOINTS)
        apart = np.abs(regular[:, None] - reported).min(axis=1) / span
        apart[[0, -1]] *= 1e5  # the ends are needed unless they are reported times themselves
        return np.union1d(reported, regular[apart > 0.1])

    def key(self, window: Window) -> str | None:
        plan, times = self.plan, self.times(window)
        return piece_key(
            plan.dynamics._fingerprint(times, plan.time_step),
            *("window", plan.grid._fingerprint, plan.region, plan.tracking, plan.window),
            *(times, window.reported, window.seeds, plan.sampling.offsets),
            *(plan.time_step, plan.precision, plan.options.diffusion, plan.options.seed),
            plan.options.match,
        )

    def compute(self, window: Window, runner: Runner) -> Arrays:
        plan, times = self.plan, self.times(window)
        seeds = plan.seeds(window.start) if window.seeds is None else window.seeds
        with stage("matrices"):
            decay, lost = transport(plan, seeds, times, runner)
        with stage("search"):
            criteria = Criteria.for_window(decay)
            search = Search(criteria, plan.options.match, other_sizes=plan.tracking)
            candidates, modes = search.run(decay)
        shown = [nearest(times, time) for time in window.reported]
        functions = decay.carried(modes.initial[:, :STORED_MODES] * decay.masses[0][:, None])
        judged = decay
        if not plan.tracking and (shown[0], shown[-1]) != (0, len(times) - 1):
            # The window chooses the functions; their sets are judged over the reported times.
            span = range(shown[0], shown[-1] + 1) if decay.chained else shown
            times = times[span]
            judged, _ = transport(plan, decay.boxes[decay.masses[shown[0]] > 0], times, runner)
            candidates = _judged_again(candidates, decay, span, judged, search)
        return Findings(
            times=times,
            candidates=_proven(plan, candidates, judged, times, runner),
            contrast=criteria.contrast,
            stretch=decay.most_stretch,
            singular_values=modes.values,
            lost=lost,
            boxes=decay.boxes,
            modes=np.array([_mode_values(functions[t], decay.masses[t]) for t in shown]),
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


def _mode_values(carried: np.ndarray, mass: np.ndarray) -> np.ndarray:
    values = np.full((STORED_MODES, len(mass)), np.nan, np.float32)
    values[: carried.shape[1]] = carried.T / np.where(mass > 0, mass, np.nan)
    return values


def _judged_again(
    candidates: list[Candidate],
    decay: Transport,
    times: Sequence[int],
    later: Transport,
    search: Search,
) -> list[Candidate]:
    """Sweep the candidates' functions, pushed to these times of `decay`, with `later`'s matrices.

    Contrast stays what the whole window showed, since a short span cannot show any.
    """
    _, here, there = np.intersect1d(decay.boxes, later.boxes, return_indices=True)
    found = []
    for candidate in candidates:
        start = np.bincount(
            np.searchsorted(decay.boxes, candidate.boxes), candidate.values, decay.grid.size
        )
        functions = np.zeros((len(times), later.grid.size), np.float32)
        (pushed,) = decay.pushed(start[None], [time for time in times if time])
        functions[:, there] = [pushed[time][here] for time in times]
        levels = LevelSets(later, dict(enumerate(functions)), search.match)
        if family := levels.best(dataclasses.replace(search.criteria, contrast=0)):
            family = dataclasses.replace(family, contrast=candidate.family.contrast)
            found.append(dataclasses.replace(candidate, family=family))
    return distinct(found, search.criteria)


@stage("proof")
def _proven(
    plan: Plan, candidates: list[Candidate], judged: Transport, times: np.ndarray, runner: Runner
) -> list[Proven]:
    if not candidates:
        return []
    fresh, _ = transport(plan, judged.boxes[judged.seeded], times, runner, fresh=True)
    checked = [len(times) - 1] if plan.tracking else range(len(times))
    proof, families = (
        Proof(fresh, checked, plan.options.seed),
        [f for c in candidates for f in (c.family, *c.other_sizes)],
    )
    local = [[np.searchsorted(judged.boxes, boxes) for boxes in f.members] for f in families]
    held = np.array([[m[b].sum() for m, b in zip(judged.masses, f, strict=True)] for f in local])
    retained, control = proof.retained([f.members for f in families]), proof.controls(held[:, 0])
    purity = np.array([f.coherence for f in families]) * held[:, :1] * reciprocal(held)
    return list(map(Proven, families, purity.clip(0, 1), retained, control))
