"""Time zones that a table states apart from its dates."""

import re

import numpy as np

from cohsets._io.read.request import Log

_HOURS_AHEAD = {
    **dict.fromkeys(("utc", "gmt", "ut", "z", "wet"), 0),
    **dict.fromkeys(("cet", "mez", "west"), 1),
    **dict.fromkeys(("cest", "mesz", "eet", "sast"), 2),
    **{"eest": 3, "msk": 3, "awst": 8, "hkt": 8, "sgt": 8, "jst": 9, "kst": 9, "acst": 9.5},
    **{"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10, "akst": -9, "akdt": -8},
    **{"pst": -8, "pdt": -7, "mst": -7, "mdt": -6, "cdt": -5, "est": -5, "edt": -4},
}
_UNSETTLED = "local|lt|lst|ldt|cst|ist|bst|ast"
"""Each of these stands for several zones."""
_OFFSET = r"(?:utc|gmt)? ?([-+]?)(\d\d?)(?::?(\d\d)|(\.\d+))?h?"
ZONE_NAME = (
    r"(?:(?:utc|gmt) ?)?[-+]\d\d?(?::?\d\d|\.\d+)?h?"
    r"|(?:africa|america|asia|atlantic|australia|europe|indian|pacific|antarctica|us)/[\w/]+"
    rf"|(?:{'|'.join(_HOURS_AHEAD)}|{_UNSETTLED})(?: time)?"
)


def to_utc(seconds: np.ndarray, zone: str, owner: str, log: Log) -> np.ndarray:
    """Seconds since 1970 in UTC, from those that a clock in `zone` showed."""
    ahead = _seconds_ahead(seconds, zone)
    if ahead is None:
        log.note(
            f"The times are in {zone[:40]!r}, which names no one zone, and are taken as UTC. "
            f"State the offset in {owner}, as in the title 'time (UTC+2)'."
        )
        return seconds
    if np.any(ahead):
        log.note(f"Converted the times from {zone} to UTC.")
    return seconds - ahead


def _seconds_ahead(seconds: np.ndarray, zone: str) -> float | np.ndarray | None:
    key = zone.lower().removesuffix(" time")
    if key in _HOURS_AHEAD:
        return 3600.0 * _HOURS_AHEAD[key]
    if match := re.fullmatch(_OFFSET, key):
        hours = float(match[2] + (match[4] or "")) + int(match[3] or 0) / 60
        return None if hours > 14 else 3600 * hours * (-1 if match[1] == "-" else 1)
    if not re.fullmatch(r"\w+(/\w+)+", zone):
        return None
    import pandas as pd

    shown = pd.to_datetime(seconds, unit="s")
    try:  # In the hour that autumn repeats, a time cannot be placed.
        placed = shown.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    except (KeyError, ValueError, OSError):
        return None
    return (shown - placed.tz_convert(None)).total_seconds().to_numpy()
