"""What `inspect` says about data."""

import numpy as np

from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.gridded import GriddedFlow
from cohsets._dynamics.tracks import Tracks

_SAMPLED_FRAMES = 5


def describe(dynamics: Dynamics, held: Dynamics) -> list[tuple[str, str]]:
    """`held` is the part that is to be analysed, which alone is read."""
    domain, (first, last) = dynamics._domain, dynamics._time_range
    names = ("longitude", "latitude") if domain.spherical else "xyz"
    sides = zip(names, domain.bounds, domain.periodic, strict=False)
    extent = [f"{name} {a:.6g} to {b:.6g}{' (periodic)' * wraps}" for name, (a, b), wraps in sides]
    lines = [*dynamics._provenance.facts, ("extent", ", ".join(extent))]
    clock = dynamics._clock
    period = f"{clock.label(first)} to {clock.label(last)}" if last > first else clock.label(first)
    if isinstance(dynamics, GriddedFlow) and isinstance(held, GriddedFlow):
        lines += _field(dynamics, held, period)
    elif isinstance(dynamics, Tracks):
        lines += _tracks(dynamics, period)
    return lines + [("note", note) for note in dynamics._provenance.notes]


def _intervals(dynamics: Dynamics, intervals: np.ndarray) -> str:
    if not len(intervals):
        return ""
    least, usual, most = map(dynamics._clock.format_duration, np.quantile(intervals, (0, 0.5, 1)))
    return f", every {usual}" + (f" (from {least} to {most})" if least != most else "")


def _speeds(dynamics: Dynamics, speeds: np.ndarray) -> str:
    if not len(speeds):
        return "none"
    per = "s" if dynamics._clock.in_seconds else "unit of time"
    length = {"1": "units"}.get(dynamics._length_units, dynamics._length_units)
    units = "m/s" if dynamics._domain.spherical else f"{length}/{per}"
    return f"median {np.median(speeds):.3g}, largest {speeds.max():.3g} {units}"


def _field(flow: GriddedFlow, held: GriddedFlow, period: str) -> list[tuple[str, str]]:
    times = flow.field.times
    sampled = np.unique(np.linspace(0, len(times) - 1, _SAMPLED_FRAMES).astype(int))
    speeds = np.array([np.linalg.norm(held.frame(int(k)).velocity, axis=0) for k in sampled])
    nodes = " x ".join(str(len(axis)) for axis in flow.field.axes)
    basis = f" (in {len(sampled)} of the times)" if len(sampled) < len(times) else ""
    basis += " around the region" * (held is not flow)
    return [
        ("nodes", f"{nodes}, {' x '.join(f'{s:.4g}' for s in flow.spacing)} apart"),
        ("times", f"{len(times):,}: {period}{_intervals(flow, np.diff(times))}"),
        ("missing", f"{np.isnan(speeds).mean():.0%}{basis}"),
        ("speed", _speeds(flow, speeds[np.isfinite(speeds)])),
    ]


def _tracks(tracks: Tracks, period: str) -> list[tuple[str, str]]:
    table, (steps, intervals) = tracks.table, tracks.steps()
    speeds = np.linalg.norm(steps, axis=1) / intervals * (1000 if table.spherical else 1)
    whole = len(tracks) * np.ptp(table.times)
    return [
        ("trajectories", f"{len(tracks):,}, at most {tracks.presence()[1].max():,} at once"),
        ("times", f"{period}{_intervals(tracks, intervals)}"),
        ("missing", f"{1 - intervals.sum() / whole if whole else 0:.0%} of the tracks' time"),
        ("speed", _speeds(tracks, speeds)),
    ]
