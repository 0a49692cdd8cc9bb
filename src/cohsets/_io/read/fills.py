"""Numbers that programs write for "missing" without declaring it."""

import numpy as np

from cohsets._io.read.request import Log

_FILLS = (
    *(99, 99.9, 99.99, 99.999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999),
    *(32767, 32768, 2147483647, 1e10),
)
_ABSURD = 1e19


def customary_fills(values: np.ndarray) -> np.ndarray:
    """Whether each value is one that programs write for "missing"."""
    size = np.abs(values)
    return np.isclose(size[..., None], _FILLS, rtol=1e-7, atol=0).any(axis=-1) | (size > _ABSURD)


def without_fills(values: np.ndarray, owner: str, log: Log) -> np.ndarray:
    """NaN in place of a customary fill that lies farther from the rest than they spread."""
    if (absurd := np.abs(values) > _ABSURD).any():
        log.note(f"Took {values[absurd][0]:g} in {owner} to mean missing, and left those rows out.")
        values = np.where(absurd, np.nan, values)
    known = values[np.isfinite(values)]
    extremes = np.array([known.min(), known.max()] if known.size else [])
    fills = extremes[customary_fills(extremes)]
    rest = known[~np.isin(known, fills)]
    for fill in fills if rest.size else ():
        if np.abs(rest - fill).min() > np.ptp(rest) > 0:
            log.note(f"Took {fill:g} in {owner} to mean missing, and left those rows out.")
            values = np.where(values == fill, np.nan, values)
    return values


def without_time_fills(values: np.ndarray, owner: str, log: Log) -> np.ndarray:
    """A time may well be 99 or 999, so only a negative or absurd one can be a fill."""
    suspect = (values < 0) | (values > _ABSURD)
    return np.where(suspect, without_fills(values, owner, log), values) if suspect.any() else values
