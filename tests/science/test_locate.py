import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from science.made import command, contents_of, dates
from synthetic import distance, globe, resolved, rings, torus, tracks

import cohsets as cs

FORMATS = pytest.mark.parametrize("form", [resolved, lambda dataset: dataset], ids=["2", "1"])


@FORMATS
def test_points_at_any_time_across_the_date_line_and_a_missed_report(form):
    rng = np.random.default_rng(0)
    day, lon, lat = rng.uniform((0, 170, 25), (55, 190, 36), (6000, 3)).T
    points = pd.DataFrame({"time": dates(day), "lon": (lon + 180) % 360 - 180, "lat": lat})
    found = cs.Result(form(tracks())).locate(points)["set"].to_numpy()
    for number, start, end, radius, born in (
        (1, (176, 31), (184, 33), 1.0, 0),
        (3, (172, 27), (177, 28), 0.7, 20),
    ):
        centre = np.add(start, np.outer(day / 55, np.subtract(end, start))).T
        apart = np.where(day < born, 9, distance({"lon": lon, "lat": lat}, centre, None) / radius)
        assert (found[apart < 0.8] == number).all() and (apart[found == number] < 1.2).all()
        assert (apart < 0.8).sum() > 9


@FORMATS
@pytest.mark.filterwarnings("ignore:Most sets move")
def test_a_set_that_crosses_the_pole_between_reports(form):
    dataset = globe([((0, 78), (0, 102), 8)]).isel(time=[0, 2], row=[0, 2])
    dataset["row_lon"][1], dataset["row_lat"][1] = 180, 78
    points = pd.DataFrame({"lon": [77, -90, 90, 0, 0, 180], "lat": [90, 84, 80, 78, 78, 82]})
    points["time"] = dates([1, 1, 1, 1, 0, 1.6])
    assert cs.Result(form(dataset)).locate(points)["set"].tolist() == [1, 1, 0, 0, 1, 1]


@FORMATS
def test_off_the_earth_across_two_seams(form):
    points = pd.DataFrame({"t": 0.8, "x": [0.1, 6.2, 6.3, 3.4], "y": [6.1, 0.3, 1.0, 3.2]})
    assert cs.Result(form(torus())).locate(points)["set"].tolist() == [1, 1, 0, 2]


def test_tracks_in_arrays():
    lon = (("trajectory", "obs"), [[3.5, 3.0, np.nan], [-2, 0, 0]])
    lat = (("trajectory", "obs"), [[-31.5, -31.5, np.nan], [-32.5, -34, -34]])
    floats = xr.Dataset({"lon": lon, "lat": lat, "time": ("obs", dates([0, 9, 20]))})
    found = cs.Result(rings()).locate(floats)
    assert found[["id", "set"]].values.T.tolist() == [[0, 0, 1, 1, 1], [1, 1, 2, 0, 0]]
    assert found["time"][4] == dates(20)


def test_rows_keep_their_order_and_their_text(stored, tmp_path):
    folder, path = stored(resolved(rings())), tmp_path / "casts.csv"
    lines = [
        "Station;Date;Latitude;Longitude;@note;set",
        "007;2006-03-02 06:00;-30,5;0,17;=1+1;a",
        "8;2006-01-01 00:00;-32,5;358,0;Ångström;b",
        "9;2006-01-01 00:00;;;lost;c",
        "10;2007-01-01 00:00;-30,0;-1,5;;d",
    ]
    path.write_text("\r\n".join(lines), encoding="utf-16")
    run = command("locate", folder, path)
    assert "no time or no position" in run.stderr and "outside the result's times" in run.stderr
    with (folder / "located.csv").open(encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["Station", "Date", "Latitude", "Longitude", "'@note", "set_1", "set"]
    assert rows[0] == ["007", "2006-03-02 06:00", "-30.5", "0.17", "'=1+1", "a", "1"]
    assert [row[-1] for row in rows] == ["1", "2", "0", "0"] and rows[1][4] == "Ångström"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,lon,lat\n2010-01-01,0,-30", "do not overlap in time"),
        ("time,lon,lat\n2006-01-09,-30,0", "do not overlap in space"),
        ("name,lon,lat\nA,0,-30", "no column of times"),
        ("time,lon,lat\n4,0,-30", "--time-units"),
        ("time,x,y\n2006-01-09,0,-30", "--coordinates lonlat"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(stored, tmp_path, text, cause):
    folder = stored(rings((20, 12), count=1))
    before = contents_of(folder)
    (tmp_path / "points.csv").write_text(text)
    run = command("locate", folder, tmp_path / "points.csv")
    assert run.exit_code == 1 and cause in run.stderr, run.output
    assert contents_of(folder) == before


def test_a_long_stride_between_reports_is_doubted():
    result = cs.Result(resolved(globe([((0, 0), (60, 0), 5)])))
    with pytest.warns(cs.CohsetsWarning, match="6.0 radii.*shorter --step"):
        result.locate(pd.DataFrame({"time": dates([0.5]), "lon": [15], "lat": [0]}))
