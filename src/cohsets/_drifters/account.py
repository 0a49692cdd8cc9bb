"""Say why sparse tracks gave no set, and about how many would."""

import numpy as np
from scipy.spatial import KDTree

from cohsets._drifters import constants
from cohsets._drifters.checks import chance_of
from cohsets._drifters.sample import TrackSample
from cohsets._drifters.search import FEWEST_TRACKS, TrackGroup, TrackSearch
from cohsets._sets.criteria import Criteria

_RIGID = 0.5  # change in the distances between tracks
_CLUSTERED = 5  # times closer together than if they were spread evenly
_EDDY_KM = 50
_ENOUGH = 500  # for a few sets that each cover a thirtieth of the area


def too_few(count: int, total: int) -> str:
    return (
        f"Too few trajectories: {count:,} of {total:,} are in the region together, for long "
        f"enough. A set needs about {constants.TRACKS_PER_FUNCTION} inside it and as "
        f"many around it, so at least {FEWEST_TRACKS} at once, and about {_ENOUGH} to survey a "
        "region. Choose a --start and --duration with more, or give a velocity field."
    )


def why_nothing(found: TrackSearch, criteria: Criteria, length_units: str) -> str:
    """The end of a sentence that begins "No coherent set was found:", and some more."""
    if found.sets:
        return "no set lasts from one window to the next. Try a shorter --window or --step."
    controls = [group.checks.control[-1] for group in found.failures if group.checks.tested]
    control = float(np.median(controls)) if controls else np.nan
    if control >= constants.UNSTIRRED and (change := _deformation(found.sample)) < _RIGID:
        cause = (
            "the array moves nearly as one body, so no part stands out. Distances within it "
            f"typically change by {change:.0%}, and blobs placed at random keep {control:.0%} of "
            "their tracks. In water or air the window is too short; use a longer one. For buoys on "
            "one field of ice the whole field is the coherent set, and more buoys would find no "
            "other before it breaks up."
        )
    elif control >= constants.UNSTIRRED:
        cause = (
            f"the tracks mostly keep their neighbours in this time. Blobs placed at random keep "
            f"{control:.0%} of theirs, and no group does clearly better. A longer window may "
            "tell groups apart."
        )
    elif found.agreement < constants.AGREEMENT:
        cause = (
            "neighbouring tracks move independently of each other, as in diffusion. Either there "
            "is no flow at the scale of their spacing, or fixes are too far apart in time, or the "
            "tracks' names are mixed up."
        )
    elif found.failures:
        best = found.failures[0]
        missed, more = ", ".join(best.missed(criteria)), _to_confirm(best, found.sample)
        cause = (
            f"the best group, of {len(best.members)} tracks, has {missed}.{more} Try another "
            "window; --sets shows the best regardless."
        )
    else:
        cause = "no group of tracks stays together at all. Try a shorter window."
    return f"{cause} {_resolution(found.sample, length_units)}"


def _about(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.10g}"


def _to_confirm(group: TrackGroup, sample: TrackSample) -> str:
    """How many tracks would make its lead over the controls significant, if that lead is real."""
    checks = group.checks
    if checks.chance <= constants.SIGNIFICANCE or not checks.tested:
        return ""
    for factor in np.geomspace(1.25, 100, 40):
        chance = chance_of(checks.retained[-1], checks.control[-1], factor * checks.tested)
        if chance <= constants.SIGNIFICANCE / 5:
            return f" About {_about(factor * len(sample))} tracks would settle whether it is a set."
    return ""


def _deformation(sample: TrackSample) -> float:
    """The median of the greatest relative change in the distance from a track to one that is a
    set's width away."""
    fullest = sample.present.sum(axis=1).argmax()
    paths = sample.positions[:, sample.present[fullest]]
    places = sample.domain.embed(paths[fullest])
    rank = min(constants.TRACKS_PER_FUNCTION, len(places))
    others = KDTree(places).query(places, [rank])[1][:, 0]
    apart = np.linalg.norm(sample.domain.displacement(paths, paths[:, others]), axis=-1)
    typical = np.nanmedian(apart, axis=0).clip(1e-100)
    return float(np.median(np.nanmax(np.abs(apart / typical - 1), axis=0)))


def _resolution(sample: TrackSample, length_units: str) -> str:
    spacing, fullest = float(np.median(sample.spacing)), sample.present.sum(axis=1).argmax()
    if not spacing > 0:
        return "Most tracks are at one place for much of the window; choose a later --start."
    units = " km" if sample.domain.spherical else f" {length_units}" * (length_units != "1")
    places = sample.domain.embed(sample.positions[fullest, sample.present[fullest]])
    these = f"These {len(places):,} tracks, typically {_about(spacing)}{units} apart,"
    # The area of an ellipse that is evenly filled, from its variances.
    area = 4 * np.pi * np.sqrt(np.abs(np.linalg.eigvalsh(np.cov(places.T))[-2:].prod()))
    even, per_spacing = np.sqrt(area / len(places)), np.sqrt(constants.TRACKS_PER_FUNCTION / np.pi)
    if even > _CLUSTERED * spacing:
        return (
            f"{these} are in clusters that cover {_about(100 * (spacing / even) ** 2)}% of the "
            "area they span, and show only a set that a cluster happens to fill. Spread evenly, as "
            f"many would show any of radius {_about(even * per_spacing)}{units} or more. A later "
            "--start lets them spread."
        )
    radius = spacing * per_spacing
    wanted = min(radius / 2, _EDDY_KM) if sample.domain.spherical else radius / 2
    return (
        f"{these} can show a set of radius {_about(radius)}{units} or more; one of "
        f"{_about(wanted)}{units} would take about {_about(len(places) * (radius / wanted) ** 2)} "
        "over the same area."
    )
