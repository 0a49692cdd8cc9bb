"""The tables that people read: a line per set, and a line per near miss."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cohsets._io.write.contents import Contents, printable
from cohsets._io.write.tables import signed_longitude
from cohsets._science import lives
from cohsets._viz.style import CENSUS, SENSES, beside, colour, miss_name

_POLARITIES = {1: "anticyclonic", -1: "cyclonic", 0: ""}
_ROTATIONS = {1: "anticlockwise", -1: "clockwise", 0: ""}
_SHARES = ("coherence", "retained", "control")
_CRITERIA = ("coherence", "compactness", "contrast")


@dataclass(frozen=True)
class TableColumn:
    """One figure or word for each set, best set first."""

    name: str
    values: np.ndarray
    spell: Callable[[Any], str] = str
    units: str = ""
    unknown: str = "-"

    @property
    def heading(self) -> str:
        return f"{self.name} {self.units}".strip()

    @property
    def textual(self) -> bool:
        return self.values.dtype.kind in "OU"

    def texts(self, limit: int | None = None) -> list[str]:
        if self.textual:
            return [printable(text) for text in self.values[:limit]]
        return [self.spell(v) if np.isfinite(v) else self.unknown for v in self.values[:limit]]


def over_life(contents: Contents, values: np.ndarray, how: str) -> np.ndarray:
    """For each set, the "first", "mean", "min" and so on of its known values in the rows."""
    return pd.Series(values).groupby(contents.rows["set"]).agg(how).to_numpy()


def ends(contents: Contents) -> tuple[np.ndarray, np.ndarray]:
    """Each set's first and last row."""
    rows = np.array([(life.start, life.stop - 1) for life in contents.lives.values()], int)
    first, last = rows.reshape(-1, 2).T
    return first, last


def per_set(contents: Contents, name: str) -> np.ndarray:
    """A share that stands for a whole life: the final one in `find`, the mean in `track`."""
    values, (first, last) = contents.rows[name].astype(float), ends(contents)
    if contents.backward:
        first, last = last, first
    if not contents.tracked:
        return values[last]
    if name == "coherence":  # a track's first row has no earlier step to be compared with
        values[first] = np.nan
    return over_life(contents, values, "mean")


def senses(contents: Contents) -> TableColumn:
    """The way that each set mostly turns: its polarity if known, otherwise its rotation."""
    name, words, signs = "polarity", _POLARITIES, lives.senses(contents)
    if not signs.any() and "rotation" in contents.rows:
        turns = over_life(contents, contents.rows["rotation"].astype(float), "sum")
        name, words, signs = "rotation", _ROTATIONS, np.sign(turns)
    return TableColumn(name, np.array([words[sign] for sign in signs], str))


def set_colours(contents: Contents) -> dict[int, str]:
    """A colour for each set: its own among few, that of its sense in a census."""
    if contents.count >= CENSUS and any(words := senses(contents).values):
        return {number: SENSES[word] for number, word in zip(contents.lives, words, strict=True)}
    return {number: colour(number) for number in contents.lives}


def set_columns(contents: Contents) -> list[TableColumn]:
    """The table of sets. Position and size are those at the time when the set was found."""
    rows, (first, last), clock = contents.rows, ends(contents), contents.clock
    table = [TableColumn("set", rows["set"][first])]
    if contents.tracked:
        table += [
            TableColumn("first", rows["time"][first], clock.label),
            TableColumn(
                "life", abs(rows["time"][last] - rows["time"][first]), clock.format_duration
            ),
        ]
    found = last if contents.backward else first
    table += _place_and_size(contents, {name: values[found] for name, values in rows.items()})
    table += _core(
        contents, over_life(contents, rows["core_radius"], "last" if contents.backward else "first")
    )
    if any((sense := senses(contents)).values):
        table.append(sense)
    figures = {name: per_set(contents, name) for name in _SHARES}
    if contents.forced:
        figures |= {name: over_life(contents, rows[name], "min") for name in _CRITERIA[1:]}
    table += [_judged(contents, name, values) for name, values in figures.items()]
    if contents.doubted:
        words = [";".join(contents.doubts.get(number, ())) for number in contents.lives]
        table.append(TableColumn("doubts", np.array(words, str)))
    return table


def row_columns(contents: Contents, rows: np.ndarray) -> list[TableColumn]:
    """The main figures of some rows."""
    figures = {name: values[rows] for name, values in contents.rows.items()}
    table = _place_and_size(contents, figures)[-1:]
    table += [_judged(contents, name, figures[name]) for name in _SHARES]
    return table + _core(contents, figures["core_radius"])


def miss_columns(contents: Contents) -> list[TableColumn]:
    """The table of the candidates that failed a criterion."""
    misses = contents.misses
    table = [TableColumn("miss", np.array(list(map(miss_name, range(len(misses["time"])))), str))]
    if contents.tracked:
        table.append(TableColumn("time", misses["time"], contents.clock.label))
    table += _place_and_size(contents, misses)
    table += [_judged(contents, name, misses[name]) for name in _CRITERIA]
    return [*table, TableColumn("missed", misses["reason"].astype(str))]


def _place_and_size(contents: Contents, figures: dict[str, np.ndarray]) -> list[TableColumn]:
    if contents.geographic:
        figures = figures | {"lon": signed_longitude(figures["lon"])}
    decimals = max(2, int(np.ceil(-np.log10(contents.axes[-1].step))))
    spell = f"{{:.{decimals}f}}".format if contents.geographic else _figure
    place = [TableColumn(axis.name, figures[axis.name], spell) for axis in contents.axes]
    return [*place, TableColumn("radius", figures["radius"], _figure, contents.units("radius"))]


def _core(contents: Contents, radii: np.ndarray) -> list[TableColumn]:
    column = TableColumn("core", radii, _figure, contents.units("radius"), unknown="none")
    return [column] * contents.cores_sought


def _judged(contents: Contents, name: str, values: np.ndarray) -> TableColumn:
    least = contents.settings.get(f"min_{name}")
    return TableColumn(name, values, partial(beside, least, 2 if name == "contrast" else 3))


def _figure(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def legend(contents: Contents) -> str:
    """What the columns of the table of sets mean."""
    core = "\ncore: radius of the largest curve inside that stays round as it is carried."
    if contents.tracked:
        when = "last seen" if contents.backward else "first found"
        return (
            f"Position and radius when {when}; shares are means over the set's life.\n"
            "coherence: mass kept from one step to the next; retained: fresh test points kept\n"
            "over a window; control: the same for blobs of that size placed at random."
        ) + core * contents.cores_sought
    found, final = ("end", "start") if contents.backward else ("start", "end")
    return (
        f"Position and radius at the {found}; shares at the {final}. "
        "coherence: mass still inside;\n"
        "retained: fresh test points still inside; control: the same for random blobs."
    ) + core * contents.cores_sought
