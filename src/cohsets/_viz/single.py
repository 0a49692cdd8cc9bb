"""One map with its title and colour scale, as a picture or as the frames of a GIF."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from cohsets._errors import CohsetsError
from cohsets._io.write.contents import Contents, spread
from cohsets._io.write.folder import explained
from cohsets._runtime.files import ScratchFolder
from cohsets._times import parse_time
from cohsets._viz.backdrops import choose_backdrop
from cohsets._viz.framing import choose_views
from cohsets._viz.ground import Ground
from cohsets._viz.maps import MapDrawing
from cohsets._viz.sheet import house_style, rendered
from cohsets._viz.supplied import supplied_backdrop

_MOST_FRAMES = 200
_SCALE_SHARES: dict[str, Any] = {"fraction": 0.025, "pad": 0.035}


def choose_map(
    contents: Contents, backdrop: str | xr.DataArray | None, polar: bool | None, coastlines: bool
) -> MapDrawing:
    view = choose_views(contents, polar)[0]
    if isinstance(backdrop, xr.DataArray):
        return MapDrawing(view, supplied_backdrop(contents, backdrop), Ground(view, coastlines))
    return MapDrawing(view, choose_backdrop(view, backdrop), Ground(view, coastlines))


def map_axes(figure: Figure, drawing: MapDrawing) -> Axes:
    """Size an empty figure to fit a map, and add its axes.

    Matplotlib's layout engines cut off labels beside axes whose aspect is fixed.
    """
    height = min(6.4 * drawing.view.shape, 5.6)
    width = height / drawing.view.shape
    if drawing.backdrop and len(drawing.contents.axes) > 1:
        width /= 1 - sum(_SCALE_SHARES.values())
    size = np.array([width + 1.7, height + 1.0])
    figure.set_layout_engine("none")
    figure.set_size_inches(*size)
    return figure.add_axes((0.85 / size[0], 0.6 / size[1], width / size[0], height / size[1]))


def draw_single(ax: Axes, drawing: MapDrawing, frame: int) -> None:
    image = drawing.draw(ax, frame)
    ax.set_title(drawing.contents.moment(frame), loc="left")
    if image is not None:
        scale: dict[str, Any] = {"ticks": MaxNLocator(4), "aspect": 25} | _SCALE_SHARES
        ax.figure.colorbar(image, ax=ax, **scale).set_label(drawing.caption, parse_math=False)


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


def write_gif(drawing: MapDrawing, path: Path, fps: float) -> None:
    """Write the map at each time, or at evenly spread ones if there are very many."""
    if path.suffix.lower() != ".gif":
        raise CohsetsError(f"Animations are GIF files: end '{path}' in .gif.")
    if not 0.1 <= fps <= 50:
        raise CohsetsError(f"fps is {fps}. Give from 0.1 to 50 frames per second.")
    with explained(path), ScratchFolder(path.parent) as staging, house_style():
        frames = _frames(drawing)
        staged = staging / path.name
        next(frames).save(staged, save_all=True, append_images=frames, duration=1000 / fps, loop=0)
        staged.replace(path)


def _frames(drawing: MapDrawing) -> Iterator[Image.Image]:
    frames = drawing.backdrop.frames if drawing.backdrop else range(len(drawing.contents.times))
    for index in spread(len(frames), _MOST_FRAMES):
        figure = Figure(dpi=100)
        draw_single(map_axes(figure, drawing), drawing, frames[index])
        yield rendered(figure)
