"""What the columns of a table of tracks are usually called, and the option that names them."""

import re
from collections.abc import Iterable
from dataclasses import replace

from cohsets._errors import CohsetsError
from cohsets._io.read.request import Request

_THINGS = "trajectory|traj|track|drifter|buoy|float|particle|platform|tag|tracer|parcel|balloon"
_IDENTIFIERS = (
    r"(trajectory|traj|track)(id|no|nr|num|number|name|index)?",
    rf"({_THINGS}|device|unit)(id|no|nr|num|number|name|code|index)|id({_THINGS})",
    r"id|pid|ident|identifier",
    _THINGS,
    r"wmo(id|no|number)?|imei|ptt|argosid|serial(no|number)?|deployment(id)?|name|label",
)
VELOCITY_ROLES = ("u", "v", "w", "flag")
_ROLES = ("id", "time", "lon", "lat", "x", "y", "z", *VELOCITY_ROLES)
VERTICAL = ("z", "depth", "p", "pres", "pressure", "lev", "level", "height", "altitude", "alt")
UNCERTAINTY = re.compile(
    r"(?<![a-z])(err(or)?s?|std(ev)?|sd|sigma|var(iance)?|rms|unc(ertainty)?|accuracy|precision"
    r"|qc|flags?|bnds|bounds)(?![a-z])|(lon|lat|tude)(err|std)|(err|std)(lon|lat)|±",
    re.IGNORECASE,
)
"""Marks a name as that of an error bar or a flag, not of the quantity."""
AFLOAT = re.compile(r"drifter|buoy|argo\b|float(?!\d)|sea_water|sea_ice", re.IGNORECASE)
"""Marks a name as that of something that the sea carries."""


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.lower())


def identifiers(names: Iterable[str]) -> list[str]:
    """Those of `names` that may tell tracks apart, likeliest first."""
    names = list(names)
    matches = (n for form in _IDENTIFIERS for n in names if re.fullmatch(form, squeezed(n)))
    return list(dict.fromkeys(matches))


def with_time_column(request: Request) -> Request:
    """`--time NAME` says of a table what `--columns time=NAME` does."""
    if request.time is None:
        return request
    columns = ",".join(filter(None, (f"time={request.time}", request.columns)))
    return replace(request, columns=columns, time=None)


def parse_columns(text: str | None) -> dict[str, str]:
    """From "id=buoy,time=date+hour" to a mapping."""
    chosen = {}
    for pair in text.split(",") if text else ():
        role, _, name = (part.strip() for part in pair.partition("="))
        if role.lower() not in _ROLES or not name:
            raise CohsetsError(
                f"--columns does not understand {pair[:40]!r}. Write it like "
                f"id=buoy,time=date,lon=east,lat=north; the roles are {', '.join(_ROLES)}."
            )
        chosen[role.lower()] = name
    return chosen
