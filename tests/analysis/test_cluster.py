import os
import signal

import pytest
from flows import ocean_dataset

import cohsets as cs
from cohsets._analysis.searching.tasks import StagesJob
from cohsets._dynamics.gridded import GriddedFlow
from cohsets._runtime.cluster import connect
from cohsets._runtime.store import Store

pytest.importorskip("distributed")

QUICK = {"box_size": 0.125, "points_per_box": 16}


@pytest.fixture(scope="module")
def client():
    with connect(None, 2, None) as cluster:
        yield cluster.client


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "currents.nc"
    ocean_dataset(14).to_netcdf(path)
    return path


def tasks_run(client):
    return client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)


def test_the_local_cluster_is_separate_processes_on_loopback(client):
    processes = client.run(os.getpid)
    assert len({os.getpid(), *processes.values()}) == 3
    assert all("//127.0.0.1:" in address for address in [client.scheduler.address, *processes])


def test_a_cluster_finds_what_one_process_does_and_its_client_moves_no_point(
    client, path, monkeypatch
):
    alone = cs.find(path, duration="8d", **QUICK).to_xarray().load()
    monkeypatch.setattr(GriddedFlow, "mover", None)
    monkeypatch.setattr(StagesJob, "compute", None)
    remote = cs.find(path, duration="8d", scheduler=client.scheduler.address, **QUICK)
    assert remote.to_xarray().identical(alone)


def test_a_formula_travels_to_the_workers(client):
    flow = cs.systems.cylinder_flow()
    options = {"duration": 20, "boxes": (40, 20), "sets": 2, "time_step": 0.4, "points_per_box": 16}
    assert (
        cs.find(flow, client=client, **options)
        .to_xarray()
        .equals(cs.find(flow, **options).to_xarray())
    )


def test_workers_with_another_formula_do_not_answer(client, tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text(
        "import numpy as np\n"
        "CENTRE = 0.0\n"
        "def velocity(t, x, y):\n"
        "    spin = 3 * np.exp(-4 * ((x - CENTRE) ** 2 + y**2))\n"
        "    return -spin * y, spin * (x - CENTRE)\n"
    )
    client.run(lambda: __import__("sys").path.append(str(tmp_path)))
    monkeypatch.syspath_prepend(tmp_path)
    model = __import__("model")
    model.CENTRE = 0.7
    flow = cs.Flow(model.velocity, [(-2, 2), (-2, 2)])
    with pytest.warns(cs.CohsetsWarning, match="another version of the formula"):
        result = cs.find(flow, duration=10, client=client, **QUICK)
    assert result.to_dataframe().x[0] == pytest.approx(0.7, abs=0.06)


def test_data_in_memory_are_not_sent_through_the_scheduler(client):
    before = tasks_run(client)
    with pytest.warns(cs.CohsetsWarning, match="workers cannot read them"):
        assert len(cs.find(ocean_dataset(24), duration="8d", client=client, **QUICK)) == 1
    assert tasks_run(client) == before


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_worker_killed_part_way_changes_nothing(client, path, monkeypatch):
    options = {"window": "8d", "step": "2d", **QUICK}
    alone, victims, put = (
        cs.track(path, **options),
        [min(client.run(os.getpid).values())],
        Store.put,
    )

    def put_and_kill(store, key, arrays):
        if "singular_values" in arrays and victims:  # the first window is in, the rest under way
            os.kill(victims.pop(), signal.SIGKILL)
        put(store, key, arrays)

    monkeypatch.setattr(StagesJob, "compute", None)
    monkeypatch.setattr(Store, "put", put_and_kill)
    assert cs.track(path, client=client, **options).to_xarray().identical(alone.to_xarray())
    assert not victims
