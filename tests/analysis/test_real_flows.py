import numpy as np
import pytest

import cohsets as cs

BOX = (-4, 6, -34, -28)
# From the tutorial of CoherentStructures.jl, which finds them by two other methods.
# Centre and radius in km, from one Ulam operator of the whole region, on 0.1° boxes of 100 points.
RINGS = [(2.92, -32.08, 92), (-2.47, -30.92, 84), (-0.89, -29.28, 84), (4.59, -31.40, 61)]


def test_the_four_agulhas_rings_come_first(real_data):
    result = cs.find(real_data / "agulhas_2006.nc", duration="90d", region=BOX)
    sets = result.to_dataframe().groupby("set")
    first, last = sets.first(), sets.last()
    assert 4 <= len(result) <= 8
    for lon, lat, radius in RINGS:
        (number,) = first.index[np.hypot(first.lon - lon, first.lat - lat) < 0.15]
        assert number <= 4 and first.radius[number] == pytest.approx(radius, rel=0.15)
        assert min(last.coherence[number], last.retained[number]) >= 0.9
        assert last.control[number] < 0.3


def test_the_largest_ring_keeps_one_number(real_data):
    options = {"window": "30d", "step": "15d", "region": (0.5, 5.5, -34, -30), "points_per_box": 36}
    result = cs.track(real_data / "agulhas_2006.nc", box_size=0.125, **options)
    ring = result.to_dataframe().query("set == 1")
    assert len(ring) == 8
    places = ring[["lon", "lat"]].to_numpy()[[0, -1]]
    assert places == pytest.approx(np.array([RINGS[0][:2], (-0.52, -30.08)]), abs=0.3)


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("globcurrent", "--duration"),
        ("hfradar", "--duration"),
        ("era5_500hPa_2003.nc", "--duration"),
        ("layouts/global_340K.nc", "--duration"),
        ("layouts/Arctic20_1to5Feb_2016.nc", "--duration"),
        ("layouts/roms", "--duration"),
        ("layouts/nemo", "only one time step"),
        ("layouts/eraint_uvz.nc", "only one time step"),
        ("trajectories/mosaic", "--method laplacian"),
        ("trajectories/loopers_lumpkin_med.nc", "Too few trajectories"),
    ],
)
def test_inspect_gives_settings_or_the_true_obstacle(real_data, name, verdict):
    assert verdict in cs.inspect(real_data / name)
