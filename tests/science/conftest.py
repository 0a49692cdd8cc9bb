import pytest

from cohsets import _result


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Saves a dataset as a result, without its pictures, and gives the folder."""
    monkeypatch.setattr(_result, "_draw", lambda contents, folder: None)
    return lambda dataset: _result.Result(dataset).save(tmp_path / "result")
