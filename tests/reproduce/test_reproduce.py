import pandas as pd
import pytest
from matplotlib.figure import Figure
from PIL import Image

from cohsets import CohsetsError
from cohsets._reproduce import aperiodic, cylinder, markov, reproduce
from cohsets._reproduce.record import Record, as_text


@pytest.mark.filterwarnings("ignore::cohsets.CohsetsWarning")
def test_the_values_and_figures_are_written(tmp_path, monkeypatch):
    monkeypatch.setattr(cylinder, "_QUICK", ((40, 20), 16))
    monkeypatch.setattr(cylinder, "_TIME_STEP", 0.4)
    monkeypatch.setattr(cylinder, "_PRINTED_TIME_STEP", 0.4)
    monkeypatch.setattr("cohsets._reproduce.record.Figure", lambda figsize, layout: Figure(figsize))
    returned = reproduce(tmp_path)
    values = pd.read_csv(tmp_path / "values.csv", dtype={"agrees": "boolean"})
    pd.testing.assert_frame_equal(values, returned)
    assert list(values) == ["quantity", "paper", "computed", "agrees"]
    assert values.quantity.is_unique
    assert values.computed.notna().all()

    compared = values.dropna()
    known = (
        r"^Cylinder|threshold of the best|where f2 > 0|start of set \d$|intervals as printed"
        r"|coherence of step 1"
    )
    assert compared.agrees[~compared.quantity.str.contains(known)].all()
    slips = r"start of set \d$|intervals as printed|coherence of step 1|loss|flow as printed"
    assert compared.agrees[compared.quantity.str.contains(slips)].tolist() == [False] * 17

    *figures, last = sorted(tmp_path.glob("[!.]*"))
    assert last.name == "values.csv"
    assert [int(file.name.split("_")[1]) for file in figures] == list(range(2, 18))
    for file in figures:
        with Image.open(file) as image:
            assert image.convert("L").getextrema() == (0, 255)


def test_agreement_means_within_one_unit_of_the_last_printed_digit(tmp_path):
    record = Record(tmp_path)
    for paper, computed in [("0.46", 0.4659), ("0.460", 0.4659), ("0.47", 0.48)]:
        record.rounded("", paper, computed)
    assert record.table().agrees.tolist() == [True, False, False]
    record.ours("only ours", 0.25)
    *_, compared, ours = (line.split() for line in as_text(record.table()).splitlines())
    assert compared[2] == "no" and ours == ["0.25", "only", "ours"]


def test_a_failed_run_leaves_the_folder_as_it_was(tmp_path, monkeypatch):
    def draw(record):
        with record.figure(5, "single_map", "") as (axes,):
            axes.plot([0, 1])

    def interrupt(record):
        raise KeyboardInterrupt

    monkeypatch.setattr(markov, "run", draw)
    monkeypatch.setattr(aperiodic, "run", interrupt)
    earlier = tmp_path / "figure_05_single_map.png"
    earlier.write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        reproduce(tmp_path)
    assert list(tmp_path.glob("[!.]*")) == [earlier]
    assert earlier.read_text() == "earlier"


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(CohsetsError, match="Choose another output folder"):
        reproduce(tmp_path / "taken")


def test_a_users_values_are_not_overwritten(tmp_path):
    (tmp_path / "values.csv").write_text("mine")
    with pytest.raises(CohsetsError, match=r"would overwrite values\.csv"):
        reproduce(tmp_path)
    assert (tmp_path / "values.csv").read_text() == "mine"
