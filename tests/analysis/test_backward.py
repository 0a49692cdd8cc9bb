import numpy as np
import pytest
from flows import ocean_dataset

import cohsets as cs

AXES = np.linspace(12.5, 16.5, 33), np.linspace(31.5, 35, 29)


def test_backward_is_forward_in_the_flow_played_in_reverse():
    data = ocean_dataset(12, lon=AXES[0], lat=AXES[1])
    rewound = (-data).isel(time=slice(None, None, -1)).assign_coords(time=data.time)
    options = {"duration": "10d", "step": "4d", "box_size": 0.1, "points_per_box": 16}
    result = cs.find(data, backward=True, **options)
    found, forward = result.to_dataframe(), cs.find(rewound, **options).to_dataframe()[::-1]
    assert found["time"].dt.day.tolist() == [3, 5, 9, 13]
    for name in ("lon", "lat", "area", "coherence"):
        np.testing.assert_allclose(found[name], forward[name], rtol=1e-3)
    np.testing.assert_allclose(found["vorticity"], -forward["vorticity"], rtol=1e-2)
    assert set(found["polarity"]) == {"anticyclonic"} and set(found["rotation"]) == {-1}
    assert result.settings["start"] == "2020-01-03T00:00:00" and result.settings["backward"]
    last = result.to_xarray().isel(time=-1).sel(lon=14.12, lat=33.2, method="nearest")
    assert last["label"] == 1 and last["vorticity"] < 0


def test_a_map_is_refused():
    with pytest.raises(cs.CohsetsError, match="is a map, which cannot be run backward"):
        cs.find(cs.systems.standard_map(), backward=True)
