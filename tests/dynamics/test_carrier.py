import dataclasses

import numpy as np
import pytest

import cohsets as cs
from cohsets._dynamics.carrier import WHOLE, carried
from cohsets._dynamics.flow_map import FlowMap

POINTS = np.random.default_rng(0).uniform(0, 9, (2, 5000))


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_compiled_code_carries_as_the_interpreter_does(dtype):
    axes, times = [np.arange(10.0)] * 2, np.linspace(0, 2, 3)
    u = np.broadcast_to(axes[1][:, None] / 9, (2, 10, 10))
    flow_map = cs.gridded_flow([0, 2], axes, [u, 0 * u]).flow_map(times, 0.25, dtype)
    paths = flow_map(POINTS)
    kept = np.isfinite(paths[-1, 0])
    assert 0.8 < kept.mean() < 0.95
    assert paths[-1, 0, kept] == pytest.approx(([1, 2 / 9] @ POINTS)[kept], abs=0.02)
    for each in flow_map, dataclasses.replace(flow_map, carrier=None):
        assert np.array_equal(each.lend(carried, POINTS, WHOLE), paths, equal_nan=True)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_in_a_flow_map_passes_through_compiled_code(error):
    def failing(points):
        raise error("the user's own")

    with pytest.raises(error, match="the user's own"):
        FlowMap(failing, 3).lend(carried, POINTS, WHOLE)
