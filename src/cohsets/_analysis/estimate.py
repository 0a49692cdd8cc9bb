"""How long a plan will take and how much memory, roughly, before any of it is spent."""

from cohsets._analysis.plan import Plan
from cohsets._analysis.transports import FRESH_POINTS
from cohsets._dynamics.gridded import GriddedFlow
from cohsets._dynamics.runge_kutta import STAGES
from cohsets._dynamics.tracks import Tracks
from cohsets._geometry.grid import BYTES_PER_CELL
from cohsets._runtime.memory import format_bytes, require_memory
from cohsets._runtime.threads import thread_count

# Seconds on one core of a recent server; docs/performance.md has the measurements.
_PER_STAGE = {"formula": 1e-9, "gridded": 6e-9, "polar": 14e-9}
_PER_POINT_AND_TIME = 25e-9
_PER_SEARCHED_BOX = 4.5e-4
_BYTES_PER_BOX_AND_TIME = 600
_BYTES_AT_REST = 350e6


def estimate(plan: Plan, workers: int | None = None) -> tuple[float, float]:
    """Seconds and bytes."""
    dynamics, start = plan.dynamics, plan.window_start(plan.times[0])
    boxes, times = len(plan.seeds(start)), 5 if plan.tracking else len(plan.times)
    windows = len({plan.window_start(time) for time in plan.times})
    memory = _BYTES_AT_REST + boxes * times * _BYTES_PER_BOX_AND_TIME
    memory += plan.grid.size * BYTES_PER_CELL
    kind = "formula"
    if isinstance(dynamics, GriddedFlow):
        kind = "polar" if dynamics._splines.on_sphere else "gridded"
        memory += dynamics.memory_for(start, start + plan.window)
    per_point = 0.0
    if plan.time_step and not isinstance(dynamics, Tracks):
        stages = STAGES * plan.window / plan.time_step * (2 if plan.precision == "float64" else 1)
        per_point = stages * _PER_STAGE[kind] + times * _PER_POINT_AND_TIME
    per_box = (plan.sampling.count + FRESH_POINTS) * per_point + _PER_SEARCHED_BOX
    return 2 + windows * boxes * per_box / (workers or thread_count()), memory


def require_fit(plan: Plan) -> None:
    boxes = len(plan.seeds(plan.window_start(plan.times[0])))
    require_memory(
        estimate(plan)[1],
        f"Working with {boxes:,} boxes",
        "Use larger boxes (--box-size), a smaller --region, or fewer times (--step).",
    )


def described(seconds: float, memory: float) -> str:
    units = [(3600, "hours"), (60, "minutes")]
    size, unit = next((pair for pair in units if seconds >= 2 * pair[0]), (1, "seconds"))
    return f"about {seconds / size:.0f} {unit} and {format_bytes(memory)} of memory"
