"""Fill the page's template. The browser is given finished figures, and only arranges them."""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path

import jinja2

from cohsets._io.write.contents import Contents, printable
from cohsets._version import __version__
from cohsets._viz import remarks, style, table
from cohsets._viz.report.chart_data import chart_data
from cohsets._viz.report.map_data import map_data
from cohsets._viz.report.table_data import filters, table_data

_MOST_ROWS = 20_000
_MOST_MISSES = 200
_MOST_INPUTS = 200
_SCRIPTS = ("svg.js", "map.js", "charts.js", "table.js", "save.js", "main.js")


def write_report(contents: Contents, path: Path) -> None:
    script = '"use strict";\n' + "".join(map(_asset, _SCRIPTS))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    columns, misses = table_data(contents, _MOST_ROWS), table.miss_columns(contents)
    inputs = contents.texts("inputs")
    page = environment.from_string(_asset("page.html.jinja")).render(
        title=contents.title or "Coherent sets",
        headline=remarks.headline(contents),
        findings=remarks.findings(contents),
        legend=table.legend(contents),
        cautions=remarks.cautions(contents),
        key=_key(contents),
        count=contents.count,
        cored=bool(contents.cores.owners.size),
        land=style.land_name(contents.migrated),
        stored_times=len(contents.times),
        filters=filters(columns),
        miss_count=len(misses[0].values),
        miss_headings=[column.heading for column in misses],
        misses=list(zip(*(column.texts(_MOST_MISSES) for column in misses), strict=True)),
        warnings=contents.texts("warnings"),
        notes=contents.texts("notes"),
        inputs=inputs[:_MOST_INPUTS],
        input_count=len(inputs),
        settings={printable(name): printable(value) for name, value in contents.settings.items()},
        command=printable(contents.dataset.attrs.get("history", "")),
        version=__version__,
        style=style,
        css=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        data=map_data(contents)
        | chart_data(contents, _MOST_ROWS)
        | {"columns": columns, "colours": table.set_colours(contents)},
    )
    path.write_text(page, encoding="utf-8", newline="\n")


def _key(contents: Contents) -> dict[str, str]:
    """The colours that stand for senses of turning, if they do."""
    words = set(table.senses(contents).values) if contents.count >= style.CENSUS else set()
    return {word: colour for word, colour in style.SENSES.items() if word and word in words}


def _asset(name: str) -> str:
    return files("cohsets._viz.report").joinpath(name).read_text(encoding="utf-8")
