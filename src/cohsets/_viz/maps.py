"""Draw the sets at one time on Matplotlib axes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba
from matplotlib.image import AxesImage
from matplotlib.patches import Circle
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from shapely.geometry.base import BaseGeometry

from cohsets._viz.backdrops import Backdrop
from cohsets._viz.style import COAST, CROWD, INK, LAND, MUTED, NOTHING_FOUND, colour
from cohsets._viz.views import FlatView, PolarView, View, anchor, rings

_MOST_NUMBERS = 60
_LONGEST_IMAGE = 1200
_HALO = [withStroke(linewidth=2.2, foreground="white")]


class Map:
    """One view over one backdrop, which can be drawn at any time."""

    def __init__(self, view: View, backdrop: Backdrop | None) -> None:
        self.view, self.backdrop, self.contents = view, backdrop, view.contents
        self.limits = backdrop.limits(view) if backdrop else (0.0, 1.0)
        self._weight = float(np.clip((CROWD / max(self.contents.count, 1)) ** 0.4, 0.4, 1))

    @property
    def caption(self) -> str:
        """What the backdrop's colours stand for."""
        mean = ", mean along the line of sight" * (len(self.contents.axes) == 3)
        return self.backdrop.caption + mean if self.backdrop else ""

    def draw(self, ax: Axes, frame: int, origins: bool = False) -> AxesImage | None:
        """Draw the sets and their paths; with `origins`, first outlines and ended paths too."""
        before = set(ax.get_children())
        shapes = self.view.sets(frame)
        image = None
        if len(self.contents.axes) == 1:
            self._draw_line(ax, frame, shapes)
        else:
            image = self._draw_ground(ax, frame)
            if origins and self.contents.count <= CROWD:
                first = self.view.sets(self.contents.inhabited[0])
                edges = [colour(number) for number in first]
                style = {"linewidths": self._weight, "linestyles": [(0, (3, 2))]}
                _add(ax, first.values(), facecolors="none", edgecolors=edges, zorder=3, **style)
            _add(
                ax,
                shapes.values(),
                facecolors=[to_rgba(colour(number), 0.42) for number in shapes],
                edgecolors=[colour(number) for number in shapes],
                linewidths=1.8 * self._weight,
                zorder=4,
            )
            ended = self._draw_paths(ax, frame, shapes, origins)
            self._draw_numbers(ax, shapes, ended)
        if isinstance(self.view, PolarView):
            _frame_polar(ax, self.view, [a for a in ax.get_children() if a not in before])
        elif isinstance(self.view, FlatView):
            _frame_flat(ax, self.view)
        if not self.contents.count:
            plate = {"facecolor": "white", "edgecolor": MUTED, "boxstyle": "round,pad=0.5"}
            centred: dict[str, Any] = {"ha": "center", "va": "center", "transform": ax.transAxes}
            ax.text(0.5, 0.5, NOTHING_FOUND, color=INK, bbox=plate, zorder=9, **centred)
        return image

    def _draw_ground(self, ax: Axes, frame: int) -> AxesImage | None:
        view, image = self.view, None
        if self.backdrop:
            image = ax.imshow(
                view.image(self.backdrop.field(self.contents, frame), _LONGEST_IMAGE),
                cmap=self.backdrop.colours,
                vmin=self.limits[0],
                vmax=self.limits[1],
                extent=(*view.xlim, *view.ylim),
                origin="lower",
                interpolation="bilinear",
                interpolation_stage="rgba",
            )
        if view.land is not None:
            _add(ax, [view.land], facecolors=LAND, edgecolors=COAST, linewidths=0.5, zorder=1)
        if view.region is not None:
            style = {"linewidths": 0.9, "linestyles": [(0, (1, 2))], "zorder": 2}
            _add(ax, [view.region], facecolors="none", edgecolors=INK, **style)
        return image

    def _draw_paths(
        self, ax: Axes, frame: int, shapes: dict[int, BaseGeometry], everything: bool
    ) -> dict[int, np.ndarray]:
        """Draw paths up to this time, and return the ends of those whose set is gone."""
        view, frames = self.view, self.contents.row_frames
        paths = {}
        for number, life in self.contents.lives.items():
            if frame and (everything or number in shapes) and frames[life.start] <= frame:
                paths[number] = view.line(view.centroids[life][frames[life] <= frame])
        if paths:
            colours = [colour(number) for number in paths]
            lines = LineCollection(list(paths.values()), colors=colours, zorder=5)
            lines.set(linewidth=1.5 * self._weight, capstyle="round", joinstyle="round")
            ax.add_collection(lines, autolim=False)
            x, y = np.transpose([path[0] for path in paths.values()])
            ax.scatter(x, y, s=16 * self._weight**2, c=colours, linewidths=0, zorder=5)
        return {number: path[-1] for number, path in paths.items() if number not in shapes}

    def _draw_numbers(
        self, ax: Axes, shapes: dict[int, BaseGeometry], ended: dict[int, np.ndarray]
    ) -> None:
        across = np.ptp(self.view.xlim) * max(1.0, self.view.shape)
        placed: list[tuple[float, float]] = []
        for number in sorted([*shapes, *ended])[:_MOST_NUMBERS]:
            style: dict[str, Any] = {"color": colour(number), "fontsize": "small", "va": "bottom"}
            if number in shapes:
                x, y = anchor(shapes[number])
                style = {"color": INK, "fontweight": "bold", "va": "center"}
                if np.sqrt(shapes[number].area * self.view.aspect) < across / 35:
                    # The number would hide so small a set.
                    y += 0.6 * np.sqrt(shapes[number].area / self.view.aspect)
                    style |= {"fontsize": "small", "va": "bottom"}
            else:
                x, y = ended[number]
            gaps = (np.hypot(x - a, (y - b) * self.view.aspect) for a, b in placed)
            if np.isfinite(x + y) and all(gap > across / 50 for gap in gaps):
                placed.append((x, y))
                style |= {"ha": "center", "zorder": 7, "clip_on": True, "path_effects": _HALO}
                ax.text(x, y, str(number), **style)

    def _draw_line(self, ax: Axes, frame: int, shapes: dict[int, BaseGeometry]) -> None:
        """One dimension: the backdrop is a curve, and the sets are bands behind it."""
        bands = ax.get_xaxis_transform()
        fills = [to_rgba(colour(number), 0.3) for number in shapes]
        _add(ax, shapes.values(), facecolors=fills, edgecolors="none", transform=bands)
        for number in list(shapes)[:_MOST_NUMBERS]:
            x = anchor(shapes[number])[0]
            ax.text(x, 0.97, str(number), transform=bands, ha="center", va="top", weight="bold")
        if self.backdrop:
            values = self.view.image(self.backdrop.field(self.contents, frame), 4000)[0]
            edges = np.linspace(*self.view.xlim, values.size + 1)
            ax.stairs(values, edges, baseline=None, color=INK, linewidth=1.2)
            ax.margins(y=0.16)
            ax.set_ylabel(self.caption)
        else:
            ax.set_yticks([])


def _add(ax: Axes, shapes: Iterable[BaseGeometry], **style: Any) -> None:
    paths = [
        Path.make_compound_path(*(Path(ring, closed=True) for ring in rings(shape)))
        for shape in shapes
    ]
    if paths:
        ax.add_collection(PathCollection(paths, joinstyle="round", **style), autolim=False)


def _frame_flat(ax: Axes, view: FlatView) -> None:
    ticks = view.ticks(0)
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set_xlim(view.xlim)
    if not view.contents.geographic:
        ax.set_xlabel(view.contents.heading(view.x.name), parse_math=False)
        if view.y.name:
            ax.set_ylabel(view.contents.heading(view.y.name), parse_math=False)
    if ticks := view.ticks(1):
        ax.set_yticks(list(ticks), list(ticks.values()))
        ax.set_ylim(view.ylim)
        ax.set_aspect(view.aspect)


def _frame_polar(ax: Axes, view: PolarView, drawn: list[Any]) -> None:
    rim = Circle((0, 0), 1, fill=False, edgecolor=INK, linewidth=0.8, zorder=8)
    ax.add_patch(rim)
    for artist in drawn:
        artist.set_clip_path(rim)
    lines, labels = view.graticule()
    ax.add_collection(LineCollection(lines, colors=MUTED, linewidths=0.4, alpha=0.6, zorder=2))
    for x, y, text in labels:
        label = ax.text(x, y, text, ha="center", va="center", fontsize="small", color=MUTED)
        label.set(zorder=6, path_effects=_HALO)
    ax.set(xlim=(-1.14, 1.14), ylim=(-1.14, 1.14), aspect=1)
    ax.set_axis_off()
