import re
import signal
import subprocess
import sys
import time

import pytest
from flows import ocean_dataset, vortex_flow

import cohsets as cs
from cohsets._dynamics.gridded import GriddedFlow

QUICK = {"region": (12, 16.5, 31.2, 35.2), "box_size": 0.125, "points_per_box": 16}
FLAGS = "--window 8d --step 2d --region 12,16.5,31.2,35.2 --box-size 0.125 --points-per-box 16"


def same(a, b):
    return a.to_xarray().equals(b.to_xarray())


@pytest.mark.parametrize(("call", "options"), [(cs.find, {}), (cs.track, {"window": "8d"})])
def test_other_thresholds_do_not_advect_again(call, options, tmp_path, monkeypatch):
    data, options = ocean_dataset(10), options | QUICK | {"cache": tmp_path, "step": "2d"}
    first = call(data, **options)
    monkeypatch.setattr(GriddedFlow, "mover", None)
    assert same(call(data, **options), first)
    assert len(call(data, **options, sets=1, min_coherence=0.85)) == 1


def test_changed_data_and_formulas_are_never_served_from_the_cache(tmp_path):
    data = ocean_dataset(8)
    for source in (data, -data):
        source = source.assign({name: source[name].assign_attrs(units="m/s") for name in "uv"})
        assert same(cs.find(source, **QUICK, cache=tmp_path), cs.find(source, **QUICK))
    options = {"duration": 10, "boxes": (40, 30), "time_step": 0.1, "points_per_box": 16}
    forward = vortex_flow()
    for speed in (1, 1.1):
        flow = cs.Flow(
            lambda t, x, y, s=speed: [s * c for c in forward.function(t, x, y)], forward.bounds
        )
        assert same(cs.find(flow, **options, cache=tmp_path), cs.find(flow, **options))


def test_damaged_pieces_are_recomputed(tmp_path):
    first = cs.find(ocean_dataset(8), **QUICK, cache=tmp_path)
    for k, piece in enumerate(tmp_path.iterdir()):
        content = piece.read_bytes()
        piece.write_bytes(content[:50] if k % 2 else content[:-40] + bytes(40))
    assert same(cs.find(ocean_dataset(8), **QUICK, cache=tmp_path), first)


def test_a_cache_that_cannot_be_written_costs_only_a_warning(tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(cs.CohsetsWarning, match="could not be resumed"):
        assert len(cs.find(ocean_dataset(8), **QUICK, cache=tmp_path / "file")) == 1


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_run_killed_at_several_points_resumes_to_the_same_result(tmp_path):
    path, out = tmp_path / "currents.nc", tmp_path / "out"
    ocean_dataset(16).to_netcdf(path)
    command = [sys.executable, "-m", "cohsets", "track", path, *FLAGS.split(), "-o", out]

    def heed():  # a shell's background jobs inherit an ignored SIGINT
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def pieces():
        return {piece: piece.stat().st_mtime_ns for piece in out.glob(".cache/*.piece")}

    for count, how in [(4, signal.SIGINT), (16, signal.SIGKILL)]:
        with subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, preexec_fn=heed
        ) as process:
            while len(pieces()) < count and process.poll() is None:
                time.sleep(0.01)
            process.send_signal(how)
            errors = process.communicate()[1]
        assert process.returncode == (130 if how == signal.SIGINT else -how)
        assert ("Repeat the command to resume" in errors) == (how == signal.SIGINT)
        assert "Traceback" not in errors

    finished = pieces()
    errors = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert int(re.search(r"Reused (\d+)", errors)[1]) == len(finished)
    assert finished.items() <= pieces().items()
    assert same(cs.load(out), cs.track(path, window="8d", step="2d", **QUICK))
