"""How long a plan will take and how much memory, roughly, before any of it is spent."""

from cohsets._analysis.planning.plan import Plan
from cohsets._analysis.planning.sparse_tracks import tracks_present
from cohsets._analysis.planning.tiles import node_density
from cohsets._dynamics.runge_kutta import STAGES
from cohsets._geometry.grid import BYTES_PER_CELL
from cohsets._runtime.memory import format_bytes, require_memory
from cohsets._runtime.threads import thread_count

# All the calibration, in seconds on one core of a recent server. `benchmarks/run --only estimates`
# compares it with whole runs.
_STARTING = 5.0  # imports, and the pictures of a small result
_PER_STAGE = {True: 3e-9, False: 1.5e-9}  # in data, most sets take longer steps than the plan's
_POINTS_PER_NODE = 2.5  # of the lattice, for each test point in a box
_PER_NODE = 100e-6  # in a plane; a box has three times the neighbours for each further axis
_PER_CELL_AND_TIME = 1.2e-6  # to draw and write, on one thread
_PER_TRACK = 4e-3
_BYTES_PER_TRACK = 12e3
_BYTES_PER_NODE = 600
_BYTES_PER_CELL_AND_TIME = 80
_BYTES_AT_REST = 400e6


def estimate(plan: Plan, workers: int | None = None) -> tuple[float, float]:
    """Seconds and bytes."""
    if plan.options.method == "laplacian":
        return _from_tracks(plan)
    dynamics, grid, start = plan.dynamics, plan.grid, plan.window_start(plan.times[0])
    seeds, windows = plan.first_seeds, len({plan.window_start(time) for time in plan.times})
    nodes = grid.subset(seeds).measure.sum() * node_density(plan)
    held = dynamics.bytes_held(start, start + plan.window)
    kept_times = 1 if plan.tracking else len(plan.times)
    memory = _BYTES_AT_REST + held + nodes * _BYTES_PER_NODE + grid.size * BYTES_PER_CELL
    memory += len(seeds) * kept_times * _BYTES_PER_CELL_AND_TIME
    per_point = 0.0
    if plan.time_step:
        stages = STAGES * plan.window / plan.time_step * (2 if plan.precision == "float64" else 1)
        per_point = stages * _PER_STAGE[plan.gridded]
    per_node = _POINTS_PER_NODE * plan.sampling.count * per_point
    per_node += _PER_NODE * 3.0 ** (grid.ndim - 2)
    cells = len(seeds) * len(plan.times)
    shared = (windows * nodes * per_node + cells * per_point) / (workers or thread_count())
    # `track` holds only a window, so it reads the record again for the backdrops.
    reading = dynamics.seconds_to_read(start, plan.times[-1]) * (2 if plan.tracking else 1)
    return _STARTING + reading + shared + cells * _PER_CELL_AND_TIME, memory


def _from_tracks(plan: Plan) -> tuple[float, float]:
    count = tracks_present(plan.dynamics, plan.region, plan.times[0])
    windows = len({plan.window_start(time) for time in plan.times})
    raster = plan.grid.size * (BYTES_PER_CELL + (1 if plan.tracking else len(plan.times)) * 24)
    seconds = windows * (2 + count * _PER_TRACK) / thread_count()
    return _STARTING + seconds, _BYTES_AT_REST + raster + count * _BYTES_PER_TRACK


def require_fit(plan: Plan) -> None:
    require_memory(
        estimate(plan)[1],
        f"Working with {plan.grid.size:,} boxes",
        "Use larger boxes (--box-size), a smaller --region, or fewer times (--step).",
    )


def described(seconds: float, memory: float) -> str:
    units = [(3600, "hours"), (60, "minutes")]
    size, unit = next((pair for pair in units if seconds >= 2 * pair[0]), (1, "seconds"))
    return f"about {max(seconds / size, 2):.0f} {unit} and {format_bytes(memory)} of memory"
