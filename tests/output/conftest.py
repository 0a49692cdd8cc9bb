import pytest
from matplotlib import pyplot

from cohsets import _result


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

    monkeypatch.setattr(_result, "_draw", draw)
