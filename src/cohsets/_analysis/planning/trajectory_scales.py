"""Defaults for trajectories, which are all the test points that there are."""

import numpy as np

from cohsets._analysis.planning.region import Region
from cohsets._analysis.planning.scales import rounded, rounded_duration
from cohsets._dynamics.fixes import shared_times
from cohsets._dynamics.tracks import Tracks
from cohsets._errors import CohsetsError
from cohsets._geometry.grid import Grid

_FEWEST_PER_BOX = 3
_FEWEST_BOXES = (30, 200, 1000)
_SURVIVING = 0.7
_MOST_SEPARATION = 10.0
_MANY_FIXES = 60


def default_start(tracks: Tracks) -> float:
    """The first time at which nearly as many tracks are present as ever will be."""
    first, present = tracks.presence()
    return float(first[np.argmax(present >= 0.9 * present.max())])


def survived(tracks: Tracks, start: float, share: float = _SURVIVING) -> float:
    """How long this share of the tracks under way last."""
    first, last = tracks.lives()
    ends = last[(first <= start) & (last > start)]
    return float(np.quantile(ends, 1 - share) - start) if len(ends) else np.inf


def default_window(tracks: Tracks, start: float, window: float) -> float:
    """`window`, but no longer than it takes neighbours to part."""
    from scipy.spatial import KDTree

    position = tracks.domain.embed(tracks.positions(start))
    present = np.flatnonzero(np.isfinite(position[:, 0]))
    if len(present) < 2:
        return float(window)
    apart, nearest = KDTree(position[present]).query(position[present], 2)
    for _ in range(12):
        later = tracks.domain.embed(tracks.positions(start + window))[present]
        distance = np.linalg.norm(later - later[nearest[:, 1]], axis=1)
        distance = distance[np.isfinite(distance)]
        if not len(distance) or np.median(distance) <= _MOST_SEPARATION * np.median(apart[:, 1]):
            break
        window = rounded_duration(window / 2, tracks.clock)
    return float(window)


def step_on_fixes(tracks: Tracks, span: float) -> float | None:
    """About a sixth of `span`, in whole intervals between fixes, if it holds few of those."""
    intervals = np.diff(shared_times(tracks))
    if not len(intervals) or span / (usual := float(np.median(intervals))) > _MANY_FIXES:
        return None
    return min(usual * max(round(span / 6 / usual), 1), span)


def enough_for_boxes(ndim: int) -> int:
    """The fewest tracks at once from which Ulam's method can give anything."""
    return _FEWEST_PER_BOX * _FEWEST_BOXES[ndim - 1]


def _present(tracks: Tracks, region: Region, time: float) -> np.ndarray:
    positions = tracks.positions(time)
    positions = positions[region.contains(positions)]
    needed = enough_for_boxes(positions.shape[1])
    if len(positions) < needed:
        raise CohsetsError(
            f"Too few trajectories: {len(positions):,} of {len(tracks):,} are in the region at "
            f"{tracks.clock.label(time)}. Finding sets takes at least {needed:,} at once, spread "
            f"over it ({_FEWEST_PER_BOX} in each of {needed // _FEWEST_PER_BOX} boxes), and ten "
            "times as many for good outlines. Leave out --method ulam, to have the "
            "dynamic Laplacian tried on two-dimensional tracks, or release more particles."
        )
    return positions


def default_box_size(tracks: Tracks, region: Region, time: float) -> np.ndarray:
    """Boxes that hold enough tracks where the tracks are, going by their near neighbours."""
    from scipy.spatial import KDTree

    positions, domain = _present(tracks, region, time), tracks.domain
    wanted, embedded = np.clip(np.sqrt(len(positions)) / 12, 5, 100), domain.embed(positions)
    reach = np.median(KDTree(embedded).query(embedded[:: 1 + len(embedded) // 2000], [41])[0])
    if not reach > 0:
        raise CohsetsError(
            f"Most trajectories are at one place at {tracks.clock.label(time)}, so they say "
            "nothing about a region. Choose a later --start, when they have spread."
        )
    each = (reach / domain.ball_radius(1.0)) ** domain.ndim / 40
    side = (wanted * each) ** (1 / domain.ndim)
    if domain.spherical:
        cosine = max(np.cos(np.radians(np.median(positions[:, 1]))), 0.75)
        side /= domain.meridian_km(1) * np.sqrt(cosine)
    return np.full(domain.ndim, rounded(side))


def require_enough(tracks: Tracks, region: Region, grid: Grid, time: float) -> None:
    boxes, counts = np.unique(grid.locate(_present(tracks, region, time)), return_counts=True)
    if counts.mean() < _FEWEST_PER_BOX * 2 / 3:
        raise CohsetsError(
            f"Too few trajectories for these boxes: {counts.sum():,} start in {len(boxes):,} "
            f"boxes, and {_FEWEST_PER_BOX * len(boxes):,} would be enough. Use larger boxes, or "
            "leave --box-size to its default."
        )


def occupied_boxes(tracks: Tracks, region: Region, grid: Grid, time: float) -> np.ndarray:
    """None, at a time when there are too few tracks."""
    try:
        require_enough(tracks, region, grid, time)
    except CohsetsError:
        return np.zeros(0, int)
    boxes = np.unique(grid.locate(_present(tracks, region, time)))
    return boxes[boxes >= 0]
