import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from science.made import command, contents_of, dates, field
from synthetic import build, cube, distance, resolved, rings, torus, vortex

import cohsets as cs

FORMATS = pytest.mark.parametrize("form", [resolved, lambda dataset: dataset], ids=["2", "1"])
LON, LAT = np.arange(-12, 12, 0.2) % 360, np.arange(-22, -40, -0.2)


def ramp(day, lon, lat):
    return 0.1 * day + (lon + 180) % 360 + 2 * lat


def warm_core(day, lon, lat):
    """It goes with the first of `rings`, whose radius is a degree."""
    centre = 3.5 - 5 * day / 90, -31.5 + 1.5 * day / 90
    return 280 + np.exp(-(distance({"lon": lon, "lat": lat}, centre, None) ** 2))


@FORMATS
def test_a_ramp_on_other_axes_and_times_gives_its_value_at_the_centre(form):
    result = cs.Result(form(rings(count=2)))
    found = result.sample(field(ramp, np.arange(-3.5, 95, 7), np.sort(LON), LAT))
    rows = result.to_dataframe()
    assert list(found)[:5] == ["set", "time", "variable", "inside", "around"]
    assert found[["set", "time"]].equals(rows[["set", "time"]])
    expected = ramp((rows["time"] - dates(0)).dt.days, rows["lon"], rows["lat"])
    np.testing.assert_allclose(found["inside"], expected, atol=0.1)
    np.testing.assert_allclose(found["around"], expected, atol=0.1)


def test_a_warm_core_has_its_exact_means_under_cloud_and_between_reports():
    result = cs.Result(resolved(rings(count=1)))
    sst = field(warm_core, [0, 7, 30], LON, LAT)
    sst = sst.where((sst.lat < -31.5) | (sst.time > dates(0)), -99.9)
    with pytest.warns(cs.CohsetsWarning, match="Took -99.9 in sst to mean missing"):
        found = result.sample(sst, times="field")
    assert found["time"].tolist() == list(dates([0, 7, 30]))
    np.testing.assert_allclose(found["inside"] - 280, 1 - np.exp(-1), atol=0.012)
    np.testing.assert_allclose(found["around"] - 280, (np.exp(-1) - np.exp(-4)) / 3, atol=0.012)
    np.testing.assert_allclose(found["inside_cover"], [0.5, 1, 1], atol=0.03)
    assert result.sample(sst.isel(time=1)).equals(found.iloc[[1]].reset_index(drop=True))


def test_nothing_is_made_up_in_a_hole_of_the_record_or_beyond_it():
    sst = field(ramp, [0, 1, 2, 3, 28, 29, 29.75], LON, LAT)
    with pytest.warns(cs.CohsetsWarning, match="no data inside the set in 5 of 7 rows"):
        found = cs.Result(rings(count=1)).sample(sst)
    assert np.flatnonzero(found["inside"].notna()).tolist() == [0, 2]


@FORMATS
def test_a_set_over_the_pole_and_one_across_the_seam(form):
    result = cs.Result(form(vortex()))
    lon, lat = np.arange(-180, 180, 2.0), np.arange(-89, 0, 2.0)
    east = lambda day, lon, lat: np.cos(np.radians(lat)) * np.sin(np.radians(lon))  # noqa: E731
    found = result.sample(field(east, [0], lon, lat).isel(time=0, drop=True))
    rows = result.to_dataframe()
    shrinking = (1 + np.cos(rows["radius"] / 6371)) / 2
    expected = east(0, rows["lon"], rows["lat"]) * shrinking
    np.testing.assert_allclose(found["inside"], expected, atol=0.008)
    assert (found["inside_cover"] == 1).all()


def test_scenes_that_are_dated_only_by_their_attributes():
    def scene(day):
        ends = {"time_coverage_start": f"2006-01-{day:02}T00:00:00Z"}
        ends["time_coverage_end"] = f"2006-01-{day + 10:02}T00:00:00.000Z"
        return (
            field(ramp, [day + 4], LON, LAT).isel(time=0, drop=True).to_dataset().assign_attrs(ends)
        )

    result = cs.Result(resolved(rings(count=1)))
    with pytest.warns(cs.CohsetsWarning, match="in [56] of 7 rows"):
        both, one = result.sample([scene(13), scene(3)]), result.sample(scene(13))
    place = 3.5 - 5 / 6, -31.25
    assert both["inside"][1] == pytest.approx(ramp(15, *place), abs=0.01)
    assert one["inside"][1] == pytest.approx(ramp(17, *place), abs=0.01)


def test_a_curvilinear_grid():
    i, j = np.meshgrid(np.arange(-60, 60.0), np.arange(-50, 50.0))
    coords = {"lon": (("j", "i"), 0.2 * i - 0.05 * j), "lat": (("j", "i"), 0.05 * i + 0.2 * j - 31)}
    data = xr.Dataset(coords=coords)
    result = cs.Result(resolved(rings(count=1)))
    found, rows = result.sample(data.assign(q=ramp(0, data.lon, data.lat))), result.to_dataframe()
    np.testing.assert_allclose(found["inside"], ramp(0, rows["lon"], rows["lat"]), atol=0.02)
    numbers = result.mask(data.assign(q=data.lon))
    assert data.lon.where(numbers[0] == 1).mean() == pytest.approx(3.5, abs=0.03)


def test_off_the_earth_across_seams_and_in_three_dimensions():
    x = xr.DataArray(np.arange(64) * np.pi / 32, dims="x", name="x")
    waves = (np.cos(x) + 0 * x.rename(x="y")).assign_coords(x=x, y=x.values).rename("q")
    result = cs.Result(resolved(torus()))
    found, rows = result.sample(waves), result.to_dataframe()
    expected = np.cos(rows["x"]) * (1 - rows["radius"] ** 2 / 8 + rows["radius"] ** 4 / 192)
    np.testing.assert_allclose(found["inside"], expected, atol=0.005)
    box = xr.Dataset(coords={"x": [0, 2.0], "y": [0, 1.0], "z": [0, 1.0]})
    result = cs.Result(cube())
    found, rows = result.sample(box.x + 2 * box.y + 3 * box.z), result.to_dataframe()
    np.testing.assert_allclose(found["inside"], rows.eval("x + 2 * y + 3 * z"), atol=0.1)


def test_a_composite_is_scaled_by_radius_and_kept_apart_by_polarity():
    balls = [((0, -30), (0, -30), 1.0), ((10, -30), (10, -30), 0.5), ((20, 50), (20, 50), 2.0)]
    result = cs.Result(resolved(build({"lon": (-10, 40, 5), "lat": (-40, 60, 5)}, [0, 9], balls)))

    def bumps(day, lon, lat):
        grid = {"lon": lon, "lat": lat}
        rises = [np.exp(-((distance(grid, at, None) / size) ** 2)) for at, _, size in balls]
        return 5 + rises[0] - 2 * rises[1] * (1 + lat + 30) - 2 * rises[2] * (1 + (lat - 50) / 4)

    sst = field(bumps, [0], np.arange(-5, 32, 0.1), np.r_[-34:-26:0.1, 43:57:0.1])
    found = result.composite(sst.isel(time=0, drop=True), sets=[1, 2])
    assert found["polarity"].values.tolist() == ["cyclonic", "anticyclonic"]
    bump = np.exp(-(found.y**2) - found.x**2)
    np.testing.assert_allclose(found[0], bump, atol=0.02)
    np.testing.assert_allclose(found[1], -2 * bump * (1 + found.y / 2), atol=0.05)
    assert result.composite(sst)["sets"].values.tolist() == [1, 2]


def test_a_mask_has_the_users_own_grid_and_times():
    result = cs.Result(resolved(rings(count=2)))
    sst = field(warm_core, [40.25, 7, 100], LON.astype("f4"), LAT)
    sst = sst.rename(time="date", lon="longitude").transpose("longitude", "date", "lat")
    numbers = result.mask(sst)
    kept = sst.where(numbers == 1)
    assert kept.shape == sst.shape
    np.testing.assert_allclose(kept.mean(["lat", "longitude"]), [280.632] * 2 + [np.nan], atol=0.02)
    assert set(np.unique(numbers)) == {0, 1, 2}


def test_the_command_adds_files_and_keeps_other_variables(stored, tmp_path):
    folder = stored(resolved(rings((20, 12), count=2)))
    sst = field(warm_core, [0, 45, 90], LON[::2], LAT[::2])
    xr.Dataset({"sst": sst, "sst_error": sst, "chl": sst * 2}).to_netcdf(path := tmp_path / "f.nc")
    assert command("sample", folder, path).exit_code == 0
    run = command("sample", folder, path, "--variable", "SST", "--mask")
    assert run.exit_code == 0, run.output
    table = pd.read_csv(folder / "samples.csv")
    assert table["variable"].value_counts().to_dict() == {"sst": 14, "chl": 14}
    with xr.open_dataarray(folder / "mask.nc") as numbers:
        assert sst.where(numbers == 1).mean() == pytest.approx(280.63, abs=0.03)
        assert numbers.equals(cs.load(folder).mask(path))


def test_a_backdrop_is_on_the_raster_and_can_be_drawn():
    result = cs.Result(resolved(rings((20, 12), count=1)))
    found = result.backdrop(field(ramp, [0, 90], LON, LAT))
    assert found["time"].equals(result.to_xarray()["time"])
    np.testing.assert_allclose(found[1].T, ramp(15, found.lon, found.lat), rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda f: f, ["--variable", "chl"], "no variable 'chl'.*one of: sst"),
        (lambda f: f.assign_coords(time=dates([200, 201])), [], "do not overlap in time"),
        (lambda f: f.assign_coords(lat=-f.lat), [], "do not overlap in space"),
        (lambda f: f.assign_coords(time=[0, 1]), [], "keep time differently"),
        (lambda f: f.rename(lon="x", lat="y"), [], "flat coordinates"),
        (lambda f: f * np.nan, [], "only missing values"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(stored, tmp_path, change, options, cause):
    folder = stored(rings((20, 12), count=1))
    before = contents_of(folder)
    change(field(ramp, [0, 90], LON[::5], LAT[::5])).to_netcdf(tmp_path / "f.nc")
    run = command("sample", folder, tmp_path / "f.nc", *options)
    assert run.exit_code == 1 and re.search(cause, run.stderr), run.output
    assert contents_of(folder) == before
