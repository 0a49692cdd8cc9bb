import json

import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st

from cohsets._result import Result
from cohsets._viz.style import beside, miss_name

MISSES = [((k, -33), 0.5, "compactness 0.8497 < 0.85") for k in range(5)]


def lines(dataset):
    return [" ".join(line.split()) for line in str(Result(dataset)).splitlines()]


def test_cores_doubts_and_gaps_are_named():
    text = lines(synthetic.resolved(synthetic.rings(), [2], {2: "edge;sink", 3: "edge"}, MISSES))
    assert text[5] == "2 -2.00 -32.50 88.96 none anticyclonic 0.940 0.910 0.200 edge;sink"
    assert text[-8:-4] == [
        "No material core: set 2.",
        'Doubt "edge" (sets 2, 3): What edge means, and what to do.',
        'Doubt "sink" (set 2): What sink means, and what to do.',
        "5 candidates missed a criterion; the best:",
    ]
    assert text[-2] == "c (2.00, -33.00), radius 55.6 km: compactness 0.8497 < 0.85"
    assert text[-1].endswith("0.4% to land, 2.0% to gaps in the data.")


def test_no_core_is_not_claimed_where_none_was_sought():
    assert "core" not in str(Result(synthetic.rings()))


def test_the_best_candidates_stand_in_for_no_sets():
    result = Result(synthetic.resolved(synthetic.rings(count=0), misses=MISSES))
    row = "e 4.00 -33.00 55.6 0.970 0.8497 2.50 compactness 0.8497 < 0.85"
    assert row in " ".join(str(result).split())
    assert "0.8497 &lt; 0.85" in result._repr_html_()


def test_forced_sets_are_not_called_coherent_and_show_what_failed():
    dataset = synthetic.resolved(synthetic.rings(count=2), doubts={1: "forced", 2: "forced"})
    dataset["row_coherence"][6] = 0.79996
    dataset["row_compactness"][10] = 0.8496
    text = lines(dataset)
    assert text[1].startswith("2 forced sets, short of the criteria, from")
    assert ("0.79996" in text[4], "0.8496" in text[5]) == (True, True)


@given(st.floats(-1e-3, 1e-3), st.sampled_from([0.8, 0.85, 0.8004, 1.892916]))
def test_rounding_keeps_a_figure_on_its_side_of_the_criterion(offset, least):
    assert (float(beside(least, 3, least + offset)) < least) == (least + offset < least)


def test_near_misses_have_names_of_their_own():
    assert list(map(miss_name, [0, 25, 26, 701, 702])) == ["a", "z", "aa", "zz", "aaa"]


def test_a_backward_run_is_quoted_from_its_end():
    dataset = synthetic.rings().assign_attrs(settings=json.dumps({"backward": True}))
    dataset["row_coherence"][:7] = np.linspace(0.91, 1, 7)
    text = lines(dataset)
    assert "up to 2006-04-01" in text[1]
    assert text[4].startswith("1 -1.50 -30.00 111.2 cyclonic 0.910")


@pytest.mark.parametrize("tracked", [False, True])
def test_a_census_fits_one_screen(tracked):
    text = lines(synthetic.crowd(3000, cells=(8, 4), times=2, tracked=tracked))
    assert len(text) < 25
    assert {"No material core: 1,000 sets."} < set(text)
