"""One ring as MATLAB arrays, in either format and in any order of axes."""

import pickle

import numpy as np
import pytest
from scipy.io import savemat

from cohsets._errors import CohsetsError
from cohsets._io.read import read

X, Y, T = np.arange(7.0), 30 + np.arange(5.0)[::-1], np.array([0, 1, 3.0])


def ring(x=X):
    """Meshes and components, each (y, x, time)."""
    x, y, t = np.meshgrid(x, Y, T)
    swirl = 0.2 * np.exp(-((x - 2 - 0.2 * t) ** 2 + (y - 32) ** 2) / 4)
    return x, y, -swirl * (y - 32), swirl * (x - 2 - 0.2 * t)


def save_hdf5(path, arrays):
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            for key, array in value.items() if isinstance(value, dict) else [("", value)]:
                stored = file.create_dataset(
                    f"{name}/{key}".strip("/"), data=np.atleast_2d(array).T
                )
                stored.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=[savemat, save_hdf5])
def load(request, tmp_path):
    def load(arrays, **options):
        request.param(tmp_path / "a.mat", arrays)
        return read(tmp_path / "a.mat", **options)

    return load


def assert_ring(field, x=X):
    np.testing.assert_array_equal(np.concatenate(field.axes), np.append(x, Y[::-1]))
    sent = pickle.loads(pickle.dumps(field.read))
    np.testing.assert_allclose(sent(2), [each[::-1, :, 2].T for each in ring(x)[2:]], atol=1e-12)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 0, 1)])
def test_sizes_tell_the_order(load, order):
    u, v = (each.transpose(order) for each in ring()[2:])
    field = load({"data": {"x": X, "y": Y, "t": T, "u": u, "v": v}})
    assert_ring(field)
    assert list(field.times) == list(T) and "--coordinates lonlat" in field.provenance.notes[0]


def test_a_square_grid_needs_matrices_or_a_word(load):
    x, y, u, v = ring(X[:5])
    arrays = {"x": X[:5], "y": Y, "t": T, "u": u, "v": v}
    with pytest.raises(CohsetsError, match=r"ambiguous.*--axes y,x,time or --axes x,y,time"):
        load(arrays)
    assert_ring(load(arrays, axes="y,x,t"), X[:5])
    assert_ring(load(arrays | {"x": x[..., 0], "y": y[..., 0]}), X[:5])
    turned = {"x": x, "y": y, "u": u, "v": v}
    assert_ring(load({k: each.swapaxes(0, 1) for k, each in turned.items()} | {"t": T}), X[:5])


def test_degrees_a_day_and_serial_dates(load):
    _, y, u, v = ring()
    per_day = np.degrees(86400 / 6371e3)
    arrays = {"lon": X, "lat": Y, "u": u * per_day / np.cos(np.radians(y)), "v": v * per_day}
    field = load(arrays | {"time": 733010 + T}, units="deg/day")
    assert field.spherical and field.clock.label(field.times[0]) == "2006-11-29"
    np.testing.assert_allclose(field.read(2)[0], u[::-1, :, 2].T, rtol=1e-5)
    with pytest.raises(CohsetsError, match=r"Give --time-units.*and --units"):
        load(arrays | {"time": T})


def test_a_velocity_with_no_unit_shares_that_of_time(load):
    _, _, u, v = ring()
    field = load({"x": X, "y": Y, "t": T, "u": u, "v": v}, time_units="hours")
    np.testing.assert_allclose(field.read(0)[1] * 3600, v[::-1, :, 0].T)


def test_refusals(load, tmp_path):
    x, y, u, v = ring()
    arrays = {"x": X, "y": Y, "t": T, "u": u, "v": v}
    for change, message in (
        ({"x": X[:6]}, "5 x 7 x 3, which does not fit its coordinates"),
        ({"v": v[1:]}, "v is 4 x 7 x 3"),
        ({"x": (x + y)[..., 0]}, "curved"),
    ):
        with pytest.raises(CohsetsError, match=message):
            load(arrays | change)
    load(arrays)
    data = (tmp_path / "a.mat").read_bytes()
    (tmp_path / "a.mat").write_bytes(data[:-400])
    with pytest.raises(CohsetsError, match=r"a.mat cannot be opened.*truncated"):
        read(tmp_path / "a.mat")


def test_a_file_for_each_frame_and_a_cell_for_each(tmp_path):
    x, y, u, v = ring()
    arrays = {"x": x, "y": y, "u_filtered": u, "v_filtered": v}
    cells = {name: np.empty(3, object) for name in arrays}
    for k in range(3):
        savemat(
            tmp_path / f"f{k + 9}.mat", {name[0]: each[..., k] for name, each in arrays.items()}
        )
        for name in cells:
            cells[name][k] = arrays[name][..., k]
    savemat(tmp_path / "all.mat", cells)
    for source in ("f*.mat", "all.mat"):
        with pytest.raises(CohsetsError, match="from one frame to the next"):
            read(tmp_path / source)
        field = read(tmp_path / source, time_units="5ms")
        assert_ring(field)
        np.testing.assert_allclose(field.times, [0, 0.005, 0.01])


def test_tracks(load):
    lon = np.add.outer(T / 10, np.arange(4.0))
    tracks = load({"lon": lon, "lat": lon + 20, "t": T}, time_units="days")
    assert list(tracks.ids) == ["1", "2", "3", "4"]
    np.testing.assert_array_equal(tracks.positions[:, 0], lon.T.ravel())


def test_aviso_is_the_agulhas_file(real_data):
    options = {"units": "deg/day", "time_units": "days since 2006-11-29"}
    ours, theirs = (
        read(real_data / "layouts/AVISO.mat", **options),
        read(real_data / "agulhas_2006.nc"),
    )
    np.testing.assert_array_equal(ours.times, theirs.times)
    np.testing.assert_allclose(ours.read(5), theirs.read(5), atol=1e-6)
