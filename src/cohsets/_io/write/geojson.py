"""Write the outlines and the cores of geographic sets as RFC 7946 GeoJSON."""

import json
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from cohsets._io.write.contents import Contents
from cohsets._io.write.curves import Curves
from cohsets._io.write.outlines import clipped, recut, shifted
from cohsets._io.write.tables import sets_table

_DECIMALS = 6  # of a degree: about ten centimetres, as the RFC suggests
_LONGEST_EDGE = 90.0  # degrees: many readers take an edge over 180 to go the other way round
_BATCH = 1000
_CORE_COLUMNS = ["set", "time", "core_radius", "core_roundness", "polarity"]


def write_geojson(contents: Contents, path: Path) -> None:
    """Write a feature per set and time, in order of time."""
    _write(_features(contents, sets_table(contents), contents.outlines), path)


def write_cores(contents: Contents, path: Path) -> None:
    """Write a feature per set and time that has a core, in order of time."""
    table = sets_table(contents).loc[contents.cores.owners, _CORE_COLUMNS]
    _write(_features(contents, table, contents.cores), path)


def _write(features: Iterator[str], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write('{"type":"FeatureCollection","features":[')
        for count, feature in enumerate(features):
            stream.write((",\n" if count else "\n") + feature)
        stream.write("\n]}\n")


def _features(contents: Contents, table: pd.DataFrame, curves: Curves) -> Iterator[str]:
    """`table` has the properties, indexed by row."""
    table = table.sort_values("time", kind="stable")
    if contents.clock.dated:
        dates = {time: contents.clock.format(time) for time in table["time"].unique()}
        table = table.assign(time=table["time"].map(dates))
    for start in range(0, len(table), _BATCH):
        batch = table.iloc[start : start + _BATCH]
        columns = [_members(name, batch[name].to_numpy()) for name in batch]
        for geometry, *members in zip(
            _geometries(curves.shapes(batch.index)), *columns, strict=True
        ):
            properties = "{" + ",".join(members) + "}"
            yield f'{{"type":"Feature","properties":{properties},"geometry":{geometry or "null"}}}'


def _members(name: str, values: np.ndarray) -> list[str]:
    """A column as members of JSON objects."""
    key = json.dumps(name)
    if values.dtype.kind == "f":
        # Whole numbers keep their point, or a reader would take the column for integers.
        texts = [repr(float(f"{v:.9g}")) if math.isfinite(v) else "null" for v in values.tolist()]
    else:
        spelled = {value: json.dumps(value) for value in set(values.tolist())}
        texts = [spelled[value] for value in values.tolist()]
    return [f"{key}:{text}" for text in texts]


def _geometries(shapes: np.ndarray) -> np.ndarray:
    west, south, east, north = shapely.bounds(shapes).T
    turns = np.floor((west + 180) / 360)
    placed = shifted(shapes, turns[:, None] * [-360, 0])
    placed = shapely.transform(placed, lambda points: points.round(_DECIMALS))
    # Most shapes need only that. The rest cross the date line, a pole or an old cut.
    plain = (
        (east - 360 * turns < 180) & (east - west < _LONGEST_EDGE) & (south > -90) & (north < 90)
    )
    for k in np.flatnonzero(np.isfinite(west) & ~(plain & shapely.is_valid(placed))):
        shape = shapes[k]
        if south[k] < -90 or north[k] > 90:
            shape = clipped(shape, west[k], -90, east[k], 90)
        placed[k] = recut(shape.segmentize(_LONGEST_EDGE), 0, -180, 360, 10.0**-_DECIMALS)
    return shapely.to_geojson(shapely.orient_polygons(placed))
