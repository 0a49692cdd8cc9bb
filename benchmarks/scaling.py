"""How time and memory grow with area and with the length of a record, and what a cluster costs."""

import pickle
import re
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from common import COHSETS, Bench, Figures, Finished, eddy_field, process, seconds
from eddies import AGULHAS, PACIFIC

import cohsets as cs
from cohsets._runtime.cluster import connect


def _ocean(bench: Bench, width: float, days: int, height: float = 20) -> Path:
    """Generated eddies in a band of latitude, on a quarter-degree grid."""
    axes = np.arange(0, width, 0.25), 20 + np.arange(0, height, 0.25), np.arange(0, days + 1.0, 2)
    return eddy_field(bench.folder / f"ocean-{width}-{days}.nc", *axes, size=2)


def _whole(bench: Bench, command: list[Any]) -> Finished:
    return process([*COHSETS, *command, "-o", bench.folder / "out"], COHSETS_DEBUG="1")


def _tenfold(bench: Bench, least: list[Any], commands: dict[str, list[Any]]) -> Figures:
    """Two whole processes, of which the second has ten times the work. What starting and drawing
    cost in any run is measured with the command `least`, and taken off for the net ratios."""
    _whole(bench, [*least, "--no-cache"])  # compiles
    idle, small, large = (_whole(bench, [*c, "--no-cache"]) for c in (least, *commands.values()))
    figures: Figures = {"least run: processor s": idle.processor_seconds}
    figures["least run: MB"] = idle.megabytes
    for name, run in zip(commands, (small, large), strict=True):
        sets = re.search(r"([\d,]+) coherent set", run.output)
        figures |= {
            f"{name}: s": run.seconds,
            f"{name}: processor s": run.processor_seconds,
            f"{name}: by stage": run.stages(),
            f"{name}: MB": run.megabytes,
            f"{name}: sets": sets[1] if sets else 0,
            f"{name}: printed estimate": run.said("Estimate"),
            f"{name}: estimate over true time": run.estimated_seconds() / run.seconds,
        }
    net = [run.processor_seconds - idle.processor_seconds for run in (small, large)]
    return figures | {
        "processor time ratio": large.processor_seconds / small.processor_seconds,
        "the same, net (at most 12)": net[1] / net[0],
        "memory ratio": large.megabytes / small.megabytes,
    }


def growth(bench: Bench, width: int = 32) -> Figures:
    """`find` on a region, and on one ten times as wide, with boxes of one size."""
    path = _ocean(bench, 10 * width + 10, 30, height=30)
    find = ["find", path, "--duration", "30d", "--box-size", "0.1", "--region"]
    regions = {f"{w}° by 20°": [*find, f"5,{5 + w},25,45"] for w in (width, 10 * width)}
    return _tenfold(bench, [*find, "5,8,25,28"], regions)


def record(bench: Bench, windows: int = 12) -> Figures:
    """`track` on a record, and on one of ten times as many windows."""
    track = ["track", _ocean(bench, 16, 100 * windows + 10), "--window", "20d", "--step", "10d"]
    records = {
        f"{count} windows": [*track, "--region", "4,12,27,33", "--duration", f"{10 * count + 10}d"]
        for count in (windows, 10 * windows)
    }
    return _tenfold(bench, [*track, "--region", "4,7,27,30", "--duration", "20d"], records)


def estimates(bench: Bench) -> Figures:
    """The printed estimate against the whole command. `global` has it for the world."""
    rolling = ["--window", "28d", "--step", "7d", "--region=150,170,20,34", "--no-cache"]
    census = ["--duration", "30d", "--region=" + ",".join(map(str, AGULHAS.bounds)), "--no-cache"]
    commands = {
        "census": ["find", bench.data(AGULHAS.file), *census],
        "track": ["track", bench.data(PACIFIC.file), *rolling],
        "cylinder flow": ["demo", "cylinder"],
        "ABC flow": ["demo", "abc"],
    }
    figures: Figures = {}
    for name, command in commands.items():
        run = min((_whole(bench, command) for _ in range(2)), key=lambda run: run.seconds)
        figures |= {
            f"{name}: s, processor s": f"{run.seconds:.1f}, {run.processor_seconds:.1f}",
            f"{name}: MB": run.megabytes,
            f"{name}: printed estimate": run.said("Estimate"),
            f"{name}: estimate over true time (0.5 to 2)": run.estimated_seconds() / run.seconds,
        }
    return figures


def _on_workers(client: Any, work: Callable[..., Any]) -> Figures:
    """The client's processor time includes that of the scheduler, which shares its process."""
    tasks, submit = [], client.submit

    def recording(function: Any, job: bytes, piece: Any, *rest: Any, **keywords: Any) -> Any:
        tasks.append((job, piece, future := submit(function, job, piece, *rest, **keywords)))
        return future

    def processor_seconds() -> np.ndarray:
        return np.array([time.process_time(), sum(client.run(time.process_time).values())])

    before = processor_seconds()
    with mock.patch.object(client, "submit", recording):
        took = seconds(lambda: work(client=client))
    own, workers = processor_seconds() - before
    figures = {
        "two workers: s": took,
        "processor s of client, of workers": f"{own:.2f}, {workers:.2f}",
        "client's share of processor time": float(own / (own + workers)),
    }
    sizes = defaultdict(list)
    for job, piece, future in tasks:
        kind = type(pickle.loads(piece)).__name__
        name = kind.removesuffix("Task").lower() if kind.endswith("Task") else "other"
        sizes[name].append((len(job) + len(piece), len(future.result()[0])))
    for name, own in sizes.items():
        sent, returned = np.mean(own, axis=0) / 1000
        figures[f"{name} tasks: number, kB sent, kB returned"] = (
            f"{len(own)}, {sent:,.1f}, {returned:,.0f}"
        )
    return figures


def cluster(bench: Bench) -> Figures:
    """`find` and `track` on two worker processes against two threads, all warm."""
    path = bench.data(PACIFIC.file)
    find = partial(cs.find, path, duration="30d", region=(140, 220, 15, 45))
    track = partial(cs.track, path, window="28d", step="7d", region=(150, 180, 20, 35))
    warm, figures = partial(track, duration="35d"), {}
    warm()
    began = time.perf_counter()
    with connect(None, 2, None) as connected:
        client, figures["starting the workers: s"] = connected.client, time.perf_counter() - began
        warm(client=client)
        for name, work in (("find", find), ("track", track)):
            caches = [bench.folder / f"{name}-on-{side}" for side in ("threads", "workers")]
            figures[f"{name}, two threads: s"] = seconds(partial(work, cache=caches[0]))
            remote = _on_workers(client, partial(work, cache=caches[1]))
            figures |= {f"{name}, {label}": value for label, value in remote.items()}
            stored = sum(piece.stat().st_size for piece in caches[1].iterdir())
            figures[f"{name}, finished pieces on disk: MB"] = stored / 1e6
        round_trip = seconds(lambda: [client.submit(abs, n).result() for n in range(100)]) / 100
    return figures | {"round trip of an empty task: ms": 1000 * round_trip}
