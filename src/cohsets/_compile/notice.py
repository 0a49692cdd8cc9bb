"""Say why a first run is slow."""

import contextlib
import logging
from collections.abc import Iterator

from numba.core import event

_log = logging.getLogger("cohsets")


class _CompilationNotice(event.Listener):
    def __init__(self) -> None:
        self._given = False

    def on_start(self, started: event.Event) -> None:
        function = started.data["dispatcher"].py_func
        if not self._given:
            self._given = True
            _log.info("Note: Compiling for this machine adds up to a minute; later runs reuse it.")
        if function.__module__.startswith("cohsets."):
            _log.debug("Compiling %s", function.__qualname__)

    def on_end(self, ended: event.Event) -> None:
        pass


@contextlib.contextmanager
def announced_compilation() -> Iterator[None]:
    """Log a note the first time that Numba compiles something that its cache lacks."""
    with event.install_listener("numba:compile", _CompilationNotice()):
        yield
