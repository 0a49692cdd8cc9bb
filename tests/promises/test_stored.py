"""A result of every format version opens whole. Never write these files again."""

from pathlib import Path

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
