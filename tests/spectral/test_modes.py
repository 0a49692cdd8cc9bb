import numpy as np
import pytest
from scipy import sparse

import cohsets as cs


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


@pytest.fixture(scope="module")
def rotations():
    return np.linalg.qr(np.random.default_rng(0).normal(size=(2, 700, 700)))[0]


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
def test_a_full_matrix_of_any_spectrum_gives_its_own_values_and_vectors(values, scale, rotations):
    left, right = rotations
    matrix = left * values @ right
    found = cs.modes(matrix * scale, 5, weighted=False)
    assert found.values / scale == pytest.approx(values[:5], abs=1e-8)
    assert found.initial.T @ found.initial == pytest.approx(np.eye(5), abs=1e-9)
    squared = matrix.T @ (matrix @ found.initial)
    assert squared == pytest.approx(found.initial * values[:5] ** 2, abs=1e-8)
