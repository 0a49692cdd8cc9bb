"""One set of tracks, written in every layout that cohsets reads.

`TRACK_LAYOUTS[name](folder, times, lon, lat)` writes positions of shape (track, time), NaN where
there is none. Times are whole seconds from `START`. Each writer returns `(source, options)` for
`read`.
"""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from layouts import EAST, NORTH, SINCE, START, save, time_axis


def rows(times, lon, lat):
    """A table with one row for each known position, track by track."""
    track, step = np.nonzero(np.isfinite(lon))
    seconds = np.asarray(times, dtype=float)[step]
    columns = {"id": track, "time": seconds, "lon": lon[track, step], "lat": lat[track, step]}
    return pd.DataFrame(columns)


def flat_dataset(table):
    attrs = {"time": {"units": SINCE}, "lon": EAST, "lat": NORTH}
    return xr.Dataset({name: ("obs", table[name].values, attrs[name]) for name in attrs})


def opendrift(folder, times, lon, lat, transposed=False):
    dims = ("trajectory", "time")
    data = xr.Dataset(
        {"lon": (dims, lon, EAST), "lat": (dims, lat, NORTH)},
        {"time": time_axis(times), "trajectory": np.arange(len(lon))},
    )
    return save(data.transpose() if transposed else data, folder / "tracks.nc"), {}


def parcels(folder, times, lon, lat):
    """Each track starts in the first column, whenever it was released."""
    order = np.argsort(np.isnan(lon), axis=1, kind="stable")
    columns = {"lon": lon, "lat": lat, "time": np.where(np.isnan(lon), np.nan, times)}
    data = xr.Dataset(
        {k: (("trajectory", "obs"), np.take_along_axis(v, order, 1)) for k, v in columns.items()},
        attrs={"feature_type": "trajectory"},
    )
    data.time.attrs["units"] = SINCE
    data.to_zarr(folder / "tracks.zarr", zarr_format=2, consolidated=False)
    return folder / "tracks.zarr", {}


def contiguous_ragged(folder, times, lon, lat):
    data = flat_dataset(rows(times, lon, lat))
    data["n"] = ("traj", np.isfinite(lon).sum(axis=1), {"sample_dimension": "obs"})
    data["start_lon"], data["start_lat"] = ("traj", lon[:, 0], EAST), ("traj", lat[:, 0], NORTH)
    return save(data, folder / "tracks.nc"), {}


def indexed_ragged(folder, times, lon, lat):
    table = rows(times, lon, lat).sort_values("time")
    data = flat_dataset(table).assign(k=("obs", table["id"].values, {"instance_dimension": "traj"}))
    return save(data, folder / "tracks.nc"), {}


def gnome(folder, times, lon, lat):
    table = rows(times, lon, lat).sort_values("time")
    data = flat_dataset(table).drop_vars("time").assign(id=("obs", table["id"].values + 1700))
    data = data.assign(time=time_axis(times), particle_count=("time", np.isfinite(lon).sum(axis=0)))
    return save(data, folder / "tracks.nc"), {}


def netcdf_table(folder, times, lon, lat):
    table = rows(times, lon, lat)
    return save(flat_dataset(table).assign(track=("obs", table["id"].values)), folder / "t.nc"), {}


def dated_rows(times, lon, lat):
    table = rows(times, lon, lat)
    return table.assign(
        id=[f"bouée {k:06d}" for k in table["id"]],
        time=pd.Timestamp(START) + pd.to_timedelta(table["time"], "s"),
    )


def csv(folder, times, lon, lat, title="", options=None, encoding="utf-8", **how):
    table = dated_rows(times, lon, lat).sample(frac=1, random_state=0)
    (folder / "tracks.csv").write_bytes((title + table.to_csv(index=False, **how)).encode(encoding))
    return folder / "tracks.csv", dict(options or {})


def csv_per_track(folder, times, lon, lat):
    table = dated_rows(times, lon, lat)
    header, *lines = table.drop(columns="id").to_csv(index=False).splitlines()
    for k, own in enumerate(table.groupby("id").indices.values()):
        (folder / f"{k:06d}.csv").write_text("\n".join([header, *(lines[row] for row in own), ""]))
    return folder, {}


TRACK_LAYOUTS = {
    "opendrift": opendrift,
    "time_first": partial(opendrift, transposed=True),
    "parcels": parcels,
    "contiguous_ragged": contiguous_ragged,
    "indexed_ragged": indexed_ragged,
    "gnome": gnome,
    "netcdf_table": netcdf_table,
    "csv": csv,
    "csv_per_track": csv_per_track,
    "csv_european": partial(
        csv,
        title="Campagne d'été;;;\r\n;;;\r\n",
        encoding="cp1252",
        sep=";",
        decimal=",",
        date_format="%d.%m.%Y %H:%M:%S",
    ),
    "csv_american": partial(
        csv,
        options={"date_format": "%m/%d/%Y %I:%M:%S %p"},
        encoding="utf-16",
        sep="\t",
        date_format="%m/%d/%Y %I:%M:%S %p",
    ),
}
