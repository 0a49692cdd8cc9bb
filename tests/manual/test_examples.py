"""The examples in the README and the manual run as they are written."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from flows import ocean_dataset, polar_vortex
from manual.tutorial_inputs import WRITERS
from typer.testing import CliRunner

import cohsets as cs
from cohsets._cli.main import app

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"(?<!-->)\n```(python|console)\n(.*?)```", re.DOTALL)
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(p.read_text("utf-8"))
]


def write_inputs(page):
    if page.stem in WRITERS:
        WRITERS[page.stem]()
    if page.stem == "vortex":
        axes = np.arange(0, 360, 2.5), np.arange(0, 91, 2.5)
        winds = ocean_dataset(10, polar_vortex, *axes)
        levels = xr.DataArray([400, 475], dims="level", attrs={"units": "K", "axis": "Z"})
        winds.expand_dims(level=2).assign_coords(level=levels).to_netcdf("winds.nc")


@pytest.mark.filterwarnings("error::cohsets.CohsetsWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_inputs(page)
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.splitlines():
            run = CliRunner().invoke(app, shlex.split(line.removeprefix("$ cohsets ")))
            assert run.exit_code == 0 and "Warning" not in run.stderr, run.output
    assert all(len(value) for value in names.values() if isinstance(value, cs.Result))


def test_the_reference_lists_every_public_name():
    listed = set(re.findall(r"::: cohsets\.(\w+)", (ROOT / "docs/api.md").read_text("utf-8")))
    assert listed == set(cs.__all__) - {"__version__"}
    assert all(getattr(cs, name).__doc__ for name in listed)
