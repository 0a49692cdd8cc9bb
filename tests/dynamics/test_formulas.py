import logging
import math
import warnings
from math import cos

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import cohsets as cs
from cohsets._compile.functions import SINE_RANGE
from cohsets._dynamics.formula_kernel import formula_kernel

PRECISIONS = ["float32", "float64"]


def compiled(function, x, precision="float64"):
    with warnings.catch_warnings():
        warnings.simplefilter("error", cs.CohsetsWarning)
        once = cs.Map(lambda k, x: function(x), [(0, 1)])
        return once.advect(x, (0, 1), precision=precision)[1, :, 0]


def spread(limit, precision):
    """Evenly over the range, and through every order of magnitude in it."""
    small = np.geomspace(1e-30, limit, 20_000)
    x = np.concatenate([np.linspace(-limit, limit, 200_001), small, -small])
    return x.astype(precision).astype(float)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("function", [np.sin, np.cos])
def test_sine_and_cosine_match_libm_over_their_range(function, precision):
    limit = SINE_RANGE[np.finfo(precision).bits]
    x = spread(limit, precision)
    assert (
        np.abs(compiled(function, x, precision) - function(x)).max() < 3 * np.finfo(precision).eps
    )
    assert np.isnan(compiled(function, [1.01 * limit, np.inf, -np.inf, np.nan], precision)).all()


@pytest.mark.parametrize("precision", PRECISIONS)
def test_exp_matches_libm_over_its_range(precision):
    info = np.finfo(precision)
    x = spread(np.log(float(info.max)) * (1 - 1e-6), precision)
    x = x[x > np.log(float(info.tiny)) + 0.1]
    assert np.abs(compiled(np.exp, x, precision) / np.exp(x) - 1).max() < 2 * info.eps
    assert compiled(np.exp, [-800, -np.inf], precision).tolist() == [0, 0]
    assert compiled(lambda x: 1 / np.exp(x), [800, np.inf], precision).tolist() == [0, 0]
    assert np.isnan(compiled(np.exp, [np.nan], precision)).all()


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("function", [np.tanh, np.arctan])
def test_tanh_and_arctan_match_libm_everywhere(function, precision):
    x = np.concatenate([spread(25, precision), spread(1e38, precision), [np.inf, -np.inf]])
    error = np.abs(compiled(function, x, precision) - function(x))
    assert (error <= 3 * np.finfo(precision).eps * np.abs(function(x))).all()
    assert np.isnan(compiled(function, [np.nan], precision)).all()


def helper(x):
    return math.exp(-x) + cos(x)


def branching(x):
    if x < -0.5:
        return -x
    return 3.0 if 0.1 < x < 0.4 else max(x, 0.2) * 2


CENTRES = np.array([0.1, 0.5, -0.3])


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.tan(x) + np.sinh(x) / np.cosh(2 * x) - np.arcsin(x) * np.arccos(x / 2),
        lambda x: np.arctan2(x, 0.3 - x) + np.hypot(x, 2) + np.log(x + 2) + np.sign(x),
        lambda x: x**3 - (x + 2) ** -2 + (x + 2) ** 1.5 + (x + 2) ** 0.3 + 2**x + x**0,
        lambda x: x % 0.37 + x // 0.37 + np.floor(3 * x) + abs(x) + np.clip(x, -0.2, 0.6),
        lambda x: np.where((x > 0.1) & ~(x >= 0.5) | (x < -0.8), x, 7) + (x > 0) * 2,
        lambda x: np.select([x < -0.3, x < 0.3], [x, 2 * x], -1),
        lambda x: np.sum(np.exp(-((x - CENTRES) ** 2)) * CENTRES),
        lambda x: helper(x) + math.sqrt(x + 2) * math.atan2(x, 1),
        branching,
    ],
)
def test_ordinary_python_compiles_to_the_same_values(function):
    x = np.random.default_rng(0).uniform(-0.95, 0.95, 200)
    assert compiled(function, x) == pytest.approx(
        [float(function(v)) for v in x], rel=1e-12, abs=1e-13
    )


def blinking(t, x, y):
    if t % 2 < 1:
        return math.sin(y) * np.interp(t, [0, 9], [1, 2]), 0
    return 0.3, np.cos(x)


def duffing(t, x, y):
    return y, x - x**3 - 0.1 * y + 0.3 * math.cos(1.3 * t)


def test_a_flow_agrees_with_scipy_forward_and_backward():
    flow = cs.Flow(duffing, [(-2, 2), (-2, 2)])
    exact = solve_ivp(lambda t, z: duffing(t, *z), (1, 6), [0.3, 0.4], rtol=1e-11, atol=1e-12).y
    assert flow.advect([[0.3, 0.4]], (1, 6))[1, 0] == pytest.approx(exact[:, -1], abs=1e-4)
    back = flow.advect([exact[:, -1]], (6, 1), time_step=0.01)[1, 0]
    assert back == pytest.approx([0.3, 0.4], abs=1e-7)


def test_a_formula_may_change_its_form_with_time():
    flow = cs.Flow(blinking, [(0, 9), (0, 9)])
    start, middle, end = flow.advect([[1, 2]], (0.1, 0.9, 1.9), time_step=1e-3)[:, 0]
    assert middle == pytest.approx([1 + np.sin(2) * 0.8 * (1 + 0.5 / 9), start[1]])
    assert end[0] - middle[0] == pytest.approx(0.27 + 0.1 * np.sin(2) * (1 + 0.95 / 9), abs=1e-3)


@pytest.mark.parametrize(
    ("function", "why"),
    [
        (lambda t, x, y: (np.interp(y, [-9, 9], [-9, 9]), duffing(t, x, y)[1]), "numpy.interp"),
        (lambda t, x, y: duffing(t, float(x), y), "plain number"),
    ],
)
def test_what_cannot_be_compiled_runs_and_says_why(function, why):
    arguments = [[0.3, 0.4], [1, -1]], (0, 1)
    with pytest.warns(cs.CohsetsWarning, match=why):
        slow = cs.Flow(function, [(-2, 2), (-2, 2)]).advect(*arguments, time_step=0.1)
    assert slow == pytest.approx(
        cs.Flow(duffing, [(-2, 2), (-2, 2)]).advect(*arguments, time_step=0.1)
    )


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda t, z: z, "take the time"), (lambda t, x, y: x, "must return 2 values")],
)
def test_a_function_of_the_wrong_form_is_refused(function, message):
    with pytest.raises(cs.CohsetsError, match=message):
        cs.Flow(function, [(0, 1), (0, 1)]).advect([[0.5, 0.5]], (0, 1))


def test_kernels_are_reused_from_disk_unless_damaged(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("COHSETS_KERNEL_CACHE", str(tmp_path))
    caplog.set_level(logging.DEBUG, "cohsets")

    def compilations(factor):
        formula_kernel.cache_clear()
        caplog.clear()
        assert compiled(lambda x: factor * x, [2.0]) == [2 * factor]
        return caplog.text.count("compiling")

    assert [compilations(3), compilations(5)] == [1, 0]
    (kernel,) = tmp_path.iterdir()
    kernel.write_bytes(kernel.read_bytes()[:-9])
    assert compilations(3) == 1


def catching(k, x):
    try:
        return math.erf(x)
    except Exception:
        return 0.0


@pytest.mark.parametrize("function", [catching, lambda k, x: (math.floor(4 * x) & 1) + x])
def test_python_that_tracing_would_change_is_not_compiled(function):
    with pytest.warns(cs.CohsetsWarning, match="uncompiled"):
        images = cs.Map(function, [(0, 1)]).advect([0.3, 0.6], (0, 1))[1, :, 0]
    assert images == pytest.approx([function(0, 0.3), function(0, 0.6)])


def test_a_periodic_formula_is_given_points_within_its_bounds():
    square = cs.Map(lambda k, x: x * x, [(0, 1)], periodic=True)
    assert square.advect([0.2, 1.2, -0.8], (0, 1))[1, :, 0] == pytest.approx([0.04] * 3)


def test_a_run_traces_a_formula_once_at_each_time():
    traced = []

    def velocity(t, x, y):
        if not isinstance(x, float | np.ndarray):
            traced.append(t)
        return -y * np.cos(t), x

    flow = cs.Flow(velocity, [(-2, 2), (-2, 2)]).for_one_run()
    for times in ([0.0, 1], [0.0, 1, 2], [1.0, 2]):
        flow.paths(np.array([[0.5, 0.0]]), np.array(times), 0.25, "float64")
    assert len(traced) == len(set(traced)) > 30
