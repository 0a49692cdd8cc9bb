"""Join the pieces of a track that lie in different files."""

from dataclasses import dataclass, replace

import numpy as np

from cohsets._io.read.request import Log


@dataclass(frozen=True, eq=False)
class Piece:
    """One track in one file, in order of time."""

    name: str
    named: bool
    """False if the name is only the file's."""
    times: np.ndarray
    positions: np.ndarray
    heights: np.ndarray


def join_pieces(tracks: list[Piece], spherical: bool, log: Log) -> list[Piece]:
    """Join pieces of one name from different files, but only where one plainly carries on."""
    pieces: dict[object, list[list[Piece]]] = {}
    joined = apart = jumps = 0
    for track in sorted(tracks, key=lambda track: track.times[0]):
        chains = pieces.setdefault(track.name if track.named else id(track), [])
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
        heights = np.concatenate([t.heights for t in chain])[once]
        result.append(replace(chain[0], times=times, positions=positions, heights=heights))
    return result


def _carries_on(before: Piece, after: Piece, spherical: bool) -> bool | None:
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
