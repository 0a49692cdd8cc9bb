"""A result in the layout of py-eddy-tracker's atlases, which AVISO's META also has.

Its loader refuses a variable that it does not know, so only its own names are written.
"""

import logging
from pathlib import Path

import netCDF4
import numpy as np
import shapely
import xarray as xr

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.write.contents import printable
from cohsets._io.write.folder import explained
from cohsets._runtime.files import ScratchFolder
from cohsets._science.calendars import on_clock
from cohsets._science.courses import Courses
from cohsets._science.lives import senses
from cohsets._science.storing import write_dataset
from cohsets._version import __version__

_SAMPLES = 50
_EPOCH = "since 1950-01-01 00:00:00"
_SENSES = {"cyclonic": -1, "anticyclonic": 1}
_SOURCE = "cohsets export"
_TYPES = {"track": "u4", "observation_number": "u2", "time": "f8"}
_DESCRIPTIONS = {
    "track": ("number of the set", None),
    "observation_number": ("number of the report in the set's life, from 0", None),
    "observation_flag": ("1 if the set was missed at this time, and is interpolated", None),
    "cyclonic_type": ("-1 cyclonic, 1 anticyclonic, 0 unknown", None),
    "time": ("time", f"days {_EPOCH}"),
    "longitude": ("longitude of the centroid", "degrees_east"),
    "latitude": ("latitude of the centroid", "degrees_north"),
    "amplitude": ("height of the extreme inside over the mean along the outline", "m"),
    "speed_average": ("mean speed along the outline", "m/s"),
    "radius": ("radius of the disc of the set's area", "m"),
    "area": ("area of the set", "m^2"),
    "contour_longitude": ("longitudes of the outline", "degrees_east"),
    "contour_latitude": ("latitudes of the outline", "degrees_north"),
}
_log = logging.getLogger("cohsets")


def atlas(courses: Courses, polarity: str | None = None) -> xr.Dataset:
    contents = courses.contents
    if not (contents.geographic and contents.clock.dated):
        lack = "dates" if contents.geographic else "longitude and latitude"
        raise CohsetsError(
            f"An eddy atlas is in longitude, latitude and dates, and this result has no {lack}. "
            "Its sets are in sets.csv and result.nc."
        )
    if polarity not in (None, *_SENSES):
        raise CohsetsError(f"--polarity takes 'cyclonic' or 'anticyclonic', not {polarity!r}.")
    # An atlas has no holes in a track, so a time at which a set was missed is filled and flagged.
    each = [courses.rows_at(time) for time in contents.times]
    rows, times = np.concatenate(each), np.repeat(contents.times, [len(own) for own in each])
    kinds = senses(contents)[np.unique(courses.sets, return_inverse=True)[1]]
    order = np.lexsort((times, courses.sets[rows]))
    if polarity:
        order = order[kinds[rows[order]] == _SENSES[polarity]]
    rows, times = rows[order], times[order]
    numbers, centres = courses.sets[rows], courses.centres_at(rows, times)
    # A track starts from 0 to 360 degrees, and runs on through the seam.
    firsts, lon = np.searchsorted(numbers, numbers), np.unwrap(centres[:, 0], period=360)
    centres[:, 0] = lon - 360 * np.floor(lon[firsts] / 360)
    contours = courses.carried(
        _contours(courses, rows), courses.centres[rows, None], centres[:, None]
    )
    east = centres[:, :1] + (contours[..., 0] - centres[:, :1] + 180) % 360 - 180
    clock = Clock(f"seconds {_EPOCH}", contents.clock.calendar)
    columns = {
        "track": numbers,
        "observation_number": np.arange(len(rows)) - firsts,
        "observation_flag": (times != courses.times[rows]).astype("i1"),
        "cyclonic_type": kinds[rows].astype("i1"),
        "time": on_clock(times, contents.clock, clock, "The result") / 86400,
        "longitude": centres[:, 0],
        "latitude": centres[:, 1],
        "amplitude": contents.rows["amplitude"][rows],
        "speed_average": contents.rows["swirl_speed"][rows],
    }
    # The speed is measured along the outline, which so serves as both of the atlas's contours.
    for family in ("effective", "speed"):
        columns[f"{family}_radius"] = 1e3 * courses.radii[rows]
        columns[f"{family}_area"] = 1e6 * contents.rows["area"][rows]
        columns[f"{family}_contour_longitude"] = east
        columns[f"{family}_contour_latitude"] = contours[..., 1]
    dataset = xr.Dataset({name: _variable(name, values) for name, values in columns.items()})
    dataset["time"].attrs |= {"standard_name": "time", "calendar": clock.calendar, "axis": "T"}
    return dataset.assign_attrs(_attributes(courses, set(kinds[rows]), polarity))


def _variable(name: str, values: np.ndarray) -> xr.Variable:
    stem = name.removeprefix("effective_").removeprefix("speed_")
    meaning, units = _DESCRIPTIONS.get(name) or _DESCRIPTIONS[stem]
    kind = _TYPES.get(name, "f4" if values.dtype.kind == "f" else values.dtype)
    attrs = {"long_name": meaning} | ({"units": units} if units else {})
    return xr.Variable(("obs", "NbSample")[: values.ndim], values.astype(kind), attrs)


def _attributes(courses: Courses, kinds: set[int], polarity: str | None) -> dict[str, object]:
    attrs: dict[str, object] = {
        "source": f"{_SOURCE} {__version__}",
        "comment": f"Coherent sets of {courses.contents.title}. Contours are their outlines.",
        "history": printable(courses.contents.dataset.attrs.get("history", "")),
        "track_array_variables": np.int32(_SAMPLES),
        "array_variables": "contour_lon_e,contour_lat_e,contour_lon_s,contour_lat_s",
        "track_extra_variables": "track,n,virtual,type_cyc",
    }
    for word, sense in _SENSES.items():
        if polarity == word or kinds == {sense}:
            return attrs | {"title": word.capitalize(), "rotation_type": np.int32(sense)}
    if len(kinds) > 1:
        _log.info(
            "Note: cyclonic_type tells the polarities apart, but py-eddy-tracker takes a file to "
            "be of one. Write a file for each with --polarity."
        )
    return attrs


def _contours(courses: Courses, rows: np.ndarray) -> np.ndarray:
    """Each row's outer outline as evenly spaced points, of which the last repeats the first."""
    turn = np.linspace(0, 2 * np.pi, _SAMPLES)
    offsets = courses.radii[rows, None, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    frames = courses.contents.row_frames[rows]
    for frame in np.unique(frames):
        own = np.flatnonzero(frames == frame)
        shapes = courses.contents.outlines.shapes(rows[own])
        own, shapes = own[shapely.is_geometry(shapes)], shapes[shapely.is_geometry(shapes)]
        offsets[own] = _evenly_spaced(_outer_rings(courses, rows[own], shapes))
    return courses.placed(courses.centres[rows], offsets)


def _outer_rings(courses: Courses, rows: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """On a map about each set's centre, where a cut at a seam or a pole can be healed."""
    west, _, east, _ = shapely.bounds(shapes).T
    cut = (shapely.get_num_geometries(shapes) > 1) | (east - west > 359)
    points, owners = shapely.get_coordinates(shapes, return_index=True)
    flat = shapely.set_coordinates(
        shapes.copy(), courses.offsets(courses.centres[rows[owners]], points)
    )
    for k in np.flatnonzero(cut):
        parts = shapely.get_parts(flat[k].buffer(1e-3 * courses.radii[rows[k]]))
        flat[k] = max(parts, key=lambda part: part.area)
    flat = shapely.get_geometry(flat, 0)
    return np.asarray(shapely.get_exterior_ring(shapely.orient_polygons(flat)))


def _evenly_spaced(rings: np.ndarray) -> np.ndarray:
    points, owners = shapely.get_coordinates(rings, return_index=True)
    if not len(points):
        return np.empty((0, _SAMPLES, 2))
    # One running length through all rings, with a step from each to the next.
    steps = np.where(np.diff(owners), 1, np.linalg.norm(np.diff(points, axis=0), axis=1))
    along, firsts = np.append(0, np.cumsum(steps)), np.searchsorted(owners, range(len(rings) + 1))
    wanted = np.linspace(along[firsts[:-1]], along[firsts[1:] - 1], _SAMPLES, axis=1)
    return np.stack([np.interp(wanted, along, values) for values in points.T], axis=-1)


def write_atlas(dataset: xr.Dataset, path: Path) -> None:
    """The file appears whole, and takes the place of nothing but an earlier export."""
    with explained(path):
        if path.exists() and (path.is_dir() or (path.stat().st_size and not _is_export(path))):
            raise CohsetsError(
                f"'{path}' exists and is not an earlier export. Move it, or choose another file."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        with ScratchFolder(path.parent) as staging:
            write_dataset(dataset, staging / path.name)
            (staging / path.name).replace(path)


def _is_export(path: Path) -> bool:
    try:
        with netCDF4.Dataset(path.resolve()) as file:
            return str(getattr(file, "source", "")).startswith(_SOURCE)
    except OSError:
        return False
