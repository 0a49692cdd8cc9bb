import pickle
import re

import numpy as np
import pytest
from flows import DAY, ocean_dataset, swirl

import cohsets as cs

QUICK = {"box_size": 0.125, "points_per_box": 16}
SQUARE = [(-2, 2), (-2, 2)]


def test_each_window_has_a_step_for_its_own_speed(monkeypatch):
    monkeypatch.setattr("cohsets._dynamics.forcing.SURVEY_TIMES", 256)  # it has no pulse to find
    flow = cs.Flow(
        lambda t, x, y: swirl(x, y, 0.5, 2 + 14 * np.exp(-(((t - 24) / 6) ** 2))), SQUARE
    )
    result = cs.track(flow, duration=48, window=8, step=8, boxes=32, points_per_box=16)
    rows = result.to_dataframe()
    assert rows.set.tolist() == [1] * 7 and result.events.empty
    # A step that is too long spirals points inward, and the set swells by half.
    assert rows.radius.max() < 1.03 * rows.radius.min()


def test_test_points_that_shear_has_scattered_leave_no_holes_in_a_set():
    flow = cs.Flow(lambda t, x, y: swirl(x, y, 0.5, 4), SQUARE)
    rows = cs.find(flow, duration=40, boxes=32, points_per_box=4).to_dataframe()
    assert set(rows.set) == {1} and rows.compactness.min() > 0.9


@pytest.mark.parametrize("days", [range(12, 19), range(20, 31)])
def test_a_spell_without_data_is_a_warning(days):
    data = ocean_dataset(30)
    frozen = data.time.dt.dayofyear.isin([day + 1 for day in days]) & (data.lon > 11)
    with pytest.warns(cs.CohsetsWarning) as caught:
        result = cs.track(
            data.where(~frozen), window="8d", step="4d", region=(12, 16, 31, 35), **QUICK
        )
    assert any("gaps in the data" in str(warning.message) for warning in caught)
    assert result.to_dataframe().query("set == 1").lat.to_numpy() == pytest.approx(33.2, abs=0.1)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_xarray().equals(result.to_xarray())


def test_a_spell_with_few_trajectories_is_a_warning():
    flow, times = cs.read(ocean_dataset(24)), DAY * np.arange(25)
    start = np.random.default_rng(1).uniform((12.8, 31.7), (16.4, 34.7), (3000, 2))
    paths = flow.advect(start, flow.time_range[0] + times, time_step=DAY / 4).T.copy()
    paths[:, 100:, 14:] = np.nan
    with pytest.warns(cs.CohsetsWarning, match="too few trajectories"):
        result = cs.track(
            cs.trajectories(times, paths, spherical=True),
            window=8 * DAY,
            step=4 * DAY,
            method="ulam",
        )
    assert result.events.event.tolist() == ["death"]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", [cs.Flow, cs.Map])
@pytest.mark.parametrize("lead", [0, 5])
def test_losing_everything_is_explained(kind, lead):
    gone = kind(lambda t, x, y: (9 + 0 * x, y), SQUARE)
    with pytest.warns(cs.CohsetsWarning) as caught:
        result = cs.find(gone, duration=2, lead=lead, boxes=16)
    assert "leaves the data" in str(caught[-1].message)
    assert float(result.to_xarray().lost_edge[0]) == pytest.approx(1)


def test_a_map_is_called_only_at_the_times_asked_for():
    twists = [6.0] * 4

    def twist(k, x, y):
        turn = twists[k] * np.exp(-(x**2) - y**2)
        return x * np.cos(turn) - y * np.sin(turn), x * np.sin(turn) + y * np.cos(turn)

    assert len(cs.find(cs.Map(twist, SQUARE), duration=4, boxes=32, points_per_box=16)) == 1
    with pytest.raises(cs.CohsetsError, match=r"--lead cannot be 1\.5"):
        cs.track(cs.Map(twist, SQUARE), duration=4, window=3, lead=1.5)


def test_rounding_does_not_put_a_time_outside_the_data():
    t, y, x = np.array([0.1, 0.2, 0.3, 0.7]), np.linspace(-2, 2, 33), np.linspace(-2, 2, 33)
    flow = cs.gridded_flow(t, (x, y), swirl(x + 0 * t[:, None, None], y[:, None], 0.6, 90))
    options = {"boxes": 32, "points_per_box": 16}
    assert len(cs.find(flow, lead=0.4, **options)) == 1
    early = cs.gridded_flow(t[:3], (x, y), swirl(x + 0 * t[:3, None, None], y[:, None], 0.6, 90))
    assert len(cs.find(early, start=0.1, duration=0.1, window=0.2, **options)) == 1


def test_a_set_is_tracked_across_the_date_line():
    data = ocean_dataset(24)
    data = data.assign_coords(lon=data.lon.copy(data=(data.lon + 165.9 + 180) % 360 - 180))
    result = cs.track(data, window="8d", step="8d", region=(178, -177, 31, 35), **QUICK)
    expected = [-179.5, -179.82, 179.86, 179.54]
    assert result.to_dataframe().lon.tolist() == pytest.approx(expected, abs=0.07)


def test_a_barrier_around_a_stirred_sea_does_not_hide_the_vortex_in_it():
    def velocity(t, x, y):
        r2 = x**2 + y**2
        sea = 0.9 * np.exp(-((np.sqrt(r2 + 1e-9) - 1.5) ** 4) / 0.08)
        spin = 4 * np.exp(-r2 / 0.5) + 0.2 * r2 / (1 + r2**2 / 90)
        u, v = sea * np.sin(3 * y + 2 * np.sin(t)), sea * np.cos(3 * x - 1.3 * t)
        return u - spin * y, v + spin * x

    flow = cs.Flow(velocity, [(-3.5, 3.5)] * 2)
    first = cs.find(flow, duration=20, step=10, boxes=70, points_per_box=25).to_dataframe().iloc[0]
    assert np.hypot(first.x, first.y) < 0.1 and first.radius < 1


def test_a_small_region_of_a_global_file_needs_few_boxes():
    data = ocean_dataset(8, lon=np.arange(0, 360, 0.5), lat=np.arange(-70, 70.1, 0.5))
    result = cs.find(data, region=(12.6, 16.2, 31.6, 34.8), box_size=0.04, points_per_box=16)
    assert result.to_dataframe().lon[0] == pytest.approx(14.6, abs=0.1)
    assert (
        int(re.search(r"(\d+) MB", cs.inspect(data, region=(14, 15, 33, 34), box_size=0.005))[1])
        < 999
    )


@pytest.mark.parametrize("shift", [0, -14.5])  # the second puts the eddy on the file's seam
def test_a_small_region_holds_only_the_velocity_around_it(shift):
    small = ocean_dataset(8, lon=np.arange(5, 25, 0.25), lat=np.arange(25, 41, 0.25))
    small = small.assign_coords(lon=small.lon.copy(data=small.lon + shift))
    axes = {"lon": np.arange(0, 360, 0.25), "lat": np.arange(-70, 70, 0.25)}
    whole = small.assign_coords(lon=small.lon.copy(data=small.lon % 360)).astype("float32")
    flow = cs.read(whole.reindex(axes, fill_value=0.01))
    region = (12.6 + shift, 16.2 + shift, 31.6, 34.8)
    options = {"region": region, "box_size": 0.05, "points_per_box": 16, "duration": "8d"}
    assert "followed within" in cs.inspect(flow, **options)
    assert not flow._frames
    ours, expected = (cs.find(each, **options).to_dataframe() for each in (flow, small))
    for column, tolerance in {"lon": 0.01, "lat": 0.01, "radius": 2, "coherence": 0.01}.items():
        assert ours[column].to_numpy() == pytest.approx(expected[column], abs=tolerance)


@pytest.mark.parametrize(("region", "whole"), [((-4, 6, -34, -28), False), ((0, 8, 80, 84), True)])
def test_only_a_region_near_a_pole_has_velocity_all_round_it(region, whole):
    data = ocean_dataset(2, lon=np.arange(0, 360, 0.5), lat=np.arange(-90, 90.1, 0.5))
    west, east = re.search(
        r"followed within (.*?),(.*?),", cs.inspect(data, region=region)
    ).groups()
    assert (float(east) - float(west) == 360) == whole


def test_a_small_region_far_inland_is_called_land():
    data = ocean_dataset(2, lon=np.arange(0, 360, 1.0), lat=np.arange(-60, 60, 1.0))
    with pytest.raises(cs.CohsetsError, match="only land"):
        cs.find(data.where(data.lon < 90), region=(200, 201, 0, 1), box_size=0.01)


def test_fluid_that_outruns_the_part_that_is_held_is_explained():
    axes = {"lon": np.arange(0, 360, 1.0), "lat": np.arange(-60, 60, 1.0)}
    wind = ocean_dataset(4, lambda t, lon, lat: (t / 2000 + 0.01 * lat, 0 * lat), **axes)
    with pytest.warns(cs.CohsetsWarning) as caught:
        cs.find(wind, region=(10, 14, 0, 4), duration="4d")
    assert "100% left the part of the data that is followed, -80,104" in str(caught[1].message)
    assert "too fast for air" in str(caught[0].message)


def test_regions_that_nearly_circle_the_globe():
    data = ocean_dataset(2, lon=np.arange(0, 360, 2.0), lat=np.arange(20, 50, 2.0))
    assert "region 0,360,30,40" in cs.inspect(data, region=(0, 358, 30, 40))
    assert "two pieces" in cs.inspect(ocean_dataset(2), region=(16, 12, 31, 35))


def test_doubtful_settings_and_data_are_named():
    data = ocean_dataset(16)
    with pytest.warns(cs.CohsetsWarning) as caught:
        cs.find(data.drop_isel(time=4), time_step="8d", **QUICK)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "--time-step is so long" in messages and "between 2020-01-04 and 2020-01-06" in messages
    with pytest.raises(cs.CohsetsError, match="units are probably wrong"):
        cs.find(data, units="km/s", duration="16d")


def test_trajectories_on_a_periodic_domain():
    def velocity(t, x, y):
        return swirl((x + 2) % 4 - 2, y, 0.5, 2)

    flow, times = cs.Flow(velocity, [(0, 4), (-2, 2)], periodic=(True, False)), np.arange(11.0)
    paths = flow.advect(np.random.default_rng(0).uniform((0, -2), (4, 2), (5000, 2)), times).T
    result = cs.find(
        cs.trajectories(times, paths, bounds=flow.bounds, periodic=flow.periodic), method="ulam"
    )
    assert (result.to_dataframe().x[0] + 2) % 4 == pytest.approx(2, abs=0.1)
    with pytest.warns(cs.CohsetsWarning) as caught:
        cs.find(cs.trajectories(times, paths), method="ulam")
    assert "If it is periodic" in str(caught[0].message)
