"""One flow, written in every layout that cohsets reads.

`LAYOUTS[name](folder, velocity, times)` writes `velocity(t, lon, lat) -> (u, v)`, in m/s, over
at least 10 to 18 E and 30 to 36 N at about 0.1 degree. Times are whole seconds (whole minutes for
GRIB) from `START`. Each writer returns `(source, options)` for `read`.

A layout in `LON_SHIFTS` moves the flow east by that many degrees, to put it across a seam.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

START = "2001-01-01"
SINCE = f"seconds since {START}"
LON, LAT = np.linspace(10, 18, 81), np.linspace(30, 36, 61)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
LON_SHIFTS = {"0_to_360": 200.0, "across_greenwich": -14.0, "across_date_line": 166.0}


def sample(velocity, times, lon, lat):
    """u and v, each of shape (time, *lon.shape)."""
    steps = [np.broadcast_arrays(*velocity(float(t), lon, lat), lon)[:2] for t in times]
    return np.array(steps, dtype=float).swapaxes(0, 1)


def time_axis(times, dim="time", **attrs):
    return dim, np.asarray(times, dtype=float), {"units": SINCE} | attrs


def cf_dataset(velocity, times, lon=LON, lat=LAT):
    u, v = sample(velocity, times, *np.meshgrid(lon, lat))
    dims = ("time", "lat", "lon")
    return xr.Dataset(
        {
            "uo": (dims, u, {"standard_name": "eastward_sea_water_velocity", "units": "m s-1"}),
            "vo": (dims, v, {"standard_name": "northward_sea_water_velocity", "units": "m s-1"}),
        },
        {"time": time_axis(times), "lat": ("lat", lat, NORTH), "lon": ("lon", lon, EAST)},
    )


def save(data, path, **how):
    data.to_netcdf(path, **how)
    return path


def edited(edit=lambda data: data, options=None, lon=LON, lat=LAT, **how):
    """A writer of one file: the CF dataset after `edit`."""

    def write(folder, velocity, times):
        data = edit(cf_dataset(velocity, times, lon, lat))
        return save(data, folder / "flow.nc", **how), dict(options or {})

    return write


def in_units(units, size):
    def edit(data):
        return data.assign({n: (data[n] / size).assign_attrs(units=units) for n in ("uo", "vo")})

    return edit


def with_times(units, size, **attrs):
    return lambda data: data.assign_coords(
        time=("time", data.time.values / size, ({"units": units} if units else {}) | attrs)
    )


def moved(name, west):
    def edit(data):
        lon = np.round((data.lon.values + LON_SHIFTS[name] - west), 9) % 360 + west
        return data.assign_coords(lon=("lon", lon, EAST)).sortby("lon")

    return edit


def bare_names(data):
    data = data.drop_attrs().assign_coords(time=data.time)
    return data.rename(uo="U", vo="V", lon="LONGITUDE", lat="Latitude", time="TIME")


def with_levels(dim, values, attrs, true):
    """The flow at one level, and other multiples of it at the rest."""

    def edit(data):
        factors = [1.0 if value == true else -0.5 - k for k, value in enumerate(values)]
        stacked = xr.concat([data * factor for factor in factors], dim)
        for name in data.data_vars:
            stacked[name].attrs = data[name].attrs
        return stacked.assign_coords({dim: (dim, values, attrs)}).transpose("time", ...)

    return edit


def packed(data):
    for item in data.data_vars.values():
        scale = -max(float(abs(item).max()), 1e-9) / 20000
        item.encoding = {"dtype": "i2", "scale_factor": scale, "add_offset": 1000 * scale}
        item.encoding["_FillValue"] = -32767
    return data


def zarr_store(folder, velocity, times, version):
    path = folder / "flow.zarr"
    cf_dataset(velocity, times).to_zarr(path, zarr_format=version, consolidated=False)
    return path, {}


def dataset(folder, velocity, times):
    return xr.decode_cf(cf_dataset(velocity, times)), {}


def many_files(folder, velocity, times):
    """Named against the order of time, and each counting from its own date."""
    for k, time in enumerate(times):
        origin = pd.Timestamp(START) + pd.Timedelta(seconds=float(time))
        data = with_times(f"hours since {origin}", np.inf)(cf_dataset(velocity, [time]))
        save(data, folder / f"part{len(times) - k}.nc")
    return str(folder / "part*.nc"), {}


def separate_components(folder, velocity, times):
    data = cf_dataset(velocity, times)
    save(data[["uo"]], folder / "u.nc")
    save(data[["vo"]].isel(time=slice(1, None)), folder / "v_late.nc")
    save(data[["vo"]].isel(time=0), folder / "v_first.nc")
    return folder, {}


def grib(folder, velocity, times, edition=2):
    eccodes = pytest.importorskip("eccodes")
    u, v = sample(velocity, times, *np.meshgrid(LON, LAT[::-1]))
    with (folder / "flow.grib").open("wb") as stream:
        for k, time in enumerate(times):
            date = pd.Timestamp(START) + pd.Timedelta(seconds=float(time))
            messages = [("u", 500, u[k]), ("v", 500, v[k]), ("u", 850, v[k]), ("v", 850, -u[k])]
            for name, level, values in [*messages, ("2t", None, 280 + u[k])]:
                kind = "pl" if level else "sfc"
                handle = eccodes.codes_grib_new_from_samples(f"regular_ll_{kind}_grib{edition}")
                keys = {
                    "Ni": len(LON),
                    "Nj": len(LAT),
                    "longitudeOfFirstGridPointInDegrees": LON[0],
                    "longitudeOfLastGridPointInDegrees": LON[-1],
                    "latitudeOfFirstGridPointInDegrees": LAT[-1],
                    "latitudeOfLastGridPointInDegrees": LAT[0],
                    "iDirectionIncrementInDegrees": 0.1,
                    "jDirectionIncrementInDegrees": 0.1,
                    "dataDate": int(f"{date:%Y%m%d}"),
                    "dataTime": int(f"{date:%H%M}"),
                    "shortName": name,
                    "bitsPerValue": 24,
                }
                for key, value in (keys | ({"level": level} if level else {})).items():
                    eccodes.codes_set(handle, key, value)
                eccodes.codes_set_values(handle, values.ravel())
                eccodes.codes_write(handle, stream)
                eccodes.codes_release(handle)
    return folder / "flow.grib", {}


class Conformal:
    """A model grid in a conformal projection, whose exact angle to east comes from pyproj."""

    def __init__(self, projection, step, shape, turn=0.0, centre=(14, 33)):
        import pyproj

        self.projection = pyproj.Proj(f"{projection} +R=6371000")
        self.step, self.turn, self.origin = step, np.radians(turn), self.projection(*centre)
        self.i, self.j = (np.arange(n) - (n - 1) / 2 for n in shape)

    def at(self, di=0.0, dj=0.0):
        """Longitude and latitude, shape (y, x), of points offset within each cell."""
        i, j = np.meshgrid(self.i + di, self.j + dj)
        place = complex(*self.origin) + self.step * (i + 1j * j) * np.exp(1j * self.turn)
        return self.projection(place.real, place.imag, inverse=True)

    def along(self, velocity, times, di=0.0, dj=0.0):
        """The components along the grid's own directions."""
        lon, lat = self.at(di, dj)
        factors = self.projection.get_factors(lon, lat)
        east = np.arctan2(factors.dy_dlam, factors.dx_dlam) - self.turn
        u, v = sample(velocity, times, lon, lat)
        turned = (u + 1j * v) * np.exp(1j * east)
        return turned.real, turned.imag


def tilted():
    return Conformal("+proj=stere +lat_0=33 +lon_0=14", 10_000, (108, 104), turn=30)


def roms(folder, velocity, times, grid=None, face_coordinates=True):
    """A C-grid with s-levels from the bottom up, and rubbish on land, which only a mask marks."""
    grid = grid or tilted()
    lon, lat = grid.at()
    water = np.ones(lon.shape)
    water[:3, :3] = 0
    rho = ("eta_rho", "xi_rho")
    data = xr.Dataset(
        {"lon_rho": (rho, lon), "lat_rho": (rho, lat), "mask_rho": (rho, water)},
        {"ocean_time": time_axis(times, "ocean_time"), "s_rho": [-0.75, -0.25]},
    )
    faces = {"u": ((0.5, 0), np.s_[..., :-1]), "v": ((0, 0.5), np.s_[..., :-1, :])}
    for k, (name, (offset, inner)) in enumerate(faces.items()):
        dims = (f"eta_{name}", f"xi_{name}")
        top = np.where(water, grid.along(velocity, times, *offset)[k], 7.0)[inner]
        attrs = {"units": "meter second-1", "long_name": f"{name}-momentum component"}
        data[name] = (("ocean_time", "s_rho", *dims), np.stack([-top, top], axis=1), attrs)
        for label, values in zip(("lon", "lat"), grid.at(*offset), strict=True):
            data[f"{label}_{name}"] = (dims, values[inner] * face_coordinates)
    return save(data, folder / "ocean_his.nc"), {}


def nemo(folder, velocity, times):
    grid = tilted()
    mesh = xr.Dataset()
    for k, (name, offset) in enumerate({"u": (0.5, 0), "v": (0, 0.5)}.items()):
        lon, lat = (values.astype("f4") for values in grid.at(*offset))
        water = np.ones(lon.shape, dtype="i1")
        water[:3, :3] = 0
        values = (grid.along(velocity, times, *offset)[k] * water)[:, None]
        attrs = {"units": "m/s", "standard_name": f"sea_water_{'xy'[k]}_velocity"}
        data = xr.Dataset(
            {f"{name}oce": (("time_counter", f"depth{name}", "y", "x"), values, attrs)},
            {
                "nav_lon": (("y", "x"), lon, EAST),
                "nav_lat": (("y", "x"), lat, NORTH),
                "time_counter": time_axis(times, "time_counter", calendar="noleap"),
                f"depth{name}": [0.5],
            },
        )
        save(data, folder / f"run_grid_{name.upper()}.nc")
        mesh[f"{name}mask"] = (("t", "z", "y", "x"), water[None, None])
    save(mesh, folder / "mesh_mask.nc")
    return folder, {}


def pop(folder, velocity, times):
    """A B-grid in cm/s, with the tracer points' coordinates as decoys."""
    grid, dims = tilted(), ("nlat", "nlon")
    data = xr.Dataset(coords={"time": time_axis(times, calendar="noleap"), "z_t": [500.0]})
    for point, offset in (("T", 0.0), ("U", 0.5)):
        lon, lat = grid.at(offset, offset)
        data.coords.update({f"{point}LONG": (dims, lon, EAST), f"{point}LAT": (dims, lat, NORTH)})
    for name, axis, values in zip("UV", "xy", grid.along(velocity, times, 0.5, 0.5), strict=True):
        attrs = {"units": "centimeter/s", "long_name": f"Velocity in grid-{axis} direction"}
        data[f"{name}VEL"] = (("time", "z_t", *dims), 100 * values[:, None], attrs)
    return save(data, folder / "pop.h.nc"), {}


def wrf(folder, velocity, times):
    """A C-grid with faces on both edges, times as text, and coordinates repeated in time."""
    grid = tilted()
    dates = pd.Timestamp(START) + pd.to_timedelta(np.asarray(times), "s")
    data = xr.Dataset({"Times": ("Time", np.array(dates.strftime("%Y-%m-%d_%H:%M:%S"), "S19"))})
    for name, offset, inner, dims in (
        ("", (0, 0), np.s_[..., :-1, :-1], ("south_north", "west_east")),
        ("U", (-0.5, 0), np.s_[..., :-1, :], ("south_north", "west_east_stag")),
        ("V", (0, -0.5), np.s_[..., :-1], ("south_north_stag", "west_east")),
    ):
        if name:
            values = grid.along(velocity, times, *offset)[name == "V"]
            data[name] = (("Time", *dims), values[inner], {"units": "m s-1"})
            continue
        for label, values in zip(("XLONG", "XLAT"), grid.at(), strict=True):
            data[label] = (("Time", *dims), np.stack([values[inner]] * len(times)))
    return save(data, folder / "wrfout_d01", format="NETCDF3_64BIT"), {}


def projected(folder, velocity, times, geolocated=True, earth=False):
    """Polar stereographic axes in km, with y descending."""
    grid = Conformal("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-20", 12_000, (110, 110))
    x, y = (
        (origin + grid.step * n) / 1000
        for origin, n in zip(grid.origin, (grid.i, grid.j), strict=True)
    )
    mapping = {
        "grid_mapping_name": "polar_stereographic",
        "straight_vertical_longitude_from_pole": -20.0,
        "latitude_of_projection_origin": 90.0,
        "standard_parallel": 60.0,
        "earth_radius": 6371000.0,
    }
    data = xr.Dataset({"crs": ((), 0, mapping)}, {"time": time_axis(times)})
    components = sample(velocity, times, *grid.at()) if earth else grid.along(velocity, times)
    for k, (axis, nodes) in enumerate((("x", x), ("y", y))):
        data[axis] = (
            axis,
            nodes,
            {"units": "km", "standard_name": f"projection_{axis}_coordinate"},
        )
        name = f"{('eastward', 'northward')[k] if earth else axis}_wind"
        attrs = {"units": "m/s", "standard_name": name, "grid_mapping": "crs"}
        data[name] = (("time", "y", "x"), components[k], attrs)
    if geolocated:
        lon, lat = grid.at()
        data.coords.update({"lon": (("y", "x"), lon, EAST), "lat": (("y", "x"), lat, NORTH)})
    return save(data.isel(y=slice(None, None, -1)), folder / "flow.nc"), {}


def stretched(nodes):
    share = np.linspace(0, 1, len(nodes))
    return nodes + 0.04 * np.ptp(nodes) * np.sin(2 * np.pi * share)


CALENDARS = ("standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day")
LAYOUTS = {
    "netcdf3": edited(format="NETCDF3_CLASSIC", unlimited_dims=["time"]),
    "netcdf4": edited(),
    "zarr2": partial(zarr_store, version=2),
    "zarr3": partial(zarr_store, version=3),
    "grib1": partial(grib, edition=1),
    "grib2": grib,
    "dataset": dataset,
    "many_files": many_files,
    "separate_components": separate_components,
    "lon_lat_time": edited(lambda data: data.transpose("lon", "lat", "time")),
    "lat_time_lon": edited(lambda data: data.transpose("lat", "time", "lon")),
    "bare_names": edited(bare_names),
    "single_level": edited(with_levels("depth", [15.0], {"units": "m"}, 15.0)),
    "surface_level": edited(with_levels("depth", [100.0, 0.5, 30.0], {"units": "m"}, 0.5)),
    "chosen_level": edited(
        with_levels("plev", [5e4, 2.5e4], {"units": "Pa"}, 2.5e4), {"level": "250hPa"}
    ),
    "packed": edited(packed),
    "descending": edited(lambda data: data.isel(dict.fromkeys(data.dims, slice(None, None, -1)))),
    "uneven": edited(lon=stretched(LON), lat=stretched(LAT)),
    **{name: edited(with_times(f"days since {START}", 86400, calendar=name)) for name in CALENDARS},
    "plain_times": edited(with_times(None, 3600), {"time_units": f"hours since {START}"}),
    "cm_per_s": edited(in_units("cm/s", 0.01)),
    "knots": edited(in_units("knots", 1852 / 3600)),
    "wrong_units": edited(in_units("m/s", 1 / 86.4), {"units": "km/day"}),
    "0_to_360": edited(moved("0_to_360", 0)),
    "across_greenwich": edited(moved("across_greenwich", 0)),
    "across_date_line": edited(moved("across_date_line", -180)),
    "roms": roms,
    "roms_without_face_coordinates": partial(roms, face_coordinates=False),
    "nemo": nemo,
    "pop": pop,
    "wrf": wrf,
    "projected": projected,
    "projected_by_mapping": partial(projected, geolocated=False),
    "projected_earth_vectors": partial(projected, earth=True),
}
