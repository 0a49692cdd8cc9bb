"""The arrays of a MATLAB file that are its positions and times."""

import re

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.column_names import parse_columns
from cohsets._io.read.matlab.workspace import Array
from cohsets._io.read.request import Log, Request, listing
from cohsets._io.read.times import Times, counted_times, from_numbers

_VECTOR = "_?(s|vec|grid|span|axis|coords?)?"
_FORMS = {
    "lon": rf"(lon|long|longitude){_VECTOR}",
    "lat": rf"(lat|latitude){_VECTOR}",
    "x": rf"x{_VECTOR}|xx",
    "y": rf"y{_VECTOR}|yy",
    "z": rf"(z|depth|level|lev){_VECTOR}|zz",
    "time": rf"(time|t|date|datenum|dnum|mtime|day){_VECTOR}|tt",
}
_DATENUMS = (675_000, 770_000)
"""MATLAB's serial days from about 1850 to 2100."""
_DATENUM_OF_1970 = 719_529


def find_coordinates(
    space: dict[str, Array], origin: str, request: Request
) -> tuple[dict[str, str], bool]:
    """The names of x, y and perhaps z and time, and whether x and y are degrees."""
    chosen = parse_columns(request.columns)
    if unknown := [name for name in chosen.values() if name not in space]:
        raise CohsetsError(
            f"{origin} has no array {unknown[0]!r}. Give --columns names from: "
            f"{listing(space, 30)}."
        )
    found = {}
    for role, form in _FORMS.items():
        names = [name for name in space if re.fullmatch(form, name.lower())]
        # Beside a vector t, a matrix T is temperature, and a scalar T a period.
        if names := sorted(names, key=lambda name: abs(_rank(space[name]) - 1.1)):
            found[role] = names[0]
    if _rank(space.get(found.get("time", ""), np.empty(0))) > 1 and found["time"] == "T":
        del found["time"]
    found |= chosen
    spherical = {"lon", "lat"} <= found.keys() and not {"x", "y"} & chosen.keys()
    if spherical:
        found |= {"x": found["lon"], "y": found["lat"]}
    if not {"x", "y"} <= found.keys():
        remedy = "Save the axes x and y with the velocity"
        if len(space) >= 4:
            remedy = "Name them, as in --columns x=NAME,y=NAME,time=NAME"
        raise CohsetsError(
            f"{origin} has no coordinates that can be recognised among {listing(space, 30)}. "
            f"{remedy}."
        )
    roles: dict[str, str] = {role: found[role] for role in ("x", "y", "z", "time") if role in found}
    return roles, spherical if request.lonlat is None else request.lonlat


def matlab_times(values: np.ndarray, origin: str, request: Request, log: Log) -> Times:
    units = (request.time_units or "").strip().lower()
    serial = np.all((values > _DATENUMS[0]) & (values < _DATENUMS[1]) | np.isnan(values))
    if units == "datenum" or (serial and not units):
        log.note("Took the times for MATLAB's serial dates; see --time-units.")
        days = values - _DATENUM_OF_1970
        return from_numbers(days, "days since 1970-01-01", "proleptic_gregorian", origin)
    return counted_times(values, request.time_units or "", "", origin)


def _rank(array: Array) -> int:
    return sum(size > 1 for size in array.shape)
