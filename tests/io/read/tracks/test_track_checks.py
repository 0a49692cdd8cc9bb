"""What a file of tracks declares is followed, and what cannot be true does not pass."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from cohsets._errors import CohsetsError, CohsetsWarning
from cohsets._io.read import read, tracks_from_arrays

DAYS = np.arange(12)
TIME = pd.Timestamp("2011-03-13") + pd.to_timedelta(DAYS, "D")
LON = 100 + 0.1 * DAYS + np.arange(8)[:, None]
LAT = 30 + 0.05 * np.sin(DAYS + np.arange(8)[:, None])
TRUE = np.column_stack([LON.ravel(), LAT.ravel()])
BASE = pd.DataFrame({"id": np.repeat(list("abcdefgh"), 12), "time": np.tile(TIME, 8)})
TRACKS = BASE.assign(lon=TRUE[:, 0], lat=TRUE[:, 1])


def notes(data):
    return " ".join(data.provenance.notes)


@pytest.fixture
def csv(tmp_path):
    def load(table, **options):
        table.to_csv(tmp_path / "t.csv", index=False)
        return read(tmp_path / "t.csv", **options)

    return load


def test_tracks_keep_their_names(tmp_path):
    assert list(read(TRACKS).ids) == list("abcdefgh")
    for name in "ab":
        one = TRACKS[TRACKS.id == name].drop(columns="id").to_csv(index=False)
        (tmp_path / f"{name}.csv.gz").write_bytes(gzip.compress(one.encode()))
    assert list(read(tmp_path).ids) == ["a", "b"]


@pytest.mark.parametrize(
    ("names", "attrs", "own"),
    [
        (("err_lon", "err_lat"), {}, {}),
        (("ex", "ey"), {"long_name": "95% confidence, or uncertainty"}, {}),
        (("sx", "sy"), {}, {"ancillary_variables": "sx sy"}),
        (("a", "b"), {}, {}),
    ],
)
def test_error_bars_are_not_positions(names, attrs, own):
    dims, data = ("trajectory", "time"), xr.Dataset(coords={"time": TIME})
    sides = zip(names, ("longitude", "latitude"), (LON, LAT), ("east", "north"), strict=True)
    for error, name, values, side in sides:
        data[error] = dims, 0 * values + 1e-3, attrs | {"units": f"degrees_{side}"}
        data[name] = dims, values, own | {"units": f"degrees_{side}"}
    np.testing.assert_array_equal(read(data).positions, TRUE)


def test_declared_units_and_meshes():
    dims, coords = ("trajectory", "time"), {"time": TIME}
    west = {"lon": (dims, -LON, {"units": "degrees_west"})}
    radians = {"lat": (dims, np.radians(LAT), {"units": "radians"})}
    np.testing.assert_allclose(read(xr.Dataset(west | radians, coords)).positions, TRUE)
    flat = xr.Dataset({"lon": (dims, LON), "lat": (dims, LAT)}, coords, {"parcels_mesh": "flat"})
    assert not read(flat).spherical
    mixed = {"x": (dims, LON, {"units": "km"}), "y": (dims, 1e3 * LAT, {"units": "m"})}
    np.testing.assert_allclose(read(xr.Dataset(mixed, coords)).positions, TRUE)


def run_together(degrees):
    return 100 * np.floor(degrees) + 60 * (degrees % 1)


X, Y = TRUE.T


@pytest.mark.parametrize(
    ("columns", "sign"),
    [
        ({"lat": Y, "NS": "S", "lon": X, "EW": "W"}, -1),
        ({"lon": X, "lat": Y, "lat_hem": "south", "lon_hem": "west"}, -1),
        ({"lat": Y, "wind_dir": "S", "lon": X}, 1),
        ({"lon (west negative)": -X, "lat (+S)": Y}, -1),
        ({"lon (rad)": np.radians(X), "lat_rad": np.radians(Y)}, 1),
        ({"lon (dddmm.mm)": run_together(X), "lat (ddmm.mm)": run_together(Y)}, 1),
        ({"lon_deg": -(X // 1), "lon_min": X % 1 * 60, "lat": -Y}, -1),
        ({"lon (error)": 0.1, "lat (std)": 0.1, "lon": X, "lat": Y}, 1),
        ({"x (degrees_east)": X, "y (degrees_north)": Y}, 1),
    ],
)
def test_headers(csv, columns, sign):
    tracks = csv(BASE.assign(**columns))
    assert tracks.spherical
    np.testing.assert_allclose(tracks.positions, sign * TRUE)


@pytest.mark.parametrize(
    ("title", "more", "hours"),
    [
        ("time (UTC+2)", {}, 2),
        ("Date Time, GMT-05:30", {}, -5.5),
        ("time_CET", {}, 1),
        ("time [America/New_York]", {}, -5),
        ("time", {"timezone": "+10:00"}, 10),
        ("time (local)", {}, 0),
    ],
)
def test_time_zones(csv, title, more, hours):
    tracks = csv(TRACKS.rename(columns={"time": title}).assign(**more))
    assert tracks.times[0] == TIME[0].timestamp() - 3600 * hours and "UTC" in notes(tracks)


def test_a_date_with_its_own_zone_is_not_shifted_twice(csv):
    table = TRACKS.assign(time=TRACKS.time.dt.strftime("%Y-%m-%dT%H:%M+02:00"), tz="CEST")
    assert csv(table).times[0] == TIME[0].timestamp() - 7200


def test_utm_zones(csv):
    from pyproj import Proj

    zone = np.where(X < 102, 47, 48)
    places = [Proj(proj="utm", zone=z, south=True, ellps="WGS84")(X, -Y) for z in (47, 48)]
    east, north = np.where(zone == 47, *places)
    table = BASE.assign(easting=east, northing=north, zone=[f"{z}J" for z in zone])
    np.testing.assert_allclose(csv(table).positions, TRUE * (1, -1))


@pytest.mark.parametrize(
    ("names", "rows", "value"),
    [
        ("x y", [14], -9999),
        ("x y", range(5, 60), 1e20),
        ("lon lat", [14], 0),
        ("lon lat", range(0, 96, 2), 0),
        ("lon lat", range(12, 24), 0),
        ("lon lat", [0, 15, 17, 95], 60),
        ("lon lat", range(15, 21), 60),
    ],
)
def test_fills_and_stray_fixes_are_left_out(names, rows, value):
    positions = TRUE.copy()
    positions[list(rows)] = value
    tracks = read(BASE.assign(**dict(zip(names.split(), positions.T, strict=True))))
    np.testing.assert_array_equal(tracks.positions, np.delete(TRUE, list(rows), 0))
    assert len(set(tracks.ids)) == len(tracks.ids)
    assert "eft" in notes(tracks)


def test_a_fill_among_the_times_is_left_out():
    days = np.tile(DAYS, (8, 1)) - 9999.0 * (LON == 100)
    dims, units = ("trajectory", "obs"), "days since 2011-03-13"
    data = xr.Dataset({"lon": (dims, LON), "lat": (dims, LAT), "time": (dims, days)})
    for source in (data, TRACKS.assign(time=days.ravel())):
        np.testing.assert_array_equal(read(source, time_units=units).positions, TRUE[1:])


def test_an_identifier_that_is_used_again_starts_a_new_track():
    lon = np.where(DAYS < 6, LON, LON[[7, 6, 5, 4, 3, 2, 1, 0]])
    tracks = read(TRACKS.assign(lon=lon.ravel()))
    assert list(np.diff(tracks.offsets)) == [6] * 16 and "8 leaps" in notes(tracks)


def test_true_motion_is_left_alone():
    lon = LON.copy()
    lon[0] = 100 + np.cumsum(0.02 * 1.9**DAYS)  # Drawn into a jet.
    assert not tracks_from_arrays(TIME, (lon, LAT), spherical=True).provenance.notes
    # A vortex passes through fluid that is otherwise at rest.
    speed = np.exp(-((np.arange(40) - np.linspace(-90, 130, 60)[:, None]) ** 2) / 2)
    speed[0] = 1
    x = 1 + np.cumsum(speed + 1e-9, axis=1)
    assert not tracks_from_arrays(np.arange(40), (x, x)).provenance.notes
    x = (0.02 * np.arange(40) + np.linspace(0, 1, 9)[:, None]) % 1
    assert len(tracks_from_arrays(np.arange(40), (x, 0 * x + 0.5)).offsets) == 10


def test_speeds_beyond_the_medium_are_doubted():
    table = TRACKS.assign(time=np.tile(DAYS, 8))
    with pytest.warns(CohsetsWarning, match="no wind or current.*--time-units"):
        read(table, time_units="seconds")
    with pytest.warns(CohsetsWarning, match="no current"):
        read(table.rename(columns={"id": "drifter"}), time_units="10 min")


def lagranto_rows():
    """Time as hours.minutes, longitude, latitude and pressure, each (parcel, time)."""
    time = np.tile([0, -0.45, -1.3, -2.15], (8, 1))
    lon = np.tile(np.arange(4.0), 2)[:, None] + 0.25 * np.arange(4) * np.repeat([1, 2], 4)[:, None]
    lat, p = 0 * lon + 50, np.repeat([900.0, 700], 4)[:, None] - np.arange(4) * (1 + lon)
    lon[0, 3] = lat[0, 3] = p[0, 3] = -999
    return time, lon, lat, p


def lagranto_text(path):
    text = "Reference date 20130601_0600 / Time range    -135 min\n\n  time  lon  lat  p\n-----\n"
    for parcel in np.stack(lagranto_rows(), axis=-1):
        text += "\n" + "".join("{:7.2f}{:8.3f}{:8.3f}{:6.0f}\n".format(*row) for row in parcel)
    path.write_text(text)


def lagranto_netcdf(path):
    time, *columns = lagranto_rows()
    dims = ("time", "dimz_lon", "dimy_lon", "dimx_lon")
    data = {
        k: (dims, v.T[:, None, None]) for k, v in zip(("lon", "lat", "p"), columns, strict=True)
    }
    data["BASEDATE"] = ("dimx_BASEDATE", [2013, 6, 1, 6, 0, -135.0])
    xr.Dataset(data, {"time": time[0].astype("f4")}).to_netcdf(path)


@pytest.mark.parametrize("write", [lagranto_text, lagranto_netcdf])
def test_lagranto(tmp_path, write):
    write(tmp_path / "lsl")
    upper, lower = read(tmp_path / "lsl"), read(tmp_path / "lsl", level="900hPa")
    assert list(upper.ids) == ["5", "6", "7", "8"] and "--level from 700, 900" in notes(upper)
    assert upper.clock.label(upper.times[0]) == "2013-06-01T03:45:00"
    assert list(np.diff(upper.times[:4])) == [2700] * 3
    assert list(np.diff(lower.offsets)) == [3, 4, 4, 4]
    np.testing.assert_array_equal(lower.positions[:3, 0], [0.5, 0.25, 0])


def test_real_lagranto(real_data):
    tracks = read(real_data / "trajectories/lagranto/traj.4", level=961)
    assert (len(tracks.ids), np.ptp(tracks.times)) == (3735, 48 * 3600)
    assert read(real_data / "trajectories/lagranto/wcb.1").times[0] == tracks.times[0]


@pytest.mark.parametrize(("mesh", "spherical"), [("SphericalMesh(1)", True), ("FlatMesh()", False)])
def test_parquet_from_parcels(tmp_path, mesh, spherical):
    arrow = pytest.importorskip("pyarrow")
    from pyarrow import parquet

    about = {
        "t": {"standard_name": "time", "units": "seconds since 2000-02-30", "calendar": "360_day"},
        "y": {"standard_name": "latitude", "units": "degrees_north"},
        "x": {"standard_name": "longitude", "units": "degrees_east"},
        "particle_id": {"cf_role": "trajectory_id"},
    }
    columns = [np.repeat(86400.0 * DAYS, 8), LAT.T.ravel(), LON.T.ravel(), np.tile(range(8), 12)]
    fields = [arrow.field(name, arrow.float64(), metadata=own) for name, own in about.items()]
    schema = arrow.schema(fields, {"parcels_grid_mesh": mesh})
    path = tmp_path / "out.parquet"
    parquet.write_table(arrow.table(columns, schema=schema), path)
    tracks = read(path)
    assert (tracks.spherical, tracks.clock.label(tracks.times[0])) == (spherical, "2000-02-30")
    assert tracks.ids[1] == "1" and np.array_equal(tracks.positions, TRUE)
    for data, cause in ((path.read_bytes()[:-9], "truncated"), (b"PAR1\0\0\0\0PAR1", "damaged")):
        path.write_bytes(data)
        with pytest.raises(CohsetsError, match=f"{cause} Parquet"):
            read(path)


@pytest.mark.parametrize(
    "frame",
    [
        TRACKS.set_index(["id", "time"]),
        TRACKS.set_index("time").rename_axis(None),
        TRACKS.convert_dtypes().astype({"id": "category"}),
        TRACKS.assign(time=TRACKS.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")),
        TRACKS.assign(time=TRACKS.time.dt.strftime("%Y%m%d").astype(int)),
        TRACKS.assign(time=TRACKS.time.dt.date),
        TRACKS.astype(str),
    ],
)
def test_data_frames(frame):
    tracks = read(frame)
    assert tracks.times[0] == TIME[0].timestamp()
    np.testing.assert_allclose(tracks.positions, TRUE)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b'{"type": "FeatureCollection"}', "JSON or GeoJSON"),
        (b"#!TDV112\1\0", "Tecplot's binary form"),
        (b"Dear all,\nthe data will follow.\n", "no numbers"),
        (b"1,2\n3,4\n", "fewer than three columns"),
        (b"id,lon,lat\na,1,2\n", "need a time"),
        (gzip.compress(TRACKS.to_csv().encode())[:-30], "truncated"),
    ],
)
def test_what_is_not_read_is_named_and_no_option_is_advised(tmp_path, data, message):
    (tmp_path / "a.txt").write_bytes(data)
    with pytest.raises(CohsetsError, match=message) as caught:
        read(tmp_path / "a.txt")
    assert "--" not in str(caught.value)
