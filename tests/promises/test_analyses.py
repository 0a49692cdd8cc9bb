"""A program written against the first release: files in, sets out, in Python and as commands.

Nothing here may be changed to suit a later release, unless it asserts a wrong result.
"""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from PIL import Image
from pytest import approx
from typer.testing import CliRunner

import cohsets as cs
from cohsets._cli.main import app

pytestmark = pytest.mark.filterwarnings("ignore::cohsets.CohsetsWarning")

COLUMNS = ["set", "time", "lon", "lat", "area", "radius", "coherence"]
LATER_COLUMNS = ["boundary_length", "compactness", "purity", "rotation", "retained", "control"]
VARIABLES = """label mode ftle vorticity land window_start window_end singular_value lost_edge
lost_land score curve_area curve_coherence"""
ATTRIBUTES = """format_version kind title settings inputs notes warnings periodic history
Conventions source"""
SETTINGS = {
    "start": "2020-01-02",
    "duration": "6d",
    "window": "7d",
    "lead": "1d",
    "step": "3d",
    "region": "12.5,16.5,31.5,35",
    "box_size": 0.125,
    "sets": 1,
    "points_per_box": 16,
    "time_step": "6h",
    "precision": "float32",
    "diffusion": 0.1,
    "match": "measure",
    "min_coherence": 0.7,
    "min_compactness": 0.6,
    "min_contrast": 1.0,
    "seed": 3,
}
READING = {
    "u": "a",
    "v": "b",
    "level": "5",
    "units": "cm/s",
    "coordinates": "lonlat",
    "time_units": "days since 2020-01-01",
    "vectors": "earth",
}


def command(*words, **options):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return CliRunner().invoke(app, [*map(str, words), *flags])


@pytest.fixture(scope="module")
def currents(tmp_path_factory):
    """A clockwise eddy that starts at (14.6, 33.2) and drifts west; the file declares nothing."""
    axes = {
        "time": np.arange(13.0),
        "lat": np.linspace(31, 35.5, 46),
        "lon": np.arange(120, 171) / 10,
    }
    day, lat, lon = np.meshgrid(*axes.values(), indexing="ij")
    east = 111.2e5 * np.cos(np.radians(lat))
    x, y = (lon - 14.6 + 0.04 * day) * east, (lat - 33.2) * 111.2e5
    turning = -1.5e-5 * np.exp(-(x**2 + y**2) / (2 * 50e5**2))
    fields = {"a": -turning * y - 0.04 * east / 86400, "b": turning * x, "h": -turning * 3.1e4}
    data = xr.Dataset({name: (list(axes), field) for name, field in fields.items()}, axes)
    path = tmp_path_factory.mktemp("promises") / "currents.nc"
    data.expand_dims(depth=[5.0], axis=1).to_netcdf(path)
    return path


@pytest.fixture(scope="module")
def folder(currents):
    run = command("find", currents, "--cache", "-o", currents.parent / "out", **READING, **SETTINGS)
    assert run.exit_code == 0, run.output
    return currents.parent / "out"


@pytest.fixture(scope="module")
def tracked(currents):
    options = {"window": "6d", "step": "6d", "boxes": (32, 28), "points_per_box": 16}
    return cs.track(cs.read(currents, **READING), region=(12.5, 16.5, 31.5, 35), **options)


def test_the_tables_of_find(folder):
    table = pd.read_csv(folder / "sets.csv")
    assert table.columns[:7].tolist() == COLUMNS and set(LATER_COLUMNS) <= set(table)
    assert table.time.tolist() == [f"2020-01-0{day}T00:00:00" for day in (2, 5, 8)]
    assert table.lon.tolist() == approx([14.56, 14.44, 14.32], abs=0.1)
    assert table.lat.tolist() == approx([33.2] * 3, abs=0.1)
    assert table.area.tolist() == approx((np.pi * table.radius**2).tolist(), rel=1e-3)
    assert (set(table.set), set(table.rotation)) == ({1}, {-1})
    assert table[["coherence", "purity", "retained", "compactness"]].to_numpy().min() > 0.6
    features = json.loads((folder / "sets.geojson").read_text())["features"]
    assert len(features) == 3 and set(COLUMNS + LATER_COLUMNS) <= set(features[0]["properties"])
    assert features[0]["geometry"]["type"] in ("Polygon", "MultiPolygon")


def test_the_netcdf_file_of_find(folder):
    with xr.open_dataset(folder / "result.nc") as stored:
        rows = [f"row_{name}" for name in COLUMNS + LATER_COLUMNS]
        assert {*VARIABLES.split(), *rows} <= set(stored.variables)
        assert set(ATTRIBUTES.split()) <= set(stored.attrs) and stored.kind == "find"
        assert stored.label.dims == stored.ftle.dims == ("time", "lat", "lon")
        assert stored["mode"].dims == ("time", "rank", "lat", "lon")
        assert stored.singular_value.dims == ("window", "index")
        assert stored.curve_area.dims == ("set", "level")
        centre = stored.isel(time=0).sel(lon=14.56, lat=33.2, method="nearest")
        assert centre.label == 1 and centre.vorticity < 0 and not centre.land


def test_python_gives_what_the_command_does(currents, folder):
    result = cs.find([currents], cache=folder / ".cache", **READING, **SETTINGS)
    loaded = cs.load(folder / "result.nc")
    assert isinstance(result, cs.Result) and len(result) == 1 and "1" in str(result)
    pd.testing.assert_frame_equal(result.to_dataframe(), loaded.to_dataframe())
    assert {*SETTINGS, "boxes"} <= set(result.settings) and result.settings["seed"] == 3
    assert (result.settings["duration"], result.settings["box_size"]) == ("6d", 0.125)
    assert isinstance(result.warnings, tuple) and result.events.empty
    values = result.singular_values
    assert values.ndim == 1 and (np.diff(values) <= 0).all() and 0.9 < values[0] < 1.001
    assert result.to_xarray().time[0] == np.datetime64("2020-01-02")


def test_track(tracked, tmp_path):
    table = tracked.to_dataframe().query("set == 1")
    assert table.lon.tolist() == approx([14.6, 14.36, 14.12], abs=0.1)
    assert tracked.singular_values.ndim == 2
    assert {"event_time", "event_kind", "event_set", "event_other"} <= set(
        tracked.to_xarray().variables
    )
    assert tracked.save(tmp_path) == tmp_path
    for events in (tracked.events, pd.read_csv(tmp_path / "events.csv")):
        assert events.columns[:4].tolist() == ["time", "event", "set", "other"]


def test_pictures(folder, tracked, tmp_path):
    result, (_, ax) = cs.load(folder), pyplot.subplots()
    for time, backdrop in [("start", "ftle"), ("2020-01-05", "vorticity"), ("end", "mode 1")]:
        assert result.plot(time=time, ax=ax, backdrop=backdrop, polar=False) is ax
    assert ax.get_xlim()[0] < 14.5 < ax.get_xlim()[1]
    for draw in (result.plot_spectrum, result.plot_thresholds, tracked.plot_lives):
        ax.clear()
        assert draw(ax=ax) is ax and ax.has_data()
    assert len(result.plot_overview().axes) >= 2
    pyplot.close("all")
    with Image.open(result.animate(tmp_path / "a.gif", backdrop=None, polar=False, fps=2)) as film:
        assert film.n_frames == 3
    for name in ("report.html", "overview.png"):
        (folder / name).unlink()
    assert command("report", folder).exit_code == 0
    assert (folder / "report.html").exists() and (folder / "overview.png").exists()


def test_the_other_reading_options(currents, tmp_path):
    given = {name: READING[name] for name in ("coordinates", "time_units")}
    sea = cs.read(currents, height="h", units="m", **given)
    assert sea.advect([[14.6, 33.6]], np.add(sea.time_range[0], [0, 3600]))[1, 0, 0] > 14.6
    flat = READING | {"coordinates": "km", "periodic": "x"}
    assert cs.read(xr.load_dataset(currents), **flat).periodic == (True, False)

    rows = [f"é{k};0{day}/02/2020;1{k},{day};3{k},5" for k in range(3) for day in (1, 2, 3)]
    (table := tmp_path / "buoys.csv").write_text("\n".join(["n;d;p;q", *rows]), "utf-16")
    options = {"columns": "id=n,time=d,lon=p,lat=4", "date_format": "%d/%m/%Y", "decimal": ","}
    options["encoding"] = "utf-16"
    assert np.ptp(cs.read(table, **options).time_range) == 2 * 86400
    run = command("inspect", table, **options)
    assert run.exit_code == 0 and "2020-02-03" in run.stdout
    assert "2020-01-13" in cs.inspect(currents, **READING, **SETTINGS)


def test_a_cluster(currents, folder):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    options |= dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with warnings.catch_warnings(action="ignore"), distributed.Client(**options) as client:
        for way in ({"client": client}, {"scheduler": client.scheduler.address}):
            table = cs.find(currents, **way, **READING, **SETTINGS).to_dataframe()
            pd.testing.assert_frame_equal(table, cs.load(folder).to_dataframe())


def test_exit_statuses(currents, tmp_path):
    assert cs.__version__ in command("--version").stdout
    assert command("find", "--no-such-flag").exit_code == 2
    for words in (["track", "absent.nc", "--no-cache"], ["demo", "absent"]):
        assert command(*words, output=tmp_path).exit_code == 1
    run = command("find", currents, workers=0, output=tmp_path, **READING)
    assert run.exit_code == 1 and "--workers" in run.stderr
