"""The one error and the one warning that users see."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


class CohsetsError(ValueError):
    """The input or settings cannot give a right answer. The message names cause and remedy."""


class CohsetsWarning(UserWarning):
    """The work went on, but its result may not deserve trust."""


def warn(message: str) -> None:
    """Issue a `CohsetsWarning` that points at the first caller outside this package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, CohsetsWarning, stacklevel=level)
