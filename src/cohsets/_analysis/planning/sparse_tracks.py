"""When trajectories are too sparse for boxes, and the settings that then take the boxes' place."""

import dataclasses

import numpy as np

from cohsets._analysis.planning.options import Options
from cohsets._analysis.planning.region import Region
from cohsets._analysis.planning.scales import rounded
from cohsets._analysis.planning.trajectory_scales import enough_for_boxes, survived
from cohsets._drifters.account import too_few
from cohsets._drifters.search import FEWEST_TRACKS
from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.tracks import Tracks
from cohsets._errors import CohsetsError
from cohsets._geometry.delaunay import local_spacing
from cohsets._operators.laplacian import require_two_dimensions

_DENSE = 10_000  # tracks at once; with fewer, an eddy covers too few boxes of five tracks
_CELLS = (1e4, 2e5)
_CELLS_PER_SPACING = 4

CHOSEN = (
    f"Under {_DENSE:,} trajectories at once are too sparse for boxes, so sets are found by the "
    "dynamic Laplacian; --method ulam counts them in boxes instead."
)


def tracks_present(dynamics: Dynamics, region: Region, time: float) -> int:
    tracks = dynamics.tracks
    return 0 if tracks is None else int(region.contains(tracks.positions(time)).sum())


def with_method(dynamics: Dynamics, options: Options, region: Region, time: float) -> Options:
    """With "laplacian" for "auto" if the data are sparse tracks. Whoever gives a size for the boxes
    gets boxes, if that is at all possible."""
    if options.method == "laplacian":
        require_two_dimensions(dynamics)
        if not dynamics.observed:
            raise CohsetsError(
                "--method laplacian is for trajectories. Leave it out: a flow's sets get their "
                "cores from the dynamic Laplacian anyway, which is `cohsets.laplacian`."
            )
    if options.method != "auto" or not dynamics.observed or len(dynamics.bounds) != 2:
        return options
    boxed = options.box_size is not None or options.boxes is not None
    sparse = tracks_present(dynamics, region, time) < (enough_for_boxes(2) if boxed else _DENSE)
    return dataclasses.replace(options, method="laplacian") if sparse else options


def require_enough(tracks: Tracks) -> None:
    if (most := int(tracks.presence()[1].max())) < FEWEST_TRACKS:
        raise CohsetsError(too_few(most, len(tracks)))


def sustained(tracks: Tracks, start: float) -> float:
    """The longest window. New tracks may take the place of those that end, so long as half as many
    are under way as at the start, and most last for half of it, to serve as checks."""
    first, last = map(np.sort, tracks.lives())
    times = np.append(start, last[last > start])
    under_way = np.searchsorted(first, times, "right") - np.searchsorted(last, times)
    thinned = times[under_way < under_way[0] / 2]
    return min(float(thinned.min(initial=np.inf)) - start, 2 * survived(tracks, start, 0.5))


def cell_size(tracks: Tracks, time: float) -> np.ndarray:
    """Of the raster on which the sets are stored, which has no part in finding them."""
    domain, positions = tracks.domain, tracks.positions(time)
    places = domain.embed(positions[np.isfinite(positions[:, 0])])
    spacing = np.median(local_spacing(places)) / domain.unit if len(places) else 0.0
    coarsest, finest = np.sqrt(domain.extent.prod() / _CELLS)
    side = rounded(float(np.clip(spacing / _CELLS_PER_SPACING, finest, coarsest)))
    return np.minimum(side, domain.extent / 16)


def described(dynamics: Dynamics, region: Region, time: float) -> str:
    count = tracks_present(dynamics, region, time)
    return f"the dynamic Laplacian of {count:,} trajectories in the region {region}"
