"""Sets from sparse tracks, through `find` and `track`."""

import numpy as np
import pytest
import shapely

import cohsets as cs
from cohsets._analysis.planning.sparse_tracks import sustained
from cohsets._dynamics.fixes import trusted_positions

TIMES = np.arange(5.0)
CYLINDER = {"bounds": [(0, 4), (-2, 2)], "periodic": (True, False)}


def vortex_paths(count, reach=2.0):
    """A vortex at the origin, in calm fluid. Shape (2, tracks, times)."""
    x, y = np.random.default_rng(0).uniform(-reach, reach, (2, count, 1))
    rate = 4 * np.exp(-(x**2 + y**2) / 0.5)
    turned = (x + 1j * y) * np.exp(1j * rate * TIMES)
    return np.array([turned.real, turned.imag])


@pytest.fixture(scope="module")
def on_the_seam():
    paths = vortex_paths(250)
    paths[0] %= 4
    paths[:, :25, :1] = paths[:, 25:50, 3:] = np.nan  # late starts, and deaths
    return paths, cs.find(cs.trajectories(TIMES, paths, **CYLINDER), start=0, duration=4)


def test_a_vortex_is_the_only_set_in_calm_water(on_the_seam):
    _, result = on_the_seam
    rows = result.to_dataframe()
    assert set(rows.set) == {1} and result.settings["method"] == "laplacian"
    assert np.hypot((rows.x + 2) % 4 - 2, rows.y).max() < 0.2
    last = rows.iloc[-1]
    assert last.retained > max(0.8, last.control) and last.stability > 0.6
    assert "too sparse for boxes" in result.to_xarray().notes


def test_members_are_inside_the_outline(on_the_seam):
    paths, result = on_the_seam
    data = result.to_xarray()
    members = data.member_track[data.member_time == 0].values.astype(int)
    ring = np.array([data.outline_x, data.outline_y])[:, : int(data.outline_count[0])]
    x, y = paths[:, members, 0]
    x = (x - ring[0].mean() + 2) % 4 - 2 + ring[0].mean()
    outline = shapely.Polygon(ring.T)
    assert len(members) > 15 and shapely.contains_xy(outline, x, y).all()
    assert outline.exterior.is_ccw and outline.area == pytest.approx(float(data.row_area[0]))


def test_dead_drifters_have_met_no_land(on_the_seam):
    data = on_the_seam[1].to_xarray()
    assert (float(data.lost_land[0]), float(data.lost_gap[0])) == (0, pytest.approx(25 / 225))


def test_a_vortex_is_tracked_over_the_pole():
    x, y = 5 * vortex_paths(200, reach=1.3)
    x = x + TIMES - 2
    paths = np.degrees(np.arctan2(y, x)), 90 - np.hypot(x, y)
    rows = cs.track(cs.trajectories(TIMES, paths, spherical=True), window=3, step=2).to_dataframe()
    rows = rows[rows.set == 1]
    assert rows.time.tolist() == [0, 2, 4]
    along = (90 - rows.lat) * np.cos(np.radians(rows.lon))
    assert along.tolist() == pytest.approx([-2, 0, 2], abs=1)


def walks(rng):
    return rng.random((2, 120, 1)) + 0.07 * rng.standard_normal((2, 120, 5)).cumsum(axis=2)


def shuffled(rng):
    return np.stack([rng.permutation(p, axis=1) for p in vortex_paths(120).transpose(2, 0, 1)], 2)


def rigid(rng):
    turned = (rng.random((120, 1)) + 1j * rng.random((120, 1))) * np.exp(1j * TIMES)
    return turned.real, turned.imag


@pytest.mark.parametrize(
    ("paths", "cause"),
    [(walks, "as in diffusion"), (shuffled, "as in diffusion"), (rigid, "as one body")],
)
def test_no_set_comes_with_its_cause_and_a_number_of_tracks(paths, cause):
    with pytest.warns(cs.CohsetsWarning) as caught:
        result = cs.find(
            cs.trajectories(TIMES, paths(np.random.default_rng(0))), duration=4, step=4
        )
    assert len(result) == 0
    assert cause in str(caught[-1].message) and "would take about 480" in str(caught[-1].message)


def test_clusters_are_not_taken_for_a_fine_survey():
    rng = np.random.default_rng(0)
    paths = 300 * rng.random((2, 4, 1)).repeat(15, axis=1) + rng.standard_normal((2, 60, 5))
    with pytest.warns(cs.CohsetsWarning, match=r"clusters that cover 0\.\d+% of the area"):
        assert len(cs.find(cs.trajectories(TIMES, paths), duration=4, step=4)) == 0


def test_options_for_boxes_are_said_to_be_ignored(tmp_path, caplog):
    caplog.set_level("INFO", "cohsets")
    with pytest.warns(cs.CohsetsWarning) as caught:
        cs.find(cs.trajectories(TIMES, vortex_paths(31)), step=4, diffusion=0.1, cache=tmp_path)
    assert any("ignores --diffusion" in str(each.message) for each in caught)
    assert "keeps no cache" in caplog.text


def test_the_window_lasts_while_new_tracks_replace_the_old():
    days = np.arange(41.0)
    places, handover = np.random.default_rng(0).random((2, 39, 1)), np.arange(1, 40)[:, None]
    old, new = (np.where(seen, places, np.nan) for seen in (days <= handover, days >= handover))
    assert sustained(cs.trajectories(days, old), 0) == 21
    assert sustained(cs.trajectories(days, np.concatenate([old, new], axis=1)), 0) == 40


def test_a_handful_of_tracks_is_refused():
    with pytest.raises(cs.CohsetsError, match=r"12 of 12 .* at least 30"):
        cs.find(cs.trajectories(TIMES, vortex_paths(12)))


def test_a_missing_fix_is_bridged_only_where_the_track_is_straight():
    paths = vortex_paths(400) / 4 + 0.5
    fast, calm = (f(np.abs(np.hypot(*paths[..., 0] - 0.5) - 0.13)) for f in (np.argmin, np.argmax))
    paths[:, [fast, calm], 2] = np.nan
    positions = trusted_positions(cs.trajectories(TIMES, paths), 2.0)
    assert np.flatnonzero(np.isnan(positions[:, 0])).tolist() == [fast]
