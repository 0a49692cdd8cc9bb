"""Units of length and speed in the spellings that files use."""

import functools
import math
import re
from typing import Any

from cohsets._errors import CohsetsError
from cohsets._times import SECONDS_IN

Dimension = tuple[int, int]
"""Powers of length and time."""
LENGTH, SPEED, GEOPOTENTIAL = (1, 0), (1, -1), (2, -2)

_PREFIXES = {"": ("", 1.0), "c": ("centi", 1e-2), "m": ("milli", 1e-3), "k": ("kilo", 1e3)}
_METRES = {
    name: size
    for short, (long, size) in _PREFIXES.items()
    for name in (short + "m", *(long + stem for stem in ("meter", "meters", "metre", "metres")))
}
_COMMON: dict[str, tuple[float, Dimension]] = {
    **{name: (size, (0, 1)) for name, size in SECONDS_IN.items()},
    **{name: (size, LENGTH) for name, size in _METRES.items()},
    **dict.fromkeys(("kt", "kts", "kn", "knot", "knots"), (1852 / 3600, SPEED)),
    **dict.fromkeys(("kph", "kmh"), (1 / 3.6, SPEED)),
    "mps": (1.0, SPEED),
    "gpm": (1.0, LENGTH),
}
_NO_UNITS = {"", "1", "-", "none", "n/a", "unknown", "unitless", "dimensionless", "nondimensional"}
_PLAIN = str.maketrans("⁻−¹²·⋅_", "--12   ", "{}()[]")
_TERM = re.compile(r"\s*([/*.]?)\s*([a-zµμ]+)\s*(?:(?:\^|\*\*)?\s*([+-]?\d)(?!\d))?")
_PER_COUNT = re.compile(r"/\s*(\d+(?:\.\d+)?)\s*(?=[a-z]+$)")
_FACTOR = re.compile(r"\d+(?:\.\d+)?(?:e[+-]?\d\d?)?(?=[\s*]*[a-z])")


def has_units(text: str) -> bool:
    return text.strip().lower().replace("non-", "non") not in _NO_UNITS


def in_si(text: str, dimension: Dimension) -> float | None:
    """The size of the unit in metres and seconds, or None if it is not of that dimension.

    Pint is asked only for single words: it computes whatever powers an expression holds.
    """
    if len(text) > 80:
        return None
    text = re.sub(r"\bper\b", "/", text.translate(_PLAIN).lower()).strip()
    # "ms-1" is strictly per millisecond, but is never meant so.
    text = re.sub(r"\b([ckm]?m)(s|h)(?=\s*(\^|\*\*)?-1)", r"\1 \2", text)
    text = re.sub(r"\bnautical miles?\b", "nmi", text)
    factor = _FACTOR.match(text)
    size, position = (float(factor[0]), factor.end()) if factor else (1.0, 0)
    if count := _PER_COUNT.search(text):  # as in km/48h
        size, text = size / (float(count[1]) or math.inf), _PER_COUNT.sub("/", text)
    length = time = 0
    while position < len(text):
        term = _TERM.match(text, position)
        unit = term and (_COMMON.get(term[2]) or _from_pint(term[2]))
        if not term or not unit:
            return None
        power = int(term[3] or 1) * (-1 if term[1] == "/" else 1)
        size *= unit[0] ** power
        length, time = length + unit[1][0] * power, time + unit[1][1] * power
        position = term.end()
    return size if (length, time) == dimension and 0 < size < math.inf else None


def length_unit(text: str, owner: str) -> tuple[str, float | None]:
    """The short name of an axis's unit and its size in metres; ("1", None) if there is none."""
    if not has_units(text):
        return "1", None
    size = in_si(text, LENGTH)
    if size is None:
        raise CohsetsError(
            f"The unit {text[:40]!r} of {owner} is not a length. Give --coordinates a length "
            "such as km, or lonlat for degrees, or 1 for a model's own unit."
        )
    return next((name for name, known in _METRES.items() if known == size), text), size


@functools.lru_cache(maxsize=64)
def _from_pint(word: str) -> tuple[float, Dimension] | None:
    if word.startswith("deg"):
        return None
    try:
        quantity = _registry().Quantity(1.0, word).to_base_units()
    except Exception:  # Pint's errors for an unknown word share no base class.
        return None
    powers = dict(quantity.dimensionality)
    dimension = powers.pop("[length]", 0), powers.pop("[time]", 0)
    sane = dimension != (0, 0) and 1e-20 < quantity.magnitude < 1e20
    return (float(quantity.magnitude), dimension) if sane and not powers else None


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
