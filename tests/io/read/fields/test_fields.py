"""Choices, missing values, units and refusals of gridded files."""

import gc
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import psutil
import pytest
import xarray as xr
from layouts import LAYOUTS, cf_dataset, save, with_levels, with_times
from small_fields import notes, refused

from cohsets._errors import CohsetsError, CohsetsWarning
from cohsets._io.read import read
from cohsets._io.read.files.backends import LOCK

DAY = 86400.0
PACKED = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -32767}


def flow(t, lon, lat):
    return 1 + 0.1 * lon + t / DAY, 0.1 * lat


def small(days=(0, 1, 2), lon=(0.0, 1, 2, 3, 4)):
    return cf_dataset(flow, DAY * np.array(days), np.array(lon), np.arange(10.0, 14))


@pytest.mark.filterwarnings("error::cohsets.CohsetsWarning")
@pytest.mark.parametrize(
    ("version", "encoding", "reads_as"),
    [
        (2, {"_FillValue": None}, 0),
        (3, PACKED | {"add_offset": 2.0}, 2),
        (2, PACKED, np.nan),
        (3, {"fill_value": np.nan}, np.nan),
    ],
)
def test_a_lost_zarr_chunk_is_a_gap_or_a_warning(version, encoding, reads_as, tmp_path):
    data, path = small(), tmp_path / "a.zarr"
    name = next(iter(data))
    encoding = {name: encoding | {"chunks": (1, 4, 5)}}
    data.to_zarr(path, zarr_format=version, consolidated=False, encoding=encoding)
    assert read(path).read(1)[0, 0, 0] == pytest.approx(2)
    path = shutil.copytree(path, tmp_path / "b.zarr")
    (path / name / ("1.0.0" if version == 2 else "c/1/0/0")).unlink()
    if np.isnan(reads_as):
        assert np.isnan(read(path).read(1)[0]).all()
    else:
        with pytest.warns(CohsetsWarning, match=f"b.zarr lacks 1 of its 3 .* as {reads_as}\\."):
            read(path)


def test_a_reader_collected_on_another_thread_does_not_wait_for_the_one_reading(tmp_path):
    path = save(small(), tmp_path / "a.nc")
    fields = [read(path)]
    fields[0].read(0)
    with ThreadPoolExecutor(1) as pool, LOCK:
        pool.submit(lambda: (fields.clear(), gc.collect())).result(timeout=60)
    read(path)
    assert str(path) not in [file.path for file in psutil.Process().open_files()]


@pytest.mark.parametrize("records", [[], ["time"]])
@pytest.mark.parametrize(
    "form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA", "NETCDF4"]
)
def test_truncated_netcdf(form, records, tmp_path):
    whole = save(small(), tmp_path / "a.nc", format=form, engine="netcdf4", unlimited_dims=records)
    assert len(read(whole).times) == 3
    for keep in (-1, -300, 60):
        (tmp_path / "cut.nc").write_bytes(whole.read_bytes()[:keep])
        refused(tmp_path / "cut.nc", "cut.nc", "truncated")


def test_truncated_grib(tmp_path):
    path, _ = LAYOUTS["grib2"](tmp_path, flow, [0])
    path.write_bytes(path.read_bytes()[:-100])
    refused(path, "flow.grib", "truncated")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"\n<!DOCTYPE html><p>404", "web page"), (b"", "empty"), (b"\x1f\x8b\x08", "gzip")],
)
def test_failed_download_among_good_files(content, cause, tmp_path):
    save(small(), tmp_path / "a.nc")
    (tmp_path / "b.nc").write_bytes(content)
    refused(tmp_path, "b.nc", cause)


def test_sources_that_are_not_there(tmp_path):
    refused(tmp_path / "a.nc", "a.nc", "does not exist")
    refused(tmp_path / "*.nc", "No file matches")
    refused(tmp_path, "holds no")
    refused([], "No input")
    refused(small().uo, "Dataset")
    refused("https://example.invalid/a.nc", "downloads nothing")


@pytest.mark.parametrize("lon", [(0, 1, 2, 3), (1, 2, 3, 4, 5), (0, 2, 4, 6, 8)])
def test_mismatched_grids(lon, tmp_path):
    first = save(small([0]), tmp_path / "a.nc")
    refused([first, save(small([1], lon), tmp_path / "b.nc")], "a.nc", "b.nc", "different grid")
    if len(lon) == 5:
        u, v = save(small()[["uo"]], tmp_path / "u.nc"), small(lon=lon)[["vo"]]
        refused([u, save(v, tmp_path / "v.nc")], "u.nc", "v.nc", "different grids")


def test_files_that_do_not_belong_together(tmp_path):
    u = save(small()[["uo"]], tmp_path / "u.nc")
    refused(u, "u.nc", "give both")
    refused([u, save(small([0, 1])[["vo"]], tmp_path / "v.nc")], "u.nc", "2001-01-03")
    other = with_times("days since 2002-01-01", DAY, calendar="360_day")(small())
    refused([small(), other], "360_day")
    levels = [with_levels("depth", [z], {}, z)(small([z])) for z in (0.0, 15.0)]
    refused(levels, "different levels")


def test_all_missing(tmp_path):
    data = small()
    data.uo[:2] = np.nan
    field = read(data)
    assert np.isnan(field.read(0)).all() and np.isfinite(field.read(2)).all()
    data.uo[:] = np.nan
    refused(save(data, tmp_path / "a.nc"), "a.nc", "missing, at every time")


def test_size_is_checked_before_reading(tmp_path):
    with netCDF4.Dataset(tmp_path / "huge.nc", "w") as data:
        for name in "xy":
            data.createDimension(name, 400_000)
            data.createVariable(name, "f4", name)[:] = np.arange(400_000)
        for name in "uv":
            data.createVariable(name, "f4", ("y", "x"), chunksizes=(100, 100))
    refused(tmp_path / "huge.nc", "huge.nc", "memory")


@pytest.mark.parametrize(
    ("dtype", "bad", "attrs"),
    [
        ("f4", 50, {"valid_range": [-10.0, 10.0]}),
        ("f4", -8.8, {"missing_value": -8.8}),
        ("f4", 9.96921e36, {}),
        ("f4", -999.9, {}),
        ("i2", 3000, {"scale_factor": 0.01, "valid_max": np.int16(1000)}),
        ("i2", 3000, {"scale_factor": 0.01, "valid_max": 10.0}),
        ("i1", -1, {"scale_factor": 0.01, "_Unsigned": "true", "_FillValue": np.int8(-1)}),
    ],
)
def test_ways_to_mark_a_missing_value(dtype, bad, attrs, tmp_path):
    data = small([0])
    stored = np.full(data.uo.shape, 2 / attrs.get("scale_factor", 1)).astype("i8").astype(dtype)
    stored[0, 1, 2] = bad
    path = save(data.assign(uo=(data.uo.dims, stored, data.uo.attrs | attrs)), tmp_path / "a.nc")
    expected = np.full((5, 4), 2.0)
    expected[2, 1] = np.nan
    np.testing.assert_allclose(read(path).read(0)[0], expected)
    np.testing.assert_allclose(read(xr.load_dataset(path)).read(0)[0], expected, rtol=1e-6)


def test_land_masks_apply_to_currents_and_not_to_winds():
    data = small()
    data["lsm"] = (("lat", "lon"), np.eye(4, 5), {"standard_name": "land_binary_mask"})
    np.testing.assert_array_equal(np.isnan(read(data).read(0)[0]), np.eye(5, 4))
    data.uo.attrs["standard_name"], data.vo.attrs["standard_name"] = "x_wind", "y_wind"
    assert np.isfinite(read(data).read(0)).all()


@pytest.mark.filterwarnings("ignore:.*too fast")
def test_choice_among_velocities():
    data = small()
    with xr.set_options(keep_attrs=True):  # the default differs between versions
        data = data.assign(
            ubar=data.uo * 2, vbar=data.vo * 2, uo_err=data.uo * 0, vo_err=data.vo * 0
        )
    field = read(data)
    assert field.read(0)[0, 0, 0] == 1 and "not ubar and vbar; choose with --u" in notes(field)
    assert read(data, u="UBAR").read(0)[1, 0, 0] == 2
    refused(data, "'east'", "ubar", u="east", v="vo")
    rivals = data.rename(uo="u_a", vo="v_a", ubar="u_b", vbar="v_b")
    refused(rivals, "u_a and v_a, u_b and v_b", "--u")


def test_choice_of_level():
    data = with_levels("depth", [0.494, 4.975, 15.1], {"units": "m"}, 4.975)(small())
    assert read(data, level="5").read(0)[0, 0, 0] == 1
    assert "--level from 0.494, 4.975, 15.1" in notes(read(data))
    refused(data, "0.494, 4.975, 15.1", level=10)
    refused(small(), "no levels", level=10)
    refused(small().expand_dims(band=3), "band", "--level")


def test_units_are_converted_file_by_file():
    late = small([3])
    late = late.assign({n: (late[n] * 100).assign_attrs(units="cm/s") for n in ("uo", "vo")})
    assert read([late, small()]).read(3)[0, 0, 0] == pytest.approx(4)


def test_units_that_cannot_be_right():
    data = small()
    refused(data, "nothing on Earth", units="km/s")
    refused(with_times(None, DAY)(data), "--time-units")
    refused(data, "--encoding", encoding="utf-8")
    data.uo.attrs["units"] = "kg m-2"
    refused(data, "uo", "'kg m-2'", "--units")


@pytest.mark.parametrize(
    ("units", "calendar", "values", "last"),
    [
        ("months since 1960-01-01", "standard", [0, 1, 14], "1961-03-01"),
        ("days since 0000-01-01 00:00:00", "noleap", [365, 366, 424], "0001-03-01"),
        ("hours since 1-1-1 00:00:0.0", "standard", [17067072, 17067078, 17067096], "1948-01-02"),
        ("seconds since 2010-01-01 00:00:00 0:00", "", [0, 1, 60], "2010-01-01T00:01:00"),
        ("Hours since 2010-01-01T00:00:00+01:00", "Gregorian", [0, 0.5, 1], "2010-01-01"),
        ("day as %Y%m%d.%f", "360_day", [20000101, 20000102, 20000230.5], "2000-02-30T12:00:00"),
    ],
)
def test_time_units(units, calendar, values, last):
    attrs = {"units": units, "calendar": calendar}
    field = read(small().assign_coords(time=("time", values, attrs)))
    assert field.clock.label(field.times[-1]) == last


def test_decoded_calendar_and_forecast_steps():
    data = xr.decode_cf(with_times("days since 2000-02-28", DAY, calendar="360_day")(small()))
    field = read(data)
    assert field.clock.label(field.times[-1]) == "2000-02-30"
    data = xr.decode_cf(small()).rename(time="step")
    issued = ((), data.step.values[0], {"standard_name": "forecast_reference_time"})
    data = data.assign_coords(valid_time=data.step, time=issued, step=data.step - data.step[0])
    field = read(data)
    assert field.clock.label(field.times[-1]) == "2001-01-03"


def laboratory(length=None, speed=None, time=None):
    def attrs(units):
        return {"units": units} if units else {}

    shape = ("t", "y", "x")
    return xr.Dataset(
        {n: (shape, np.full((2, 3, 4), k + 1.0), attrs(speed)) for k, n in enumerate("uv")},
        {
            "x": ("x", np.arange(4.0), attrs(length)),
            "y": ("y", np.arange(3.0), attrs(length)),
            "t": ("t", [0, 1.0], attrs(time)),
        },
    )


@pytest.mark.parametrize(
    ("stated", "options", "length_units", "end", "u"),
    [
        ((), {}, "1", 1, 1),
        (("kilometers", "cm/s", "hours"), {}, "km", 3600, 1e-5),
        (("mm", None, "s"), {}, "mm", 1, 1),
        (("km", None, "days"), {}, "km", DAY, 1e-3),
        ((None, None, "days"), {}, "1", DAY, 1 / DAY),
        ((None, "cm/s", None), {}, "m", 1, 0.01),
        ((), {"coordinates": "cm", "units": "m/s", "time_units": "ms"}, "cm", 1e-3, 100),
    ],
)
def test_cartesian_units(stated, options, length_units, end, u):
    field = read(laboratory(*stated), **options)
    assert (field.spherical, field.length_units, field.times[1]) == (False, length_units, end)
    np.testing.assert_allclose(field.read(0)[:, 0, 0], [u, 2 * u])


def test_cartesian_options():
    assert read(laboratory(), periodic="x").periodic == (True, False)
    assert read(laboratory(time="s"), coordinates="lonlat").spherical
    assert not read(small(), coordinates="km").spherical
    box = laboratory().expand_dims(z=[2.0, 1, 0])
    box["w"] = box.u * box.z
    np.testing.assert_array_equal(read(box).read(0)[:, 0, 0], [[1] * 3, [2] * 3, [0, 1, 2]])
    assert read(box, level=1).read(0).shape == (2, 4, 3)


def test_empty_selection():
    refused(small().sel(lat=slice(13, 10)), "lat has no entries")


@pytest.mark.parametrize("along_grid", [0, 1])
def test_grib_says_which_way_its_vectors_point(along_grid, tmp_path):
    eccodes = pytest.importorskip("eccodes")
    with (tmp_path / "a.grib").open("wb") as stream:
        for name, speed in (("u", 3.0), ("v", 0.0)):
            handle = eccodes.codes_grib_new_from_samples("polar_stereographic_pl_grib2")
            eccodes.codes_set(handle, "shortName", name)
            eccodes.codes_set(handle, "resolutionAndComponentFlags", 8 * along_grid)
            eccodes.codes_set(handle, "orientationOfTheGridInDegrees", 330)
            eccodes.codes_set_values(handle, np.full(16 * 31, speed))
            eccodes.codes_write(handle, stream)
            eccodes.codes_release(handle)
    field = read(tmp_path / "a.grib")
    east, north = field.read(0)
    expected = 3 * np.exp(-1j * along_grid * np.radians(field.axes[0] + 30))[:, None]
    assert np.nanmax(abs(east + 1j * north - expected)) < 1e-3


def test_unstructured_mesh_is_named():
    refused(small().stack(node=["lat", "lon"]).reset_index("node"), "unstructured")


@pytest.mark.filterwarnings("ignore:.*too fast")
def test_many_files_are_read_from_threads_and_not_left_open(tmp_path, monkeypatch):
    for day in range(24):
        save(small([day]), tmp_path / f"{day}.nc")
    monkeypatch.chdir(tmp_path)
    field = read("*.nc")
    monkeypatch.chdir(tmp_path.parent)
    with ThreadPoolExecutor(4) as pool:
        firsts = [values[0, 0, 0] for values in pool.map(field.read, range(24))]
    assert firsts == list(range(1, 25))

    def held():
        return sum(str(tmp_path) in f.path for f in psutil.Process().open_files())

    assert held() <= 1
    copy = pickle.loads(pickle.dumps(field.read))
    del field
    gc.collect()
    assert held() == 0
    save(small([5, 6]), tmp_path / "5.nc")
    with pytest.raises(CohsetsError, match="changed"):
        copy(5)


def test_plain_netcdf_needs_no_heavy_imports(tmp_path):
    data = small().assign_coords(expver=("time", ["0001"] * 3))
    script = (
        "import sys; from cohsets._io.read import read; before = set(sys.modules)\n"
        "fields = [read(sys.argv[1]) for _ in range(3)]\n"
        "for field in fields: field.read(0); read(sys.argv[1])\n"
        "print(*{'pint', 'pyproj', 'zarr', 'cfgrib', 'dask'} & (set(sys.modules) - before))"
    )
    command = [sys.executable, "-c", script, save(data, tmp_path / "a.nc")]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b""
