import gc
import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings
from matplotlib import pyplot

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")

# Workers take files in this order. In a fresh clone the first file has Numba compile nearly every
# kernel; meanwhile the other worker runs files that need few, and later loads them from the cache.
# Long files come before short ones, so that the workers end together.
ORDER = [
    "analysis/test_find.py",
    *("viz/", "test_result.py", "science/", "spectral/", "systems/", "reproduce/", "io/"),
    *("analysis/", "manual/", "promises/", "operators/", "drifters/"),
]


def pytest_collection_modifyitems(items):
    def place(item):
        path = item.path.relative_to(Path(__file__).parent).as_posix()
        return next((k for k, start in enumerate(ORDER) if path.startswith(start)), len(ORDER))

    items.sort(key=place)
    gc.freeze()  # or every full collection walks through all the modules and tests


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
