"""The tables of sets, events and members, as data frames and as CSV."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from cohsets._io.write.contents import Contents, printable

_EVENT_COLUMNS = {
    "time": ("event_time", float),
    "event": ("event_kind", str),
    "set": ("event_set", int),
    "other": ("event_other", int),
}
_MEMBER_COLUMNS = {
    "set": ("member_set", int),
    "time": ("member_time", float),
    "track": ("member_track", str),
}
# What a spreadsheet would run as a formula. A signed number is only a number.
_FORMULA = re.compile(r"(?![+-]?\d*\.?\d+\Z)\s*[=+\-@＝＋－＠]")


def sets_table(contents: Contents) -> pd.DataFrame:
    """A row per set and time, with times as the clock's numbers and longitudes in -180..180."""
    table = pd.DataFrame(contents.rows)
    if contents.geographic:
        table["lon"] = signed_longitude(contents.rows["lon"])
    return table


def signed_longitude(lon: np.ndarray) -> np.ndarray:
    """The same longitudes, from -180 up to 180."""
    return lon - 360 * np.floor((lon + 180) / 360)


def events_table(contents: Contents) -> pd.DataFrame:
    """A row per birth, death, split and merge, with times as the clock's numbers."""
    return _table(contents, _EVENT_COLUMNS)


def members_table(contents: Contents) -> pd.DataFrame:
    """A row per set, time and trajectory in it, with times as the clock's numbers."""
    return _table(contents, _MEMBER_COLUMNS)


def _table(contents: Contents, columns: dict[str, tuple[str, type]]) -> pd.DataFrame:
    dataset = contents.dataset
    return pd.DataFrame(
        {
            column: np.asarray(dataset[name].values if name in dataset else []).astype(kind)
            for column, (name, kind) in columns.items()
        }
    )


def inert(text: str) -> str:
    """Text for a cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    return "'" * bool(_FORMULA.match(text)) + printable(text)


def write_csv(table: pd.DataFrame, contents: Contents, path: Path) -> None:
    """Write one of the tables, with dates in ISO 8601 and text that stays text."""
    spelled = {time: contents.clock.format(time) for time in table["time"].unique()}
    table = table.assign(time=table["time"].map(spelled))
    for name in table.select_dtypes(exclude=["number", "bool"]).columns.difference(["time"]):
        cells = {text: inert(str(text)) for text in table[name].dropna().unique()}
        table[name] = table[name].map(cells)
    table.to_csv(path, index=False, float_format="%.9g", lineterminator="\n")
