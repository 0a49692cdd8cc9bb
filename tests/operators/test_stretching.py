import numpy as np
import pytest

import cohsets as cs


def test_ftle_of_a_saddle_is_its_rate():
    flow = cs.Flow(lambda t, x, y: (0.3 * x, -0.7 * y), [(-1, 1), (-1, 1)])
    grid = flow.grid((8, 5))
    assert cs.ftle(flow, grid, (0, 2), time_step=0.1) == pytest.approx(np.full((8, 5), 0.3), 1e-4)
    assert cs.ftle(flow, grid, (2, 0), time_step=0.1) == pytest.approx(np.full((8, 5), 0.7), 1e-4)
