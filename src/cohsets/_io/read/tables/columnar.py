"""Tables that arrive as typed columns: DataFrames, and Parquet as Parcels 4 writes it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.column_names import parse_columns
from cohsets._io.read.request import Request, listing
from cohsets._io.read.text.header import TableHeader, match_header
from cohsets._io.read.text.table import Cells, Table
from cohsets._runtime.memory import require_memory

_BYTES_PER_ROW = 160
_BYTES_PER_CELL = 16
_STANDARD_ROLES = {"longitude": "lon", "latitude": "lat", "time": "time", "trajectory_id": "id"}


def columns_table(
    name: str,
    names: Sequence[str],
    columns: Sequence[Cells],
    request: Request,
    declared: Mapping[str, str] | None = None,
) -> Table:
    """`declared` gives roles to columns whose names do not; the user's come first."""
    header = header_of(name, names, request, declared)
    if not len(columns[0]):
        raise CohsetsError(f"{name} has columns but no rows. Export it again.")
    return Table(name, header, columns, None, dict(header.units))


def header_of(
    name: str, names: Sequence[str], request: Request, declared: Mapping[str, str] | None = None
) -> TableHeader:
    chosen, roles = parse_columns(request.columns), dict(declared or {})
    if {"x", "y", "lon", "lat"} & chosen.keys():
        roles = {role: roles[role] for role in roles.keys() - {"x", "y", "lon", "lat"}}
    header = match_header(list(names), roles | chosen)
    if header is None:
        raise CohsetsError(
            f"{name} has no columns that name a position"
            f"{' as --columns gives it' if chosen else ''}; it has {listing(names, 30)}. Name "
            "them, as in --columns id=buoy,time=date,lon=east,lat=north."
        )
    return header


def frame_table(frame: Any, name: str, request: Request) -> Table:
    """A pandas DataFrame, whose index may hold the time or the identifier, or one like it."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame({title: np.asarray(frame[title]) for title in frame.columns})
    series = [(str(title), column) for title, column in frame.items()]
    for k, title in enumerate(frame.index.names):
        level = frame.index.get_level_values(k)
        dated = "time" if level.dtype.kind in "mM" else None
        if (title or dated) and (title or dated) not in frame.columns:
            series.append((str(title or dated), level.to_series()))
    names = [title for title, _ in series]
    return columns_table(name, names, [_cells(column) for _, column in series], request)


def parquet_table(path: Path, request: Request) -> Table:
    arrow = _read_parquet(path)
    about, attrs = _decoded(arrow.schema.metadata), [_decoded(f.metadata) for f in arrow.schema]
    # Parcels labels x and y as degrees on any mesh, and names the mesh apart.
    flat = about.get("parcels_grid_mesh", "").lower().startswith("flat")
    declared: dict[str, str] = {}
    for title, own in zip(arrow.column_names, attrs, strict=True):
        role = _STANDARD_ROLES.get(own.get("cf_role") or own.get("standard_name", ""))
        if flat and role in ("lon", "lat"):
            role, own["units"] = "x" if role == "lon" else "y", "m"
        if role:
            declared.setdefault(role, title)
    columns = [_cells(column.to_pandas()) for column in arrow.columns]
    table = columns_table(path.name, arrow.column_names, columns, request, declared)
    units = {k: own["units"] for k, own in enumerate(attrs) if "units" in own}
    calendars = (attrs[k].get("calendar", "") for k in table.header.roles.get("time", ()))
    producer = "Parcels" if "parcels_version" in about else ""
    return replace(
        table, units=table.units | units, calendar=next(calendars, ""), producer=producer
    )


def _read_parquet(path: Path) -> Any:
    with path.open("rb") as stream:
        stream.seek(-4, 2)
        if stream.read() != b"PAR1":
            raise CohsetsError(
                f"{path.name} is a truncated Parquet file: its footer is missing, as when a run "
                "has not finished or did not close it. Write or copy it again."
            )
    try:
        from pyarrow import ArrowException, parquet
    except ImportError as error:
        raise CohsetsError(
            f"{path.name} is Parquet, which needs an extra: pip install 'cohsets[parquet]'."
        ) from error
    try:
        with parquet.ParquetFile(path) as file:
            rows, count = file.metadata.num_rows, file.metadata.num_columns
            size = rows * (_BYTES_PER_ROW + _BYTES_PER_CELL * count)
            require_memory(size, f"Reading {path.name}", "Keep fewer tracks, times or columns.")
            return file.read()
    except (ArrowException, OSError) as error:
        raise CohsetsError(
            f"{path.name} is a damaged Parquet file ({str(error).strip()[:100]}). Write or copy "
            "it again."
        ) from error


def _decoded(metadata: Mapping[bytes, bytes] | None) -> dict[str, str]:
    pairs = (metadata or {}).items()
    return {k.decode(errors="replace").lower(): v.decode(errors="replace") for k, v in pairs}


def _cells(column: Any) -> Cells:
    """A pandas Series as an array of numbers or times, or else as text."""
    if column.dtype.name == "category":
        column = column.astype(object).infer_objects()
    kind, missing = column.dtype.kind, column.isna().to_numpy()
    if kind == "M" and column.dt.tz is not None:
        column = column.dt.tz_convert(None)
    if kind in "mM":
        return column.to_numpy(f"{kind}8[us]")
    if kind in "iu" and not missing.any():
        return column.to_numpy(np.dtype(f"{kind}8"))
    if kind in "fb":
        return column.to_numpy(np.float64, na_value=np.nan)
    values = column.to_numpy(object)
    if not missing.all() and hasattr(values[missing.argmin()], "calendar"):
        return np.where(missing, np.array(None), values)
    return ["" if gone else str(value).strip() for value, gone in zip(values, missing, strict=True)]
