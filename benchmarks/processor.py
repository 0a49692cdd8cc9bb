"""How much of the processor the kernels use. Run as a script, it prints their rates."""

import json
import sys

import numpy as np
from advection import lattice
from common import DAY, REGION, Bench, Figures, alternating, cylinder, process, seconds

import cohsets as cs
from cohsets._compile.vector import Kernel
from cohsets._runtime.threads import thread_count, thread_map

STEPS, STAGES = 20, 6
# One evaluation of the cylinder flow and its Runge-Kutta update, counted in the machine code:
# 35 fused multiply-adds, 11 products, 7 sums and a division. Integer and mask work is not counted.
OPERATIONS = 2 * 35 + 11 + 7 + 1


def peak() -> float:
    """Operations per second of a loop of independent fused multiply-adds, on all threads."""
    kernel, rounds = Kernel("float32", 16, values="real", rounds="int"), 50_000_000
    values = kernel["values"].by(kernel.lanes)
    with kernel.loop(0, kernel["rounds"]):
        values[0] = values[0] * 0.5 + 1
    loop, threads = kernel.compile(), range(thread_count())
    work = thread_map(lambda _: loop(np.ones(kernel.lanes, np.float32), rounds), threads)
    return len(threads) * rounds * kernel.lanes * 2 / seconds(lambda: list(work))


def rates(path: str) -> list[float]:
    formula, ocean = cylinder(), cs.read(path)
    start = ocean.time_range[0]

    def rate(flow: cs.Dynamics, points: np.ndarray, times: tuple[float, float]) -> float:
        options = {"time_step": np.ptp(times) / STEPS, "precision": "float32"}
        return len(points) / seconds(lambda: flow.advect(points, times, **options))

    plane, sea = lattice(formula.bounds, (240, 120)), lattice(REGION, (100, 60))
    return alternating(
        5,
        lambda: rate(formula, plane, (0, 10)),
        lambda: rate(ocean, sea, (start, start + 30 * DAY)),
        peak,
    )


def processor(bench: Bench) -> Figures:
    def measured(**environment: str) -> list[float]:
        return json.loads(process([sys.executable, __file__, bench.agulhas], **environment).output)

    full, one, narrow = measured(), measured(COHSETS_THREADS="1"), measured(COHSETS_CPU="haswell")
    figures: Figures = {
        "peak, GFLOP/s in float32": full[2] / 1e9,
        "analytic: GFLOP/s": full[0] * STAGES * STEPS * OPERATIONS / 1e9,
        "analytic: share of the peak": full[0] * STAGES * STEPS * OPERATIONS / full[2],
    }
    for k, name in enumerate(("analytic", "gridded", "peak")):
        figures[f"{name}: all threads over one"] = full[k] / one[k]
        figures[f"{name}: AVX2 only over this processor's best"] = narrow[k] / full[k]
    return figures


if __name__ == "__main__":
    print(json.dumps(rates(sys.argv[1])))
