"""Land, in files that mark it with a mask and leave numbers there."""

import re
from collections.abc import Mapping

import numpy as np

from cohsets._io.read.fields.levels import Level
from cohsets._io.read.files.store import Variable
from cohsets._io.read.request import Log

_ON_FACES = (("mask_u", "umask"), ("mask_v", "vmask"))
_AT_CENTRES = ("mask_rho", "tmask")


def find_water(
    item: Variable,
    dims: tuple[str, ...],
    face: int | None,
    level: Level,
    variables: Mapping[str, Variable],
    log: Log,
) -> np.ndarray | None:
    """True at water, shape (nx, ny). `face` is the direction in which `item` is staggered."""
    if re.search(
        r"wind|wnd|geopot|^[uv]10", f"{item.name.lower()} {item.text('standard_name', 'long_name')}"
    ):
        return None
    shape = tuple(item.sizes[dim] for dim in dims)
    by_name = {name.lower(): mask for name, mask in variables.items() if len(mask.dims) > 1}
    own = () if face is None else _ON_FACES[face]
    masks = [by_name[name] for name in (*own, "kmu", *_AT_CENTRES) if name in by_name]
    for mask in masks + [mask for mask in by_name.values() if _land_value(mask) is not None]:
        mask_dims = dims if set(dims) <= set(mask.dims) else mask.dims[:-3:-1]
        others = [d for d in mask.dims if d not in mask_dims and mask.sizes[d] == level.count]
        values = mask.arranged(mask_dims, dict.fromkeys(others[-1:], level.index))
        if mask.name.lower() == "kmu":  # POP counts the wet levels.
            water = values > level.index
        else:
            water = np.abs(values - (_land_value(mask) or 0)) > 0.5
        if face is not None and mask.name.lower() in _AT_CENTRES:
            ahead = np.minimum(np.arange(water.shape[face]) + 1, water.shape[face] - 1)
            water = (water & water.take(ahead, face))[: shape[0], : shape[1]]
        if water.shape == shape:
            known = log.facts.get("land", "")
            log.facts["land"] = (
                f"{known}, {mask.name}" if known not in ("", mask.name) else mask.name
            )
            return water
    return None


def _land_value(mask: Variable) -> int | None:
    """The value that stands for land, in a mask that says so."""
    standard = mask.text("standard_name")
    meanings = (mask.text("flag_meanings") or mask.text("option_0", "option_1")).split()
    if not mask.numeric or re.search(r"_(u|v|psi)$", mask.name.lower()):
        return None
    if standard in ("sea_binary_mask", "land_binary_mask"):
        return int(standard.startswith("land"))
    if len(meanings) == 2 and "land" in meanings and set(meanings) & {"water", "sea", "ocean"}:
        values = np.ravel(mask.attrs.get("flag_values", (0, 1)))
        return int(values[meanings.index("land")]) if values.size == 2 else meanings.index("land")
    return None
