import numpy as np
import pandas as pd
import pytest
from science.made import command, dates
from synthetic import KM_PER_DEGREE, circle, globe, resolved, rings, torus, tracks

import cohsets as cs


def test_distance_speed_and_transport_across_the_date_line():
    result = cs.Result(resolved(globe([((178, 0), (184, 0), 5), ((0, 88), (0, 84), 3)])))
    equator, polar = (row for _, row in result.summary("500 m").iterrows())
    assert (equator["first"], equator["last"], equator["age"]) == (*dates([0, 2]), 2)
    assert (equator["first_lon"], equator["last_lon"]) == (178, -176)
    assert equator["distance"] == pytest.approx(6 * KM_PER_DEGREE, rel=1e-5)
    assert polar["speed"] == pytest.approx(2 * KM_PER_DEGREE, rel=1e-5)
    assert polar["polarity"] == "cyclonic"
    assert equator["volume"] == pytest.approx(0.5 * equator["area"])
    cubic_metres = 10 * KM_PER_DEGREE * 1e3 * 500 * 3 * KM_PER_DEGREE * 1e3 / 86400
    assert equator["transport"] == pytest.approx(cubic_metres / 1e6, rel=1e-5)


def test_off_the_earth_lives_cross_seams_in_the_units_of_the_data():
    first = cs.Result(torus()).summary(2).iloc[0]
    assert first["distance"] == first["displacement"] == pytest.approx(np.hypot(2, 1.4))
    assert (first["speed"], first["polarity"]) == (pytest.approx(np.hypot(2, 1.4) / 2), "")
    assert first["transport"] == pytest.approx(2 * 0.9 * 2 * first["speed"])
    assert cs.Result(circle()).summary()["distance"].tolist() == pytest.approx([0.4, 0.3])


def test_every_save_writes_the_summary_and_the_command_adds_transport(stored):
    folder = stored(tracks())
    table = pd.read_csv(folder / "summary.csv")
    assert table["age"].tolist() == [55, 25, 35, 15]
    assert table["first"][2] == "2006-01-21T00:00:00" and "transport" not in table
    assert "positive length" in command("summary", folder, "--thickness", "1 day").stderr
    assert command("summary", folder, "--thickness", "1000").exit_code == 0
    assert pd.read_csv(folder / "summary.csv")["volume"].tolist() == table["area"].tolist()
    assert pd.read_csv(stored(rings(count=0)) / "summary.csv").empty
