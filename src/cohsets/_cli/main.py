"""The `cohsets` command. Each subcommand imports what it needs, so that `--help` is quick."""

import atexit
import gc
import logging
import os
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from cohsets._cli import science
from cohsets._cli.console import Commands, plain, speaking
from cohsets._cli.demos import DEFAULT, DEMOS, REMARKS
from cohsets._cli.options import ANALYSIS, CLUSTER, joined_region, with_options
from cohsets._errors import CohsetsError
from cohsets._runtime.progress import stage
from cohsets._version import __version__

app = typer.Typer(
    cls=Commands,
    help="Find and track coherent sets, such as ocean eddies and the polar vortex.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Inputs = Annotated[
    list[str],
    typer.Argument(
        metavar="INPUT...", help="NetCDF, Zarr, GRIB, MATLAB, Parquet or text; files or folders."
    ),
]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="Folder of results.")]
Keep = Annotated[
    bool,
    typer.Option("--cache/--no-cache", help="Keep finished pieces in DIR/.cache, to resume from."),
]
_RESULTS = Path("cohsets-results")
_log = logging.getLogger("cohsets")


def _version(wanted: bool) -> None:
    if wanted:
        print(f"cohsets {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    # The work has threads of its own; BLAS's would only take time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@app.command()
@with_options(ANALYSIS | CLUSTER)
def find(inputs: Inputs, output: Output = _RESULTS, cache: Keep = True, **options: Any) -> None:
    """Find the sets that stay together through one span of time."""
    _analyse("find", inputs, output, cache, options)


@app.command()
@with_options(ANALYSIS | CLUSTER)
def track(inputs: Inputs, output: Output = _RESULTS, cache: Keep = True, **options: Any) -> None:
    """Follow sets through a long record, with their births, deaths, splits and merges."""
    _analyse("track", inputs, output, cache, options)


@app.command()
@with_options(ANALYSIS)
def inspect(inputs: Inputs, **options: Any) -> None:
    """Show what is understood of the data, and the settings that `find` would choose."""
    with speaking():
        import cohsets

        print(plain(cohsets.inspect(inputs, **options)))


@app.command()
def demo(
    name: Annotated[str, typer.Argument(help=f"One of: {', '.join(DEMOS)}.")] = DEFAULT,
    output: Output = Path("cohsets-demo"),
) -> None:
    """Find the sets of a built-in system. It needs no data."""
    with speaking():
        spelled = name.lower().replace("_", "-")
        known = [each for each in DEMOS if each in (spelled, f"{spelled}-flow", f"{spelled}-jet")]
        if not known:
            raise CohsetsError(f"There is no demo {name!r}. Choose from: {', '.join(DEMOS)}.")
        from cohsets import systems

        factory, arguments, options = DEMOS[known[0]]
        if known[0] in REMARKS:
            _log.info("Note: %s", REMARKS[known[0]])
        source = getattr(systems, factory)(**arguments)
    _analyse("find", source, output, False, options)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result.")],
    figure: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write only the overview, for print: .pdf, .svg or .png."
        ),
    ] = None,
) -> None:
    """Draw report.html and overview.png again from a stored result."""
    with speaking():
        from cohsets._result import load, redraw

        print(plain(str(load(folder).save_overview(figure) if figure else redraw(folder))))


for _command in science.COMMANDS:
    app.command()(_command)


@app.command()
def reproduce(
    full: Annotated[bool, typer.Option("--full", help="At the paper's own resolution.")] = False,
    output: Output = Path("cohsets-paper"),
) -> None:
    """Recompute the values and figures of Froyland, Lloyd and Santitissadeekorn (2010)."""
    with speaking():
        from cohsets._reproduce import reproduce as recompute
        from cohsets._reproduce.record import as_text

        print(as_text(recompute(output, full)))
        _log.info("Wrote values.csv and the figures to %s", output)


def _analyse(kind: str, source: Any, output: Path, cache: bool, options: dict[str, Any]) -> None:
    folder = output / ".cache" if cache else None
    with speaking(f"Repeat the command to resume from {folder}." if cache else ""):
        from cohsets._api import analyse
        from cohsets._io.write.folder import ALWAYS, check_writable

        check_writable(output, [*ALWAYS, "events.csv"] if kind == "track" else ALWAYS)
        command = shlex.join(["cohsets", *sys.argv[1:]])
        result = analyse(kind, source, options | {"cache": folder}, command)
        with stage("files"):
            result.save(output)
        print(plain(str(result)))
        _log.info("Wrote %s; open report.html or overview.png", output)


def main() -> None:
    # Imports make half a million objects that never become garbage. Not searching them, during
    # the run or at its end, saves a tenth of a short run.
    gc.set_threshold(600_000)
    atexit.register(gc.freeze)
    app(joined_region(sys.argv[1:]), prog_name="cohsets")
