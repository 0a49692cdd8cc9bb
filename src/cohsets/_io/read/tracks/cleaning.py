"""Sort, check and clean observed positions from any source, into a `TrackTable`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cohsets._dynamics.data import TrackTable
from cohsets._errors import CohsetsError
from cohsets._io.read.fills import customary_fills, without_fills
from cohsets._io.read.request import Log, listing
from cohsets._io.read.times import Times, common_clock, describe_clock
from cohsets._io.read.tracks.joining import Piece, join_pieces
from cohsets._io.read.tracks.levels import Vertical, on_one_level
from cohsets._io.read.tracks.plausibility import checked, table_of_rows

_RARE_CONFLICTS = 0.01
_STRANDED_AFTER = 3
"""Repeats of the very same position, at the end of a track, that show it to be aground."""


@dataclass(frozen=True, eq=False)
class Fixes:
    """The rows of one file, in any order, with NaN where something is missing."""

    origin: str
    ids: np.ndarray | None
    """None if the file is one unnamed track."""
    times: Times
    positions: np.ndarray
    spherical: bool
    length_units: str = "1"
    vertical: Vertical | None = None
    medium: str = "air"
    """It is "sea" if the file says so; air is the faster."""


def assemble(
    files: Sequence[Fixes], log: Log, inputs: Sequence[str] = (), level: str | None = None
) -> TrackTable:
    first = files[0]
    for each in files[1:]:
        common_clock(first.times.clock, each.times.clock, (first.origin, each.origin))
        if len({(f.spherical, f.length_units, f.positions.shape[1]) for f in (first, each)}) > 1:
            raise CohsetsError(
                f"{first.origin} and {each.origin} give positions in different coordinates. "
                "Give files of one kind."
            )
    dropped = dict.fromkeys(("missing", "repeated", "conflicting", "stranded"), 0)
    tracks = [track for each in files for track in _split(each, dropped, log)]
    if len(files) > 1:
        tracks = join_pieces(tracks, first.spherical, log)
    if not tracks:
        raise CohsetsError(
            f"Every position or time in {listing((f.origin for f in files), 3)} is missing. "
            "Check that the export finished."
        )
    table = TrackTable(
        np.cumsum([0, *(len(track.times) for track in tracks)]),
        np.concatenate([track.times for track in tracks]),
        np.concatenate([track.positions for track in tracks]),
        spherical=first.spherical,
        length_units=first.length_units,
        clock=first.times.clock,
        ids=np.array([track.name for track in tracks]),
    )
    vertical = first.vertical and replace(
        first.vertical, values=np.concatenate([track.heights for track in tracks])
    )
    del tracks  # a second copy of every fix, which the checks below have no room for
    if not (chosen := on_one_level(table, vertical, level, first.origin, log)).all():
        table = table_of_rows(table, np.repeat(chosen, np.diff(table.offsets)))
    table = checked(table, first.medium, log)
    if first.spherical:
        table = _afloat(table, dropped)
    for kind, text in (
        ("repeated", "repeat another exactly"),
        ("conflicting", "put one track in two places at once"),
        ("stranded", "come after a track stopped moving for good, as if aground"),
    ):
        if dropped[kind]:
            log.note(f"Left out {dropped[kind]:,} positions that {text}.")
    if dropped["missing"]:
        total = sum(len(each.positions) for each in files)
        log.facts["empty records"] = f"{dropped['missing']:,} of {total:,}"
    log.facts["calendar"] = describe_clock(first.times.clock)
    return replace(table, provenance=log.provenance(inputs))


def _split(fixes: Fixes, dropped: dict[str, int], log: Log) -> list[Piece]:
    times, positions = fixes.times.values, fixes.positions
    if not fixes.spherical:
        positions = np.stack([without_fills(x, "the positions", log) for x in positions.T], axis=1)
    known = np.isfinite(times) & np.isfinite(positions).all(axis=1)
    if fixes.spherical:
        known &= ~off_globe(fixes, known, log)
    dropped["missing"] += int(np.sum(~known))
    times, positions = times[known], positions[known]
    if not len(times):
        return []
    if fixes.ids is None:
        names, codes = (
            np.array([re.sub(r"\.[a-z]\w*(\.gz|\.bz2)?$", "", fixes.origin)]),
            np.zeros(len(times), dtype=int),
        )
        if np.any(np.diff(times) > 0) and np.any(np.diff(times) < 0):
            raise CohsetsError(
                f"{fixes.origin} does not say which track each position belongs to, and its times "
                "go back and forth. Name the identifier, as in --columns id=NAME, or give one "
                "track to a file, in order of time."
            )
    else:
        names, codes = np.unique(fixes.ids[known], return_inverse=True)
    order = np.lexsort((times, codes))
    times, positions, codes = times[order], positions[order], codes[order]
    again = np.append(False, (np.diff(times) == 0) & (np.diff(codes) == 0))
    conflict = again & np.append(False, np.diff(positions, axis=0).any(axis=1))
    if conflict.sum() > _RARE_CONFLICTS * len(times):
        at = int(np.argmax(conflict))
        track = "its one track" if fixes.ids is None else f"track {names[codes[at]]}"
        raise CohsetsError(
            f"{fixes.origin} puts {track} in two places at the time "
            f"{fixes.times.clock.label(times[at])} ({conflict.sum():,} duplicate times in all). "
            "Give each track its own identifier, and name that as in --columns id=NAME."
        )
    moment = np.cumsum(~again)
    doubtful = np.isin(moment, moment[conflict])
    dropped["conflicting"] += int(doubtful.sum())
    dropped["repeated"] += int(np.sum(again & ~doubtful))
    keep = ~(again | doubtful)
    times, positions, codes = times[keep], positions[keep], codes[keep]
    edges = np.flatnonzero(np.diff(codes, prepend=-1, append=-1))
    heights = fixes.vertical.values[known][order][keep] if fixes.vertical else times * np.nan
    named = fixes.ids is not None
    return [
        Piece(_text(names[codes[a]]), named, times[a:b], positions[a:b], heights[a:b])
        for a, b in pairwise(edges)
    ]


def _text(name: object) -> str:
    """Identifiers that were stored as floats, to carry NaN, read as they were issued."""
    return str(name).removesuffix(".0") if isinstance(name, float | np.floating) else str(name)


def off_globe(fixes: Fixes, known: np.ndarray, log: Log) -> np.ndarray:
    """Rows that hold a customary fill value; raise at any other impossible position."""
    size = np.abs(fixes.positions)
    off = known[:, None] & (size > (720, 90))
    if (wrong := np.flatnonzero(~customary_fills(size[off]))).size:
        lon, lat = fixes.positions[np.nonzero(off)[0][wrong[0]]]
        raise CohsetsError(
            f"{fixes.origin} has longitude {lon:g} and latitude {lat:g}, which is not on the "
            "globe. Check their order, as with --columns lon=NAME,lat=NAME; for flat "
            "coordinates give their unit, such as --coordinates km."
        )
    if off.any():
        log.note(f"Took {fixes.positions[off][0]:g} in the positions to mean missing.")
    return off.any(axis=1)


def _afloat(table: TrackTable, dropped: dict[str, int]) -> TrackTable:
    rows, starts = np.arange(len(table.times)), table.offsets[:-1]
    moved = np.append(True, np.diff(table.positions, axis=0).any(axis=1))
    moved[starts] = True
    arrival, last = np.maximum.reduceat(rows * moved, starts), table.offsets[1:] - 1
    ends = np.where(last - arrival >= _STRANDED_AFTER, arrival, last)
    afloat = rows <= np.repeat(ends, np.diff(table.offsets))
    dropped["stranded"] += int(np.sum(~afloat))
    return table if afloat.all() else table_of_rows(table, afloat)
