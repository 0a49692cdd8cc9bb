"""Panels that several figures share."""

from typing import Any

import numpy as np

import cohsets as cs

BLUE, ORANGE, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#999999"


def graph(axes: Any, maps: cs.Dynamics, time: int, title: str) -> None:
    """The graph of the circle map that acts at this time."""
    x = (np.arange(1200) + 0.5) / 1200
    y = maps.advect(x, (time, time + 1))[1, :, 0]
    jumps = np.flatnonzero(np.abs(np.diff(y)) > 0.05) + 1
    axes.plot(np.insert(x, jumps, np.nan), np.insert(y, jumps, np.nan), color=BLUE)
    axes.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", title=title, xlabel="$x$")


def steps(axes: Any, values: np.ndarray, title: str, inside: np.ndarray | None = None) -> None:
    """A function on equal boxes of the circle, over a shaded set."""
    edges = np.linspace(0, 1, len(values) + 1)
    if inside is not None:
        shade = {"color": ORANGE, "alpha": 0.25, "linewidth": 0}
        axes.stairs(inside * 1.0, edges, fill=True, transform=axes.get_xaxis_transform(), **shade)
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.stairs(values, edges, baseline=None, color=BLUE, linewidth=1.5)
    axes.set(xlim=(0, 1), ylim=1.15 * np.abs(values).max() * np.array([-1, 1]))
    axes.set(title=title, xlabel="$x$")


def cylinder(axes: Any, title: str = "") -> None:
    axes.set_xticks(np.pi * np.arange(3), ["0", "π", "2π"])
    axes.set_yticks(np.pi * np.arange(3) / 2, ["0", "π/2", "π"])
    axes.set(xlim=(0, 2 * np.pi), ylim=(0, np.pi), aspect="equal", title=title)
