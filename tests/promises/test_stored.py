"""A result of every format version opens whole. Never write these files again."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cohsets as cs
from cohsets._io.write.netcdf import FORMAT_VERSION

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_result_opens_whole(version, tmp_path):
    path = STORED / f"version{version}.nc"
    result = cs.load(path)
    then, now = (
        pd.read_csv(path.with_suffix(".csv")),
        pd.read_csv(result.save(tmp_path) / "sets.csv"),
    )
    pd.testing.assert_frame_equal(now[then.columns], then)
    assert result.settings["window"] == "8d"
    loaded = result.to_xarray()
    with xr.open_dataset(path) as stored:
        for name, variable in stored.variables.items():
            assert loaded.variables[name].equals(variable), name


@pytest.mark.parametrize("name", ["version1-find", "version1-track"])
def test_a_result_of_format_1_can_be_sampled(name):
    result = cs.load(STORED / f"{name}.nc")
    label, rows = result.to_xarray()["label"], result.to_dataframe()
    north = label.dims[1]
    dye = xr.zeros_like(label[0], float).drop_vars("time") + label[north]
    found = result.sample(dye.rename("dye").drop_attrs(deep=False))
    assert found[["set", "time"]].equals(rows[["set", "time"]])
    weights = np.cos(np.radians(label[north])) if north == "lat" else xr.ones_like(label[north])
    for row in found.itertuples():
        inside = label.sel(time=row.time) == row.set
        expected = dye.weighted(inside * weights).mean()
        assert row.inside == pytest.approx(float(expected), abs=0.1 * np.diff(label[north]).min())
