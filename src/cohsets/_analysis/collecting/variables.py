"""Names, descriptions and units of a result's variables."""

import re

from cohsets._analysis.planning.plan import Plan

_TABLE = re.compile("^(row|event|member|miss_outline|miss|outline|core)_")

# The second entry is the kind of unit: a power of length, "time", "rate", or None for a label.
_DESCRIPTIONS: dict[str, tuple[str, str | None]] = {
    "time": ("time", "time"),
    "set": ("number of the set, best first", None),
    "rank": ("rank of the singular value", None),
    "label": ("number of the set that covers the cell, or 0", None),
    "mode": ("singular function of the region's transfer operator, carried forward", "1"),
    "land": ("1 on land", None),
    "no_data": ("1 where there is no velocity for another reason than land", None),
    "ftle": ("finite-time Lyapunov exponent", "rate"),
    "vorticity": ("relative vorticity", "rate"),
    "window_start": ("start of the window", "time"),
    "window_end": ("end of the window", "time"),
    "singular_value": ("singular value of the weighted transfer operator", "1"),
    "lost_edge": ("share of the seeded mass that left the data", "1"),
    "lost_land": ("share of the seeded mass that met land", "1"),
    "lost_gap": ("share of the seeded mass that met a gap in the data", "1"),
    "score": ("figure that ranks the sets", "1"),
    "curve_area": ("size of the level set", "measure"),
    "curve_coherence": ("coherence of the level set", "1"),
    "area": ("size of the set", "measure"),
    "radius": ("radius of the ball of equal size", "length"),
    "boundary_length": ("size of the set's boundary", "boundary"),
    "compactness": ("boundary of the ball of equal size over the set's own", "1"),
    "rotation": ("sense of rotation: 1 anticlockwise, -1 clockwise, 0 unknown", None),
    "coherence": ("share of the set's earlier mass that is inside it", "1"),
    "purity": ("share of the set that came from its earlier self", "1"),
    "retained": ("share of fresh test points retained", "1"),
    "control": ("share retained by blobs of equal size placed at random", "1"),
    "contrast": ("stretching of a blob on the set's boundary", "1"),
    "core_radius": ("radius of the disc of the material core's area", "length"),
    "core_roundness": ("perimeter of the disc of the core's area over its own, at worst", "1"),
    "doubts": ("reasons to doubt the set", None),
    "polarity": ("cyclonic or anticyclonic", None),
    "swirl_speed": ("mean speed along the outline, less the drift", "speed"),
    "amplitude": ("height of the extreme inside the set above or below its outline", "m"),
    "stability": ("agreement with the set found from resampled tracks", "1"),
    "reason": ("criteria that the candidate missed", None),
    "track": ("name of the track", None),
    "owner": ("index of the row that the ring belongs to", None),
    "count": ("number of vertices of the ring", None),
    "kind": ("birth, death, split or merge", None),
    "other": ("number of the set split from or merged into, or 0", None),
    "lon": ("longitude", "degrees_east"),
    "lat": ("latitude", "degrees_north"),
} | {name: (name, "length") for name in "xyz"}


def axis_names(plan: Plan) -> tuple[str, ...]:
    return ("lon", "lat") if plan.grid.domain.spherical else tuple("xyz"[: plan.grid.ndim])


def attributes(plan: Plan, name: str) -> dict[str, str]:
    description, kind = _DESCRIPTIONS.get(name) or _DESCRIPTIONS[_TABLE.sub("", name)]
    clock, ndim = plan.dynamics.clock, plan.grid.ndim
    if kind is None or kind == "time":
        return {"long_name": description} | (clock.attrs if kind else {})
    length = "km" if plan.grid.domain.spherical else plan.dynamics.length_units

    def power(exponent: int) -> str:
        if length == "1" or exponent == 0:
            return "1"
        return length if exponent == 1 else f"{length}{exponent}"

    units = {"length": length, "measure": power(ndim), "boundary": power(ndim - 1)}
    units["rate"] = "s-1" if clock.in_seconds else "1"
    per_second = "m s-1" if plan.grid.domain.spherical else f"{length} s-1".removeprefix("1 ")
    units["speed"] = per_second if clock.in_seconds else length
    return {"long_name": description, "units": units.get(kind, kind)}
