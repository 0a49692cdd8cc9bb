"""Draw the sets at one time on Matplotlib axes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from shapely.geometry.base import BaseGeometry

from cohsets._io.write.outlines import Outlines
from cohsets._viz import style
from cohsets._viz.backdrops import Backdrop
from cohsets._viz.frames import HALO, draw_frame, draw_scale_bar
from cohsets._viz.ground import Ground
from cohsets._viz.strokes import Strokes, anchors
from cohsets._viz.style import CENSUS, COAST, CROWD, INK, LAND, MISS, MUTED, NO_DATA
from cohsets._viz.table import senses, set_colours
from cohsets._viz.views import MapView

_MOST_NUMBERS = 60
_MOST_WORDED = 5  # among more sets, words would hide them
_LONGEST_IMAGE = 1200
_SET_OPACITY, _CORE_OPACITY, _LAND_OPACITY = 0.3, 0.4, 0.4
_HATCH = "/////"
_DASHES, _DOTS = (0, (3, 2)), (0, (1, 2))


class MapDrawing:
    """One view over one backdrop, which can be drawn at any time."""

    def __init__(
        self,
        view: MapView,
        backdrop: Backdrop | None,
        ground: Ground | None = None,
        limits: tuple[float, float] | None = None,
    ) -> None:
        self.view, self.backdrop, self.contents = view, backdrop, view.contents
        self.ground = ground or Ground(view)
        self.limits = limits or (backdrop.limits(view) if backdrop else (0.0, 1.0))
        # Fills would hide a user's own field, and one another as shadows of three dimensions.
        self._fill = 0.0 if backdrop and backdrop.supplied else 0.4 if len(view.axes) > 2 else 1.0
        self._colours = set_colours(self.contents)
        self._weight = float(np.clip((CROWD / max(self.contents.count, 1)) ** 0.4, 0.2, 1))

    @property
    def caption(self) -> str:
        """What the backdrop's colours stand for."""
        mean = ", mean along the line of sight" * (len(self.contents.axes) == 3)
        return self.backdrop.caption + mean if self.backdrop else ""

    @property
    def _core_look(self) -> dict[str, Any]:
        """A core often nearly fills its set, and only a line tells them apart."""
        edged = {"edgecolors": INK} if self.contents.count < CENSUS else {}
        return {"zorder": 4, "gid": "cores"} | edged

    def draw(
        self, ax: Axes, frame: int, origins: bool = False, misses: int = 0
    ) -> AxesImage | None:
        """Draw the sets and their paths; with `origins`, first outlines and ended paths too.

        So many of the best near misses are drawn, and more if there is no set.
        """
        before = set(ax.get_children())
        shapes = self.view.sets(frame)
        image = None
        if len(self.contents.axes) == 1:
            self._draw_line(ax, frame, shapes)
        else:
            image = self._draw_ground(ax, frame)
            if origins and self.contents.count <= CROWD:
                first = self.view.sets(self.contents.inhabited[0])
                self._draw_shapes(ax, first, 0, 1, linestyles=[_DASHES], zorder=3)
            self._draw_shapes(ax, shapes, _SET_OPACITY, 1.8, zorder=4, gid="sets")
            self._draw_shapes(ax, self.view.cores(frame), _CORE_OPACITY, 0.8, **self._core_look)
            ended = self._draw_paths(ax, frame, shapes, origins)
            if self.contents.count < CENSUS:
                self._draw_numbers(ax, shapes, ended)
        self._draw_misses(ax, frame, misses if self.contents.count else CROWD)
        if not self.contents.count:
            self._say_nothing_found(ax)
        self._finish(ax, before)
        if self.contents.geographic:
            draw_scale_bar(ax, self.view)
        return image

    def draw_ground(self, ax: Axes, frame: int) -> AxesImage | None:
        """Draw the map without its sets."""
        before = set(ax.get_children())
        image = self._draw_ground(ax, frame)
        self._finish(ax, before)
        return image

    def key(self, origins: bool = False, misses: int = 0) -> list[Artist]:
        """Legend entries for the marks that `draw` makes."""
        contents, entries = self.contents, list[Artist]()

        def line(label: str, **look: Any) -> None:
            usual: dict[str, Any] = {"color": MUTED, "lw": 1}
            entries.append(Line2D([], [], label=label, **usual | look))

        def patch(label: str, colour: str, opacity: float, **look: Any) -> None:
            look = {"facecolor": to_rgba(colour, opacity), "edgecolor": colour} | look
            entries.append(Patch(label=label, **look))

        if contents.count >= CENSUS:
            for word in sorted(set(senses(contents).values) - {""}, reverse=True):
                patch(word, style.SENSES[word], _SET_OPACITY)
        if contents.cores.owners.size:
            edge = self._core_look.get("edgecolors", MUTED)
            patch("material core", MUTED, 1.5 * _CORE_OPACITY, edgecolor=edge, linewidth=0.8)
        if contents.doubts and _MOST_WORDED < contents.count < CENSUS:
            line("doubted", linestyle="none", marker="$?$", color=INK, markeredgewidth=0)
        if origins and 0 < contents.count <= CROWD:
            line("first outline", linestyle=_DASHES)
        if origins and contents.count:
            line("path from its start", marker="o", ms=3.5, lw=1.5)
        if (misses or not contents.count) and len(contents.misses["time"]):
            line("missed a criterion", color=MISS, linestyle=_DASHES)
        if self.view.region is not None:
            line("region searched", color=INK, linestyle=_DOTS, lw=0.9)
        if self.ground.land.size:
            patch(style.land_name(contents.migrated), LAND, 0.8)
        if self.ground.no_data.size:
            patch("no data", NO_DATA, 0, hatch=_HATCH, linewidth=0)
        return entries

    def _finish(self, ax: Axes, before: set[Artist]) -> None:
        draw_frame(ax, self.view, [artist for artist in ax.get_children() if artist not in before])

    def _draw_ground(self, ax: Axes, frame: int) -> AxesImage | None:
        view, ground, image = self.view, self.ground, None
        _add_whole(ax, ground.no_data, "none", NO_DATA, 0, -3, hatch=_HATCH, gid="no-data")
        _add_whole(ax, ground.continents, LAND, "none", 0, -2)
        _add_whole(ax, ground.lakes, "white", "none", 0, -1)
        if self.backdrop:
            image = ax.imshow(
                view.image(self.backdrop.field(frame), _LONGEST_IMAGE),
                cmap=self.backdrop.colours,
                vmin=self.limits[0],
                vmax=self.limits[1],
                extent=(*view.xlim, *view.ylim),
                origin="lower",
                interpolation="bilinear",
                interpolation_stage="rgba",
            )
            if not ground.land.size:  # the flow passes over the continents, which show through
                _add_whole(ax, ground.continents, LAND, "none", 0, 0.5, alpha=_LAND_OPACITY)
        # The sea that the data take for land, such as a shelf, comes out paler than the continents.
        edge, opacity = ("none", _LAND_OPACITY) if ground.on_earth else (COAST, 1)
        _add_whole(ax, ground.land, LAND, edge, 0.5, 1, gid="land", alpha=opacity)
        _add_whole(ax, ground.coasts, "none", COAST, 0.5, 1.5, gid="coasts")
        if view.region is not None:
            _add_whole(ax, [view.region], "none", INK, 0.9, 2, linestyles=[_DOTS])
        return image

    def _draw_shapes(
        self, ax: Axes, shapes: Outlines, opacity: float, width: float, **look: Any
    ) -> None:
        colours = [self._colours[number] for number in shapes]
        fills = to_rgba_array(colours, opacity * (self._fill if width else 1))
        look = {"facecolors": fills, "edgecolors": colours} | look
        look["linewidths"] = width * self._weight
        _add(ax, _paths(shapes.values()), **look)

    def _draw_paths(
        self, ax: Axes, frame: int, shapes: Outlines, everything: bool
    ) -> dict[int, np.ndarray]:
        """Draw paths up to this time, and return the ends of those whose set is gone."""
        view, frames = self.view, self.contents.row_frames
        paths = {}
        for number, life in self.contents.lives.items():
            if frame and (everything or number in shapes) and frames[life.start] <= frame:
                paths[number] = view.line(view.centroids[life][frames[life] <= frame])
        if paths:
            colours = [self._colours[number] for number in paths]
            lines = LineCollection(list(paths.values()), colors=colours, zorder=5)
            lines.set(linewidth=1.5 * self._weight, capstyle="round", joinstyle="round")
            ax.add_collection(lines, autolim=False)
            x, y = np.transpose([path[0] for path in paths.values()])
            ax.scatter(x, y, s=16 * self._weight**2, c=colours, linewidths=0, zorder=5)
        return {number: path[-1] for number, path in paths.items() if number not in shapes}

    def _draw_numbers(self, ax: Axes, shapes: Outlines, ended: dict[int, np.ndarray]) -> None:
        across = np.ptp(self.view.xlim) * max(1.0, self.view.shape)
        places = dict(zip(shapes, anchors(shapes.values()), strict=True)) | ended
        placed: list[tuple[float, float]] = []
        for number in sorted(places)[:_MOST_NUMBERS]:
            (x, y), look = places[number], dict[str, Any]()
            if number in ended:
                look = {"color": self._colours[number], "fontsize": "small", "va": "bottom"}
            elif np.sqrt(shapes[number].area * self.view.aspect) < across / 35:
                # The number would hide so small a set.
                y += 0.6 * np.sqrt(shapes[number].area / self.view.aspect)
                look = {"fontweight": "bold", "fontsize": "small", "va": "bottom"}
            gaps = (np.hypot(x - a, (y - b) * self.view.aspect) for a, b in placed)
            if np.isfinite(x + y) and all(gap > across / 50 for gap in gaps):
                placed.append((x, y))
                mark = "?" * (number in self.contents.doubts and self.contents.count > _MOST_WORDED)
                _write(ax, (x, y), f"{number}{mark}", **look or {"fontweight": "bold"})
                if number in shapes and (words := self._cautions(number)):
                    _write(
                        ax, places[number], words, (0, -7), va="top", size="x-small", style="italic"
                    )

    def _cautions(self, number: int) -> str:
        """What to write under a set's number."""
        words = self.contents.doubts.get(number, []) + ["no core"] * (
            number in self.contents.coreless
        )
        return "\n".join(words) if self.contents.count <= _MOST_WORDED else ""

    def _draw_misses(self, ax: Axes, frame: int, most: int) -> None:
        misses = [(index, miss) for index, miss in self.view.misses(frame).items() if index < most]
        shapes = [shape for _, (_, shape) in misses if shape is not None]
        _add_whole(ax, shapes, "none", MISS, 1.1, 4, linestyles=[_DASHES], gid="misses")
        flat = len(self.contents.axes) == 1
        at: dict[str, Any] = {"xycoords": ax.get_xaxis_transform()} if flat else {}
        for index, (centre, _) in misses:
            _write(ax, centre, style.miss_name(index), color=MISS, size="small", **at)

    def _say_nothing_found(self, ax: Axes) -> None:
        plate = {"facecolor": "white", "edgecolor": MUTED, "boxstyle": "round,pad=0.5"}
        look: dict[str, Any] = {"xy": (0.5, 0.5), "ha": "center", "va": "center", "bbox": plate}
        if len(self.contents.misses["time"]):  # above the map, so as to hide none
            look = {"xy": (1, 1.02), "ha": "right", "va": "bottom", "fontsize": "small"}
        ax.annotate(style.NOTHING_FOUND, xycoords="axes fraction", color=INK, zorder=9, **look)

    def _draw_line(self, ax: Axes, frame: int, shapes: Outlines) -> None:
        """One dimension: the backdrop is a curve, and the sets are bands behind it."""
        bands = ax.get_xaxis_transform()
        self._draw_shapes(ax, shapes, 0.3, 0, transform=bands)
        for number, (x, _) in list(zip(shapes, anchors(shapes.values()), strict=True))[
            :_MOST_NUMBERS
        ]:
            ax.text(x, 0.97, str(number), transform=bands, ha="center", va="top", weight="bold")
        if self.backdrop:
            values = self.view.image(self.backdrop.field(frame), 4000)[0]
            edges = np.linspace(*self.view.xlim, values.size + 1)
            ax.stairs(values, edges, baseline=None, color=INK, linewidth=1.2)
            ax.margins(y=0.16)
            ax.set_ylabel(self.caption, parse_math=False)
        else:
            ax.set_yticks([])


def _write(ax: Axes, at: Any, text: str, offset: tuple[int, int] = (0, 0), **look: Any) -> None:
    usual: dict[str, Any] = {
        "color": INK,
        "ha": "center",
        "va": "center",
        "zorder": 7,
        "path_effects": HALO,
        "textcoords": "offset points",
        "parse_math": False,
    }
    ax.annotate(text, tuple(at), offset, **usual | look)


def _paths(shapes: Iterable[BaseGeometry]) -> list[Path]:
    strokes = Strokes.of(shapes)
    codes = np.where(strokes.begins, Path.MOVETO, Path.LINETO)
    return [Path(strokes.points[span], codes[span]) for span in strokes.spans()]


def _add(ax: Axes, paths: list[Path], **look: Any) -> None:
    if paths:
        collection = PathCollection(paths, joinstyle="round", capstyle="round", **look)
        ax.add_collection(collection, autolim=False)


def _add_whole(
    ax: Axes, shapes: Any, fill: str, edge: str, width: float, zorder: float, **look: Any
) -> None:
    """Shapes as one path, so that no hairline shows where they meet."""
    if paths := _paths(shapes):
        look |= {"facecolors": fill, "edgecolors": edge, "linewidths": width, "zorder": zorder}
        _add(ax, [Path.make_compound_path(*paths)], **look)
