"""Results that a release wrote in format 1. Never write these files again."""

import json
from pathlib import Path

import pandas as pd
import pytest
import shapely
import xarray as xr

from cohsets._result import load

STORED = Path(__file__).parents[1] / "stored"


def saved_again(name, folder):
    path = STORED / f"version1-{name}.nc"
    result = load(load(path).save(folder))
    then = pd.read_csv(path.with_suffix(".csv"))
    pd.testing.assert_frame_equal(pd.read_csv(folder / "sets.csv")[then.columns], then)
    with xr.open_dataset(path) as stored:
        now = result.to_xarray()
        assert all(now.variables[key].equals(each) for key, each in stored.variables.items())
        assert now.attrs["settings"] == stored.attrs["settings"]
    return result


def test_a_polar_vortex_is_drawn_and_saved_again(tmp_path):
    result = saved_again("find", tmp_path)
    last = json.loads((tmp_path / "sets.geojson").read_text())["features"][-1]
    assert shapely.geometry.shape(last["geometry"]).bounds[2:] == (180, 90)
    assert last["properties"]["polarity"] == "cyclonic"
    assert json.loads((tmp_path / "cores.geojson").read_text())["features"] == []
    assert "1" in [text.get_text() for text in result.plot("end", backdrop=None).texts]


@pytest.mark.usefixtures("quick_drawing")
def test_a_track_keeps_its_events(tmp_path):
    result = saved_again("track", tmp_path)
    assert (tmp_path / "events.csv").read_text().split()[1:3] == ["28,death,3,0", "36,split,4,2"]
    assert len(result.plot_lives().get_legend().texts) == 3
