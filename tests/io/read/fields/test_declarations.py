"""What a file says about its grid, land and variables outranks any guess."""

import numpy as np
import pytest
import xarray as xr
from layouts import EAST, NORTH, Conformal, time_axis
from small_fields import (
    DAY,
    ISLAND,
    LAT,
    LON,
    assert_same,
    changed,
    currents,
    errors,
    flow,
    notes,
    refused,
)

from cohsets._io.read import read

SPEED = {"units": "m/s"}


def nest(days):
    """WRF's layout, on a turned grid that moves by cells and parts of cells."""
    grid = Conformal("+proj=stere +lat_0=32 +lon_0=-37", 3e4, (12, 10), 20, (-37, 32))
    shifts = [(1.7 * day, -0.6 * day) for day in days]
    lon, lat = np.swapaxes([grid.at(*shift) for shift in shifts], 0, 1)
    along = [grid.along(flow, [day * DAY], *s) for day, s in zip(days, shifts, strict=True)]
    u, v = np.swapaxes(along, 0, 1)[:, :, 0]
    dims = ("Time", "south_north", "west_east")
    fields = {"U10": (u, SPEED), "V10": (v, SPEED), "XLONG": (lon, EAST), "XLAT": (lat, NORTH)}
    time = time_axis(DAY * np.array(days), "Time")
    return xr.Dataset({name: (dims, *each) for name, each in fields.items()} | {"XTIME": time})


@pytest.mark.parametrize("files", [[(0, 1, 2)], [(2,), (0,)]])
def test_a_moving_nest_is_followed(files):
    field = read([nest(days) for days in files])
    known = [np.isfinite(errors(field, k)) for k in (0, -1)]
    assert max(np.nanmax(errors(field, k)) for k in range(len(field.times))) < 1e-3
    assert known[0].sum() == pytest.approx(known[1].sum(), rel=0.1)
    assert (known[0] != known[1]).sum() > 40 and "moves" in notes(field)


def test_axes_that_follow_a_storm_from_file_to_file():
    field = read([currents([day], LON + 0.3 * day) for day in range(3)])
    assert field.axes[0][[0, -1]] == pytest.approx([LON[0], LON[-1] + 0.6])
    assert np.nanmax(errors(field, 2)) < 1e-3
    refused([currents([0], LON + 0.3 * k) for k in range(3)], "different grid")


@pytest.mark.parametrize("points", ["C", "G", "CG"])
def test_curvilinear_mitgcm(points):
    grid = Conformal("+proj=stere +lat_0=32 +lon_0=-37", 3e4, (12, 10), 25, (-37, 32))
    data = xr.Dataset(coords={"time": time_axis([0])})
    data["UVEL"] = (("time", "j", "i_g"), grid.along(flow, [0], -0.5, 0)[0], SPEED)
    data["VVEL"] = (("time", "j_g", "i"), grid.along(flow, [0], 0, -0.5)[1], SPEED)
    for point, dims, shift in (("G", ("j_g", "i_g"), -0.5), ("C", ("j", "i"), 0)):
        for dim, axis in zip(dims, "YX", strict=True):
            data.coords[dim] = (dim, np.arange(data.sizes[dim]), {"axis": axis})
        if point in points:
            lon, lat = grid.at(shift, shift)
            data.coords.update({"X" + point: (dims, lon, EAST), "Y" + point: (dims, lat, NORTH)})
    assert np.nanmax(errors(read(data), 0)) < 2e-3
    refused(data.rename(i_g="a", j_g="b"), "indices", "grid file")


@pytest.mark.parametrize(
    "names", [("maskW", "maskS"), ("hFacW", "hFacS"), ("wet_u", "wet_v"), ("hFacC",), ("maskC",)]
)
def test_masks_of_faces_behind_the_centres(names):
    wet = ~ISLAND
    west, south = wet & np.roll(wet, 1, 1), wet & np.roll(wet, 1, 0)
    u = currents([0], LON - 0.125).uo.rename(lon="XG", lat="YC")
    v = currents([0], lat=LAT - 0.125).vo.rename(lon="XC", lat="YG")
    expected = read(xr.Dataset({"uo": u.where(west), "vo": v.where(south)})).read(0)
    data = xr.Dataset({"uo": u, "vo": v})
    masks = [(u.dims[1:], west), (v.dims[1:], south)] if len(names) > 1 else [(("YC", "XC"), wet)]
    for name, (dims, mask) in zip(names, masks, strict=True):
        data[name] = (dims, mask * (0.3 if name.startswith("hFac") else 1))
    np.testing.assert_array_equal(read(data).read(0), expected)


@pytest.mark.parametrize(
    ("name", "values", "attrs"),
    [
        ("KMT", 30 * ~ISLAND, {}),
        ("kind", 1 + ISLAND, {"flag_values": [1, 2, 4], "flag_meanings": "sea land lake"}),
        ("wet", 1.0 * ~ISLAND, {}),
        ("mask", 1 * ISLAND, {"long_name": "Land-sea mask: 0 = sea ; 1 = land"}),
    ],
)
def test_masks_of_centres(name, values, attrs):
    field = read(currents([0]).assign({name: (("lat", "lon"), values, attrs)}))
    np.testing.assert_array_equal(np.isnan(field.read(0)[0]), ISLAND.T)


def test_named_coordinates_that_are_absent_are_noted():
    data = changed(currents(), np.copy, coordinates="geolon_c geolat_c time")
    assert "geolon_c and geolat_c" in notes(read(data))
    assert not notes(read(changed(currents(), np.copy, coordinates="lon lat depth")))


def test_longitude_that_counts_westward():
    assert_same(field := read(currents().assign_coords(lon=("lon", -LON, {"units": "degrees_W"}))))
    np.testing.assert_allclose(field.axes[0], LON)


def test_full_height_outranks_the_velocity_of_an_anomaly():
    data = currents().drop_attrs().assign_coords(currents().coords).rename(uo="ugosa", vo="vgosa")
    data["sla"] = 0.1 * data.ugosa
    assert "mean current is left out" in notes(read(data))
    data["adt"] = data.sla + 0.02 * LAT[:, None]
    assert_same(field := read(data), data[["adt"]])
    assert "--u ugosa" in notes(field)
    np.testing.assert_array_equal(field.height(1), data.adt[1].T)
    np.testing.assert_array_equal(read(data, u="ugosa").height(1), data.sla[1].T)


def test_height_beside_the_velocity_is_optional():
    height = xr.Variable(currents().vo.dims, 100 * currents().vo.values, {"units": "cm"})
    field = read([currents([1, 3]), currents().assign(zos=height)[["zos"]]])
    np.testing.assert_allclose(field.height(1), currents().vo[3].T)
    assert read(currents()).height is None
    assert read([currents(), currents().assign(zos=height)[["zos"]].isel(time=[0])]).height is None
    assert read(currents().assign(zos=(height.dims, height.values, {"units": "kg"}))).height is None


@pytest.mark.parametrize(
    ("names", "attrs", "turn", "options"),
    [
        (("a", "b"), ("wind_speed", "wind_from_direction"), 180, {}),
        (("a", "b"), ("wind_speed", "wind_to_direction"), 0, {}),
        (("a", "b"), ("sea_water_speed", "sea_water_velocity_from_direction"), 180, {}),
        (("a", "b"), ("sea_water_speed", "direction_of_sea_water_velocity"), 0, {}),
        (("wind_speed", "wind_dir"), ("", ""), 180, {}),
        (("current_speed", "current_direction"), ("", ""), 0, {}),
        (("speed", "direction"), ("", ""), 180, {"vectors": "from"}),
        (("a", "b"), ("", ""), 0, {"u": "a", "v": "b", "vectors": "to"}),
    ],
)
def test_speed_and_direction(names, attrs, turn, options):
    data = currents()
    bearing = (np.degrees(np.arctan2(data.uo.values, data.vo.values)) + turn) % 360
    about = {"units": "degrees", "long_name": "clockwise from north, relative to true north"}
    speed = 100 * np.hypot(data.uo.values, data.vo.values)
    polar = {
        names[0]: (data.uo.dims, speed, {"units": "cm/s", "standard_name": attrs[0]}),
        names[1]: (data.uo.dims, bearing, about | {"standard_name": attrs[1]}),
        "wave_direction": (data.uo.dims, bearing / 2, about),
    }
    polar = xr.Dataset(polar, data.coords)
    assert_same(read(polar, **options))
    if "vectors" in options:
        refused(polar, "--vectors from", **options | {"vectors": None})
