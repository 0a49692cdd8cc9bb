"""Another field inside and around each set: samples.csv, and composites."""

import functools
import logging
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from cohsets._errors import CohsetsError, warn
from cohsets._io.read.request import listing
from cohsets._runtime.progress import with_progress
from cohsets._runtime.threads import thread_map
from cohsets._science.calendars import no_shared_time
from cohsets._science.courses import Courses
from cohsets._science.footprints import Footprints
from cohsets._science.lives import senses
from cohsets._science.spaces import no_shared_place
from cohsets._science.tracers import Tracer

Field = Callable[[np.ndarray], np.ndarray]

_RING = 2.0
"""Radii from the centre to the outer edge of a set's surroundings."""
_POINTS_PER_RADIUS = {1: (64, 1024), 2: (6, 48), 3: (6, 12)}
"""The fewest and the most. Between these, points are no farther apart than the field's nodes."""
_BLOCK = 2**16
_COMPOSITE_AXIS = np.arange(-12, 13) / 4
_GROUPS = {"cyclonic": -1, "anticyclonic": 1, "unknown": 0}
_COLUMNS = ("inside", "around", "inside_cover", "around_cover")
_log = logging.getLogger("cohsets")


def samples_table(courses: Courses, tracers: Sequence[Tracer], times: str = "sets") -> pd.DataFrame:
    """A row per variable, set and time, with times as the clock's numbers."""
    tables, refusals = [], {}
    for tracer in tracers:
        try:
            tables.append(_samples(courses, tracer, times))
        except CohsetsError as error:
            if not tracer.scalar.optional:
                raise
            refusals[tracer.name] = error
    if not tables:
        raise next(iter(refusals.values()))
    if refusals:
        _log.info("Note: Left out %s; name one with --variable to see why.", listing(refusals))
    whole = pd.concat(tables, ignore_index=True)
    for name, blank in whole["inside"].isna().groupby(whole["variable"]):
        if blank.any():
            warn(f"{name} has no data inside the set in {blank.sum():,} of {len(blank):,} rows.")
    return whole


def _samples(courses: Courses, tracer: Tracer, times: str) -> pd.DataFrame:
    parts = []
    for time, rows, centres, field in _visits(courses, tracer, times, None):
        means = _means(Footprints(courses, rows), centres, field, tracer.spacing)
        heading = {"set": courses.sets[rows], "time": time, "variable": tracer.name}
        parts.append(pd.DataFrame(heading | dict(zip(_COLUMNS, means.T, strict=True))))
    table = pd.concat(parts).sort_values(["set", "time"], kind="stable")
    if table[["inside", "around"]].isna().all(axis=None):
        raise CohsetsError(
            f"{tracer.label} has only missing values in and around the sets. Check that it covers "
            "them at their times, and that --level lies in the fluid."
        )
    return table


def composite(
    courses: Courses, tracer: Tracer, times: str = "sets", sets: Sequence[int] | None = None
) -> xr.DataArray:
    """The mean over sets and times of the field, less its mean from two to three radii out."""
    if courses.domain.ndim != 2:
        raise CohsetsError("A composite is made of sets in two dimensions. Use `sample` alone.")
    offsets = np.stack(np.meshgrid(_COMPOSITE_AXIS, _COMPOSITE_AXIS), axis=-1).reshape(-1, 2)
    far = np.abs(np.hypot(*offsets.T) - 2.5) <= 0.5
    kinds = senses(courses.contents)[np.unique(courses.sets, return_inverse=True)[1]]
    sums, counts = np.zeros((2, len(_GROUPS), len(offsets)))
    used = np.zeros(len(courses.sets), bool)

    def anomalies(field: Field, centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
        values = field(courses.placed(centres, radii[:, None, None] * offsets))
        return np.asarray(values - _mean(values, far)[0][:, None])

    for _, rows, centres, field in _visits(courses, tracer, times, sets):
        blocks = _blocks(np.arange(len(rows)), len(offsets))
        pieces = [(field, centres[block], courses.radii[rows[block]]) for block in blocks]
        for block, values in zip(blocks, thread_map(lambda p: anomalies(*p), pieces), strict=True):
            members = np.equal.outer(list(_GROUPS.values()), kinds[rows[block]]).astype(float)
            sums += members @ np.nan_to_num(values)
            counts += members @ np.isfinite(values)
            used[rows[block]] |= np.isfinite(values).any(axis=1)
    sizes = np.array([len(set(courses.sets[used & (kinds == kind)])) for kind in _GROUPS.values()])
    if not sizes.any():
        raise CohsetsError(
            f"{tracer.label} has only missing values from two to three radii about the sets, "
            "which a composite is measured against. Give a field that covers more."
        )
    dims, shape = ("polarity", "y", "x"), (-1, len(_COMPOSITE_AXIS), len(_COMPOSITE_AXIS))
    ways = ("east", "north") if courses.domain.spherical else ("along x", "along y")
    coords = {
        name: (name, _COMPOSITE_AXIS, {"long_name": f"radii {way}", "units": "1"})
        for name, way in zip("xy", ways, strict=True)
    }
    attrs = tracer.scalar.attrs
    return xr.DataArray(
        (sums / np.where(counts, counts, np.nan)).reshape(shape),
        coords
        | {"polarity": list(_GROUPS), "sets": ("polarity", sizes)}
        | {"samples": (dims, counts.reshape(shape).astype(np.int32))},
        dims,
        tracer.name,
        attrs | {"long_name": f"{attrs.get('long_name', tracer.name)} anomaly"},
    )[sizes > 0]


def _visits(
    courses: Courses, tracer: Tracer, times: str, sets: Sequence[int] | None
) -> Iterator[tuple[float, np.ndarray, np.ndarray, Field]]:
    """Each time to sample, the rows that stand for the sets then, their centres, and the field."""
    wanted = np.isin(courses.sets, courses.sets if sets is None else np.asarray(sets))
    if not len(courses.sets):
        raise CohsetsError("The result has no sets to sample. Its report says what came nearest.")
    if unknown := [
        number for number in (() if sets is None else sets) if number not in courses.sets
    ]:
        raise CohsetsError(f"There is no set {unknown[0]}: they are 1 to {courses.sets.max()}.")
    if not wanted.any():
        raise CohsetsError("The list of sets is empty. Give their numbers, or None for all.")
    ndim = courses.domain.ndim
    cross = np.vstack([np.zeros(ndim), np.eye(ndim), -np.eye(ndim)])
    about = courses.placed(courses.centres[wanted], courses.radii[wanted, None, None] * cross)
    if not tracer.covers(about):
        raise no_shared_place(tracer.label, tracer.nodes, courses.contents)
    moments = _moments(courses, tracer, times, wanted)
    for time in with_progress(moments, len(moments), f"Sampling {tracer.name!r}"):
        rows = courses.rows_at(time)
        rows = rows[wanted[rows]]
        if times == "sets" and time in courses.times:
            rows = rows[courses.times[rows] == time]
        yield time, rows, courses.centres_at(rows, time), tracer.at(time)


def _moments(courses: Courses, tracer: Tracer, times: str, wanted: np.ndarray) -> np.ndarray:
    if times not in ("sets", "field"):
        raise CohsetsError(f"--times takes 'sets' or 'field', not {times!r}.")
    reports = np.unique(courses.times[wanted])
    if tracer.times is None or (times == "sets" and any(map(tracer.weights, reports))):
        return reports
    own = np.array([time for time in tracer.times if wanted[courses.rows_at(time)].any()])
    if not own.size:
        raise no_shared_time(tracer.label, tracer.times, courses.contents)
    if times == "sets":
        _log.info("Note: %s lies between reports, so it is sampled at its own times.", tracer.name)
    courses.doubt_moves(own)
    return own


def _means(prints: Footprints, centres: np.ndarray, field: Field, spacing: float) -> np.ndarray:
    """The `_COLUMNS` of each footprint when it is moved to its centre, by the midpoint rule."""
    courses, ndim = prints.courses, prints.courses.domain.ndim
    fewest, most = _POINTS_PER_RADIUS[ndim]
    # Rounded up, so that many sets share one lattice.
    fineness = 2 ** np.ceil(np.log2((prints.radii / spacing).clip(fewest, most) / fewest)) * fewest
    extents = np.ceil(np.maximum(prints.reach / prints.radii, _RING))
    periods = np.where(courses.domain.periodic, courses.domain.extent, np.inf)

    def measure(task: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        block, lattice = task
        offsets = prints.radii[block, None, None] * lattice
        apart = np.linalg.norm(lattice, axis=1)
        points = reported = courses.placed(prints.centres[block], offsets)
        if not np.array_equal(centres, prints.centres):
            ends = prints.centres[block, None], centres[block, None]
            points = courses.carried(reported, *ends)
        if courses.domain.spherical:
            once = np.ones(offsets.shape[:2], bool)
        else:
            once = (np.abs(offsets) < periods / 2).all(axis=-1)
        inside = once & (apart <= (prints.reach / prints.radii)[block, None])
        inside[inside] = prints.hold(block[np.nonzero(inside)[0]], reported[inside])
        values = field(points)
        within, around = _mean(values, inside), _mean(values, once & ~inside & (apart <= _RING))
        return np.column_stack([within[0], around[0], within[1], around[1]])

    tasks = []
    for density, extent in set(zip(fineness, extents, strict=True)):
        lattice = _lattice(ndim, int(density), int(extent))
        alike = np.flatnonzero((fineness == density) & (extents == extent))
        tasks += [(block, lattice) for block in _blocks(alike, len(lattice))]
    means = np.empty((len(centres), len(_COLUMNS)))
    for (block, _), values in zip(tasks, thread_map(measure, tasks), strict=True):
        means[block] = values
    return means


@functools.lru_cache(maxsize=16)
def _lattice(ndim: int, density: int, extent: int) -> np.ndarray:
    """Evenly spaced points in a ball of `extent` radii."""
    line = (np.arange(-density * extent, density * extent) + 0.5) / density
    points = np.stack(np.meshgrid(*[line] * ndim), axis=-1).reshape(-1, ndim)
    return points[np.linalg.norm(points, axis=1) <= extent]


def _blocks(indices: np.ndarray, points_each: int) -> list[np.ndarray]:
    size = max(1, _BLOCK // points_each)
    return [indices[first : first + size] for first in range(0, len(indices), size)]


def _mean(values: np.ndarray, where: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each row's known values `where` they count, and the share of those that is known."""
    known = where & np.isfinite(values)
    counts = known.sum(axis=1)
    mean = np.where(known, values, 0).sum(axis=1) / np.where(counts, counts, np.nan)
    return mean, counts / np.maximum(where.sum(axis=-1), 1)
