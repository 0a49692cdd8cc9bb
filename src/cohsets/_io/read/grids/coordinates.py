"""Recognise longitude, latitude and Cartesian coordinates by their attributes and names."""

import re

from cohsets._io.read.files.store import Variable

_PLACE = r"(_?(rho|psi|[uvtcfm]|\d+))?"
_NAMES = {
    "lon": rf"(nav_|geo|x|[ut])?(lon|long|longitude)s?{_PLACE}|glam[tuv]",
    "lat": rf"(nav_|geo|x|[ut])?(lat|latitude)s?{_PLACE}|gphi[tuv]",
    "x": rf"x{_PLACE}|x[ghq]|xp1|x_?(coord|pos|dim)\w*|easting|rlon",
    "y": rf"y{_PLACE}|y[ghq]|yp1|y_?(coord|pos|dim)\w*|northing|rlat",
}
_STANDARD = {
    "longitude": "lon",
    "latitude": "lat",
    "projection_x_coordinate": "x",
    "projection_y_coordinate": "y",
    "grid_longitude": "x",
    "grid_latitude": "y",
}
_DEGREES = re.compile(r"deg(?:rees?)?[_ ]?(e|east|w|west|n|north|(?<=[_ ])s|south)")
_ERROR = re.compile(r"(?<![a-z])(err|error|std|stdev|uncertainty|accuracy)(?![a-z])")
_DIMENSIONS = (
    re.compile(r"n?[xi]|xi?_\w+|x[a-z]|[nr]?lon\w*|west_east\w*|col\w*|i_g"),
    re.compile(r"n?[yj]|(y|eta)_\w+|eta|y[a-z]|[nr]?lat\w*|south_north\w*|row\w*|j_g"),
)


def role(item: Variable) -> str | None:
    """One of "lon", "lat", "x" and "y", or None for any other variable."""
    if not item.numeric or not item.dims or _ERROR.search(item.name.lower()):
        return None
    name, units = item.name.lower(), item.units.lower()
    found = _STANDARD.get(item.text("standard_name"))
    if not found and (degrees := _DEGREES.fullmatch(units)):
        found = "lon" if degrees[1][0] in "ew" else "lat"
    found = found or next((k for k, form in _NAMES.items() if re.fullmatch(form, name)), None)
    if not found and item.text("axis", "cartesian_axis")[:1] in ("x", "y"):
        found = item.text("axis", "cartesian_axis")[0]
    # Parcels and others keep the names lon and lat on a flat mesh.
    if found in ("lon", "lat") and re.fullmatch(r"[ck]?m|(kilo)?met(er|re)s?", units):
        return "x" if found == "lon" else "y"
    return found


def direction(dim: str, axis: Variable | None) -> int | None:
    """0 if a dimension is the grid's x, 1 if it is its y, and None if nothing tells."""
    if axis is not None and len(axis.dims) == 1 and (found := role(axis)):
        return int(found in ("lat", "y"))
    return next((k for k, form in enumerate(_DIMENSIONS) if form.fullmatch(dim.lower())), None)


def face_side(dim: str, axis: Variable | None) -> int:
    """-1 if a dimension numbers the faces behind the cells' centres, as MITgcm does, 1 if those
    ahead, and 0 if it is not known to hold faces."""
    if shift := axis and axis.attribute("c_grid_axis_shift"):
        return -1 if shift.startswith("-") else 1
    if re.fullmatch(r"[ij]_g|[xy](g|p1)", dim.lower()):
        return -1
    return int(bool(re.search(r"_(u|v|stag)$|^[xy]q$", dim)))


def names_position(name: str) -> bool:
    """Whether this is a usual name of a longitude or a latitude."""
    return any(re.fullmatch(_NAMES[key], name.lower()) for key in ("lon", "lat"))
