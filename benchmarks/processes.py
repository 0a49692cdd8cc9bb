"""Whole processes, from start to exit."""

import re

import numpy as np
import pandas as pd
from advection import SAMPLE, lattice, our_steps, peer_setting
from common import COHSETS, DAY, HERE, REGION, Bench, Figures, alternating, process

import cohsets as cs

RINGS = np.array([(2.9, -32.1), (-2.3, -31.0), (-1.0, -29.1), (4.7, -31.4)])
"""Where the tutorial of CoherentStructures.jl has the rings of this region start."""


def _rings_found(centres: np.ndarray) -> int:
    apart = np.linalg.norm(RINGS[:, None] - centres.reshape(-1, 2), axis=2)
    return int((apart < 0.4).any(axis=1).sum())


def file_to_sets(bench: Bench) -> Figures:
    """Agulhas over 90 days, each side at its cheapest setting that is accurate for that long.

    Neither pays for compilation: ours is cached, and NumbaCS's, which cannot be, is taken off.
    NumbaCS's side decomposes one operator of the whole region, on 0.1° boxes of 100 points, and
    runs once, since it takes a minute. Ours resolves each set on boxes of its own and gives it a
    core; it also computes backdrops, draws and writes files.
    """
    sample = np.random.default_rng(0).permutation(lattice(REGION, (100, 60)))[:SAMPLE]
    flow, span = cs.read(bench.agulhas), 90 * DAY
    steps, our_error = our_steps(flow, sample, flow.time_range[0] + np.array([0, span]), 0.1, 360)
    given = {"path": str(bench.agulhas), "days": 90}
    setting, peer_error = peer_setting(bench, "ocean", sample, 0.1, 360, **given)
    find = [*COHSETS, "find", bench.agulhas, "--duration", "90d", "--time-step", f"{span / steps}s"]
    find += ["--region", ",".join(map(str, REGION))]
    find += ["--no-cache", "-o", bench.folder / "out"]
    peers = HERE / "peers"
    script = [bench.peer_python, peers / "compiling.py", peers / "file_to_sets.py", bench.agulhas]
    single, double = ([*find, "--precision", name] for name in ("float32", "float64"))
    for command in (single, double):
        process(command)
    ours, ours_double = alternating(
        3, lambda: process(single).seconds, lambda: process(double).seconds
    )
    peer = process([*script, setting["method"], setting["tolerance"]])
    compilation = float(peer.output.split()[-1])
    theirs = peer.seconds - compilation
    our_centres = pd.read_csv(bench.folder / "out" / "sets.csv").groupby("set")[["lon", "lat"]]
    peer_centres = [pair.split() for pair in re.findall(r"^\[(.*)\]", peer.output, re.MULTILINE)]
    return {
        "cohsets: setting": f"{steps} steps, float32",
        "cohsets: 99th-percentile error, boxes": our_error,
        "cohsets: s": ours,
        "cohsets in float64: s": ours_double,
        "cohsets: published rings found, of 4": _rings_found(our_centres.first().to_numpy()),
        "NumbaCS: setting": f"{setting['method']}, tolerance {setting['tolerance']:.2g}",
        "NumbaCS: 99th-percentile error, boxes": peer_error,
        "NumbaCS and SciPy: s": theirs,
        "NumbaCS: published rings found, of 4": _rings_found(np.array(peer_centres, float)),
        "NumbaCS: compilation, not counted, s": compilation,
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
