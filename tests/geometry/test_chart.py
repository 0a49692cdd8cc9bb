import numpy as np
import pytest
from pyproj import Proj

from cohsets._geometry.chart import displacement, embedded, follow, from_offsets, to_offsets
from cohsets._geometry.domain import Domain

EARTH = Domain.checked([(-180, 180), (-90, 90)], spherical=True)
RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("centre", [(179, -33), (20, 90), (-100, -88), (0, 0)])
def test_offsets_are_lamberts_equal_area_projection(centre):
    centre, offsets = np.array(centre, float), RANDOM.uniform(-6000, 6000, (2, 200))
    points = from_offsets(EARTH, offsets, centre)
    lambert = Proj(proj="laea", lon_0=centre[0], lat_0=centre[1], R=6371)
    assert np.array(lambert(*points)) == pytest.approx(offsets, abs=1e-3)
    assert to_offsets(EARTH, points[None], centre[None])[0] == pytest.approx(offsets, abs=1e-3)
    assert embedded(EARTH, points[None])[:, 0] == pytest.approx(EARTH.embed(points.T), abs=1e-3)


def test_the_middle_ignores_points_that_stray_or_are_lost():
    paths = RANDOM.normal([[179.9], [10]], 0.1, (2, 2, 24))
    paths[1, :, :5], paths[1, :, 5:8] = RANDOM.uniform(-60, 60, (2, 5)), np.nan
    centres = follow(paths, 100.0, EARTH.periods, True)
    assert centres[1] == pytest.approx(paths[1, :, 8:].mean(axis=1), abs=1e-3)


def test_the_compiled_displacement_is_the_domains():
    random = np.random.default_rng(0)
    start = random.uniform([-400, -90], [400, 90], (50, 2))
    end = random.uniform([-400, -90], [400, 90], (3, 50, 2))
    expected = EARTH.displacement(start, end)
    assert displacement(EARTH, start, end) == pytest.approx(expected, abs=1e-5)
