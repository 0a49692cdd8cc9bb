"""Numbers that cannot be a flow are mended, named or refused."""

import numpy as np
import pytest
import xarray as xr
from layouts import save
from small_fields import ISLAND, LAT, LON, changed, currents, frames, notes, refused

from cohsets._errors import CohsetsWarning
from cohsets._io.read import field_from_arrays, read

pytestmark = pytest.mark.filterwarnings("error::cohsets.CohsetsWarning")


def missing(field):
    return np.isnan(frames(field)[:, 0]).transpose(0, 2, 1)


def test_speeds_are_judged_against_the_medium():
    fast = changed(currents(), lambda v: 100 * v)
    with pytest.warns(CohsetsWarning, match="too fast for sea water.*--units"):
        read(fast)
    assert not notes(read(fast, units="cm/s"))
    assert "slow for sea water" in notes(read(currents(), units="cm/s"))
    refused(fast, "nothing on Earth", units="km/s")
    winds = changed(fast, np.copy, standard_name="").rename(uo="u", vo="v")
    assert read(winds).medium == "air" and not notes(read(winds))


def test_fast_unnamed_flow_that_stops_at_real_coasts_is_sea_water():
    from cohsets._dynamics.coverage import on_land

    data = changed(currents(lon=LON + 27), lambda v: 100 * v, standard_name="")
    data = data.where(~xr.DataArray(on_land((LON + 27, LAT)), dims=("lon", "lat")))
    with pytest.warns(CohsetsWarning, match="sea water"):
        read(data.rename(uo="u", vo="v"))


@pytest.mark.parametrize("value", [0, -999, 7.25, -32.767])
def test_one_number_over_the_land(value):
    field = read(changed(currents(), lambda v: np.where(ISLAND, value, v)))
    assert (missing(field) == ISLAND).all() and "Took" in notes(field)


@pytest.mark.parametrize("land", [0, -0.6])
def test_land_that_each_file_packs_differently(land, tmp_path):
    for day in range(4):
        packing = {"dtype": "i2", "scale_factor": 1e-3 + day * 1e-5, "_FillValue": -32767}
        packing["add_offset"] = 0.0123 * (day + 1)
        data = changed(currents([day]), lambda v: np.where(ISLAND, land, v))
        save(data, tmp_path / f"{day}.nc", encoding=dict.fromkeys(data, packing))
    assert (missing(read(tmp_path)) == ISLAND).all()


def test_cells_that_dry_and_a_start_from_rest():
    dry = np.array([np.roll(ISLAND, day, 1) for day in range(4)])
    assert (missing(read(changed(currents(), lambda v: v * ~dry))) == dry).all()
    data = changed(currents(), lambda v: v * ~ISLAND * np.arange(4)[:, None, None])
    assert (missing(read(data)) == ISLAND).all()


def test_height_that_is_zero_on_land_makes_no_jets():
    height = (0.6 + 0.1 * currents().uo).drop_attrs().assign_coords(currents().coords)
    wet, zeroed = (read(h.to_dataset(name="zeta")) for h in (height, height * ~ISLAND))
    assert np.nanmax(abs(frames(zeroed) - frames(wet))) < 1e-3


def test_fluid_that_comes_to_rest_smoothly_is_not_land():
    fading = np.clip(1 - (np.hypot(LON + 37, LAT[:, None] - 32.5) / 2) ** 2, 0, 1) ** 2
    for change in (lambda v: v * fading, lambda v: np.round(v * fading, 2)):
        field = read(changed(currents(), change))
        assert not missing(field).any() and "exactly zero" in notes(field)


@pytest.mark.parametrize("value", [-99.9, 1e10])
def test_a_fill_at_a_time_that_was_not_sampled(value):
    data = currents()
    data.uo[1, 3, 4] = value
    field = read(data)
    with pytest.warns(CohsetsWarning, match="uo holds fill values"):
        assert np.argwhere(missing(field)).tolist() == [[1, 3, 4]]


def test_one_file_in_other_units_than_it_says():
    field = read([currents([0, 2, 3]), changed(currents([1]), lambda v: 100 * v)])
    with pytest.warns(CohsetsWarning, match="units"):
        field.read(1)


def test_what_a_valid_range_removes_is_counted():
    data = changed(currents([0]), np.copy, valid_range=[-0.45, 0.45])
    count = int((data.uo > 0.45).sum())
    assert f"uo removed {count} of 480" in notes(read(data))
    data = changed(currents(), np.copy, valid_range=[-0.6, 0.6])
    data.uo[1] *= 2
    with pytest.warns(CohsetsWarning, match="valid range of uo"):
        read(data).read(1)


def test_arrays_are_checked_too():
    u, v = (np.where(ISLAND, -9999, each) for each in currents().to_dataarray().values)
    field = field_from_arrays(np.arange(4), (LON, LAT), (u, v))
    assert (missing(field) == ISLAND).all() and "-9999" in notes(field)
