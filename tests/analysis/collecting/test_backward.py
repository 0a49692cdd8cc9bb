import numpy as np
import xarray as xr
from synthetic import resolved, tracks

import cohsets as cs
from cohsets._analysis.collecting.backward import turned_round


def test_turning_a_track_round_swaps_its_events_and_keeps_each_outline_with_its_row():
    dataset = resolved(tracks(), coreless=[2], doubts={1: "small;diverging"})
    turned = turned_round(dataset)
    assert (np.diff(turned["time"]) > 0).all() and (turned.window_start < turned.window_end).all()
    events = zip(turned["event_kind"].values, turned["event_set"].values, strict=True)
    assert list(events) == [("split", 4), ("birth", 2), ("merge", 4), ("death", 3)]
    assert turned["row_doubts"][0] == "small;converging" and "sink" in turned.attrs["doubts"]
    contents = cs.Result(turned)._contents
    for family in (contents.outlines, contents.cores):
        middles = [family.rings(row)[0][:, 0].mean() for row in family.owners]
        np.testing.assert_allclose(middles, turned["row_lon"][family.owners], atol=1e-6)
    xr.testing.assert_equal(turned_round(turned), dataset)
