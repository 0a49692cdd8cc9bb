"""One map with its title and colour scale, as a picture or as the frames of a GIF."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from PIL import Image

from cohsets._errors import CohsetsError
from cohsets._io.options import parse_time
from cohsets._io.write.contents import Contents, spread
from cohsets._io.write.folder import explained
from cohsets._viz.backdrops import choose_backdrop
from cohsets._viz.framing import choose_views
from cohsets._viz.maps import Map
from cohsets._viz.overview import house_style, rendered

_MOST_FRAMES = 200


def choose_map(contents: Contents, backdrop: str | None, polar: bool | None) -> Map:
    view = choose_views(contents, polar)[0]
    return Map(view, choose_backdrop(view, backdrop))


def figure_size(drawing: Map) -> tuple[float, float]:
    """Inches for a figure that the map fills."""
    height = min(6.4 * drawing.view.shape, 5.6)
    return max(height / drawing.view.shape + 2, 4.5), max(height + 1, 3)


def draw_single(ax: Axes, drawing: Map, frame: int) -> None:
    image = drawing.draw(ax, frame)
    ax.set_title(drawing.contents.moment(frame), loc="left")
    if image is not None:
        _draw_scale(ax, image, drawing)


def _draw_scale(ax: Axes, image: AxesImage, drawing: Map) -> None:
    scale = ax.inset_axes((1.04, 0.1, 0.025 * max(1, drawing.view.shape), 0.8))
    ax.figure.colorbar(image, scale, label=drawing.caption, ticks=MaxNLocator(4))


def frame_at(contents: Contents, time: Any) -> int:
    """The index of the stored time nearest to the user's, which must lie within the result."""
    clock, times = contents.clock, contents.times
    if time is None or (isinstance(time, str) and time in ("start", "end")):
        return len(times) - 1 if time == "end" else 0
    value = parse_time(time, clock)
    # A bare date stands for its whole day, and a printed number has been rounded.
    rest_of_day = 86399 if clock.dated and len(str(time)) == len("2006-01-25") else 0
    slack = 1e-6 * np.ptp(times) + 0.5 * clock.dated
    if not times.min() - slack - rest_of_day <= value <= times.max() + slack:
        raise CohsetsError(
            f"The time {clock.label(value)} is outside the result. Give 'start', 'end' or a time "
            f"from {clock.label(times.min())} to {clock.label(times.max())}."
        )
    that_day = np.flatnonzero((times >= value) & (times <= value + rest_of_day))
    return int(that_day[0] if that_day.size else contents.frames_at(value))


def write_gif(drawing: Map, path: Path, fps: float) -> None:
    """Write the map at each time, or at evenly spread ones if there are very many."""
    if path.suffix.lower() != ".gif":
        raise CohsetsError(f"Animations are GIF files: end '{path}' in .gif.")
    if not 0.1 <= fps <= 50:
        raise CohsetsError(f"fps is {fps}. Give from 0.1 to 50 frames per second.")
    with explained(path), tempfile.TemporaryDirectory(dir=path.parent) as staging, house_style():
        frames = _frames(drawing)
        staged = Path(staging) / path.name
        next(frames).save(staged, save_all=True, append_images=frames, duration=1000 / fps, loop=0)
        staged.replace(path)


def _frames(drawing: Map) -> Iterator[Image.Image]:
    figure = Figure(figure_size(drawing), dpi=100, layout="constrained")
    ax = figure.add_subplot()
    for frame in spread(len(drawing.contents.times), _MOST_FRAMES):
        ax.clear()
        draw_single(ax, drawing, frame)
        yield rendered(figure)
        figure.set_layout_engine("none")  # later frames keep the first one's layout
