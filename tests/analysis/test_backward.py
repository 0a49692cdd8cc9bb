import math
import pickle

import numpy as np
import pytest
import xarray as xr
from flows import DAY, ocean_dataset
from synthetic import resolved, tracks

import cohsets as cs
from cohsets._analysis.collecting.backward import turned_round
from cohsets._analysis.planning.span import start_and_duration

AXES = np.linspace(12.5, 16.5, 33), np.linspace(31.5, 35, 29)


def test_backward_is_forward_in_the_flow_played_in_reverse():
    data = ocean_dataset(12, lon=AXES[0], lat=AXES[1])
    rewound = (-data).isel(time=slice(None, None, -1)).assign_coords(time=data.time)
    options = {"duration": "10d", "step": "4d", "box_size": 0.1, "points_per_box": 16}
    result = cs.find(data, backward=True, **options)
    found, forward = result.to_dataframe(), cs.find(rewound, **options).to_dataframe()[::-1]
    assert found["time"].dt.day.tolist() == [3, 5, 9, 13]
    for name in ("lon", "lat", "area", "coherence"):
        np.testing.assert_allclose(found[name], forward[name], rtol=1e-3)
    np.testing.assert_allclose(found["vorticity"], -forward["vorticity"], rtol=1e-2)
    assert set(found["polarity"]) == {"anticyclonic"} and set(found["rotation"]) == {-1}
    assert result.settings["start"] == "2020-01-03T00:00:00" and result.settings["backward"]
    last = result.to_xarray().isel(time=-1).sel(lon=14.12, lat=33.2, method="nearest")
    assert last["label"] == 1 and last["vorticity"] < 0


@pytest.mark.parametrize("kind", ["formula", "grid"])
def test_reversed_flows_undo_their_paths_after_pickling(kind):
    if kind == "grid":
        flow, start, span = cs.read(ocean_dataset(3, lon=AXES[0], lat=AXES[1])), (14.3, 33), DAY
    else:
        flow, start, span = cs.Flow(stirring, [(0, 2), (0, 1)]), (0.7, 0.4), 1.0
    times = max(flow.time_range[0], 0) + span * np.array([0.3, 2.1])
    end = flow.advect([start], times)[-1]
    reverse = pickle.loads(pickle.dumps(flow.reversed()))
    np.testing.assert_allclose(reverse.advect(end, -times[::-1])[-1], [start], atol=2e-4)


def stirring(t, x, y):
    return 0.2 * math.sin(3 * y + t), 0.1 * t * math.cos(2 * x)


def test_reversed_tracks_keep_their_places():
    floats = cs.trajectories([0, 1, 3, 1, 2], ([0, 1, 5, 7, 8], [0, 2, 2, 1, 3]), ids=list("aaabb"))
    for time in (0.5, 1.5, 3):
        np.testing.assert_array_equal(floats.reversed().positions(-time), floats.positions(time))


def test_turning_a_track_round_swaps_its_events_and_keeps_each_outline_with_its_row():
    dataset = resolved(tracks(), coreless=[2], doubts={1: "small;diverging"})
    turned = turned_round(dataset)
    assert (np.diff(turned["time"]) > 0).all() and (turned.window_start < turned.window_end).all()
    events = zip(turned["event_kind"].values, turned["event_set"].values, strict=True)
    assert list(events) == [("split", 4), ("birth", 2), ("merge", 4), ("death", 3)]
    assert turned["row_doubts"][0] == "small;converging" and "sink" in turned.attrs["doubts"]
    contents = cs.Result(turned)._contents
    for family in (contents.outlines, contents.cores):
        middles = [family.rings(row)[0][:, 0].mean() for row in family.owners]
        np.testing.assert_allclose(middles, turned["row_lon"][family.owners], atol=1e-6)
    xr.testing.assert_equal(turned_round(turned), dataset)


@pytest.mark.parametrize(
    ("backward", "given", "expected"),
    [
        (False, {"end": 8}, (2, 6)),
        (False, {"end": 8, "duration": 3}, (5, 3)),
        (False, {"start": 4, "end": 8}, (4, 4)),
        (False, {"end": 8, "window": 4, "lead": 1}, (5, 3)),
        (True, {"end": 10, "lead": 1}, "up to 11 is not within"),
        (True, {"duration": 3}, (None, 3)),
        (True, {"end": 8}, (-8, None)),
        (True, {"start": 4}, (-10, 6)),
        (True, {"start": 4, "duration": 3}, (-7, 3)),
        (True, {"start": 9, "duration": 3}, "from 9 up to 12 is not within.*from 2 to 10"),
        (True, {"duration": 9}, "from 1 up to 10 is not within"),
        (True, {"start": 10}, "earlier time as --start"),
        (False, {"start": 3, "end": 8, "duration": 2}, "disagree"),
    ],
)
def test_any_two_of_start_end_and_duration(backward, given, expected):
    floats = cs.trajectories([2, 10], ([[0, 1]], [[0, 1]]))
    if isinstance(expected, str):
        with pytest.raises(cs.CohsetsError, match=expected):
            start_and_duration(floats, backward, **given)
    else:
        assert tuple(start_and_duration(floats, backward, **given).values()) == expected


def test_a_map_is_refused():
    with pytest.raises(cs.CohsetsError, match="is a map, which cannot be run backward"):
        cs.find(cs.systems.standard_map(), backward=True)
