"""Winds on an isentrope, from winds and temperature on pressure levels."""

import pickle

import numpy as np
import pytest
import xarray as xr
from flows import ocean_dataset

import cohsets as cs

LEVELS = np.array([1000.0, 500, 200, 100, 70, 50, 30, 10])


def reanalysis():
    """The wind is linear in potential temperature, and is the eddy itself at 475 K."""
    data = ocean_dataset(2, lon=np.linspace(13, 16, 16), lat=np.linspace(35, 32, 13))
    level = xr.DataArray(LEVELS, {"level": ("level", LEVELS, {"units": "hPa"})})
    step = xr.DataArray(np.arange(3), dims="time")
    temperature = 215 + 5 * (data.lon - 14) - 3 * (data.lat - 33) + 4 * step + level / 15
    theta = temperature * (1000 / level) ** (2 / 7)
    fields = {name: (data[name] + (theta - 475) / 50, "m/s") for name in "uv"}
    fields["t"] = (temperature, "K")
    return xr.Dataset(
        {
            name: values.transpose("time", "level", ...)
            .drop_attrs(deep=False)
            .assign_attrs(units=units)
            for name, (values, units) in fields.items()
        }
    ), cs.read(data)


def assert_same(flow, expected):
    for index in range(3):
        np.testing.assert_allclose(flow.field.read(index), expected.field.read(index), atol=1e-5)


def test_the_surface_follows_the_temperature():
    data, expected = reanalysis()
    flow = cs.read(data, level="475K")
    assert_same(flow, expected)
    assert "475 K" in dict(flow.provenance.facts)["level"]


def test_files_apart_in_other_units_and_orders(tmp_path):
    data, expected = reanalysis()
    for name in "uv":
        data[[name]].to_netcdf(tmp_path / f"{name}wnd.nc")
    air = (data.t - 273.15).assign_attrs(units="degC").isel(level=slice(None, None, -1))
    air = air.assign_coords(level=("level", air.level.values * 100, {"units": "Pa"}))
    air = air.transpose("time", "lon", "lat", "level").to_dataset(name="air")
    air.isel(time=[2]).to_netcdf(tmp_path / "air.1.nc")
    air.isel(time=[0, 1]).to_netcdf(tmp_path / "air.2.nc")
    assert_same(pickle.loads(pickle.dumps(cs.read(tmp_path, level="475 K"))), expected)


def test_nothing_is_extrapolated():
    data = reanalysis()[0]
    flow = cs.read(data, level="282K")
    ground = data.t.isel(time=0, level=0).sortby("lat").transpose("lon", "lat").values
    np.testing.assert_array_equal(np.isnan(flow.field.read(0)[0]), ground > 282)
    assert any("not between the levels" in note for note in flow.provenance.notes)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.drop_vars("t"), "needs the temperature"),
        (lambda d: d.sel(level=[1000, 500]), "not between the levels .* span 27. to 3.. K"),
        (lambda d: d.assign(t=(d.t - 273.15).assign_attrs(units="K")), "K or degC"),
        (lambda d: [d[["u", "v"]], d[["t"]].isel(time=[0, 1])], "same times"),
        (lambda d: [d[["u", "v"]], d[["t"]].drop_sel(level=70)], "lacks the winds' level of 70"),
        (lambda d: [d[["u", "v"]], d[["t"]].sortby("lat")], "different grid"),
    ],
)
def test_refusals(edit, message):
    with pytest.raises(cs.CohsetsError, match=message):
        cs.read(edit(reanalysis()[0]), level="475K")


@pytest.mark.parametrize("theta", [330, 475])
def test_against_metpy(real_data, theta):
    calc = pytest.importorskip("metpy.calc")
    from metpy.units import units

    path = real_data / "layouts/Catarina_NCEP-R2.nc"
    data, flow = xr.open_dataset(path).sortby("lat_2"), cs.read(path, level=f"{theta}K")
    _, *winds = calc.isentropic_interpolation(
        [theta] * units.K,
        data.lv_ISBL3.values * units.hPa,
        data.TMP_2_ISBL.values * units.K,
        *(data[f"{name}_GRD_2_ISBL"].values * units("m/s") for name in "UV"),
        vertical_dim=1,
    )
    expected = np.array([wind.magnitude[:, 0] for wind in winds]).transpose(1, 0, 3, 2)
    found = np.array([flow.field.read(index) for index in range(36)])
    print(f"largest difference at {theta} K: {np.abs(found - expected).max():.2g} m/s")
    np.testing.assert_allclose(found, expected, atol=1e-3)
