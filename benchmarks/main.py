"""Run the benchmarks and print their figures. Start it through `benchmarks/run`."""

import argparse
import json
import platform
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import advection
import census
import drifters
import meshes
import processes
import processor
import psutil
import quality
import reading
import scaling
import sensitivity
import singular
import tracking
import world
from common import TRACK_REGION, Bench, Figures, MissingData

from cohsets._compile.processor import processor as this_processor
from cohsets._runtime.threads import thread_count

QUICK = {
    "census": census.census,
    "analytic": advection.analytic,
    "gridded": advection.gridded,
    "interpolation": advection.interpolation,
    "svd": singular.svd,
}
USUAL = QUICK | {
    "census_quality": census.census_quality,
    "track": tracking.track,
    "file_to_sets": processes.file_to_sets,
    "cluster": scaling.cluster,
    "record": scaling.record,
    "growth": scaling.growth,
}
ON_REQUEST = {
    "global": world.world,
    "constants": sensitivity.sensitivity,
    "sampling": sensitivity.sampling,
    "track_constants": tracking.track_constants,
    "estimates": scaling.estimates,
    "latency": processes.latency,
    "processor": processor.processor,
    "deeptime": quality.against_deeptime,
    "rings": drifters.rings,
    "tracks": drifters.many_tracks,
    "operator": drifters.large_operator,
    "products": quality.short_step_products,
    "region": reading.region,
    "meshes": meshes.million_nodes,
}
EVERY = USUAL | ON_REQUEST
REPEATS = 3
TARGETS = {"census": 2, "analytic": 80, "gridded": 15, "svd": 4, "file_to_sets": 10}


def measured(benchmark: Callable[[Bench], Figures], bench: Bench) -> Figures:
    """A virtual machine that loses time to its neighbours shows threaded code at its worst."""
    try:
        before, figures, after = psutil.cpu_times(), benchmark(bench), psutil.cpu_times()
    except MissingData as missing:
        return {"skipped": str(missing)}
    stolen = getattr(after, "steal", 0) - getattr(before, "steal", 0)
    return figures | {"share of time stolen by the host": stolen / (sum(after) - sum(before))}


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("--quick", action="store_true", help=f"only {', '.join(QUICK)}")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures here")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=EVERY,
        metavar="NAME",
        help=f"{', '.join(USUAL)}; or these, which run only when named: {', '.join(ON_REQUEST)}",
    )
    parser.add_argument(
        "--global-folder",
        type=Path,
        metavar="FOLDER",
        help="keep the result of `global` here, or judge the one that is here already",
    )
    parser.add_argument(
        "--track-region",
        nargs=4,
        type=float,
        default=TRACK_REGION,
        metavar=("WEST", "EAST", "SOUTH", "NORTH"),
        help="where `track` runs; by default %(default)s",
    )
    arguments = parser.parse_args()
    machine = f"{platform.machine()} {this_processor()[0]}, {thread_count()} threads"
    print(machine)
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), REPEATS, arguments.global_folder, arguments.track_region)
        for name in arguments.only or (QUICK if arguments.quick else USUAL):
            print(f"\n{name}", flush=True)
            began = time.perf_counter()
            figures[name] = measured(EVERY[name], bench)
            figures[name]["this benchmark: s"] = time.perf_counter() - began
            for label, value in figures[name].items():
                shown = f"{value:,.4g}" if isinstance(value, float) else value
                print(f"  {label:<55} {shown}", flush=True)
    ratios = {name: figures[name]["ratio"] for name in TARGETS if "ratio" in figures.get(name, ())}
    print(f"\n{'work':<14}{'ratio':>8}{'target':>8}" if ratios else "")
    for name, ratio in ratios.items():
        print(f"{name:<14}{ratio:>8.1f}{TARGETS[name]:>8}")
    if arguments.json:
        report = {"machine": machine, "ratios": ratios, "figures": figures}
        arguments.json.write_text(json.dumps(report, indent=2) + "\n")


if __name__ == "__main__":
    main()
