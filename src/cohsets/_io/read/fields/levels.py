"""Choose one index of each dimension that is neither horizontal nor time."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.files.store import Variable
from cohsets._io.read.request import Log, listing

_VERTICAL = re.compile(
    r"z|k|z_?[a-z]|s_rho|st_ocean|bottom_top|\w*(depth|lev|layer|height|alt|pres|isobaric|sigma"
    r"|theta|isentrop|hybrid)\w*"
)
_MEMBER = re.compile(r"(number|member|ens|realization|expver)\w*")
_HECTOPASCALS = {"pa": 0.01, "kpa": 10.0} | dict.fromkeys(
    ("hpa", "mb", "mbar", "millibar", "millibars"), 1.0
)
_LEVEL = re.compile(r"([+-]?\d*(?:\.(\d*))?)\s*([a-z]*)")


@dataclass(frozen=True)
class Level:
    select: dict[str, int]
    """The index of every remaining dimension."""
    index: int = 0
    count: int = 1
    value: float | None = None
    text: str = ""

    def same_as(self, other: "Level") -> bool:
        if self.value is None or other.value is None:
            return True
        return bool(np.isclose(self.value, other.value, rtol=1e-4))


def is_vertical(name: str, axis: Variable | None) -> bool:
    declared = axis is not None and (axis.text("axis") == "z" or "positive" in axis.attrs)
    return declared or bool(_VERTICAL.fullmatch(name.lower()))


def choose_level(
    item: Variable,
    variables: Mapping[str, Variable],
    used: Collection[str],
    wanted: str | None,
    timeless: bool,
    log: Log,
) -> Level:
    """Select in the dimensions of `item` that are not `used`."""
    spare = [dim for dim in item.dims if dim not in used]
    select = dict.fromkeys(spare, 0)
    vertical = [dim for dim in spare if is_vertical(dim, variables.get(dim))][:1]
    for dim in spare:
        if dim in vertical or item.sizes[dim] == 1:
            continue
        if wanted is not None and not vertical:
            vertical = [dim]
        elif timeless or _MEMBER.fullmatch(dim.lower()):
            log.note(f"Took the first of {item.sizes[dim]} along {dim}; select others in xarray.")
        else:
            remedy = "Select one in xarray first" if vertical else "Choose one with --level"
            raise CohsetsError(
                f"{item.label} has {item.sizes[dim]} entries along {dim}, which is not known as "
                f"space or time. {remedy}."
            )
    if not vertical:
        return _single_level(item, variables, wanted, select)
    (dim,) = vertical
    axis = variables.get(dim)
    if axis is not None and (axis.sizes != {dim: item.sizes[dim]} or not axis.numeric):
        axis = None
    values = np.arange(float(item.sizes[dim])) if axis is None else axis.numbers()
    units = "(counted from 0)" if axis is None else axis.units
    if not np.isfinite(values).all():
        raise CohsetsError(f"The levels {dim} of {item.label} have missing values. Mend the file.")
    index = _default(dim, axis, values) if wanted is None else _match(wanted, values, units, item)
    text = f"{dim} = {values[index]:g} {units}".strip()
    if wanted is None and len(values) > 1 and not any("--level" in note for note in log.notes):
        choices = listing(f"{value:g}" for value in values)
        log.note(f"Took {text}; choose with --level from {choices}.")
    value = values[index] * _HECTOPASCALS.get(units.lower(), 1.0)
    return Level(select | {dim: index}, index, len(values), float(value), text)


def _single_level(
    item: Variable, variables: Mapping[str, Variable], wanted: str | None, select: dict[str, int]
) -> Level:
    named = (variables[n] for n in item.attribute("coordinates").split() if n in variables)
    for axis in named:
        if not axis.dims and axis.numeric and is_vertical(axis.name, axis):
            value = float(axis.numbers())
            if wanted is not None:
                _match(wanted, np.array([value]), axis.units, item)
            text = f"{axis.name} = {value:g} {axis.units}".strip()
            return Level(select, value=value * _HECTOPASCALS.get(axis.text("units"), 1), text=text)
    if wanted is not None:
        raise CohsetsError(f"{item.label} has no levels. Leave out --level.")
    return Level(select)


def _default(dim: str, axis: Variable | None, values: np.ndarray) -> int:
    """The sea surface, the ground, or the middle of the troposphere."""
    if axis is None:
        return len(values) - 1 if dim == "s_rho" else 0  # ROMS counts from the bottom.
    if scale := _HECTOPASCALS.get(axis.units.lower()):
        return int(np.argmin(np.abs(values * scale - 500)))
    return int(np.argmin(np.abs(values)))


def _match(wanted: str, values: np.ndarray, units: str, item: Variable) -> int:
    """The level that agrees with `wanted` to the digits given, so that 5 finds 4.975."""
    match = _LEVEL.fullmatch(wanted.lower().strip()[:40])
    if match and re.search(r"\d", match[1]):
        scale = 1.0
        if match[3] in _HECTOPASCALS and units.lower() in _HECTOPASCALS:
            scale = _HECTOPASCALS[match[3]] / _HECTOPASCALS[units.lower()]
        elif match[3] not in ("", units.lower(), "m" if units.lower().startswith("met") else ""):
            scale = np.nan
        distance = np.abs(values - float(match[1]) * scale)
        if distance.min() <= 0.5 * scale * 10.0 ** -len((match[2] or "").rstrip("0")):
            return int(np.argmin(distance))
    choices = listing((f"{value:g}" for value in values), 80)
    raise CohsetsError(
        f"{item.label} has no level {wanted[:40]}. Give --level one of: {choices} {units}".strip()
        + "."
    )
