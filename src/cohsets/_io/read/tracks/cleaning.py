"""Sort, check and clean observed positions from any source, into a `TrackTable`."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cohsets._dynamics.data import TrackTable
from cohsets._errors import CohsetsError
from cohsets._io.read.request import Log, listing
from cohsets._io.read.times import Times, common_clock, describe_clock

_FILLS = (99.9, 99.99, 99.999, 99, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 99999, 1e10)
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


@dataclass(frozen=True, eq=False)
class _Track:
    name: object
    times: np.ndarray
    positions: np.ndarray


def assemble(files: Sequence[Fixes], log: Log, inputs: Sequence[str] = ()) -> TrackTable:
    first = files[0]
    for each in files[1:]:
        common_clock(first.times.clock, each.times.clock, (first.origin, each.origin))
        if len({(f.spherical, f.length_units, f.positions.shape[1]) for f in (first, each)}) > 1:
            raise CohsetsError(
                f"{first.origin} and {each.origin} give positions in different coordinates. "
                "Give files of one kind."
            )
    dropped = dict.fromkeys(("missing", "repeated", "conflicting", "stranded"), 0)
    tracks = [track for each in files for track in _split(each, dropped)]
    if len(files) > 1:
        tracks = _continue(tracks, first.spherical, log)
    if first.spherical:
        tracks = [_afloat(track, dropped) for track in tracks]
    if not tracks:
        raise CohsetsError(
            f"Every position or time in {listing((f.origin for f in files), 3)} is missing. "
            "Check that the export finished."
        )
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
    return TrackTable(
        np.cumsum([0, *(len(track.times) for track in tracks)]),
        np.concatenate([track.times for track in tracks]),
        np.concatenate([track.positions for track in tracks]),
        spherical=first.spherical,
        length_units=first.length_units,
        clock=first.times.clock,
        provenance=log.provenance(inputs),
    )


def _split(fixes: Fixes, dropped: dict[str, int]) -> list[_Track]:
    times, positions = fixes.times.values, fixes.positions
    known = np.isfinite(times) & np.isfinite(positions).all(axis=1)
    if fixes.spherical:
        known &= ~_off_globe(fixes, known)
    dropped["missing"] += int(np.sum(~known))
    times, positions = times[known], positions[known]
    if not len(times):
        return []
    if fixes.ids is None:
        names, codes = np.array([None]), np.zeros(len(times), dtype=int)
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
    return [_Track(names[codes[a]], times[a:b], positions[a:b]) for a, b in pairwise(edges)]


def _off_globe(fixes: Fixes, known: np.ndarray) -> np.ndarray:
    """Rows that hold a customary fill value; raise at any other impossible position."""
    size = np.abs(fixes.positions)
    off = known[:, None] & (size > (720, 90))
    if (wrong := np.flatnonzero(~np.isclose(size[off][:, None], _FILLS, 1e-6).any(axis=1))).size:
        lon, lat = fixes.positions[np.nonzero(off)[0][wrong[0]]]
        raise CohsetsError(
            f"{fixes.origin} has longitude {lon:g} and latitude {lat:g}, which is not on the "
            "globe. Check their order, as with --columns lon=NAME,lat=NAME; for flat "
            "coordinates give their unit, such as --coordinates km."
        )
    return off.any(axis=1)


def _continue(tracks: list[_Track], spherical: bool, log: Log) -> list[_Track]:
    """Join pieces of one name from different files, but only where one plainly carries on."""
    pieces: dict[object, list[list[_Track]]] = {}
    joined = apart = jumps = 0
    for track in sorted(tracks, key=lambda track: track.times[0]):
        chains = pieces.setdefault(id(track) if track.name is None else track.name, [])
        recent = chains[-8:]
        verdicts = [_carries_on(chain[-1], track, spherical) for chain in recent]
        if verdicts.count(True) == 1:
            recent[verdicts.index(True)].append(track)
            joined += 1
        else:
            apart, jumps = apart + bool(chains), jumps + (False in verdicts)
            chains.append([track])
    # If many names jump, the files are separate releases, and those that fit do so by chance.
    if jumps > 0.1 * joined:
        pieces, joined, apart = {None: [[track] for track in tracks]}, 0, apart + joined
    if joined:
        log.note(
            f"Joined {joined:,} pieces that carry on a track of the same name in another file."
        )
    if apart:
        log.note(f"Kept {apart:,} tracks apart from those of the same name in other files.")
    place = {id(track): k for k, track in enumerate(tracks)}
    result = []
    for chain in sorted((c for cs in pieces.values() for c in cs), key=lambda c: place[id(c[0])]):
        times, once = np.unique(np.concatenate([t.times for t in chain]), return_index=True)
        positions = np.concatenate([t.positions for t in chain])[once]
        result.append(_Track(chain[0].name, times, positions))
    return result


def _carries_on(before: _Track, after: _Track, spherical: bool) -> bool | None:
    """Whether the step between two pieces is like those within them; None if not consecutive."""
    times = np.concatenate([before.times, after.times])
    positions = np.concatenate([before.positions, after.positions])
    moves, waits, seam = np.diff(positions, axis=0), np.diff(times), len(before.times) - 1
    if spherical:
        moves[:, 0] = ((moves[:, 0] + 180) % 360 - 180) * np.cos(np.radians(positions[1:, 1]))
    lengths = np.linalg.norm(moves, axis=1)
    if len(waits) == 1 or waits[seam] <= 0:
        return bool(lengths[seam] == 0) if waits[seam] == 0 else None
    inner = np.arange(len(waits)) != seam
    fastest = np.max(lengths[inner] / waits[inner])
    soon = waits[seam] <= 3 * np.median(waits[inner])
    return bool(lengths[seam] <= 2 * fastest * waits[seam]) if soon else None


def _afloat(track: _Track, dropped: dict[str, int]) -> _Track:
    positions = track.positions
    if len(positions) <= _STRANDED_AFTER or np.any(
        positions[-1] != positions[-_STRANDED_AFTER - 1 :]
    ):
        return track
    moved = np.flatnonzero(np.any(positions != positions[-1], axis=1))
    end = moved[-1] + 2 if moved.size else 1
    dropped["stranded"] += len(positions) - int(end)
    return _Track(track.name, track.times[:end], positions[:end])
