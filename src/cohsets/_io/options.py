"""Regions and sizes, as people type them or pass them from Python."""

import math
import re
from typing import Any

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._times import (
    LONGEST_TEXT,
    SECONDS_IN,
    as_number,
    date_fields,
    parse_duration,
    parse_time,
    quoted,
)

__all__ = ["SECONDS_IN", "as_number", "date_fields", "parse_duration", "parse_region", "parse_time"]


def parse_region(value: object, spherical: bool, ndim: int) -> tuple[float, ...]:
    """The low and high end of each axis in turn, from "W,E,S,N", a sequence, or pairs.

    On the sphere a west end greater than the east end crosses the seam, and is kept as given.
    """
    form = "W,E,S,N" if spherical else ",".join(f"{a}min,{a}max" for a in "xyz"[:ndim])
    example = "-4,6,-34,-28" if spherical else ",".join(["0,1"] * ndim)
    ends = [as_number(item) for item in _flatten(value)]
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


def _flatten(value: Any) -> list[object]:
    if isinstance(value, str):
        return list(re.split(r"\s*[,;/]\s*|\s+", value[: 5 * LONGEST_TEXT].strip("()[] \t\n")))
    try:
        return list(np.asarray(value, dtype=object).ravel())
    except ValueError:
        return []
