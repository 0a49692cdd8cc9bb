"""The dynamic Laplacian against closed forms."""

import itertools

import numpy as np
import pytest

import cohsets as cs
from cohsets._geometry.delaunay import triangle_areas, triangulate
from cohsets._geometry.domain import Domain

SHEAR = np.array([[1.0, 1.0], [0.0, 1.0]])
TORUS = {"bounds": [(0, 1), (0, 1)], "periodic": True}
GLOBE = Domain.checked([(-180, 180), (-90, 90)], spherical=True)


def sheared_spectrum(count):
    """Waves are the eigenfunctions of a linear map of the torus."""
    waves = np.array(list(itertools.product(range(-3, 4), repeat=2)))
    later = waves @ np.linalg.inv(SHEAR)
    return -np.sort(2 * np.pi**2 * ((waves**2).sum(1) + (later**2).sum(1)))[:count]


def sheared_flow(n):
    flow = cs.Flow(lambda t, x, y: (y, 0 * x), **TORUS)
    return cs.laplacian(flow, (0, 1), grid=flow.grid((n, n)))


def sheared_tracks(n):
    start = np.indices((n, n)).reshape(2, -1) / n
    paths = np.stack([start, SHEAR @ start % 1], axis=-1)
    return cs.laplacian(cs.trajectories([0, 1], paths, **TORUS), (0, 1))


@pytest.mark.parametrize("operator", [sheared_flow, sheared_tracks])
def test_eigenvalues_converge_at_second_order(operator):
    values = [cs.laplacian_modes(operator(n), 7).values for n in (16, 32)]
    coarse, fine = np.abs(values - sheared_spectrum(7))[:, 1:]
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.1)


def test_a_dirichlet_rectangle():
    flow = cs.Flow(lambda t, x, y: (0 * x, 0 * y), [(0, 2), (0, 1)])
    operator = cs.laplacian(flow, (0, 1), grid=flow.grid((24, 14)), boundary="dirichlet")
    found, (x, y) = cs.laplacian_modes(operator, 2), operator.points.T
    assert found.values == pytest.approx(-(np.pi**2) * np.array([1.25, 2]), rel=0.01)
    assert found.functions[:, 0] == pytest.approx(2 * np.sin(np.pi * x / 2) * np.sin(np.pi * y))


def test_a_turning_sphere_has_the_spherical_harmonics():
    turn = np.arange(800)
    lon, lat = 137.5078 * turn, np.degrees(np.arcsin((turn + 0.5) / 400 - 1))
    paths = (lon[:, None] + [0, 50] + 180) % 360 - 180, lat[:, None] + [0, 0]
    operator = cs.laplacian(cs.trajectories([0, 1], paths, spherical=True), (0, 1))
    values = cs.laplacian_modes(operator, 9).values * 6371**2
    assert values == pytest.approx([0] + [-2] * 3 + [-6] * 5, rel=0.01, abs=1e-6)


def test_the_bickley_jet_has_a_gap_after_its_eighth_eigenvalue():
    flow, times = cs.systems.bickley_jet(), np.linspace(0, 40, 5)
    start = np.random.default_rng(0).uniform(*np.transpose(flow.bounds), (3000, 2))
    paths = flow.advect(start, times, time_step=0.05).T
    tracks = cs.trajectories(times, paths, bounds=flow.bounds, periodic=flow.periodic)
    operator = cs.laplacian(tracks, times)
    found = cs.laplacian_modes(operator, 10)
    ratios = found.values[3:] / found.values[2:-1]  # the jet itself makes a gap after the second
    assert 3 + ratios.argmax() == 8 and ratios.max() > 1.6
    residual = operator.stiffness @ found.functions / operator.mass[:, None]
    assert np.abs(residual + found.values * found.functions).mean() < 1e-3


def test_triangles_tile_a_torus_once():
    points = np.random.default_rng(0).random((60, 2))
    corners, metric = triangulate(Domain.checked(**TORUS), points)
    assert (len(corners), triangle_areas(metric).sum()) == (120, pytest.approx(1))


def test_no_triangle_spans_a_void():
    points = np.random.default_rng(0).random((400, 2))
    east = points[:, 0] > 0.5
    points[east, 0] += 0.4
    corners, metric = triangulate(Domain.checked([(0, 1.4), (0, 1)]), points)
    assert (east[corners].sum(axis=1) % 3 == 0).all()
    assert triangle_areas(metric).sum() > 0.8


def test_no_triangle_of_drifters_crosses_panama():
    rng = np.random.default_rng(0)
    pacific, caribbean = (
        rng.uniform((-79.7, south), (-78.6, south + 0.9), (6, 2)) for south in (7.3, 9.8)
    )

    def joining(at_sea):
        corners, _ = triangulate(GLOBE, np.concatenate([pacific, caribbean]), at_sea)
        return ((corners < 6).sum(axis=1) % 3 > 0).sum()

    assert joining(at_sea=False) > 0 == joining(at_sea=True)


@pytest.mark.parametrize(
    ("dynamics", "options", "message"),
    [
        (cs.systems.abc_flow(), {}, "two dimensions"),
        (cs.systems.double_gyre(), {}, "pass grid="),
        (cs.systems.double_gyre(), {"boundary": "open"}, "neumann"),
        (cs.trajectories([0, 1], np.indices((9, 2))[[0, 0]] * 1.0), {}, "on one line"),
    ],
)
def test_what_has_no_operator_is_refused(dynamics, options, message):
    with pytest.raises(cs.CohsetsError, match=message):
        cs.laplacian(dynamics, (0, 1), **options)
