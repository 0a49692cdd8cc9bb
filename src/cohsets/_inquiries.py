"""The methods of `Result` that ask what its sets carry, hold and do.

Their modules are imported where they are used, so that loading a result stays quick.
"""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from cohsets._errors import CohsetsError
from cohsets._io.write.contents import Contents
from cohsets._io.write.dates import dated, decoded
from cohsets._runtime.files import expanded
from cohsets._science.courses import Courses

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cohsets._science.tracers import Tracer


class Inquiries:
    __slots__ = ()
    _contents: Contents

    def summary(self, thickness: float | str | None = None) -> pd.DataFrame:
        """A row on the life of each set: the rows of summary.csv.

        Args:
            thickness: Of every set, in metres or such as "1km". It adds `volume` and `transport`.
        """
        from cohsets._science.lives import summary_table

        return dated(summary_table(self._contents, thickness), self._contents, ("first", "last"))

    def sample(
        self,
        source: Any,
        variable: str | Sequence[str] | None = None,
        *,
        times: str = "sets",
        **options: Any,
    ) -> pd.DataFrame:
        """The mean of another field inside and around each set: the rows of samples.csv.

        Args:
            source: A path, folder, pattern, or xarray Dataset or DataArray, on any grid and times.
            variable: A name, or several; by default all but errors, flags and masks.
            times: "sets" for the reported times, or "field" for the field's own.
            **options: `level`, `coordinates`, `time` and `time_units`, as for `read`.
        """
        from cohsets._science.sampling import samples_table
        from cohsets._science.tracers import open_tracers

        tracers = open_tracers(self._contents, source, variable, **options)
        return dated(samples_table(Courses(self._contents), tracers, times), self._contents)

    def composite(
        self,
        source: Any,
        variable: str | None = None,
        *,
        sets: Sequence[int] | None = None,
        times: str = "sets",
        **options: Any,
    ) -> xr.DataArray:
        """The mean anomaly of a field about the sets' centres, on (polarity, y, x) in radii.

        `sets` has the numbers of those to use. The other arguments are those of `sample`.
        """
        from cohsets._science.sampling import composite

        tracer = self._tracer(source, variable, options)
        return composite(Courses(self._contents), tracer, times, sets)

    def plot_composite(self, source: Any, variable: str | None = None, **options: Any) -> Figure:
        """Draw what `composite` gives for these arguments, with a panel for each polarity."""
        from matplotlib import pyplot

        from cohsets._viz.composites import draw_composites
        from cohsets._viz.sheet import house_style

        composite = self.composite(source, variable, **options)
        with house_style():
            draw_composites(figure := pyplot.figure(), [composite])
        return figure

    def backdrop(self, source: Any, variable: str | None = None, **options: Any) -> xr.DataArray:
        """A field on the result's cells and times, for `plot` or `animate` to draw the sets over.

        The arguments are those of `sample`.
        """
        from cohsets._science.rasters import backdrop

        return self._with_dates(
            backdrop(Courses(self._contents), self._tracer(source, variable, options))
        )

    def mask(self, source: Any, variable: str | None = None, **options: Any) -> xr.DataArray:
        """The number of the set at each node and time of a field, or 0, for use with `where`.

        The arguments are those of `sample`. A field with no time takes the result's.
        """
        from cohsets._science.rasters import labelled_like, mask

        tracer = self._tracer(source, variable, options, any_one=True)
        numbers = self._with_dates(mask(Courses(self._contents), tracer))
        held = isinstance(source, xr.Dataset | xr.DataArray)
        return labelled_like(numbers, source, tracer) if held else numbers

    def locate(self, points: Any, **options: Any) -> pd.DataFrame:
        """The rows of `points`, in order, with the `set` that holds each: those of located.csv.

        Args:
            points: A DataFrame or a file, with a time and a position on each row.
            **options: `columns`, `coordinates`, `time_units`, `date_format`, `decimal` and
                `encoding`, as for `read`.
        """
        from cohsets._science.locating import located_table

        return located_table(Courses(self._contents), points, **options)

    def export(
        self,
        path: str | os.PathLike[str],
        format: str = "eddy-atlas",
        *,
        polarity: str | None = None,
    ) -> Path:
        """Write the sets as an atlas in the layout of py-eddy-tracker; return its path.

        Args:
            format: Only "eddy-atlas".
            polarity: "cyclonic" or "anticyclonic", to write only those.
        """
        from cohsets._science.atlas import atlas, write_atlas

        if format != "eddy-atlas":
            raise CohsetsError(f"There is no format {format!r}. Give --format eddy-atlas.")
        write_atlas(atlas(Courses(self._contents), polarity), path := expanded(path))
        return path

    def _tracer(
        self, source: Any, variable: str | None, options: dict[str, Any], any_one: bool = False
    ) -> Tracer:
        from cohsets._science.tracers import open_tracers

        tracers = open_tracers(self._contents, source, variable, **options)
        if len(tracers) > 1 and not any_one:
            names = ", ".join(tracer.name for tracer in tracers)
            raise CohsetsError(f"There are several fields: {names}. Name one as the variable.")
        return max(tracers, key=lambda tracer: len(tracer.scalar.steps))

    def _with_dates(self, array: xr.DataArray) -> xr.DataArray:
        name = array.dims[0]
        return array.assign_coords({name: decoded(array[name].variable, self._contents)})
