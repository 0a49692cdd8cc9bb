"""What the page's charts show: the spectrum, the threshold curves and the lives."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from cohsets._io.write.contents import Contents, spread
from cohsets._io.write.tables import events_table
from cohsets._viz import charts

_MOST_CURVES = 3000
_MOST_CURVE_POINTS = 60_000


def chart_data(contents: Contents, most_sets: int) -> dict[str, Any]:
    numbers = list(contents.lives)[:most_sets]
    return {
        "spectrum": _spectrum(contents),
        "thresholds": _thresholds(contents, numbers[:_MOST_CURVES]),
        "lives": _lives(contents, numbers),
    }


def _rounded(values: np.ndarray) -> list[float]:
    return [float(f"{value:.7g}") for value in values]


def _axis(caption: str, values: Any, whole: bool = False) -> dict[str, Any]:
    """Round ticks that enclose the values."""
    low, high = (np.min(values), np.max(values)) if np.size(values) else (0, 1)
    locator = MaxNLocator(5, steps=[1, 2, 5, 10], integer=whole)
    ticks = np.asarray(locator.tick_values(*locator.nonsingular(low, high))).tolist()
    return {"caption": caption, "ticks": [[tick, f"{tick + 0:,.8g}"] for tick in ticks]}


def _spectrum(contents: Contents) -> dict[str, Any]:
    values = charts.spectrum(contents)
    low, middle, high = map(_rounded, values)
    return {
        "x": _axis("Index", [0, len(middle) + 1], whole=True),
        "y": _axis("Singular value", low + high),
        "low": low,
        "middle": middle,
        "high": high,
    }


def _thresholds(contents: Contents, numbers: list[int]) -> dict[str, Any]:
    curves = {}
    areas, coherences = (contents.raster(name) for name in ("curve_area", "curve_coherence"))
    for number, curve in zip(numbers, np.stack([areas, coherences], axis=-1), strict=False):
        curve = curve[np.isfinite(curve).all(axis=1)]
        curve = curve[spread(len(curve), _MOST_CURVE_POINTS // len(numbers))]
        if len(curve):
            curves[number] = [_rounded(point) for point in curve]
    points = np.concatenate([np.empty((0, 2)), *curves.values()])
    return {
        "x": _axis(charts.area_caption(contents), points[:, 0]),
        "y": _axis("Coherence", points[:, 1]),
        "curves": curves,
    }


def _lives(contents: Contents, numbers: list[int]) -> dict[str, Any]:
    events = events_table(contents)
    return {
        "span": [float(contents.times.min()), float(contents.times.max())],
        "ticks": list(charts.time_ticks(contents, 7).items()),
        "stretches": {
            number: contents.times.take(charts.stretches(contents, contents.lives[number])).tolist()
            for number in numbers
        },
        "events": [
            [time, contents.clock.label(time), kind, number, other]
            for time, kind, number, other in events[events["set"].isin(numbers)].to_numpy().tolist()
        ],
    }
