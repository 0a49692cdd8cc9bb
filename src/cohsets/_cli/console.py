"""Help without Python's types; notes, warnings and errors, with no tracebacks for bad input."""

import contextlib
import logging
import os
import signal
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import typer
from typer.core import TyperGroup

from cohsets._errors import CohsetsError, CohsetsWarning


class Commands(TyperGroup):
    """Typer would print a type, such as <bool>, beside each flag and argument."""

    def get_params(self, ctx: Any) -> list[Any]:
        return _untyped(super().get_params(ctx))

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if command := super().get_command(ctx, cmd_name):
            _untyped(command.get_params(ctx))
        return command


def _untyped(parameters: list[Any]) -> list[Any]:
    for parameter in parameters:
        is_argument = parameter.param_type_name == "argument"
        if is_argument or parameter.is_flag:
            parameter.display_type_rich = lambda ctx: None
        if is_argument and parameter.required and parameter.metavar:
            parameter.get_usage_pieces = lambda ctx, word=parameter.metavar: [word]
    return parameters


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


def _say(text: str) -> None:
    """File names and attributes are shown as text, so they cannot steer a terminal."""
    print(plain(text), file=sys.stderr, flush=True)


def plain(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    _say(f"Warning: {message}")


@contextlib.contextmanager
def speaking(on_interrupt: str = "") -> Iterator[None]:
    log, handler = logging.getLogger("cohsets"), _Lines()
    log.addHandler(handler)
    log.setLevel(logging.DEBUG if os.environ.get("COHSETS_DEBUG") else logging.INFO)
    # A queueing system's request to stop is as polite as Ctrl-C.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            warnings.simplefilter("default", CohsetsWarning)
            yield
    except CohsetsError as error:
        _say(f"Error: {error}")
        raise typer.Exit(1) from None
    except MemoryError:
        _say("Error: Memory ran out. Use larger boxes (--box-size) or a smaller --region.")
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        _say(f"Interrupted. {on_interrupt}".strip())
        raise typer.Exit(130) from None
    finally:
        signal.signal(signal.SIGTERM, before)
        log.removeHandler(handler)
