"""Turn data, as their producers saved them, into a velocity field or a table of tracks."""

from collections.abc import Mapping, Sequence
from typing import Any

from cohsets._dynamics.data import TrackTable, VelocityField
from cohsets._errors import CohsetsError
from cohsets._io.read.arrays import field_from_arrays, tracks_from_arrays
from cohsets._io.read.fields.assembly import read_field
from cohsets._io.read.files.backends import kept_open
from cohsets._io.read.files.sources import Source, find_sources
from cohsets._io.read.isentropes import on_isentrope
from cohsets._io.read.matlab.reader import read_matlab
from cohsets._io.read.meshes.assembly import read_mesh
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.tables.reader import read_tables_or_tracks

__all__ = ["field_from_arrays", "read", "tracks_from_arrays"]


def read(
    source: Any,
    *,
    u: str | None = None,
    v: str | None = None,
    height: str | None = None,
    level: float | str | None = None,
    units: str | None = None,
    coordinates: str | None = None,
    time_units: str | None = None,
    vectors: str | None = None,
    periodic: str | None = None,
    columns: str | Mapping[str, str | int] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    axes: str | Sequence[str] | None = None,
    time: str | None = None,
) -> VelocityField | TrackTable:
    """Read a path, folder, pattern, xarray Dataset or DataFrame, or a list of them.

    Args:
        u: The variable that is the first velocity component.
        v: The second component.
        height: The sea-surface height from which to derive geostrophic velocity.
        level: A value of the vertical coordinate, such as 15 or "500hPa", or "surface".
        units: Units of the velocity or height, where the file has none or wrong ones.
        coordinates: "lonlat", or the unit of flat coordinates, such as "km".
        time_units: What numeric times mean, such as "days since 2000-01-01" or "hours".
        vectors: On a curvilinear grid, whether components follow the "grid" or the "earth";
            for a direction, whether the flow comes "from" it or goes "to" it.
        periodic: The axes of a Cartesian grid that wrap, such as "x,y".
        columns: Roles of a table's columns, such as "id=buoy,time=date,lon=east,lat=north".
        date_format: The `strptime` form of the dates in a CSV file.
        decimal: The decimal mark of a CSV file, "." or ",".
        encoding: The text encoding of a CSV file.
        axes: The order of the axes of a MATLAB array, such as "y,x,time".
        time: The variable or dimension that is a field's time axis.
    """
    if isinstance(columns, Mapping):
        columns = ",".join(f"{role}={name}" for role, name in columns.items())
    request = Request(
        u=u,
        v=v,
        height=height,
        level=None if level is None else str(level),
        units=None if units is None else str(units),
        coordinates=None if coordinates is None else str(coordinates),
        time_units=time_units,
        vectors=_one_of(vectors, "--vectors", ("grid", "earth", "from", "to")),
        periodic=None if periodic is None else str(periodic),
        columns=columns,
        date_format=date_format,
        decimal=_one_of(decimal, "--decimal", (".", ",")),
        encoding=encoding,
        time=time,
    )
    log = Log()
    sources = find_sources(source, log)
    formats = listing(dict.fromkeys(each.format for each in sources))
    log.facts["format"] = formats + (f", {len(sources):,} files" if len(sources) > 1 else "")
    if any(each.format == "MATLAB" for each in sources):
        order = axes if isinstance(axes, str | None) else ",".join(axes)
        return read_matlab(sources, request, order, log)
    if axes is not None:
        raise CohsetsError("--axes does not apply: the input is not a MATLAB file. Leave it out.")
    with kept_open(sources[0]):
        return read_tables_or_tracks(sources, request, log) or _read_velocity(sources, request, log)


def _read_velocity(sources: Sequence[Source], request: Request, log: Log) -> VelocityField:
    sources = on_isentrope(sources, request, log)
    return read_mesh(sources, request, log) or read_field(sources, request, log)


def _one_of(value: str | None, flag: str, choices: tuple[str, ...]) -> str | None:
    if value is not None and value not in choices:
        raise CohsetsError(f"{flag} takes {' or '.join(map(repr, choices))}, not {value!r}.")
    return value
