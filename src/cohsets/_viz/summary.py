"""A result in a few lines and a table with a line per set."""

import html
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._io.write.contents import Contents
from cohsets._io.write.tables import events_table, sets_table
from cohsets._viz.style import NOTHING_FOUND, counted, shortened

_MOST_LINES = 20
_ROTATIONS = {1: "anticlockwise", -1: "clockwise", 0: "-"}


@dataclass(frozen=True)
class Column:
    """One figure for each set, best set first."""

    heading: str
    values: np.ndarray
    spell: Callable[[Any], str]

    def texts(self, limit: int) -> list[str]:
        return [self.spell(value) if np.isfinite(value) else "-" for value in self.values[:limit]]


def per_set(contents: Contents, name: str) -> np.ndarray:
    """A share that stands for a whole life: the last in `find`, the mean in `track`."""
    values = contents.rows[name]
    if not contents.tracked:
        return np.array([values[life][-1] for life in contents.lives.values()], dtype=float)
    # A track's first row has no earlier step to be compared with.
    skip = int(name == "coherence")
    known = (v[np.isfinite(v)] for v in (values[life][skip:] for life in contents.lives.values()))
    return np.array([v.mean() if v.size else np.nan for v in known], dtype=float)


def columns(contents: Contents) -> list[Column]:
    """The table of sets. Position and size are those at the set's first time."""
    rows, lives = contents.rows, contents.lives.values()
    first = sets_table(contents).iloc[[life.start for life in lives]]
    table = [Column("set", first["set"].to_numpy(), str)]
    if contents.tracked:
        last = rows["time"][[life.stop - 1 for life in lives]]
        table += [
            Column("first", first["time"].to_numpy(), contents.clock.label),
            Column("life", abs(last - first["time"].to_numpy()), contents.clock.format_duration),
        ]
    spell = "{:.2f}".format if contents.geographic else _figure
    table += [Column(axis.name, first[axis.name].to_numpy(), spell) for axis in contents.axes]
    heading = contents.heading("radius", "{} {}")
    table.append(Column(heading, first["radius"].to_numpy(), _figure))
    if "rotation" in rows and np.nan_to_num(rows["rotation"]).any():
        senses = np.sign([np.nansum(rows["rotation"][life]) for life in lives])
        table.append(Column("rotation", senses, _ROTATIONS.__getitem__))
    return table + [
        Column(name, per_set(contents, name), "{:.3f}".format)
        for name in ("coherence", "retained", "control")
        if name in rows
    ]


def _figure(value: float) -> str:
    return f"{value:.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.4g}"


def headline(contents: Contents) -> str:
    """How many sets, and when."""
    clock, (start, end) = contents.clock, contents.times[[0, -1]]
    found = counted(contents.count, "coherent set") if contents.count else NOTHING_FOUND
    span = f"from {'' if clock.dated else 'time '}{clock.label(start)} to {clock.label(end)}"
    if not contents.tracked:
        length = f" ({clock.format_duration(abs(end - start))})" if clock.in_seconds else ""
        return f"{found} {span}{length}"
    settings = contents.settings
    pace = ", ".join(f"{name} {settings[name]}" for name in ("window", "step") if name in settings)
    return f"{found} {'tracked ' * bool(contents.count)}{span}" + (f" ({pace})" if pace else "")


def legend(contents: Contents) -> str:
    """What the table's columns mean."""
    if contents.tracked:
        return (
            "Position and radius when first found; shares are means over the set's life.\n"
            "coherence: mass kept from one step to the next; retained: fresh test points kept\n"
            "over a window; control: the same for blobs of that size placed at random."
        )
    return (
        "Position and radius at the start; shares at the end. coherence: mass still inside;\n"
        "retained: fresh test points still inside; control: the same for random blobs."
    )


def findings(contents: Contents) -> list[str]:
    """Sentences on the events and the lost mass."""
    lines = []
    if contents.tracked and contents.count:
        kinds = events_table(contents)["event"]
        tally = (counted((kinds == k).sum(), k) for k in ("birth", "death", "split", "merge"))
        lines.append(f"Events: {', '.join(tally)}.")
    edge, land = (contents.dataset[name].values for name in ("lost_edge", "lost_land"))
    if edge.size:
        scope = " in a window, at most" if contents.tracked else ""
        lines.append(
            f"Mass lost{scope}: {np.fmax.reduce(edge):.1%} through the edges, "
            f"{np.fmax.reduce(land):.1%} to land."
        )
    return lines


def _cells(contents: Contents) -> list[list[str]]:
    return [[column.heading, *column.texts(_MOST_LINES)] for column in columns(contents)]


def _remainder(contents: Contents) -> list[str]:
    more = contents.count - _MOST_LINES
    return [f"... and {more:,} more, in sets.csv and to_dataframe()"] if more > 0 else []


def as_text(contents: Contents) -> str:
    """The summary for a terminal."""
    title = shortened(contents.title, 100)
    lines = [title] * bool(title) + [headline(contents)]
    if contents.count:
        padded = [[cell.rjust(max(map(len, c))) for cell in c] for c in _cells(contents)]
        table = ["  ".join(row) for row in zip(*padded, strict=True)]
        lines += ["", *table, *_remainder(contents), "", legend(contents)]
    return "\n".join(lines + findings(contents))


def as_html(contents: Contents) -> str:
    """The summary for a notebook."""

    def element(tag: str, text: str) -> str:
        return f"<{tag}>{html.escape(text)}</{tag}>"

    parts = [f"<p>{element('strong', contents.title)}<br>{html.escape(headline(contents))}</p>"]
    remarks = findings(contents) + [f"Warning: {text}" for text in contents.texts("warnings")]
    if contents.count:
        head, *body = zip(*_cells(contents), strict=True)
        parts.append(f"<table><thead><tr>{''.join(element('th', c) for c in head)}</tr></thead>")
        parts += [f"<tr>{''.join(element('td', cell) for cell in row)}</tr>" for row in body]
        parts.append("</table>")
        remarks = [*_remainder(contents), legend(contents), *remarks]
    parts += [element("p", text) for text in remarks]
    # These classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
