import dataclasses

import numpy as np
import pytest
from flows import DAY, eddy_centre, ocean_dataset, polar_vortex, vortex_flow

import cohsets as cs
from cohsets._dynamics.gridded import GriddedFlow
from cohsets._dynamics.kinematics import kinematics

KM = 111.1949
TURN = np.linspace(0, 2 * np.pi, 90, endpoint=False)
CIRCLE = np.column_stack([np.cos(TURN), np.sin(TURN)])


def disc(lon, lat, km):
    return (lon, lat) + CIRCLE * km / KM / (np.cos(np.radians(lat)), 1)


def test_a_gaussian_vortex_with_a_hole():
    centre, rate = np.array([1.4, 1.6]), lambda r: 3 * np.exp(-(r**2) / (2 * 0.35**2))
    outer, hole = centre + 0.4 * CIRCLE, (centre + 0.2 * CIRCLE)[::-1]
    areas = np.pi * np.array([0.16, 1, 0.12])
    found = kinematics(vortex_flow(), 2.0, [[outer], [], [outer, hole]], [centre] * 3, areas)
    annulus = 2 * (0.16 * rate(0.4) - 0.04 * rate(0.2)) / 0.12
    np.testing.assert_allclose(found["vorticity"], [2 * rate(0.4), np.nan, annulus], rtol=5e-3)
    assert found["swirl_speed"][0] == pytest.approx(0.4 * rate(0.4), rel=5e-3)
    assert found["rotation"].tolist() == [1, 0, 1]
    assert found["polarity"].tolist() == [""] * 3


@pytest.mark.parametrize("day", [0, 2.4, 4])
def test_an_ocean_eddy_in_either_longitude(day):
    flow = cs.read(ocean_dataset(4))
    lon, lat = eddy_centre(day * DAY)
    rings = [[disc(lon, lat, 60)], [disc(lon - 360, lat, 60)]]
    time = flow.time_range[0] + day * DAY
    found = kinematics(flow, time, rings, [(lon, lat)] * 2, [np.pi * 3600] * 2)
    rate = -1.5e-5 * np.exp(-0.72)
    np.testing.assert_allclose(found["vorticity"], 2 * rate, rtol=0.01)
    np.testing.assert_allclose(found["swirl_speed"], -60e3 * rate, rtol=0.01)
    assert found["polarity"].tolist() == ["anticyclonic"] * 2
    assert np.isnan(found["amplitude"]).all()


def test_amplitude_is_measured_from_the_outline():
    field = cs.read(ocean_dataset(4)).field

    def height(index):
        lon, lat = eddy_centre(index * DAY)
        east = (field.axes[0][:, None] - lon) * np.cos(np.radians(lat))
        return 1 + 0.3 * np.exp(-(east**2 + (field.axes[1] - lat) ** 2) * KM**2 / 5000)

    flow, centre = GriddedFlow(dataclasses.replace(field, height=height)), eddy_centre(1.5 * DAY)
    time = field.times[0] + 1.5 * DAY
    found = kinematics(flow, time, [[disc(*centre, 60)]], [centre], [np.pi * 3600])
    assert found["amplitude"][0] == pytest.approx(0.3 * (1 - np.exp(-0.72)), rel=0.01)


def test_a_ring_round_the_pole():
    flow = cs.read(ocean_dataset(4, polar_vortex, np.arange(0, 360, 3.0), np.arange(51, 91, 3.0)))
    ring, angle = np.column_stack([np.degrees(TURN), 0 * TURN + 80]), np.radians(10)
    area = 2 * np.pi * 6371**2 * (1 - np.cos(angle))
    found = kinematics(flow, flow.time_range[0] + 3 * DAY, [[ring]], [(0, 90)], [area])
    speed = 6371e3 * np.sin(angle) * 4 / DAY * np.exp((np.cos(angle) - 1) / 0.04)
    assert found["swirl_speed"][0] == pytest.approx(speed, rel=0.01)
    assert found["polarity"][0] == "cyclonic"


def test_tracks_give_only_a_sense_and_maps_nothing():
    rng, times = np.random.default_rng(0), np.arange(5) * DAY
    arm = rng.uniform(0.1, 0.4, (12, 1)) * np.exp(1j * (rng.uniform(0, 7, (12, 1)) - times / DAY))
    lon, lat = 179.9 + arm.real + 0.2 * times / DAY, -30 + arm.imag
    tracks = cs.trajectories(times, (lon, lat), spherical=True)
    found = kinematics(tracks, 0.0, [[], []], [(179.9, -30), (170, -30)], [8000, 8000])
    assert found["polarity"].tolist() == ["cyclonic", ""]
    assert np.isnan(found["vorticity"]).all()
    shift = cs.Map(lambda k, x, y: (y, x), [(-2, 2)] * 2)
    assert kinematics(shift, 0, [[CIRCLE]], [(0, 0)], [np.pi])["rotation"].tolist() == [0]
