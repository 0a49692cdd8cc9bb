import json
import warnings

import numpy as np
import pytest
import shapely
import xarray as xr
from flows import DAY, eddy_centre, ocean_dataset, ocean_eddy, swirl
from layouts import LAYOUTS, LON_SHIFTS
from matplotlib.figure import Figure
from track_layouts import TRACK_LAYOUTS

import cohsets as cs

QUICK = {"region": (12, 16.5, 31.2, 35.2), "box_size": 0.1, "step": "4d"}
TIMES = DAY * np.arange(9)


def ends(result, number=1):
    rows = result.to_dataframe().query("set == @number")
    return rows.iloc[0], rows.iloc[-1]


def assert_is_the_eddy(result, shift=0, within=0.05):
    """To half a box."""
    assert len(result) == 1
    for row, time in zip(ends(result), TIMES[[0, -1]], strict=True):
        lon, lat = eddy_centre(time)
        assert (row.lon - shift - lon + 180) % 360 - 180 == pytest.approx(0, abs=within)
        assert row.lat == pytest.approx(lat, abs=within)


@pytest.fixture(scope="module")
def eddy():
    return cs.find(ocean_dataset(8), **QUICK)


def test_an_eddy_is_found_measured_and_proven(eddy):
    assert_is_the_eddy(eddy)
    first, last = ends(eddy)
    assert 60 < first.radius < 120
    assert first.area == pytest.approx(np.pi * first.radius**2)
    assert first.boundary_length == pytest.approx(2 * np.pi * first.radius, rel=0.06)
    assert (first.coherence, first.rotation) == (1, -1)
    assert min(last.coherence, last.purity) > 0.93
    assert last.retained == pytest.approx(last.coherence, abs=0.02)
    assert last.control < last.retained - 0.1


def test_coherence_is_the_share_of_independent_points_that_end_inside(eddy):
    data = eddy.to_xarray()
    rings = np.split(
        np.c_[data.outline_lon, data.outline_lat], np.cumsum(data.outline_count.values)
    )
    lon, lat = np.random.default_rng(0).uniform((13, 32), (16, 34.5), (40_000, 2)).T
    flow = cs.read(ocean_dataset(8))
    start, end = flow.advect(np.c_[lon, lat], flow.time_range, time_step=7200)
    began, ended = (
        shapely.contains_xy(shapely.Polygon(rings[k]), p) for k, p in ((0, start), (2, end))
    )
    # Boxes on the edge are partly outside, so the figure errs on the low side.
    assert 0 < ended[began].mean() - ends(eddy)[1].coherence < 0.025


def test_fresh_points_are_new_and_play_no_part_in_finding(eddy):
    ours, other = eddy.to_dataframe(), cs.find(ocean_dataset(8), **QUICK, seed=1).to_dataframe()
    assert other.iloc[:, :7].equals(ours.iloc[:, :7])
    assert 0 < abs(other.retained - ours.retained).max() < 0.02


def test_the_vorticity_backdrop_is_in_inverse_seconds(eddy):
    assert float(eddy.to_xarray().vorticity[0].min()) == pytest.approx(-3e-5, rel=0.05)


def test_the_settings_repeat_the_run(eddy):
    again = cs.find(ocean_dataset(8), **eddy.settings)
    assert again.to_dataframe().equals(eddy.to_dataframe())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_set(layout, eddy, tmp_path):
    source, options = LAYOUTS[layout](tmp_path, ocean_eddy, TIMES)
    shift = LON_SHIFTS.get(layout, 0)
    region = np.add(QUICK["region"], (shift, shift, 0, 0))
    region[:2] = (region[:2] + 180) % 360 - 180
    result = cs.find(source, **options, **QUICK | {"region": region})
    assert_is_the_eddy(result, shift)
    assert ends(result)[0].radius == pytest.approx(ends(eddy)[0].radius, rel=0.08)


@pytest.fixture(scope="module")
def paths():
    start = np.random.default_rng(1).uniform((12.8, 31.7), (16.4, 34.7), (6000, 2))
    flow = cs.read(ocean_dataset(8))
    return flow.advect(start, flow.time_range[0] + TIMES, time_step=7200).T


@pytest.mark.parametrize("layout", TRACK_LAYOUTS)
def test_trajectories_give_the_same_set(layout, paths, eddy, tmp_path):
    source, options = TRACK_LAYOUTS[layout](tmp_path, TIMES, *paths)
    result = cs.find(source, **options, duration="8d", method="ulam")
    assert_is_the_eddy(result, within=0.08)
    assert ends(result)[0].radius == pytest.approx(ends(eddy)[0].radius, rel=0.25)
    assert ends(result)[1].retained > 0.85


def test_held_back_trajectories_can_refute_a_set(paths):
    tracks = cs.trajectories(TIMES, paths, spherical=True)
    held = np.isin(paths[0, :, 0], tracks.parts[1].table.positions[:, 0])
    scrambled = paths.copy()
    scrambled[0, held] += np.linspace(0, 1.5, len(TIMES))
    with pytest.warns(cs.CohsetsWarning, match="do not confirm"):
        tracks = cs.trajectories(TIMES, scrambled, spherical=True)
        last = ends(cs.find(tracks, duration=8 * DAY, method="ulam"))[1]
    assert last.coherence > 0.85 and last.retained < 0.5


def test_too_few_trajectories_are_counted(paths):
    few = cs.trajectories(TIMES, paths[:, :200], spherical=True)
    with pytest.raises(cs.CohsetsError, match=r"200 of 200 .* at least 600"):
        cs.find(few, method="ulam")
    with pytest.raises(cs.CohsetsError, match=r"6,000 start in .* would be enough"):
        cs.find(cs.trajectories(TIMES, paths, spherical=True), box_size=0.02)


def test_stranded_points_make_no_set():
    def onshore(t, lon, lat):
        return np.where(lon > 16, np.nan, 0.8 + 0.3 * np.sin(3 * lat)), 0 * lat

    with pytest.warns(cs.CohsetsWarning) as caught:
        result = cs.find(ocean_dataset(12, onshore), **QUICK, duration="12d")
    assert len(result) == 0
    assert float(result.to_xarray().lost_land[0]) > 0.8
    assert result.warnings == tuple(str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("velocity", "reason"),
    [
        (lambda t, x, y: (0.3, 0.1), "hardly deforms"),
        (
            lambda t, x, y: (
                3 * np.sin(y + 3 * np.sin(0.71 * t)) * np.cos(t) ** 2,
                3 * np.sin(x + 3 * np.cos(0.43 * t)) * np.sin(t) ** 2,
            ),
            "best candidate",
        ),
    ],
)
def test_nothing_coherent_is_said_so(velocity, reason, tmp_path):
    flow = cs.Flow(velocity, [(0, 2 * np.pi)] * 2, periodic=True)
    with pytest.warns(cs.CohsetsWarning, match=f"No coherent set was found: .*{reason}"):
        result = cs.find(flow, duration=40, boxes=32, points_per_box=25)
    assert len(cs.load(result.save(tmp_path))) == 0
    with pytest.warns(cs.CohsetsWarning, match="only because --sets asks"):
        assert len(cs.find(flow, duration=40, boxes=32, points_per_box=25, sets=1)) == 1


def test_many_vortices_in_many_tiles_are_each_found_once(monkeypatch):
    monkeypatch.setattr("cohsets._sets.propose.TILE_NODES", (0, 36, 0))
    centres = [(x, y) for x in (0, 2, 4.1, 6) for y in (1, 3.2, 5)]

    def velocity(t, x, y):
        parts = [swirl((x - a + 4) % 8 - 4, y - b, 0.22, 4) for a, b in centres]
        return sum(u for u, _ in parts), sum(v for _, v in parts)

    flow = cs.Flow(velocity, [(0, 8), (0, 6)], periodic=(True, False))
    rows = cs.find(flow, duration=6, step=3, boxes=(112, 84), points_per_box=16).to_dataframe()
    found = rows.query("time == 0")[["x", "y"]].to_numpy(copy=True)
    found[:, 0] = (found[:, 0] + 1) % 8 - 1
    assert sorted(map(tuple, found.round(1))) == centres


def test_results_do_not_depend_on_the_number_of_threads(monkeypatch):
    monkeypatch.setattr("cohsets._operators.product._ENTRIES_PER_THREAD", 1000)
    results = []
    for threads in "13":
        monkeypatch.setenv("COHSETS_THREADS", threads)
        results.append(cs.find(ocean_dataset(8), **QUICK).to_xarray())
    assert results[0].identical(results[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2019-06-01"}, "run from 2020-01-01 to 2020-01-09"),
        ({"duration": "9d"}, "nothing is extrapolated"),
        ({"duration": 5}, "--duration: .* no unit"),
        ({"region": (100, 110, 0, 10)}, "outside the data"),
        ({"region": (12, 12.1, 32, 32.1), "box_size": 0.1}, "larger --region"),
        ({"box_size": 1e-6}, "memory.*larger boxes"),
        ({"box_size": -1}, "positive"),
        ({"sets": 0}, "--sets"),
        ({"points_per_box": 50}, "--points-per-box 49"),
        ({"diffusion": 1}, "0 to 0.25"),
        ({"duration": "6d", "window": "4d"}, "--window must be at least"),
    ],
)
def test_what_cannot_run_is_refused(options, message):
    with pytest.raises(cs.CohsetsError, match=message):
        cs.find(ocean_dataset(8), **options)


def test_a_region_of_land_is_refused():
    data = ocean_dataset(8)
    with pytest.raises(cs.CohsetsError, match="only land"):
        cs.find(data.where(data.lon > 13), region=(10, 12, 31, 33))


def test_inspect_reports_the_data_and_what_find_would_do():
    text = cs.inspect(ocean_dataset(8))
    assert all(part in text for part in ("2020-01-01 to 2020-01-09, every 1d", "--duration 8d"))
    assert "only one time step" in cs.inspect(ocean_dataset(0))


def test_a_lead_gives_the_two_islands_of_the_cylinder_flow():
    from cohsets._cli.demos import DEMOS

    with warnings.catch_warnings():
        warnings.simplefilter("error", cs.CohsetsWarning)
        result = cs.find(cs.systems.cylinder_flow(), **DEMOS["cylinder-flow"][2])
    assert len(result) == 2
    pairs = sorted((ends(result, n) for n in (1, 2)), key=lambda pair: pair[0].x)
    places = [[row.x, row.y] for pair in pairs for row in pair]
    expected = [[1.67, 1.22], [4.06, 1.52], [4.81, 1.92], [0.92, 1.62]]
    assert np.array(places) == pytest.approx(np.array(expected), abs=0.06)
    assert [last.coherence for _, last in pairs] == pytest.approx([0.9559] * 2, abs=0.015)
    assert result.singular_values[1:5] == pytest.approx([0.9966, 0.9962, 0.9838, 0.9833], abs=3e-4)
    assert json.dumps(result.settings)


def test_a_lead_reports_from_the_start_that_was_asked_for():
    options = QUICK | {"start": "2020-01-05", "lead": "4d", "duration": "4d"}
    rows = cs.find(ocean_dataset(8), **options).to_dataframe()
    assert rows.set.tolist() == [1, 1] and rows.coherence[0] == 1
    assert (rows.lon[1], rows.lat[1]) == pytest.approx(eddy_centre(8 * DAY), abs=0.05)


def test_flat_axes_keep_their_units_in_the_table_and_the_map():
    x, t = np.linspace(-100, 100, 41), np.arange(9.0)
    rate = np.exp(-(x**2 + x[:, None] ** 2) / 50**2) / 50 + 0 * t[:, None, None]
    dims = ("time", "y", "x")
    data = xr.Dataset({"u": (dims, -x[:, None] * rate), "v": (dims, x * rate)})
    data = data.assign_coords(time=t, x=x, y=x)
    result = cs.find(data, coordinates="km", time_units="days", units="m/s", boxes=40, sets=1)
    ax = result.plot(ax=Figure().add_subplot())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x (km)", "y (km)")
    assert "radius km" in str(result)
