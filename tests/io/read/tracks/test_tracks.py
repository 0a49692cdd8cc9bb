"""Tracks as people save them, and the guards against joining or inventing any."""

import contextlib

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from layouts import time_axis

from cohsets._errors import CohsetsError
from cohsets._io.read import read

PLAIN = "id,time,lon,lat\nA,2020-05-13 06:00,-1.5,60.25\nA,2020-05-14 18:30,-2.125,61\n"
DATES = ("2020-05-13 06:00", "2020-05-14 18:30")


@pytest.fixture
def table(tmp_path):
    def load(*texts, **options):
        for k, text in enumerate(texts):
            (tmp_path / f"t{k}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read([tmp_path / f"t{k}.csv" for k in range(len(texts))], **options)

    return load


def dated(first, second):
    return PLAIN.replace(DATES[0], first).replace(DATES[1], second)


def assert_plain(tracks):
    assert [tracks.clock.format(t)[:16].replace("T", " ") for t in tracks.times] == list(DATES)
    np.testing.assert_array_equal(tracks.positions, [[-1.5, 60.25], [-2.125, 61]])
    assert tracks.spherical and list(tracks.offsets) == [0, 2]


@pytest.mark.parametrize(
    "text",
    [
        *(PLAIN.replace("A", "é").encode(e) for e in ("utf-8-sig", "utf-16-be", "utf-32", "cp850")),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", " | ").upper(),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        "Buoy time lon lat\n,,,\n" + PLAIN.replace("\n", ",,\n\n") + "# end\nTotal,,,\n",
        "# " + PLAIN.replace(" ", "T").replace(",", "   "),
        PLAIN.replace("lat\n", "lat\n,UTC,degrees_east,degrees_north\n"),
        PLAIN + PLAIN,
        PLAIN.replace("id,", "T,id,").replace("A,", "12.5,A,"),
        PLAIN.replace("60.25", "６０．２５"),
        PLAIN + "A,2020-05-15,-999,-999\nA,2020-05-16,NA,\n",
        PLAIN.replace("-1.5", "1°30'W").replace("-2.125", "−2.125").replace("61", "61 N"),
        PLAIN.replace("lon,lat", "Longitude (°W),Latitude_degN").replace(",-", ","),
        PLAIN.replace("time", "Date,Time (UTC)").replace(" 06", ",06").replace(" 18", ",18"),
        dated("2020,5,13,6,0", "2020,5,14,18,30").replace("time", "year,month,day,hour,minute"),
        dated("2020-05-13T08:00+02:00", "2020-05-14T18:30:00.000Z"),
        dated("13/05/2020 06:00", "14/05/2020 18:30"),
        dated("5/13/20 6:00 AM", "5/14/20 6:30 PM"),
        dated("13.05.20 06:00", "14.05.20 18:30"),
        dated("13-May-20 06:00:00", '"Thu, May 14th, 2020 18:30 UTC"'),
        dated("202005130600", "202005141830"),
        dated("2020/05/13 01:00 -0500", "2020/5/14 18:30"),
    ],
)
def test_spellings(table, text):
    assert_plain(table(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (PLAIN.partition("\n")[2], {"columns": "id=1,time=2,lon=3,lat=4"}),
        (PLAIN.replace("lon,lat", "a,b"), {"columns": {"lon": "a", "lat": "b"}}),
        (PLAIN.replace("lon,lat", "x,y"), {"coordinates": "lonlat"}),
        (dated("43964.25", "43965.7708333333"), {"time_units": "days since 1899-12-30"}),
        (dated("2020 134 0600", "2020 135 1830"), {"date_format": "%Y %j %H%M"}),
        (PLAIN.replace("A", "浮標").encode("shift_jis"), {"encoding": "shift_jis"}),
    ],
)
def test_options(table, text, options):
    assert_plain(table(text, **options))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dated("01/02/2020", "02/02/2020"), "line 2.*2020-02-01 or 2020-01-02.*--date-format"),
        (dated("13/02/2020", "02/14/2020"), "line 3.*not a date"),
        (dated("2020-02-28", "2020-02-30"), "line 3.*not a date"),
        (dated("2020-05-13 06:00 CET", "2020-05-14"), "line 2.*not a date"),
        (dated("06:00", "18:30"), "not a date"),
        (dated("2020-05-13 6.50", "2020-05-14 7.25"), "not a date"),
        (dated("43964", "43965").replace("time", "date"), "Excel"),
        (PLAIN.replace("61", "6l"), "line 3: '6l'"),
        (PLAIN.replace(".", ","), "line 2: there are 6 values"),
        (PLAIN.replace("61", "161"), "not on the globe"),
        (PLAIN + ",2020-05-15,1,2\n", "line 4.*names no track"),
        (PLAIN.replace("A", "3.00234E+14"), "rounded"),
        (PLAIN + "A,2020-05-13 06:00,5,5\n", "track A in two places"),
        (PLAIN.replace("id", "who") + "B,2020-05-14,5,5\n", "--columns id="),
        (PLAIN + "A,2020-05-15,-2", "truncated"),
        (PLAIN + 'A,"2020-05-15,1,2\nA,2020-05-16,1,2\n', "quotation"),
        (PLAIN.replace("lon", "where"), "--columns"),
        (PLAIN + "id,time,lat,lon\nB,2020-05-15,1,2\n", "line 4"),
        ("id,time,lon,lat\n", "no rows"),
        ("id,time,lon,lat\nA,2020-01-01,,\n", "is missing"),
        ("id;t;x;y\n1;0;1,234;5\n", "--decimal"),
    ],
)
def test_refusals(table, text, message):
    with pytest.raises(CohsetsError, match=message) as caught:
        table(text)
    assert "t0.csv" in str(caught.value)


def test_cartesian_table(table):
    text = "particle;t [min];x (km);y (m);z (m)\n7;0;1.234,5;500;0\n7;0,5;2;1 000;250\n07;0;0;0;0\n"
    tracks = table(text)
    assert (tracks.spherical, tracks.length_units, list(tracks.times)) == (False, "km", [0, 0, 30])
    np.testing.assert_allclose(tracks.positions, [[0, 0, 0], [1234.5, 0.5, 0], [2, 1, 0.25]])
    assert table("id;t;x;y\n1;0;1,234;5\n", decimal=",").positions[0, 0] == 1.234
    assert table("id;t;x;y\n1;0;1,234;5\n", decimal=".").positions[0, 0] == 1234


@pytest.mark.parametrize(
    ("time", "lon", "lengths"),
    [(3, 3, [6]), (2, 2, [5]), (0, 9, [3, 3]), (3, 50, [3, 3]), (90, 3, [3, 3])],
)
def test_one_name_in_two_files_is_joined_only_if_it_carries_on(table, time, lon, lengths):
    def piece(time, lon):
        return "id,t,lon,lat\n" + "".join(f"1,{time + k},{lon + k},0\n" for k in range(3))

    assert list(np.diff(table(piece(time, lon), piece(0, 0)).offsets)) == lengths


def test_a_second_release_does_not_continue_the_first(table):
    def release(start):
        rows = (f"{k},{start + t},{t * (k > 0) + t % 2},{k}\n" for k in range(3) for t in range(9))
        return "id,t,lon,lat\n" + "".join(rows)

    assert list(np.diff(table(release(0), release(9)).offsets)) == [9] * 6


def test_stranded_particles_end_where_they_strand():
    lon = np.array([[0, 1, 2, 3, 4, 5], [0, 1, 1, 1, 1, 1], [0, 1, 2, 3, 4, 5.0]])
    status = np.zeros(lon.shape, dtype=int)
    status[2, 3:] = 1
    dims, flags = (
        ("trajectory", "time"),
        {"flag_values": [0, 1], "flag_meanings": "active stranded"},
    )
    variables = {"lon": (dims, lon), "lat": (dims, lon), "status": (dims, status, flags)}
    data = xr.Dataset(variables, {"time": time_axis(range(6))})
    assert list(np.diff(read(data).offsets)) == [6, 2, 3]
    with pytest.raises(CohsetsError, match="holds tracks"):
        read(data, level=3)


CELLS = [*',;\t"\n -+.e:/T0123456789', "nan", "inf", "1e999", "lon", "°", "²", "\0", "May", "PM"]
EDITS = st.tuples(
    st.integers(0, 90), st.integers(0, 9), st.sampled_from(CELLS) | st.text(max_size=3)
)
SEEDS = [PLAIN, dated("5/13/20 6:00 AM", "14 May 2020"), "id;t;x;y\n1;0;1,5;2\n1;1;1.000,5;3\n"]


@settings(max_examples=600)
@given(st.sampled_from(SEEDS), st.lists(EDITS, max_size=4), st.binary(max_size=2))
def test_any_table_is_read_or_refused(tmp_path_factory, text, edits, tail):
    for start, length, new in edits:
        text = text[:start] + new + text[start + length // 3 :]
    path = tmp_path_factory.getbasetemp() / "fuzz.csv"
    path.write_bytes(text.encode() + tail[1:])
    with contextlib.suppress(CohsetsError):
        tracks = read(path)
        assert np.isfinite(tracks.positions).all() and np.isfinite(tracks.times).all()
        assert all(np.all(np.diff(t) > 0) for t in np.split(tracks.times, tracks.offsets[1:-1]))
