"""Give the columns of a table their roles, from their names."""

import re
from dataclasses import dataclass

from cohsets._io.read.column_names import UNCERTAINTY, VELOCITY_ROLES, identifiers, squeezed
from cohsets._io.read.text.zones import ZONE_NAME
from cohsets._times import SECONDS_IN

_DEGREES = r"(deg|degrees?|dd|decimal|wgs84|rad|radians?)*"
_FORMS = {
    "lon": rf"(gps|decimal)?(long?|lng|longitude?|länge|längengrad){_DEGREES}(e|east|w|west)?",
    "lat": rf"(gps|decimal)?(lat|latitude?|breite|breitengrad){_DEGREES}(n|north|s|south)?",
    "x": r"(pos|position)?x(pos|position|coord)?|easting",
    "y": r"(pos|position)?y(pos|position|coord)?|northing",
    "z": r"(pos|position)?z(pos|position|coord)?",
    "stamp": r"(utc|gps|iso|obs)?(datetime|dateandtime|timestamp|isotime)(utc|gmt|iso)?",
    "date": r"(utc|gps|obs)?(date|datum|fecha)(utc|gmt)?",
    "time": r"(utc|gps|obs)?(time|zeit|uhrzeit|heure|hora)(utc|gmt)?|utc",
    "t": r"t",  # Beside any other time, this is temperature.
    "year": r"year|yyyy|yr",
    "month": r"month|mon",
    "day": r"day",
    "hour": r"hours?|hr|hh",
    "minute": r"minutes?|min",
    "second": r"seconds?|sec|ss",
    "frame": r"frame|step|timestep|days",
}
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_BRACKETS = re.compile(r"([^(\[]*)(?:\([^)]*\) ?(?=\[))?[(\[]([^)\]]*)[)\]]\s*")
_LENGTHS = r"[kcmuµμ]?m|ft|feet|met(?:er|re)s?|px|pix|pixels?"
_SUFFIXED = re.compile(
    rf"([xyztuvw]|v[xyz]|time|easting|northing|depth)(?:[_ ]| ?/ ?)"
    rf"((?:{_LENGTHS})(?:/\w+|[_ ]?s-1|ps)?|{'|'.join(SECONDS_IN)})",
    re.IGNORECASE,
)
_ZONED = re.compile(rf"(.*(?:time|date|stamp|zeit))[,_ ]+({ZONE_NAME})", re.IGNORECASE)


@dataclass(frozen=True)
class TableHeader:
    names: list[str]
    stems: list[str]
    """The names without their units."""
    roles: dict[str, list[int]]
    """Columns for "x" and "y", and perhaps "time", "z", "id" and any other role that the user
    gave. Time may take several."""
    units: dict[int, str]
    spherical: bool
    titled: bool
    """False if the columns were given by number, and this line is already a row."""
    rivals: list[str]
    """Other columns that could have had one of the roles."""
    negated: frozenset[int] = frozenset()
    """Columns that the user named with a minus sign."""

    def named(self, form: str) -> list[int]:
        """The columns without a role whose names, without units or punctuation, fit `form`."""
        taken = {column for columns in self.roles.values() for column in columns}
        keys = enumerate(map(squeezed, self.stems))
        return [k for k, key in keys if k not in taken and re.fullmatch(form, key)]


def match_header(names: list[str], chosen: dict[str, str]) -> TableHeader | None:
    """The header that these cells make, if they name a position."""
    if len(names) < 3:
        return None
    stems, units = zip(*map(_stem_and_unit, names), strict=True)
    keys = ["" if UNCERTAINTY.search(u) else squeezed(s) for s, u in zip(stems, units, strict=True)]
    found = {
        role: columns
        for role, form in _FORMS.items()
        if (columns := [k for k, key in enumerate(keys) if re.fullmatch(form, key)])
    }
    if ids := identifiers(stems):
        found["id"] = [k for name in ids for k, stem in enumerate(stems) if stem == name]
    asked = {role: _columns(name, names, stems) for role, name in chosen.items() if name != "none"}
    if not all(asked.values()):
        return None
    spherical = bool({"lon", "lat"} & asked.keys()) or (
        not {"x", "y"} & asked.keys() and {"lon", "lat"} <= found.keys()
    )
    sources = {"x": "lon", "y": "lat"} if spherical else {"x": "x", "y": "y", "z": "z"}
    roles, rivals = {"time": asked.get("time") or _time_columns(found)}, []
    if not roles["time"]:
        del roles["time"]
        for role in found.keys() & {"x", "y"}:  # PIV programs add indices and pixels to lengths.
            found[role].sort(key=lambda k: not units[k].endswith("m"))
    roles |= {role: asked[role] for role in asked.keys() & {"z", *VELOCITY_ROLES}}
    for role, source in (sources | {"id": "id"}).items():
        if source in asked:
            roles[role] = asked[source]
        elif source in found and source not in chosen:
            roles[role] = found[source][:1]
            rivals += [names[k] for k in found[source][1:]]
    if not ("x" in roles and "y" in roles):
        return None
    titled = not re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", names[roles["x"][0]], re.IGNORECASE)
    stated = {k: unit for k, unit in enumerate(units) if unit and titled}
    labels = names if titled else [str(k + 1) for k in range(len(names))]
    minus = frozenset(asked[r][0] for r in asked if chosen[r][0] == "-" and chosen[r] not in names)
    short = list(stems) if titled else labels
    return TableHeader(labels, short, roles, stated, spherical, titled, rivals, minus)


def _stem_and_unit(name: str) -> tuple[str, str]:
    """Split "x [km]", "U m/s", "time_days" and "Date Time, GMT-05:00"."""
    match = _BRACKETS.fullmatch(name) or _SUFFIXED.fullmatch(name) or _ZONED.fullmatch(name)
    return (match[1].strip(), match[2].strip()) if match else (name, "")


def _columns(wanted: str, names: list[str], stems: tuple[str, ...]) -> list[int]:
    """The columns that "buoy", "3" or "date+hour" stands for; none unless all are there."""
    columns = []
    for part in [wanted] if wanted in names else map(str.strip, wanted.lstrip("-").split("+")):
        lower = part.lower()
        matches = [k for k, name in enumerate(names) if name == part]
        matches += [k for k, name in enumerate(names) if lower in (name.lower(), stems[k].lower())]
        if re.fullmatch("[0-9]{1,4}", part) and 0 < int(part) <= len(names):
            matches = [int(part) - 1]
        if not matches:
            return []
        columns.append(matches[0])
    return columns


def _time_columns(found: dict[str, list[int]]) -> list[int]:
    if "stamp" in found:
        return found["stamp"][:1]
    if "date" in found:
        return found["date"][:1] + (found.get("time") or found.get("hour", []))[:1]
    count = next((k for k, part in enumerate(_CALENDAR) if part not in found), len(_CALENDAR))
    if count > 3 or (count == 3 and "time" not in found):
        return [found[part][0] for part in _CALENDAR[:count]]
    if count == 3:
        return [found[part][0] for part in (*_CALENDAR[:3], "time")]
    return next(
        (found[k][:1] for k in ("time", "t", "frame", "day", "hour", "second") if k in found), []
    )
