"""The one picture of a result: sets at the start and the end, and the evidence for them.

Panels are placed by hand, in inches: Matplotlib's layout engines would double the drawing time.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from PIL import Image

from cohsets._io.write.contents import Contents
from cohsets._viz import charts
from cohsets._viz.backdrops import choose_backdrop
from cohsets._viz.framing import choose_views
from cohsets._viz.maps import Map
from cohsets._viz.style import CROWD, INK, MUTED, shortened
from cohsets._viz.summary import headline
from cohsets._viz.views import View

_WIDTH, _LEFT, _RIGHT = 12.0, 0.85, 0.45
_INNER = _WIDTH - _LEFT - _RIGHT
_HEADER, _GUTTER, _KEY, _FOOT = 1.25, 0.75, 0.85, 0.6
_TALLEST_MAP = 4.8
_DPI = 140

Box = tuple[float, float, float, float]  # left, top, width, height


@contextmanager
def house_style() -> Iterator[None]:
    """Settings for saved pictures, which do not depend on the user's matplotlibrc."""
    own = {"font.size": 10.5, "axes.edgecolor": MUTED, "legend.fontsize": 9.5}
    with matplotlib.style.context(["default", own]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def write_overview(contents: Contents, path: Path) -> None:
    with house_style():
        figure = Figure(dpi=_DPI)
        draw_overview(figure, contents)
        rendered(figure).save(path, dpi=(_DPI, _DPI), compress_level=2)


def rendered(figure: Figure) -> Image.Image:
    """The figure's pixels, without the transparency that would slow their compression."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def draw_overview(figure: Figure, contents: Contents) -> None:
    """Fill an empty figure, and set its size."""
    views = choose_views(contents)[: 3 if len(contents.axes) == 3 else 1]
    backdrop = choose_backdrop(views[0], "auto")
    maps = [Map(view, backdrop) for view in views]
    for other in maps[1:]:
        other.limits = maps[0].limits
    boxes = _map_boxes(views)
    below = max(top + height for row in boxes for _, top, _, height in row)
    below += 0.2 * (not contents.geographic)
    chart_top = below + (_KEY if len(contents.axes) > 1 else 0) + 0.55
    chart_height = 2.4 if contents.tracked else 1.5
    total = chart_top + chart_height + _FOOT
    figure.set_layout_engine("none")
    figure.set_size_inches(_WIDTH, total)

    def panel(left: float, top: float, width: float, height: float) -> Axes:
        return figure.add_axes(
            (left / _WIDTH, 1 - (top + height) / total, width / _WIDTH, height / total)
        )

    title = shortened(contents.title, 75) or "Coherent sets"
    for text, top, size, ink in ((title, 0.42, 16, INK), (headline(contents), 0.72, 12, MUTED)):
        at = (_LEFT / _WIDTH, 1 - top / total)
        figure.text(*at, text, fontsize=size, color=ink, parse_math=False, usetex=False)

    image = None
    first, last = contents.inhabited
    words = (
        "First set" if first else "Start",
        "End" if last == len(contents.times) - 1 else "Last set",
    )
    for word, frame, row in zip(words, (first, last), boxes, strict=True):
        for drawing, box in zip(maps, row, strict=True):
            ax = panel(*box)
            image = drawing.draw(ax, frame, origins=row is boxes[1])
            if drawing is maps[0]:
                # A fixed height spares Matplotlib a costly search for room above the ticks.
                ax.set_title(f"{word}: {contents.moment(frame)}", loc="left", y=1)
    if len(contents.axes) > 1:
        _draw_key(figure, views[0], 1 - (below + 0.6) / total)
    if image is not None:
        scale = panel(_WIDTH - _RIGHT - 2.4, below + 0.5, 2.4, 0.11)
        figure.colorbar(image, scale, orientation="horizontal", ticks=MaxNLocator(4))
        scale.tick_params(labelsize="small", length=2)
        scale.text(-0.04, 0.4, maps[0].caption, transform=scale.transAxes, ha="right", va="center")

    split = 3.4 if contents.tracked else 4.9
    charts.draw_spectrum(panel(_LEFT, chart_top, split, chart_height), contents)
    evidence = panel(_LEFT + split + 1, chart_top, _INNER - split - 1, chart_height)
    if contents.tracked:
        charts.draw_lives(evidence, contents, most=40)
    else:
        charts.draw_proof(evidence, contents)


def _map_boxes(views: list[View]) -> list[list[Box]]:
    """The places of the maps at the start, and of those at the end."""
    stacked = len(views) > 1 or views[0].shape < (0.55 if views[0].contents.count > CROWD else 0.3)
    shapes = [view.shape for view in (views if stacked else views * 2)]
    room = _INNER - (len(shapes) - 1) * _GUTTER
    height = min(room / sum(1 / shape for shape in shapes), _TALLEST_MAP)
    spare = (room - sum(height / shape for shape in shapes)) / len(shapes)
    row, left = [], _LEFT + spare / 2
    for shape in shapes:
        row.append((left, _HEADER, height / shape, height))
        left += height / shape + _GUTTER + spare
    if stacked:
        return [row, [(left, top + height + 0.9, width, height) for left, top, width, _ in row]]
    return [row[:1], row[1:]]


def _draw_key(figure: Figure, view: View, height: float) -> None:
    entries = []
    if 0 < view.contents.count <= CROWD:
        entries.append(Line2D([], [], color=MUTED, dashes=(3, 2), lw=1, label="first outline"))
    if view.contents.count:
        entries.append(Line2D([], [], color=MUTED, marker="o", ms=3.5, label="path from its start"))
    if view.region is not None:
        entries.append(Line2D([], [], color=INK, dashes=(1, 2), lw=0.9, label="region searched"))
    if entries:
        at = (_LEFT / _WIDTH, height)
        figure.legend(
            handles=entries,
            loc="center left",
            bbox_to_anchor=at,
            ncols=3,
            frameon=False,
            borderaxespad=0,
            borderpad=0,
        )
