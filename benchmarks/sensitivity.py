"""How the Agulhas census answers to each constant that shapes the sets."""

from unittest import mock

from common import Bench, Figures
from eddies import AGULHAS, ListedRegion, Snapshot

from cohsets._sets import constants

FACTORS = 0.75, 1.25
ALLOWED = 0.1


def sensitivity(bench: Bench, region: ListedRegion = AGULHAS) -> Figures:
    """Constants that only link sets through time cannot show in one window."""
    listed = region.eddies(bench)

    def measures() -> dict[str, float]:
        sets = Snapshot(region.find(bench))
        found = int(sets.holds(listed).sum())
        return {"sets": len(sets.table), "area": float(sets.table.area.sum()), "found": found}

    usual, largest = measures(), {}
    figures: Figures = {
        "sets": usual["sets"],
        "area, km²": usual["area"],
        f"listed eddies found, of {len(listed)}": usual["found"],
    }
    for name, value in constants.table().items():
        for factor in FACTORS:
            with mock.patch.object(constants, name.upper(), value * factor):
                changes = {key: new / usual[key] - 1 for key, new in measures().items()}
            label = f"{name} {value:g} to {value * factor:g}"
            figures[label] = ", ".join(f"{key} {change:+.1%}" for key, change in changes.items())
            largest[label] = max(map(abs, changes.values()))
    beyond = [label for label, change in largest.items() if change >= ALLOWED]
    return figures | {
        "constants (at most 20)": len(constants.table()),
        f"largest change (under {ALLOWED:g})": max(largest.values()),
        "moves that reach that bound": "; ".join(beyond) or "none",
    }
