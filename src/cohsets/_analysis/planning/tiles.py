"""Tiles that are fixed to the domain, so that no set depends on the region that was asked for."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._analysis.planning.plan import Plan
from cohsets._analysis.planning.scales import formula_box_size
from cohsets._geometry.chart import from_offsets, to_offsets
from cohsets._geometry.domain import Bounds, Domain
from cohsets._sets import constants, propose
from cohsets._sets.propose import REACH

_WIDEST = 45.0  # degrees: one equal-area chart must hold a tile without much distortion
_NODES_PER_LENGTH = 8  # finer nodes than this, by the flow's own length, see nothing more


@dataclass(frozen=True)
class Tile:
    bounds: Bounds
    spacing: float
    """Of its lattice, in the last axis's units."""
    wanted: Bounds
    """The part that is in or beside the region."""

    def lattice(self, domain: Domain) -> tuple[np.ndarray, tuple[int, ...], np.ndarray]:
        """Nodes (axes, count) in and around the wanted part, their shape, and which are in it."""
        centre, side = np.mean(self.bounds, axis=1), self.spacing * domain.unit
        low, high = np.transpose(self.wanted) - centre
        if domain.spherical:
            mesh = np.reshape(
                np.meshgrid(*(np.linspace(*ends, 9) for ends in self.wanted)), (2, -1)
            )
            offsets = to_offsets(domain, mesh[None], centre[None])[0]
            low, high = offsets.min(axis=1), offsets.max(axis=1)
        first, last = np.floor(low / side) - REACH, np.ceil(high / side) + REACH
        shape = tuple((last - first + 1).astype(int).tolist())
        offsets = (np.indices(shape).reshape(len(shape), -1) + first[:, None]) * side
        nodes = from_offsets(domain, offsets, centre)
        # A node's width more, since the next tile's lattice may put a peak on this side.
        ends = domain.grown(self.wanted, self.spacing)
        flat = domain if domain.spherical else Domain(domain.bounds, (False,) * domain.ndim)
        return nodes, shape, flat.holds(ends, nodes.T)


def spacing_at(plan: Plan, bounds: Bounds) -> float:
    """Of the lattice: set by the data or the domain, and halved only for much smaller boxes."""
    return _spacing_for(plan, plan.dynamics.resolution(bounds))


def _spacing_for(plan: Plan, resolution: float) -> float:
    dynamics, domain = plan.dynamics, plan.region.domain
    box = float(plan.grid.box_size[-1] if domain.spherical else plan.grid.box_size.min())
    if dynamics.observed:
        return box / 2
    spacing = float(formula_box_size(domain.extent).min())
    if plan.gridded:
        spacing = resolution / constants.NODES_PER_CELL
        # A mesh is refined where its maker expects the flow's own length to be less.
        length = plan.length * min(1, resolution / dynamics.base_resolution)
        while 2 * spacing < min(length / _NODES_PER_LENGTH, domain.extent.min() / 32):
            spacing *= 2
    while 2 * box < spacing < math.inf:
        spacing /= 2
    return spacing


def tiles(plan: Plan, time: float | None) -> list[Tile]:
    """Those that meet the region, the largest parts first, so that threads end together.

    With a `time`, only those that have data then.
    """
    region, found = plan.region, []
    for bounds, spacing in _covering(plan, region.bounds):
        near = region.domain.grown(region.bounds, REACH * spacing / 2)
        if (wanted := _shared(region.domain, bounds, near)) and (
            time is None or _has_data(plan, wanted, time)
        ):
            found.append(Tile(bounds, spacing, wanted))
    return sorted(found, key=lambda tile: -np.diff(tile.wanted).prod() / tile.spacing ** len(near))


def node_density(plan: Plan) -> float:
    """Nodes of the lattices in a unit of the region's measure, on average."""
    found, domain = tiles(plan, None), plan.region.domain
    sides = np.array([tile.spacing for tile in found]) * domain.unit
    sizes = [np.diff(tile.wanted).prod() for tile in found]
    return float(np.average(sides**-domain.ndim, weights=sizes)) if found else 0.0


def by_tile(plan: Plan, points: Sequence[np.ndarray]) -> dict[Tile | None, list[int]]:
    """The numbers of the points in each tile, in the region or not."""
    domain, groups = plan.region.domain, dict[Tile | None, list[int]]()
    places, waiting = np.reshape(points, (-1, domain.ndim)), np.arange(len(points))
    while len(waiting):
        point = places[waiting[0]]
        spot = tuple((x, x) for x in domain.wrap(point).tolist())
        holding = (Tile(b, spacing, b) for b, spacing in _covering(plan, spot))
        tile = next((each for each in holding if domain.holds(each.bounds, point)), None)
        inside = domain.holds(tile.bounds, places[waiting]) if tile else waiting == waiting[0]
        groups.setdefault(tile, []).extend(waiting[inside].tolist())
        waiting = waiting[~inside]
    return groups


def _covering(plan: Plan, bounds: Bounds) -> Iterator[tuple[Bounds, float]]:
    """The tiles near these bounds. Where the data are finer, a tile is halved until it fits."""
    domain = plan.region.domain
    nodes, typical = (
        propose.TILE_NODES[domain.ndim - 1],
        _spacing_for(plan, plan.dynamics.base_resolution),
    )
    near = domain.grown(bounds, REACH * typical)
    waiting = list(_coarsest(domain, nodes * typical, near))
    while waiting:
        tile = waiting.pop()
        if not (inside := _shared(domain, tile, domain.bounds)):
            continue
        spacing = spacing_at(plan, inside)
        if tile[-1][1] - tile[-1][0] > 2 * nodes * spacing:
            halves = (((a, (a + b) / 2), ((a + b) / 2, b)) for a, b in tile)
            waiting += [part for part in itertools.product(*halves) if _shared(domain, part, near)]
        elif math.isfinite(spacing):
            yield tile, spacing


def _coarsest(domain: Domain, side: float, near: Bounds) -> Iterator[Bounds]:
    def cut(ends: tuple[float, float], count: int, axis: int) -> list[tuple[float, float]]:
        """The parts of an axis that may meet `near`."""
        width = (ends[1] - ends[0]) / count
        first, last = (math.floor((x - ends[0]) / width) for x in near[axis])
        numbers = range(first, min(last, first + count - 1) + 1)
        if not domain.periods[axis]:
            numbers = range(max(first, 0), min(last, count - 1) + 1)
        return [(ends[0] + k % count * width, ends[0] + (k % count + 1) * width) for k in numbers]

    if not domain.spherical:
        counts = np.maximum(np.round(domain.extent / side), 1).astype(int).tolist()
        yield from itertools.product(*map(cut, domain.bounds, counts, range(domain.ndim)))
        return
    side = min(side, _WIDEST)
    for band in cut((-90, 90), math.ceil(180 / side), 1):
        count = math.ceil(360 * math.cos(math.radians(np.clip(0, *band))) / side)
        yield from ((part, band) for part in cut((-180, 180), count, 0))


def _shared(domain: Domain, tile: Bounds, other: Bounds) -> Bounds | None:
    """The least part of a tile that holds all it has in common with `other`."""
    result = []
    for (low, high), (first, last), period in zip(tile, other, domain.periods, strict=True):
        turns = round((low - first) / period) + np.arange(-1, 2) if period else np.zeros(1)
        starts, ends = (
            np.maximum(first + turns * period, low),
            np.minimum(last + turns * period, high),
        )
        if not (met := starts < ends).any():
            return None
        result.append((float(starts[met].min()), float(ends[met].max())))
    return tuple(result)


def _has_data(plan: Plan, bounds: Bounds, time: float) -> bool:
    axes = [np.linspace(*ends, 34)[1:-1] for ends in bounds]
    points = np.reshape(np.meshgrid(*axes), (len(axes), -1)).T
    return bool(plan.dynamics.defined(points, time).any())
