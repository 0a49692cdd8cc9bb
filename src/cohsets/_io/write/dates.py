"""A result's times as the dates that xarray and pandas work with."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from cohsets._io.write.contents import Contents


def decoded(times: xr.Variable, contents: Contents) -> xr.Variable:
    """`times` has the attributes of a clock."""
    # xarray tries the first and last value to choose a type, so there must be one.
    padded = xr.Variable(times.dims, [*times.values, contents.times[0]], times.attrs)
    dataset = xr.decode_cf(xr.Dataset({"times": padded}), decode_timedelta=False)
    return dataset["times"].variable.load()[:-1]


def dated(
    table: pd.DataFrame, contents: Contents, columns: Sequence[str] = ("time",)
) -> pd.DataFrame:
    times = {n: xr.Variable("row", table[n].to_numpy(), contents.clock.attrs) for n in columns}
    return table.assign(**{name: decoded(each, contents).values for name, each in times.items()})
