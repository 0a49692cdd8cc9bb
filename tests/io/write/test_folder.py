import errno
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import synthetic
from matplotlib.figure import Figure
from PIL import Image

from cohsets import _result
from cohsets._errors import CohsetsError, CohsetsWarning
from cohsets._io.write import folder as folders
from cohsets._io.write.ownership import MANIFEST, Manifest
from cohsets._result import Result, load, redraw


def files(folder):
    return {p.name: p.read_bytes() for p in folder.iterdir() if not p.name.startswith(".")}


def leftovers(folder):
    return [path.name for path in folder.glob(".cohsets-*") if path.is_dir()]


def test_stale_files_go_and_others_stay(tmp_path, quick_drawing):
    (tmp_path / ".cache").mkdir()
    for name in (".cache/piece", "mine.txt"):
        (tmp_path / name).write_text("kept")
    Result(synthetic.tracks()).save(tmp_path)
    assert {*folders.ALWAYS, "events.csv", "sets.geojson"} < set(files(tmp_path))
    with folders.replacing(tmp_path, ["samples.csv"]) as staging:
        (staging / "samples.csv").write_text("of the earlier result")
    Result(synthetic.torus()).save(tmp_path)
    assert not {"events.csv", "sets.geojson", "samples.csv"} & set(files(tmp_path))
    assert set(files(tmp_path)) - set(folders.FILES) == {"mine.txt"}
    assert (tmp_path / ".cache/piece").read_text() == (tmp_path / "mine.txt").read_text() == "kept"


@pytest.mark.parametrize(
    ("failure", "raised", "message"),
    [
        (OSError(errno.ENOSPC, "No space left"), CohsetsError, "No space left. Free some"),
        (KeyboardInterrupt(), KeyboardInterrupt, None),
    ],
)
def test_failure_leaves_the_earlier_result(
    failure, raised, message, tmp_path, quick_drawing, monkeypatch
):
    before = files(Result(synthetic.tracks()).save(tmp_path))

    def fail(*_):
        raise failure

    monkeypatch.setattr(_result, "_draw", fail)
    with pytest.raises(raised, match=message):
        Result(synthetic.torus()).save(tmp_path)
    assert (files(tmp_path), leftovers(tmp_path)) == (before, [])


def test_no_room_for_the_netcdf_file(tmp_path, quick_drawing):
    pytest.importorskip("resource")
    before = files(Result(synthetic.tracks()).save(tmp_path))
    script = """
import resource, sys
from cohsets._errors import CohsetsError
from cohsets._result import load
resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))
try:
    load(sys.argv[1]).save(sys.argv[1])
except CohsetsError as error:
    print(error)
"""
    run = subprocess.run([sys.executable, "-c", script, tmp_path], capture_output=True, text=True)
    assert "Free some disk space" in run.stdout
    assert (run.returncode, run.stderr) == (0, "")
    assert (files(tmp_path), leftovers(tmp_path)) == (before, [])


DIES_AT_STEP = """
import os, sys
from pathlib import Path
from cohsets._io.write.folder import ALWAYS as FILES, replacing

for step in range(1, 200):
    if os.fork():
        if os.wait()[1] == 0:
            break
        continue
    folder = Path(sys.argv[1], str(step))
    with replacing(folder, FILES) as staging:
        for name in FILES:
            (staging / name).write_text("old")

    def count_down(event, _):
        global step
        if event in ("open", "os.rename", "os.remove", "os.rmdir", "os.mkdir"):
            step -= 1
            if not step:
                os._exit(9)

    sys.addaudithook(count_down)
    with replacing(folder, FILES) as staging:
        for name in ("result.nc", "sets.csv"):
            (staging / name).write_text("new")
    os._exit(0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_death_at_any_step_leaves_one_whole_result(tmp_path):
    subprocess.run([sys.executable, "-c", DIES_AT_STEP, tmp_path], check=True)
    old, new = dict.fromkeys(folders.ALWAYS, b"old"), {"result.nc": b"new", "sets.csv": b"new"}
    outcomes = []
    for folder in list(tmp_path.iterdir()):
        twin = shutil.copytree(folder, tmp_path / f"twin of {folder.name}")
        assert folders.current(folder, "result.nc") == folder / "result.nc"
        outcomes.append(files(folder))
        with folders.replacing(twin, []):
            assert files(twin) == files(folder)
        assert not leftovers(twin)
        assert all(map(Manifest(folder).unchanged, files(folder)))
    assert outcomes.count(old) > 5
    assert outcomes.count(new) > 5
    assert outcomes.count(old) + outcomes.count(new) == len(outcomes)


def test_a_reader_who_cannot_write_sees_the_committed_file(tmp_path, quick_drawing, monkeypatch):
    Result(synthetic.tracks()).save(tmp_path)
    Result(synthetic.torus()).save(tmp_path / "next").rename(tmp_path / folders._COMMITTED)

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(Path, "replace", refuse)
    assert len(load(tmp_path)) == 2


def test_writers_take_turns(tmp_path):
    together = threading.Barrier(4)

    def write(text):
        together.wait()
        with folders.replacing(tmp_path, folders.FILES) as staging:
            seen = set(files(tmp_path).values())
            for name in folders.FILES:
                (staging / name).write_text(text)
        return len(seen)

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(write, "abcd")) == [0, 1, 1, 1]
    assert len(set(files(tmp_path).values())) == 1


def test_check_writable(tmp_path):
    folders.check_writable(tmp_path / "not" / "yet")
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(CohsetsError, match="is not a folder"):
        folders.check_writable(tmp_path / "file" / "out")
    (tmp_path / "sets.csv").mkdir()
    with pytest.raises(CohsetsError, match="needs a file"):
        folders.check_writable(tmp_path)


def test_redraw_touches_only_the_pictures(tmp_path, quick_drawing):
    with pytest.raises(CohsetsError, match="no result"):
        redraw(tmp_path / "absent")
    assert not list(tmp_path.iterdir())
    before = files(Result(synthetic.tracks()).save(tmp_path))
    (tmp_path / "report.html").unlink()
    assert redraw(tmp_path) == tmp_path / "report.html"
    assert files(tmp_path) == before


def write(folder, names, text="new", owned=folders.FILES):
    with folders.replacing(folder, owned) as staging:
        for name in names:
            (staging / name).write_text(text)


@pytest.mark.parametrize("earlier", [[], ["values.csv"]])
@pytest.mark.parametrize("name", folders.FILES)
def test_a_users_file_is_neither_overwritten_nor_removed(name, earlier, tmp_path):
    write(tmp_path, earlier)
    (tmp_path / name).write_text("mine")
    before = files(tmp_path)
    with pytest.raises(CohsetsError, match=f"would overwrite {name}"):
        write(tmp_path, {name, "sets.csv"})
    assert (files(tmp_path), leftovers(tmp_path)) == (before, [])
    if name not in folders.ALWAYS:
        write(tmp_path, ["sets.csv"])
        assert files(tmp_path) == before | {"sets.csv": b"new"}


def test_edits_to_a_result_are_kept(tmp_path):
    write(tmp_path, ["sets.csv", "events.csv"], "old")
    for count in (1, 2):
        for name in ("sets.csv", "events.csv"):
            (tmp_path / name).write_text(f"edit {count}")
        with pytest.warns(CohsetsWarning, match=f"kept as sets.edited-{count}.csv"):
            write(tmp_path, ["sets.csv"])
    assert files(tmp_path) == {
        "sets.csv": b"new",
        "events.csv": b"edit 2",
        "sets.edited-1.csv": b"edit 1",
        "sets.edited-2.csv": b"edit 2",
    }


def first_release_folder(folder):
    """Each file starts as that release wrote it."""
    stored = Path(__file__).parents[2] / "stored"
    shutil.copy(stored / "version1.nc", folder / "result.nc")
    shutil.copy(stored / "version1.csv", folder / "sets.csv")
    Image.new("RGB", (4, 4)).save(folder / "overview.png", dpi=(150, 150))
    (folder / "events.csv").write_bytes(b"time,event,set,other\n")
    (folder / "sets.geojson").write_bytes(b'{"type":"FeatureCollection","features":[\n]}\n')
    (folder / "report.html").write_text("<!DOCTYPE html>\n<title>a · cohsets</title>", "utf-8")


def test_a_folder_without_a_list_is_known_by_its_content(tmp_path):
    first_release_folder(tmp_path)
    (tmp_path / "members.csv").write_text("mine")
    assert not (tmp_path / MANIFEST).exists()
    write(tmp_path, ["report.html"], owned=[])
    write(tmp_path, folders.ALWAYS)
    assert files(tmp_path) == dict.fromkeys(folders.ALWAYS, b"new") | {"members.csv": b"mine"}


def test_a_users_files_beside_an_unlisted_result_are_told_apart(tmp_path):
    first_release_folder(tmp_path)
    Figure((1, 1)).savefig(tmp_path / "overview.png")
    table = (tmp_path / "sets.csv").read_text()
    (tmp_path / "sets.csv").write_text(table.replace("\n", ",my_note\n"))
    with pytest.raises(CohsetsError, match=r"overwrite sets\.csv, overview\.png, which"):
        folders.check_writable(tmp_path)
