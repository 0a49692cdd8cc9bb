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
from common import COHSETS, Bench, Figures, eddy_field, process, seconds

import cohsets as cs
from cohsets._runtime.cluster import connect

TASKS = {"Task": "search", "float64": "backdrop", "Motion": "motion"}


def _ocean(bench: Bench, width: float, days: int) -> Path:
    """Generated eddies in a band of latitude, on a quarter-degree grid."""
    axes = np.arange(0, width, 0.25), np.arange(20, 40, 0.25), np.arange(0, days + 1.0, 2)
    return eddy_field(bench.folder / f"ocean-{width}-{days}.nc", *axes, size=2)


def _tenfold(bench: Bench, commands: dict[str, list[Any]]) -> Figures:
    """Two whole processes, of which the second has ten times the work. Both pay for starting."""
    options, figures = ["--no-cache", "-o", bench.folder / "out"], {}
    small, large = ([*COHSETS, *command, *options] for command in commands.values())
    process(small)  # compiles
    runs = [process(command, COHSETS_DEBUG="1") for command in (small, large)]
    for name, run in zip(commands, runs, strict=True):
        sets = re.search(r"([\d,]+) coherent set", run.output)
        figures |= {
            f"{name}: s": run.seconds,
            f"{name}: by stage": run.stages(),
            f"{name}: MB": run.megabytes,
            f"{name}: sets": sets[1] if sets else 0,
            f"{name}: printed estimate": run.said("Estimate"),
            f"{name}: estimate over true time": run.estimated_seconds() / run.seconds,
        }
    return figures | {
        "time ratio (at most 12)": runs[1].seconds / runs[0].seconds,
        "memory ratio": runs[1].megabytes / runs[0].megabytes,
    }


def growth(bench: Bench, width: int = 8) -> Figures:
    """`find` with default options on a region, and on one ten times as wide."""
    find = ["find", _ocean(bench, 10 * width + 10, 30), "--duration", "30d", "--region"]
    return _tenfold(
        bench, {f"{w}° by 10°": [*find, f"5,{5 + w},25,35"] for w in (width, 10 * width)}
    )


def record(bench: Bench, days: int = 80) -> Figures:
    """`track` on a record, and on one ten times as long."""
    options = ["--window", "20d", "--step", "10d", "--region", "4,8,28,32"]
    return _tenfold(
        bench, {f"{n} days": ["track", _ocean(bench, 12, n), *options] for n in (days, 10 * days)}
    )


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
        "client's share of processor time": float(own / (own + workers)),
    }
    sizes = defaultdict(list)
    for job, piece, future in tasks:
        sent, returned = len(job) + len(pickle.dumps(piece)), len(pickle.dumps(future.result()))
        sizes[TASKS.get(kind := type(piece).__name__, kind)].append((sent, returned))
    for name, own in sizes.items():
        sent, returned = np.mean(own, axis=0) / 1000
        figures[f"{name} tasks: number, kB sent, kB returned"] = (
            f"{len(own)}, {sent:,.1f}, {returned:,.0f}"
        )
    return figures


def cluster(bench: Bench, width: int = 24) -> Figures:
    """`find` and `track` on two worker processes against two threads, all warm."""
    path = _ocean(bench, width + 10, 60)
    find = partial(cs.find, path, duration="30d", region=(5, 5 + width, 25, 35))
    track = partial(cs.track, path, window="20d", step="10d", region=(5, 5 + width / 3, 25, 35))
    warm, figures = partial(track, duration="30d"), {}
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
