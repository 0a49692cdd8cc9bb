"""What it is that flows, as far as a variable's names and levels tell."""

import re
from collections.abc import Mapping

from cohsets._io.read.files.store import Variable

_WORDS = {
    "ice": r"(?<![a-z])ice(?![a-z])|^[uv]_?ice|^si[uv]",
    "sea": r"sea.water|sea.surface.(height|elev|above)|sea.level.anom|current|ocean|water|ekman"
    r"|^([uv](gosa?|os?|oce|curr?|bar|total)|[vs]o(zo|me)crt.|ss[uvh]a?|ewct|adt|zos|sla)$",
    "air": r"wind|wnd|geopot|^[uv]_?(10|grd)|^[uv]as?$",
}
_DIMENSIONS = {"sea": r"depth|s_rho|st_ocean|z_t$", "air": r"isobaric|isbl|bottom_top|plev"}
_AIR_PRESSURE = ("pa", "hpa", "mb", "mbar", "millibar", "millibars")


def medium_of(item: Variable, variables: Mapping[str, Variable]) -> str:
    """One of "air", "sea" and "ice", or empty if nothing tells."""
    texts = item.text("standard_name"), item.name.lower(), item.text("long_name", "description")
    for text in texts:
        # A wind may be "over the ocean", and a current "wind-driven".
        if re.search(r"wind(?!.?(driven|induced))", text) and "current" not in text:
            return "air"
        for medium, words in _WORDS.items():
            if re.search(words, text):
                return medium
    for dim in (*item.dims, *item.attribute("coordinates").split()):
        if dim in variables and variables[dim].text("units") in _AIR_PRESSURE:
            return "air"
        for medium, words in _DIMENSIONS.items():
            if re.search(words, dim.lower()):
                return medium
    return ""
