"""Tracks that were released on several levels follow several flows, and one is chosen."""

from dataclasses import dataclass

import numpy as np

from cohsets._dynamics.data import TrackTable
from cohsets._errors import CohsetsError
from cohsets._io.read.fields.levels import choose_level
from cohsets._io.read.held import held_variable
from cohsets._io.read.request import Log

_MOST_LEVELS = 100


@dataclass(frozen=True, eq=False)
class Vertical:
    """A vertical coordinate that is not one of the axes, at each position."""

    name: str
    units: str
    values: np.ndarray


def on_one_level(
    table: TrackTable, vertical: Vertical | None, wanted: str | None, origin: str, log: Log
) -> np.ndarray:
    """Whether each track is kept: those that start at the level, or all if they form one layer."""
    everything = np.ones(len(table.offsets) - 1, bool)
    if vertical is None or not np.isfinite(vertical.values).any():
        if wanted is not None:
            raise CohsetsError(f"{origin} holds tracks with no levels. Leave out --level.")
        return everything
    # A run backward in time is released at its last row.
    rows = min(
        (table.offsets[:-1], table.offsets[1:] - 1),
        key=lambda rows: len(np.unique(vertical.values[rows])),
    )
    starts = vertical.values[rows]
    levels = np.unique(starts[np.isfinite(starts)])
    layered = 0 < len(levels) <= _MOST_LEVELS
    several = layered and 1 < len(levels) <= len(starts) / 10
    if wanted is not None and not layered:
        raise CohsetsError(
            f"The tracks in {origin} start at {len(levels):,} values of {vertical.name}, not on a "
            "few levels. Leave out --level, or select the tracks first."
        )
    if wanted is None and not (layered and _stacked(table.positions[rows], starts)):
        if np.nanmax(vertical.values) > np.nanmin(vertical.values):
            log.note(
                f"The tracks differ or move in {vertical.name} too; only horizontal positions "
                "are used." + " Choose those that start on one level with --level." * several
            )
        return everything
    name = vertical.name
    axis = held_variable(name, (name,), levels, origin, units=vertical.units, axis="Z")
    level = choose_level(axis, {name: axis}, (), wanted, False, log)
    chosen = starts == levels[level.index]
    log.facts["level"] = (
        f"{vertical.name} = {levels[level.index]:g} {vertical.units}".strip()
        + f" at release: {chosen.sum():,} of {len(chosen):,} tracks"
    )
    return chosen


def _stacked(positions: np.ndarray, starts: np.ndarray) -> bool:
    """Whether many tracks start right above others."""
    known = np.isfinite(starts)
    places = len(np.unique(positions[known], axis=0))
    return len(np.unique(np.column_stack([positions, starts])[known], axis=0)) > 1.5 * places
