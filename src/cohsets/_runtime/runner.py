"""Run pieces of work on threads or on a cluster, skipping those that are already finished."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

import numpy as np

from cohsets._runtime.progress import with_progress
from cohsets._runtime.store import Arrays, Store
from cohsets._runtime.threads import thread_count, thread_map


class Job(Protocol):
    """Work in pieces. A job pickles small, and computes the same in any process."""

    def key(self, piece: Any) -> str | None: ...

    def compute(self, piece: Any, runner: Runner) -> Arrays: ...


class Workers(Protocol):
    """Other processes that do a job's pieces."""

    def threads(self) -> int: ...

    def accepts(self, job: Job) -> bool: ...

    def map(self, job: Job, pieces: Sequence[Any], store: Store) -> Iterator[Arrays]: ...


@dataclass(frozen=True)
class Runner:
    store: Store = field(default_factory=lambda: Store(None))
    cluster: Workers | None = None

    def map(self, job: Job, pieces: Sequence[Any], description: str) -> Iterator[Arrays]:
        """The result of each piece, in order, a bounded distance ahead of the consumer."""
        if self.cluster is not None and self.cluster.accepts(job):
            results = self.cluster.map(job, pieces, self.store)
        else:
            # Many pieces take a thread each; a few take turns, and share the threads within.
            apply: Any = thread_map if len(pieces) >= 2 * thread_count() else map
            results = apply(partial(self._piece, job), pieces)
        return with_progress(results, len(pieces), description)

    def _piece(self, job: Job, piece: Any) -> Arrays:
        return self.once(partial(job.key, piece), partial(job.compute, piece, Runner()))

    def once(self, key: Callable[[], str | None], compute: Callable[[], Arrays]) -> Arrays:
        """Compute here and now, unless the result is stored."""
        name = key() if self.store.folder is not None else None
        result = self.store.get(name)
        if result is None:
            result = compute()
            self.store.put(name, result)
        return result


def in_blocks(compute: Callable[[np.ndarray], Arrays], items: np.ndarray, size: int) -> Arrays:
    """Apply `compute` to slices of about `size` items on all threads, and join its arrays."""
    return joined(list(thread_map(compute, np.array_split(items, -(-len(items) // size)))))


def joined(parts: Sequence[Arrays]) -> Arrays:
    names = dict.fromkeys(itertools.chain.from_iterable(parts))
    return {name: np.concatenate([part[name] for part in parts if name in part]) for name in names}
