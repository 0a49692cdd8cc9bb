"""Many sets as a population: where each kind is, and how large, long-lived and fast they are."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from cohsets._errors import CohsetsError
from cohsets._geometry.domain import EARTH_RADIUS_KM
from cohsets._io.write.contents import Contents
from cohsets._science.lives import summary_table
from cohsets._viz import remarks
from cohsets._viz.backdrops import Backdrop
from cohsets._viz.charts import finish
from cohsets._viz.framing import choose_views
from cohsets._viz.maps import MapDrawing
from cohsets._viz.sheet import HEADER, INNER, LEFT, Sheet, side_by_side
from cohsets._viz.style import FAINT, SENSES, degrees
from cohsets._viz.table import ends, over_life, senses

_SHADES = LinearSegmentedColormap.from_list("density", ["#F4F7F3", "#8FC3A8", "#2E7E86", "#17335E"])
_BINS = 24
_FEWEST_IN_BAND = 5
_CHART_HEIGHT, _CHART_GAP = 1.8, 0.8
_DAY = 86400.0

Kinds = dict[str, np.ndarray]  # for each sense of turning, which sets have it


def check_census(contents: Contents) -> None:
    if len(contents.axes) != 2 or not contents.count:
        has = f"is {len(contents.axes)}-dimensional" if contents.count else "has no sets"
        raise CohsetsError(
            f"A census needs sets in two dimensions, and this result {has}. Use plot_overview()."
        )


def draw_census(figure: Figure, contents: Contents) -> None:
    """Fill an empty figure, and set its size."""
    view, words = choose_views(contents)[0], senses(contents).values
    kinds = {word: words == word for word in SENSES if word and word in words}
    kinds = kinds or {"": np.ones(len(words), bool)}
    (main,) = side_by_side([view.shape], HEADER, 6.0)
    below = HEADER + main[3] + 0.2 * (not contents.geographic)
    places = side_by_side([view.shape] * len(kinds), below + 1.2, 3.6)
    lower = below + 1.2 + places[0][3] + 0.2 * (not contents.geographic)
    notes = remarks.cautions(contents) + remarks.near_misses(contents, 0)
    sheet = Sheet(figure, contents, lower + 1.05 + _CHART_HEIGHT, notes)

    # Time by time a track's sets come and go; the fullest shows most of them.
    frame = int(np.bincount(contents.row_frames).argmax())
    drawing = MapDrawing(view, None)
    drawing.draw(sheet.panel(*main, contents.moment(frame)), frame)
    sheet.key(drawing.key(), below + 0.55, 7)

    densities = [density(contents, chosen) for chosen in kinds.values()]
    limits = (0.0, float(np.nanquantile(densities, 0.995)) or 1.0)
    for (word, chosen), field, place in zip(kinds.items(), densities, places, strict=True):
        shaded = Backdrop("density", "", {0: field}.__getitem__, (0,), _SHADES)
        ax = sheet.panel(*place, f"{word.capitalize() or 'Sets'}: {chosen.sum():,}")
        image = MapDrawing(view, shaded, drawing.ground, limits).draw_ground(ax, 0)
    if image is not None:
        unit = "million km²" if contents.geographic else "unit of area"
        sheet.colour_scale(image, f"Sets per {unit} at a time", lower + 0.45)

    count = 4 if contents.geographic else 3
    width = (INNER - (count - 1) * _CHART_GAP) / count
    lefts = LEFT + np.arange(count) * (width + _CHART_GAP)
    _draw_charts(
        [sheet.panel(x, lower + 1.05, width, _CHART_HEIGHT) for x in lefts], contents, kinds
    )


def density(contents: Contents, chosen: np.ndarray) -> np.ndarray:
    """The chosen sets per area of the searched fluid, on the raster, averaged over the times.

    It is smoothed over the mean distance between sets. On the Earth, areas are in million km².
    """
    x, y = contents.axes
    counted = np.isin(contents.rows["set"], np.array(list(contents.lives))[chosen])
    cells = [axis.cells(contents.rows[axis.name][counted]) for axis in (y, x)]
    counts = np.zeros((y.size, x.size))
    np.add.at(counts, tuple(cells), 1 / len(contents.times))
    area = np.full(counts.shape, x.step * y.step)
    if contents.geographic:
        latitudes = np.radians(contents.dataset["lat"].values)[:, None]
        area *= np.radians(EARTH_RADIUS_KM) ** 2 * np.cos(latitudes) / 1e6
    searched = np.outer(*contents.searched[::-1])
    for name in ("land", "no_data"):
        searched &= contents.raster(name) == 0
    area, counts = area * searched, counts * searched
    spacing = np.sqrt((area > 0).sum() * len(contents.times) / len(contents.rows["set"]))
    modes = ["wrap" if axis.periodic else "constant" for axis in (y, x)]
    sets, room = (gaussian_filter(field, spacing, mode=modes) for field in (counts, area))
    return np.divide(sets, room, out=np.full(area.shape, np.nan), where=area > 0)


def eastward_drift(contents: Contents, ages: np.ndarray) -> np.ndarray:
    """For each set on the Earth, the kilometres that it went east over its age; NaN for no age."""
    rows, (first, last) = contents.rows, ends(contents)
    widths = np.radians(EARTH_RADIUS_KM) * np.cos(
        np.radians(rows["lat"][1:] + rows["lat"][:-1]) / 2
    )
    gone = np.nancumsum(np.append(0, widths * contents.axes[0].shortest(np.diff(rows["lon"]))))
    return (gone[last] - gone[first]) / np.where(ages, ages, np.nan)


def _draw_charts(axes: list[Axes], contents: Contents, kinds: Kinds) -> None:
    """The figures are those of summary.csv."""
    table = summary_table(contents)
    radius, age, speed = (table[name].to_numpy() for name in ("radius", "age", "speed"))
    in_days = contents.clock.dated or (contents.geographic and contents.clock.in_seconds)
    _draw_histogram(axes[0], radius, kinds, "R" + contents.heading("radius")[1:])
    if contents.tracked and age.any():
        # Lives are whole numbers of steps, which uneven bins would alias.
        step = np.median(np.diff(contents.times)) / (_DAY if in_days else 1)
        width = step * np.ceil((age.max() / step + 1) / _BINS)
        edges = np.arange(-step / 2, age.max() + width, width)
        _draw_histogram(axes[1], age, kinds, "Life" + " (days)" * in_days, edges)
    else:  # all sets of one window live equally long
        _draw_histogram(axes[1], table["coherence"].to_numpy(), kinds, "Coherence")
    units = f" ({contents.units('radius')}/day)" * bool(in_days and contents.units("radius"))
    _draw_histogram(axes[2], speed, kinds, "Drift speed" + units)
    if contents.geographic:
        latitudes = over_life(contents, contents.rows["lat"], "mean")
        _draw_by_latitude(axes[3], eastward_drift(contents, age), latitudes, kinds)
        finish(axes[3], "Eastward drift" + units, "")


def _draw_histogram(
    ax: Axes, values: np.ndarray, kinds: Kinds, caption: str, edges: np.ndarray | None = None
) -> None:
    if edges is None:
        known = values[np.isfinite(values)]
        # Values that differ only by rounding error would leave no room for bins.
        least = 0.99 * known.min() if known.size else 0
        edges = np.histogram_bin_edges(np.append(known, least), _BINS)
    for word, chosen in kinds.items():
        counts, _ = np.histogram(values[chosen].clip(edges[0], edges[-1]), edges)
        ax.stairs(counts, edges, color=SENSES[word], linewidth=1.5, label=word)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    finish(ax, caption, "Sets")


def _draw_by_latitude(ax: Axes, values: np.ndarray, latitudes: np.ndarray, kinds: Kinds) -> None:
    edges = np.histogram_bin_edges(latitudes, int(np.clip(len(values) / 40, 1, _BINS)))
    bands = np.digitize(latitudes, edges[1:-1])
    for word, chosen in kinds.items():
        known = [values[chosen & (bands == k) & np.isfinite(values)] for k in range(len(edges) - 1)]
        medians = [np.median(v) if len(v) >= _FEWEST_IN_BAND else np.nan for v in known]
        ax.plot(medians, (edges[1:] + edges[:-1]) / 2, ".-", color=SENSES[word], markersize=4)
    ax.axvline(0, color=FAINT, linewidth=0.8, zorder=0)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 3, 5, 10]))
    ax.yaxis.set_major_formatter(lambda value, _: degrees(value, "lat"))
