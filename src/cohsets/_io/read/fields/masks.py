"""Land, in files that mark it with a mask and leave numbers there."""

import re
from collections.abc import Mapping

import numpy as np

from cohsets._io.read.fields.levels import Level
from cohsets._io.read.fields.media import medium_of
from cohsets._io.read.files.store import Variable
from cohsets._io.read.grids.coordinates import face_side
from cohsets._io.read.request import Log

_ON_FACES = (
    ("mask_u", "umask", "maskw", "hfacw", "wet_u", "maskinw"),
    ("mask_v", "vmask", "masks", "hfacs", "wet_v", "maskins"),
)
_AT_CORNERS = ("kmu", "uvmask")
_AT_CENTRES = ("mask_rho", "tmask", "maskc", "hfacc", "wet", "kmt", "mbathy", "maskinc", "sftof")
_WET_LEVELS = ("kmu", "kmt", "mbathy")
"""These count the levels that are water."""


def find_water(
    item: Variable,
    dims: tuple[str, ...],
    face: int | None,
    level: Level,
    variables: Mapping[str, Variable],
    log: Log,
) -> np.ndarray | None:
    """True at water, shape (nx, ny). `face` is the direction in which `item` is staggered."""
    if medium_of(item, variables) == "air":
        return None
    shape = tuple(item.sizes[dim] for dim in dims)
    by_name = {n.lower(): m for n, m in variables.items() if len(m.dims) > 1 and m.numeric}
    own = _AT_CORNERS if face is None else _ON_FACES[face]
    masks = [by_name[name] for name in (*own, *_AT_CENTRES) if name in by_name]
    masks += [mask for mask in by_name.values() if _land_value(mask) is not None]
    for mask in masks:
        name = mask.name.lower()
        mask_dims = dims if set(dims) <= set(mask.dims) else mask.dims[:-3:-1]
        others = [d for d in mask.dims if d not in mask_dims and mask.sizes[d] == level.count]
        values = mask.arranged(mask_dims, dict.fromkeys(others[-1:], level.index))
        if name in _WET_LEVELS:
            water = values > level.index
        elif name.startswith("hfac"):  # MITgcm's share of a cell that is open
            water = values > 0
        else:
            water = np.abs(values - (_land_value(mask) or 0)) > 0.5
        if face is not None and name not in own and (mask_dims != dims or name in _AT_CENTRES):
            behind = face_side(dims[face], variables.get(dims[face])) < 0
            water = _between(water, face, shape[face], behind)[: shape[0], : shape[1]]
        if water.shape == shape:
            known = log.facts.get("land", "")
            log.facts["land"] = (
                f"{known}, {mask.name}" if known not in ("", mask.name) else mask.name
            )
            return water
    return None


def _between(water: np.ndarray, axis: int, count: int, behind: bool) -> np.ndarray:
    """A face is open if the cells on both sides of it are water."""
    first = np.arange(min(count, water.shape[axis] + 1)) - (behind or count > water.shape[axis])
    return water.take(first, axis, mode="clip") & water.take(first + 1, axis, mode="clip")


def _land_value(mask: Variable) -> int | None:
    """The value that stands for land, in a mask that says so."""
    standard = mask.text("standard_name")
    meanings = (mask.text("flag_meanings") or mask.text("option_0", "option_1")).split()
    if not mask.numeric or re.search(r"_(u|v|psi)$", mask.name.lower()):
        return None
    if standard in ("sea_binary_mask", "land_binary_mask"):
        return int(standard.startswith("land"))
    # As in "1 = sea, 0 = land".
    stated = re.search(r"\b([01]) ?[=:] ?land|land ?[=:] ?([01])\b", mask.text("long_name"))
    if stated and re.search("mask|lsm", mask.name.lower()):
        return int(stated[1] or stated[2])
    if "land" in meanings and set(meanings) & {"water", "sea", "ocean"}:
        values = np.ravel(mask.attrs.get("flag_values", ()))
        if values.size == len(meanings):
            return int(values[meanings.index("land")])
        return meanings.index("land") if len(meanings) == 2 else None
    return None
