"""The commands that work on a stored result."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from cohsets._cli.console import plain, speaking
from cohsets._cli.options import ANALYSIS, with_options

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A result.")]
_log = logging.getLogger("cohsets")


def _option(flag: str, placeholder: str, text: str) -> Any:
    return typer.Option(flag, metavar=placeholder, help=text)


def _reading(names: str) -> dict[str, Any]:
    return {"Reading": {name: ANALYSIS["Reading"][name] for name in names.split()}}


def summary(
    folder: Folder,
    thickness: Annotated[
        str | None, _option("--thickness", "METRES", "Of every set, for volume and transport.")
    ] = None,
) -> None:
    """Write summary.csv again: each set's life, with its transport if a thickness is given."""
    with speaking():
        from cohsets._additions import add_summary

        table = add_summary(folder, thickness)
        shown = ["set", "polarity", "radius", "distance", "speed", "age", "volume", "transport"]
        _print(table[[name for name in shown if name in table]])
        _log.info("Wrote summary.csv beside the result")


@with_options(_reading("level coordinates time time_units"))
def sample(
    folder: Folder,
    inputs: Annotated[
        list[str], typer.Argument(metavar="INPUT...", help="NetCDF, Zarr or GRIB, on any grid.")
    ],
    variable: Annotated[
        list[str] | None, _option("--variable", "NAME", "Repeat for several. Default: all.")
    ] = None,
    times: Annotated[
        str, _option("--times", "sets|field", "Sample at the sets' times, or at the field's.")
    ] = "sets",
    composite: Annotated[
        bool, typer.Option("--composite", help="Also write composite.png and composite.nc.")
    ] = False,
    backdrop: Annotated[
        bool, typer.Option("--backdrop", help="Also draw the sets over the field: backdrop.png.")
    ] = False,
    mask: Annotated[
        bool, typer.Option("--mask", help="Also write the sets on the field's grid: mask.nc.")
    ] = False,
    **options: Any,
) -> None:
    """Write samples.csv: the mean of another field inside and around each set."""
    with speaking():
        from cohsets._additions import EXTRAS, add_samples

        wanted = {"composite": composite, "backdrop": backdrop, "mask": mask}
        extras = [name for name, asked in wanted.items() if asked]
        table = add_samples(folder, inputs, variable, times, extras, options)
        _print(table.groupby(["variable", "set"])[["inside", "around"]].mean().reset_index())
        names = ["samples.csv", *(name for extra in extras for name in EXTRAS[extra])]
        _log.info("Wrote %s beside the result", ", ".join(names))


@with_options(_reading("columns coordinates time_units date_format decimal encoding"))
def locate(
    folder: Folder,
    points: Annotated[
        Path, typer.Argument(metavar="POINTS", help="A table with a time and a position a row.")
    ],
    **options: Any,
) -> None:
    """Write located.csv: the set that holds each float, cast or station."""
    with speaking():
        from cohsets._additions import add_located

        numbers = add_located(folder, points, options)["set"]
        print(f"{(numbers > 0).sum():,} of {len(numbers):,} points are in a set.")
        _log.info("Wrote located.csv beside the result")


def export(
    folder: Folder,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A NetCDF file.")],
    layout: Annotated[
        str, _option("--format", "NAME", "eddy-atlas: the layout of py-eddy-tracker.")
    ] = "eddy-atlas",
    polarity: Annotated[
        str | None, _option("--polarity", "WORD", "cyclonic or anticyclonic. Default: both.")
    ] = None,
) -> None:
    """Write the sets in another program's layout."""
    with speaking():
        from cohsets._result import load

        print(plain(str(load(folder).export(output, layout, polarity=polarity))))


def _print(table: Any) -> None:
    if len(table):
        print(plain(table.to_string(index=False, max_rows=20, float_format="{:.4g}".format)))


COMMANDS = (summary, sample, locate, export)
