"""The tables of sets and events, as data frames and as CSV."""

from pathlib import Path

import numpy as np
import pandas as pd

from cohsets._io.write.contents import Contents

_EVENT_COLUMNS = {
    "time": ("event_time", float),
    "event": ("event_kind", str),
    "set": ("event_set", int),
    "other": ("event_other", int),
}


def sets_table(contents: Contents) -> pd.DataFrame:
    """A row per set and time, with times as the clock's numbers and longitudes in -180..180."""
    table = pd.DataFrame(contents.rows)
    if contents.geographic:
        table["lon"] -= 360 * np.floor((table["lon"] + 180) / 360)
    return table


def events_table(contents: Contents) -> pd.DataFrame:
    """A row per birth, death, split and merge, with times as the clock's numbers."""
    dataset = contents.dataset
    return pd.DataFrame(
        {
            column: np.asarray(dataset[name].values if name in dataset else []).astype(kind)
            for column, (name, kind) in _EVENT_COLUMNS.items()
        }
    )


def write_csv(table: pd.DataFrame, contents: Contents, path: Path) -> None:
    """Write one of the tables, with dates in ISO 8601."""
    spelled = {time: contents.clock.format(time) for time in table["time"].unique()}
    table = table.assign(time=table["time"].map(spelled))
    table.to_csv(path, index=False, float_format="%.9g", lineterminator="\n")
