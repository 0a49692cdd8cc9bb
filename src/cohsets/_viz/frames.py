"""The edges of a map on Matplotlib axes: ticks or a graticule, and the scale bar."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle
from matplotlib.patheffects import AbstractPathEffect, withStroke

from cohsets._viz.polar import PolarView
from cohsets._viz.style import INK, MUTED
from cohsets._viz.views import FlatView, MapView

HALO: list[AbstractPathEffect] = [withStroke(linewidth=2.2, foreground="white")]


def draw_frame(ax: Axes, view: MapView, drawn: list[Any]) -> None:
    """`drawn` holds the artists that must stay within the frame."""
    if isinstance(view, PolarView):
        _frame_polar(ax, view, drawn)
    elif isinstance(view, FlatView):
        _frame_flat(ax, view)


def draw_scale_bar(ax: Axes, view: MapView) -> None:
    """A round distance in the lower left corner of a map of the Earth."""
    length, text = view.scale_bar()
    x = view.xlim[0] + 0.025 * np.ptp(view.xlim)
    y = view.ylim[0] + 0.025 * np.ptp(view.ylim) / min(view.shape, 1)
    if isinstance(view, PolarView):
        x, y = -1.13, -1.08
    style: dict[str, Any] = {"color": INK, "zorder": 8, "gid": "scale-bar"}
    edged = [withStroke(linewidth=4, foreground="white")]
    bar: dict[str, Any] = {"linewidth": 2, "solid_capstyle": "butt", "path_effects": edged}
    ax.plot([x, x + length], [y, y], scalex=False, scaley=False, **style | bar)
    above: dict[str, Any] = {"xytext": (0, 4), "textcoords": "offset points", "fontsize": "small"}
    ax.annotate(text, (x, y), path_effects=HALO, **style | above)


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
        label.set(zorder=6, path_effects=HALO)
    ax.set(xlim=(-1.14, 1.14), ylim=(-1.14, 1.14), aspect=1)
    ax.set_axis_off()
