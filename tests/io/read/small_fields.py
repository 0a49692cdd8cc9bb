"""A small, smooth and lopsided flow, for the tests of what files declare and omit."""

import numpy as np
import pytest
from layouts import cf_dataset

from cohsets._errors import CohsetsError
from cohsets._io.read import read

DAY = 86400.0
LON, LAT = np.arange(-40, -34.1, 0.25), np.arange(30, 34.9, 0.25)
ISLAND = np.hypot(LON + 38, LAT[:, None] - 32) < 0.6


def flow(t, lon, lat):
    phase = t / DAY / 3
    return (
        0.4 * np.sin(0.7 * lon + 0.4 * lat + phase) + 0.1,
        0.3 * np.cos(0.5 * lon - 0.8 * lat - phase),
    )


def currents(days=range(4), lon=LON, lat=LAT):
    return cf_dataset(flow, DAY * np.array(days), lon, lat)


def changed(data, change, **attrs):
    """The dataset with `change` applied to the values of both components."""
    return data.assign(
        {n: (data[n].dims, change(data[n].values), data[n].attrs | attrs) for n in ("uo", "vo")}
    )


def frames(field):
    return np.array([field.read(k) for k in range(len(field.times))])


def assert_same(field, data=None, atol=1e-12):
    expected = read(currents() if data is None else data)
    np.testing.assert_array_equal(field.times, expected.times)
    np.testing.assert_allclose(frames(field), frames(expected), atol=atol)


def errors(field, index):
    """The distance from the true flow at each node."""
    lon, lat = np.meshgrid(*field.axes, indexing="ij")
    return np.hypot(*(field.read(index) - flow(field.times[index] - field.times[0], lon, lat)))


def notes(field):
    return " ".join(field.provenance.notes)


def refused(source, *words, **options):
    with pytest.raises(CohsetsError) as caught:
        read(source, **options)
    for word in words:
        assert word in str(caught.value)
