"""A rigid rotation, whose exact velocity is known everywhere, on awkward meshes."""

import numpy as np
import pytest
import xarray as xr
from layouts import EAST, NORTH, Conformal, cf_dataset, roms, time_axis

from cohsets._io.read import read


def rotation(t, lon, lat):
    """About an axis that is nearly equatorial, so that the flow crosses both poles."""
    lon, lat = np.radians(lon - 25), np.radians(lat)
    return 0.2 * np.cos(lat) + np.sin(lat) * np.cos(lon), -np.sin(lon)


def errors(field):
    lon, lat = np.meshgrid(*field.axes, indexing="ij")
    return np.abs(field.read(0) - rotation(0, lon, lat)).max(axis=0), lon, lat


def mesh_dataset(lon, lat, u, v, names=("sea_water_x_velocity", "sea_water_y_velocity")):
    dims = ("time", "j", "i")
    return xr.Dataset(
        {
            name: (dims, np.reshape(values, (1, *lon.shape)), {"standard_name": standard})
            for name, values, standard in zip("uv", (u, v), names, strict=True)
        },
        {"time": time_axis([0]), "lon": (dims[1:], lon, EAST), "lat": (dims[1:], lat, NORTH)},
    )


@pytest.mark.parametrize("pole", [90, -90])
def test_staggered_mesh_that_holds_a_pole(pole, tmp_path):
    grid = Conformal(f"+proj=stere +lat_0={pole}", 1e5, (50, 46), 20, centre=(40, pole * 0.98))
    field = read(roms(tmp_path, rotation, [0], grid)[0])
    error, _, lat = errors(field)
    assert field.periodic == (True, False) and pole in field.axes[1]
    assert error[abs(lat) > 75].max() < 1e-4
    assert np.isnan(error[abs(lat) < 62]).mean() > 0.9


def test_east_and_north_components_over_a_pole():
    lon, lat = Conformal("+proj=stere +lat_0=90", 1e5, (40, 40), centre=(0, 90)).at()
    names = ("eastward_wind", "northward_wind")
    error, _, lat = errors(read(mesh_dataset(lon, lat, *rotation(0, lon, lat), names)))
    assert error[lat > 75].max() < 1e-6


def test_mesh_across_the_date_line():
    grid = Conformal("+proj=stere +lat_0=-40 +lon_0=180", 5e4, (40, 30), 70, centre=(180, -40))
    field = read(mesh_dataset(*grid.at(), *grid.along(rotation, [0])))
    error, lon, lat = errors(field)
    assert 165 < field.axes[0][0] < 180 < field.axes[0][-1] < 195
    assert error[(abs(lon - 180) < 4) & (abs(lat + 40) < 4)].max() < 1e-5
    assert np.isnan(error[[0, 0, -1, -1], [0, -1, 0, -1]]).all()


@pytest.mark.parametrize("halo", [0, 1])
def test_tripolar_fold_and_seam_leave_no_gap(halo):
    """Elliptic coordinates in the stereographic plane fold as an ocean model's Arctic does."""
    step = 2 * np.pi / 120
    around = step * (np.arange(-halo, 120 + halo) + 0.5)
    w = step * (np.arange(29, -1 - halo, -1)[:, None] + 0.5) + 1j * around
    place = 0.2 * np.cosh(w)
    lon, lat = np.degrees(np.angle(place)), 90 - 2 * np.degrees(np.arctan(abs(place)))
    u, v = rotation(0, lon, lat)
    along = (u + 1j * v) * np.exp(1j * (np.angle(place) - np.angle(np.sinh(w))))
    along[np.minimum(abs(place - 0.2), abs(place + 0.2)) < 0.02] = np.nan
    field = read(mesh_dataset(lon, lat, along.real, along.imag))
    error, _, lat = errors(field)
    assert field.periodic[0]
    assert error[(lat > 74) | ((lat > 45) & (lat < 60))].max() < 1e-3
    assert np.nanmax(error) < 0.01


def test_mesh_stored_transposed_or_upside_down():
    grid = Conformal("+proj=stere +lat_0=33 +lon_0=14", 5e4, (20, 16), 35)
    data = mesh_dataset(*grid.at(), *grid.along(rotation, [0]))
    for stored in (data.transpose("i", "time", "j"), data.isel(j=slice(None, None, -1))):
        assert np.nanmax(errors(read(stored))[0]) < 1e-4


def test_blocks_without_coordinates_are_not_mesh():
    grid = Conformal("+proj=stere +lat_0=33 +lon_0=14", 5e4, (30, 30), 35)
    lon, lat = grid.at()
    u, v = grid.along(rotation, [0])
    lon[:6, :8] = lat[:6, :8] = -1
    field = read(mesh_dataset(lon, lat, u, v))
    assert field.axes[1][0] > 20
    assert np.nanmax(errors(field)[0]) < 1e-4


def test_unlabelled_vectors_are_noted_and_can_be_set():
    lon, lat = Conformal("+proj=stere +lat_0=33 +lon_0=14", 5e4, (20, 16), 35).at()
    data = mesh_dataset(lon, lat, *rotation(0, lon, lat), names=("", ""))
    assert "--vectors earth" in " ".join(read(data).provenance.notes)
    assert np.nanmax(errors(read(data, vectors="earth"))[0]) < 1e-4


def test_rotated_pole():
    import pyproj

    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": 40.0,
        "grid_north_pole_longitude": -170.0,
    }
    crs = pyproj.CRS.from_cf(mapping)
    true = pyproj.Transformer.from_crs(crs, crs.source_crs, always_xy=True).transform
    x, y = np.linspace(-20, 20, 41), np.linspace(-10, 10, 21)
    lon, lat = true(*np.meshgrid(x, y))
    ahead = true(*np.meshgrid(x + 1e-6, y))
    u, v = rotation(0, lon, lat)
    heading = (ahead[0] - lon) * np.cos(np.radians(lat)) + 1j * (ahead[1] - lat)
    along = (u + 1j * v) * abs(heading) / heading
    data = mesh_dataset(lon, lat, along.real, along.imag).drop_vars(["lon", "lat"])
    data = data.rename(i="rlon", j="rlat").assign(pole=((), 0, mapping))
    data = data.assign_coords(rlon=("rlon", x, {"units": "degrees"}))
    data = data.assign_coords(rlat=("rlat", y, {"units": "degrees"}))
    data.u.attrs["grid_mapping"] = data.v.attrs["grid_mapping"] = "pole"
    error, lon, lat = errors(read(data))
    assert error[(abs(lon - 10) < 10) & (abs(lat - 50) < 5)].max() < 1e-4


@pytest.mark.parametrize(
    "lon", [np.arange(0, 360, 3), np.arange(-180, 181, 3), np.roll(np.arange(0, 360, 3), 40)]
)
def test_global_grid_is_periodic_with_no_repeated_column(lon):
    gaussian = np.degrees(np.arcsin(np.polynomial.legendre.leggauss(48)[0]))[::-1]
    field = read(cf_dataset(rotation, [0], lon, gaussian))
    assert field.periodic == (True, False) and len(field.axes[0]) == 120
    assert errors(field)[0].max() < 1e-3


def test_staggered_global_axes():
    lon, lat = np.arange(0, 360, 3.0), np.arange(-60, 61, 3.0)
    u = cf_dataset(rotation, [0], lon + 1.5, lat).uo.rename(lon="lon_u", lat="lat_u")
    v = cf_dataset(rotation, [0], lon, lat + 1.5).vo.rename(lon="lon_v", lat="lat_v")
    field = read(xr.merge([u, v], combine_attrs="drop_conflicts"))
    assert field.periodic[0] and errors(field)[0].max() < 1e-5


def test_separate_patches_are_not_bridged():
    lon = np.concatenate([np.arange(0, 10.0), np.arange(30, 40.0)])
    error, lon, _ = errors(read(cf_dataset(rotation, [0], lon, np.arange(5.0))))
    np.testing.assert_array_equal(np.isnan(error), (lon > 9) & (lon < 30))
