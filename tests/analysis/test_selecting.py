import numpy as np
import pytest
from flows import four_lives

import cohsets as cs
from cohsets._analysis.searching import selecting
from cohsets._geometry.domain import Domain


def test_no_ball_touches_one_of_another_group_even_across_the_seam():
    earth, random = (
        Domain.checked([(-180, 180), (-90, 90)], spherical=True),
        np.random.default_rng(0),
    )
    lon = (random.uniform(-20, 20, 1000) + 360) % 360 - 180
    balls = np.c_[lon, random.uniform(20, 50, 1000), 15 * random.lognormal(0, 0.7, 1000)]
    groups, numbers = selecting._groups(earth, balls), np.full(1000, -1)
    for number, group in enumerate(groups):
        numbers[group] = number
    places = earth.embed(balls[:, :2])
    touch = np.linalg.norm(places - places[:, None], axis=2) < balls[:, 2] + balls[:, 2:]
    assert len(groups) > 2 and sorted(np.concatenate(groups)) == list(range(1000))
    assert touch.sum() > 1200 and (numbers == numbers[:, None])[touch].all()


@pytest.mark.parametrize(("call", "options"), [(cs.find, {}), (cs.track, {"window": 4, "step": 2})])
def test_groups_do_not_change_the_sets(call, options, tmp_path, monkeypatch):
    options = options | {"duration": 6, "boxes": (48, 36), "points_per_box": 4, "cache": tmp_path}
    together = call(four_lives(), **options).to_dataframe()
    monkeypatch.setattr(selecting, "_GROUP", 1)
    assert together.set.nunique() > 1 and call(four_lives(), **options).to_dataframe().equals(
        together
    )
