"""Refuse work that cannot fit in memory before any of it is allocated."""

from pathlib import Path

import psutil

from cohsets._errors import CohsetsError

_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """Bytes that this process may use: the machine's memory, or its container's if less."""
    limit = int(psutil.virtual_memory().total)
    for name in _CGROUP_LIMITS:
        try:
            limit = min(limit, int(Path(name).read_text()))
        except (OSError, ValueError):
            continue
    return limit


def format_bytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{max(size / 1e6, 1):.0f} MB"


def require_memory(size: float, what: str, remedy: str) -> None:
    """Raise unless `size` bytes fit."""
    limit = memory_limit()
    if size > limit:
        raise CohsetsError(
            f"{what} would need about {format_bytes(size)} of memory, and this machine has "
            f"{format_bytes(limit)}. {remedy}"
        )
