"""Run the benchmarks and print their figures. Start it through `benchmarks/run`."""

import argparse
import json
import platform
import tempfile
from collections.abc import Callable
from pathlib import Path

import advection
import meshes
import processes
import processor
import psutil
import quality
import reading
import scaling
import singular
from common import Bench, Figures

from cohsets._compile.processor import processor as this_processor
from cohsets._runtime.threads import thread_count

QUICK = {
    "analytic": advection.analytic,
    "gridded": advection.gridded,
    "interpolation": advection.interpolation,
    "svd": singular.svd,
}
FULL = QUICK | {
    "file_to_sets": processes.file_to_sets,
    "latency": processes.latency,
    "processor": processor.processor,
    "deeptime": quality.against_deeptime,
    "products": quality.short_step_products,
    "cluster": scaling.cluster,
    "region": reading.region,
    "meshes": meshes.million_nodes,
    "record": scaling.record,
    "growth": scaling.growth,
}
TARGETS = {"analytic": 80, "gridded": 15, "svd": 4, "file_to_sets": 10}


def measured(benchmark: Callable[[Bench], Figures], bench: Bench) -> Figures:
    """A virtual machine that loses time to its neighbours shows threaded code at its worst."""
    before, figures, after = psutil.cpu_times(), benchmark(bench), psutil.cpu_times()
    stolen = getattr(after, "steal", 0) - getattr(before, "steal", 0)
    return figures | {"share of time stolen by the host": stolen / (sum(after) - sum(before))}


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("--quick", action="store_true", help=f"only {', '.join(QUICK)}")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures here")
    parser.add_argument("--only", nargs="+", choices=FULL, metavar="NAME", help=", ".join(FULL))
    arguments = parser.parse_args()
    machine = f"{platform.machine()} {this_processor()[0]}, {thread_count()} threads"
    print(machine)
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), repeats=3 if arguments.quick else 5)
        for name in arguments.only or (QUICK if arguments.quick else FULL):
            print(f"\n{name}", flush=True)
            figures[name] = measured(FULL[name], bench)
            for label, value in figures[name].items():
                shown = f"{value:,.4g}" if isinstance(value, float) else value
                print(f"  {label:<48}{shown}", flush=True)
    ratios = {name: figures[name]["ratio"] for name in TARGETS if name in figures}
    print(f"\n{'work':<14}{'ratio':>8}{'target':>8}" if ratios else "")
    for name, ratio in ratios.items():
        print(f"{name:<14}{ratio:>8.1f}{TARGETS[name]:>8}")
    if arguments.json:
        report = {"machine": machine, "ratios": ratios, "figures": figures}
        arguments.json.write_text(json.dumps(report, indent=2) + "\n")


if __name__ == "__main__":
    main()
