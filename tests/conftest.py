import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from matplotlib import pyplot

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's data, which is not part of this repository."""
    folder = os.environ.get("COHSETS_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set COHSETS_TEST_DATA to the folder of real data sets to run this test")
    return Path(folder)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture
def quick_drawing(monkeypatch):
    """Stand-ins for the picture and the page, for tests of the other files."""

    def draw(contents, folder):
        for name in ("overview.png", "report.html"):
            (folder / name).write_text(f"{contents.count} sets")

    monkeypatch.setattr("cohsets._result._draw", draw)
