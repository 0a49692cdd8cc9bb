import subprocess
import sys

import pandas as pd
import pytest
from flows import ocean_dataset
from typer.testing import CliRunner

import cohsets as cs
from cohsets._api import _ANALYSIS, _READING, _SPAN
from cohsets._cli.demos import DEMOS
from cohsets._cli.main import app
from cohsets._cli.options import ANALYSIS, joined_region


def command(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.fixture
def currents(tmp_path):
    data = ocean_dataset(8)
    data.assign_coords(lon=data.lon.copy(data=data.lon - 14)).to_netcdf(tmp_path / "currents.nc")
    return tmp_path / "currents.nc"


def test_find_writes_the_folder_and_report_redraws_it(currents, tmp_path):
    out = tmp_path / "out"
    run = command("find", currents, "--region", "-2,2.5,31,35", "--box-size", 0.125, "-o", out)
    assert run.exit_code == 0
    assert "1 coherent set" in run.stdout
    assert "--duration 8d" in run.stderr and "Estimate" in run.stderr
    table = pd.read_csv(out / "sets.csv")
    assert table.columns[:7].tolist() == [
        "set",
        "time",
        "lon",
        "lat",
        "area",
        "radius",
        "coherence",
    ]
    assert (table.time[0], round(table.lon[0], 1)) == ("2020-01-01T00:00:00", 0.6)
    page = (out / "report.html").read_bytes()
    (out / "report.html").unlink()
    assert command("report", out).exit_code == 0
    assert (out / "report.html").read_bytes() == page


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--start", "1999-01-01"], "outside the data"),
        (["--region", "50,60,0,10"], "empty"),
        (["--box-size", "0.00001"], "memory"),
        (["--box-size", "wide"], "--box-size"),
        (["nothing.nc"], "nothing.nc"),
        (["--workers", "0"], "--workers"),
    ],
)
def test_bad_input_is_one_message_and_no_folder(currents, tmp_path, arguments, cause):
    run = command("find", currents, *arguments, "-o", tmp_path / "out")
    assert (run.exit_code, run.stdout, type(run.exception)) == (1, "", SystemExit)
    assert run.stderr.startswith("Error: ") and cause in run.stderr
    assert not (tmp_path / "out").exists()


def test_the_flags_are_the_keywords_of_the_python_call():
    assert {name for table in ANALYSIS.values() for name in table} == _ANALYSIS | _READING | _SPAN
    with pytest.raises(TypeError, match="no option 'boxsize'"):
        cs.find("any.nc", boxsize=1)


def test_every_system_has_a_demo(tmp_path):
    assert {factory for factory, _, _ in DEMOS.values()} == set(cs.systems.__all__)
    assert command("demo", "aperiodic-maps", "-o", tmp_path).exit_code == 0
    first = pd.read_csv(tmp_path / "sets.csv").query("set == 1")
    assert (first.area[0], first.coherence[1]) == pytest.approx((0.47, 0.8906), abs=1e-3)
    assert "cylinder-flow" in command("demo", "none").stderr


def test_help_does_not_import_the_numerical_stack():
    run = [sys.executable, "-X", "importtime", "-m", "cohsets", "find", "--help"]
    output = subprocess.run(run, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in output.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "numba", "xarray", "pandas", "matplotlib"}


@pytest.mark.parametrize("region", ["-2 2.5 31 35", "-2, 2.5, 31, 35", "-2,2.5,31,35"])
def test_a_region_may_be_typed_with_spaces(region):
    words = ["find", "--region", *region.split(), "2020.nc", "--sets", "3"]
    assert joined_region(words) == ["find", "--region", "-2,2.5,31,35", "2020.nc", "--sets", "3"]
