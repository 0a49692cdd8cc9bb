import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cohsets as cs
from cohsets._geometry.domain import unit_vectors
from cohsets._geometry.neighbours import boundary_weights, grown
from cohsets._geometry.sampling import Sampling
from cohsets._operators.diffusion import diffusion_matrix

EARTH = 4 * np.pi * 6371.0**2


def globe(side=3):
    return cs.Grid([(-180, 180), (-90, 90)], (360 // side, 180 // side), spherical=True)


def boundary(grid, inside):
    links, walls = boundary_weights(grid)
    return (links @ ~inside + walls)[inside].sum()


def test_boxes_are_numbered_with_the_last_axis_fastest():
    grid = cs.Grid([(0, 2), (0, 1), (5, 8)], (4, 2, 3))
    assert grid.locate([[1.2, 0.7, 5.5]]) == [2 * 6 + 1 * 3 + 0]
    assert grid.measure == pytest.approx(np.full(24, 0.25))


def test_only_periodic_axes_wrap():
    grid = cs.Grid([(0, 2), (0, 1)], (4, 2), periodic=(True, False))
    assert grid.locate([[2.2, 0.1], [-0.2, 1.0], [1, 1.1], [np.nan, 0]]).tolist() == [0, 7, -1, -1]


def test_masked_cells_are_no_boxes():
    grid = cs.Grid([(0, 1), (0, 1)], (10, 10), mask=lambda x, y: x > y + 0.01)
    assert grid.size == 45
    assert grid.locate([[0.1, 0.9]]) == [-1]
    assert np.isnan(grid.to_array(grid.measure)).sum() == 55


def test_areas_on_the_sphere_are_true():
    assert globe().measure.sum() == pytest.approx(EARTH)
    band = cs.Grid([(10, 100), (0, 30)], (9, 3), spherical=True)
    assert band.measure.sum() == pytest.approx(EARTH / 16)


def test_no_box_near_a_pole_is_a_sliver():
    measure = globe(1).measure
    assert measure.min() > 0.3 * measure.max()


@given(st.sampled_from(["midpoint", "random"]), st.integers(0, 99))
def test_test_points_lie_in_their_boxes(points, seed):
    grid = globe(10)
    positions = Sampling.checked(2, 9, points, seed).points(grid, np.arange(grid.size))
    assert (grid.locate(positions.T) == np.repeat(np.arange(grid.size), 9)).all()


def test_test_points_are_uniform_in_area():
    cap = cs.Grid([(0, 360), (0, 90)], (1, 1), spherical=True)
    latitudes = Sampling.checked(2, 400, "midpoint").points(cap, np.array([0]))[1]
    assert (latitudes < 30).mean() == 0.5


def test_boundaries_are_those_of_the_smooth_shape():
    plane = cs.Grid([(0, 3), (0, 2)], (120, 100), periodic=(True, False))
    x, y = plane.centres.T
    across_seam = np.hypot(np.minimum(x, 3 - x), y - 1) < 0.7
    assert boundary(plane, across_seam) == pytest.approx(2 * np.pi * 0.7, rel=0.02)
    sphere = globe(1)
    for latitude in (0, 50, 70, 76, 83):
        cap = unit_vectors(10, latitude) @ unit_vectors(*sphere.centres.T) > np.cos(np.radians(25))
        circle = 2 * np.pi * 6371 * np.sin(np.radians(25))
        assert boundary(sphere, cap) == pytest.approx(circle, rel=0.03)


def test_neighbours_reach_across_seams():
    assert grown(cs.Grid([(0, 1)], 10, periodic=True), np.array([0])).tolist() == [0, 1, 9]


def test_diffusion_conserves_mass_and_keeps_uniform_density():
    grid = globe()
    matrix = diffusion_matrix(grid, 0.25)
    assert matrix.sum(axis=0) == pytest.approx(1)
    assert matrix @ grid.measure == pytest.approx(grid.measure)
    assert matrix.data.min() >= 0
    line = diffusion_matrix(cs.Grid([(0, 1)], 5), 0.125).toarray()
    assert line[:, 2] == pytest.approx([0, 0.125, 0.75, 0.125, 0])


def test_a_grid_pickles_small_and_whole():
    grid = cs.Grid([(0, 360), (40, 90)], (720, 100), spherical=True, mask=lambda x, y: x > y)
    packed = pickle.dumps(grid)
    assert len(packed) < 3000
    assert np.array_equal(pickle.loads(packed).centres, grid.centres)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([(1, 0)], 5), "low < high"),
        (([(0, 1), (0, 1)], 5), "each of the 2 axes"),
        (([(0, 1)], 2.5), "whole number"),
        (([(0, 1), (0, 1)], (10**6, 10**6)), "larger boxes"),
    ],
)
def test_bad_grids_are_refused(arguments, message):
    with pytest.raises(cs.CohsetsError, match=message):
        cs.Grid(*arguments)
