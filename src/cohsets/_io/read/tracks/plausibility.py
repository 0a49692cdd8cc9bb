"""The tracks' half of the plausibility check: outliers, leaps and impossible speeds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cohsets._dynamics.data import TrackTable
from cohsets._errors import warn
from cohsets._geometry.domain import Domain
from cohsets._io.read.plausibility import fastest_speed
from cohsets._io.read.request import Log

_LEAP = 10.0
"""A step leaps if it is this many times as fast as those around it, and as most steps of all
tracks. Storms and jets speed a track up too, but by less, or for longer."""
_AROUND = np.array([-3, -2, -1, 1, 2, 3])
_KEPT_UP = 5
"""Steps in a row that outlying fixes are unlikely to make fast."""
_MOST_OUTLIERS = 3
"""More fixes than this between two leaps are a track of their own."""
_RELEASED_AGAIN = 0.2
"""If this share of the tracks leap at one time, the others were moved too, but not far."""
_GLOBE = Domain.checked(((-180, 180), (-90, 90)), False, True)


def checked(table: TrackTable, medium: str, log: Log) -> TrackTable:
    """The tracks without fixes that cannot be true, and cut where they leap."""
    table = _without_origin(table, log)
    steps = _Steps.of(table)
    if not (steps.speeds > 0).any():
        return table
    leaps = _leaps(table, steps, log)
    if leaps.any() and (outlying := _outliers(table, steps, leaps)).any():
        log.note(
            f"Left out {outlying.sum():,} positions that lie far off their track; the first is "
            f"{_place(table, int(outlying.argmax()))}."
        )
        table = table_of_rows(table, ~outlying)
        steps = _Steps.of(table)
        leaps = _leaps(table, steps, log)
    if leaps.any():
        leaps |= _released_again(table, steps, leaps)
        log.note(
            f"Cut the tracks at {leaps.sum():,} leaps, as when an identifier is used again; the "
            f"first is {_place(table, int(leaps.argmax()) + 1)}."
        )
    if table.spherical and table.clock.in_seconds:
        _check_speeds(steps.speeds[steps.within & ~leaps] * 1000, medium)
    return table_of_rows(table, np.ones(len(table.times), bool), leaps) if leaps.any() else table


def table_of_rows(
    table: TrackTable, keep: np.ndarray, cuts: np.ndarray | None = None
) -> TrackTable:
    """The rows to `keep`, with a new track after each row that `cuts` marks."""
    owners = _owners(table)
    pieces = owners if cuts is None else owners + np.append(0, np.cumsum(cuts))
    offsets = np.flatnonzero(np.diff(pieces[keep], prepend=-1, append=-1))
    ids = None if table.ids is None else table.ids[owners[keep][offsets[:-1]]]
    times, positions = table.times[keep], table.positions[keep]
    return replace(table, offsets=offsets, times=times, positions=positions, ids=ids)


@dataclass(frozen=True, eq=False)
class _Steps:
    """From each row to the next; lengths are kilometres on the sphere."""

    within: np.ndarray
    waits: np.ndarray
    speeds: np.ndarray
    """NaN from one track to the next."""

    @classmethod
    def of(cls, table: TrackTable) -> "_Steps":
        within = np.diff(_owners(table)) == 0
        waits = np.where(within, np.diff(table.times), np.nan)
        return cls(within, waits, _lengths(table, table.positions) / waits)

    @cached_property
    def brisk(self) -> float:
        """A speed that tracks truly have, and that a few leaps do not raise."""
        moving = self.speeds[self.speeds > 0]
        if not moving.size:
            return np.inf
        # Where most of the fluid is at rest, what a few tracks keep up says more than a quartile.
        windows = sliding_window_view(np.append(self.speeds, [np.nan] * _KEPT_UP), _KEPT_UP)
        kept = np.append(0, windows.min(axis=1))
        fastest = np.quantile(kept[np.isfinite(kept)], 0.995)
        return float(max(np.quantile(moving, 0.75, method="lower"), 2 * fastest / _LEAP))


def _owners(table: TrackTable) -> np.ndarray:
    return np.repeat(np.arange(len(table.offsets) - 1), np.diff(table.offsets))


def _points(table: TrackTable, positions: np.ndarray) -> np.ndarray:
    return _GLOBE.embed(positions) if table.spherical else positions


def _lengths(table: TrackTable, positions: np.ndarray) -> np.ndarray:
    steps = np.diff(_points(table, positions), axis=0)
    return np.sqrt(np.einsum("ij,ij->i", steps, steps))


def _place(table: TrackTable, row: int) -> str:
    track = int(np.searchsorted(table.offsets, row, "right")) - 1
    name = track if table.ids is None else table.ids[track]
    return f"in track {str(name)[:40]} at {table.clock.label(table.times[row])}"


def _without_origin(table: TrackTable, log: Log) -> TrackTable:
    """A receiver with no fix reports 0, 0, often for so long that leaps are not rare."""
    zero = np.count_nonzero(table.positions, axis=1) == 0
    if not zero.any() or zero.all():
        return table
    rest = table_of_rows(table, ~zero)
    steps = _Steps.of(rest)
    if not steps.within.any():
        return table
    origin = _points(table, np.zeros((1, table.positions.shape[1])))
    away = np.where(zero, np.inf, np.linalg.norm(_points(table, table.positions) - origin, axis=1))
    nearest = np.minimum.reduceat(away, table.offsets[:-1])
    nearest[np.isinf(nearest)] = nearest.min() if table.spherical else 0  # A fixed point.
    zero &= (nearest > _LEAP * steps.brisk * np.nanmedian(steps.waits))[_owners(table)]
    if zero.any():
        log.note(f"Left out {zero.sum():,} positions of exactly 0, 0, far from their tracks.")
    return table_of_rows(table, ~zero)


def _leaps(table: TrackTable, steps: _Steps, log: Log) -> np.ndarray:
    brisk, leaps = steps.brisk, np.zeros(len(steps.speeds), bool)
    fast = np.flatnonzero(steps.speeds > _LEAP * brisk)
    if not fast.size:
        return leaps
    owners, around = _owners(table), fast[:, None] + _AROUND
    near = around.clip(0, len(leaps) - 1)
    absent = (near != around) | ~steps.within[near] | (owners[near] != owners[fast, None])

    def beside(values: np.ndarray) -> np.ndarray:
        """A value from the lower third, since each outlying fix makes two fast steps."""
        ordered = np.sort(np.where(absent, np.nan, values[near]), axis=1)
        middle = ((~absent).sum(axis=1) - 1).clip(0) // 3
        return ordered[np.arange(len(fast)), middle]

    # Over a short wait, the error of a fix looks like speed.
    waits = np.fmax(steps.waits[fast], beside(steps.waits))
    reach = _LEAP * np.fmax(brisk, beside(steps.speeds)) * waits
    far = steps.speeds[fast] * steps.waits[fast] > reach
    fast, reach = fast[far], reach[far]
    if fast.size and not table.spherical and (wraps := _wraps(table, fast, reach)).any():
        log.note(
            "Tracks step from one edge to the opposite one, as on a periodic domain; "
            "`cohsets.trajectories` takes its bounds and periodic axes."
        )
        fast = fast[~wraps]
    leaps[fast] = True
    return leaps


def _wraps(table: TrackTable, rows: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Steps that are ordinary if the axes that the tracks fill from end to end are periodic."""
    moves = np.abs(table.positions[rows + 1] - table.positions[rows])
    span = np.ptp(table.positions, axis=0)
    filled = np.diff(np.sort(table.positions, axis=0), axis=0).max(axis=0) < span / 4
    across = filled & (moves > 0.75 * span)
    return np.linalg.norm(np.where(across, span - moves, moves), axis=1) <= reach


def _outliers(table: TrackTable, steps: _Steps, leaps: np.ndarray) -> np.ndarray:
    """Rows of pieces that a leap parts from their track, and that are brief or do not move."""
    starts = np.flatnonzero(np.append(True, leaps | ~steps.within))
    sizes = np.diff(starts, append=len(table.times))
    entered, left = np.append(False, leaps)[starts], np.append(leaps, False)[starts + sizes - 1]
    low, high = (each.reduceat(table.positions, starts) for each in (np.minimum, np.maximum))
    still = (low == high).all(axis=1)
    # Between two outlying fixes, a brief piece may be the true one: it is near the longest piece.
    brief = entered & left & (sizes <= _MOST_OUTLIERS)
    suspect = (entered | left) & (still | brief)
    for piece in np.flatnonzero(suspect[1:] & entered[1:]) + 1:
        before = piece - 1
        while before and suspect[before] and entered[before] and piece - before < 10:
            before -= 1
        rows = np.array([starts[before] + sizes[before] - 1, starts[piece]])
        if before < piece - 1 and not suspect[before]:
            speed = _lengths(table, table.positions[rows])[0] / np.ptp(table.times[rows])
            suspect[piece] = speed > _LEAP * steps.brisk
    return np.repeat(suspect, sizes)


def _released_again(table: TrackTable, steps: _Steps, leaps: np.ndarray) -> np.ndarray:
    ends = table.times[1:]
    moments, counts = np.unique(ends[leaps], return_counts=True)
    arriving = np.sort(ends[steps.within])
    tracks = np.searchsorted(arriving, moments, "right") - np.searchsorted(arriving, moments)
    common = moments[(counts >= 5) & (counts >= _RELEASED_AGAIN * tracks)]
    return steps.within & np.isin(ends, common)


def _check_speeds(speeds: np.ndarray, medium: str) -> None:
    fastest = fastest_speed(medium)
    if speeds.size and (fast := np.quantile(speeds, 0.9)) > fastest:
        what = "no current" if medium == "sea" else "no wind or current"
        warn(
            f"The tracks often move at {fast:.3g} m/s, which {what} does. Check the unit of "
            "their times (--time-units, --date-format) and of their positions (--coordinates)."
        )
