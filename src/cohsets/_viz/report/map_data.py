"""What the page's map shows: outlines as SVG paths and backdrops as PNG, within a size budget."""

import base64
import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from PIL import Image
from shapely.geometry.base import BaseGeometry

from cohsets._io.write.contents import Contents, spread
from cohsets._viz.backdrops import Backdrop, available, choose_backdrop
from cohsets._viz.framing import choose_views
from cohsets._viz.views import FlatView, PolarView, View, anchor, rings

_MOST_FRAMES = 150
_MOST_OUTLINES = 20_000
_MOST_PATH_POINTS = 100_000
_MOST_PIXELS = 16_000_000
_LONGEST_IMAGE = 1440
_SHADES = 63
_UNITS = 16_000  # along the longer side: whole numbers are still fine enough at the closest zoom
_ZOOMS = (1, 2, 4, 8)
_SHARES = ("coherence", "retained", "control")


def map_data(contents: Contents) -> dict[str, Any]:
    views = choose_views(contents)
    per_frame = len(views) * len(contents.row_frames) / len(contents.times)
    affordable = int(np.clip(_MOST_OUTLINES / max(per_frame, 1), 2, _MOST_FRAMES))
    frames = spread(len(contents.times), affordable)
    backdrops = available(contents, 3 if len(frames) <= 30 else 1)
    limits = {backdrop: backdrop.limits(views[0]) for backdrop in backdrops}
    pixels = _MOST_PIXELS / (len(frames) * len(views) * max(len(backdrops), 1))
    first = choose_backdrop(views[0], "auto")
    return {
        "frames": [_frame(contents, frame) for frame in frames],
        "views": [_Canvas(view).data(frames, limits, pixels) for view in views],
        "backdrops": [
            {
                "caption": backdrop.caption,
                "limits": [f"{limit:g}" for limit in limits[backdrop]],
                "colours": [to_hex(c) for c in backdrop.colours(np.linspace(0, 1, 9))],
            }
            for backdrop in backdrops
        ],
        "firstBackdrop": backdrops.index(first) if first else -1,
        "zooms": _ZOOMS,
    }


def _frame(contents: Contents, frame: int) -> dict[str, Any]:
    rows = contents.rows

    def figures(row: int) -> str:
        radius = f"radius {rows['radius'][row]:.4g}" + " km" * contents.geographic
        shares = (f"{n} {rows[n][row]:.3f}" for n in _SHARES if np.isfinite(rows[n][row]))
        return ", ".join([radius, *shares])

    present = np.flatnonzero(contents.row_frames == frame).tolist()
    return {
        "time": float(contents.times[frame]),
        "label": contents.moment(frame),
        "figures": {int(rows["set"][row]): figures(row) for row in present},
    }


class _Canvas:
    """A view in the page's coordinates: whole numbers, with y downwards."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.size = np.array([1, view.shape]) * _UNITS / max(1, view.shape)
        self._corner = np.array([view.xlim[0], view.ylim[1]])
        self._scale = self.size / [np.ptp(view.xlim), -np.ptp(view.ylim)]

    def data(
        self, frames: np.ndarray, limits: dict[Backdrop, tuple[float, float]], pixels: float
    ) -> dict[str, Any]:
        view = self.view
        slenderness = max(view.resolution) / min(view.resolution)
        longest = int(min(_LONGEST_IMAGE, np.sqrt(pixels * slenderness)))
        return {
            "name": view.name,
            "size": self.size.round().tolist(),
            "land": self._outline(view.land),
            "region": self._outline(view.region),
            "paths": self._paths(),
            "sets": [
                {
                    number: [self._outline(shape), *self._place(anchor(shape)).tolist()]
                    for number, shape in view.sets(frame).items()
                }
                for frame in frames
            ],
            "images": [
                [_png(view.image(b.field(view.contents, f), longest), b, *ends) for f in frames]
                for b, ends in limits.items()
            ],
        } | self._frame()

    def _place(self, points: Any) -> np.ndarray:
        return ((np.asarray(points) - self._corner) * self._scale).round().astype(int)

    def _strokes(self, lines: Iterable[np.ndarray], ending: str = "") -> str:
        strokes = []
        for line in lines:
            start, *steps = np.diff(self._place(line), axis=0, prepend=0).tolist()
            moves = " ".join(f"{x} {y}" for x, y in steps) or "0 0"
            strokes.append(f"M{start[0]} {start[1]}l{moves}{ending}".replace(" -", "-"))
        return "".join(strokes)

    def _outline(self, shape: BaseGeometry | None) -> str:
        if shape is None:
            return ""
        return self._strokes(rings(shape.simplify(1 / abs(self._scale).max())), "z")

    def _paths(self) -> dict[int, str]:
        view, paths = self.view, {}
        share = _MOST_PATH_POINTS / max(len(view.centroids), 1)
        for number, life in view.contents.lives.items():
            points = view.centroids[life]
            line = view.line(points[spread(len(points), max(2, int(share * len(points))))])
            runs = np.ma.clump_unmasked(np.ma.masked_invalid(line.sum(axis=1)))
            paths[number] = self._strokes(line[run] for run in runs)
        return paths

    def _frame(self) -> dict[str, Any]:
        view = self.view
        if isinstance(view, PolarView):
            lines, labels = view.graticule()
            placed = [[*self._place((x, y)).tolist(), text] for x, y, text in labels]
            return {"polar": True, "graticule": self._strokes(lines), "labels": placed}
        assert isinstance(view, FlatView)
        ticks = [
            [
                [[int(self._place((at, at))[k]), text] for at, text in view.ticks(k, zoom).items()]
                for k in (0, 1)
            ]
            for zoom in _ZOOMS
        ]
        names = ["", ""] if view.contents.geographic else [view.x.name, view.y.name]
        return {"polar": False, "ticks": ticks, "axes": names}


def _png(values: np.ndarray, backdrop: Backdrop, low: float, high: float) -> str:
    """The image as a data URL; empty where the field is unknown throughout."""
    if np.isnan(values).all():
        return ""
    shades = ((values[::-1] - low) / (high - low)).clip(0, 1) * (_SHADES - 1)
    image = Image.fromarray(np.nan_to_num(shades.round(), nan=_SHADES).astype(np.uint8))
    colours = backdrop.colours(np.linspace(0, 1, _SHADES), bytes=True)[:, :3]
    image.putpalette(colours.tobytes() + b"\xff\xff\xff")
    stream = io.BytesIO()
    image.save(stream, "png", transparency=_SHADES, compress_level=4)
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()
