"""Refuse work that cannot fit in memory before any of it is allocated."""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from cohsets._errors import CohsetsError

_ROOT = Path("/")
# By controller, which version 2 leaves unnamed: where groups are mounted, and their limit's file.
_CGROUPS = {
    "": ("sys/fs/cgroup", "memory.max"),
    "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes"),
}


def format_bytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 1):.0f} MB"


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise unless `size` bytes fit in the least of the limits."""
    limit, source = min(_limits())
    if size > limit:
        raise CohsetsError(
            f"{what} would need about {format_bytes(size)} of memory, and {source} "
            f"{format_bytes(limit)}. {remedy}"
        )


def _limits() -> Iterator[tuple[int, str]]:
    """Each limit, with the words that lead up to it in a message."""
    yield _installed(), "this machine has"
    for limit in _cgroup_limits(_ROOT):
        yield limit, "this container or job is allowed"
    if limit := _batch_limit():
        yield limit, "this batch job asked for"
    yield from _process_limits()


@functools.cache
def _installed() -> int:
    return int(psutil.virtual_memory().total)


@functools.cache
def _cgroup_limits(root: Path) -> list[int]:
    """Of this process's control groups and of all those above them."""
    groups = dict.fromkeys(_CGROUPS, "/")
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    limits = []
    for controller, (mount, file) in _CGROUPS.items():
        group = PurePosixPath(groups[controller].lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # no such group here, or "max"
                limits.append(int((root / mount / level / file).read_text()))
    return limits


def _batch_limit() -> int:
    """Slurm may end a job that exceeds its request without using control groups. 0 for none."""
    per_node, per_core, cores = (
        int(value) if (value := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return 2**20 * (per_node or per_core * cores)


def _process_limits() -> Iterator[tuple[int, str]]:
    """Other queueing systems, such as Grid Engine and Torque, set these."""
    if sys.platform == "win32":
        return
    import resource

    kinds = {"v": resource.RLIMIT_AS, "d": resource.RLIMIT_DATA, "m": resource.RLIMIT_RSS}
    for flag, kind in kinds.items():
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            if flag == "v":  # libraries and threads hold addresses that they never fill
                used = psutil.Process().memory_info()
                limit -= used.vms - used.rss
            yield max(limit, 0), f"`ulimit -{flag}` leaves"
