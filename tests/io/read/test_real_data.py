import numpy as np
import pytest
import xarray as xr

from cohsets._io.read import read


@pytest.mark.parametrize(
    ("name", "variables", "steps", "start"),
    [
        ("agulhas_2006.nc", "ugos, vgos", 14, "2006-11-29"),
        ("mediterranean", "adt", 91, "2005-04-01"),
        ("globcurrent", "eastward_eulerian", 120, "2002-01-01"),
        ("era5_500hPa_2003.nc", "u, v", 89, "2003-07-26"),
        ("hfradar", "u, v", 24, "2019-01-01"),
        ("layouts/global_340K.nc", "U, V", 10, "1959-06-03T12:00:00"),
        ("layouts/dt_blacksea*.nc", "ugos, vgos", 1, "2016-07-07"),
        ("layouts/eraint_uvz.nc", "u, v", 1, "0"),
        ("layouts/Arctic20*.nc", "u, v", 5, "2016-02-01T12:00:00"),
        ("layouts/roms", "u, v", 3, "2016-02-02T12:00:00"),
        ("layouts/nemo", "uoce, voce", 1, "0001-07-01"),
        ("layouts/storm", "u, v", 64, "1996-01-05"),
        ("layouts/Catarina_NCEP-R2.nc", "U_GRD_2_ISBL, V_GRD", 36, "2004-03-21"),
    ],
)
def test_fields(real_data, name, variables, steps, start):
    field = read(real_data / name)
    assert dict(field.provenance.facts)["variables"].startswith(variables)
    assert (len(field.times), field.clock.label(field.times[0])) == (steps, start)
    assert field.spherical


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("parcels.zarr", 100),
        ("openoil.nc", 999),
        ("barents.nc", 2),
        ("gnome_nc_particles.nc", 100),
        ("loopers_lumpkin_med.nc", 221),
        ("mosaic", 128),
    ],
)
def test_tracks(real_data, name, count):
    tracks = read(real_data / "trajectories" / name)
    assert len(tracks.offsets) == count + 1 and tracks.spherical and tracks.clock.dated


def test_roms_agrees_with_its_own_angle(real_data):
    from scipy.interpolate import RegularGridInterpolator

    path = real_data / "layouts/roms/Nordic_subset_day1.nc"
    field = read(path)
    with xr.open_dataset(path, drop_variables=["salt", "temp"], decode_cf=False) as raw:
        data = {
            n: raw[n].values * raw[n].scale_factor + raw[n].add_offset
            for n in ("u", "v", "angle", "lon_rho", "lat_rho")
        }
    u, v = data["u"][0, -1], data["v"][0, -1]
    centred = (u[1:, 1:] + u[1:, :-1] + 1j * (v[1:, 1:] + v[:-1, 1:])) / 2
    expected = centred * np.exp(1j * data["angle"][1:, 1:])
    east, north = field.read(0)
    at = RegularGridInterpolator(field.axes, east + 1j * north, bounds_error=False)
    found = at((data["lon_rho"][1:, 1:], data["lat_rho"][1:, 1:]))
    wet = np.isfinite(found)
    assert wet.sum() > 200
    assert abs(np.angle(np.vdot(expected[wet], found[wet]), deg=True)) < 0.5
    # The field is rough from cell to cell; misplacing it by half a cell doubles this misfit.
    assert np.linalg.norm((found - expected)[wet]) < 0.16 * np.linalg.norm(expected[wet])


def test_arctic_currents_follow_their_sea_surface(real_data):
    """Near-geostrophic currents line up with the height's only if they were rotated rightly."""
    path = real_data / "layouts/Arctic20*.nc"
    model, derived = (
        np.tensordot([1, 1j], read(path, **options).read(2), 1)
        for options in ({"level": 50}, {"height": "zeta"})
    )
    assert abs(np.angle(np.nansum(model * derived.conj()), deg=True)) < 5


def test_katrina_is_where_its_nest_then_lies(real_data):
    from scipy.interpolate import RegularGridInterpolator

    field = read(real_data / "layouts/wrf_moving_nest.nc")
    wind = RegularGridInterpolator(field.axes, np.moveaxis(field.read(3), 0, -1))((-89, 25.5))
    np.testing.assert_allclose(wind, (25, 13), atol=0.5)
