"""Every layout gives back the values that were written."""

import pickle

import numpy as np
import pytest
from layouts import LAYOUTS, LON_SHIFTS, START, sample
from track_layouts import TRACK_LAYOUTS

from cohsets._io.read import read
from cohsets._times import parse_time

TIMES = np.array([0, 6, 36]) * 3600.0


def flow(t, lon, lat):
    return np.sin(1.3 * lon + 0.7 * lat + t / 1e5) + 0.3, 0.6 * np.cos(
        0.9 * lon - 1.6 * lat - t / 2e5
    )


@pytest.mark.parametrize("name", LAYOUTS)
def test_velocity(name, tmp_path):
    source, options = LAYOUTS[name](tmp_path, flow, TIMES)
    field = read(source, **options)
    assert field.spherical and field.periodic == (False, False)
    np.testing.assert_array_equal(field.times - parse_time(START, field.clock), TIMES)
    for axis in field.axes:
        np.testing.assert_allclose(np.diff(axis), axis[1] - axis[0])
        assert 0.07 < axis[1] - axis[0] < 0.12
    lon, lat = np.meshgrid(field.axes[0] - LON_SHIFTS.get(name, 0), field.axes[1], indexing="ij")
    promised = (abs(lon - 14) < 4.001) & (abs(lat - 33) < 3.001)
    assert np.ptp(lon[promised]) > 7.8 and np.ptp(lat[promised]) > 5.8
    reader = pickle.loads(pickle.dumps(field.read))
    for index, exact in enumerate(sample(flow, TIMES, lon, lat).swapaxes(0, 1)):
        np.testing.assert_allclose(reader(index)[:, promised], exact[:, promised], atol=2e-4)
        assert np.nanmax(abs(field.read(index) - exact)) < 0.01  # also at edges and coasts
    assert name == "dataset" or len(pickle.dumps(field.read)) < 3000


@pytest.mark.parametrize("name", TRACK_LAYOUTS)
def test_tracks(name, tmp_path):
    times = np.array([0, 3600, 50_000, 90_000, 400_000.0])
    lon, lat = np.random.default_rng(0).uniform([[[-18]], [[30]]], [[[18]], [[36]]], (2, 4, 5))
    lon[1, :2] = lon[2, 2] = lon[3, -1] = np.nan
    known = np.isfinite(lon)
    source, options = TRACK_LAYOUTS[name](tmp_path, times, lon, np.where(known, lat, np.nan))
    tracks = read(source, **options)
    assert tracks.spherical
    assert list(tracks.offsets) == [0, 5, 8, 12, 16]
    np.testing.assert_allclose(tracks.positions, np.stack([lon[known], lat[known]], axis=1))
    elapsed = tracks.times - parse_time(START, tracks.clock)
    np.testing.assert_array_equal(elapsed, times[np.nonzero(known)[1]])
