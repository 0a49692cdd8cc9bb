"""Propose large sets from the transfer operator of a whole region, on coarse boxes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._geometry.adjacency import Adjacency
from cohsets._geometry.grid import Grid
from cohsets._geometry.neighbours import boundary_weights, touching
from cohsets._operators.diffusion import diffusion_matrix
from cohsets._operators.transitions import Transitions, push_forward
from cohsets._operators.weighting import reciprocal
from cohsets._sets import constants
from cohsets._sets.criteria import Criteria
from cohsets._sets.propose import Proposal
from cohsets._sets.sweep import best_level, boundary_sums, connected_orders, level_sums, sweep
from cohsets._spectral.modes import Modes, solve_modes
from cohsets._spectral.seba import sparse_rotation

_TOLERANCE = 1e-3
_CLOSED = 1e-3  # a window that loses less than this has no open edge


@dataclass(frozen=True, eq=False)
class RegionOperator:
    grid: Grid
    matrices: Sequence[Any]
    """To each later time: from the first, or if `chained` from the time before."""
    chained: bool
    mass: np.ndarray
    """Of the seeds."""
    diffusion: float

    def carried(self, mass: np.ndarray) -> list[np.ndarray]:
        """This mass (boxes, columns) at every time."""
        result = [mass]
        for matrix in self.matrices:
            result.append(matrix @ result[-1 if self.chained else 0])
        return result

    @property
    def closed(self) -> bool:
        kept = self.carried(self.mass)[-1].sum() / self.mass.sum()
        return bool(self.mass.all() and kept > 1 - _CLOSED)


def survey(operator: RegionOperator, judged: slice) -> tuple[Modes, list[Proposal]]:
    """The leading singular functions, and the sets that they suggest, best first."""
    grid, mass, closed = operator.grid, operator.mass / operator.mass.sum(), operator.closed
    links, walls = boundary_weights(grid)
    # Filaments at an open edge would top the spectrum: nothing beyond is seeded to mix with them.
    free = np.flatnonzero((mass > 0) & (closed | (links @ (mass == 0) + walls == 0)))
    count = min(round(constants.SURVEY_MODES), len(free) // 8)
    if not count or not operator.carried(mass)[-1].any():
        return Modes(np.zeros(0), *np.zeros((2, grid.size, 0))), []
    smooth = diffusion_matrix(grid, operator.diffusion)
    transitions = list(operator.matrices if operator.chained else operator.matrices[-1:])
    factors = [smooth, *transitions, smooth] if operator.diffusion else transitions
    modes = solve_modes(factors, mass, count, _TOLERANCE, free)

    # Too few vectors give patches that hold several sets, and too many cut one into rings.
    basis = (modes.initial[free] * np.sqrt(mass[free])[:, None]).astype(np.float32)
    leading = modes.initial[free, int(closed) :][:, :1]
    counts = sorted({max(count >> halvings, 1) for halvings in range(3)})
    unmixed = [sparse_rotation(basis[:, :k], mass[free], 3e-3, 40) for k in counts]
    features = np.zeros((grid.size, 2 * leading.shape[1] + sum(counts)))
    features[free] = np.hstack([leading, -leading, *unmixed])
    carried = operator.carried(
        smooth @ (np.c_[features, np.ones(grid.size)] * operator.mass[:, None])
    )
    later = [smooth @ each for each in carried[1:]]
    floor = constants.FILLED * grid.measure[:, None]
    functions = np.array([features, *(m[:, :-1] / np.maximum(m[:, -1:], floor) for m in later)])
    return modes, _proposals(operator, functions, Adjacency.of(links), walls, judged)


def _proposals(
    operator: RegionOperator,
    functions: np.ndarray,
    boundary: Adjacency,
    walls: np.ndarray,
    judged: slice,
) -> list[Proposal]:
    grid, domain = operator.grid, operator.grid.domain
    transitions, graph = (
        Transitions.of(operator.matrices, operator.chained),
        Adjacency.of(touching(grid)),
    )
    masses, criteria = push_forward(transitions, operator.mass), Criteria(contrast=0)
    measures, sides = (np.tile(values, (len(masses), 1)) for values in (grid.measure, walls))
    most, found = operator.mass.sum() / (2 if operator.closed else 1), []
    for function in np.ascontiguousarray(functions.transpose(2, 0, 1), np.float32):
        orders = connected_orders(function, graph, masses, most)
        levels, held, kept = sweep(orders, transitions, masses, masses)
        count, kept = held.shape[1], kept[judged.start : judged.stop - 1]
        large = domain.ball_radius(np.arange(count)) >= constants.COARSE_BOXES_PER_RADIUS / 2
        if large.any():
            lengths = boundary_sums(levels, boundary, np.ones(grid.size), count)
            lengths += level_sums(levels, sides, count)
            least = domain.least_boundary(level_sums(levels, measures, count) + 1e-300)
            compactness = np.minimum(least * reciprocal(lengths), 1)[judged].min(axis=0)
            figures = np.array([kept.min(axis=0), compactness, compactness])
            attained = criteria.attainment(figures)
            merits = kept.mean(axis=0) * compactness * attained
            level = best_level(merits, large)
            found.append((merits[level], attained[level], levels[0] <= level))
    chosen: list[np.ndarray] = []
    for _, attained, inside in sorted(found, key=lambda each: -each[0]):
        new = all(2 * (inside & other).sum() < (inside | other).sum() for other in chosen)
        if new and (attained >= (1 - constants.NARROW_MISS) ** 2 or not chosen):
            chosen.append(inside)
    reach = float(np.linalg.norm(grid.box_size)) * domain.unit / 2
    return [
        Proposal(
            grid.centres[inside].T.copy(),
            reach,
            float(domain.ball_radius(grid.measure[inside].sum())),
            domain.centroid(grid.centres[inside], grid.measure[inside]),
        )
        for inside in chosen
    ]
