"""Turn data, as their producers saved them, into a velocity field or a table of tracks."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cohsets._dynamics.data import TrackTable, VelocityField
from cohsets._errors import CohsetsError
from cohsets._io.read.arrays import field_from_arrays, tracks_from_arrays
from cohsets._io.read.fields.assembly import read_field
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import File, Source, find_sources
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.tracks.cf import holds_tracks, read_fixes
from cohsets._io.read.tracks.cleaning import assemble
from cohsets._io.read.tracks.csv import read_csv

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
) -> VelocityField | TrackTable:
    """Read a path, folder, pattern or xarray Dataset, or a list of them.

    Args:
        u: The variable that is the first velocity component.
        v: The second component.
        height: The sea-surface height from which to derive geostrophic velocity.
        level: A value of the vertical coordinate, such as 15 or "500hPa".
        units: Units of the velocity or height, where the file has none or wrong ones.
        coordinates: "lonlat", or the unit of flat coordinates, such as "km".
        time_units: What numeric times mean, such as "days since 2000-01-01" or "hours".
        vectors: On a curvilinear grid, whether components follow the "grid" or the "earth".
        periodic: The axes of a Cartesian grid that wrap, such as "x,y".
        columns: Roles of a table's columns, such as "id=buoy,time=date,lon=east,lat=north".
        date_format: The `strptime` form of the dates in a CSV file.
        decimal: The decimal mark of a CSV file, "." or ",".
        encoding: The text encoding of a CSV file.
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
        vectors=_one_of(vectors, "--vectors", ("grid", "earth")),
        periodic=None if periodic is None else str(periodic),
        columns=columns,
        date_format=date_format,
        decimal=_one_of(decimal, "--decimal", (".", ",")),
        encoding=encoding,
    )
    log = Log()
    sources = find_sources(source, log)
    formats = listing(dict.fromkeys(each.format for each in sources))
    log.facts["format"] = formats + (f", {len(sources):,} files" if len(sources) > 1 else "")
    tables = [each for each in sources if isinstance(each, File) and each.format == "CSV"]
    if tables and len(tables) < len(sources):
        raise CohsetsError(
            f"{tables[0].name} is not NetCDF, Zarr or GRIB, as the other inputs are. Leave it "
            "out, or download it again."
        )
    if not tables:
        with opened(sources[0]) as store:
            gridded = not holds_tracks(store, request)
        if gridded:
            return read_field(sources, request, log)
    return _read_tracks(sources, request, log)


def _read_tracks(sources: Sequence[Source], request: Request, log: Log) -> TrackTable:
    reason = f"{sources[0].name} holds tracks, not a velocity field"
    request.forbid("u v height level units vectors periodic", reason)
    files = []
    for source in sources:
        if isinstance(source, File) and source.format == "CSV":
            files.append(read_csv(Path(source.path), request, log))
            continue
        request.forbid("date_format decimal encoding", f"{source.name} is not a CSV file")
        with opened(source) as store:
            files.append(read_fixes(store, request, log))
    return assemble(files, log, [each.name for each in sources if isinstance(each, File)])


def _one_of(value: str | None, flag: str, choices: tuple[str, str]) -> str | None:
    if value is not None and value not in choices:
        raise CohsetsError(f"{flag} takes {choices[0]!r} or {choices[1]!r}, not {value!r}.")
    return value
