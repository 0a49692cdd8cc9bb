import numpy as np
import pytest
import xarray as xr
from science.made import command, contents_of
from synthetic import KM_PER_DEGREE, distance, resolved, rings, torus, tracks, vortex

import cohsets as cs

# From VAR_DESCR of py-eddy-tracker 3.6.1, whose loader fails on any name that is not there.
UNITS = {
    "time": "days since 1950-01-01 00:00:00",
    "longitude": "degrees_east",
    "latitude": "degrees_north",
    "amplitude": "m",
    "speed_average": "m/s",
    **dict.fromkeys(["track", "observation_number", "observation_flag", "cyclonic_type"]),
    **dict.fromkeys(["effective_radius", "speed_radius"], "m"),
    **dict.fromkeys(["effective_area", "speed_area"], "m^2"),
    **dict.fromkeys(["effective_contour_longitude", "speed_contour_longitude"], "degrees_east"),
    **dict.fromkeys(["effective_contour_latitude", "speed_contour_latitude"], "degrees_north"),
}


def exported(dataset, folder, **options):
    path = cs.Result(dataset).export(folder / "atlas.nc", **options)
    return xr.load_dataset(path, decode_times=False)


def test_the_layout_and_a_track_with_no_hole(tmp_path):
    atlas = exported(resolved(tracks()), tmp_path)
    assert {name: each.attrs.get("units") for name, each in atlas.items()} == UNITS
    assert atlas.sizes == {"obs": 30, "NbSample": 50} and "title" not in atlas.attrs
    third = atlas.isel(obs=atlas["track"] == 3)
    assert third["time"].values.tolist() == list(20454 + np.arange(20, 56, 5))
    assert third["observation_number"].values.tolist() == list(range(8))
    assert third["observation_flag"].values.tolist() == [0, 0, 1, 0, 0, 0, 0, 0]
    assert third["longitude"][2] == pytest.approx(172 + 5 * 6 / 11, abs=0.01)
    assert (third["cyclonic_type"] == 1).all()
    cyclones = exported(resolved(tracks()), tmp_path, polarity="cyclonic")
    assert set(cyclones["track"].values) == {2, 4}
    assert (cyclones.title, cyclones.rotation_type) == ("Cyclonic", -1)


@pytest.mark.parametrize("make", [lambda: rings(count=2), vortex])
@pytest.mark.parametrize(("form", "error"), [(resolved, 0.005), (lambda dataset: dataset, 0.25)])
def test_contours_are_closed_and_whole_over_seams_and_poles(tmp_path, make, form, error):
    atlas = exported(form(make()), tmp_path)
    lon, lat = atlas["effective_contour_longitude"], atlas["effective_contour_latitude"]
    apart = distance({"lon": lon, "lat": lat}, (atlas["longitude"], atlas["latitude"]), None)
    np.testing.assert_allclose(apart * KM_PER_DEGREE * 1e3 / atlas["effective_radius"], 1, error)
    np.testing.assert_allclose(lon[:, 0], lon[:, -1])
    assert abs(lon - atlas["longitude"]).max() <= 180
    for _, track in atlas["longitude"].groupby(atlas["track"]):
        assert 0 <= track[0] < 360 and abs(np.diff(track)).max() < 180


def test_refusals_change_nothing(stored, tmp_path):
    folder = stored(rings((20, 12), count=1))
    before = contents_of(folder)
    for words, cause in (
        (["-o", folder / "result.nc"], "not an earlier export"),
        (["-o", folder / "a.nc", "--format", "shapefile"], "no format 'shapefile'"),
        (["-o", folder / "a.nc", "--polarity", "warm"], "'cyclonic' or 'anticyclonic'"),
    ):
        run = command("export", folder, *words)
        assert run.exit_code == 1 and cause in run.stderr
    assert contents_of(folder) == before
    assert command("export", folder, "--format", "eddy-atlas", "-o", folder / "a.nc").exit_code == 0
    with pytest.raises(cs.CohsetsError, match="no longitude and latitude"):
        exported(torus(), tmp_path)
    assert exported(rings(count=0), tmp_path).sizes["obs"] == 0
