"""Choose one index of each dimension that is neither horizontal nor time."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.fields.media import medium_of
from cohsets._io.read.files.store import Variable
from cohsets._io.read.request import Log, listing

_VERTICAL = re.compile(
    r"z|k|z_?[a-z]|lv_\w+|s_rho|st_ocean|bottom_top|\w*(depth|lev|layer|height|alt|pres|isobaric|sigma"
    r"|theta|isentrop|hybrid)\w*"
)
_MEMBER = re.compile(r"(number|member|ens|realization|expver)\w*")
_TILE = re.compile(r"n?(tile|face|panel)s?|nf")
HECTOPASCALS = {"pa": 0.01, "kpa": 10.0} | dict.fromkeys(
    ("hpa", "mb", "mbar", "millibar", "millibars"), 1.0
)
_BOUNDARY_LAYER = 850
"""The pressure at its top, in hPa."""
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
    if axis is not None and axis.dims == (name,):
        described = axis.text("standard_name", "long_name")
        declared |= axis.text("units") in (*HECTOPASCALS, "dbar")
        declared |= bool(re.search(r"\b(depth|level|altitude|height)\b", described))
    return declared or bool(_VERTICAL.fullmatch(name.lower()))


def is_surface(level: str | None) -> bool:
    return (level or "").strip().lower() in ("surface", "sfc")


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
        if wanted is not None and not vertical and not is_surface(wanted):
            vertical = [dim]
        elif _TILE.fullmatch(dim.lower()):
            raise CohsetsError(
                f"{item.label} is in {item.sizes[dim]} tiles (along {dim}), and a tiled grid is "
                "not read as such. Put it on one grid first, or select one tile in xarray."
            )
        elif _MEMBER.fullmatch(dim.lower()):
            log.note(f"Took the first of {item.sizes[dim]} along {dim}; select others in xarray.")
        elif timeless:
            log.note(
                f"Took the first of {item.sizes[dim]} along {dim}. If that is time, give --time "
                f"{dim}; otherwise select others in xarray."
            )
        else:
            remedy = "" if vertical else "If they are levels, choose one with --level. "
            raise CohsetsError(
                f"{item.label} has {item.sizes[dim]} entries along {dim}, which is not known as "
                f"space or time. {remedy}If they are its times, give --time {dim}. Otherwise "
                "select one in xarray first."
            )
    if not vertical:
        return _single_level(item, variables, wanted, select, log)
    (dim,) = vertical
    axis = variables.get(dim)
    if axis is not None and (axis.sizes != {dim: item.sizes[dim]} or not axis.numeric):
        axis = None
    values = np.arange(float(item.sizes[dim])) if axis is None else axis.numbers()
    units = "(counted from 0)" if axis is None else axis.units
    if not np.isfinite(values).all():
        raise CohsetsError(f"The levels {dim} of {item.label} have missing values. Mend the file.")
    if is_surface(wanted):
        index = _surface(dim, axis, values, item, medium_of(item, variables))
    else:
        index = (
            _default(dim, axis, values) if wanted is None else _match(wanted, values, units, item)
        )
    text = f"{dim} = {values[index]:g} {units}".strip()
    if is_surface(wanted):
        _note_surface(text, values[index], units, item, log)
    if wanted is None and len(values) > 1 and not any("--level" in note for note in log.notes):
        choices = listing(f"{value:g}" for value in values)
        log.note(f"Took {text}; choose with --level from {choices}.")
    value = values[index] * HECTOPASCALS.get(units.lower(), 1.0)
    return Level(select | {dim: index}, index, len(values), float(value), text)


def _single_level(
    item: Variable,
    variables: Mapping[str, Variable],
    wanted: str | None,
    select: dict[str, int],
    log: Log,
) -> Level:
    named = (variables[n] for n in item.attribute("coordinates").split() if n in variables)
    for axis in named:
        if not axis.dims and axis.numeric and is_vertical(axis.name, axis):
            value = float(axis.numbers())
            text = f"{axis.name} = {value:g} {axis.units}".strip()
            if is_surface(wanted):
                _note_surface(text, value, axis.units, item, log)
            elif wanted is not None:
                _match(wanted, np.array([value]), axis.units, item)
            return Level(select, value=value * HECTOPASCALS.get(axis.text("units"), 1), text=text)
    if wanted is not None and not is_surface(wanted):
        raise CohsetsError(f"{item.label} has no levels. Leave out --level.")
    return Level(select)


def _default(dim: str, axis: Variable | None, values: np.ndarray) -> int:
    """The sea surface, the ground, or the middle of the troposphere."""
    if axis is None:
        return len(values) - 1 if dim == "s_rho" else 0  # ROMS counts from the bottom.
    if scale := HECTOPASCALS.get(axis.units.lower()):
        return int(np.argmin(np.abs(values * scale - 500)))
    return int(np.argmin(np.abs(values)))


def _surface(
    dim: str, axis: Variable | None, values: np.ndarray, item: Variable, medium: str
) -> int:
    """The top of the sea, or the bottom of the air."""
    if medium != "air" and (axis is None or axis.text("units") not in HECTOPASCALS):
        return _default(dim, axis, values)
    if axis is None:
        if dim != "bottom_top":
            raise CohsetsError(
                f"Nothing says which end of {dim} in {item.label} is the surface. Give --level a "
                f"number from 0 to {len(values) - 1}."
            )
        return 0
    # Pressure, sigma and the numbers of hybrid levels all grow toward the ground.
    described = f"{dim.lower()} {axis.text('standard_name', 'long_name')}"
    down = axis.text("units") in HECTOPASCALS or re.search("sigma|hybrid|model.level", described)
    sense = axis.text("positive") or ("down" if down else "up")
    return int(np.argmax(values) if sense == "down" else np.argmin(values))


def _note_surface(text: str, value: float, units: str, item: Variable, log: Log) -> None:
    if value * HECTOPASCALS.get(units.lower(), np.nan) < _BOUNDARY_LAYER:
        raise CohsetsError(
            f"{item.label} has no level near the surface: its lowest is {text}. Give --level "
            f"{value:g}, or use the winds at 10 m."
        )
    log.note(f"Took {text}, the level nearest the surface.")


def _match(wanted: str, values: np.ndarray, units: str, item: Variable) -> int:
    """The level that agrees with `wanted` to the digits given, so that 5 finds 4.975."""
    match = _LEVEL.fullmatch(wanted.lower().strip()[:40])
    if match and re.search(r"\d", match[1]):
        scale = 1.0
        if match[3] in HECTOPASCALS and units.lower() in HECTOPASCALS:
            scale = HECTOPASCALS[match[3]] / HECTOPASCALS[units.lower()]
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
