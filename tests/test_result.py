import gc
import json
import pickle
import tracemalloc
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import pandas as pd
import psutil
import pytest
import synthetic
import xarray as xr

from cohsets._errors import CohsetsError
from cohsets._io.write import netcdf
from cohsets._result import Result, load

pytestmark = pytest.mark.usefixtures("quick_drawing")


@pytest.fixture(params=["in memory", "on disk"])
def backing(request, monkeypatch):
    if request.param == "on disk":
        monkeypatch.setattr(netcdf, "_KEPT_IN_MEMORY", 0)


@pytest.mark.parametrize(
    "make",
    [
        synthetic.tracks,
        synthetic.circle,
        synthetic.cube,
        lambda: synthetic.resolved(synthetic.rings(), [2], {1: "edge"}, [((0, -35), 1, "small")]),
        lambda: synthetic.rings(count=0, events=[]),
    ],
)
def test_load_restores_what_was_saved(make, tmp_path, backing):
    result = Result(make())
    restored = load(result.save(tmp_path / "new" / "folder"))
    xr.testing.assert_equal(restored.to_xarray(), result.to_xarray())
    pd.testing.assert_frame_equal(restored.to_dataframe(), result.to_dataframe())
    pd.testing.assert_frame_equal(restored.events, result.events)
    assert (str(restored), restored.settings) == (str(result), result.settings)
    assert restored.warnings == ("12% of the mass left the data.",)


def test_csv_files_keep_the_contract(tmp_path):
    result = Result(synthetic.tracks())
    result.save(tmp_path)
    sets = pd.read_csv(tmp_path / "sets.csv")
    assert ",".join(sets.columns[:7]) == "set,time,lon,lat,area,radius,coherence"
    first = sets[sets["set"] == 2].iloc[0]
    assert (first.time, first.lon, first.lat) == ("2006-01-01T00:00:00", -174, 28)
    np.testing.assert_allclose(sets["area"], result.to_dataframe()["area"], rtol=1e-8)
    lines = (tmp_path / "events.csv").read_text().splitlines()
    assert (lines[0], lines[3]) == ("time,event,set,other", "2006-01-26T00:00:00,split,4,1")


def test_plain_coordinates_and_times_stay_numbers(tmp_path):
    Result(synthetic.cube()).save(tmp_path)
    header, first = (tmp_path / "sets.csv").read_text().splitlines()[:2]
    assert header.startswith("set,time,x,y,z,area,radius,coherence,")
    assert first.startswith("1,0,0.5,0.3,0.3,")
    assert not (tmp_path / "sets.geojson").exists()


def test_times_are_decoded_in_their_calendar(tmp_path):
    assert Result(synthetic.rings()).to_dataframe()["time"][4] == pd.Timestamp("2006-03-02")
    result = Result(synthetic.tracks(clock=synthetic.DATED | {"calendar": "360_day"}))
    assert result.to_xarray()["window_end"].values[-1] == cftime.Datetime360Day(2006, 2, 26)
    assert result.events["time"][3] == cftime.Datetime360Day(2006, 2, 11)
    assert "2006-02-26T00:00:00" in (result.save(tmp_path) / "sets.csv").read_text()


def test_netcdf_is_compressed_and_names_its_coordinates(tmp_path):
    with netCDF4.Dataset(Result(synthetic.rings()).save(tmp_path) / "result.nc") as file:
        assert (file.Conventions, file.format_version) == ("CF-1.10", 2)
        assert (file["lon"].units, file["time"].axis) == ("degrees_east", "T")
        assert "units_metadata" not in file["time"].ncattrs()
        assert file["core_lat"].standard_name == "latitude"
        assert "_FillValue" not in file["lat"].ncattrs()
        assert file["mode"].filters()["zlib"]
        assert file["mode"].chunking() == [1, 1, 60, 100]


def test_what_is_handed_out_is_a_copy():
    result = Result(synthetic.tracks())
    before = pickle.loads(pickle.dumps(result))
    dataset, table = result.to_xarray(), result.to_dataframe()
    dataset["label"].values[:] = 9
    dataset.attrs["title"] = "other"
    table.loc[:, "area"] = 0.0
    result.singular_values[:] = 0
    result.settings.clear()
    xr.testing.assert_identical(result.to_xarray(), before.to_xarray())
    with pytest.raises(AttributeError):
        result.settings = {}


def test_summary_has_a_line_per_set():
    result = Result(synthetic.rings())
    lines = str(result).splitlines()
    assert lines[1] == "4 coherent sets from 2006-01-01 to 2006-04-01 (90d)"
    assert " ".join(lines[5].split()) == "2 -2.00 -32.50 88.96 anticyclonic 0.940 0.910 0.200"
    assert lines[-1] == "Mass lost: 12.5% through the edges, 0.4% to land or missing data."
    assert (len(result), result.singular_values.shape) == (4, (14,))


def test_summary_of_nothing_and_of_very_many():
    assert "No coherent set found" in str(Result(synthetic.rings(count=0)))
    balls = [((x,), (x,), 0.4) for x in np.arange(300) + 0.5]
    text = str(Result(synthetic.build({"x": (0, 300, 300)}, [0, 1], balls)))
    assert "and 290 more" in text
    assert len(text.splitlines()) < 32


def test_names_stay_text(tmp_path):
    name = "<b>\x1b[2J\udcff海.nc"
    result = Result(synthetic.rings().assign_attrs(title=name, warnings=json.dumps([name])))
    assert "<b>" not in result._repr_html_()
    assert "&lt;b&gt;" in result._repr_html_()
    assert str(load(result.save(tmp_path))).startswith("<b>\ufffd[2J\ufffd海.nc\n")


def test_loaded_result_outlives_its_folder_and_can_go_back(tmp_path, backing):
    original = Result(synthetic.tracks())
    loaded = load(original.save(tmp_path))
    Result(synthetic.rings()).save(tmp_path)
    assert load(tmp_path).events.empty
    for _ in range(2):
        loaded = load(loaded.save(tmp_path) / "result.nc")
    xr.testing.assert_equal(loaded.to_xarray(), original.to_xarray())


def test_no_file_that_windows_must_replace_is_held_open(tmp_path, backing, monkeypatch):
    def held():
        paths = (Path(file.path) for file in psutil.Process().open_files())
        return {path for path in paths if path.name == "result.nc"}

    monkeypatch.setattr(netcdf, "_OPEN_FILES_CAN_BE_REPLACED", False)
    original, before = Result(synthetic.tracks()), held()
    loaded = load(original.save(tmp_path))
    copies = held() - before
    assert tmp_path / "result.nc" not in copies
    xr.testing.assert_equal(loaded.to_xarray(), original.to_xarray())
    del loaded
    gc.collect()
    assert not any(copy.exists() for copy in copies)


def test_saving_a_long_record_holds_few_times_in_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(netcdf, "_KEPT_IN_MEMORY", 0)
    axes = {"lon": (0, 10, 200), "lat": (0, 10, 100)}
    dataset = synthetic.build(axes, range(40), [((3, 3), (7, 7), 1)], events=[])
    Result(dataset).save(tmp_path)
    tracemalloc.start()
    load(tmp_path).save(tmp_path / "copy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < dataset["label"].nbytes


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.assign_attrs(format_version=3), "format version 3.*Upgrade"),
        (lambda d: d.drop_attrs(deep=False), "not a cohsets result"),
        (lambda d: d.drop_vars("label"), "damaged: it lacks label"),
        (lambda d: d.drop_vars("curve_area"), "damaged: it lacks curve_area"),
        (lambda d: d.drop_vars("row_lat"), "damaged"),
        (lambda d: d.assign_attrs(settings="{"), "damaged"),
    ],
)
def test_load_refuses_other_files(spoil, message, tmp_path):
    spoil(synthetic.rings()).to_netcdf(tmp_path / "result.nc")
    with pytest.raises(CohsetsError, match=message):
        load(tmp_path)


def test_load_refuses_missing_and_broken_files(tmp_path):
    for missing in (tmp_path, tmp_path / "absent"):
        with pytest.raises(CohsetsError, match="no result at"):
            load(missing)
    assert not list(tmp_path.iterdir())
    whole = (Result(synthetic.rings()).save(tmp_path) / "result.nc").read_bytes()
    half = len(whole) // 2
    for k, broken in enumerate(
        [b"", whole[:half], whole[:half] + bytes(999) + whole[half + 999 :]]
    ):
        (tmp_path / f"{k}.nc").write_bytes(broken)
        with pytest.raises(CohsetsError, match="damaged"):
            load(tmp_path / f"{k}.nc")


def test_format_1_gains_the_new_columns_and_loses_nothing(tmp_path):
    old = synthetic.rings()
    new = load(Result(old).save(tmp_path))
    stored = xr.open_dataset(tmp_path / "result.nc", decode_times=False)
    with stored:
        assert (stored.format_version, stored.migrated_from, old.format_version) == (2, 1, 1)
        assert all(stored.variables[name].equals(each) for name, each in old.variables.items())
    table = new.to_dataframe().groupby("set").first()
    assert list(table["polarity"]) == ["cyclonic", "anticyclonic"] * 2  # in the south
    assert table["core_radius"].isna().all()
    assert (table["doubts"] == "").all()


def test_track_names_stay_text_in_members_csv(tmp_path):
    names = ["=1+1", " @SUM(A1)", "-2+3", "-17", 'a,"b"\nc', "007", "海"]
    dataset = synthetic.resolved(synthetic.rings()).assign(
        member_set=("member", np.ones(7, "i4")),
        member_time=("member", np.zeros(7), synthetic.DATED),
        member_track=("member", names),
    )
    assert list(load(Result(dataset).save(tmp_path)).members["track"]) == names
    table = pd.read_csv(tmp_path / "members.csv", dtype=str)
    assert list(table.iloc[0][:2]) == ["1", "2006-01-01T00:00:00"]
    assert list(table["track"]) == ["'" + name for name in names[:3]] + names[3:]
