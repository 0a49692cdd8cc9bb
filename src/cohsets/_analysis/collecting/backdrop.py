"""The flow at each reported time: the fields that sets are shown over, and how the sets turn."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cohsets._analysis.collecting.stored_area import centres_within
from cohsets._analysis.collecting.tables import Rings
from cohsets._analysis.planning.plan import Plan
from cohsets._dynamics.kinematics import kinematics
from cohsets._geometry.domain import Bounds
from cohsets._geometry.grid import Grid
from cohsets._geometry.locate import LAND
from cohsets._operators.stretching import lyapunov_field, vorticity_field
from cohsets._runtime.runner import Job, Runner
from cohsets._runtime.store import Arrays, piece_key

_MAP_STEPS = 5
_LONGER = 1.5  # than the step that keeps 99% of points to a tenth of a cell; this is a picture
_INSTANT = 0.05  # of a time step


def backdrop_names(plan: Plan) -> list[str]:
    if plan.dynamics.observed:
        return []
    return ["ftle"] + ["vorticity"] * (plan.grid.ndim == 2 and not plan.dynamics.discrete)


@dataclass(frozen=True, eq=False)
class BackdropJob:
    plan: Plan
    view: Grid

    def ends(self, time: float) -> np.ndarray:
        """Half a window forward; backward where the analysed times do not reach that far."""
        plan = self.plan
        if plan.dynamics.discrete:
            span = min(_MAP_STEPS, plan.times[-1] - plan.times[0])  # a map cannot run backward
            return np.array([0, span]) + min(time, plan.times[-1] - span)
        span, first = plan.window / 2, plan.window_start(plan.times[0])
        last = min(plan.window_start(plan.times[-1]) + plan.window, plan.dynamics.time_range[1])
        forward = time + span <= last + 1e-9 * span
        return np.clip([time, time + span if forward else time - span], first, last)

    def key(self, time: float) -> str | None:
        plan, ends = self.plan, self.ends(time)
        data = plan.dynamics.fingerprint(ends, plan.time_step)
        settings = (ends, plan.time_step, plan.precision)
        return piece_key(data, "backdrop", self.view.fingerprint, *settings)

    def compute(self, time: float, runner: Runner) -> Arrays:
        plan, ends = self.plan, self.ends(time)
        step = plan.options.time_step or plan.time_step * (_LONGER if plan.gridded else 1)
        fields = {"ftle": lyapunov_field(plan.dynamics, self.view, ends, step, plan.precision)}
        if "vorticity" in backdrop_names(plan):
            span = ends[1] - time
            ends[1] = time + _INSTANT * np.sign(span) * min(plan.time_step, abs(span))
            fields["vorticity"] = vorticity_field(plan.dynamics, self.view, ends, plan.precision)
        return {name: field.astype(np.float32) for name, field in fields.items()}


@dataclass(frozen=True, eq=False)
class Motion:
    time: float
    outlines: Rings
    centres: np.ndarray
    areas: np.ndarray


@dataclass(frozen=True, eq=False)
class MotionJob:
    plan: Plan

    def key(self, piece: Motion) -> str | None:
        ends = BackdropJob(self.plan, self.plan.grid).ends(piece.time)
        data = self.plan.dynamics.fingerprint(ends, self.plan.time_step)
        return piece_key(data, "motion", piece.time, piece.outlines.vertices, piece.centres)

    def compute(self, piece: Motion, runner: Runner) -> Arrays:
        outlines, whole = piece.outlines.by_row(), self.plan.dynamics
        found = kinematics(whole, piece.time, outlines, piece.centres, piece.areas)
        for row, bounds in self._finer(piece):
            part, own = whole.around(bounds, np.full(2, piece.time)), slice(row, row + 1)
            finer = kinematics(
                part, piece.time, outlines[own], piece.centres[own], piece.areas[own]
            )
            for name, values in finer.items():
                found[name][own] = values
        return found

    def _finer(self, piece: Motion) -> Iterator[tuple[int, Bounds]]:
        """The sets that lie where a mesh is finer than the grid over all of it."""
        whole, domain = self.plan.dynamics, self.plan.region.domain
        if not whole.refined:
            return
        for row, (centre, area) in enumerate(zip(piece.centres, piece.areas, strict=True)):
            if area > 0 and np.isfinite(centre).all():
                spot = tuple(zip(centre, centre, strict=True))
                bounds = domain.grown(spot, domain.ball_radius(area) / domain.unit)
                if whole.resolution(bounds) < whole.base_resolution:
                    yield row, bounds


@dataclass(frozen=True, eq=False)
class GroundJob:
    """Where there is no velocity at the first time, and why. Its one piece is the stored area."""

    plan: Plan

    def key(self, view: Grid) -> None:
        """What is land depends on the whole record, so it is not kept."""

    def compute(self, view: Grid, runner: Runner) -> Arrays:
        dynamics, time = self.plan.dynamics, self.plan.times[0]
        centres = centres_within(view, dynamics.domain)
        absent, land = ~dynamics.defined(centres, time), np.zeros(len(centres), bool)
        if absent.any():
            land[absent] = dynamics.absence(centres[absent], time) == LAND
        marks = {"land": land, "no_data": absent & ~land}
        return {name: own.reshape(view.shape).T.astype(np.int8) for name, own in marks.items()}


@dataclass(frozen=True, eq=False)
class SnapshotJob:
    """The three jobs as one, so that a record is read once for all."""

    plan: Plan
    view: Grid

    def _job(self, piece: float | Motion | Grid) -> Job:
        if isinstance(piece, Motion):
            return MotionJob(self.plan)
        return (
            GroundJob(self.plan) if isinstance(piece, Grid) else BackdropJob(self.plan, self.view)
        )

    def key(self, piece: float | Motion | Grid) -> str | None:
        return self._job(piece).key(piece)

    def compute(self, piece: float | Motion | Grid, runner: Runner) -> Arrays:
        return self._job(piece).compute(piece, runner)
