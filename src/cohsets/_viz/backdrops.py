"""The fields that sets can be drawn over, with quiet colours and one scale for all times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.colors import Colormap, LinearSegmentedColormap

from cohsets._errors import CohsetsError
from cohsets._io.write.contents import Contents, spread
from cohsets._viz.views import MapView

# White is kept for where a field is unknown.
_GREYS = LinearSegmentedColormap.from_list("ridges", ["#F3F6F9", "#E3E7EB", "#868F98"])
SEQUENTIAL = LinearSegmentedColormap.from_list("plain", ["#6F86A8", "#9CC7BD", "#F6F1CF"])
SIGNED = LinearSegmentedColormap.from_list("signed", ["#7FA3C4", "#F5F5F3", "#CF9A7C"])
_SAMPLED_TIMES = 5
_MOST_MODES = 3
_SECONDS = {"day": 86400.0, "hour": 3600.0, "second": 1.0}


@dataclass(frozen=True, eq=False)
class Backdrop:
    """A field on the raster at each of `frames`. `name` is the user's word for it."""

    name: str
    caption: str
    field: Callable[[int], np.ndarray]
    frames: Sequence[int]
    colours: Colormap
    supplied: bool = False

    def sample(self, view: MapView) -> np.ndarray:
        """Coarse images at a few times, the first and the last among them."""
        frames = [self.frames[k] for k in spread(len(self.frames), _SAMPLED_TIMES)]
        return np.array([view.image(self.field(frame), 100) for frame in frames])

    def limits(self, view: MapView) -> tuple[float, float]:
        """The ends of the colour scale, which a few extreme cells do not stretch."""
        values = self.sample(view)
        values = values[np.isfinite(values)]
        if not values.size:
            return 0.0, 1.0
        low, high = np.quantile(values, [0.02, 0.99])
        if signed := self.colours is SIGNED:
            high = np.quantile(abs(values), 0.995)
            low = -high
        if high <= low:
            return float(low - signed), float(low + 1)
        digits = 1 - int(np.floor(np.log10(high - low)))
        return round(float(low), digits) + 0.0, round(float(high), digits)


def available(contents: Contents, most_modes: int | None = _MOST_MODES) -> list[Backdrop]:
    """The backdrops that the result holds, in order of preference."""
    factor, per = _rate_unit(contents)
    frames = range(len(contents.times))

    def rate(name: str, frame: int) -> np.ndarray:
        return factor * contents.raster(name, frame)

    def mode(rank: int, frame: int) -> np.ndarray:
        return contents.raster("mode", frame, rank)

    found = [
        Backdrop(name, caption + per, partial(rate, name), frames, colours)
        for name, caption, colours in (("ftle", "FTLE", _GREYS), ("vorticity", "Vorticity", SIGNED))
        if name in contents.dataset
    ]
    if "mode" in contents.dataset:
        ranks = contents.dataset["rank"].values if "rank" in contents.dataset.coords else None
        numbers = range(1, contents.dataset.sizes["rank"] + 1) if ranks is None else ranks
        for k, n in list(enumerate(numbers))[:most_modes]:
            found.append(Backdrop(f"mode {n}", f"Mode {n}", partial(mode, k), frames, SIGNED))
    return found


def _rate_unit(contents: Contents) -> tuple[float, str]:
    """The longest unit of time that fits in the result, in the clock's numbers and in words."""
    if not contents.clock.in_seconds:
        return 1.0, ""
    span = np.ptp([contents.dataset[f"window_{end}"].values for end in ("start", "end")])
    name = next((name for name, size in _SECONDS.items() if size <= span), "second")
    return _SECONDS[name], f" (per {name})"


def choose_backdrop(view: MapView, name: str | None) -> Backdrop | None:
    """The backdrop of that name; for "auto", the first that fills the view about as well as any."""
    if name is None:
        return None
    if not isinstance(name, str):
        name = type(name).__name__
    if name == "auto":
        return _fullest(view)
    offered = {backdrop.name: backdrop for backdrop in available(view.contents, None)}
    if name == "mode":
        name = next((key for key in offered if key.startswith("mode")), name)
    if name not in offered:
        raise CohsetsError(
            f"This result has no backdrop {name!r}. "
            f"Choose from {', '.join(map(repr, ['auto', *offered, None]))}, or give a DataArray."
        )
    return offered[name]


def _constant(backdrop: Backdrop, view: MapView) -> bool:
    """As the first mode of a closed system is."""
    if not backdrop.name.startswith("mode"):
        return False
    values = backdrop.sample(view)[0]
    values = values[np.isfinite(values)]
    return bool(len(values) and np.ptp(values) < 0.05 * np.abs(values).max())


def _fullest(view: MapView) -> Backdrop | None:
    offered = [each for each in available(view.contents, 2) if not _constant(each, view)]
    if len(view.contents.axes) == 1:  # on a line, the mode shows why the set is where it is
        offered.sort(key=lambda each: not each.name.startswith("mode"))
    cover = [np.isfinite(backdrop.sample(view)[[0, -1]]).mean() for backdrop in offered]
    good = (b for b, share in zip(offered, cover, strict=True) if share > 0.75 * max(cover))
    return next(good, None)
