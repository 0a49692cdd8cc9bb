"""Look for coherent families of every size, at a cost that grows linearly with the region.

No single number of singular vectors suits every flow: too few give patches that hold several
eddies, and too many cut an eddy into rings. So SEBA is run on several numbers of them, in
overlapping tiles and on the whole region, and all its features compete on their sets' merits.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from cohsets._operators.transport import Transport
from cohsets._runtime.progress import with_progress
from cohsets._runtime.threads import check_interrupt, thread_map
from cohsets._sets.family import Criteria, Family, best_family, overlap
from cohsets._spectral.modes import Modes, solve_modes
from cohsets._spectral.seba import sparse_rotation

_TILE_SIDE = (2000, 72, 24)  # boxes, by dimension; tiles overlap by a third
_COARSENING = 3
_UNTILED = 1.6  # a region of up to this many tiles' worth of boxes is one tile
_WHOLE = 6.0  # and one of up to this many is also solved whole, without coarsening
_COUNTS = (2, 3, 4, 6, 8, 12, 16, 24, 36)
_WHOLE_COUNT = 12
_BOXES_PER_MODE = (8, 60, 200)
_TOLERANCE = 1e-3
_SAME = 0.8  # share of their union that makes two sets one candidate
_HOPELESS = 0.85  # candidates that fall shorter are kept only while there are few
_FEW = 12
_BATCH = 32


@dataclass(frozen=True, eq=False)
class Candidate:
    family: Family
    boxes: np.ndarray
    values: np.ndarray
    """The function, on `boxes` at the window's start, whose level sets made the family."""


def search(transport: Transport, criteria: Criteria) -> tuple[list[Candidate], Modes]:
    """Candidates, which may overlap, and the leading modes of the whole region."""
    seeds, ndim = np.flatnonzero(transport.seeded), transport.grid.ndim
    tiles_worth = len(seeds) / _TILE_SIDE[ndim - 1] ** ndim
    if tiles_worth <= _UNTILED:
        return _search_whole(transport, _COUNTS[-1], criteria)
    tiles = _tiles(transport, seeds)
    results = thread_map(
        lambda tile: _search_whole(transport.restricted(tile), _COUNTS[-1], criteria)[0], tiles
    )
    found = list(itertools.chain(*with_progress(results, len(tiles), "Finding sets")))
    if tiles_worth <= _WHOLE:
        large, modes = _search_whole(transport, _WHOLE_COUNT, criteria)
    else:
        coarse, parent = transport.coarsened(_COARSENING)
        rough, modes = search(coarse, criteria)
        refined = thread_map(lambda each: _refined(transport, parent, each, criteria), rough)
        large = list(itertools.chain(*refined))
        modes = Modes(modes.values, modes.initial[parent], modes.final[parent])
    return distinct(found + large, criteria), modes


def _tiles(transport: Transport, seeds: np.ndarray) -> list[np.ndarray]:
    grid = transport.grid
    side = _TILE_SIDE[grid.ndim - 1]
    index = np.unravel_index(grid._first[seeds], grid.shape)
    widths = [side * grid._span[seeds]] + [side] * (grid.ndim - 1)
    tiles = [np.arange(len(seeds))]
    for axis in reversed(range(grid.ndim)):
        width, count = np.broadcast_to(widths[axis], len(seeds)), grid.shape[axis]
        period = count if grid._domain.periodic[axis] else 0
        tiles = [
            tile[part]
            for tile in tiles
            for part in _slices(index[axis][tile], int(np.median(width[tile])), period)
        ]
    return [seeds[tile] for tile in tiles]


def _slices(position: np.ndarray, width: int, period: int) -> list[np.ndarray]:
    """Overlapping runs of `width` that cover these positions along one axis."""
    low, extent = position.min(), np.ptp(position) + 1
    if extent <= 1.25 * width:
        return [np.arange(len(position))]
    if extent == period:
        starts = np.linspace(0, period, int(np.ceil(1.5 * period / width)), endpoint=False)
    else:
        starts = np.linspace(0, extent - width, int(np.ceil(1.5 * (extent / width - 1))) + 1)
    offsets = [(position - low - int(start)) % (period or 2 * extent) for start in starts]
    return [part for offset in offsets if len(part := np.flatnonzero(offset < width))]


def _search_whole(
    transport: Transport, most: int, criteria: Criteria
) -> tuple[list[Candidate], Modes]:
    free, size, mass = transport.interior, transport.grid.size, transport.masses[0]
    if not len(free):
        return [], Modes(np.zeros(0), np.zeros((size, 0)), np.zeros((size, 0)))
    count = min(most, max(len(free) // _BOXES_PER_MODE[transport.grid.ndim - 1], 3), len(free))
    factors = transport.smoothed(transport.factors(len(transport.legs)))
    modes = solve_modes(factors, mass / mass.sum(), count, _TOLERANCE, free)
    basis = (modes.initial * np.sqrt(mass / mass.sum())[:, None])[free].astype(np.float32)
    leading = modes.initial[free, int(transport.closed) : 3].astype(np.float32)
    features = [leading, -leading]
    for k in sorted({min(k, count) for k in _COUNTS}):
        check_interrupt()
        features.append(sparse_rotation(basis[:, :k], mass[free], 3e-3, 40))
    functions = np.zeros((sum(part.shape[1] for part in features), size), np.float32)
    functions[:, free] = np.hstack(features).T
    return distinct(evaluate(transport, functions, criteria), criteria), modes


def evaluate(transport: Transport, functions: np.ndarray, criteria: Criteria) -> list[Candidate]:
    """The best family of each function (one per row) that has one."""
    found = []
    for first in range(0, len(functions), _BATCH):
        for through_time in zip(*transport.pushed(functions[first : first + _BATCH]), strict=True):
            if family := best_family(transport, through_time, criteria):
                support = np.flatnonzero(through_time[0] > 0)
                found.append(Candidate(family, transport.boxes[support], through_time[0][support]))
    return found


def _refined(
    transport: Transport, parent: np.ndarray, rough: Candidate, criteria: Criteria
) -> list[Candidate]:
    """Judge a function found on coarse boxes on the fine ones."""
    values = np.bincount(rough.boxes, rough.values, parent.max() + 1)[parent] * transport.seeded
    # Only the neighbourhood of the set matters, and a function's support can be the whole region.
    inside = np.isin(parent, rough.family.members[0]).sum()
    support = np.sort(np.argsort(-values)[: min(3 * inside, (values > 0).sum())])
    if not len(support):
        return []
    part = transport.restricted(support)
    function, blur = values[np.searchsorted(transport.boxes, part.boxes)], part.touching
    for _ in range(2 * _COARSENING):  # rounds off the coarse boxes' corners
        function = (function + blur @ function / blur.sum(axis=1).clip(1e-300)) / 2
    return evaluate(part, (function * part.seeded)[None], criteria)


def distinct(candidates: list[Candidate], criteria: Criteria) -> list[Candidate]:
    """Best first, without near copies or a long tail of hopeless ones."""
    kept: list[Candidate] = []
    owners: dict[int, list[np.ndarray]] = {}
    for candidate in sorted(candidates, key=lambda c: -c.family.merit(criteria)):
        if len(kept) >= _FEW and candidate.family.shortfall(criteria) < _HOPELESS:
            continue
        boxes = candidate.family.members[0]
        rivals = {id(r): r for box in boxes[:: -(-len(boxes) // 8)] for r in owners.get(box, ())}
        shares = ((overlap(boxes, other), len(other)) for other in rivals.values())
        if all(shared < _SAME * (len(boxes) + size - shared) for shared, size in shares):
            kept.append(candidate)
            for box in boxes.tolist():
                owners.setdefault(box, []).append(boxes)
    return kept
