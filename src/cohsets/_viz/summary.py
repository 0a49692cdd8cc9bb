"""A result in a few lines and a short table, for a terminal or a notebook."""

import html
import textwrap

from cohsets._io.write.contents import Contents
from cohsets._viz.remarks import cautions, findings, headline, near_misses
from cohsets._viz.style import counted, shortened
from cohsets._viz.table import TableColumn, legend, miss_columns, senses, set_columns

_MOST_LINES = 20
_LINES_OF_MANY = 10
_MOST_MISSES = 3
_WIDTH = 100


def _table(contents: Contents) -> tuple[list[TableColumn], int]:
    """The sets, or the near misses if there are none, and how many of them to show."""
    table = set_columns(contents) if contents.count else miss_columns(contents)
    count = len(table[0].values)
    return table, count if count <= _MOST_LINES else _LINES_OF_MANY


def _lead_in(contents: Contents) -> list[str]:
    missed = not contents.count and len(contents.misses["time"])
    return ["The best candidates, and the criteria that they missed:"] if missed else []


def _remainder(contents: Contents, shown: int) -> list[str]:
    if contents.count <= shown:
        return []
    words = senses(contents).values.tolist()
    tally = ", ".join(f"{words.count(word):,} {word}" for word in sorted(set(words) - {""}))
    whole = f" Of all {counted(contents.count, 'set')}: {tally}." if tally else ""
    return [f"... and {contents.count - shown:,} more, in sets.csv and to_dataframe().{whole}"]


def _afterword(contents: Contents) -> list[str]:
    if not contents.count:
        return findings(contents)
    misses = near_misses(contents, _MOST_MISSES)
    return [legend(contents), *cautions(contents), *misses, *findings(contents)]


def as_text(contents: Contents) -> str:
    """The summary for a terminal."""
    title = shortened(contents.title, _WIDTH)
    lines = [title] * bool(title) + [headline(contents)]
    table, shown = _table(contents)
    if shown:
        padded = []
        for column in table:
            cells = [column.heading, *column.texts(shown)]
            pad = str.ljust if column.textual else str.rjust
            padded.append([pad(cell, max(map(len, cells))) for cell in cells])
        rows = ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
        lines += ["", *_lead_in(contents), *rows, *_remainder(contents, shown), ""]
    for line in "\n".join(_afterword(contents)).splitlines():
        lines += textwrap.wrap(line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    return "\n".join(lines)


def as_html(contents: Contents) -> str:
    """The summary for a notebook."""

    def element(tag: str, text: str) -> str:
        return f"<{tag}>{html.escape(text)}</{tag}>"

    parts = [f"<p>{element('strong', contents.title)}<br>{html.escape(headline(contents))}</p>"]
    table, shown = _table(contents)
    if shown:
        parts += [element("p", text) for text in _lead_in(contents)]
        head = "".join(element("th", column.heading) for column in table)
        parts.append(f"<table><thead><tr>{head}</tr></thead>")
        body = zip(*(column.texts(shown) for column in table), strict=True)
        parts += [f"<tr>{''.join(element('td', cell) for cell in row)}</tr>" for row in body]
        parts.append("</table>")
    warnings = [f"Warning: {text}" for text in contents.texts("warnings")]
    parts += [
        element("p", t) for t in _remainder(contents, shown) + _afterword(contents) + warnings
    ]
    # These classes keep MathJax from reading a name with dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
