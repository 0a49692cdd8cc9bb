"""The result of an analysis: its figures, its pictures, and its life on disk.

Drawing modules are imported where they are used, since Matplotlib is slow to import.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from cohsets._inquiries import Inquiries
from cohsets._io.write import folder as folders
from cohsets._io.write.contents import Contents
from cohsets._io.write.dates import dated, decoded
from cohsets._io.write.netcdf import read_netcdf, write_netcdf
from cohsets._io.write.tables import events_table, members_table, sets_table, write_csv
from cohsets._runtime.files import expanded
from cohsets._science.lives import summary_table, write_summary
from cohsets._viz import remarks, summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Result(Inquiries):
    """Coherent sets, with the settings and diagnostics of the run that found them.

    `find`, `track` and `load` return one. It never changes: what its methods hand out are copies.
    `len(result)` is the number of sets, and `print(result)` gives a line on each.
    """

    __slots__ = ("_contents",)

    def __init__(self, dataset: xr.Dataset) -> None:
        self._contents = Contents(dataset.copy())

    def __len__(self) -> int:
        return self._contents.count

    def __str__(self) -> str:
        return summary.as_text(self._contents)

    def __repr__(self) -> str:
        return f"<cohsets.Result: {remarks.headline(self._contents)}>"

    def _repr_html_(self) -> str:
        return summary.as_html(self._contents)

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting of the run, the ones chosen from the data included."""
        return self._contents.settings

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the result."""
        return tuple(self._contents.texts("warnings"))

    @property
    def singular_values(self) -> np.ndarray:
        """The spectrum, largest first. From `track`, a row per window, padded with NaN."""
        values = self._contents.raster("singular_value")
        return values.copy() if self._contents.tracked else values[0][np.isfinite(values[0])]

    @property
    def events(self) -> pd.DataFrame:
        """Births, deaths, splits and merges: the rows of events.csv. Empty for `find`."""
        return dated(events_table(self._contents), self._contents)

    @property
    def members(self) -> pd.DataFrame:
        """The sparse trajectories in each set: the rows of members.csv. Empty for other data."""
        return dated(members_table(self._contents), self._contents)

    def to_dataframe(self) -> pd.DataFrame:
        """A row per set and time: the rows of sets.csv."""
        return dated(sets_table(self._contents), self._contents)

    def to_xarray(self) -> xr.Dataset:
        """Everything in result.nc, with times decoded. A long record is read on demand."""
        dataset, own = self._contents.dataset.copy(), {}
        for name, variable in self._contents.dataset.data_vars.variables.items():
            if variable.attrs.get("units", "").startswith("seconds since"):
                own[name] = decoded(variable, self._contents)
            elif variable._in_memory:  # noqa: SLF001 (xarray has no public way to ask)
                own[name] = variable.copy()
        time = decoded(dataset["time"].variable, self._contents)
        return dataset.assign(own).assign_coords(time=time)

    def plot(
        self,
        time: Any = None,
        ax: Axes | None = None,
        backdrop: str | xr.DataArray | None = "auto",
        *,
        polar: bool | None = None,
        coastlines: bool = True,
    ) -> Axes:
        """Draw a map of the sets and their cores at one time, with their paths up to then.

        Args:
            time: A date (a number, if the data have no dates), "start" or "end". The nearest
                stored time is drawn; by default the first.
            ax: The axes to draw on; by default those of a new figure.
            backdrop: "ftle", "vorticity", "mode", a numbered mode such as "mode 2", or None.
                "auto" takes the first of these that fills the map. Or a field of your own on the
                coordinates of `to_xarray()`, with or without `time`.
            polar: Whether to look down on the pole; by default, when the sets surround one.
            coastlines: Whether to draw the Earth's coasts on a map in longitude and latitude.
        """
        from cohsets._viz import single

        frame = single.frame_at(self._contents, time)
        drawing = single.choose_map(self._contents, backdrop, polar, coastlines)
        if drawing.backdrop:
            drawing.backdrop.field(frame)  # refuses before a figure is made
        ax = ax or single.map_axes(_new_figure(), drawing)
        single.draw_single(ax, drawing, frame)
        return ax

    def plot_overview(self) -> Figure:
        """Draw the picture that `save` writes as overview.png."""
        from cohsets._viz.overview import draw_overview

        return _new_sheet(draw_overview, self._contents)

    def plot_census(self) -> Figure:
        """Draw the sets as a population: their density by polarity, sizes, lives and drift.

        With 200 sets or more, this is the overview.
        """
        from cohsets._viz.census import check_census, draw_census

        check_census(self._contents)
        return _new_sheet(draw_census, self._contents)

    def save_overview(self, path: str | os.PathLike[str]) -> Path:
        """Write the overview for print, as a .pdf, .svg or .png file; return its path."""
        from cohsets._viz.overview import draw_overview
        from cohsets._viz.sheet import write_figure

        write_figure(partial(draw_overview, contents=self._contents), path := expanded(path))
        return path

    def plot_spectrum(self, ax: Axes | None = None) -> Axes:
        """Draw the singular values. From `track`, their median and range over the windows."""
        from cohsets._viz.charts import draw_spectrum

        draw_spectrum(ax := ax or _new_axes(), self._contents)
        return ax

    def plot_thresholds(self, ax: Axes | None = None) -> Axes:
        """Draw coherence against area as the threshold falls, for the ten best sets."""
        from cohsets._viz.charts import draw_thresholds

        draw_thresholds(ax := ax or _new_axes(), self._contents)
        return ax

    def plot_lives(self, ax: Axes | None = None) -> Axes:
        """Draw a timeline of the 200 best sets, with their births, deaths, splits and merges."""
        from cohsets._viz.charts import draw_lives

        draw_lives(ax := ax or _new_axes(), self._contents)
        return ax

    def animate(
        self,
        path: str | os.PathLike[str],
        backdrop: str | xr.DataArray | None = "auto",
        *,
        polar: bool | None = None,
        coastlines: bool = True,
        fps: float = 4,
    ) -> Path:
        """Write the map of `plot` through time as a GIF of at most 200 frames; return its path."""
        from cohsets._viz import single

        path = expanded(path)
        single.write_gif(single.choose_map(self._contents, backdrop, polar, coastlines), path, fps)
        return path

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the result's files in a folder, which is made if need be; return its path.

        An earlier result there is replaced as a whole, or stays whole if saving fails.
        """
        contents, folder = self._contents, expanded(folder)
        with folders.replacing(folder, folders.FILES) as staging:
            write_netcdf(contents, staging / "result.nc")
            write_csv(sets_table(contents), contents, staging / "sets.csv")
            write_summary(summary_table(contents), contents, staging / "summary.csv")
            if contents.tracked:
                write_csv(events_table(contents), contents, staging / "events.csv")
            if "member_set" in contents.dataset:
                write_csv(members_table(contents), contents, staging / "members.csv")
            if contents.geographic:
                from cohsets._io.write.geojson import write_cores, write_geojson

                write_geojson(contents, staging / "sets.geojson")
                write_cores(contents, staging / "cores.geojson")
            _draw(contents, staging)
        return folder


def load(path: str | os.PathLike[str]) -> Result:
    """Restore a saved result from its folder or its result.nc."""
    return Result(read_netcdf(result_file(path)))


def redraw(path: str | os.PathLike[str]) -> Path:
    """Draw report.html and overview.png again beside a stored result; return the page's path."""
    path = expanded(path)
    folder = path if path.is_dir() else path.parent
    load(path)  # refuses before anything is made in the folder
    with folders.replacing(folder, ("overview.png", "report.html")) as staging:
        # Read under the lock, or the page might be of a result that has just been replaced.
        _draw(Contents(read_netcdf(result_file(path))), staging)
    return folder / "report.html"


def result_file(path: str | os.PathLike[str]) -> Path:
    path = expanded(path)
    if path.is_dir():
        return folders.current(path, "result.nc")
    return folders.current(path.parent, path.name)


def _draw(contents: Contents, folder: Path) -> None:
    from cohsets._viz.overview import draw_overview
    from cohsets._viz.report.page import write_report
    from cohsets._viz.sheet import write_preview

    write_preview(partial(draw_overview, contents=contents), folder / "overview.png")
    write_report(contents, folder / "report.html")


def _new_figure() -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=(6.4, 4.0), layout="constrained")


def _new_sheet(draw: Callable[[Figure, Contents], None], contents: Contents) -> Figure:
    from cohsets._viz.sheet import house_style

    with house_style():
        draw(figure := _new_figure(), contents)
    return figure


def _new_axes() -> Axes:
    return _new_figure().add_subplot()
