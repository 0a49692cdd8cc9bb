"""Look for coherent families of every size, at a cost that grows linearly with the region.

No single number of singular vectors suits every flow: too few give patches that hold several
eddies, and too many cut an eddy into rings. So SEBA is run on several numbers of them, in
overlapping tiles and on the whole region, and all its features compete on their sets' merits.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cohsets._operators.transport import Transport
from cohsets._operators.weighting import reciprocal
from cohsets._runtime.progress import with_progress
from cohsets._runtime.threads import check_interrupt, thread_map
from cohsets._sets.family import Criteria, Family, LevelSets
from cohsets._sets.members import overlap
from cohsets._spectral.modes import Modes, solve_modes
from cohsets._spectral.seba import sparse_rotation

_TILE_SIDE = (2000, 72, 24)  # boxes, by dimension; tiles overlap by a third
_COARSENING = 3
_UNTILED = 1.6  # a region of up to this many tiles' worth of boxes is one tile
_WHOLE = 6.0  # and one of up to this many is also solved whole, without coarsening
_COUNTS = (2, 3, 4, 6, 8, 12, 16, 24, 36)
_WHOLE_COUNT = 24
_BOXES_PER_MODE = (8, 60, 200)
_TOLERANCE = 1e-3
_SAME = 0.8  # share of their union that makes two sets one candidate
_HOPELESS = 0.85  # candidates that fall shorter are kept only while there are few
_FEW = 12
_BATCH = 32
_RELAXATIONS = 12
_DOME = 0.1  # of the feature, so that the middle of a large set keeps its order


@dataclass(frozen=True, eq=False)
class Candidate:
    family: Family
    other_sizes: list[Family]
    boxes: np.ndarray
    values: np.ndarray
    """The function, on `boxes` at the window's start, whose level sets made the family."""


@dataclass(frozen=True)
class Search:
    criteria: Criteria
    match: str
    other_sizes: bool = False
    """Also offer each good candidate a little smaller and larger, for a track to keep its size."""

    def run(self, transport: Transport) -> tuple[list[Candidate], Modes]:
        """Candidates, which may overlap, and the leading modes of the whole region."""
        seeds, ndim = np.flatnonzero(transport.seeded), transport.grid.ndim
        tiles_worth = len(seeds) / _TILE_SIDE[ndim - 1] ** ndim
        if tiles_worth <= _UNTILED:
            return self._whole(transport, _COUNTS[-1])
        tiles = _tiles(transport, seeds)
        results = thread_map(lambda t: self._whole(transport.restricted(t), _COUNTS[-1])[0], tiles)
        found = list(itertools.chain(*with_progress(results, len(tiles), "Finding sets")))
        if tiles_worth <= _WHOLE:
            large, modes = self._whole(transport, _WHOLE_COUNT)
        else:
            coarse, parent = transport.coarsened(_COARSENING)
            rough, modes = Search(self.criteria, self.match).run(coarse)
            # The tiles have seen whatever fits well within one.
            least = (_TILE_SIDE[ndim - 1] / _COARSENING / 4) ** ndim
            rough = [each for each in rough if len(each.family.members[0]) > least]
            shape = coarse.grid.size, transport.grid.size
            children = sparse.csr_array((np.ones(len(seeds)), (parent[seeds], seeds)), shape)
            refined = thread_map(lambda each: self._refined(transport, children, each), rough)
            large = list(itertools.chain(*refined))
            modes = Modes(modes.values, modes.initial[parent], modes.final[parent])
        return distinct(found + large, self.criteria), modes

    def _whole(self, transport: Transport, most: int) -> tuple[list[Candidate], Modes]:
        free, size = transport.interior, transport.grid.size
        if not len(free):
            return [], Modes(np.zeros(0), np.zeros((size, 0)), np.zeros((size, 0)))
        mass, ndim = transport.masses[0] / transport.masses[0].sum(), transport.grid.ndim
        count = min(most, max(len(free) // _BOXES_PER_MODE[ndim - 1], 3), len(free))
        factors = transport.smoothed(transport.factors(len(transport.legs)))
        modes = solve_modes(factors, mass, count, _TOLERANCE, free)
        basis = (modes.initial[free] * np.sqrt(mass[free])[:, None]).astype(np.float32)
        leading = modes.initial[free, int(transport.closed) : 3].astype(np.float32)
        features = [leading, -leading]
        for k in sorted({min(k, count) for k in _COUNTS}):
            check_interrupt()
            features.append(sparse_rotation(basis[:, :k], mass[free], 3e-3, 40))
        functions = np.zeros((sum(part.shape[1] for part in features), size), np.float32)
        functions[:, free] = np.hstack(features).T
        if transport.chained:
            return distinct(self._judged(transport, functions), self.criteria), modes
        # Most features repeat others or come to nothing, which the window's end alone shows.
        promising = distinct(self._judged(transport, functions, ends_only=True), self.criteria)
        functions = np.reshape(list(functions_of(promising, transport)), (-1, size))
        sets = np.zeros_like(functions)
        for inside, candidate in zip(sets, promising, strict=True):
            inside[np.searchsorted(transport.boxes, candidate.family.members[0])] = 1
        largest = [candidate.family.curve[0, -1] for candidate in promising]
        if transport.diffusion and promising:
            # A feature leans away from its neighbours in the basis; its set, relaxed, does not.
            functions = np.vstack(
                [functions, transport.relaxed(sets * (1 + _DOME * functions), _RELAXATIONS)]
            )
            largest *= 2
        return distinct(self._judged(transport, functions, largest=largest), self.criteria), modes

    def _judged(
        self,
        transport: Transport,
        functions: np.ndarray,
        ends_only: bool = False,
        largest: Sequence[float] | None = None,
    ) -> list[Candidate]:
        """The best family, of mass up to `largest`, of each function (a row) that has one."""
        times = range(1, len(transport.legs) + 1)[-1 if ends_only else 0 :]
        pushed, found = pushed_functions(transport, functions, times), []
        for by_time, most in zip(pushed, largest or itertools.repeat(np.inf), strict=False):
            levels = LevelSets(transport, by_time, self.match, most)
            if family := levels.best(self.criteria):
                offer = self.other_sizes and not ends_only
                offer = offer and family.shortfall(self.criteria) >= _HOPELESS
                others = levels.nearly_best(self.criteria) if offer else []
                # Far beyond the set, the function's values no longer matter.
                support = np.sort(levels.orders[0][: 6 * len(family.members[0])])
                found.append(
                    Candidate(family, others, transport.boxes[support], by_time[0][support])
                )
        return found

    def _refined(
        self, transport: Transport, children: sparse.csr_array, rough: Candidate
    ) -> list[Candidate]:
        """Judge a function found on coarse boxes on the fine ones, which `children` lists."""
        fine = children[rough.boxes].tocoo()
        if not fine.nnz:
            return []
        part = transport.restricted(np.sort(fine.col))
        function, blur = np.zeros(part.grid.size), part.touching
        function[np.searchsorted(part.boxes, transport.boxes[fine.col])] = rough.values[fine.row]
        weights = reciprocal(blur.sum(axis=1))
        for _ in range(2 * _COARSENING):  # rounds off the coarse boxes' corners
            function = (function + weights * (blur @ function)) / 2
        return self._judged(part, (function * part.seeded)[None])


def functions_of(candidates: Iterable[Candidate], transport: Transport) -> Iterator[np.ndarray]:
    for candidate in candidates:
        function = np.zeros(transport.grid.size, np.float32)
        function[np.searchsorted(transport.boxes, candidate.boxes)] = candidate.values
        yield function


def pushed_functions(
    transport: Transport, functions: Iterable[np.ndarray], times: Sequence[int]
) -> Iterator[dict[int, np.ndarray]]:
    """`Transport.pushed` in batches, which fill the vectors without filling the memory."""
    rest = iter(functions)
    while batch := list(itertools.islice(rest, _BATCH)):
        yield from transport.pushed(np.array(batch), times)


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
    if grid._domain.spherical and grid._domain.periodic[0]:  # every tile so far has cut the poles
        latitude, reach = grid.centres[seeds, 1], 0.6 * side * grid.box_size[1]
        tiles += [np.flatnonzero(sign * latitude > 90 - reach) for sign in (-1, 1)]
    return [seeds[tile] for tile in tiles if len(tile)]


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
