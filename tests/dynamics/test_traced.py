"""A compiled formula is the user's function, or the function runs as it is."""

import copy
import math
import random
import warnings

import numpy as np
import pytest

import cohsets as cs
from cohsets._compile import functions
from cohsets._dynamics.formula_kernel import formula_kernel

SQUARE = [(-3, 3), (-3, 3)]
POINTS = np.random.default_rng(0).uniform(-2, 2, (100, 2))
pytestmark = pytest.mark.filterwarnings("error::cohsets.CohsetsWarning")


def images(function, points=POINTS):
    return cs.Map(function, SQUARE).advect(points, (1, 2))[1]


def plainly(function):
    return np.array([function(1, *point) for point in POINTS], float)


NUMBERS = [
    *(lambda n, b, f=f: f(n()) for f in (np.sin, np.cos, np.tanh, np.arctan, abs, np.sign)),
    *(lambda n, b, f=f: f(n(), n()) for f in (np.hypot, np.maximum, np.minimum, np.copysign)),
    lambda n, b: n() + n(),
    lambda n, b: n() - n() * n(),
    lambda n, b: n() / (1.5 + np.cos(n())),
    lambda n, b: np.exp(-(n() ** 2)) + np.log(1 + abs(n())) + (1 + abs(n())) ** -1.5,
    lambda n, b: (n() + 0.123) % 0.7 + (n() + 0.123) // 0.7,
    lambda n, b: np.where(b(), n(), n()),
    lambda n, b: np.select([b(), b()], [n(), n()], n()),
    lambda n, b: np.clip(n(), -0.4, 0.9),
    lambda n, b: b() * n() + 1.0 * b(),
    lambda n, b: 1.0 * sum([b(), b()]),
    lambda n, b: (np.stack([n(), n()]) + 2 * np.stack([n(), n()]))[1],
    lambda n, b: (np.array([[0.5, -1], [2, 0.3]]) @ np.array([n(), n()]))[0],
    lambda n, b: (np.stack([n(), n()], axis=-1) * np.array([2, 3])).sum(),
]
TRUTHS = [
    lambda n, b: np.greater(n(), n() + 0.01),
    lambda n, b: np.less_equal(n(), 0.37),
    lambda n, b: b() + b(),
    lambda n, b: b() * b(),
    lambda n, b: b() & ~b() | b(),
    lambda n, b: np.maximum(b(), b()),
]


def random_formula(seed):
    """The same expression is drawn at every call."""

    def formula(k, x, y):
        draw = random.Random(seed).choice

        def number(depth):
            if not depth:
                return draw([x, y, 0.7 * x + k, np.float64(0.3 * k)])
            return draw(NUMBERS)(lambda: number(depth - 1), lambda: truth(depth - 1))

        def truth(depth):
            rule = draw(TRUTHS if depth else TRUTHS[:2])
            return rule(lambda: number(max(depth - 1, 0)), lambda: truth(depth - 1))

        return number(2), 1.0 * truth(2)

    return formula


@pytest.mark.parametrize("seed", range(16))
def test_random_expressions_compile_to_their_own_values(seed):
    formula = random_formula(seed)
    assert images(formula) == pytest.approx(plainly(formula), rel=1e-9, abs=1e-11)


def test_stacks_add_as_arrays():
    def stacked(t, x, y):
        return np.stack([-y, x]) + np.stack([0.3 * np.sin(y), 0 * x])

    end = cs.Flow(stacked, SQUARE).advect([[1, 0.5]], (0, 1))[1, 0]
    assert end == pytest.approx([0.320, 1.209], abs=1e-3)


def test_added_comparisons_mean_or_and_warn_where_python_would_count():
    def either(k, x, y):
        return 1.0 * (np.greater(y, 0) + np.greater(y, 0.2)), 1.0 * ((x < 0) + (x > 1))

    assert images(either, [[2, 0.5]]).tolist() == [[1, 1]]
    with pytest.warns(cs.CohsetsWarning, match="adds comparisons"):
        assert images(lambda k, x, y: (1.0 * ((y > 0) + (y > 0.2)), 0), [[2, 0.5]])[0, 0] == 1


def by_type(t, x, y):
    return np.where(y > 0, 0.3, 0.1) if isinstance(x, float | np.ndarray) else 0, 0


@pytest.mark.parametrize(
    "function",
    [
        by_type,
        lambda k, x, y: (x if np.isscalar(x) else 0, y),
        lambda k, x, y: (x, 1.0 * (np.where(x > 0, y > 0, y > 1) + (y > 0.5))),
    ],
)
def test_a_function_that_tracing_changes_runs_as_it_is(function):
    with pytest.warns(cs.CohsetsWarning, match="uncompiled.*other values"):
        assert images(function) == pytest.approx(plainly(function))
    assert cs.Map(function, SQUARE).fingerprint(np.array([1, 2]), 1) is None


def test_the_machine_code_itself_is_checked(monkeypatch):
    monkeypatch.setitem(functions.OPERATIONS, "cosh", functions.exp)
    flow = cs.Flow(lambda t, x, y: (np.cosh(y), 0), SQUARE, periodic=(True, False))
    with pytest.warns(cs.CohsetsWarning, match="other values"):
        end = flow.advect([[0, 1]], (0, 1), time_step=1)[1, 0]
    formula_kernel.cache_clear()
    assert end == pytest.approx([np.cosh(1), 1])


def test_noise_is_drawn_for_each_point():
    with pytest.warns(cs.CohsetsWarning, match="random numbers"):
        noise = images(lambda k, x, y: (random.random(), y))[:, 0]
    assert len(set(noise)) == len(POINTS)


def test_an_error_in_the_function_is_not_taken_for_land():
    def partly(t, x, y):
        if t > 0.5:
            raise ValueError("beyond the table")
        return y, x

    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match="the table"):
        cs.Flow(partly, SQUARE).advect([[0, 1]], (0, 1), time_step=0.1)
    guarded = images(lambda k, x, y: (np.where(x > 0, math.sqrt(x), 0), y), [[-1, 0], [4, 0]])
    assert guarded[:, 0].tolist() == [0, 2]


@pytest.mark.parametrize(
    "function",
    [lambda x, y, t: 0, lambda r, theta, time, a=1: 0, lambda x, t, y: 0, lambda x, y, a=1: 0],
)
def test_time_last_is_refused(function):
    for kind in (cs.Flow, cs.Map):
        with pytest.raises(cs.CohsetsError, match=r"time must come first.*\(t, x, y\)"):
            kind(function, SQUARE)


def test_other_names_are_free():
    swaps = [lambda _, t, p: (p, t), lambda n, q, k: (k, q), lambda *a: a[:0:-1]]
    for swap in swaps:
        assert images(swap, [[1, 2]]).tolist() == [[2, 1]]


def test_one_run_traces_once_and_a_worker_for_itself():
    speed, calls = [1.0], []

    def velocity(t, x, y):
        calls.append(t)
        return speed[0], 0

    flow, times = cs.Flow(velocity, SQUARE), np.array([0, 1.0])
    run = flow.for_one_run()
    first, count = run.fingerprint(times, 0.5), len(calls)
    run.mover(times, 0.5, "float32")
    assert len(calls) == count
    assert run.fingerprint(times, 0.25) != first
    speed[0] = 2.0
    assert flow.fingerprint(times, 0.5) != first
    assert copy.deepcopy(run).fingerprint(times, 0.5) == flow.fingerprint(times, 0.5)
