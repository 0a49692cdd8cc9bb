"""Draw the spectrum, the threshold curves, the proof and the lives on Matplotlib axes."""

import cftime
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from cohsets._io.write.contents import Contents
from cohsets._io.write.tables import events_table
from cohsets._viz.style import FAINT, INK, MUTED, NOTHING_FOUND, PALETTE, colour
from cohsets._viz.table import per_set

_MOST_CURVES = len(PALETTE)
_MOST_BARS = 16
_MOST_LIVES = 200
_MARKERS = {"birth": "o", "death": "x", "split": "<", "merge": ">"}


def spectrum(contents: Contents) -> np.ndarray:
    """The least, median and greatest singular value over the windows, of shape (3, index)."""
    values = contents.raster("singular_value")
    values = values[:, np.isfinite(values).any(axis=0)]
    return np.nanquantile(values, [0, 0.5, 1], axis=0) if values.size else np.empty((3, 0))


def stretches(contents: Contents, life: slice) -> list[tuple[int, int]]:
    """The first and last index of each unbroken run of times at which a set was seen."""
    frames = contents.row_frames[life]
    runs = np.split(frames, np.flatnonzero(abs(np.diff(frames)) > 1) + 1)
    return [(int(run[0]), int(run[-1])) for run in runs]


def time_ticks(contents: Contents, most: int) -> dict[float, str]:
    """Ticks that suit any calendar: starts of months on a long record, otherwise stored times."""
    if contents.clock.dated and np.ptp(contents.times) > 150 * 86400:
        return _month_ticks(contents, most)
    stride = max(1, -(-(len(contents.times) - 1) // (most - 1)))
    labels = {float(time): contents.clock.label(time) for time in contents.times[::stride]}
    days = {time: label.partition("T")[0] for time, label in labels.items()}
    if len(set(days.values())) == len(days):
        return days
    return {time: label.removesuffix(":00").replace("T", " ") for time, label in labels.items()}


def _month_ticks(contents: Contents, most: int) -> dict[float, str]:
    units, calendar = contents.clock.units, contents.clock.calendar
    ends = cftime.num2date([contents.times.min() - 1, contents.times.max()], units, calendar)
    before, last = (12 * date.year + date.month - 1 for date in ends)
    strides = (1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 600)
    stride = next(
        (s for s in strides if (last - before) / s <= most), 1200 * ((last - before) // 6000 + 1)
    )
    ticks = {}
    for months in range((before // stride + 1) * stride, last + 1, stride):
        date = cftime.datetime(months // 12, months % 12 + 1, 1, calendar=calendar)
        label = date.strftime("%Y-%m" if stride < 12 else "%Y")
        ticks[float(cftime.date2num(date, units, calendar))] = label
    return ticks


def draw_spectrum(ax: Axes, contents: Contents) -> None:
    low, middle, high = spectrum(contents)
    index = np.arange(1, middle.size + 1)
    if contents.dataset.sizes["window"] > 1:
        ax.fill_between(index, low, high, color=FAINT, linewidth=0, label="range over windows")
        ax.legend(frameon=False, loc="lower left", fontsize="small")
    ax.plot(index, middle, "o-", color=INK, markersize=4 if index.size < 50 else 2, linewidth=0.6)
    ax.axhline(1, color=FAINT, linewidth=0.8, zorder=0)
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="y", useOffset=False)
    finish(ax, "Index", "Singular value")


def draw_thresholds(ax: Axes, contents: Contents) -> None:
    areas, coherences = contents.dataset["curve_area"], contents.dataset["curve_coherence"]
    for k, number in enumerate(list(contents.lives)[:_MOST_CURVES]):
        ax.plot(areas[k].values, coherences[k].values, color=colour(number), label=str(number))
    if contents.count:
        title = "Set" if contents.count <= _MOST_CURVES else f"Best of {contents.count:,} sets"
        ax.legend(title=title, frameon=False, ncols=2, fontsize="small")
    finish(ax, area_caption(contents), "Coherence", empty=not contents.count)


def area_caption(contents: Contents) -> str:
    measure = ("Length", "Area", "Volume")[len(contents.axes) - 1]
    return f"{measure} above the threshold" + " (km²)" * contents.geographic


def draw_proof(ax: Axes, contents: Contents) -> None:
    """For the best sets, the share of fresh test points retained, beside that of the control."""
    numbers = list(contents.lives)[:_MOST_BARS]
    places = np.arange(len(numbers))
    if numbers:
        retained, control = (per_set(contents, n)[:_MOST_BARS] for n in ("retained", "control"))
        ax.bar(places - 0.17, retained, 0.44, color=[colour(number) for number in numbers])
        ax.bar(places + 0.23, control, 0.32, color="#B8B8B8", label="random blobs of the same size")
        ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
    ax.set_xticks(places, map(str, numbers))
    spare = max(0, 5 - len(numbers)) / 2 + 0.6
    ax.set(xlim=(-spare, len(numbers) - 1 + spare), ylim=(0, 1), yticks=[0, 0.5, 1])
    caption = "Set" if contents.count <= _MOST_BARS else f"Set (the best of {contents.count:,})"
    finish(ax, caption, "Test points retained", empty=not numbers)


def draw_lives(ax: Axes, contents: Contents, most: int = _MOST_LIVES) -> None:
    """A bar for each set while it is seen, a hairline where it is missed, and the events."""
    lives = dict(list(contents.lives.items())[:most])
    times = contents.times
    height = ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi * 72
    width = float(np.clip(0.6 * height / max(len(lives), 1), 0.5, 8))
    runs = {number: stretches(contents, life) for number, life in lives.items()}
    whole = [(number, seen[0][0], seen[-1][1]) for number, seen in runs.items()]
    parts = [(number, *run) for number, seen in runs.items() for run in seen]
    for bars, thickness in ((whole, min(width, 0.7)), (parts, width)):
        segments = [[(times[a], number), (times[b], number)] for number, a, b in bars]
        colours = [colour(number) for number, _, _ in bars]
        ax.add_collection(LineCollection(segments, colors=colours, linewidths=thickness))
    # A line of no length is not drawn.
    if single := [(times[a], number) for number, a, b in parts if a == b]:
        colours = [colour(number) for _, number in single]
        x, y = np.transpose(single)
        ax.scatter(x, y, s=width**2, c=colours, marker="s", linewidths=0)
    _draw_events(ax, contents, list(lives), min(width + 1, 6))

    ticks = time_ticks(contents, 6)
    ax.set_xticks(list(ticks), list(ticks.values()))
    margin = 0.02 * np.ptp(times) or 1.0
    ax.set(
        xlim=(times.min() - margin, times.max() + margin), ylim=(max(lives, default=1) + 0.7, 0.3)
    )
    ax.set_yticks(list(lives)[:: 1 + int(12 * len(lives) / height)])
    caption = "Set" if contents.count <= most else f"Set (best {most} of {contents.count:,})"
    finish(ax, "" if contents.clock.dated else "Time", caption, empty=not lives)


def _draw_events(ax: Axes, contents: Contents, numbers: list[int], size: float) -> None:
    events = events_table(contents)
    events = events[events["set"].isin(numbers)]
    linked = events[events["other"].isin(numbers)]
    ax.vlines(linked["time"], linked["set"], linked["other"], color=MUTED, linewidth=0.7)
    for kind, marker in _MARKERS.items():
        if len(chosen := events[events["event"] == kind]):
            style = {"color": INK, "markerfacecolor": "white", "markeredgewidth": size / 6}
            ax.plot(chosen["time"], chosen["set"], marker, ms=size, label=kind)[0].set(**style)
    if len(events):
        ax.legend(
            frameon=False,
            ncols=4,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            borderpad=0,
            handletextpad=0,
            columnspacing=0.8,
            markerscale=6 / size,
        )


def finish(ax: Axes, xlabel: str, ylabel: str, empty: bool = False) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.spines[["top", "right"]].set_visible(False)
    if empty:
        ax.text(0.5, 0.5, NOTHING_FOUND, transform=ax.transAxes, ha="center", color=MUTED)
