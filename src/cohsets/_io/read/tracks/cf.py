"""Tracks in NetCDF and Zarr: CF's layouts, and those of Parcels, OpenDrift and GNOME."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.column_names import (
    AFLOAT,
    UNCERTAINTY,
    VELOCITY_ROLES,
    VERTICAL,
    identifiers,
    parse_columns,
)
from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.fills import without_time_fills
from cohsets._io.read.grids.coordinates import role
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.times import find_time, read_times
from cohsets._io.read.tracks.cleaning import Fixes
from cohsets._io.read.tracks.levels import Vertical
from cohsets._io.read.units import length_unit
from cohsets._runtime.memory import require_memory

_BYTES_PER_FIX = 160
_USUAL = re.compile(r"long?|longitude|lat|latitude|x|y", re.IGNORECASE)
_OF_POSITION = re.compile(r"(?<![a-z])(pos|loc|lon|lat|gps)", re.IGNORECASE)
_NOT_ADRIFT = re.compile(r"strand|beach|aground|on_land|not_released|off_map|on_tideflat")


def holds_tracks(store: ArrayStore, request: Request) -> bool:
    """Whether the positions in this file change with time."""
    keys = ("featuretype", "feature_type", "cf:featuretype", "cdm_data_type")
    if request.columns or any("traject" in str(store.attrs.get(key)).lower() for key in keys):
        return True
    pair = _positions(store.variables, {})
    if pair is None or len(pair[0].dims) > 2:
        return False
    time = find_time(store.variables.values(), pair[0].dims)
    moving = time is not None and not set(time.dims).isdisjoint(pair[0].dims)
    return moving or "particle_count" in store.variables


def read_fixes(store: ArrayStore, request: Request, log: Log) -> Fixes:
    variables, chosen = store.variables, parse_columns(request.columns)
    if roles := sorted(chosen.keys() & set(VELOCITY_ROLES)):
        raise CohsetsError(
            f"--columns {roles[0]}= is for tables, and {store.name} is not one. Name its velocity "
            "with --u and --v."
        )
    if unknown := [name for name in chosen.values() if name not in variables]:
        raise CohsetsError(
            f"{store.name} has no variable {unknown[0]!r}. Give --columns names from: "
            f"{listing(variables, 30)}."
        )
    pair = _positions(variables, chosen)
    counts = _counts(variables, pair[0]) if pair else None
    dims = (*pair[0].dims, *(counts.dims if counts else ())) if pair else ()
    time = variables[chosen["time"]] if "time" in chosen else None
    time = time or find_time(variables.values(), dims[:2] if counts is None else dims[:1])
    if counts is not None and not (time and time.dims):
        time = find_time(variables.values(), counts.dims)
    if pair is None or time is None or set(time.dims).isdisjoint(dims):
        raise CohsetsError(
            f"{store.name} has no positions and times that can be recognised as tracks. Name "
            f"them, as in --columns lon=NAME,lat=NAME,time=NAME, from: {listing(variables, 30)}."
        )
    x, y = pair
    size = _BYTES_PER_FIX * math.prod(x.shape)
    require_memory(size, f"The tracks in {store.name}", "Keep fewer tracks or times.")
    spread = _Spreader(x, counts)
    times = read_times(time, request.time_units)
    if time.numeric:
        known = np.isfinite(without_time_fills(time.numbers(), time.name, log))
        times = replace(times, values=np.where(known, times.values, np.nan))
    times = replace(times, values=spread(times.values, time))
    spherical = request.lonlat
    if spherical is None:
        spherical = "lon" in chosen or role(x) == "lon" or x.text("units").startswith("deg")
        spherical = spherical and not _is_flat(store)
    z = _vertical(variables, chosen, x)
    axes = [spread(item.numbers(), item) for item in (x, y, z) if item is not None]
    units, vertical = "1", Vertical(z.name, z.units, axes[2]) if z else None
    if spherical:
        axes = [_degrees(axes[0], x), _degrees(axes[1], y)]
    else:
        stated = ["m" if _is_flat(store) else item.units for item in (x, y)]
        (units, metres), (_, other) = (
            length_unit(request.coordinates or unit, item.label)
            for unit, item in zip(stated, pair, strict=True)
        )
        axes[1] = axes[1] * (other / metres if other and metres else 1.0)
        alike = z is not None and (z.units == x.units or request.coordinates is not None)
        spatial = z is not None and alike and z.name in (chosen.get("z"), "z", "depth")
        if spatial and len(np.unique(axes[2][np.isfinite(axes[2])])) > 1:
            vertical = None
        else:
            axes = axes[:2]
    positions = np.stack(axes, axis=1)
    for flags in variables.values():
        if flags.sizes == x.sizes and (codes := _unusable_codes(flags)):
            aground = np.isin(spread(flags.numbers(), flags), codes)
            if np.isfinite(positions[aground]).any():
                log.note(f"Left out positions that {flags.name} marks as bad or not adrift.")
            positions[aground] = np.nan
    ids, layout = _ids(variables, chosen, time, spread)
    if ids is not None and ids.dtype.kind == "f":
        positions[np.isnan(ids)] = np.nan
    log.facts["variables"] = f"{x.name}, {y.name}, {time.name}"
    log.facts["layout"] = layout
    about = [*variables, *(str(store.attrs.get(key)) for key in ("title", "source", "platform"))]
    medium = "sea" if AFLOAT.search(" ".join(about)) else "air"
    return Fixes(store.name, ids, times, positions, spherical, units, vertical, medium)


def _is_flat(store: ArrayStore) -> bool:
    """Parcels labels its positions as degrees on any mesh, and names the mesh apart."""
    meshes = (str(store.attrs.get(key)) for key in ("parcels_mesh", "parcels_grid_mesh"))
    return any(mesh.lower().startswith("flat") for mesh in meshes)


def _degrees(values: np.ndarray, item: Variable) -> np.ndarray:
    units = item.units.lower()
    if units.startswith("rad"):
        return np.degrees(values)
    return -values if re.fullmatch(r"deg(rees?)?[_ ]?(w|west|s|south)", units) else values


def _vertical(
    variables: Mapping[str, Variable], chosen: Mapping[str, str], x: Variable
) -> Variable | None:
    declared = [name for name, item in variables.items() if item.text("axis") == "z"]
    for name in [chosen["z"]] if "z" in chosen else (*VERTICAL[:2], *declared, *VERTICAL):
        item = variables.get(name)
        if item is not None and item.numeric and item.dims and set(item.dims) <= set(x.dims):
            return item
    return None


class _Spreader:
    """Repeats a variable's values so that there is one for each position."""

    def __init__(self, like: Variable, counts: Variable | None) -> None:
        self.like, self.counts = like, counts
        self.rows = np.empty(0, dtype=int)
        if counts is not None:
            sizes = np.nan_to_num(counts.numbers())
            if sizes.min(initial=0) < 0 or sizes.sum() != like.shape[0]:
                raise CohsetsError(
                    f"{counts.label} counts {sizes.sum():,.0f} positions, but there are "
                    f"{like.shape[0]:,}; the file is incomplete. Export it again."
                )
            self.rows = np.repeat(np.arange(len(sizes)), sizes.astype(int))

    def __call__(self, values: np.ndarray, item: Variable) -> np.ndarray:
        dims, sizes = item.dims[: values.ndim], self.like.sizes
        if self.counts is not None and dims == self.counts.dims:
            return values[self.rows]
        if not set(dims) <= set(sizes):
            raise CohsetsError(
                f"{item.label} does not run along {self.like.name}. Name another with --columns."
            )
        values = values.transpose([dims.index(dim) for dim in sizes if dim in dims])
        shape = [size if dim in dims else 1 for dim, size in sizes.items()]
        return np.broadcast_to(values.reshape(shape), self.like.shape).ravel()


def _positions(
    variables: Mapping[str, Variable], chosen: Mapping[str, str]
) -> tuple[Variable, Variable] | None:
    for roles in (("x", "y"),) if "x" in chosen else (("lon", "lat"), ("x", "y")):
        xs, ys = (
            [variables[chosen[r]]]
            if r in chosen
            else [v for v in variables.values() if role(v) == r and not _is_error(v, variables)]
            for r in roles
        )
        # Drifter files also give each track's first and last position.
        for x in sorted(xs, key=lambda item: (-math.prod(item.shape), _rank(item))):
            fitting = [y for y in ys if y.sizes == x.sizes]
            if fitting:
                return x, min(fitting, key=_rank)
    return None


def _is_error(item: Variable, variables: Mapping[str, Variable]) -> bool:
    """Whether this only says how good a position is, though it has a position's units."""
    if item.text("standard_name") in ("longitude", "latitude") and _USUAL.fullmatch(item.name):
        return False
    listed = (other.attribute("ancillary_variables").split() for other in variables.values())
    if any(item.name in names for names in listed) or " " in item.text("standard_name"):
        return True
    described = "" if _USUAL.fullmatch(item.name) else item.text("long_name")
    return bool(UNCERTAINTY.search(f"{item.name} {described}"))


def _rank(item: Variable) -> tuple[bool, bool, bool, int]:
    """Least for what the file declares to be the position, and then for the usual names."""
    standard = re.fullmatch(
        r"longitude|latitude|projection_._coordinate", item.text("standard_name")
    )
    return not standard, not item.text("axis"), not _USUAL.fullmatch(item.name), len(item.name)


def _counts(variables: Mapping[str, Variable], x: Variable) -> Variable | None:
    """The variable that cuts a ragged array into rows."""
    for item in variables.values():
        declared = (item.attribute("sample_dimension"),) == x.dims
        usual = item.name.lower() in ("rowsize", "row_size", "particle_count")
        if len(item.dims) == len(x.dims) == 1 and item.dims != x.dims and (declared or usual):
            return item
    return None


def _labels(item: Variable) -> np.ndarray:
    values = item.objects()
    if not item.numeric:
        return np.char.decode(values, "latin-1") if values.dtype.kind == "S" else values.astype(str)
    numbers = item.numbers()
    # Doubles cannot tell long serial numbers apart, so they serve only to carry NaN.
    return numbers if np.isnan(numbers).any() else values


def _ids(
    variables: Mapping[str, Variable], chosen: Mapping[str, str], time: Variable, spread: _Spreader
) -> tuple[np.ndarray | None, str]:
    """The track of each position, and the name of the layout."""
    x, counts = spread.like, spread.counts
    declared = [name for name, v in variables.items() if v.text("cf_role") == "trajectory_id"]
    named = [variables[n] for n in (*declared, *identifiers(variables))]
    if "id" in chosen:
        item = variables[chosen["id"]]
        return spread(_labels(item), item), f"a table, by {item.name}"
    if len(x.dims) == 2:
        steps = time.dims[0] if len(time.dims) == 1 else _step_dimension(x, named)
        (dim,) = set(x.dims) - {steps}
        rows, layout = np.arange(x.sizes[dim]), f"a row for each {dim}"
        return spread(_names_of(rows, dim, named), replace(x, dims=(dim,))), layout
    if counts is not None and time.dims != counts.dims:
        rows = np.arange(counts.shape[0])
        return _names_of(rows, counts.dims[0], named)[spread.rows], "contiguous ragged array"
    indexed = [v for v in variables.values() if "instance_dimension" in v.attrs]
    for item in (*indexed, *named):
        if item.dims[:1] == x.dims and item.dims != (item.name,):
            layout = (
                "ragged by time" if counts else "indexed ragged array" if indexed else "a table"
            )
            return _labels(item), f"{layout}, by {item.name}"
    return None, "one track to a file"


def _step_dimension(x: Variable, named: list[Variable]) -> str:
    owners = {item.dims[0] for item in named if item.dims[:1] and item.sizes != x.sizes}
    first, last = x.dims
    backward = last in owners or identifiers([last]) or re.match("obs|time|step", first.lower())
    return first if backward and first not in owners else last


def _names_of(rows: np.ndarray, dim: str, named: list[Variable]) -> np.ndarray:
    """The rows' own names if they have distinct ones, and otherwise their numbers."""
    for item in named:
        if item.dims[:1] == (dim,) and (len(item.dims) == 1 or item.kind == "S"):
            labels = _labels(item)
            if labels.shape == rows.shape == np.unique(labels).shape and np.all(labels == labels):
                return labels
    return rows


def _unusable_codes(flags: Variable) -> list[float]:
    meanings = flags.text("flag_meanings").split()
    values = np.ravel(flags.attrs.get("flag_values", ()))
    if len(meanings) != len(values) or values.dtype.kind not in "iuf":
        return []
    pairs = zip(values, meanings, strict=True)
    bad = "bad|fail|invalid" if _OF_POSITION.search(flags.name) else "$^"
    return [
        float(value)
        for value, meaning in pairs
        if re.search(f"{_NOT_ADRIFT.pattern}|{bad}", meaning)
        and not re.match("un|not_[sba]", meaning)
    ]
