"""A cut field reads only its part of a file, and gets the very same numbers."""

import os
import pickle

import numpy as np
import pytest
from layouts import Conformal, roms, save
from small_fields import LAT, LON, changed, currents, flow

from cohsets._dynamics.cutting import cut_field
from cohsets._geometry.domain import Domain
from cohsets._io.read import read
from cohsets._io.read.files import backends


def cut(field, *bounds):
    spacing = np.array([axis[1] - axis[0] for axis in field.axes])
    return cut_field(field, spacing, Domain(bounds, (False, False), True))


def globe(lat=None, step=4.0):
    data = currents(
        [0, 1], np.arange(0, 360, step), np.arange(80, -80, -step) if lat is None else lat
    )
    land = np.hypot((data.lon.values + 180) % 360 - 170, data.lat.values[:, None] - 30) < 10
    data = changed(data, lambda values: np.where(land, 0, values + 1).astype("f4"))
    return data.assign(zos=(data.uo.dims, data.vo.values, {"units": "m"}))


@pytest.mark.parametrize("kind", ["even", "uneven", "geostrophic", "curvilinear"])
def test_parts_equal_the_whole(kind, tmp_path):
    bounds = [((-50, 40), (-20, 70)), ((-10, 5), (20, 30))]
    if kind == "curvilinear":
        grid = Conformal("+proj=stere +lat_0=33 +lon_0=14", 2e4, (40, 36), turn=30)
        whole = read(roms(tmp_path, flow, [0, 60], grid)[0])
        bounds = [((12, 16), (28, 32)), ((13, 13.5), (29, 30))]
    else:
        data = globe(80 * np.sin(np.linspace(-1, 1, 41)) if kind == "uneven" else None)
        whole = read(save(data, tmp_path / "a.nc"), height="zos" if kind == "geostrophic" else None)
    part = whole
    for each in bounds:
        part = pickle.loads(pickle.dumps(cut(part, *each)))
        nodes = [
            np.rint((own - axis[0]) / (axis[1] - axis[0])).astype(int) % len(axis)
            for own, axis in zip(part.axes, whole.axes, strict=True)
        ]
        assert len(nodes[0]) < len(whole.axes[0]) and np.isfinite(part.read(1)).any()
        for name in ("read", "causes", "height")[: 2 if kind == "curvilinear" else 3]:
            expected = getattr(whole, name)(1)[..., *np.ix_(*nodes)]
            np.testing.assert_array_equal(getattr(part, name)(1), expected)


def test_no_whole_time_of_a_large_file_is_read(tmp_path, monkeypatch):
    path, sizes, fetch = save(globe(step=0.4), tmp_path / "a.nc"), [], backends._fetch_netcdf

    def counted(item, key):
        values = fetch(item, key)
        sizes.append(values.size)
        return values

    monkeypatch.setattr(backends, "_fetch_netcdf", counted)
    fields = read(path), read(path, height="zos")
    assert max(sizes) < 12_000
    for field in fields:
        sizes.clear()
        assert cut(field, (-4, 4), (50, 58)).read(1).shape[1] < 45
        assert sum(sizes) < 2 * 55**2 * 3  # The land is where both sampled times are zero.


def test_stamps_change_with_whatever_the_values_depend_on(tmp_path):
    paths = [save(currents([day]), tmp_path / f"{day}.nc") for day in range(3)]
    field = read(paths)
    stamps = [field.stamp(k) for k in range(3)]
    assert [pickle.loads(pickle.dumps(read(paths))).stamp(k) for k in range(3)] == stamps
    others = [cut(field, (LON[0], LON[1]), (LAT[0], LAT[1])), read(paths, units="knots")]
    assert len({*stamps, *(each.stamp(1) for each in others)}) == 5
    os.utime(paths[1], ns=(0, 0))
    assert [read(paths).stamp(k) == stamps[k] for k in range(3)] == [True, False, True]
    assert read(currents()).stamp(0) is None


def test_a_rewritten_zarr_chunk_changes_the_stamp(tmp_path):
    currents().to_zarr(tmp_path / "a.zarr", consolidated=False)
    before = read(tmp_path / "a.zarr").stamp(0)
    os.utime(tmp_path / "a.zarr/uo/c/0/0/0", ns=(0, 0))
    assert read(tmp_path / "a.zarr").stamp(0) not in (before, None)
