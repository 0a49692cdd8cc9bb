import numpy as np
import pandas as pd
import pytest

from cohsets._errors import CohsetsError
from cohsets._io.read import field_from_arrays, tracks_from_arrays


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_descending_and_uneven_axes_are_exact_for_cubics(ndim):
    def velocity(t, *place):
        return [t + (k + 1) * sum(x ** (3 - n) for n, x in enumerate(place)) for k in range(ndim)]

    times = np.array([2.0, 0, 1])
    axes = [np.array([0, 1, 1.5, 2.5, 4]), np.linspace(3, 0, 4), np.arange(6.0)][:ndim]
    t, *place = np.meshgrid(times, *axes[::-1], indexing="ij")
    field = field_from_arrays(times, axes, velocity(t, *place[::-1]))
    assert list(field.times) == [0, 1, 2]
    np.testing.assert_allclose(np.diff(field.axes[0]), 0.5)
    np.testing.assert_allclose(field.read(2), velocity(2, *np.meshgrid(*field.axes, indexing="ij")))


@pytest.mark.parametrize("endpoint", [False, True])
def test_periodic_axis_with_or_without_its_end(endpoint):
    x = np.linspace(0, 2 * np.pi, 16 + endpoint, endpoint=endpoint)
    field = field_from_arrays([0], [x], [np.sin(x)[None]], periodic=True)
    np.testing.assert_allclose(field.axes[0], np.arange(16) * np.pi / 8)
    np.testing.assert_allclose(field.read(0)[0], np.sin(field.axes[0]))


def test_dates_and_masks_on_the_sphere():
    u = np.ma.masked_equal(np.arange(12).reshape(2, 2, 3), 1)
    dates = pd.date_range("2020-01-01", periods=2)
    field = field_from_arrays(dates, ([359, 0, 1], [5, 6]), (u, -u), spherical=True)
    assert field.clock.label(field.times[1]) == "2020-01-02"
    np.testing.assert_array_equal(field.axes[0], [-1, 0, 1])
    np.testing.assert_array_equal(field.read(0)[0], [[0, 3], [np.nan, 4], [2, 5]])


@pytest.mark.parametrize(
    ("times", "shape", "value", "cause"),
    [
        ([0, 1], (2, 3, 2), 1, r"\(time, y, x\)"),
        ([0, 0], (2, 2, 3), 1, "duplicates"),
        ([0, 1], (2, 2, 3), np.nan, "missing"),
    ],
)
def test_bad_fields(times, shape, value, cause):
    with pytest.raises(CohsetsError, match=cause):
        field_from_arrays(times, ([0, 1, 2], [0, 1]), [np.full(shape, value)] * 2)


def test_tracks_as_rows_or_as_flat_columns():
    x = np.array([[1, 2, 3], [np.nan, 5, 6]])
    rows = tracks_from_arrays([0, 1, 2], (x, -x))
    flat = [6, 1, 3, 5, 2]
    table = tracks_from_arrays([2, 0, 2, 1, 1], (flat, np.negative(flat)), ids=list("baaba"))
    for tracks in (rows, table):
        assert list(tracks.offsets) == [0, 3, 5] and list(tracks.times) == [0, 1, 2, 1, 2]
        np.testing.assert_array_equal(tracks.positions.T, [[1, 2, 3, 5, 6], [-1, -2, -3, -5, -6]])
    with pytest.raises(CohsetsError, match="ids"):
        tracks_from_arrays(range(5), (flat, flat))
    with pytest.raises(CohsetsError, match=r"\(track, time\)"):
        tracks_from_arrays([0, 1, 2], (x.T, x.T))
