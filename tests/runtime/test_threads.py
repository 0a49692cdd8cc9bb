import threading
import time
import weakref
from concurrent.futures import CancelledError

import pytest

from cohsets._runtime.threads import check_interrupt, shared_map, single_thread, thread_map


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("COHSETS_THREADS", "2")


def test_an_idle_thread_shares_the_items_of_the_last_task():
    both = threading.Barrier(2, timeout=60)

    def square(x):
        both.wait()  # which one thread alone would never pass
        return x * x

    assert list(thread_map(lambda n: shared_map(square, range(n)), [6])) == [[0, 1, 4, 9, 16, 25]]


def test_busy_threads_do_not_wait_for_each_others_help():
    sums = thread_map(lambda n: sum(shared_map(abs, range(n))), range(40))
    assert list(sums) == [n * (n - 1) // 2 for n in range(40)]


def test_a_helpers_error_reaches_the_caller():
    both = threading.Barrier(2, timeout=60)

    def task(_):
        owner = threading.current_thread()

        def item(_):
            both.wait()
            if threading.current_thread() is not owner:
                raise KeyError("helper")

        return shared_map(item, range(2))

    with pytest.raises(KeyError, match="helper"):
        list(thread_map(task, [0]))


def test_a_clusters_worker_starts_no_threads():
    with single_thread():
        assert set(shared_map(lambda _: threading.get_ident(), range(9))) == {threading.get_ident()}


def test_outside_a_task_the_caller_takes_a_share():
    both = threading.Barrier(2, timeout=60)

    def item(_):
        both.wait()
        return threading.get_ident()

    assert threading.get_ident() in shared_map(item, range(2))


def test_ctrl_c_in_the_caller_stops_its_helper():
    both, stopped = threading.Barrier(2, timeout=60), threading.Event()

    def item(_):
        both.wait()
        if threading.current_thread() is caller:
            raise KeyboardInterrupt
        with pytest.raises(CancelledError):
            for _ in range(60_000):
                check_interrupt()
                time.sleep(0.001)
        stopped.set()

    caller = threading.current_thread()
    with pytest.raises(KeyboardInterrupt):
        shared_map(item, range(2))
    assert stopped.wait(60)


def test_an_offer_that_no_thread_took_keeps_nothing_alive():
    busy, done = threading.Event(), threading.Event()

    def task(number):
        if number:
            busy.set()
            return done.wait(60)
        busy.wait(60)
        results = [weakref.ref(each) for each in shared_map(lambda _: set(), range(2))]
        freed = not any(each() is not None for each in results)
        done.set()
        return freed

    assert all(thread_map(task, range(2)))
