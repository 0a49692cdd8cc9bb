"""Tracks in MATLAB files: matrices of positions, with a row or a column for each track."""

from collections.abc import Sequence

import numpy as np

from cohsets._dynamics.data import TrackTable
from cohsets._errors import CohsetsError
from cohsets._io.read.files.sources import File
from cohsets._io.read.matlab.coordinates import find_coordinates, matlab_times
from cohsets._io.read.matlab.workspace import Array, whole
from cohsets._io.read.request import Log, Request
from cohsets._io.read.tracks.cleaning import Fixes, assemble
from cohsets._io.read.units import length_unit


def read_tracks(
    files: Sequence[File], spaces: Sequence[dict[str, Array]], request: Request, log: Log
) -> TrackTable | None:
    """None if the positions are not those of tracks."""
    parts = []
    for file, space in zip(files, spaces, strict=True):
        try:
            found, spherical = find_coordinates(space, file.name, request)
        except CohsetsError:
            return None
        if "time" not in found:
            return None
        x, y, time = (whole(space[found[role]]) for role in ("x", "y", "time"))
        grid = x.ndim == 2 and not all(np.ptp(x, axis=k).any() for k in range(2))
        if x.ndim != 2 or x.shape != y.shape or grid or time.size not in (*x.shape, x.size):
            return None
        if x.shape[0] == x.shape[1] and time.size != x.size:
            raise CohsetsError(
                f"{found['x']} in {file.name} is square, so nothing tells its tracks from its "
                "times. Save the times as a matrix of the same size."
            )
        if time.size != x.size:
            time = time.reshape((-1, 1) if time.size == len(x) else (1, -1))
        time = np.broadcast_to(time, x.shape)
        rising = [np.mean(np.diff(time, axis=k) != 0) for k in range(2)]
        ids = np.indices(x.shape)[int(np.argmin(rising))] + 1
        times = matlab_times(time.ravel(), file.name, request, log)
        units = "1" if spherical else length_unit(request.coordinates or "", file.name)[0]
        positions = np.column_stack([x.ravel(), y.ravel()])
        parts.append(Fixes(file.name, ids.ravel(), times, positions, spherical, units))
        log.facts["variables"] = ", ".join(found[role] for role in ("x", "y", "time"))
    request.forbid("units periodic", f"{files[0].name} holds tracks, not a velocity field")
    if not (request.coordinates or spherical):
        log.note(
            "Positions are taken as Cartesian; if they are degrees, give --coordinates lonlat."
        )
    if not parts[0].times.clock.in_seconds and not request.time_units:
        log.note("The times are plain numbers. Say what they count with --time-units.")
    return assemble(parts, log, [file.name for file in files], request.level)
