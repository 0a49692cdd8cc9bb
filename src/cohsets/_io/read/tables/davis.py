"""Text from LaVision's DaVis, whose one line of header has units but no names."""

import re
from dataclasses import replace

from cohsets._errors import CohsetsError
from cohsets._io.read.request import Request
from cohsets._io.read.tables.columnar import header_of
from cohsets._io.read.text.table import Table, first_numbers, parse_table

PRODUCER = "DaVis"
_COLUMNS = {4: "xyuv", 5: "xyuvw", 6: "xyzuvw"}


def read(text: str, name: str, request: Request) -> Table | None:
    """The header is like: #DaVis 8.1 2D-vector 32 64 48 "position" "mm" ... "velocity" "m/s"."""
    title = re.search(r'^"?#DaVis.*', text[:2000], re.MULTILINE | re.IGNORECASE)
    if title is None:
        return None
    numbers = first_numbers(text)
    units = re.findall(r'"([^"]*)"', title[0])[1::2]
    if "vector" not in title[0].lower() or len(units) < 3:
        raise CohsetsError(f"{name} is from DaVis, but holds no vectors. Export the vector field.")
    if numbers is None or numbers[0] not in _COLUMNS:
        raise CohsetsError(f"{name} has no rows of a position and a velocity. Export it again.")
    count, separator, start = numbers
    names = [f"{axis} [{units[0 if axis in 'xyz' else -1]}]" for axis in _COLUMNS[count]]
    header = header_of(name, names, request)
    table = parse_table(text, name, header, separator, start, request.decimal)
    sizes = re.search(r"2D-vector\D+\d+\W+(\d+)\W+(\d+)", title[0])
    if sizes and (rows := len(table.cells[0])) < int(sizes[1]) * int(sizes[2]):
        raise CohsetsError(
            f"{name} is truncated: it has {rows:,} vectors, and its header says {sizes[1]} x "
            f"{sizes[2]}. Copy or export it again."
        )
    return replace(table, producer=PRODUCER)
