"""Write the outlines of geographic sets as RFC 7946 GeoJSON."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from cohsets._io.write.contents import Contents
from cohsets._io.write.outlines import clipped, outlines_at, recut
from cohsets._io.write.tables import sets_table

_GRID = 1e-6  # degrees: about ten centimetres, as the RFC suggests
_LONGEST_EDGE = 90.0  # degrees: many readers take an edge over 180 to go the other way round


def write_geojson(contents: Contents, path: Path) -> None:
    """Write a feature per set and time, in order of time."""
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write('{"type":"FeatureCollection","features":[')
        for count, feature in enumerate(_features(contents)):
            stream.write((",\n" if count else "\n") + feature)
        stream.write("\n]}\n")


def _features(contents: Contents) -> Iterator[str]:
    table = sets_table(contents)
    columns = {name: table[name].to_numpy() for name in table}
    for frame, rows in sorted(table.groupby(contents.row_frames).indices.items()):
        shapes = outlines_at(contents, frame)
        date = {"time": contents.clock.format(contents.times[frame])}
        for row in rows:
            properties = {name: _number(values[row]) for name, values in columns.items()}
            properties |= date if contents.clock.dated else {}
            figures = json.dumps(properties, separators=(",", ":"))
            geometry = _geometry(shapes.get(properties["set"]))
            yield f'{{"type":"Feature","properties":{figures},"geometry":{geometry}}}'


def _number(value: Any) -> Any:
    if isinstance(value, np.floating):
        return float(f"{value:.9g}") if math.isfinite(value) else None
    return value.item()


def _geometry(shape: BaseGeometry | None) -> str:
    if shape is None:
        return "null"
    west, south, east, north = shape.bounds
    if south < -90 or north > 90:
        shape = clipped(shape, west, -90, east, 90)
    shape = recut(shape.segmentize(_LONGEST_EDGE), 0, -180, 360, _GRID)
    return str(shapely.to_geojson(shapely.orient_polygons(shape)))
