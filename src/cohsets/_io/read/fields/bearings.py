"""Velocity that is given as a speed and a compass direction."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.fields.media import medium_of
from cohsets._io.read.files.store import Variable
from cohsets._io.read.request import Log, Request

_SPEED = re.compile(r"speed|spe?d|magnitude|^(ws|si|ff)(_?\d+m?)?$|^wind$")
_DIRECTION = re.compile(r"dir(ection)?(?![a-z])|heading|bearing|^(wd|dd)(_?\d+m?)?$")
_NOT_FLOW = re.compile(r"wave|swell|gust|max|err|std|uncert|flag|qc|sound|stress")
_FILLER = re.compile(rf"{_SPEED.pattern}|{_DIRECTION.pattern}|from|to(?![a-z])|velocity|of|[\W_]")
_OF_NORTH = re.compile(r"(from|to) (the )?(true |geographic |grid )?north")
_SENSES = {"from": r"(?<![a-z])from(?![a-z])|meteorolog", "to": r"(?<![a-z])to(wards?)?(?![a-z])"}


def is_direction(item: Variable) -> bool:
    if re.fullmatch(r"(deg(rees?)?|rad(ians?)?)([ _]?(t|true))?", item.units.lower()):
        return True
    names = (item.name.lower(), item.text("standard_name"))
    return any(map(_DIRECTION.search, names)) and not re.search(r"/|-1", item.units)


def bearing_pairs(fields: Mapping[str, Variable]) -> Iterator[tuple[tuple[int, ...], str, str]]:
    """Each speed and direction of one thing, after a rank that is least for the likeliest."""
    words = {n: (n.lower(), item.text("standard_name")) for n, item in fields.items()}
    words = {n: texts for n, texts in words.items() if not any(map(_NOT_FLOW.search, texts))}
    directions = [n for n in words if any(map(_DIRECTION.search, words[n]))]
    speeds = [n for n in words if n not in directions and any(map(_SPEED.search, words[n]))]
    for speed in speeds:
        for direction in filter(lambda name: is_direction(fields[name]), directions):
            media = {medium_of(fields[name], fields) for name in (speed, direction)} - {""}
            if fields[speed].dims == fields[direction].dims and len(media) < 2:
                subjects = [
                    [_FILLER.sub("", text) for text in words[n]] for n in (speed, direction)
                ]
                unlike = [first != second for first, second in zip(*subjects, strict=True)]
                yield (sum(unlike), media != {"sea"}), speed, direction


def direction_sense(direction: Variable, medium: str, request: Request, log: Log) -> int:
    """1 if the direction is that toward which the fluid moves, and -1 if it is whence it comes."""
    sense = request.vectors if request.vectors in _SENSES else _declared(direction)
    if sense is None and not medium:
        raise CohsetsError(
            f"{direction.label} does not say whether it is where the flow comes from or where it "
            "goes to. Give --vectors from or --vectors to."
        )
    if sense is None:
        sense, other = ("from", "to") if medium == "air" else ("to", "from")
        log.note(
            f"Took {direction.name} as the direction {sense} which the flow moves, as is usual "
            f"for {'winds' if medium == 'air' else 'currents'}; otherwise give --vectors {other}."
        )
    log.facts["direction"] = f"{sense} which the flow moves, clockwise from north"
    return 1 if sense == "to" else -1


def direction_unit(units: str) -> float:
    """In radians."""
    return 1.0 if units.lower().startswith("rad") else np.pi / 180


def components(speed: np.ndarray, direction: np.ndarray, sense: int) -> list[np.ndarray]:
    """Eastward and northward. A calm has no direction, and needs none."""
    direction = np.where(np.abs(direction) <= 2.001 * np.pi, direction, np.nan)
    direction = np.where(speed == 0, 0, direction)
    speed = sense * np.where(speed >= 0, speed, np.nan)
    return [speed * np.sin(direction), speed * np.cos(direction)]


def _declared(direction: Variable) -> str | None:
    if direction.text("standard_name").startswith("direction_of_sea_"):  # CF's older names
        return "to"
    keys = ("standard_name", "long_name", "description", "comment", "convention")
    for text in (direction.text(keys[0]), direction.name.lower(), *map(direction.text, keys[1:])):
        text = _OF_NORTH.sub("", re.sub(r"\d+ to \d+|from \d+|relative to", "", text))
        found = [sense for sense, words in _SENSES.items() if re.search(words, text)]
        if len(found) == 1:
            return found[0]
    return None
