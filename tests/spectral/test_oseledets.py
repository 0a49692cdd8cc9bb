import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cohsets as cs

IGNORE_TRUST = pytest.mark.filterwarnings("ignore::cohsets.CohsetsWarning")


def digits(rows):
    return np.array([[int(digit) for digit in row] for row in rows.split()])


def steps(maps, grid, count, **options):
    return [cs.ulam(maps, grid, (k, k + 1), **options).matrix for k in range(count)]


def test_the_single_markov_map():
    maps = cs.systems.single_map()
    grid = maps.grid(6)
    (matrix,) = steps(maps, grid, 1, points_per_box=3)
    printed = digits("110100 111000 111000 001011 000111 000111")
    np.testing.assert_allclose(3 * matrix.toarray(), printed)
    found = cs.eigenfunctions(matrix, 3, order="modulus")
    np.testing.assert_allclose(found.values, [1, (1 + 2**0.5) / 3, (1 - 2**0.5) / 3])
    half = cs.coherent_family(found.functions[:, :, 1], matrix, grid)
    assert half.sets.tolist() in ([[True] * 3 + [False] * 3], [[False] * 3 + [True] * 3])
    assert half.coherence == pytest.approx([8 / 9])


def test_the_periodic_maps_by_eigenfunctions_and_by_algorithm_2():
    maps = cs.systems.periodic_maps()
    grid = maps.grid(6)
    matrices = steps(maps, grid, 3, points_per_box=3)
    printed = [
        digits("000111 000111 011100 111000 111000 100011"),
        digits("001110 010101 110001 110001 101010 001110"),
        digits("000111 100011 100011 111000 011100 011100"),
    ]
    np.testing.assert_allclose([3 * matrix.toarray() for matrix in matrices], printed)
    found = cs.eigenfunctions(matrices, 3, order="modulus")
    np.testing.assert_allclose(found.values, [1, (13 + 233**0.5) / 54, (13 - 233**0.5) / 54])
    functions = found.functions[:, :, 1] * np.sign(found.functions[0, 0, 1])
    family = cs.coherent_family(functions, matrices, grid, sign=1)
    np.testing.assert_array_equal(family.sets, digits("111000 001110 100011"))
    other = cs.oseledets(maps, grid, range(3), window=90, lead=45, points_per_box=99).functions
    np.testing.assert_allclose(other[:, :, 1] * np.sign(other[0, 0, 1]), functions, atol=1e-10)


def test_complex_eigenvalues_are_kept_and_have_no_level_sets():
    turn = 0.9 * np.roll(np.eye(5), 1, axis=0) + 0.1 * np.eye(5)
    found = cs.eigenfunctions(turn, 2)
    assert found.values[1] == pytest.approx(0.1 + 0.9 * np.exp(2j * np.pi / 5))
    function = found.functions[0, :, 1]
    np.testing.assert_allclose(turn @ function, found.values[1] * function)
    with pytest.raises(cs.CohsetsError, match="complex"):
        cs.coherent_family(function, turn, cs.Grid([(0, 1)], 5))


@pytest.mark.filterwarnings("error")
def test_the_aperiodic_maps_give_the_papers_values():
    maps = cs.systems.aperiodic_maps()
    grid = maps.grid(100)
    found = cs.oseledets(maps, grid, range(7), window=20, lead=10, weighted=False)
    np.testing.assert_allclose(np.exp(found.exponents[0]), [1, 0.8391, 0.4659], atol=5e-5)
    assert found.equivariance_errors[0, 1] == pytest.approx(6.9e-4, rel=0.01)
    family = cs.coherent_family(found.functions[:, :, 1], found.matrices, grid)
    np.testing.assert_allclose(
        family.coherence, [0.891, 0.857, 0.867, 0.964, 0.901, 0.867], atol=5e-4
    )
    printed_starts = np.array([0.11, 0.12, 0.35, 0.07, 0.35, 0.35])[:, None]
    half_a_turn_on = (grid.centres[:, 0] - printed_starts - 0.5) % 1 < 0.47
    np.testing.assert_array_equal(family.sets[:6], half_a_turn_on)


@IGNORE_TRUST
@pytest.mark.parametrize("weighted", [True, False])
def test_a_flow_follows_algorithm_4_on_a_compressible_system(weighted):
    flow = cs.Flow(lambda t, x: 1 + 0.4 * np.sin(x + t), [(0, 2 * np.pi)], periodic=True)
    grid, options = flow.grid(12), {"time_step": 0.1, "precision": "float64"}
    found = cs.oseledets(flow, grid, 2, window=3, lead=1, weighted=weighted, **options)
    lead, window = (m.toarray() for m in cs.ulam(flow, grid, (1, 2, 4), **options).matrices)
    if weighted:
        window = window / np.sqrt(window.sum(axis=1, keepdims=True)).clip(1e-30)
        lead = lead / lead.sum(axis=1, keepdims=True)
    _, values, right = np.linalg.svd(window)
    expected, function = lead @ right[1], found.functions[0, :, 1]
    expected *= np.sign(expected @ function) / np.abs(expected).mean()
    np.testing.assert_allclose(function, expected, atol=1e-7)
    np.testing.assert_allclose(np.exp(3 * found.exponents[0]), values[:3])


@pytest.mark.filterwarnings("error")
def test_the_cylinder_flow_has_two_islands_that_the_flow_carries():
    flow = cs.systems.cylinder_flow()
    grid = flow.grid((60, 30))
    found = cs.oseledets(flow, grid, (0, 10), window=80, lead=40, time_step=0.2)
    assert found.equivariance_errors[0, 1] < 0.15
    centres = []
    for sign in (1, -1):
        pair = cs.coherent_family(found.functions[:, :, 1], found.matrices, grid, sign=sign)
        centres.append([*grid.centres[pair.sets[0]].mean(0), *grid.centres[pair.sets[1]].mean(0)])
        assert pair.coherence[0] > 0.9
    expected = [(1.67, 1.22, 4.06, 1.52), (4.81, 1.92, 0.92, 1.62)]
    np.testing.assert_allclose(sorted(centres), expected, atol=0.1)


@IGNORE_TRUST
@pytest.mark.parametrize("longer_lead", [True, False], ids=["proposition 1", "proposition 2"])
def test_the_functions_are_continuous_in_time(longer_lead):
    flow = cs.systems.double_gyre()
    options = {"window": 2, "weighted": False, "points_per_box": 1600, "time_step": 0.1}

    def function(delay):
        lead = 1 + delay * longer_lead
        return cs.oseledets(flow, flow.grid((8, 5)), 0.3 + delay, lead=lead, **options).functions

    now, *later = (function(delay)[0, :, 1] for delay in (0, 0.1, 0.01, 0.001))
    distances = [min(np.abs(now - f).mean(), np.abs(now + f).mean()) for f in later]
    assert distances[0] > 3 * distances[1] > 9 * distances[2] > 0


@settings(max_examples=15)
@given(st.floats(0.1, 5), st.integers(-20, 20), st.integers(0, 1000))
def test_mass_is_conserved_or_counted_as_lost(kick, time, seed):
    maps = cs.systems.standard_map(kick=kick)
    mask = np.random.default_rng(seed).random((9, 7)) < 0.8
    options = {"points": "random", "points_per_box": 20, "seed": seed}
    whole = cs.Cocycle.from_dynamics(maps, maps.grid((9, 7)), **options).matrix(time)
    np.testing.assert_allclose(whole.sum(axis=0), 1)
    part = cs.ulam(maps, maps.grid((9, 7), mask), (time, time + 1), **options)
    assert part.matrix.sum() / mask.sum() + part.lost_land[0] == pytest.approx(1)


def warnings_of(dynamics, shape, times, **options):
    with pytest.warns(cs.CohsetsWarning) as caught:
        cs.oseledets(dynamics, dynamics.grid(shape), times, **options)
    return " ".join(str(warning.message) for warning in caught)


def test_settings_that_are_too_small_are_reported():
    gyre, maps = cs.systems.double_gyre(), cs.systems.aperiodic_maps()
    assert "box where they began" in warnings_of(gyre, (8, 4), 0, window=0.02, lead=0.01)
    few = {"points_per_box": 1, "time_step": 0.1}
    assert "sampling noise" in warnings_of(gyre, (16, 8), 0, window=4, lead=2, **few)
    assert "needs a lead of" in warnings_of(maps, 100, 0, window=20, lead=1)
    assert "is not carried onto" in warnings_of(maps, 100, (0, 1), window=4, lead=0, count=4)
    assert "decays to nothing" in warnings_of(
        cs.systems.single_map(), 6, 0, window=4, lead=2, count=4, points_per_box=99
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": (1, 0)}, "increasing times"),
        ({"times": 0.5}, "whole number"),
        ({"window": 2.5}, "whole number"),
        ({"lead": 9}, "lead from 0"),
        ({"point_per_box": 9}, "no option 'point_per_box'"),
        ({"count": 0}, "count must"),
        ({"grid": 10}, r"\.grid\(shape\)"),
        ({"dynamics": cs.Map(lambda k, x: x + 5, [(0, 1)])}, "All mass is lost"),
    ],
)
def test_refusals(changes, message):
    arguments = {"dynamics": cs.systems.single_map(), "grid": cs.Grid([(0, 1)], 6), "times": 0}
    with pytest.raises(cs.CohsetsError, match=message):
        cs.oseledets(**arguments | {"window": 4, "lead": 2} | changes)
