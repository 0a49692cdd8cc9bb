"""Names, descriptions and units of a result's variables."""

from cohsets._analysis.plan import Plan

# The second entry is the kind of unit: a power of length, "time", "rate", or None for a label.
_DESCRIPTIONS: dict[str, tuple[str, str | None]] = {
    "time": ("time", "time"),
    "set": ("number of the set, best first", None),
    "rank": ("rank of the singular value", None),
    "label": ("number of the set that covers the cell, or 0", None),
    "mode": ("Oseledets function", "1"),
    "land": ("1 where there is no velocity", None),
    "ftle": ("finite-time Lyapunov exponent", "rate"),
    "vorticity": ("relative vorticity", "rate"),
    "window_start": ("start of the window", "time"),
    "window_end": ("end of the window", "time"),
    "singular_value": ("singular value of the weighted transfer operator", "1"),
    "lost_edge": ("share of the seeded mass that left the data", "1"),
    "lost_land": ("share of the seeded mass that met land or missing data", "1"),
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
    "kind": ("birth, death, split or merge", None),
    "other": ("number of the set split from or merged into, or 0", None),
    "lon": ("longitude", "degrees_east"),
    "lat": ("latitude", "degrees_north"),
} | {name: (name, "length") for name in "xyz"}


def axis_names(plan: Plan) -> tuple[str, ...]:
    return ("lon", "lat") if plan.grid._domain.spherical else tuple("xyz"[: plan.grid.ndim])


def attributes(plan: Plan, name: str) -> dict[str, str]:
    description, kind = _DESCRIPTIONS[name.removeprefix("row_").removeprefix("event_")]
    clock, ndim = plan.dynamics._clock, plan.grid.ndim
    if kind is None or kind == "time":
        return {"long_name": description} | (clock.attrs if kind else {})
    length = "km" if plan.grid._domain.spherical else plan.dynamics._length_units

    def power(exponent: int) -> str:
        if length == "1" or exponent == 0:
            return "1"
        return length if exponent == 1 else f"{length}{exponent}"

    units = {"length": length, "measure": power(ndim), "boundary": power(ndim - 1)}
    units["rate"] = "s-1" if clock.in_seconds else "1"
    return {"long_name": description, "units": units.get(kind, kind)}
