"""Open text, Parquet or a DataFrame as a `Table`."""

from pathlib import Path

from cohsets._errors import CohsetsError
from cohsets._io.read.column_names import parse_columns
from cohsets._io.read.files.sources import File, InMemory, Source
from cohsets._io.read.request import Log, Request
from cohsets._io.read.tables import davis, lagranto, tecplot
from cohsets._io.read.tables.columnar import frame_table, parquet_table
from cohsets._io.read.text.decoding import read_text
from cohsets._io.read.text.header import match_header
from cohsets._io.read.text.table import Table, find_header, first_lines, first_numbers, parse_table

TABLE_FORMATS = ("CSV", "Parquet", "DataFrame")
UNTITLED = "untitled columns"
_PRODUCERS = (tecplot.read, davis.read, lagranto.read)
"""Each takes the text, its name and the request, and gives a table, or None if it is not theirs."""


def open_table(source: Source, request: Request, log: Log, in_series: bool = False) -> Table:
    """In a series of files, columns with no titles are taken to be those of PIV frames."""
    if source.format != "CSV":
        request.forbid("encoding", f"{source.name} is not a text file")
    if isinstance(source, InMemory):
        return frame_table(source.dataset, source.name, request)
    assert isinstance(source, File)
    source.check_unchanged()
    if source.format == "Parquet":
        return parquet_table(Path(source.path), request)
    text, name = read_text(Path(source.path), request.encoding, log), source.name
    for producer in _PRODUCERS:
        if table := producer(text, name, request):
            return table
    chosen = parse_columns(request.columns)
    if found := find_header(text, chosen):
        return parse_table(text, name, *found, request.decimal)
    numbers = first_numbers(text)
    if numbers and in_series and not {"x", "lon", "time", "id"} & chosen.keys():
        count, separator, start = numbers
        roles = {"x": "1", "y": "2", "u": "3", "v": "4"} | chosen
        if header := match_header(["0"] * count, roles):
            table = parse_table(text, name, header, separator, start, request.decimal)
            if (
                count > 4
                and "u" not in chosen
                and len(set(table.cells[2])) ** 2 < len(table.cells[2])
            ):
                raise CohsetsError(
                    f"{name} has {count} columns with no titles, and the third is too even to be a "
                    "velocity. Number them, as in --columns x=1,y=2,z=3,u=4,v=5."
                )
            return Table(name, header, table.cells, table.lines, {}, producer=UNTITLED)
    raise _no_header(text, name, bool(chosen), numbers is not None)


def _no_header(text: str, name: str, chosen: bool, numbers: bool) -> CohsetsError:
    lines = [line.strip() for line in first_lines(text) if line.strip()]
    if not lines:
        return CohsetsError(f"{name} is empty. Download or export it again.")
    start = f"it starts {lines[0][:100]!r}"
    if not any(character.isdigit() for character in text[:1_000_000]) and len(lines) > 1:
        return CohsetsError(f"{name} is text with no numbers, not data; {start}. Leave it out.")
    if all(len(line.translate(str.maketrans(",;|", "   ")).split()) < 3 for line in lines):
        return CohsetsError(
            f"{name} has fewer than three columns, so it holds neither tracks nor velocity; "
            f"{start}. Give a time and a position, or a position and a velocity, on each row."
        )
    example = (
        "by number from 1, as in --columns id=1,time=2,lon=3,lat=4 for tracks, or --columns "
        "x=1,y=2,u=3,v=4 for velocity, which takes a file for each time or a column time=5"
        if numbers and not lines[0][0].isalpha()
        else "as in --columns id=buoy,time=date,lon=east,lat=north, or number them from 1"
    )
    return CohsetsError(
        f"{name} has no header that names a position{' as --columns gives it' if chosen else ''}; "
        f"{start}. Name the columns {example}."
    )
