"""How two velocity components relate: where each lies, and which way each points."""

import re

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.files.store import Variable
from cohsets._io.read.grids import mesh
from cohsets._io.read.grids.planes import Plane
from cohsets._io.read.request import Log, Request

_ALONG_GRID = re.compile(r"(?<![a-z])[xi](?![a-z])|grid|momentum")
_ALONG_EARTH = re.compile(r"east|zonal")


def is_staggered(first: Plane, second: Plane, labels: tuple[str, str]) -> bool:
    """Whether the components lie apart within the same cells; raise if on different grids."""
    if first.spherical == second.spherical and first.units == second.units:
        shapes = [p.x.shape if p.curved else (len(p.x), len(p.y)) for p in (first, second)]
        extra = np.abs(np.subtract(*shapes)).max()
        offset = _offset(first, second) if extra <= 1 else np.inf
        if offset < 0.8:
            return bool(extra or offset > 0.02)
    raise CohsetsError(
        f"{labels[0]} and {labels[1]} are on different grids ({extent(first)}; {extent(second)}). "
        "Give components from one product and region."
    )


def extent(plane: Plane) -> str:
    nx, ny = plane.x.shape if plane.curved else (len(plane.x), len(plane.y))
    x, y = (f"{np.nanmin(a):.6g} to {np.nanmax(a):.6g}" for a in (plane.x, plane.y))
    return f"{nx} x {ny} nodes, {x} by {y}"


def _offset(first: Plane, second: Plane) -> float:
    """The distance between nodes of equal index, in cells."""
    if first.curved:
        nx, ny = np.minimum(first.x.shape, second.x.shape)
        a, b = (mesh.mesh_points(p.x[:nx, :ny], p.y[:nx, :ny]) for p in (first, second))
        cell = mesh.length(a[1:, 1:] - a[:-1, :-1])
        with np.errstate(invalid="ignore", divide="ignore"):
            shares = mesh.length(a - b)[1:, 1:] / cell
        shares = shares[np.isfinite(shares)]
        return float(np.quantile(shares, 0.9)) if shares.size else 0.0
    offsets = []
    for k, (a, b) in enumerate(((first.x, second.x), (first.y, second.y))):
        count = min(len(a), len(b))
        apart, steps = a[:count] - b[:count], np.diff(a[:count])
        if first.spherical and k == 0:
            apart, steps = ((d + 180) % 360 - 180 for d in (apart, steps))
        with np.errstate(invalid="ignore", divide="ignore"):
            offsets.append(np.median(np.abs(apart[1:] / steps)) if np.any(apart) else 0.0)
    return float(np.nan_to_num(max(offsets)))


def vector_senses(
    u: Variable, plane: Plane, staggered: bool, request: Request, log: Log
) -> tuple[int, int] | None:
    """Signs of the components along the mesh's indices, or None if they are east and north."""
    if not _follows_grid(u, staggered, request, log):
        log.facts["vectors"] = "eastward and northward as stored"
        return None
    log.facts["vectors"] = "along the grid, rotated to east and north"
    if plane.senses is not None:
        return plane.senses
    if mesh.is_right_handed(mesh.mesh_points(plane.x, plane.y)):
        return 1, 1
    log.note(f"Took the rows along {plane.dims[1]} to be stored in reverse, so v points back.")
    return 1, -1


def _follows_grid(u: Variable, staggered: bool, request: Request, log: Log) -> bool:
    if request.vectors in ("grid", "earth"):
        return request.vectors == "grid"
    # GRIB calls every u eastward, and ecCodes names this flag's bit only for some projections.
    for key, bit in (("grib_resolutionandcomponentflags", 8), ("grib_uvrelativetogrid", 1)):
        if u.text(key).isdigit():
            return bool(int(u.text(key)) & bit)
    if "grib_gridtype" in u.attrs:
        raise CohsetsError(
            f"{u.label} does not say whether it points east or along the grid. Read the GRIB "
            "file itself, or give --vectors earth or --vectors grid."
        )
    standard = u.text("standard_name")
    if staggered:  # Only components along the grid are kept on cell faces, whatever their label.
        if _ALONG_EARTH.search(standard):
            log.note(
                f"{u.name} is called eastward but is staggered, so it is taken along the grid; "
                "if it is truly eastward, give --vectors earth."
            )
        return True
    if _ALONG_EARTH.search(standard) or _ALONG_GRID.search(standard):
        return not _ALONG_EARTH.search(standard)
    earth = bool(_ALONG_EARTH.search(f"{u.name.lower()} {u.text('long_name')}"))
    if earth or not _ALONG_GRID.search(u.text("long_name")):
        taken, other = ("eastward", "grid") if earth else ("along the grid", "earth")
        log.note(
            f"{u.name} has no standard name that says which way it points, and is taken to be "
            f"{taken}; otherwise give --vectors {other}."
        )
    return not earth
