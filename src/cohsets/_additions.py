"""Files that are added to a stored result, which is itself never touched."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from cohsets._io.write import folder as folders
from cohsets._io.write.contents import Contents
from cohsets._io.write.netcdf import read_netcdf
from cohsets._io.write.ownership import Manifest
from cohsets._io.write.tables import write_csv
from cohsets._result import result_file
from cohsets._science import rasters, sampling
from cohsets._science.courses import Courses
from cohsets._science.lives import summary_table, write_summary
from cohsets._science.locating import located_table, write_located
from cohsets._science.storing import write_dataset
from cohsets._science.tracers import open_tracers

EXTRAS = {
    "composite": ("composite.nc", "composite.png"),
    "backdrop": ("backdrop.png",),
    "mask": ("mask.nc",),
}
"""What `sample` can write beside samples.csv."""


@contextlib.contextmanager
def _adding(path: str | os.PathLike[str], names: Sequence[str]) -> Iterator[tuple[Contents, Path]]:
    """The result, and a folder whose files join it if all goes well."""
    folder = result_file(path).parent
    read_netcdf(result_file(path)).close()  # refuses before anything is made in the folder
    folders.check_writable(folder, names)
    with folders.replacing(folder, names) as staging:
        # Read under the lock, or the files might be of a result that has just been replaced.
        yield Contents(read_netcdf(result_file(path))), staging


def add_summary(path: Path, thickness: str | None) -> pd.DataFrame:
    with _adding(path, ["summary.csv"]) as (contents, staging):
        table = summary_table(contents, thickness)
        write_summary(table, contents, staging / "summary.csv")
    return table


def add_located(path: Path, points: Path, options: dict[str, Any]) -> pd.DataFrame:
    with _adding(path, ["located.csv"]) as (contents, staging):
        table = located_table(Courses(contents), points, **options)
        write_located(table, staging / "located.csv")
    return table


def add_samples(
    path: Path,
    inputs: Sequence[str],
    variables: Sequence[str] | None,
    times: str,
    extras: Sequence[str],
    options: dict[str, Any],
) -> pd.DataFrame:
    """The rows of other variables stay in samples.csv. The backdrop and mask are of the first."""
    names = ["samples.csv", *(name for extra in extras for name in EXTRAS[extra])]
    with _adding(path, names) as (contents, staging):
        courses, tracers = Courses(contents), open_tracers(contents, inputs, variables, **options)
        table = sampling.samples_table(courses, tracers, times)
        tracers = [tracer for tracer in tracers if (table["variable"] == tracer.name).any()]
        write_csv(table, contents, staging / "samples.csv")
        _keep_other_variables(staging.parent, staging / "samples.csv")
        if "composite" in extras:
            _write_composites([sampling.composite(courses, t, times) for t in tracers], staging)
        if "backdrop" in extras:
            _write_backdrop(contents, rasters.backdrop(courses, tracers[0]), staging)
        if "mask" in extras:
            write_dataset(rasters.mask(courses, tracers[0]).to_dataset(), staging / "mask.nc")
    return table


def _keep_other_variables(folder: Path, file: Path) -> None:
    if Manifest(folder).unchanged(file.name):
        old, new = (pd.read_csv(f, dtype=str, na_filter=False) for f in (folder / file.name, file))
        kept = old[~old["variable"].isin(new["variable"])]
        pd.concat([kept, new]).to_csv(file, index=False, lineterminator="\n")


def _write_composites(composites: list[xr.DataArray], folder: Path) -> None:
    from cohsets._viz.composites import draw_composites
    from cohsets._viz.sheet import write_figure

    variables = {}
    for each in composites:
        variables[each.name] = each.reset_coords(drop=True)
        for name in ("sets", "samples"):
            variables[f"{each.name}_{name}"] = each[name].reset_coords(drop=True)
    write_dataset(xr.merge([variables], join="outer", compat="equals"), folder / "composite.nc")
    write_figure(lambda figure: draw_composites(figure, composites), folder / "composite.png")


def _write_backdrop(contents: Contents, field: xr.DataArray, folder: Path) -> None:
    """At the time when the field fills most of the map."""
    from cohsets._viz import single
    from cohsets._viz.sheet import write_figure

    frame = int(field.notnull().sum(field.dims[1:]).values.argmax())
    drawing = single.choose_map(contents, field, None, True)
    write_figure(
        lambda figure: single.draw_single(single.map_axes(figure, drawing), drawing, frame),
        folder / "backdrop.png",
    )
