import psutil
import pytest

from cohsets._errors import CohsetsError
from cohsets._runtime import memory


@pytest.mark.parametrize(
    ("line", "mount", "file"),
    [("0::", "", "memory.max"), ("4:cpu,memory:", "memory", "memory.limit_in_bytes")],
)
def test_a_limit_on_any_group_above_the_process_holds(line, mount, file, tmp_path, monkeypatch):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"{line}/slurm/job/step\n")
    limits = {"slurm": 9000, "slurm/job": 5000, "slurm/job/step": "max", "slurm/other": 10}
    for group, limit in limits.items():
        (folder := tmp_path / "sys/fs/cgroup" / mount / group).mkdir(parents=True)
        (folder / file).write_text(f"{limit}\n")
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    assert min(memory._limits())[0] == 5000


@pytest.mark.parametrize(
    "request_", [{"MEM_PER_NODE": "200"}, {"MEM_PER_CPU": "50", "CPUS_ON_NODE": "4"}]
)
def test_a_batch_jobs_request_holds(request_, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")  # the whole node
    for name, value in request_.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    with pytest.raises(CohsetsError, match="batch job asked for 210 MB"):
        memory.require_memory(3e8, "This", "Do less.")


def test_addresses_already_taken_count_against_ulimit(monkeypatch):
    resource = pytest.importorskip("resource")
    used = psutil.Process().memory_info()
    limits = {resource.RLIMIT_AS: (used.vms - used.rss + 10**8,) * 2}
    monkeypatch.setattr(resource, "getrlimit", lambda k: limits.get(k, [resource.RLIM_INFINITY]))
    assert min(memory._limits())[0] == pytest.approx(1e8, rel=0.2)
    with pytest.raises(CohsetsError, match="ulimit -v"):
        memory.require_memory(2e8, "This", "Do less.")
