"""What the fixes of sparse tracks can be trusted to say."""

import numpy as np

from cohsets._dynamics.tracks import Tracks
from cohsets._geometry.delaunay import local_spacing
from cohsets._geometry.land import on_land

_MOST_ERROR = 0.5  # of the distance between tracks
_MOST_ASHORE = 0.02  # beached drifters, and the error of the coastline
_SAMPLE = 20_000


def at_sea(tracks: Tracks) -> bool:
    """Whether the tracks keep off the Earth's land, as drifters do and balloons do not."""
    positions = tracks.table.positions
    if not tracks.table.spherical:
        return False
    sample = np.random.default_rng(0).integers(len(positions), size=_SAMPLE)
    return bool(on_land(positions[sample]).mean() < _MOST_ASHORE)


def shared_times(tracks: Tracks) -> np.ndarray:
    """The times at which a quarter or more of the tracks under way, and several, have a fix."""
    times, fixes = np.unique(tracks.table.times, return_counts=True)
    first, last = map(np.sort, tracks.lives())
    under_way = np.searchsorted(first, times, "right") - np.searchsorted(last, times)
    return np.asarray(times[fixes >= np.maximum(under_way / 4, 4)])


def interpolation_error(tracks: Tracks, time: float) -> np.ndarray:
    """About how far each track is from the straight line between its fixes; 0 at a fix.

    It is the term that a parabola through one more fix, on either side, would add.
    """
    table, domain = tracks.table, tracks.domain
    first, last = table.offsets[:-1], table.offsets[1:] - 1
    before, after = first, last
    while (after - before > 1).any():
        middle = (before + after) // 2
        passed = table.times[middle] <= time
        before, after = np.where(passed, middle, before), np.where(passed, after, middle)

    def velocity(start: np.ndarray, end: np.ndarray) -> np.ndarray:
        step = domain.displacement(table.positions[start], table.positions[end])
        return np.asarray(step / (table.times[end] - table.times[start])[:, None])

    def bend(start: np.ndarray, middle: np.ndarray, end: np.ndarray) -> np.ndarray:
        change = np.linalg.norm(velocity(middle, end) - velocity(start, middle), axis=1)
        return np.asarray(change / (table.times[end] - table.times[start]))

    with np.errstate(divide="ignore", invalid="ignore"):  # NaN where there is no third fix
        earlier = bend(np.maximum(before - 1, first), before, after)
        later = bend(before, after, np.minimum(after + 1, last))
        # A track of two fixes may have turned any way between them.
        unknown = np.linalg.norm(velocity(before, after), axis=1)
        unknown /= table.times[after] - table.times[before]
    bent = np.fmax(earlier, later)
    span = np.abs((time - table.times[before]) * (table.times[after] - time))
    return np.asarray(np.nan_to_num(np.where(np.isnan(bent), unknown, bent) * span))


def trusted_positions(tracks: Tracks, time: float) -> np.ndarray:
    """Like `Tracks.positions`, less those interpolated with an error that would change neighbours.

    A straight line across a missing fix cuts through the very eddy that the track goes round.
    """
    positions, error = tracks.positions(time), interpolation_error(tracks, time)
    present = np.flatnonzero(np.isfinite(positions[:, 0]))
    if error[present].any():
        spacing = local_spacing(tracks.domain.embed(positions[present]))
        positions[present[error[present] > _MOST_ERROR * spacing]] = np.nan
    return positions
