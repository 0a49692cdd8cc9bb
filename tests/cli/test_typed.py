"""What people type at the command line."""

import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

import cohsets as cs
from cohsets import _api
from cohsets._cli.main import app
from cohsets._cli.options import joined_region


@pytest.mark.parametrize("command", ["", *get_command(app).commands])
def test_help_shows_no_python_types(command):
    run = CliRunner().invoke(app, [*command.split(), "--help"])
    assert run.exit_code == 0
    assert not re.findall(r"<[\w\[\] ]+>|\{[A-Z]", run.output)


def test_a_region_with_hemispheres_may_be_several_words():
    words = ["--region", "4W", "6E", "34S", "28S", "2020.nc"]
    assert joined_region(words) == ["--region", "4W,6E,34S,28S", "2020.nc"]


def test_a_users_report_stops_the_run_before_it_starts(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "events.csv").write_text("mine")
    run = CliRunner().invoke(app, ["track", "absent.nc", "--output=~"])
    assert (run.exit_code, "would overwrite events.csv" in run.output) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["events.csv"]


def test_the_cache_may_be_in_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))

    def stop(folder):
        raise LookupError(folder)

    monkeypatch.setattr(_api, "Store", stop)
    with pytest.raises(LookupError) as stopped:
        cs.find(cs.systems.double_gyre(), cache="~/pieces")
    assert stopped.value.args == (tmp_path / "pieces",)
