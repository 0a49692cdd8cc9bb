"""One pool of threads for the whole package, which Ctrl-C can stop."""

import contextlib
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

from cohsets._errors import CohsetsError

T = TypeVar("T")
_local = threading.local()


class cached_property(Generic[T]):
    """Before Python 3.12 the standard one has a lock that all instances share, and a thread that
    holds it while it waits for the pool can block every thread of the pool."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self.compute = compute

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        return vars(instance).setdefault(self.compute.__name__, self.compute(instance))


def thread_count() -> int:
    """Threads that the caller may use: one inside a task, so that pools never nest."""
    if getattr(_local, "stop", None) is not None:
        return 1
    for name in ("COHSETS_THREADS", "NUMBA_NUM_THREADS"):
        if value := os.environ.get(name):
            if not (value.isdecimal() and int(value) > 0):
                raise CohsetsError(f"{name} is {value!r}. Set it to a positive whole number.")
            return int(value)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """A forked child has none of its parent's threads, hence a pool for each process."""
    return ThreadPoolExecutor(threads, "cohsets", lambda: setattr(_local, "threads", threads))


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def serial_blas() -> Any:
    """A context in which BLAS has one thread: its rounding depends on how many it has."""
    return _libraries().limit(limits=1, user_api="blas")


@contextlib.contextmanager
def single_thread(stop: threading.Event | None = None) -> Iterator[None]:
    """Run a task: it starts no threads of its own, and ends early once `stop` is set."""
    before = getattr(_local, "stop", None)
    _local.stop = stop or threading.Event()
    try:
        yield
    finally:
        _local.stop = before


def check_interrupt() -> None:
    """Long loops call this between slices of their work."""
    stop = getattr(_local, "stop", None)
    if stop is not None and stop.is_set():
        raise CancelledError


def thread_map(function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    """Like `map`, a bounded distance ahead of the consumer."""
    threads = thread_count()
    if threads == 1:
        yield from map(function, items)
        return
    stop = threading.Event()

    def task(item: Any) -> T:
        with single_thread(stop):
            check_interrupt()
            return function(item)

    pending: deque[Future[T]] = deque()
    try:
        for item in items:
            pending.append(_pool(threads, os.getpid()).submit(copy_context().run, task, item))
            if len(pending) > 4 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        stop.set()


def shared_map(function: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
    """As `thread_map`, but the caller works too. Within a task, threads that have no task left
    take a share of the items, so that none waits for the last long task."""
    if (threads := getattr(_local, "threads", None) or thread_count()) == 1:
        return list(map(function, items))
    waiting, results = deque(enumerate(items)), dict[int, T]()
    stop = getattr(_local, "stop", None) or threading.Event()

    def work() -> None:
        with single_thread(stop):
            try:
                while entry := _next(waiting):
                    results[entry[0]] = function(entry[1])
            finally:
                waiting.clear()

    pool, helpers = _pool(threads, os.getpid()), min(threads, len(waiting)) - 1
    offered = [work]  # a cancelled offer stays in the pool's queue, and must then hold nothing
    offers = [pool.submit(copy_context().run, _call_any, offered) for _ in range(helpers)]
    try:
        try:
            work()
        finally:
            offered.clear()
            taken = [offer for offer in offers if not offer.cancel()]
        for offer in taken:
            offer.result()
    except KeyboardInterrupt:
        stop.set()
        raise
    return [results[index] for index in range(len(results))]


def _call_any(functions: list[Callable[[], None]]) -> None:
    for function in functions.copy():
        function()


def _next(waiting: deque[T]) -> T | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
