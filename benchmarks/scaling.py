"""How time and memory grow with boxes, with the length of a record, and on a cluster."""

import pickle
import re
import time
from typing import Any

import numpy as np
from common import COHSETS, Bench, Figures, eddy_field, process, seconds

import cohsets as cs
from cohsets._runtime.cluster import connect


def growth(bench: Bench) -> Figures:
    """Ever more of a global quarter-degree field, at one box size."""
    axes = np.arange(0, 360, 0.25), np.arange(-89.875, 90, 0.25), np.arange(0, 31.0)
    path = eddy_field(bench.folder / "global.nc", *axes, size=4)
    figures = {}
    for region in ("0,30,10,26", "0,120,5,45", "0,360,-90,90"):
        options = ["--duration", "30d", "--box-size", 0.22, "--region", region, "--no-cache"]
        run = process(
            [*COHSETS, "find", path, *options, "-o", bench.folder / "out"], COHSETS_DEBUG="1"
        )
        boxes = re.search(r"Boxes: (\S+)", run.output)[1]
        stages = re.findall(r"Stage (\w+): (\S+) s", run.output)
        figures |= {
            f"{boxes} boxes: s": run.seconds,
            f"{boxes} boxes: by stage": ", ".join(f"{name} {float(s):.1f}" for name, s in stages),
            f"{boxes} boxes: MB": run.megabytes,
            f"{boxes} boxes: sets": re.search(r"(\S+) coherent set", run.output)[1],
            f"{boxes} boxes: predicted": re.search(r"Estimate: (.*)", run.output)[1],
        }
    return figures


def _basin(bench: Bench, days: int) -> Any:
    axes = np.arange(0, 16, 0.25), np.arange(20, 32, 0.25), np.arange(0, days + 1.0, 2)
    return eddy_field(bench.folder / f"basin{days}.nc", *axes, size=2)


def record(bench: Bench) -> Figures:
    """`track` on a record, and on one ten times as long."""
    options = ["--window", "20d", "--step", "5d", "--box-size", 0.2, "--no-cache"]
    runs = [
        process([*COHSETS, "track", _basin(bench, days), *options, "-o", bench.folder / "out"])
        for days in (100, 1000)
    ]
    return {
        "100 days: s": runs[0].seconds,
        "100 days: MB": runs[0].megabytes,
        "1000 days: s": runs[1].seconds,
        "1000 days: MB": runs[1].megabytes,
        "time ratio (at most 12)": runs[1].seconds / runs[0].seconds,
        "memory ratio (at most 1.3)": runs[1].megabytes / runs[0].megabytes,
    }


def cluster(bench: Bench) -> Figures:
    """`track` on two worker processes against two threads, and what its tasks carry."""
    path, cache = _basin(bench, 100), bench.folder / "pieces"
    options = {"window": "20d", "step": "5d", "box_size": 0.1}
    cs.find(path, duration="20d", box_size=0.2)
    local = seconds(lambda: cs.track(path, **options, cache=cache))
    began = time.perf_counter()
    with connect(None, 2, None) as connected:
        client, starting = connected.client, time.perf_counter() - began
        cs.find(path, duration="20d", box_size=0.2, client=client)
        tasks, submit = [], client.submit

        def recording(function: Any, job: bytes, piece: Any, *rest: Any, **keywords: Any) -> Any:
            future = submit(function, job, piece, *rest, **keywords)
            tasks.append((type(piece).__name__, len(job) + len(pickle.dumps(piece)), future))
            return future

        client.submit = recording
        remote = seconds(lambda: cs.track(path, **options, client=client))
        round_trip = seconds(lambda: [submit(abs, n).result() for n in range(100)]) / 100
        figures = {
            "windows": sum(kind == "Window" for kind, _, _ in tasks),
            "two threads: s": local,
            "two workers: s": remote,
            "starting the workers: s": starting,
            "round trip of an empty task: ms": 1000 * round_trip,
            "finished pieces on disk: MB": sum(p.stat().st_size for p in cache.iterdir()) / 1e6,
        }
        for kind, name in (("Window", "window"), ("ndarray", "block"), ("float64", "backdrop")):
            own = [(sent, len(pickle.dumps(f.result()))) for k, sent, f in tasks if k == kind]
            sent, returned = np.mean(own, axis=0) / 1000
            figures[f"{name} task: kB sent, kB returned"] = f"{sent:,.1f}, {returned:,.0f}"
    return figures
