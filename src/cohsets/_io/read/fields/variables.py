"""Decide which variables are the velocity, or the height that gives it."""

import re
from collections.abc import Iterator, Mapping

from cohsets._errors import CohsetsError
from cohsets._io.read.fields.bearings import bearing_pairs
from cohsets._io.read.fields.levels import is_surface
from cohsets._io.read.fields.media import medium_of
from cohsets._io.read.files.store import Variable
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.units import SPEED, has_units, in_si

_USUAL_PAIRS = (
    "ugos/vgos uo/vo u/v u_eastward/v_northward water_u/water_v uoce/voce vozocrtx/vomecrty "
    "uvel/vvel ua/va uwnd/vwnd ugrd/vgrd ucur/vcur utotal/vtotal ssu/ssv uos/vos sozocrtx/somecrty "
    "ux/uy vx/vy u_x/u_y v_x/v_y velx/vely vel_x/vel_y velocity_x/velocity_y ewct/nsct ug/vg "
    "u10/v10 u10m/v10m uas/vas uwind/vwind ubar/vbar ugosa/vgosa uice/vice siu/siv"
)
_USUAL = dict(pair.split("/") for pair in _USUAL_PAIRS.split())
_USUAL_HEIGHTS = ["adt", "zos", "ssh", "zeta", "sossheig", "surf_el", "sla", "ssha"]
_SWAPS = (
    ("eastward", "northward"),
    ("east", "north"),
    ("zonal", "meridional"),
    (r"(?<![a-z])x(?![a-z])|^x(?=vel)", "y"),
    (r"(?<![a-z])u|u(?![a-z])", "v"),
)
_NOT_FLOW = re.compile(
    r"(?<![a-z])(err|error|std|stdev|sd|var|variance|covariance|uncertainty|accuracy|flag|qc|mask"
    r"|stress|flux|transport|tendency|shear|bnds|bounds)(?![a-z])"
)
_SECONDARY = re.compile(
    r"barotropic|baroclinic|anomal|assuming_sea_level|ice(?![a-z])|stokes|tide|tidal|ekman|bolus"
    r"|due_to|gust|^[uv](bar|gosa|wind|10+m?|as)\b"
)
_PARTIAL = re.compile(r"baroclinic|stokes|tide|tidal|ekman|bolus|due_to")
_NEAR_GROUND = re.compile(r"u(_?10m?|as)")
_HEIGHT = re.compile(r"sea_surface_(height|elevation)(_above_\w+)?")


def choose_variables(
    variables: Mapping[str, Variable], request: Request, where: str, log: Log
) -> tuple[str, ...]:
    """The names of u and v, of a speed and a direction, or of the height alone."""
    fields = _fields(variables)
    names = _choice(fields, request, where, log)
    first = fields[names[0]]
    if is_anomaly(first):
        option = "--height" if len(names) == 1 else "--u, --v and --height"
        log.note(f"{names[0]} is an anomaly, so the mean current is left out; see {option}.")
    elif len(names) > 1 and (part := _PARTIAL.search(first.text("standard_name") or first.name)):
        log.note(f"{names[0]} is only a part of the flow ({part[0]}); see --u and --v.")
    return names


def surface_height(variables: Mapping[str, Variable], u: Variable) -> str | None:
    """The sea-surface height that goes with a velocity: an anomaly with an anomaly."""
    fields = _fields(variables)
    heights = [name for _, name in sorted(_heights(fields))]
    return min(heights, key=lambda name: is_anomaly(fields[name]) != is_anomaly(u), default=None)


def _fields(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    return {name: item for name, item in variables.items() if len(item.dims) > 1 and item.numeric}


def _choice(
    fields: Mapping[str, Variable], request: Request, where: str, log: Log
) -> tuple[str, ...]:
    if request.height is not None:
        request.forbid("u v", "--height derives the velocity")
        return (_named(request.height, "--height", fields, where),)
    if request.u is not None or request.v is not None:
        return _asked_pair(fields, request, where, log)
    pairs = sorted(_pairs(fields)) or sorted(bearing_pairs(fields))
    heights = [name for _, name in sorted(_heights(fields))]
    if pairs and is_surface(request.level) and medium_of(fields[pairs[0][1]], fields) != "sea":
        pairs.sort(key=lambda pair: not _NEAR_GROUND.fullmatch(pair[1].lower()))
    if pairs and heights and is_anomaly(fields[pairs[0][1]]) > is_anomaly(fields[heights[0]]):
        _, u, v = pairs[0]
        log.note(
            f"Derived velocity from the height {heights[0]}, because {u} and {v} are anomalies "
            f"that leave out the mean current; for those, give --u {u} --v {v}."
        )
        return (heights[0],)
    if pairs:
        names = [f"{u} and {v}" for _, u, v in pairs]
        if len(pairs) > 1 and pairs[0][0] == pairs[1][0]:
            raise CohsetsError(
                f"{where} holds several velocities: {listing(names)}. Choose one, such as "
                f"--u {pairs[0][1]} --v {pairs[0][2]}."
            )
        if len(pairs) > 1:
            log.note(f"Took {names[0]}, not {listing(names[1:], 4)}; choose with --u and --v.")
        return pairs[0][1:]
    if heights:
        first, *others = heights
        if others:
            log.note(f"Took the height {first}, not {listing(others)}; choose with --height.")
        log.note(f"Found no velocities, so derived them from the height {first}.")
        return (first,)
    raise CohsetsError(
        f"{where} holds no pair of velocity components, sea-surface height or tracks that can be "
        f"recognised. Its fields are: {listing(fields, 30)}. Name them with --u and --v, or with "
        "--height; if u and v are in separate files, give both."
    )


def is_anomaly(item: Variable) -> bool:
    described = item.text("standard_name", "long_name")
    by_name = re.fullmatch(r"sla|ssha|[uv]gosa|\w*_anom(aly)?", item.name.lower())
    return bool(by_name or re.search("anomal|assuming_sea_level", described))


def _named(name: str, flag: str, fields: Mapping[str, Variable], where: str) -> str:
    matches = [name] if name in fields else [n for n in fields if n.lower() == name.lower()]
    if len(matches) != 1:
        raise CohsetsError(
            f"{where} has no field named {name!r}. Give {flag} one of: {listing(fields, 30)}."
        )
    return matches[0]


def _asked_pair(
    fields: Mapping[str, Variable], request: Request, where: str, log: Log
) -> tuple[str, str]:
    u = request.u and _named(request.u, "--u", fields, where)
    v = request.v and _named(request.v, "--v", fields, where)
    if not (u and v):
        pairs = (*_pairs(fields), *bearing_pairs(fields))
        matches = [(a, b) for _, a, b in pairs if a == u or b == v]
        if len(matches) != 1:
            raise CohsetsError(f"Give both --u and --v, from: {listing(fields, 30)}.")
        u, v = matches[0]
        log.note(f"Paired {u} with {v}; choose with --u and --v.")
    if u == v:
        raise CohsetsError(f"--u and --v both name {u}. Give the two components.")
    return u, v


def _swapped(text: str) -> list[str]:
    """What the name of the second component would be, if `text` names the first."""
    swaps = (re.sub(old, new, text, count=1) for old, new in _SWAPS)
    return [swap for swap in swaps if swap != text]


def _pairs(fields: Mapping[str, Variable]) -> Iterator[tuple[tuple[int, ...], str, str]]:
    """Each likely pair, after a rank that is least for the most conventional."""
    for name, item in fields.items():
        lower, standard = name.lower(), item.text("standard_name")
        if _NOT_FLOW.search(f"{lower} {standard}"):
            continue
        partners = [_USUAL[lower]] if lower in _USUAL else _swapped(lower)
        by_name = [n for n in fields if n.lower() in partners]
        by_name.sort(key=lambda n: n.islower() != name.islower())
        declared = _swapped(standard) if re.search("velocity|wind|displacement", standard) else []
        by_standard = [n for n in fields if fields[n].text("standard_name") in declared]
        if by_standard:
            matches = [n for n in by_name if n in by_standard][:1] or by_standard
        elif by_name and (lower in _USUAL or _is_speed(item)):
            matches = by_name[:1]
        else:
            continue
        secondary = bool(_SECONDARY.search(f"{lower} {standard}")) + is_anomaly(item)
        order = list(_USUAL).index(lower) if lower in _USUAL else len(_USUAL)
        for match in matches:
            yield (secondary, not by_standard, order), name, match


def _is_speed(item: Variable) -> bool:
    if not has_units(item.units):
        return bool(re.search("vel|wind|cur", item.name.lower()))
    return bool(re.search(r"/|-1|per|k[nt]", item.units.lower()) and in_si(item.units, SPEED))


def _heights(fields: Mapping[str, Variable]) -> Iterator[tuple[tuple[int, ...], str]]:
    for name, item in fields.items():
        lower = name.lower()
        # In a model of a fluid, zeta is as likely to be vorticity.
        usual = lower in _USUAL_HEIGHTS and not re.search(r"/|-1", item.units)
        if usual or _HEIGHT.fullmatch(item.text("standard_name")):
            order = _USUAL_HEIGHTS.index(lower) if usual else len(_USUAL_HEIGHTS)
            yield (is_anomaly(item), order), name
