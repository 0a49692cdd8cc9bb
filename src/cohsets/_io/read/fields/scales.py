"""Factors from stored velocity or height to the units of a `VelocityField`."""

from collections.abc import Sequence

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.read.fields.geostrophy import GRAVITY
from cohsets._io.read.fields.series import Catalogue
from cohsets._io.read.grids.planes import Plane
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.units import GEOPOTENTIAL, LENGTH, SPEED, has_units, in_si


def settle_units(
    catalogues: Sequence[Catalogue], plane: Plane, request: Request, log: Log
) -> tuple[dict[str, float], Clock, str]:
    """The factor for each stated unit, the clock, and the unit of length."""
    first = catalogues[0]
    height = len(catalogues) == 1 and first.layout.quantity == "height"
    catalogues = [each for each in catalogues if each.layout.quantity != "direction"]
    moved = all(part.spans is not None for each in catalogues for part in each.parts)
    owners = {
        part.units: f"{catalogue.layout.name} in {part.source.name}"
        for catalogue in catalogues[::-1]
        for part in catalogue.parts[::-1]
    }
    names = " and ".join(catalogue.layout.name for catalogue in catalogues)
    stated = {
        text: _size(request.units or text, height, moved, "--units" if request.units else owner)
        for text, owner in owners.items()
        if has_units(request.units or text)
    }
    spelled = listing(stated) if request.units is None else f"{request.units} (from --units)"
    log.facts["units"] = spelled + ", moved within each time's bounds" * moved
    clock, times = first.clock, first.slabs[0].times
    metres, length_units = plane.metres, plane.units
    # The unit in which dates happen to be stored says nothing about the velocity's.
    time_unit = times.unit if times and not clock.dated else 1.0

    if plane.spherical and not clock.in_seconds:
        if len(first.parts) > 1 or (times and times.values.size > 1):
            raise CohsetsError(
                f"The times of {first.parts[0].source.name} have no units, and on the Earth a "
                "velocity needs them. Give --time-units, such as 'days' or "
                "'hours since 2000-01-01'."
            )
        clock = Clock("seconds")
    if stated:
        default = next(iter(stated.values()))
        if len(stated) < len(owners):
            log.note(f"Where {names} have no units, took {next(iter(stated))}; see --units.")
        if not clock.in_seconds:
            clock = Clock("seconds")
            log.note("Times have no units, and are taken as seconds; set them with --time-units.")
        if not plane.spherical and metres is None:
            length_units, metres = "m", 1.0
            log.note("The axes are taken to be in metres; set their unit with --coordinates.")
    else:
        # Geophysical files leave out m/s; a laboratory or a model keeps to one set of units.
        large = metres is not None and clock.in_seconds and max(metres, time_unit) > 1
        if plane.spherical or large:
            default, taken = 1.0, "m" if height else "m/s"
        else:
            per = clock.format_duration(time_unit) if clock.in_seconds else "unit of time"
            default, taken = (metres or 1.0) / time_unit, f"one unit of the axes per {per}"
        log.facts["units"] = f"none stated; {taken} assumed"
        if request.units is None:
            log.note(f"No units are stated for {names}, so {taken} is assumed; see --units.")
    scales = {text: stated.get(text, default) / (metres or 1.0) for text in owners}
    return scales, clock, length_units


def _size(text: str, height: bool, moved: bool, owner: str) -> float:
    size = in_si(text, LENGTH if height or moved else SPEED)
    if size is None and not height and in_si(text, LENGTH):
        raise CohsetsError(
            f"The unit {text[:40]!r} of {owner} is a length, not a speed, and no time bounds say "
            f"how long a displacement took. Give that too, as in --units '{text[:40]}/48h'."
        )
    if size is None and height and (potential := in_si(text, GEOPOTENTIAL)):
        size = potential / GRAVITY
    if size is None:
        kind, examples = ("height", "m or cm") if height else ("speed", "cm/s, or 1 for none")
        raise CohsetsError(
            f"The unit {text[:40]!r} of {owner} is not a known {kind}. Give the true one with "
            f"--units, such as {examples}."
        )
    return size
