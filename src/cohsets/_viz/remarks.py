"""Sentences on a result, which the terminal, the pictures and the page share."""

from collections.abc import Sequence

import numpy as np

from cohsets._io.write.contents import Contents
from cohsets._io.write.tables import events_table
from cohsets._viz.style import NOTHING_FOUND, counted
from cohsets._viz.table import miss_columns

_MOST_NAMED = 20


def headline(contents: Contents) -> str:
    """How many sets, and when."""
    clock, (start, end) = contents.clock, contents.times[[0, -1]]
    passed = contents.count - len(contents.forced)
    found = counted(passed, "coherent set") if passed else NOTHING_FOUND
    if contents.forced:
        forced = counted(len(contents.forced), "forced set")
        found = f"{found} and {forced}" if passed else f"{forced}, short of the criteria,"
    until = "up to" if contents.backward else "to"
    span = f"from {'' if clock.dated else 'time '}{clock.label(start)} {until} {clock.label(end)}"
    if not contents.tracked:
        length = f" ({clock.format_duration(abs(end - start))})" if clock.in_seconds else ""
        return f"{found} {span}{length}"
    settings = contents.settings
    pace = ", ".join(f"{name} {settings[name]}" for name in ("window", "step") if name in settings)
    return f"{found} {'tracked ' * bool(contents.count)}{span}" + (f" ({pace})" if pace else "")


def _named(numbers: Sequence[int]) -> str:
    """Such as "sets 1, 4" and "310 sets"."""
    if len(numbers) > _MOST_NAMED:
        return counted(len(numbers), "set")
    return f"set{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def cautions(contents: Contents) -> list[str]:
    """The sets with no core, and each doubt with the sets that it concerns."""
    lines = [f"No material core: {_named(contents.coreless)}."] if contents.coreless else []
    for word, numbers in contents.doubted.items():
        lines.append(f'Doubt "{word}" ({_named(numbers)}): {contents.meaning(word)}'.rstrip(": "))
    return lines


def near_misses(contents: Contents, most: int) -> list[str]:
    """A count of the candidates that failed a criterion, and a line on each of the best."""
    if not (count := len(contents.misses["time"])):
        return []
    table = {column.name: column for column in miss_columns(contents)}
    cells = {name: column.texts(most) for name, column in table.items()}
    lines = []
    for k, name in enumerate(cells["miss"]):
        place = ", ".join(cells[axis.name][k] for axis in contents.axes)
        when = f" at {cells['time'][k]}" if "time" in cells else ""
        size = f"radius {cells['radius'][k]} {table['radius'].units}".strip()
        lines.append(f"  {name}  ({place}){when}, {size}: {cells['missed'][k]}")
    ending = "." if not most else "; the best:" if count > most else ":"
    return [f"{counted(count, 'candidate')} missed a criterion{ending}", *lines]


def findings(contents: Contents) -> list[str]:
    """Sentences on the events and the lost mass."""
    lines = []
    if contents.tracked and contents.count:
        kinds = events_table(contents)["event"]
        tally = (counted((kinds == k).sum(), k) for k in ("birth", "death", "split", "merge"))
        lines.append(f"Events: {', '.join(tally)}.")
    if contents.dataset.sizes["window"]:
        edge, land, gap = (
            np.fmax.reduce(contents.dataset[f"lost_{way}"].values)
            for way in ("edge", "land", "gap")
        )
        losses = [f"{_percent(edge)} through the edges", f"{_percent(land)} to land"]
        if contents.migrated:
            losses[1] += " or missing data"
        elif gap > 0:
            losses.append(f"{_percent(gap)} to gaps in the data")
        scope = " in a window, at most" if contents.tracked else ""
        lines.append(f"Mass lost{scope}: {', '.join(losses)}.")
    return lines


def _percent(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"
