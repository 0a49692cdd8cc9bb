import numpy as np
import pytest
import shapely

from cohsets._geometry.shore import land_polygons, shorelines


@pytest.mark.parametrize("turn", [-360, 0, 360])
def test_land_is_found_under_any_longitudes(turn):
    land = shapely.union_all(land_polygons(160 + turn, -50, 200 + turn, 70, 0.1))
    places = {(170, -44.5): True, (185, 67): True, (178, -17.8): True, (185, 0): False}
    assert {at: land.contains(shapely.Point(at[0] + turn, at[1])) for at in places} == places


def test_open_sea_has_no_shore():
    assert len(land_polygons(-4, -34, 6, -28, 0.01)) == len(shorelines(-4, -34, 6, -28, 0.01)) == 0


def test_antarctica_has_no_shore_along_its_cuts():
    points = shapely.get_coordinates(shorelines(-10, -90, 370, -60, 0.3))
    assert -80 < points[:, 1].min() < -77
    assert np.ptp(points[:, 0]) == 380
