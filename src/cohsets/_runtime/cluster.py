"""Send pieces of work to Dask. Only this module knows about it."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
import pickle
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from cohsets._errors import CohsetsError, collecting, warn
from cohsets._runtime.runner import Job, Runner
from cohsets._runtime.store import Arrays, Store, decoded, encoded
from cohsets._runtime.threads import serial_blas, single_thread

_LARGEST_JOB = 2**20  # bytes; anything larger holds the data themselves
_RECOUNT_SECONDS = 2.0
_LOCAL_SETTINGS = {
    # Dask has malloc hand back all freed memory at once, which halves NumPy's speed.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    # These feed only the dashboard, which is off, and cost a twentieth of a core in each process.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise CohsetsError(
            "--workers and --scheduler need Dask. Install the `dask` extra of cohsets, or "
            "`pip install 'dask[distributed]'`."
        ) from None
    return distributed


@contextlib.contextmanager
def connect(client: Any, workers: int | None, scheduler: str | None) -> Iterator[Cluster]:
    """The user's client, one for the user's scheduler, or a local cluster for this call."""
    if sum(choice is not None for choice in (client, workers, scheduler)) > 1:
        raise CohsetsError("Give only one of --workers, --scheduler and client.")
    distributed = _distributed()
    with contextlib.ExitStack() as stack:
        if workers is not None:
            if workers < 1:
                raise CohsetsError(f"--workers needs a positive whole number; got {workers}.")
            stack.enter_context(distributed.dask.config.set(_LOCAL_SETTINGS))
            local = _deaf_to_interrupts(
                distributed.LocalCluster,
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
                worker_dashboard_address=None,
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            client = stack.enter_context(
                distributed.Client(stack.enter_context(local), set_as_default=False)
            )
        elif scheduler is not None:
            try:
                client = stack.enter_context(distributed.Client(scheduler, set_as_default=False))
            except (OSError, ValueError) as error:
                raise CohsetsError(
                    f"No Dask scheduler answers at {scheduler} ({error}). Start it, or correct "
                    "--scheduler."
                ) from None
        yield Cluster(client)


def _deaf_to_interrupts(start: Callable[..., Any], **options: Any) -> Any:
    """Ctrl-C reaches every process of a terminal. Workers inherit this, and are closed in order."""
    if threading.current_thread() is not threading.main_thread():
        return start(**options)
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        return start(**options)
    finally:
        signal.signal(signal.SIGINT, before)


@functools.lru_cache(maxsize=3)
def _unpacked(packed: bytes) -> Job:
    """Our own job, from our own client. Keeping it keeps the data that it has read."""
    return pickle.loads(packed)


def _run(packed: bytes, work: bytes, key: str | None) -> tuple[bytes | None, list[str]]:
    """Dask gives each task one thread, so a task starts none of its own. All travels as bytes,
    which the scheduler need not look into.

    The result is None if this process would not compute what the client means: a formula's
    module, a file or cohsets itself may differ here.
    """
    with single_thread(), serial_blas(), collecting(show=False) as messages:
        job, piece = _unpacked(packed), pickle.loads(work)
        result = encoded(job.compute(piece, Runner())) if job.key(piece) == key else None
    return result, messages


class Cluster:
    def __init__(self, client: Any) -> None:
        self.client, self._threads, self._counted = client, 1, -math.inf
        self._latest: tuple[Job, bytes] | None = None

    def threads(self) -> int:
        """Counted again and again, because a queueing system delivers workers one by one."""
        if time.monotonic() > self._counted + _RECOUNT_SECONDS:
            self._threads = max(sum(self.client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._threads

    def _packed(self, job: Job) -> bytes:
        if self._latest is None or self._latest[0] is not job:
            self._latest = job, _distributed().protocol.pickle.dumps(job)
        return self._latest[1]

    def accepts(self, job: Job) -> bool:
        if len(self._packed(job)) <= _LARGEST_JOB:
            return True
        warn(
            "The data are in this process's memory, where the workers cannot read them, so the "
            "work runs here. Give the path of a file that the workers can open."
        )
        return False

    def _submitted(self, packed: bytes, piece: Any, name: str | None, priority: int) -> Any:
        """Dask warns of a task of over 10 MB, as a basin's sets can be; the user cannot help it."""
        given, task = (packed, pickle.dumps(piece), name), f"cohsets-{uuid.uuid4().hex}"
        quiet = {"distributed.admin.large-graph-warning-threshold": "1TB"}
        with _distributed().dask.config.set(quiet):
            return self.client.submit(_run, *given, key=task, priority=priority)

    def map(self, job: Job, pieces: Sequence[Any], store: Store) -> Iterator[Arrays]:
        """Each task carries its whole job, so Dask can repeat it anywhere if a worker dies."""
        packed = self._packed(job)
        pending: deque[tuple[Any, str | None, Any]] = deque()

        def oldest() -> Arrays:
            piece, name, outcome = pending.popleft()
            if isinstance(outcome, dict):
                return outcome
            try:
                content, messages = outcome.result()
            except _distributed().KilledWorker as error:
                raise CohsetsError(
                    "Several workers died on one piece of work, most likely for lack of memory. "
                    "Give them more, or use larger boxes; finished pieces are kept."
                ) from error
            for message in messages:
                warn(message)
            if content is None:
                warn(
                    "The workers have other data, another version of the formula or another "
                    "cohsets than this process, so their work is done here. Restart them."
                )
            result = job.compute(piece, Runner()) if content is None else decoded(content)
            store.put(name, result)
            return result

        try:
            for index, piece in enumerate(pieces):
                outcome = store.get(name := job.key(piece))
                if outcome is None:
                    outcome = self._submitted(packed, piece, name, -index)
                pending.append((piece, name, outcome))
                while len(pending) > 3 * self.threads():
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            if self.client.status == "running":
                self.client.cancel([f for *_, f in pending if not isinstance(f, dict)])
