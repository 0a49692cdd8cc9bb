"""Fill the page's template. The browser is given finished figures, and only arranges them."""

import base64
import hashlib
from importlib.resources import files
from pathlib import Path

import jinja2

from cohsets._io.write.contents import Contents, printable
from cohsets._version import __version__
from cohsets._viz import style, summary
from cohsets._viz.report.chart_data import chart_data
from cohsets._viz.report.map_data import map_data

_MOST_ROWS = 3000
_MOST_INPUTS = 200
_SCRIPTS = ("svg.js", "map.js", "charts.js", "table.js", "main.js")


def write_report(contents: Contents, path: Path) -> None:
    script = '"use strict";\n' + "".join(map(_asset, _SCRIPTS))
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    columns = summary.columns(contents)
    cells = (zip(c.texts(_MOST_ROWS), c.values.tolist(), strict=False) for c in columns)
    inputs = contents.texts("inputs")
    page = environment.from_string(_asset("page.html.jinja")).render(
        title=contents.title or "Coherent sets",
        headline=summary.headline(contents),
        findings=summary.findings(contents),
        legend=summary.legend(contents),
        count=contents.count,
        stored_times=len(contents.times),
        headings=[column.heading for column in columns],
        rows=list(zip(*cells, strict=True)),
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
        data=map_data(contents) | chart_data(contents, _MOST_ROWS) | {"palette": style.PALETTE},
    )
    path.write_text(page, encoding="utf-8", newline="\n")


def _asset(name: str) -> str:
    return files("cohsets._viz.report").joinpath(name).read_text(encoding="utf-8")
