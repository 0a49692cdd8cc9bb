"""Times that repeat, overlap, count from a forecast's start, or go by another name."""

import numpy as np
import pytest
import xarray as xr
from layouts import SINCE, save, with_levels
from small_fields import DAY, LON, assert_same, changed, currents, frames, notes, refused

from cohsets._io.read import read

HOURS = {"units": "hours"}


def issued(day):
    return (), day * DAY, {"units": SINCE, "standard_name": "forecast_reference_time"}


def spoilt(data, steps):
    data = data.copy(deep=True)
    data.uo[steps] *= 2
    return data


def test_equal_repeats_are_read_once():
    for source in (currents([0, 1, 1, 2, 3]), [currents(), currents()]):
        assert_same(field := read(source))
        assert "appears twice" in notes(field)


def test_a_restart_replaces_what_it_goes_over():
    early, late = spoilt(currents([0, 1, 2]), 2), currents([2, 3])
    for source in ([late, early], xr.concat([early, late], "time")):
        assert_same(field := read(source))
        assert "took the later" in notes(field)


def test_rival_values_with_nothing_to_choose_by_are_refused():
    member = spoilt(currents(), slice(None))
    refused([currents(), member], "2001-01-01", "different values")
    refused(xr.concat([currents(), member], "time"), "different values")
    rounded = currents(range(8)).assign_coords(time=currents([0, 0, 1, 1, 2, 2, 3, 4]).time)
    refused(rounded, "rounded")


def test_the_latest_forecast_wins_whichever_file_starts_first():
    old = spoilt(currents([1, 2, 3]), [0, 1]).assign(reftime=issued(-2))
    field = read([currents([0, 1, 2]).assign(reftime=issued(0)), old])
    assert_same(field)
    assert "latest" in notes(field)


@pytest.mark.parametrize("order", [("expver", ...), (..., "expver")])
def test_era5_versions_are_merged(order):
    data = currents()
    both = [data.where(data.time < 2 * DAY), spoilt(data, 1).where(data.time > 0)]
    assert_same(read(xr.concat(both, "expver").assign_coords(expver=[1, 5]).transpose(*order)))


@pytest.mark.parametrize(
    ("name", "values", "attrs"),
    [
        ("step", 24.0 * np.arange(4), HOURS),
        ("step", np.arange(4).astype("m8[D]").astype("m8[s]"), {}),
        ("lead_time", 24.0 * np.arange(4), HOURS),
        ("tau", np.arange(4), {"units": "days", "standard_name": "forecast_period"}),
        ("timestep", 24 * np.arange(4), {}),
    ],
)
def test_steps_count_from_the_start(name, values, attrs):
    data = currents().rename(time=name).assign_coords({name: (name, values, attrs)})
    assert_same(read(data.assign_coords(time=issued(0))))


def test_forecasts_along_two_dimensions():
    """The later run lacks its middle step, which the earlier one has."""
    runs = [currents([first, first + 1, first + 2]).drop_vars("time") for first in (0, 1)]
    runs[0].uo[1] *= 2
    runs[1].uo[1] = runs[1].vo[1] = np.nan
    data = xr.concat([run.rename(time="step") for run in runs], "time")
    data = data.assign_coords(step=("step", [0, 24, 48], HOURS))
    assert_same(read(data.assign_coords(time=("time", [0, DAY], issued(0)[2]))))


@pytest.mark.parametrize("ncl", [False, True])
def test_one_step_of_many_forecasts(ncl):
    data = currents().assign_coords(step=((), 24, HOURS))
    if ncl:
        data = changed(currents(), np.copy, forecast_time=24, forecast_time_units="hours")
    assert_same(read(data.assign_coords(time=("time", data.time.values - DAY, issued(0)[2]))))


def test_the_time_axis_can_be_named():
    data = currents().drop_vars("time").rename(time="record")
    assert "--time record" in notes(read(data))
    assert_same(read(data, time="record", time_units="days since 2001-01-01"))
    assert_same(
        read(
            data.assign(n=("record", [0, 4, 8, 12])),
            time="n",
            time_units="6 hours since 2001-01-01",
        )
    )
    refused(data, "--time-units", time="record")
    refused(data, "record", time="clock")


def test_files_with_other_longitudes_or_order():
    late = currents([2, 3]).isel(lat=slice(None, None, -1))
    assert_same(read([currents([0, 1]), late.assign_coords(lon=late.lon.copy(data=LON + 360))]))
    whole = currents(lon=np.arange(0.0, 360, 20))
    whole.uo[:, 3, 2] = np.nan
    late = whole.isel(time=[2, 3])
    late = late.assign_coords(lon=late.lon.copy(data=(late.lon + 180) % 360 - 180)).sortby("lon")
    assert_same(read([whole.isel(time=[0, 1]), late]), whole)
    mask = xr.Dataset({"tmask": (("lat", "lon"), np.ones((20, 18)))})
    refused([whole.isel(time=[0, 1]), late, mask], "one land mask")


@pytest.mark.parametrize("decoded", [False, True])
def test_displacement_is_velocity_in_the_middle_of_its_interval(decoded):
    days = np.array([2, 2, 1, 2])
    data = changed(currents(), lambda v: v * days[:, None, None] * 86.4, units="km")
    for name, way in (("uo", "x"), ("vo", "y")):
        data[name].attrs["standard_name"] = f"sea_ice_{way}_displacement"
    data = data.rename(uo="dX", vo="dY")
    refused(data, "--units 'km/48h'")
    np.testing.assert_allclose(read(data, units="km/48h").read(0), read(currents()).read(0))
    ends = data.time.values[:, None] + DAY / 2 * days[:, None] * [-1, 1]
    data["time"] = ("time", ends[:, 1], {"units": SINCE, "bounds": "ends"})
    data["ends"] = (("time", "nv"), ends)
    assert_same(read(xr.decode_cf(data) if decoded else data))


@pytest.mark.parametrize(
    ("kind", "dim", "values", "attrs", "surface"),
    [
        ("sea_water_velocity", "depth", [30.0, 0.5], {"units": "m"}, 0.5),
        ("wind", "lv_ISBL3", [500, 1000, 850], {"units": "hPa"}, 1000),
        ("wind", "p", [5e4, 1e5], {"units": "Pa"}, 1e5),
        ("wind", "hybrid", [1, 60, 137], {}, 137),
        ("wind", "height", [100, 10], {"units": "m"}, 10),
    ],
)
def test_the_surface_level(kind, dim, values, attrs, surface):
    data = with_levels(dim, values, attrs, surface)(currents([0]))
    data.uo.attrs["standard_name"] = f"eastward_{kind}"
    data.vo.attrs["standard_name"] = f"northward_{kind}"
    assert_same(read(data, level="surface"), currents([0]))


def test_the_surface_where_it_is_no_level():
    assert_same(read(currents(), level="Surface"))
    aloft = with_levels("plev", [300, 500], {"units": "hPa"}, 0)(currents()).drop_attrs()
    aloft = aloft.assign_coords(currents().coords).rename(uo="u", vo="v")
    aloft.plev.attrs["units"] = "hPa"
    refused(aloft, "no level near the surface", level="surface")
    field = read(aloft.assign(u10=currents().uo, v10=currents().vo), level="surface")
    np.testing.assert_array_equal(frames(field), frames(read(currents())))


def test_tiles_are_named_and_no_option_is_advised():
    with pytest.raises(ValueError, match="tiles") as caught:
        read(currents().expand_dims(tile=2))
    assert "--" not in str(caught.value)


def test_a_folder_with_other_things_in_it(tmp_path, monkeypatch, request):
    folder = tmp_path / "data"
    (folder / "out").mkdir(parents=True)
    for day in range(4):
        save(currents([day]), folder / f"run.f00{day}")
    (folder / "notes.txt").write_text("Downloaded on Monday.\n")
    stored = request.config.rootpath / "tests/stored"
    for place in (folder, folder / "out"):
        (place / "result.nc").write_bytes((stored / "version1.nc").read_bytes())
        (place / "sets.csv").write_bytes((stored / "version1.csv").read_bytes())
    monkeypatch.setenv("HOME", str(tmp_path))
    for source in ("~/data", "~/data/*", sorted(folder.iterdir())):
        assert read(source).provenance.inputs == tuple(f"run.f00{day}" for day in range(4))
    refused(folder / "out", "result of cohsets")
    (folder / "run.f004").write_text("<html>Not found")
    refused(folder, "run.f004", "web page")
