"""A figure with a title and panels, and saving it.

Panels are placed by hand, in inches: Matplotlib's layout engines would double the drawing time.
"""

import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from PIL import Image

from cohsets._errors import CohsetsError
from cohsets._io.write.contents import Contents
from cohsets._io.write.folder import explained
from cohsets._runtime.files import ScratchFolder
from cohsets._viz.remarks import headline
from cohsets._viz.style import INK, MUTED, shortened

WIDTH, LEFT, RIGHT, HEADER, GUTTER = 12.0, 0.85, 0.45, 1.25, 0.75
INNER = WIDTH - LEFT - RIGHT
_FOOT, _NOTE_LINE, _NOTE_WIDTH = 0.6, 0.2, 150
_SCREEN_DPI, _PRINT_DPI = 140, 300
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # the text may be a user's

Place = tuple[float, float, float, float]  # left, top, width, height


@contextmanager
def house_style() -> Iterator[None]:
    """Settings for saved pictures, which do not depend on the user's matplotlibrc."""
    own = {"font.size": 10.5, "axes.edgecolor": MUTED, "legend.fontsize": 9.5}
    # Text stays text, for editing. Many journals refuse Matplotlib's usual Type 3 fonts.
    own |= {"pdf.fonttype": 42, "svg.fonttype": "none", "hatch.linewidth": 0.5}
    with matplotlib.style.context(["default", own]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def rendered(figure: Figure) -> Image.Image:
    """The figure's pixels, without the transparency that would slow their compression."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def write_preview(draw: Callable[[Figure], None], path: Path) -> None:
    """Write a PNG for the screen, quickly."""
    with house_style():
        draw(figure := Figure(dpi=_SCREEN_DPI))
        rendered(figure).save(path, dpi=(_SCREEN_DPI, _SCREEN_DPI), compress_level=2)


def write_figure(draw: Callable[[Figure], None], path: Path) -> None:
    """Write a picture for print, in the format that its name ends in."""
    if path.suffix.lower() not in (".pdf", ".svg", ".png"):
        raise CohsetsError(
            f"Cannot tell a figure's format from '{path}': end it in .pdf, .svg or .png."
        )
    with explained(path), ScratchFolder(path.parent) as staging, house_style():
        draw(figure := Figure())
        figure.savefig(staging / path.name, dpi=_PRINT_DPI)
        (staging / path.name).replace(path)


class Sheet:
    """An empty figure, given a title, room for panels down to `bottom`, and notes below that."""

    def __init__(
        self, figure: Figure, contents: Contents, bottom: float, notes: Sequence[str]
    ) -> None:
        lines = [line for note in notes for line in textwrap.wrap(note, _NOTE_WIDTH)]
        self.figure = figure
        self._height = bottom + _FOOT + _NOTE_LINE * (len(lines) + bool(lines))
        figure.set_layout_engine("none")
        figure.set_size_inches(WIDTH, self._height)
        self._write(shortened(contents.title, 75) or "Coherent sets", 0.42, 16, INK)
        self._write(headline(contents), 0.72, 12, MUTED)
        for k, line in enumerate(lines, 1):
            self._write(line, bottom + _FOOT + k * _NOTE_LINE, 9.5, INK)

    def _at(self, left: float, top: float) -> tuple[float, float]:
        return left / WIDTH, 1 - top / self._height

    def _write(self, text: str, top: float, size: float, ink: str) -> None:
        self.figure.text(*self._at(LEFT, top), text, fontsize=size, color=ink, **_LITERAL)

    def panel(self, left: float, top: float, width: float, height: float, title: str = "") -> Axes:
        ax = self.figure.add_axes(
            (*self._at(left, top + height), width / WIDTH, height / self._height)
        )
        # A fixed height spares Matplotlib a costly search for room above the ticks.
        ax.set_title(title, loc="left", y=1)
        return ax

    def key(self, entries: list[Artist], middle: float, columns: int) -> None:
        """Explain the marks on a map."""
        if entries:
            tight: dict[str, Any] = {"borderaxespad": 0, "borderpad": 0, "columnspacing": 1.5}
            at = self._at(LEFT, middle)
            self.figure.legend(
                handles=entries,
                loc="center left",
                bbox_to_anchor=at,
                ncols=columns,
                frameon=False,
                **tight,
            )

    def colour_scale(self, image: AxesImage, caption: str, top: float) -> None:
        scale = self.panel(WIDTH - RIGHT - 2.4, top, 2.4, 0.11)
        self.figure.colorbar(image, scale, orientation="horizontal", ticks=MaxNLocator(4))
        scale.tick_params(labelsize="small", length=2)
        scale.text(-0.04, 0.4, caption, transform=scale.transAxes, ha="right", va="center")


def side_by_side(shapes: Sequence[float], top: float, tallest: float) -> list[Place]:
    """The places of a row of maps of equal height, given their heights over their widths."""
    room = INNER - (len(shapes) - 1) * GUTTER
    height = min(room / sum(1 / shape for shape in shapes), tallest)
    spare = (room - sum(height / shape for shape in shapes)) / len(shapes)
    row, left = [], LEFT + spare / 2
    for shape in shapes:
        row.append((left, top, height / shape, height))
        left += height / shape + GUTTER + spare
    return row
