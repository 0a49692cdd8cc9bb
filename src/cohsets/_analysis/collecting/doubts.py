"""Say when a result should not be believed, and why there is none."""

from collections.abc import Sequence

import numpy as np

from cohsets._analysis.collecting.sections import NearMiss
from cohsets._analysis.planning.plan import Plan
from cohsets._errors import warn
from cohsets._operators.ulam import measure_step
from cohsets._runtime.runner import Runner
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.certify import Certificate
from cohsets._sets.criteria import STANDARD, Criteria
from cohsets._sets.linking import Sighting

MEANINGS = {
    "forced": "It fails a criterion, and is reported only because --sets asks for it.",
    "marginal": "It only just meets the criteria, or in a track misses them, so it may be lost.",
    "unconfirmed": "Fresh points leave it more than its own did. Believe `retained`.",
    "unstirred": "Blobs of its size nearby keep their fluid too. Use a longer window.",
    "small": "Its radius is under one cell of the data, so it owes much to interpolation.",
    "edge": "Fluid beside it reaches land or the end of the data, which may cut it off.",
    "converging": "Its area shrinks by over a third: a sink, or, if it is small, interpolation.",
    "diverging": "Its area grows by over a half: it is a source, fed from another level.",
    "few": "Under 15 tracks define it, so its outline and its area are rough.",
    "unstable": "It changes much when a fifth of the tracks are left out.",
    "interpolated": "Fixes are far from this time, and a straight line between them is not true.",
    "flickering": "Its track has a gap or a jump in size here: it is marginal for this window.",
}
_MUCH_LOST = 0.5
_NEARLY_ALL = 0.9
_OVERFITTED = 0.1
_UNSTIRRED = 0.8
_EXPOSED = 0.1
_COMPRESSED = 1.5
_MARGINAL = (0.97, 0.98, 0.9)  # of each criterion: about the noise in its figure
_UNDEFORMED = 1.2
_PILED = 0.1
_JUMP = 0.9
_ABRUPT = 0.25  # of a tracked set's area, from one report to the next
_OBLONG = 10
_COARSE = 0.5  # boxes


def doubts_of(
    plan: Plan, criteria: Criteria, candidate: Candidate, certificate: Certificate, level: int
) -> tuple[str, ...]:
    stricter = Criteria(*np.divide(list(vars(criteria).values()), _MARGINAL).tolist())
    passes, domain = candidate.attainment(criteria, level) >= 1, plan.region.domain
    # Of an inner set, since one that leaks grows too, to take in as much fluid as it has lost.
    growth = candidate.sets.measure[-1, level // 2] / candidate.sets.measure[0, level // 2]
    spot = [(x, x) for x in candidate.patch.centres[0].tolist()]
    cell = plan.dynamics.resolution(domain.grown(spot, candidate.radius(level) / domain.unit))
    signs = {
        "forced": not passes and not plan.tracking,
        "marginal": stricter.attainment(candidate.sets.figures).max() < 1
        if passes
        else plan.tracking,
        "unconfirmed": not certificate.retained[-1, level]
        > candidate.sets.coherence[-1, level] - _OVERFITTED,
        "unstirred": certificate.control[-1] > _UNSTIRRED,
        "small": candidate.radius(level) < cell * domain.unit < np.inf,
        "edge": candidate.sets.exposure[level] > _EXPOSED,
        "converging": passes and growth < 1 / _COMPRESSED,
        "diverging": passes and growth > _COMPRESSED,
    }
    return tuple(word for word, seen in signs.items() if seen)


def flickers(earlier: Sighting | None, later: Sighting, last_report: float) -> bool:
    if earlier is None:
        return False
    return bool(earlier.time < last_report or abs(later.size / earlier.size - 1) > _ABRUPT)


def doubt_sets(plan: Plan, doubts: Sequence[Sequence[str]]) -> None:
    """Warn of the doubts that matter most. `doubts` has the words of each reported set."""

    def numbers(word: str) -> list[str]:
        return [str(number) for number, own in enumerate(doubts, 1) if word in own]

    def listed(names: list[str]) -> str:
        return ", ".join(names[:12]) + (f" and {len(names) - 12:,} more" if len(names) > 12 else "")

    wanted = plan.options.sets
    if failed := numbers("unconfirmed"):
        warn(
            f"Fresh test points do not confirm the coherence of set {listed(failed)}: believe "
            "`retained`. More points or trajectories per box would bring the two together."
        )
    if weak := numbers("forced"):
        warn(
            f"Set{'s' * (len(weak) > 1)} {listed(weak)} would not count as coherent, and "
            f"{'are' if len(weak) > 1 else 'is'} reported only because --sets asks for {wanted}."
        )
    if doubts and wanted and len(doubts) < wanted:
        warn(f"Only {len(doubts)} separate sets were found, of the {wanted} that --sets asks for.")


def doubt_plan(plan: Plan, runner: Runner) -> None:
    dynamics, extent = plan.dynamics, plan.dynamics.domain.extent
    if plan.options.method in ("auto", "ulam"):
        formula = not (plan.gridded or dynamics.observed or dynamics.domain.spherical)
        if formula and extent.max() > _OBLONG * extent.min():
            warn(
                f"One axis is {extent.max() / extent.min():.3g} times as long as another. Shapes "
                "are judged with one length for all axes; if their units are unrelated, rescale "
                "them so that a set is about as wide as it is high."
            )
        least = (
            plan.criteria.coherence / STANDARD.coherence,
            plan.criteria.compactness / STANDARD.compactness,
        )
        if min(least) < (1 - constants.NARROW_MISS) ** 2:
            warn(
                "The default criteria steer the search, so sets that only just meet criteria this "
                "low may be missed. A shorter window is the surer way to find more."
            )
    if dynamics.tracks is not None:
        steps = np.abs(dynamics.tracks.steps()[0])
        if not dynamics.domain.spherical and (steps > _JUMP * dynamics.domain.extent).any():
            warn(
                "Some tracks jump across the whole domain. If it is periodic, say so with "
                "cohsets.trajectories(..., bounds=..., periodic=...), or sets on its seam are lost."
            )
    elif plan.options.time_step and not dynamics.discrete:
        start = plan.window_start(plan.times[0])
        ends = dynamics.checked_times([start, start + plan.window])
        stepping = min(plan.time_step, np.diff(plan.times).max()), plan.precision
        error = measure_step(dynamics, plan.grid, plan.seeds(start), ends, *stepping, runner)
        if error > _COARSE:
            warn(
                "--time-step is so long that test points end over half a box astray, which hides "
                "and invents sets. It is the integrator's step, not the time between reports "
                "(--step); leave it out to have it chosen."
            )


def doubt_losses(plan: Plan, lost: np.ndarray) -> None:
    edge, land, gap = lost
    if land > 0 and not plan.gridded:
        warn(
            f"The formula gave NaN or infinity for {land:.2%} of the test points, which count as "
            "lost to land. Check it for divisions by zero and arguments out of range."
        )
    if lost.sum() > _MUCH_LOST:
        area = (
            f"the part of the data that is followed, {plan.limits}" if plan.limits else "the data"
        )
        ways = {f"left {area}": edge, "met land": land, "met a gap in the data": gap}
        listed = " and ".join(f"{share:.0%} {way}" for way, share in ways.items() if share >= 0.005)
        warn(
            f"Of the seeded mass, {listed}, so sets that went there cannot be found. A shorter "
            "window loses less."
        )
    if plan.sampling.count < 2**plan.grid.ndim:
        warn(
            f"So few points per box make noisy matrices, in which chance patches "
            f"look coherent. Use --points-per-box {2**plan.grid.ndim} or more."
        )


def doubt_convergence(plan: Plan, piled: float) -> None:
    if piled > _PILED and plan.gridded:
        warn(
            f"The flow converges: {piled:.0%} of the fluid ends in under a third of its area. A "
            "strong sink, such as a cyclone in surface winds, shrinks to a point and is then no "
            "set. To find such sinks use a third of the window, or a level away from the surface."
        )


def doubt_windows(plan: Plan, empty_starts: Sequence[float]) -> None:
    if empty_starts:
        first, last = map(plan.dynamics.clock.label, (empty_starts[0], empty_starts[-1]))
        warn(
            f"The region has no velocity, or too few trajectories, at the start of "
            f"{len(empty_starts)} of the windows ({first} to {last}). Deaths and births around "
            "then may be gaps in the data."
        )


def explain_nothing(lost: np.ndarray, misses: Sequence[NearMiss]) -> None:
    if not lost.sum() < _NEARLY_ALL:
        reason = "nearly all of the region's fluid leaves the data. Try a shorter window."
    elif misses and max(miss.section.figures["contrast"] for miss in misses) < _UNDEFORMED:
        reason = (
            "the flow hardly deforms anything in this time, so every patch keeps its shape and "
            "none stands out. Use a longer window."
        )
    elif misses:
        reason = (
            f"the best candidate has {misses[0].reason}. Try another window, or lower that "
            "criterion with its --min option; --sets shows the best regardless."
        )
    else:
        reason = (
            "no part of the region stays together at all. Try a shorter window or a wider region."
        )
    warn(f"No coherent set was found: {reason}")
