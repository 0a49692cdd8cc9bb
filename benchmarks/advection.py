"""Points per second against NumbaCS, each side at its cheapest setting that is accurate enough."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from common import DAY, REGION, Bench, Figures, alternating, cylinder, seconds
from scipy import integrate, interpolate

import cohsets as cs

ALLOWED = 0.1  # boxes, at the 99th percentile
SAMPLE = 10_000
TOLERANCES = 10 ** -np.arange(2, 10, 0.25)


def error(ends: np.ndarray, exact: np.ndarray, box: float, period: float = 360) -> float:
    apart = ends - exact
    apart[:, 0] = (apart[:, 0] + period / 2) % period - period / 2
    distance = np.linalg.norm(apart, axis=1)[np.isfinite(exact[:, 0])]
    return float(np.quantile(np.nan_to_num(distance, nan=1e9), 0.99) / box)


def cheapest(settings: Iterable[Any], error_of: Callable[[Any], float]) -> tuple[Any, float]:
    return next((s, wrong) for s in settings if (wrong := error_of(s)) <= ALLOWED)


def carried(
    flow: cs.Dynamics, points: np.ndarray, times: Any, steps: int, precision: str = "float32"
) -> np.ndarray:
    return flow.advect(points, times, time_step=np.ptp(times) / steps, precision=precision)[1]


def our_steps(
    flow: cs.Dynamics, sample: np.ndarray, times: Any, box: float, period: float
) -> tuple[int, float]:
    """The fewest steps that will do."""
    exact = carried(flow, sample, times, 2000, "float64")
    return cheapest(
        range(4, 999), lambda n: error(carried(flow, sample, times, n), exact, box, period)
    )


def peer_setting(
    bench: Bench, work: str, sample: np.ndarray, box: float, period: float, **given: Any
) -> tuple[dict[str, Any], float]:
    """The quicker of NumbaCS's two integrators, at its loosest tolerance that will do."""
    exact = bench.peer(work, sample, method="dop853", tolerance=1e-11, **given)[1]
    choices = []
    for method in ("dop853", "lsoda"):
        ladder = ({"method": method, "tolerance": t, **given} for t in TOLERANCES)
        setting, wrong = cheapest(
            ladder, lambda s: error(bench.peer(work, sample, **s)[1], exact, box, period)
        )
        choices.append((bench.peer(work, sample, **setting)[0], setting, wrong))
    return min(choices, key=lambda choice: choice[0])[1:]


def race(
    bench: Bench,
    flow: cs.Dynamics,
    points: np.ndarray,
    times: tuple[float, float],
    box: float,
    peer: tuple[str, dict[str, Any]],
) -> Figures:
    work, given = peer
    period = np.ptp(flow.bounds[0]) if flow.periodic[0] else 360
    shuffled = np.random.default_rng(0).permutation(points)
    sample, share = shuffled[:SAMPLE], shuffled[: 5 * SAMPLE]
    share = share[np.lexsort(share.T)]  # neighbours together, as ours are
    our_first = seconds(lambda: carried(flow, sample[:8], times, 8))
    peer_first = bench.peer(work, sample[:8], method="dop853", tolerance=1e-3, **given)[0]
    steps, our_error = our_steps(flow, sample, times, box, period)
    setting, peer_error = peer_setting(bench, work, sample, box, period, **given)
    single, double, theirs = alternating(
        bench.repeats,
        lambda: len(points) / seconds(lambda: carried(flow, points, times, steps)),
        lambda: len(points) / seconds(lambda: carried(flow, points, times, steps, "float64")),
        lambda: len(share) / bench.peer(work, share, **setting)[0],
    )
    exact = carried(flow, sample, times, 2000, "float64")
    converged = bench.peer(work, sample, **setting | {"method": "dop853", "tolerance": 1e-11})[1]
    return {
        "cohsets: setting": f"{steps} steps, float32",
        "cohsets: 99th-percentile error, boxes": our_error,
        "cohsets: million points/s": single / 1e6,
        "cohsets in float64: million points/s": double / 1e6,
        "cohsets: first call, s": our_first,
        "NumbaCS: setting": f"{setting['method']}, tolerance {setting['tolerance']:.2g}",
        "NumbaCS: 99th-percentile error, boxes": peer_error,
        "NumbaCS: million points/s": theirs / 1e6,
        "NumbaCS: first call with compilation, s": peer_first,
        "converged solutions: median distance, boxes": float(
            np.nanmedian(np.abs(converged - exact)[:, 1]) / box
        ),
        "ratio in float64, as NumbaCS is": double / theirs,
        "ratio": single / theirs,
    }


def lattice(bounds: Any, shape: tuple[int, int]) -> np.ndarray:
    """Ten by ten midpoints in each box, box after box."""
    grid = cs.Grid(bounds, shape)
    offsets = cs.Grid([(-0.5, 0.5)] * 2, (10, 10)).centres * grid.box_size
    return (grid.centres[:, None] + offsets).reshape(-1, 2)


def analytic(bench: Bench) -> Figures:
    flow = cylinder()
    points = lattice(flow.bounds, (240, 120))
    return race(bench, flow, points, (0, 10), np.pi / 120, ("cylinder", {}))


def gridded(bench: Bench) -> Figures:
    flow = cs.read(bench.agulhas)
    start, peer = flow.time_range[0], ("ocean", {"path": str(bench.agulhas), "days": 30})
    return race(bench, flow, lattice(REGION, (100, 60)), (start, start + 30 * DAY), 0.1, peer)


def interpolation(bench: Bench) -> Figures:
    """A known flow, sampled about as coarsely as altimetry samples a ring."""
    exact, box = cylinder(), np.pi / 120
    t, y, x = np.arange(-3, 13.1, 0.5), np.linspace(-1, np.pi + 1, 27), np.linspace(-4, 20, 121)
    nodes = np.meshgrid(t, y, x, indexing="ij")
    u, v = exact.function(nodes[0], nodes[2], nodes[1])
    start = np.random.default_rng(0).uniform((0, 0), (2 * np.pi, np.pi), (2000, 2))
    truth = exact.advect(start, (0, 10), time_step=0.01)[1]
    ours = cs.gridded_flow(t, (x, y), (u, v)).advect(start, (0, 10), time_step=0.02)[1]

    coefficients, knots = np.stack([u, v], axis=-1), []
    for axis, along in enumerate((t, y, x)):
        spline = interpolate.make_interp_spline(along, coefficients, k=3, axis=axis)
        coefficients, knots = np.moveaxis(spline.c, 0, axis), [*knots, spline.t]
    splines = interpolate.NdBSpline(tuple(knots), coefficients, 3)

    def velocity(time: float, state: np.ndarray) -> np.ndarray:
        points = state.reshape(-1, 2)
        return splines(np.c_[np.full(len(points), time), points[:, ::-1]]).ravel()

    solved = integrate.solve_ivp(velocity, (0, 10), start.ravel(), rtol=1e-9, atol=1e-9).y[:, -1]
    errors = [error(ends, truth, box, 2 * np.pi) for ends in (ours, solved.reshape(-1, 2))]
    return {
        "cohsets: 99th-percentile error, boxes": errors[0],
        "SciPy's cubic splines: the same": errors[1],
        "excess, boxes (at most 0.1)": errors[0] - errors[1],
    }
