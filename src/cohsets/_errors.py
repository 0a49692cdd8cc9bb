"""The one error and the one warning that users see."""

import contextlib
import inspect
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
_collected: ContextVar[tuple[list[str], bool] | None] = ContextVar("warnings", default=None)


class CohsetsError(ValueError):
    """The input or settings cannot give a right answer. The message names cause and remedy."""


class CohsetsWarning(UserWarning):
    """The work went on, but its result may not deserve trust."""


@contextlib.contextmanager
def collecting(show: bool = True) -> Iterator[list[str]]:
    """Gather the warnings of a piece of work, so that its result can carry them; each once."""
    messages: list[str] = []
    token = _collected.set((messages, show))
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str) -> None:
    """Issue a `CohsetsWarning` that points at the first caller outside this package."""
    if collected := _collected.get():
        messages, show = collected
        if message in messages:
            return
        messages.append(message)
        if not show:
            return
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, CohsetsWarning, stacklevel=level)
