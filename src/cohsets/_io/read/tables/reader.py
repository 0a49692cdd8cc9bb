"""Read inputs that are tables, or hold tracks, as whichever of the two they turn out to be."""

from collections.abc import Sequence

from cohsets._dynamics.data import TrackTable, VelocityField
from cohsets._errors import CohsetsError
from cohsets._io.read.column_names import with_time_column
from cohsets._io.read.files.backends import opened
from cohsets._io.read.files.sources import File, Source
from cohsets._io.read.request import Log, Request
from cohsets._io.read.tables import lagranto
from cohsets._io.read.tables.opening import TABLE_FORMATS, UNTITLED, open_table
from cohsets._io.read.tables.velocity import holds_velocity, read_velocity
from cohsets._io.read.text.table import Table
from cohsets._io.read.tracks.cf import holds_tracks, read_fixes
from cohsets._io.read.tracks.cleaning import Fixes, assemble
from cohsets._io.read.tracks.rows import table_fixes


def read_tables_or_tracks(
    sources: Sequence[Source], request: Request, log: Log
) -> VelocityField | TrackTable | None:
    """None if the sources are arrays that hold no tracks."""
    tables = [each for each in sources if each.format in TABLE_FORMATS]
    if tables and len(tables) < len(sources):
        other = next(each for each in sources if each.format not in TABLE_FORMATS)
        raise CohsetsError(
            f"{tables[0].name} is not NetCDF, Zarr, GRIB or MATLAB, as {other.name} is. Leave it "
            "out, or download it again."
        )
    first = None
    if tables:
        request = with_time_column(request)
        first = open_table(sources[0], request, log, len(sources) > 1)
        if first.producer not in ("", UNTITLED):
            log.facts["format"] += f", from {first.producer}"
        if holds_velocity(first, request):
            return read_velocity(sources, first, request, log)
    else:
        with opened(sources[0]) as store:
            if not (lagranto.wrote(store) or holds_tracks(store, request)):
                return None
        request = with_time_column(request)
    reason = f"{sources[0].name} holds tracks, not a velocity field"
    request.forbid("u v height units vectors periodic", reason)
    files = [_fixes(each, None if k else first, request, log) for k, each in enumerate(sources)]
    inputs = [each.name for each in sources if isinstance(each, File)]
    return assemble(files, log, inputs, request.level)


def _fixes(source: Source, table: Table | None, request: Request, log: Log) -> Fixes:
    if source.format in TABLE_FORMATS:
        table = table or open_table(source, request, log)
        if "time" not in table.header.roles:
            raise CohsetsError(
                f"{source.name} has no column of times, as the first file has. Leave it out."
            )
        return table_fixes(table, request, log)
    request.forbid("date_format decimal encoding", f"{source.name} is not a CSV file")
    with opened(source) as store:
        if lagranto.wrote(store):
            return table_fixes(lagranto.from_store(store, request), request, log)
        return read_fixes(store, request, log)
