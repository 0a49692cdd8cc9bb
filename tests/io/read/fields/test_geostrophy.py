import numpy as np
import pytest
import xarray as xr
from layouts import EAST, NORTH, time_axis
from scipy.ndimage import binary_erosion

from cohsets._errors import CohsetsError
from cohsets._io.read import read


def waves(lon, lat, units="m", size=1.0):
    """A height field and its exact geostrophic velocity."""
    x, y = np.radians(np.meshgrid(lon, lat, indexing="ij"))
    with np.errstate(divide="ignore", invalid="ignore"):
        factor = 9.80665 / (2 * 7.292115e-5 * np.sin(y) * 6371e3)
        exact = factor * np.cos(20 * x + 30 * y) * np.array([-30 + 0 * y, 20 / np.cos(y)])
    height = (("time", "lon", "lat"), np.sin(20 * x + 30 * y)[None] / size, {"units": units})
    coords = {"time": time_axis([0]), "lon": ("lon", lon, EAST), "lat": ("lat", lat, NORTH)}
    return xr.Dataset({"adt": height}, coords), exact


@pytest.mark.parametrize(("units", "size"), [("cm", 0.01), ("m**2 s**-2", 1 / 9.80665)])
def test_both_hemispheres_and_the_seam(units, size):
    lat = np.arange(60, -61, -1.0)
    data, exact = waves(np.arange(0, 360.0), lat, units, size)
    field = read(data)
    velocity, inner = field.read(0), (abs(lat) >= 5) & (abs(lat) <= 56)
    np.testing.assert_allclose(velocity[..., inner], exact[..., ::-1][..., inner], atol=1e-4)
    assert np.isnan(velocity[..., abs(lat) < 5]).all()
    assert "equator" in " ".join(field.provenance.notes)


def test_coasts_get_shorter_stencils_and_no_guesses():
    data, exact = waves(np.arange(0, 10, 0.25), np.arange(30, 40, 0.25))
    data.adt[0, 20, 20] = np.nan
    velocity = read(data).read(0)
    assert np.isnan(velocity[0, 1:-1, 1:-1]).sum() == 5
    assert np.nanmax(abs(velocity - exact)) < 0.004 * abs(exact).max()


def test_refused_at_the_equator():
    with pytest.raises(CohsetsError, match="Coriolis"):
        read(waves(np.arange(10.0), np.arange(-4, 5.0))[0])


@pytest.mark.parametrize(("height", "u", "bound"), [("sla", "ugosa", 0.006), ("adt", "ugos", 0.07)])
def test_black_sea_agrees_with_the_official_velocities(real_data, height, u, bound):
    path = real_data / "layouts/dt_blacksea*.nc"
    official, derived = read(path, u=u).read(0), read(path, height=height).read(0)
    offshore = binary_erosion(np.isfinite(official[0]), iterations=4)
    error, speed = (
        np.sqrt(np.mean(np.sum(v[:, offshore] ** 2, axis=0)))
        for v in (derived - official, official)
    )
    print(f"{height}: {offshore.sum()} nodes, error {error:.5f} of {speed:.4f} m/s")
    assert error < bound * speed
