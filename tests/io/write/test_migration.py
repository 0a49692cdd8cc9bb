"""Results of `find` and `track` in each format. Never write these files again."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

from cohsets._result import load

STORED = Path(__file__).parents[2] / "stored"


def saved_again(name, folder):
    path = STORED / f"version{name}.nc"
    result = load(load(path).save(folder))
    then = pd.read_csv(path.with_suffix(".csv"))
    pd.testing.assert_frame_equal(pd.read_csv(folder / "sets.csv")[then.columns], then)
    with xr.open_dataset(path) as stored:
        now = result.to_xarray()
        assert all(now.variables[key].equals(each) for key, each in stored.variables.items())
        assert now.attrs["settings"] == stored.attrs["settings"]
    return result


def test_a_polar_vortex_is_drawn_and_saved_again(tmp_path):
    result = saved_again("1-find", tmp_path)
    last = json.loads((tmp_path / "sets.geojson").read_text())["features"][-1]
    assert shapely.geometry.shape(last["geometry"]).bounds[2:] == (180, 90)
    assert last["properties"]["polarity"] == "cyclonic"
    assert json.loads((tmp_path / "cores.geojson").read_text())["features"] == []
    assert "1" in [text.get_text() for text in result.plot("end", backdrop=None).texts]


@pytest.mark.usefixtures("quick_drawing")
def test_a_track_keeps_its_events(tmp_path):
    result = saved_again("1-track", tmp_path)
    assert (tmp_path / "events.csv").read_text().split()[1:3] == ["28,death,3,0", "36,split,4,2"]
    assert len(result.plot_lives().get_legend().texts) == 3


@pytest.mark.usefixtures("quick_drawing")
def test_curves_of_format_2_keep_their_areas_over_the_pole(tmp_path):
    saved_again("2-find", tmp_path)
    sets, cores = (geopandas.read_file(tmp_path / f"{name}.geojson") for name in ("sets", "cores"))
    assert sets.bounds["maxy"].max() == cores.bounds["maxy"].max() == 90
    discs = np.pi * cores["core_radius"] ** 2
    for table, areas in ((sets, sets["area"]), (cores, discs)):
        np.testing.assert_allclose(table.to_crs("+proj=cea +R=6371000").area / 1e6, areas, 0.002)
