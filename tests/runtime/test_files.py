import os
import subprocess
import sys
import tempfile

from cohsets._runtime.files import ScratchFolder, read_checked, write_checked

KILLED = """
import os, sys
from pathlib import Path
sys.modules["cohsets"] = package = type(sys)("cohsets")  # skips the slow imports
package.__path__ = [sys.argv[1]]
from cohsets._runtime.files import ScratchFolder
scratch = ScratchFolder()
(scratch.path / "0.npz").touch()
print(scratch.path, flush=True)
sys.stdin.read()
os._exit(9)
"""


def test_a_killed_runs_folder_is_cleared_and_no_other(tmp_path, monkeypatch):
    import cohsets

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    (tmp_path / "cohsets-results").mkdir()
    mine = ScratchFolder()
    command = [sys.executable, "-c", KILLED, cohsets.__path__[0]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        theirs = tmp_path / run.stdout.readline().strip()
        ScratchFolder()
        assert (theirs / "0.npz").exists()
    assert theirs.exists()
    ScratchFolder()
    assert set(tmp_path.iterdir()) == {mine.path, tmp_path / "cohsets-results"}


def test_only_abandoned_partial_files_are_cleared(tmp_path):
    old, young, users = (tmp_path / f"{n}.partial" for n in ("a" * 32, "b" * 32, "thesis"))
    for file in (old, young, users):
        file.touch()
    for file in (old, users):
        os.utime(file, (0, 0))
    write_checked(tmp_path / "piece", b"content")
    assert read_checked(tmp_path / "piece") == b"content"
    assert set(tmp_path.iterdir()) == {young, users, tmp_path / "piece"}
