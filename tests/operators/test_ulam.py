import numpy as np
import pytest
from flows import vortex_flow

import cohsets as cs


def test_a_column_says_where_its_box_goes():
    flow = cs.Flow(lambda t, x, y: (1.3, 0), [(0, 5), (0, 2)], periodic=(True, False))
    first, second = cs.ulam(flow, flow.grid((5, 2)), (0, 1, 2)).matrices
    assert first.toarray()[:, 1] == pytest.approx([0, 0, 0, 0.7, 0, 0.3, 0, 0, 0, 0])
    assert second.toarray()[:, 8] == pytest.approx([0, 0, 0.4, 0, 0.6, 0, 0, 0, 0, 0])


def test_masked_boxes_and_undefined_velocity_are_land():
    flow = cs.Flow(lambda t, x: 1 + 0 * np.sqrt(x - 1), [(0, 10)])
    result = cs.ulam(flow, flow.grid(10, mask=lambda x: abs(x - 5.5) > 0.1), (0, 1), time_step=0.5)
    assert [*result.lost_land, *result.lost_edge] == pytest.approx([2 / 9, 1 / 9])


def test_the_chosen_step_keeps_within_a_tenth_of_a_box():
    flow = vortex_flow()
    grid = flow.grid((80, 60))
    step = cs.ulam(flow, grid, (0, 10), points_per_box=1).time_step
    exact = flow.advect(grid.centres, (0, 10), time_step=0.01)

    def error(step):
        wrong = flow.advect(grid.centres, (0, 10), time_step=step) - exact
        return np.quantile(np.linalg.norm(wrong[1], axis=1), 0.99) / 0.05

    assert error(step) < 0.1 < error(2.5 * step)


def test_float32_is_chosen_only_where_it_is_enough():
    def precision(offset):
        flow = cs.Flow(
            lambda t, x, y: (np.sin(y), np.cos(x - offset)), [(offset, offset + 3), (0, 3)]
        )
        return cs.ulam(flow, flow.grid((30, 30)), (0, 2), points_per_box=1).precision

    assert (precision(0), precision(1e6)) == ("float32", "float64")


def test_trajectories_give_shares_and_never_bridge_a_long_gap():
    times = np.arange(12.0)
    x = np.array([0.5 + 0.1 * times, 0.6 + 0.2 * times, 0.7 + 0 * times, 0.8 + 0 * times])
    x[3, 2:9] = np.nan
    result = cs.ulam(cs.trajectories(times, [x]), cs.Grid([(0, 3)], 3), (0, 5.5, 11))
    assert result.matrices[0].toarray()[:, 0] == pytest.approx([0.25, 0.5, 0])
    assert (result.lost_gap[0], result.lost_land[0]) == (0.25, 0)
    assert result.seeded.tolist() == [True, False, False]
