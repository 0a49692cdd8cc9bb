"""What the page's table of sets holds, and the filters that suit it."""

from typing import Any

import numpy as np

from cohsets._io.write.contents import Contents
from cohsets._viz.table import TableColumn, set_columns

_DAY = 86400.0
_FILTERS = {
    "radius": [("least", "{} from"), ("most", "to")],
    "life": [("least", "{} from")],
    "coherence": [("least", "{} from")],
    "polarity": [("same", "{}")],
    "rotation": [("same", "{}")],
    "core": [("known", "with a core")],
    "doubts": [("empty", "without doubts")],
}


def table_data(contents: Contents, most_sets: int) -> list[dict[str, Any]]:
    """For each column: its texts, and the values that are sorted, filtered and saved."""
    return [_column(contents, column, most_sets) for column in set_columns(contents)]


def _column(contents: Contents, column: TableColumn, most_sets: int) -> dict[str, Any]:
    heading, texts, values = column.heading, column.texts(most_sets), column.values[:most_sets]
    if column.name == "life" and contents.clock.in_seconds:
        heading, values = "life days", values / _DAY
    plain: list[Any] = texts
    if not column.textual:
        digits = 15 if column.name == "first" else 9
        plain = [float(f"{v:.{digits}g}") if np.isfinite(v) else None for v in values.tolist()]
    return {
        "name": column.name,
        "heading": heading,
        "texts": texts,
        "values": plain,
        "dated": column.name == "first",
    }


def filters(columns: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The controls above the table."""
    present = {column["name"]: column for column in columns}
    return [
        {
            "column": name,
            "test": test,
            "label": label.format(present[name]["heading"]),
            "choices": sorted(set(present[name]["texts"]) - {""}) if test == "same" else [],
        }
        for name, tests in _FILTERS.items()
        if name in present
        for test, label in tests
    ]
