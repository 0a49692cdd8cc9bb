import numpy as np
import pytest
from scipy import ndimage

from cohsets._dynamics.data import VelocityField
from cohsets._dynamics.splines import _SPARE, SplineGrid
from cohsets._dynamics.valid_nodes import ValidNodes


def spline_grid(shape, periodic):
    return SplineGrid(VelocityField(tuple(map(np.arange, shape)), np.zeros(1), None, periodic))


@pytest.mark.parametrize("periodic", [(True, False), (False, True, False)])
def test_coefficients_are_those_of_scipy(periodic):
    shape = (23, 5, 2)[: len(periodic)]
    velocity = np.random.default_rng(0).normal(size=(len(shape), *shape))
    grid, expected = spline_grid(shape, periodic), velocity
    for axis, (wraps, cells) in enumerate(zip(periodic, grid.cells, strict=True), 1):
        way = {"mode": "wrap"} if wraps else {"mode": "reflect", "reflect_type": "odd"}
        pad = [(40, 40) if k == axis else (0, 0) for k in range(velocity.ndim)]
        filtered = ndimage.spline_filter1d(np.pad(expected, pad, **way), 3, axis)
        expected = filtered.take(39 + np.arange(cells + 3), axis)
    found = grid.coefficients(velocity, "float64")[:-_SPARE]
    found = found.reshape(*expected.shape[:0:-1], -1)[..., : len(shape)].T
    assert found == pytest.approx(expected, abs=1e-4 * np.abs(expected).max())


def test_land_takes_the_velocity_of_the_nearest_water():
    land = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(60, 45)), 4) > 0
    places = np.indices(land.shape)
    velocity = np.where(land, np.nan, places)
    sources = ValidNodes(spline_grid(land.shape, (False, False)), velocity).filled(velocity)
    distance = ndimage.distance_transform_edt(land)
    assert np.isfinite(sources).all() and distance.max() > 5
    assert np.hypot(*(sources - places))[distance < 16] == pytest.approx(distance[distance < 16])
