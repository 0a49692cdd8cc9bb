"""The one picture of a result: sets at the start and the end, and the evidence for them."""

from matplotlib.figure import Figure

from cohsets._io.write.contents import Contents
from cohsets._viz import charts, remarks
from cohsets._viz.backdrops import choose_backdrop
from cohsets._viz.census import draw_census
from cohsets._viz.framing import choose_views
from cohsets._viz.maps import MapDrawing
from cohsets._viz.sheet import HEADER, INNER, LEFT, Place, Sheet, side_by_side
from cohsets._viz.style import CENSUS, CROWD
from cohsets._viz.views import MapView

_KEY = 0.85
_TALLEST_MAP = 4.8
_MOST_MISSES = 10


def draw_overview(figure: Figure, contents: Contents) -> None:
    """Fill an empty figure, and set its size. Hundreds of sets are shown as a census."""
    if contents.count >= CENSUS and len(contents.axes) == 2:
        draw_census(figure, contents)
        return
    views = choose_views(contents)[: 3 if len(contents.axes) == 3 else 1]
    backdrop = choose_backdrop(views[0], "auto")
    maps = [MapDrawing(view, backdrop) for view in views]
    for other in maps[1:]:
        other.limits = maps[0].limits
    places = _map_places(views)
    below = max(top + height for row in places for _, top, _, height in row)
    below += 0.2 * (not contents.geographic)
    chart_top = below + (_KEY if len(contents.axes) > 1 else 0) + 0.55
    chart_height = 2.4 if contents.tracked else 1.5
    notes = remarks.cautions(contents)
    misses = 3 if contents.count else _MOST_MISSES
    notes += remarks.near_misses(contents, misses)
    sheet = Sheet(figure, contents, chart_top + chart_height, notes)

    image = None
    for (word, frame), row in zip(_moments(contents), places, strict=True):
        for drawing, place in zip(maps, row, strict=True):
            title = f"{word}: {contents.moment(frame)}" if drawing is maps[0] else ""
            image = drawing.draw(sheet.panel(*place, title), frame, row is places[1], misses)
    if len(contents.axes) > 1:
        entries = maps[0].key(origins=True, misses=misses)
        sheet.key(entries, below + 0.65, 3 if len(entries) < 4 else (len(entries) + 1) // 2)
    if image is not None:
        sheet.colour_scale(image, maps[0].caption, below + 0.5)

    split = 3.4 if contents.tracked else 4.9
    charts.draw_spectrum(sheet.panel(LEFT, chart_top, split, chart_height), contents)
    evidence = sheet.panel(LEFT + split + 1, chart_top, INNER - split - 1, chart_height)
    if contents.tracked:
        charts.draw_lives(evidence, contents, most=40)
    else:
        charts.draw_proof(evidence, contents)


def _moments(contents: Contents) -> list[tuple[str, int]]:
    """The two times to show, and what to call them."""
    first, last = contents.inhabited
    word = "First set"
    if not contents.count and len(missed := contents.misses["time"]):
        word, first = "Best candidate", int(contents.frames_at(missed[0]))
    return [
        (word if first else "Start", first),
        ("End" if last == len(contents.times) - 1 else "Last set", last),
    ]


def _map_places(views: list[MapView]) -> list[list[Place]]:
    """The places of the maps at the start, and of those at the end."""
    stacked = len(views) > 1 or views[0].shape < (0.55 if views[0].contents.count > CROWD else 0.3)
    row = side_by_side([v.shape for v in (views if stacked else views * 2)], HEADER, _TALLEST_MAP)
    if stacked:
        return [row, [(x, top + height + 0.9, width, height) for x, top, width, height in row]]
    return [row[:1], row[1:]]
