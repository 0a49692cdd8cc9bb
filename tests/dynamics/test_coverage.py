"""Land, open edges and gaps are told apart."""

import numpy as np
import xarray as xr
from layouts import Conformal, roms
from small_fields import ISLAND, LAT, LON, changed, currents, flow

from cohsets._dynamics.coverage import EDGE, GAP, LAND, absence
from cohsets._dynamics.cutting import cut_field
from cohsets._geometry.domain import Domain
from cohsets._io.read import read


def causes(field, *points):
    return absence(field, np.array(points), np.isfinite(field.read(0)).all(axis=0)).tolist()


def without(missing, data=None):
    return changed(currents() if data is None else data, lambda v: np.where(missing, np.nan, v))


def test_an_island_a_moving_gap_and_the_edge():
    gap = np.array([np.hypot(LON + 35.5, LAT[:, None] - 33.5 + k / 2) < 0.4 for k in range(4)])
    field = read(without(ISLAND | gap))
    points = (-38, 32), (322, 32.7), (-35.5, 33.5), (-41, 32), (-39.9, 34.5)
    assert causes(field, *points) == [LAND, LAND, GAP, EDGE, EDGE]
    part = cut_field(field, np.full(2, 0.25), Domain(((-35.5, -35), (33, 34)), (False,) * 2, True))
    assert causes(part, *points[:3]) == [LAND, LAND, GAP]


def test_missing_winds_and_values_out_of_range_are_not_land():
    winds = changed(without(ISLAND), lambda v: 30 * v, standard_name="").rename(uo="u", vo="v")
    assert causes(read(winds), (-38, 32)) == [GAP]
    fast = changed(currents(), lambda v: v + 2 * ISLAND, valid_max=1.0)
    assert causes(read(fast), (-38, 32)) == [GAP]


def test_behind_a_moving_limit_only_the_real_coast_is_land():
    """Off Morocco, with data in a band whose seaward side moves."""
    lon = LON + 27
    seen = np.array([(lon > -11.5 - day / 4) & (lon < -10) for day in range(4)])[:, None]
    data = without(~seen, currents(lon=lon))
    assert causes(read(data), (-12.7, 32), (-8, 31)) == [GAP, LAND]
    radar = without(~seen[:1], currents(lon=lon)).assign_attrs(source="HF radar")
    assert causes(read(radar), (-12.7, 32), (-8, 31)) == [GAP, LAND]


def test_geostrophy_leaves_a_band_and_open_edges_but_keeps_its_land():
    data = currents([0], np.arange(-40.0, -20), np.arange(-12.0, 13))
    land = (abs(data.lon + 25) < 2) & (abs(data.lat - 4) < 4)
    field = read(xr.Dataset({"adt": data.uo.where(~land).assign_attrs(units="m")}), height="adt")
    points = (-35, 0), (-35, 5.2), (-39.5, 9), (-30, 11.5), (-25, 3), (-23, 7)
    assert causes(field, *points) == [GAP, GAP, EDGE, EDGE, LAND, LAND]


def test_beyond_a_curvilinear_mesh_is_its_edge(tmp_path):
    grid = Conformal("+proj=stere +lat_0=33 +lon_0=14", 2e4, (14, 12), turn=30)
    field = read(roms(tmp_path, flow, [0], grid)[0])
    lon, lat = grid.at()
    corner = field.axes[0][1], field.axes[1][1]
    assert causes(field, corner, (lon[2, 2], lat[2, 2])) == [EDGE, LAND]


def test_a_seam_and_a_pole_are_no_edge():
    data = currents([0], np.arange(0.0, 360, 10), np.arange(-90.0, 91, 10))
    field = read(without((data.lon.values == 0) & (data.lat.values[:, None] == 0), data))
    assert causes(field, (-4, 1), (718, 1), (180, 89)) == [LAND, LAND, GAP]
