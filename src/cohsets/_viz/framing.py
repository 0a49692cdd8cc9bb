"""Choose the views that show a result best."""

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.write.axis import RasterAxis
from cohsets._io.write.contents import Contents, spread
from cohsets._viz.polar import PolarView
from cohsets._viz.views import FlatView, MapView, Span

_SAMPLED_TIMES = 24
_MARGIN = 0.08


def choose_views(contents: Contents, polar: bool | None = None) -> list[MapView]:
    """The views that suit a result, best first. `polar` insists on a polar view or a flat one."""
    if polar and not contents.geographic:
        raise CohsetsError("A polar view needs longitude and latitude. Leave out `polar`.")
    covered = _covered(contents)
    focus = [a | b for a, b in zip(covered, contents.searched, strict=True)]
    spans = [_span(axis, cells, _MARGIN) for axis, cells in zip(contents.axes, focus, strict=True)]
    if len(spans) == 3:
        return [FlatView(contents, spans, plane) for plane in ((0, 1), (0, 2), (1, 2))]
    if not contents.geographic:
        return [FlatView(contents, spans)]

    south, north = max(spans[1][0], -90.0), min(spans[1][1], 90.0)
    flat = FlatView(contents, [spans[0], (south, north)])
    if polar is False:
        return [flat]
    for cells in (focus, covered) if contents.count else (focus,):
        width = np.ptp(_span(contents.axes[0], cells[0], 0))
        low, high = _span(contents.axes[1], cells[1], 0)
        sign = 1 if low + high > 0 else -1
        near, far = max(sign * low, sign * high), min(sign * low, sign * high)
        around_pole = (near >= 60 and width >= 180) or (near >= 80 and width >= 90)
        if polar or (around_pole and far > -10):
            edge = max(far - _MARGIN * (90 - far), -30.0, min(sign * south, sign * north))
            return [PolarView(contents, sign, sign * edge), flat]

    # A flat map of the globe smears whatever lies near a pole.
    reach = _span(contents.axes[1], covered[1], 0) if contents.count else (0.0, 0.0)
    poles = [sign for sign, lat in zip((-1, 1), reach, strict=True) if sign * lat > 70]
    return [flat, *(PolarView(contents, s, s * 30.0) for s in poles if contents.axes[0].periodic)]


def _covered(contents: Contents) -> list[np.ndarray]:
    """Along each axis, the cells that a set reaches at some time."""
    covered = np.zeros(contents.dataset["label"].shape[1:], bool)
    for frame in spread(len(contents.times), _SAMPLED_TIMES):
        covered |= contents.raster("label", frame) > 0
    profiles = []
    for k, axis in enumerate(contents.axes):
        profile = np.moveaxis(covered.T, k, 0).reshape(axis.size, -1).max(axis=1)
        centres = (contents.rows if contents.count else contents.misses)[axis.name]
        profile[axis.cells(centres[np.isfinite(centres)])] = True
        profiles.append(profile)
    return profiles


def _span(axis: RasterAxis, cells: np.ndarray, margin: float) -> Span:
    """The shortest run of whole cells that holds the marked ones, with a margin."""
    marked = np.flatnonzero(cells)
    if not marked.size:
        return axis.low, axis.high
    first, stop = marked[0], marked[-1] + 1
    if axis.periodic:
        widest = np.argmax(np.diff(marked, prepend=marked[-1] - axis.size))
        first, stop = marked[widest], marked[widest - 1] + 1 + (axis.size if widest else 0)
    room = int(np.ceil(margin * (stop - first))) + 2 * (margin > 0)
    first, stop = first - room, stop + room
    if not axis.periodic:
        first, stop = max(first, 0), min(stop, axis.size)
    elif stop - first > 0.85 * axis.size:
        first, stop = 0, axis.size
    return float(axis.low + first * axis.step), float(axis.low + stop * axis.step)
