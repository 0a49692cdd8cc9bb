from unittest import mock

import numpy as np
import pytest
from flows import BIRTH, DAY, DEATH, SPLIT, eddy_centre, four_lives, ocean_dataset

import cohsets as cs

WINDOW = 10


@pytest.fixture(scope="module")
def lives():
    options = {"duration": 45, "window": WINDOW, "step": 2.5, "points_per_box": 16}
    with mock.patch("cohsets._dynamics.forcing.SURVEY_TIMES", 256):  # it has no pulse to find
        return cs.track(four_lives(), boxes=(72, 54), **options)


def number_at(result, time, x, y):
    rows = result.to_dataframe().query("time == @time")
    (number,) = rows.set[np.hypot(rows.x - x, rows.y - y) < 0.3]
    return number


def test_each_vortex_has_one_identity(lives):
    rows = lives.to_dataframe()
    assert len(lives) == 5
    lasting = rows[rows.set == number_at(lives, 0, 1.5, 4.5)]
    assert lasting.time.tolist() == np.arange(0, 46, 2.5).tolist()
    assert lasting.x.to_numpy() == pytest.approx(1.5 + 0.01 * lasting.time, abs=0.06)
    assert lasting.coherence.min() > 0.85


def test_each_event_is_dated_to_half_a_window(lives):
    events = lives.events.set_index("event")
    assert sorted(events.index) == ["birth", "death", "split"]
    times = events.time[["death", "birth", "split"]].tolist()
    assert times == pytest.approx([DEATH, BIRTH, SPLIT], abs=WINDOW / 2)
    assert events.set["death"] == number_at(lives, 0, 5.5, 4.5)
    assert events.set["birth"] == number_at(lives, 45, 1.5, 1.5)
    assert events.other["split"] == number_at(lives, 0, 5.5, 1.5)
    children = {number_at(lives, 45, x, 1.5) for x in (4.6, 6.4)}
    assert children == {events.set["split"], events.other["split"]}


def test_a_track_is_stored_whole(lives, tmp_path):
    loaded = cs.load(lives.save(tmp_path))
    assert loaded.events.equals(lives.events)
    label, rows = loaded.to_xarray().label, loaded.to_dataframe()
    areas = [float((label.sel(time=row.time) == row.set).sum()) / 81 for row in rows.itertuples()]
    assert areas == pytest.approx(rows.area.tolist(), rel=0.05)


def test_a_set_is_followed_out_of_the_region():
    options = {"window": "10d", "step": "10d", "box_size": 0.125, "points_per_box": 36}
    result = cs.track(ocean_dataset(70), region=(13.3, 16, 32, 34.5), **options)
    rows = result.to_dataframe()
    assert rows.set.tolist() == [1] * 8
    assert rows.lon.to_numpy() == pytest.approx(eddy_centre(10 * DAY * np.arange(8))[0], abs=0.06)
    assert result.events.empty


@pytest.mark.parametrize(
    ("options", "message"),
    [({"window": "30d"}, "longer than the record"), ({"window": "4d", "step": "5d"}, "--step")],
)
def test_windows_that_do_not_fit_are_refused(options, message):
    with pytest.raises(cs.CohsetsError, match=message):
        cs.track(ocean_dataset(8), **options)
