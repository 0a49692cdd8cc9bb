"""What the page's map shows: outlines as SVG paths and backdrops as PNG, within a size budget."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from PIL import Image

from cohsets._io.write.contents import Contents, spread
from cohsets._viz.backdrops import Backdrop, available, choose_backdrop
from cohsets._viz.framing import choose_views
from cohsets._viz.ground import Ground
from cohsets._viz.polar import PolarView
from cohsets._viz.report.canvas import PageCanvas
from cohsets._viz.strokes import anchors
from cohsets._viz.style import CENSUS, miss_name
from cohsets._viz.table import row_columns
from cohsets._viz.views import FlatView, MapView

_MOST_FRAMES = 150
_MOST_OUTLINES = 60_000
_MOST_PATH_POINTS = 100_000
_MOST_PIXELS = 16_000_000
_LONGEST_IMAGE = 1440
_SHADES = 63
_COAST_FINENESS = 1500
_ZOOMS = (1, 2, 4, 8, 16)


def map_data(contents: Contents) -> dict[str, Any]:
    views = choose_views(contents)
    per_frame = len(contents.row_frames) / len(contents.times)
    affordable = int(np.clip(_MOST_OUTLINES / max(per_frame, 1), 2, _MOST_FRAMES))
    frames = spread(len(contents.times), affordable)
    crowded = contents.count >= CENSUS
    backdrops = available(contents, 3 if len(frames) <= 30 and not crowded else 1)
    limits = {backdrop: backdrop.limits(views[0]) for backdrop in backdrops}
    pixels = _MOST_PIXELS / (len(frames) * len(views) * max(len(backdrops), 1))
    first = None if crowded else choose_backdrop(views[0], "auto")
    names = [backdrop.name for backdrop in backdrops]
    return {
        "frames": [_frame(contents, frame) for frame in frames],
        "figures": [[c.name, c.units] for c in row_columns(contents, np.empty(0, int))],
        "views": [_view(view, frames) | _images(view, frames, limits, pixels) for view in views],
        "backdrops": [
            {
                "caption": backdrop.caption,
                "limits": [f"{limit:g}" for limit in limits[backdrop]],
                "colours": [to_hex(c) for c in backdrop.colours(np.linspace(0, 1, 9))],
            }
            for backdrop in backdrops
        ],
        "firstBackdrop": names.index(first.name) if first and first.name in names else -1,
        "zooms": _ZOOMS,
    }


def _frame(contents: Contents, frame: int) -> dict[str, Any]:
    rows = contents.rows_at(frame)
    figures = map(" ".join, zip(*(c.texts() for c in row_columns(contents, rows)), strict=True))
    return {
        "time": float(contents.times[frame]),
        "label": contents.moment(frame),
        "figures": dict(zip(contents.rows["set"][rows].tolist(), figures, strict=True)),
    }


def _view(view: MapView, frames: np.ndarray) -> dict[str, Any]:
    canvas, ground = PageCanvas(view), Ground(view, fineness=_COAST_FINENESS)
    return {
        "name": view.name,
        "size": canvas.size.round().tolist(),
        "continents": canvas.whole(ground.continents),
        "lakes": canvas.whole(ground.lakes),
        "no-data": canvas.whole(ground.no_data),
        "land": canvas.whole(ground.land),
        "coasts": canvas.whole(ground.coasts if ground.on_earth else ground.land),
        "region": canvas.whole([view.region]),
        "bars": [_bars(view, canvas, zoom) for zoom in _ZOOMS if view.contents.geographic],
        "paths": _paths(view, canvas),
        "sets": [_sets(view, canvas, frame) for frame in frames],
        "misses": [_misses(view, canvas, frame) for frame in frames],
    } | _edges(view, canvas)


def _bars(view: MapView, canvas: PageCanvas, zoom: int) -> list[tuple[float, str]]:
    """A scale bar for each band that the zoomed map may be centred on, from the top down."""
    middles = np.linspace(*view.ylim[::-1], 4 * zoom - 1)[1::2]
    bars = (view.scale_bar(zoom, middle) for middle in middles)
    return [(length * canvas.scale[0], text) for length, text in bars]


def _images(
    view: MapView, frames: np.ndarray, limits: dict[Backdrop, tuple[float, float]], pixels: float
) -> dict[str, Any]:
    slenderness = max(view.resolution) / min(view.resolution)
    longest = int(min(_LONGEST_IMAGE, np.sqrt(pixels * slenderness)))
    return {
        "images": [
            [_png(view.image(backdrop.field(f), longest), backdrop, *ends) for f in frames]
            for backdrop, ends in limits.items()
        ]
    }


def _sets(view: MapView, canvas: PageCanvas, frame: int) -> dict[int, list[Any]]:
    """For each set: its outline, the place of its number, and its core."""
    shapes, cores = view.sets(frame), view.cores(frame)
    inner = dict(zip(cores, canvas.shapes(cores.values()), strict=True))
    places = canvas.place(anchors(shapes.values())).tolist()
    return {
        number: [path, *place, inner.get(number, "")]
        for number, path, place in zip(shapes, canvas.shapes(shapes.values()), places, strict=True)
    }


def _misses(view: MapView, canvas: PageCanvas, frame: int) -> dict[str, list[Any]]:
    return {
        miss_name(index): [canvas.whole([shape]), *canvas.place(centre).tolist()]
        for index, (centre, shape) in view.misses(frame).items()
        if np.isfinite(centre).all() and (shape is not None or not view.contents.geographic)
    }


def _paths(view: MapView, canvas: PageCanvas) -> dict[int, str]:
    lives, lines = view.contents.lives, []
    share = _MOST_PATH_POINTS / max(len(view.centroids), 1)
    for life in lives.values():
        points = view.centroids[life]
        if share < 1:
            points = points[spread(len(points), max(2, int(share * len(points))))]
        lines.append(view.line(points))
    return dict(zip(lives, canvas.lines(lines), strict=True))


def _edges(view: MapView, canvas: PageCanvas) -> dict[str, Any]:
    if isinstance(view, PolarView):
        lines, labels = view.graticule()
        placed = [[*canvas.place((x, y)).tolist(), text] for x, y, text in labels]
        return {"polar": True, "graticule": "".join(canvas.lines(lines)), "labels": placed}
    assert isinstance(view, FlatView)
    ticks = [
        [
            [[int(canvas.place((at, at))[k]), text] for at, text in view.ticks(k, zoom).items()]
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
