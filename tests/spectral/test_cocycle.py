import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

import cohsets as cs


def conjugated(diagonal, seed=0):
    """A cocycle whose Oseledets vectors at time n are the columns of `frame(n - 1)`."""
    size = len(diagonal)

    @functools.cache
    def frame(n):
        return np.eye(size) + 0.1 * np.random.default_rng([seed, n + 10**6]).random((size, size))

    return cs.Cocycle(lambda n: frame(n) * diagonal @ np.linalg.inv(frame(n - 1))), frame


def angle(a, b):
    assert a.shape == b.shape
    return linalg.subspace_angles(a, b).max()


@pytest.mark.filterwarnings("error")
def test_all_eight_vectors_of_the_exact_cocycle():
    cocycle, frame = conjugated(np.arange(8.0, 0, -1))
    for j in range(8):
        assert angle(cocycle.subspace(j + 1, 5, window=600, lead=300), frame(4)[:, [j]]) < 1e-10


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
@pytest.mark.filterwarnings("error")
def test_exponents_neither_underflow_nor_overflow(scale):
    diagonal = scale * np.array([50, 1, 1e-4])
    spectrum = conjugated(diagonal)[0].spectrum(window=400)
    np.testing.assert_allclose(spectrum.exponents, np.log(diagonal), rtol=0, atol=1e-3)


@pytest.mark.filterwarnings("error")
def test_multiplicities_and_the_kernel_of_a_non_invertible_cocycle():
    cocycle, frame = conjugated([3, 1, -1, 0.25, 0, 0])
    spectrum = cocycle.spectrum(window=100)
    assert spectrum.multiplicities.tolist() == [1, 2, 1, 2]
    np.testing.assert_allclose(np.exp(spectrum.exponents), [3, 1, 0.25, 0], rtol=5e-3)
    np.testing.assert_allclose(spectrum.gaps, np.log([3, 4, np.inf, np.inf]), rtol=5e-3)
    for number, columns in enumerate([[0], [1, 2], [3], [4, 5]], 1):
        basis = cocycle.subspace(number, window=60, lead=30)
        assert angle(basis, frame(-1)[:, columns]) < 1e-10
        assert cocycle.equivariance_error(number, window=60, lead=30) < 1e-10
    assert cocycle.spectrum(window=100, count=2).gaps[-1] == 0


def test_a_band_of_unresolved_exponents_shows_its_width():
    diagonal = np.exp([1, 0, -0.1, -0.2, -0.3])
    spectrum = cs.Cocycle(lambda k: np.diag(diagonal)).spectrum(window=10)
    np.testing.assert_allclose(spectrum.widths, [0, 0.3])
    np.testing.assert_allclose(spectrum.gaps, [1, np.inf])


def test_random_matrices_with_equal_exponents_share_a_subspace():
    logs = np.random.default_rng(0).normal([2, 0, 0], 0.5, (1000, 3))
    spectrum = cs.Cocycle([np.diag(row) for row in np.exp(logs)]).spectrum(window=1000)
    assert spectrum.multiplicities.tolist() == [1, 2]


@pytest.mark.filterwarnings("ignore:Subspace 2 may be mixed")
@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([3, 12, 40]), st.booleans())
def test_a_short_product_gives_the_papers_algorithm_2_to_rounding(seed, size, weighted):
    random = np.random.default_rng(seed)
    matrices, measure = random.random((4, size, size)) ** 8, random.uniform(0.2, 1, size)
    matrices += 0.1 * np.eye(size)
    cocycle = cs.Cocycle(matrices, start=-1, measure=measure if weighted else None)
    product = np.linalg.multi_dot(matrices[::-1])
    if weighted:
        product = product * np.sqrt(measure) / np.sqrt(product @ measure)[:, None]
    _, values, right = np.linalg.svd(product)
    exponents = cocycle.spectrum(-1, window=4, count=3, resolution=0).exponents
    np.testing.assert_allclose(np.exp(4 * exponents), values[:3], rtol=1e-7)
    expected = matrices[0] @ right[1]
    if weighted:
        expected = matrices[0] @ (np.sqrt(measure) * right[1]) / (matrices[0] @ measure)
    basis = cocycle.subspace(2, window=4, lead=1, resolution=0)
    assert angle(basis, expected[:, None]) < 1e-6


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(-50, 50), st.integers(1, 3))
def test_subspaces_are_equivariant(seed, time, number):
    cocycle = conjugated([4, -2, 1, 0], seed)[0]
    now, later = (cocycle.subspace(number, t, window=80, lead=40) for t in (time, time + 1))
    assert angle(cocycle.matrix(time) @ now, later) < 1e-10


def test_close_values_of_a_large_sparse_cocycle():
    size, random = 600, np.random.default_rng(0)
    stretch = np.exp(-1e-3 * np.arange(size))
    orders = [random.permutation(size) for _ in range(6)]
    matrices = [sparse.csr_array((stretch, (orders[k + 1], orders[k]))) for k in range(5)]
    spectrum = cs.Cocycle(matrices).spectrum(window=5, count=4, resolution=0)
    np.testing.assert_allclose(spectrum.exponents, -1e-3 * np.arange(4), atol=1e-12)


def test_the_equivariance_error_of_the_circle_maps_falls_and_stays_down():
    maps = cs.systems.aperiodic_maps()
    cocycle = cs.Cocycle.from_dynamics(maps, maps.grid(100), weighted=False)
    errors = [
        cocycle.equivariance_error(2, window=2 * lead, lead=lead)
        for lead in (10, 19, 80, 100, 120, 140, 160, 180, 200)
    ]
    np.testing.assert_allclose(errors[:2], [6.9e-4, 1e-5], rtol=0.05)
    assert max(errors[2:]) < 1e-9


@pytest.mark.parametrize(
    ("window", "lead", "message"), [(100, 2, "needs a lead of at least 13"), (52, 50, "above")]
)
def test_a_gap_too_small_for_the_window_or_lead_is_reported(window, lead, message):
    with pytest.warns(cs.CohsetsWarning, match=message):
        cs.Cocycle(lambda k: np.diag([1, 0.9, 0.81])).subspace(2, window=window, lead=lead)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cs.Cocycle(np.eye(3)), "lambda k: matrix"),
        (lambda: cs.Cocycle([np.eye(2)] * 9).subspace(1, window=4, lead=2), "time -2 is needed"),
        (lambda: cs.Cocycle([np.ones((2, 3))]).spectrum(window=1), "square"),
        (lambda: cs.Cocycle([np.eye(2), np.eye(3)]).spectrum(window=2), "one size"),
        (lambda: cs.Cocycle([np.eye(2) * np.nan]).spectrum(window=1), "finite real"),
        (lambda: cs.Cocycle([np.eye(2) * 1j]).spectrum(window=1), "finite real"),
        (lambda: cs.Cocycle([-np.eye(2)], measure=[1, 1]).spectrum(window=1), "0 or more"),
        (lambda: cs.Cocycle([np.eye(2)], measure=[1]).spectrum(window=1), "one entry per row"),
        (lambda: cs.Cocycle([np.eye(2)]).spectrum(window=1, count=3), "from 1 to 2"),
        (lambda: cs.Cocycle([np.eye(2)]).spectrum(window=0.5), "whole number"),
        (lambda: cs.Cocycle(lambda k: np.eye(2)).subspace(1, window=2, lead=3), "lead from 0"),
        (lambda: cs.Cocycle(lambda k: np.eye(2)).subspace(0, window=4, lead=2), "from 1"),
        (lambda: cs.Cocycle(lambda k: np.eye(2)).subspace(2, window=4, lead=2), "only 1 apart"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cs.CohsetsError, match=message):
        call()
