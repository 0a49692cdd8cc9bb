"""Progress bars on standard error, for work that lasts long enough to need them."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")
_log = logging.getLogger("cohsets")
_QUIET_SECONDS = 0.7
_SECONDS_BETWEEN_LINES = 15.0
_showing = threading.Lock()  # only the outermost loop has a bar


@contextlib.contextmanager
def stage(name: str) -> Iterator[None]:
    """Log how long a stage took, for those who set COHSETS_DEBUG."""
    began = time.monotonic()
    yield
    _log.debug("Stage %s: %.3f s", name, time.monotonic() - began)


def with_progress(items: Iterable[T], total: int, description: str) -> Iterator[T]:
    """Yield `items`. A terminal or notebook gets a bar, and a log an occasional line."""
    if not _showing.acquire(blocking=False):
        yield from items
        return
    began = told = time.monotonic()
    bar, started = None, False
    with contextlib.ExitStack() as stack:
        stack.callback(_showing.release)
        for done, item in enumerate(items, 1):
            now = time.monotonic()
            if not started and done < total and now - began > _QUIET_SECONDS:
                bar, started = _open_bar(stack, total, description), True
            if bar is not None:
                bar.update(bar.task_ids[0], completed=done)
            elif now - told > _SECONDS_BETWEEN_LINES:
                _log.info("%s: %d of %d", description, done, total)
                told = now
            yield item


def _open_bar(stack: contextlib.ExitStack, total: int, description: str) -> Any:
    if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        return None
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    bar = stack.enter_context(Progress(console=console, transient=True))
    bar.add_task(description, total=total)
    return bar
