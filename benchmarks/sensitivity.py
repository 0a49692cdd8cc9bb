"""How a census answers to each number that the search sets by hand."""

from types import ModuleType
from unittest import mock

import pandas as pd
from common import Bench, Figures
from eddies import AGULHAS, PACIFIC, ListedRegion, Snapshot

from cohsets._sets import certify, constants, core, propose, resolve, stepping

INDIAN = ListedRegion("Indian", PACIFIC.file, (60, 110, -45, -15), PACIFIC.least_radius)
"""No eddy is listed. Marginal sets come and go by chance, which hundreds of sets average out."""
REGIONS = AGULHAS, PACIFIC, INDIAN
FACTORS = 0.75, 1.25
ALLOWED = 0.1
TRACKING = "LINKED", "INERTIA"  # they cannot show in one window; see `track_constants`
DEFINITION = "LENGTHENING", "cores' area"  # printed but not judged: it says what a core is
SAMPLING = {
    propose: ("REACH",),
    resolve: ("_MOST_ROUNDS", "_ITERATIONS", "_LEVELS", "_RANGE"),
    stepping: ("_RATIO", "_TOLERANCE"),
    certify: ("_LOOKS",),
    core: (
        *("_NUDGE", "_STEP", "_MESHES", "_HARMONICS"),
        *("_BETWEEN_LOOKS", "_LONGEST_EDGE", "_VERTICES_PER_CONTRAST"),
    ),
}
"""What says only how finely something is sampled, or bounds its cost."""


def _census(bench: Bench, regions: tuple[ListedRegion, ...]) -> pd.DataFrame:
    rows = {}
    for region in regions:
        sets = Snapshot(region.find(bench))
        rows[region.name] = {
            "sets": len(sets.table),
            "area": sets.table.area.sum(),
            "cores' area": (sets.table.core_radius**2).sum(),
            "found": sets.holds(region.eddies(bench)).sum(),
        }
    return pd.DataFrame(rows).astype(float)


def _moves(
    bench: Bench, regions: tuple[ListedRegion, ...], numbers: list[tuple[ModuleType, str]]
) -> Figures:
    usual, figures, largest, alone = _census(bench, regions), Figures(), {}, {}
    listed, in_listed = usual.columns[usual.loc["found"] > 0], {}
    for module, name in numbers:
        value = getattr(module, name)
        for factor in FACTORS:
            moved = round(value * factor) if isinstance(value, int) else value * factor
            with mock.patch.object(module, name, moved):
                census = _census(bench, regions)
            changes = census.sum(axis=1) / usual.sum(axis=1) - 1
            label = f"{name.strip('_').lower()} {value:g} to {moved:g}"
            figures[label] = ", ".join(f"{key} {change:+.1%}" for key, change in changes.items())
            judged = [key for key in usual.index if (name, key) != DEFINITION]
            largest[label] = changes[judged].abs()
            alone[label] = float((census / usual - 1).loc[judged].abs().max().max())
            both = census.loc[judged, listed].sum(axis=1) / usual.loc[judged, listed].sum(axis=1)
            in_listed[label] = float((both - 1).abs().max())
    for key, changes in pd.DataFrame(largest).iterrows():
        beyond = "; ".join(changes.index[changes >= ALLOWED]) or "none"
        figures[f"largest change in {key}"] = (
            f"{changes.max():.1%}; {ALLOWED:.0%} or more: {beyond}"
        )
    return figures | {
        "sets": int(usual.loc["sets"].sum()),
        "largest change in the listed regions together": "{:.1%}, by {}".format(
            *max(zip(in_listed.values(), in_listed, strict=True))
        ),
        "largest change in one region alone": max(alone.values()),
        "moves that reach the bound in one region": "; ".join(
            label for label, change in alone.items() if change >= ALLOWED
        )
        or "none",
    }


def sensitivity(bench: Bench, regions: tuple[ListedRegion, ...] = REGIONS) -> Figures:
    names = [name.upper() for name in constants.table()]
    moves = _moves(bench, regions, [(constants, name) for name in names if name not in TRACKING])
    return moves | {"constants (at most 20)": len(names)}


def sampling(bench: Bench, regions: tuple[ListedRegion, ...] = REGIONS) -> Figures:
    return _moves(bench, regions, [(m, name) for m, names in SAMPLING.items() for name in names])
