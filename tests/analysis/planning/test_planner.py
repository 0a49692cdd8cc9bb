"""Plans and tiles, for which no point need move."""

import numpy as np
import pytest
import xarray as xr

import cohsets as cs
from cohsets._analysis.planning.options import Options
from cohsets._analysis.planning.planner import make_plan
from cohsets._analysis.planning.tiles import by_tile, tiles
from cohsets._runtime.runner import Runner

SHEAR = cs.Flow(lambda t, x, y: (y, 0 * x), [(0, 2), (0, 1)])


def planned(dynamics, tracking=False, **options):
    return make_plan(dynamics, Options(**options), tracking, Runner())


def test_find_has_one_window_that_starts_a_lead_early_and_reports_its_end():
    (window,) = planned(SHEAR, start=5, duration=7, step=3, lead=2).windows()
    assert window.reported.tolist() == [5, 8, 11, 12]
    assert window.times[[0, -1]].tolist() == [3, 12]
    assert window.times[window.judged][[0, -1]].tolist() == [5, 12]


def test_the_windows_of_track_stay_in_the_record_and_report_each_time_once():
    windows = planned(SHEAR, True, start=0, duration=12, window=6, step=2, lead=2).windows()
    assert [(w.start, w.times[-1]) for w in windows] == [(0, 6), (2, 8), (4, 10), (6, 12)]
    assert [w.reported.tolist() for w in windows] == [[0, 2], [4], [6], [8, 10, 12]]


@pytest.fixture(scope="module")
def globe():
    axes = {
        "time": np.array(["2020-01-01", "2020-01-02"], "M8[ns]"),
        "lat": np.arange(-80.0, 81),
        "lon": np.arange(360.0),
    }
    east = xr.DataArray(np.zeros((2, 161, 360)), axes, attrs={"units": "m/s"})
    return cs.read(xr.Dataset({"u": east + 0.2 * np.sin(east.lat / 2), "v": east}))


def test_tiles_are_fixed_to_the_globe_and_cover_a_region_across_the_date_line(globe):
    wide, narrow = (
        planned(globe, duration=86400.0, region=region)
        for region in ((140, -120, -20, 50), (171, -163, 3, 24))
    )
    own = {(tile.bounds, tile.spacing) for tile in tiles(narrow, None)}
    assert own < {(tile.bounds, tile.spacing) for tile in tiles(wide, None)}
    points = np.random.default_rng(0).uniform((171, 3), (197, 24), (200, 2))
    groups = by_tile(narrow, points)
    assert len(groups) > 1 and {(tile.bounds, tile.spacing) for tile in groups} <= own
    assert sorted(k for group in groups.values() for k in group) == list(range(200))
