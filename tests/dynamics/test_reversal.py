import pickle

import numpy as np
import pytest
from flows import DAY, ocean_dataset

import cohsets as cs

AXES = np.linspace(12.5, 16.5, 33), np.linspace(31.5, 35, 29)


def stirring(t, x, y):
    return 0.2 * np.sin(3 * y + t), 0.1 * t * np.cos(2 * x)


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


def test_reversed_tracks_keep_their_places():
    floats = cs.trajectories([0, 1, 3, 1, 2], ([0, 1, 5, 7, 8], [0, 2, 2, 1, 3]), ids=list("aaabb"))
    for time in (0.5, 1.5, 3):
        np.testing.assert_array_equal(floats.reversed().positions(-time), floats.positions(time))
