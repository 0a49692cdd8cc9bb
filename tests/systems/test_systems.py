import pickle

import cloudpickle
import numpy as np
import pytest
from numpy import cos, pi, sin
from scipy import sparse
from scipy.integrate import solve_ivp

import cohsets as cs
from cohsets import systems


def from_stream(stream):
    def velocity(t, x, y, h=1e-6):
        return (
            (stream(t, x, y - h) - stream(t, x, y + h)) / (2 * h),
            (stream(t, x + h, y) - stream(t, x - h, y)) / (2 * h),
        )

    return velocity


def gyre(t, x, y):
    sway = 0.25 * sin(2 * pi * t)
    return 0.25 * sin(pi * (sway * x**2 + (1 - 2 * sway) * x)) * sin(pi * y)


def rotating(t, x, y):
    s = t**2 * (3 - 2 * t)
    return (1 - s) * sin(2 * pi * x) * sin(pi * y) + s * sin(pi * x) * sin(2 * pi * y)


def bickley(t, x, y):
    speed, k = 5.413824, np.array([2, 4, 6]) / 6.371
    waves = [0.0075, 0.15, 0.3] @ cos(k * (x - speed * np.array([0.1446, 0.205, 0.461]) * t))
    return speed * 1.77 * (waves / np.cosh(y / 1.77) ** 2 - np.tanh(y / 1.77))


def wave(clock):
    return from_stream(lambda t, x, y: -0.5 * y + sin(x - clock(t) / 4) * sin(y))


def mixing(clock, epsilon):
    def velocity(t, x, y):
        z = clock(t)
        a, g = 1 + sin(5**0.5 * z) / 8, sin(x - z / 4) * sin(y) + y / 2 - pi / 4
        u = 0.5 - a * sin(x - z / 4) * cos(y) + epsilon * sin(z / 2) / (g**2 + 1) ** 2
        return u, a * cos(x - z / 4) * sin(y)

    return velocity


def abc(t, x, y, z):
    a, b = 3**0.5, 2**0.5
    return a * sin(z) + cos(y), b * sin(x) + a * cos(z), sin(y) + b * cos(x)


EARLY, LATE = cs.drivers.lorenz(start=-40), cs.drivers.lorenz()
FLOWS = [
    (systems.double_gyre(), from_stream(gyre)),
    (systems.rotating_double_gyre(), from_stream(rotating)),
    (systems.bickley_jet(), from_stream(bickley)),
    (systems.travelling_wave(), wave(lambda t: t)),
    (systems.lorenz_wave(), wave(lambda t: LATE(t)[0])),
    (systems.cylinder_flow(), mixing(lambda t: t + 0.02 * EARLY(t)[0], 0.25)),
    (systems.cylinder_flow(printed=True), mixing(lambda t: 6.6685 * EARLY(t)[0], 1)),
    (systems.abc_flow(), abc),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("flow", "velocity"), FLOWS, ids=[repr(f)[5:25] for f, _ in FLOWS])
def test_a_flow_compiles_pickles_and_follows_its_equations(flow, velocity):
    low, high = np.transpose(flow.bounds)
    start = low + (high - low) * [0.31, 0.62, 0.45][: len(low)]
    exact = solve_ivp(lambda t, p: velocity(t, *p), (0.2, 0.6), start, rtol=1e-9, atol=1e-9)
    packed = cloudpickle.dumps(flow)
    end = pickle.loads(packed).advect([start], (0.2, 0.6), time_step=0.004)[1, 0]
    np.testing.assert_allclose(end, exact.y[:, -1], atol=2e-6)
    assert len(packed) < 10_000


def test_the_standard_map_kicks_and_then_drifts():
    end = systems.standard_map(kick=2).advect([(1, 4)], (0, 1))[1, 0]
    np.testing.assert_allclose(end, [5 + 2 * sin(1) - 2 * pi, 4 + 2 * sin(1)])


def test_the_aperiodic_maps_refuse_an_order_that_the_paper_forbids():
    maps = systems.aperiodic_maps(driver=cs.drivers.periodic([1, 3]))
    with pytest.raises(cs.CohsetsError, match="adjacency matrix forbids"):
        cs.ulam(maps, maps.grid(10), (0, 2))


def test_the_integrator_is_of_fifth_order():
    flow, points = systems.cylinder_flow(), np.random.default_rng(0).uniform(1, 2, (50, 2))
    exact, *coarse = (
        flow.advect(points, (0, 1), time_step=h)[1] for h in (0.002, 0.1, 0.05, 0.025)
    )
    errors = np.abs(np.array(coarse) - exact).max(axis=(1, 2))
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), 5, atol=0.15)


@pytest.fixture(scope="module")
def gyre_matrix():
    flow = systems.double_gyre()
    side = (1 + np.linspace(-1 + 1 / 40, 1 - 1 / 40, 20)) / 2
    points = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
    grid = flow.grid((128, 64))
    return grid, cs.ulam(
        flow, grid, (0, 1), points=points, time_step=0.01, precision="float64"
    ).matrix


def test_froylands_double_gyre_matrix_is_rebuilt(real_data, gyre_matrix):
    his = sparse.load_npz(real_data / "double_gyre_ulam_128x64.npz")
    assert abs(gyre_matrix[1] - his).max() < 1e-12


def test_the_double_gyre_has_the_spectrum_and_sets_of_froylands_matrix(gyre_matrix):
    grid, matrix = gyre_matrix
    found = cs.modes(matrix, 5, grid=grid)
    singular = [1, 0.99993404, 0.99972548, 0.99972397, 0.99963737]
    np.testing.assert_allclose(found.values, singular, rtol=0, atol=1e-8)
    eigenvalues = cs.eigenfunctions(matrix, 3).values
    np.testing.assert_allclose(eigenvalues, [1, 0.99899661, 0.99848131], rtol=0, atol=1e-8)
    pair = cs.coherent_family([found.initial[:, 1], found.final[:, 1]], matrix, grid)
    assert pair.coherence[0] == pytest.approx(0.997774, abs=1e-6)
    assert pair.sets.sum(axis=1).tolist() == [3965, 3965]
