"""Whole processes, from start to exit."""

import numpy as np
from advection import SAMPLE, lattice, our_steps, peer_setting
from common import COHSETS, DAY, HERE, REGION, Bench, Figures, alternating, process

import cohsets as cs


def file_to_sets(bench: Bench) -> Figures:
    """Agulhas over 90 days, each side at its cheapest setting that is accurate for that long.

    Neither pays for compilation: ours is cached, and NumbaCS's, which cannot be, is taken off.
    """
    sample = np.random.default_rng(0).permutation(lattice(REGION, (100, 60)))[:SAMPLE]
    flow, span = cs.read(bench.agulhas), 90 * DAY
    steps, our_error = our_steps(flow, sample, flow.time_range[0] + np.array([0, span]), 0.1, 360)
    given = {"path": str(bench.agulhas), "days": 90}
    setting, peer_error = peer_setting(bench, "ocean", sample, 0.1, 360, **given)
    find = [*COHSETS, "find", bench.agulhas, "--duration", "90d", "--time-step", f"{span / steps}s"]
    find += ["--region", ",".join(map(str, REGION)), "--box-size", 0.1]
    find += ["--no-cache", "-o", bench.folder / "out"]
    peers = HERE / "peers"
    script = [bench.peer_python, peers / "compiling.py", peers / "file_to_sets.py", bench.agulhas]
    compilations = []

    def peer_seconds() -> float:
        run = process([*script, setting["method"], setting["tolerance"]])
        compilations.append(float(run.output.split()[-1]))
        return run.seconds - compilations[-1]

    single, double = ([*find, "--precision", name] for name in ("float32", "float64"))
    for command in (single, double):
        process(command)
    ours, ours_double, theirs = alternating(
        3, lambda: process(single).seconds, lambda: process(double).seconds, peer_seconds
    )
    return {
        "cohsets: setting": f"{steps} steps, float32",
        "cohsets: 99th-percentile error, boxes": our_error,
        "cohsets: s": ours,
        "cohsets in float64: s": ours_double,
        "NumbaCS: setting": f"{setting['method']}, tolerance {setting['tolerance']:.2g}",
        "NumbaCS: 99th-percentile error, boxes": peer_error,
        "NumbaCS and SciPy: s": theirs,
        "NumbaCS: compilation, not counted, s": float(np.median(compilations)),
        "ratio in float64, as NumbaCS is": theirs / ours_double,
        "ratio": theirs / ours,
    }


def latency(bench: Bench) -> Figures:
    empty = {name: str(bench.folder / name) for name in ("COHSETS_KERNEL_CACHE", "NUMBA_CACHE_DIR")}
    verbose = {"COHSETS_DEBUG": "1", "NUMBA_DEBUG_CACHE": "1"}
    demo = [*COHSETS, "demo", "-o", bench.folder / "demo"]
    first, second = (process(demo, **empty, **verbose) for _ in range(2))
    (helping,) = alternating(bench.repeats, lambda: process([*COHSETS, "--help"]).seconds)
    figures: Figures = {"--help: s": helping}
    for name, run in (("first", first), ("second", second)):
        compiled = run.output.count("compiling kernel") + run.output.count("data saved")
        figures |= {
            f"demo, {name} run: s": run.seconds,
            f"demo, {name} run: compilations": compiled,
        }
    return figures
