"""Whole processes, from start to exit."""

import numpy as np
from advection import SAMPLE, lattice, peer_setting
from common import COHSETS, HERE, REGION, Bench, Figures, alternating, process


def _find(bench: Bench) -> list[object]:
    options = ["--duration", "90d", "--region", ",".join(map(str, REGION)), "--box-size", 0.1]
    return [*COHSETS, "find", bench.agulhas, *options, "--no-cache", "-o", bench.folder / "out"]


def file_to_sets(bench: Bench) -> Figures:
    """The peer keeps the loose tolerance that suffices for 30 days, which favours it."""
    sample = np.random.default_rng(0).permutation(lattice(REGION, (100, 60)))[:SAMPLE]
    setting, _ = peer_setting(bench, "ocean", sample, 0.1, 360, path=str(bench.agulhas), days=30)
    script = [bench.peer_python, HERE / "peers" / "file_to_sets.py", bench.agulhas]
    process(_find(bench))
    ours, theirs = alternating(
        3,
        lambda: process(_find(bench)).seconds,
        lambda: process([*script, setting["method"], setting["tolerance"]]).seconds,
    )
    return {"cohsets: s": ours, "NumbaCS and SciPy: s": theirs, "ratio": theirs / ours}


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
