"""Wording that every kind of data shares when it describes itself to `inspect`."""

import numpy as np

from cohsets._clock import Clock

Facts = list[tuple[str, str]]
"""Each is a heading and its text."""


def times_text(clock: Clock, span: tuple[float, float], intervals: np.ndarray) -> str:
    first, last = span
    text = f"{clock.label(first)} to {clock.label(last)}" if last > first else clock.label(first)
    if not len(intervals):
        return text
    least, usual, most = map(clock.format_duration, np.quantile(intervals, (0, 0.5, 1)))
    return f"{text}, every {usual}" + (f" (from {least} to {most})" if least != most else "")


def speeds_text(speeds: np.ndarray, clock: Clock, length_units: str, spherical: bool) -> str:
    if not len(speeds):
        return "none"
    per = "s" if clock.in_seconds else "unit of time"
    length = {"1": "units"}.get(length_units, length_units)
    units = "m/s" if spherical else f"{length}/{per}"
    return f"median {np.median(speeds):.3g}, largest {speeds.max():.3g} {units}"
