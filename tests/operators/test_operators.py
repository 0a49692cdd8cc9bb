import numpy as np
import pytest
from flows import vortex_flow
from scipy import sparse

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


@pytest.fixture(scope="module")
def squeezing():
    flow = cs.Flow(
        lambda t, x, y: (np.sin(y + t) + 0.4 * np.sin(x), 0.6 * np.cos(x - 2 * t)),
        [(0, 2 * np.pi)] * 2,
        periodic=True,
    )
    grid = flow.grid((26, 20))
    return grid, [cs.ulam(flow, grid, (t, t + 1)).matrix for t in (0, 1)]


@pytest.mark.parametrize(("tolerance", "error"), [(1e-10, 1e-7), (1e-5, 1e-2)])
def test_modes_of_a_lazy_product_match_the_dense_definition(squeezing, tolerance, error):
    grid, factors = squeezing
    product, p = (factors[1] @ factors[0]).toarray(), grid.measure / grid.measure.sum()
    q = product @ p
    _, values, right = np.linalg.svd(product * np.sqrt(p) / np.sqrt(q)[:, None])
    found = cs.modes(factors, 5, grid=grid, tolerance=tolerance)
    assert found.values == pytest.approx(values[:5], abs=tolerance)
    assert found.values[0] == pytest.approx(1)
    assert np.abs(found.initial) == pytest.approx(np.abs(right[:5] / np.sqrt(p)).T, abs=error)
    pushed = product @ (p[:, None] * found.initial) / q[:, None]
    assert pushed == pytest.approx(found.final * found.values, abs=error)
    plain = cs.modes(factors, 3, weighted=False).values
    assert plain == pytest.approx(np.linalg.svd(product)[1][:3])


def test_unequal_boxes_are_weighted_by_their_areas():
    grid = cs.Grid([(0, 30), (0, 60)], (2, 3), spherical=True)
    matrix = np.random.default_rng(0).dirichlet(np.ones(6), 6).T
    second = cs.modes(matrix, 2, grid=grid).initial[:, 1]
    shares = grid.measure / grid.measure.sum()
    assert (shares @ second, shares @ second**2) == pytest.approx((0, 1))


def test_the_solver_copes_with_repeated_and_tiny_values():
    values = np.concatenate([[1, 1, 1, 0.5, 1e-3], np.geomspace(1e-4, 1e-9, 995)])
    matrix = sparse.diags_array(np.random.default_rng(0).permutation(values))
    assert cs.modes(matrix, 5, weighted=False).values == pytest.approx(values[:5], rel=1e-6)


@pytest.mark.parametrize(
    "values",
    [
        1 - np.linspace(0, 1, 700) ** 1.2,
        np.r_[1, np.linspace(0.3, 0, 699)],
        np.r_[1, 1, 1, 1, 0.99, np.linspace(0.98, 0, 695)],
        np.r_[1, 0.5, 0.1, 1e-2, 1e-3, np.zeros(695)],
        np.ones(700),
        np.zeros(700),
    ],
    ids=["crowded", "one apart", "repeated", "low rank", "all equal", "zero"],
)
@pytest.mark.parametrize("scale", [1, 1e-12, 1e12])
def test_a_full_matrix_of_any_spectrum_gives_its_own_values_and_vectors(values, scale):
    left, right = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 700, 700)))[0]
    matrix = left * values @ right
    found = cs.modes(matrix * scale, 5, weighted=False)
    assert found.values / scale == pytest.approx(values[:5], abs=1e-8)
    assert found.initial.T @ found.initial == pytest.approx(np.eye(5), abs=1e-9)
    squared = matrix.T @ matrix @ found.initial
    assert squared == pytest.approx(found.initial * values[:5] ** 2, abs=1e-8)


def test_seba_unmixes_rotated_indicators():
    indicators = np.repeat(np.eye(4), [30, 20, 10, 40], axis=0)[:, :3]
    features = cs.seba(indicators @ np.random.default_rng(0).normal(size=(3, 3)))
    assert features[:, np.argsort(features.argmax(axis=0))] == pytest.approx(indicators, abs=1e-9)


def test_ftle_of_a_saddle_is_its_rate():
    flow = cs.Flow(lambda t, x, y: (0.3 * x, -0.7 * y), [(-1, 1), (-1, 1)])
    grid = flow.grid((8, 5))
    assert cs.ftle(flow, grid, (0, 2), time_step=0.1) == pytest.approx(np.full((8, 5), 0.3), 1e-4)
    assert cs.ftle(flow, grid, (2, 0), time_step=0.1) == pytest.approx(np.full((8, 5), 0.7), 1e-4)
