"""A row on the life of each set: summary.csv."""

import functools
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cohsets._errors import CohsetsError
from cohsets._io.write.contents import Contents
from cohsets._io.write.tables import sets_table
from cohsets._science.courses import Courses
from cohsets._times import as_number

_DAY = 86400.0
_MEANS = ("area", "core_radius", "vorticity", "swirl_speed", "amplitude")
_SVERDRUPS_PER_KM3_A_DAY = 1e9 / _DAY / 1e6


def summary_table(contents: Contents, thickness: Any = None) -> pd.DataFrame:
    """`first` and `last` are the clock's numbers.

    On the Earth lengths are km, `age` is in days and `speed` in km a day.
    """
    courses, rows = Courses(contents), sets_table(contents)
    lives = rows.groupby("set")
    first, last = (np.flatnonzero(ends == rows.index) for ends in (courses.before, courses.after))
    in_days = contents.clock.dated or (contents.geographic and contents.clock.in_seconds)
    age = (courses.times[last] - courses.times[first]) / (_DAY if in_days else 1)
    distance = pd.Series(courses.steps).groupby(rows["set"]).sum().to_numpy()
    table = pd.DataFrame(
        {
            "set": courses.sets[first],
            "first": courses.times[first],
            "last": courses.times[last],
            "polarity": np.array(["", "anticyclonic", "cyclonic"])[senses(contents)],
            "radius": lives["radius"].mean().to_numpy(),
            "distance": distance,
            "speed": distance / np.where(age, age, np.nan),
            "age": age,
            "displacement": courses.distances(courses.centres[first], courses.centres[last]),
        }
    )
    for end, index in (("first", first), ("last", last)):
        for axis in contents.axes:
            table[f"{end}_{axis.name}"] = rows[axis.name].to_numpy()[index]
    for name in _MEANS:
        table[name] = lives[name].mean().to_numpy()
    table["coherence"] = lives["coherence"].min().to_numpy()
    if thickness is not None:
        depth = _thickness(thickness, contents)
        table["volume"] = table["area"] * depth
        flux = 2 * table["radius"] * depth * table["speed"]
        table["transport"] = flux * (_SVERDRUPS_PER_KM3_A_DAY if contents.geographic else 1)
    return table


def senses(contents: Contents) -> np.ndarray:
    """For each set, 1 if most of its reports are anticyclonic, -1 if cyclonic, and otherwise 0."""
    words, (_, owners) = contents.rows["polarity"], np.unique(contents.rows["set"], False, True)
    votes = (words == "anticyclonic").astype(float) - (words == "cyclonic")
    return np.sign(np.bincount(owners, votes)).astype(int)


def _thickness(value: Any, contents: Contents) -> float:
    """In the unit of the radius. A bare number is metres on the Earth."""
    from cohsets._io.read.units import LENGTH, in_si  # the readers are slow to import

    if len(contents.axes) != 2:
        raise CohsetsError("--thickness applies to sets in two dimensions. Leave it out.")
    if contents.geographic and not contents.clock.in_seconds:
        raise CohsetsError(
            "Transport needs times with a unit, and this result's have none. Find the sets again "
            "with --time-units, or leave out --thickness."
        )
    own = "km" if contents.geographic else contents.dataset["row_radius"].attrs.get("units", "1")
    length = as_number(value)
    if length is not None:
        length /= 1000 if contents.geographic else 1
    elif re.match(r"\s*\d", str(value)) and (unit := in_si(own, LENGTH)):
        length = (in_si(str(value), LENGTH) or 0) / unit
    if not (length and 0 < length < np.inf):
        example = "1000 (metres) or 1km" if contents.geographic else "0.5, in the unit of the axes"
        raise CohsetsError(
            f"--thickness must be a positive length, such as {example}; got {str(value)[:40]!r}."
        )
    return length


def write_summary(table: pd.DataFrame, contents: Contents, path: Path) -> None:
    ends = {
        end: table[end].map(functools.cache(contents.clock.format)) for end in ("first", "last")
    }
    table.assign(**ends).to_csv(path, index=False, float_format="%.9g", lineterminator="\n")
