"""Sizes and regions, as people type them or pass them from Python."""

import math
import re
from typing import Any

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._geometry.domain import Domain
from cohsets._io.read.units import LENGTH, in_si
from cohsets._times import LONGEST_TEXT, as_number, quoted

_DECIMAL = r"(\d+(?:\.\d*)?|\.\d+)"
_SIZE = re.compile(rf"{_DECIMAL}(e[+-]?\d\d?)?(?:\s*/\s*{_DECIMAL}(?:th)?)?\s*(\D*)", re.IGNORECASE)
_ANGLE = re.compile(
    rf"([NSEW]?)([-+−]?){_DECIMAL}(?:(?:°|º|deg|:)(?:{_DECIMAL}['′]?)?)?([NSEW]?)", re.IGNORECASE
)
_DEGREES_IN = {
    **dict.fromkeys(("°", "º", "deg", "degs", "degree", "degrees"), 1.0),
    **dict.fromkeys(("'", "′", "arcmin"), 1 / 60),
}


def parse_box_size(value: Any, domain: Domain, length_units: str) -> Any:
    """A size, or one for each axis, in the data's coordinates, from "10km", "1/12" or "0.1deg".

    On the Earth a length becomes the degrees of latitude that span it.
    """
    if isinstance(value, str):
        sizes = [_size(part, domain, length_units) for part in re.split("[,x×]", value)]
        return sizes if sizes[1:] else sizes[0]
    if isinstance(value, list | tuple):
        return [_size(v, domain, length_units) if isinstance(v, str) else v for v in value]
    return value


def _size(text: str, domain: Domain, length_units: str) -> float:
    if (number := as_number(text)) is not None:
        return number
    match = _SIZE.fullmatch(text.strip()[:LONGEST_TEXT])
    if match and (divisor := float(match[3] or 1)):
        size, unit = float(match[1] + (match[2] or "")) / divisor, match[4].lower()
        if not unit or (unit in _DEGREES_IN and domain.spherical):
            return size * _DEGREES_IN.get(unit, 1)
        own = 1e3 * domain.meridian_km(1) if domain.spherical else in_si(length_units, LENGTH)
        if own and (metres := in_si(unit, LENGTH)):
            return float(size * metres / own)
    if domain.spherical:
        remedy = "Write degrees, such as 0.1, 1/12 or 0.1deg, or a length, such as 10km."
    elif length_units == "1":
        remedy = "The data's axes have no unit: write a plain number, or give --coordinates one."
    else:
        remedy = f"The data's axes are in {length_units}: write a number, or a length such as 10km."
    raise CohsetsError(f"--box-size {quoted(text)} is not understood. {remedy}")


def parse_region(value: object, spherical: bool, ndim: int) -> tuple[float, ...]:
    """The low and high end of each axis in turn, from "W,E,S,N", a sequence, or pairs.

    On the sphere a west end greater than the east end crosses the seam, and is kept as given.
    Ends may name their hemispheres, as in "4W,6E,34S,28S"; if all do, their order is free.
    """
    form = "W,E,S,N" if spherical else ",".join(f"{a}min,{a}max" for a in "xyz"[:ndim])
    example = "-4,6,-34,-28 or 4W,6E,34S,28S" if spherical else ",".join(["0,1"] * ndim)
    items = _flatten(value)
    ends = _degrees(items) if spherical else [as_number(item) for item in items]
    bounds = tuple(end for end in ends if end is not None and math.isfinite(end))
    if len(ends) != 2 * ndim or len(bounds) != len(ends):
        raise CohsetsError(
            f"The region {quoted(value)} is not {2 * ndim} finite numbers. "
            f"Write it as {form}, such as --region {example}."
        )
    for axis, (low, high) in enumerate(zip(bounds[::2], bounds[1::2], strict=True)):
        if low == high or (low > high and not (spherical and axis == 0)):
            raise CohsetsError(
                f"The region {quoted(value)} is empty: it runs from {low:g} to {high:g}. "
                f"The order is {form}, such as --region {example}."
                + ("" if spherical else " To cross a periodic seam, go on beyond it: 0.9,1.3.")
            )
    if spherical and (max(map(abs, bounds[2:4])) > 90 or max(map(abs, bounds[:2])) > 720):
        raise CohsetsError(
            f"The region {quoted(value)} is not on the globe: latitude runs from -90 to 90, and "
            f"longitude from -180 to 180 or 0 to 360. The order is {form}."
        )
    return bounds


def _degrees(items: list[object]) -> list[float | None]:
    """West, east, south and north; None for what is not an angle, or is one of the other axis."""
    angles = [_angle(item) for item in items]
    longitudes, latitudes = ([a for a, on in angles if on == axis] for axis in (0, 1))
    if len(longitudes) == len(latitudes) == len(angles) / 2:
        return [*longitudes, *sorted(latitudes)]
    return [a if on in (None, k // 2) else None for k, (a, on) in enumerate(angles)]


def _angle(item: object) -> tuple[float, int | None]:
    """Degrees, or NaN, and the axis if a hemisphere tells it."""
    if (number := as_number(item)) is not None:
        return number, None
    match = _ANGLE.fullmatch(item) if isinstance(item, str) else None
    if match is None:
        return math.nan, None
    before, sign, degrees, minutes, after = match.groups("")
    side = (before + after).upper()
    if len(sign + side) > 1 or float(minutes or 0) >= 60:
        return math.nan, None
    size = float(degrees) + float(minutes or 0) / 60
    return -size if sign + side in ("-", "−", "S", "W") else size, int(
        side in "NS"
    ) if side else None


def _flatten(value: Any) -> list[object]:
    if isinstance(value, str):
        text = value[: 5 * LONGEST_TEXT].strip("()[] \t\n")
        text = re.sub(r"(?i)(?<=[\d°º'′])\s+(?=[NSEW]\b)", "", text)  # 4 W
        text = re.sub(r"(?<=[NSEW])\s*[-–]\s*(?=[\d.°º]+[NSEW])", ",", text)  # 4W-6E
        return list(re.split(r"\s*[,;/]\s*|\s+", text))
    try:
        return list(np.asarray(value, dtype=object).ravel())
    except ValueError:
        return []
