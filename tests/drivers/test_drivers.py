import itertools
import math
import pickle

import cloudpickle
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cohsets import CohsetsError, drivers

# Not symmetric, so that a walk into the past along the wrong edges is caught.
ADJACENCY = np.array([[1, 1, 0], [0, 0, 1], [1, 1, 0]])


def test_explicit_and_periodic_sequences():
    assert [drivers.explicit("abc", start=-1)(k) for k in (-1, 0, 1)] == ["a", "b", "c"]
    assert [drivers.periodic("abc")(k) for k in (-1, 0, 4)] == ["c", "a", "b"]


def test_binary_digits_give_the_printed_terms():
    printed = [2, 3, 1, 2, 4, 4, 3, 2, 3, 1, 1, 2, 3, 2, 4, 3, 1, 2, 3, 1, 1]
    assert [drivers.binary_digits()(k) for k in range(-10, 11)] == printed


def test_binary_digits_stay_exact_beyond_floating_point():
    symbol = drivers.binary_digits()
    number = int("".join(str((symbol(i - 25) - 1) // 2) for i in range(1, 301)), 2)
    assert 3 * number**2 < 4**300 < 3 * (number + 1) ** 2
    assert symbol(-100) == 1


def test_random_draws_have_their_probabilities_in_past_and_future():
    draw = drivers.random([0, 1, 2], [0.8, 0, 0.2], seed=3)
    for times in (range(-1500, 0), range(1500)):
        shares = np.bincount([draw(k) for k in times]) / 1500
        assert shares[1] == 0
        assert shares[2] == pytest.approx(0.2, abs=0.035)


def test_a_random_subshift_uses_every_allowed_edge_and_no_other():
    walk = drivers.subshift(ADJACENCY, seed=1)
    for times in (range(-200, 1), range(200)):
        edges = set(itertools.pairwise(walk(k) - 1 for k in times))
        assert edges == set(zip(*np.nonzero(ADJACENCY), strict=True))


def test_a_given_sequence_is_checked_against_the_adjacency_matrix():
    checked = drivers.subshift(ADJACENCY, drivers.explicit([1, 2, 1, 7]))
    assert [checked(0), checked(1)] == [1, 2]
    with pytest.raises(CohsetsError, match="Symbol 1 at time 2 follows 2"):
        checked(2)
    with pytest.raises(CohsetsError, match="from 1 to 3"):
        checked(3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: drivers.random(range(100)),
        lambda: drivers.subshift(ADJACENCY),
        lambda: drivers.lorenz(start=-40),
    ],
)
def test_values_do_not_depend_on_earlier_requests_or_on_pickling(make):
    times = [-30, -2, 0, 7, 40]
    used = make()
    backward = [used(t) for t in [90, *times[::-1]]][:0:-1]
    packed = cloudpickle.dumps(used)
    assert len(packed) < 4000
    np.testing.assert_array_equal(backward, [make()(t) for t in times])
    np.testing.assert_array_equal(backward, [pickle.loads(packed)(t) for t in times])


def test_an_ode_is_solved_from_its_start():
    driver = drivers.ode(lambda t, a, b: (b, math.cos(t)), (-math.cos(2), math.sin(2)), start=2)
    np.testing.assert_allclose(driver(9.3), [-math.cos(9.3), math.sin(9.3)], atol=1e-9)


def test_lorenz_agrees_with_another_solver():
    def rates(t, z):
        x, y, w = z
        return np.array([10 * (y - x), x * (28 - w) - y, x * y - 8 * w / 3]) / 6.6685

    other = solve_ivp(rates, (-40, 40), [0, 1, 1.5], "LSODA", rtol=1e-12, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(drivers.lorenz(start=-40)(40), other, atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: drivers.lorenz()(-1), "earlier `start`"),
        (lambda: drivers.ode(lambda t, z: z * z, [1])(2), "could not be solved beyond time 1"),
        (lambda: drivers.ode(lambda t, z: z, [1, 2]), "each number in the state"),
        (lambda: drivers.ode(lambda t, a, b: a, [1, 2]), "rate for each"),
        (lambda: drivers.explicit([1, 2])(-1), "from time 0 to 1"),
        (lambda: drivers.periodic([1, 2])(0.5), "whole-number"),
        (lambda: drivers.periodic([]), "one or more"),
        (lambda: drivers.random([1, 2], [0.5, 0.6]), "add up to 1"),
        (lambda: drivers.subshift([[1, 1], [0, 1]]), "can be reached"),
        (lambda: drivers.subshift([[1, 2], [1, 1]]), "zeros and ones"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(CohsetsError, match=message):
        call()
