import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cohsets as cs

CIRCLE = cs.Grid([(0, 1)], 20, periodic=True)
X = CIRCLE.centres[:, 0]


def bump(centre, width=0.1):
    return np.exp(-((((X - centre + 0.5) % 1 - 0.5) / width) ** 2))


def turn(boxes):
    return np.roll(np.eye(20), boxes, axis=0)


@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from([1, -1]), st.booleans())
def test_one_pass_equals_brute_force_on_unequal_boxes(seed, steps, sign, by_mass):
    random = np.random.default_rng(seed)
    grid = cs.Grid([(0, 30), (5, 55)], (3, 6), spherical=True)
    matrices = random.random((steps, 18, 18)) ** 6
    matrices *= random.uniform(0.8, 1, 18) / matrices.sum(axis=1, keepdims=True)
    area = grid.measure / grid.measure.sum()
    masses, functions = [area], [random.normal(size=18)]
    for matrix in matrices:
        masses.append(matrix @ masses[-1] if by_mass else area)
        functions.append(matrix @ (masses[-2] * (functions[-1] - area @ functions[-1])))
    flips = np.append(1, random.choice([1, -1], steps))[:, None]
    match = "mass" if by_mass else "measure"
    family = cs.coherent_family(
        flips * functions, matrices.tolist(), grid, sign=sign, connected=False, match=match
    )

    level_sets = [sign * f >= np.sort(sign * f)[::-1, None] for f in functions]
    candidates = []
    for measure in family.curve_measure:
        sets = [
            s[np.abs(s @ m - measure).argmin()] for s, m in zip(level_sets, masses, strict=True)
        ]
        held = [s * m for s, m in zip(sets, masses, strict=True)]
        shares = [sets[k + 1] @ matrices[k] @ held[k] / held[k].sum() for k in range(steps)]
        candidates.append((np.mean(shares), shares, sets))
    np.testing.assert_allclose(family.curve_coherence, [c[0] for c in candidates], atol=1e-12)
    _, shares, sets = max(candidates, key=lambda c: c[0])
    np.testing.assert_allclose(family.coherence, shares)
    np.testing.assert_array_equal(family.sets, sets)
    np.testing.assert_array_equal(sign * (functions - family.thresholds[:, None]) > 0, sets)
    every = level_sets[0] @ area
    every = every[(every >= family.curve_measure[0] - 1e-9) & (every <= 0.5 + 1e-9)]
    np.testing.assert_allclose(family.curve_measure, every)
    assert len(every) > 4


def test_the_better_sign_is_chosen():
    matrix = np.full((20, 20), 1 / 20)
    matrix[:, :4] = np.eye(20)[:, :4]
    family = cs.coherent_family(X, matrix, CIRCLE)
    assert (family.sign, family.coherence[0], family.measure) == (-1, 1, pytest.approx(0.2))


def test_a_connected_set_crosses_the_seam_and_leaves_out_a_higher_speck():
    function = bump(0.01) + 2 * (np.arange(20) == 10)
    arguments = ([function, np.roll(function, 3)], turn(3), CIRCLE)
    family = cs.coherent_family(*arguments, sign=1, measure=(0.2, 0.2))
    assert [np.flatnonzero(s).tolist() for s in family.sets] == [[0, 1, 18, 19], [1, 2, 3, 4]]
    assert cs.coherent_family(*arguments, sign=1, measure=(0.2, 0.2), connected=False).sets[0, 10]


def test_a_connected_family_stays_with_one_of_two_peaks():
    functions = [bump(0.21, 0.15) + 0.9 * bump(0.71), 0.9 * bump(0.31) + bump(0.81, 0.15)]
    family = cs.coherent_family(functions, turn(2), CIRCLE, sign=1, measure=(0.25, 0.25))
    assert family.coherence[0] == 1


def test_a_set_never_ends_among_equal_values():
    family = cs.coherent_family(X < 0.15, np.eye(20), CIRCLE)
    assert family.curve_measure == pytest.approx([0.15])


def test_half_circles_have_the_coherence_that_the_paper_derives():
    leaks = np.array([0.02, 0.05, 0.07, 0.1])
    maps = cs.systems.aperiodic_maps(driver=cs.drivers.periodic([1, 2, 4, 3]), leaks=leaks)
    found = cs.coherence(
        maps,
        CIRCLE,
        range(5),
        lambda k, x: (x - 0.25 * (k in (2, 3))) % 1 < 0.5,
        points_per_box=300,
    )
    np.testing.assert_allclose(found.steps, 1 - 2 * leaks[[0, 1, 3, 2]])
    assert found.is_coherent(0.8)
    assert not found.is_coherent(0.81)


DRIFT = cs.Flow(lambda t, x: 1.0, [(0, 1)], periodic=True)


def test_a_family_must_hold_at_the_times_in_between():
    assert cs.coherence(DRIFT, CIRCLE, (0, 1), X < 0.5).is_coherent(1)
    found = cs.coherence(DRIFT, CIRCLE, (0, 0.1, 0.4, 1), X < 0.5)
    np.testing.assert_allclose(found.pairs[0], [1, 0.8, 0.2, 1])
    assert found.least == pytest.approx(0.2)
    near = cs.coherence(DRIFT, CIRCLE, (0, 0.1, 0.2, 0.3), X < 0.5, horizon=0.2)
    assert near.least == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("sets", "coherent"),
    [
        (lambda t, x: (x - t) % 1 < 0.3, True),
        (lambda t, x: (x - t) % 0.5 < 0.1, False),
        (lambda t, x: (x - t) % 1 < 0.2 + t / 2, False),
    ],
    ids=["across the seam", "in two pieces", "growing"],
)
def test_a_family_must_be_connected_and_of_one_measure(sets, coherent):
    found = cs.coherence(DRIFT, CIRCLE, (0, 0.4, 0.8), sets)
    assert found.least == pytest.approx(1)
    assert found.is_coherent(0.9) == coherent


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cs.coherent_family(np.ones(20), turn(1), CIRCLE), "constant function"),
        (lambda: cs.coherent_family(np.ones((2, 20, 2)), turn(1), CIRCLE), "Pick one function"),
        (lambda: cs.coherent_family(X * np.nan, turn(1), CIRCLE), "finite"),
        (lambda: cs.coherent_family(X, np.eye(3), CIRCLE), "20 by 20"),
        (lambda: cs.coherent_family(X, np.eye(20)[[0] * 20], CIRCLE), "transpose"),
        (lambda: cs.coherent_family(X, turn(1), CIRCLE, measure=(0, 0.01)), "No level set"),
        (lambda: cs.coherent_family(X, turn(1), CIRCLE, measure=0.3), "a range"),
        (lambda: cs.coherent_family(X, turn(1), CIRCLE, sign=0), "sign is"),
        (lambda: cs.coherence(DRIFT, CIRCLE, (0, 1), X), "booleans"),
        (lambda: cs.coherence(DRIFT, CIRCLE, (0, 1), lambda t, x: x > t), "time 1 holds no box"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(cs.CohsetsError, match=message):
        call()
