"""The transfer operator of one set's neighbourhood, and its leading function.

With `P_t` the Ulam matrix to time `t`, `q_t` the image of the seeds' mass and `D` the diffusion,
the function is the leading eigenvector of the mean over the times of `D P_tᵀ D q_t⁻¹ D P_t D`.
That is the weighted singular vector of the paper's operator, asked to stay together at every
time and not only the last. What diffuses out of the seeds is lost, which holds the rim at zero.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.patch import Patch, follow
from cohsets._operators.legs import Legs, pull, push_forward

_GUIDES = 24  # test points that tell where the patch goes


@dataclass(frozen=True, eq=False)
class LocalOperator:
    patch: Patch
    legs: Legs
    chained: bool
    seeded: np.ndarray
    """By box, 1 or 0."""
    masses: np.ndarray
    """By time and box, the fluid that the legs carry there; each box of it starts with 1."""
    calm: np.ndarray
    """By box, one over the most that its test points are spread; 1 in rigid motion."""
    exposed: np.ndarray
    """By box, the share of the test points in and around it that leave the data."""
    visits: np.ndarray
    """By time and test point, its box or -1."""


def local_operator(
    flow_map: FlowMap, patch: Patch, seeds: np.ndarray, inner: np.ndarray, within: np.ndarray
) -> LocalOperator:
    """Carry the points `within` (axes, Q) each seed. The patch follows the boxes `inner`."""
    domain, count = patch.domain, within.shape[1]
    paths = flow_map(patch.points(seeds, within))
    chosen = np.searchsorted(seeds, inner[np.arange(_GUIDES) * len(inner) // _GUIDES])
    guides = paths.take(chosen * count + np.arange(_GUIDES) % count, axis=2)
    reach = 2 * domain.ball_radius(len(inner) * patch.box_measure)
    centres = follow(guides, reach, domain.periods, domain.spherical)
    centres[0] = patch.centres[0]
    patch = dataclasses.replace(patch, centres=centres)
    offsets = patch.offsets(paths)
    visits = patch.boxes(offsets)
    if flow_map.steps:  # an expanding map parts a box's points at once, so its steps are chained
        boxes = np.arange(patch.size)
        ends = [
            patch.offsets(step(patch.points(boxes, within, time))[1:], time + 1)
            for time, step in enumerate(flow_map.steps)
        ]
        legs = Legs.counted(boxes, patch.boxes(np.concatenate(ends)), chained=True)
    else:
        legs = Legs.counted(seeds, visits[1:], chained=False)
    mass = np.zeros(patch.size)
    mass[seeds] = 1
    periods = np.zeros(2) if domain.spherical else domain.periods
    calm = _calm(offsets, seeds, periods, patch.size)
    exposed = _exposed(paths[-1, 0], seeds, np.array(patch.shape))
    chained = bool(flow_map.steps)
    masses = push_forward(legs, np.ones(patch.size) if chained else mass)
    return LocalOperator(patch, legs, chained, mass, masses, calm, exposed, visits)


@jit
def _exposed(ends: np.ndarray, seeds: np.ndarray, shape: np.ndarray) -> np.ndarray:
    lost, count = np.zeros(shape.prod()), len(ends) // len(seeds)
    for point in range(len(ends)):
        if np.isnan(ends[point]):
            lost[seeds[point // count]] += 1 / count
    _diffuse(lost, lost.copy(), shape, 1 / 3)
    return lost


@jit
def _calm(offsets: np.ndarray, seeds: np.ndarray, periods: np.ndarray, size: int) -> np.ndarray:
    times, ndim, points = offsets.shape
    count, calm = points // len(seeds), np.ones(size)
    spread = np.zeros((times, len(seeds)))
    for time in range(times):
        for axis in range(ndim):
            x, period = offsets[time, axis], periods[axis]
            for seed in range(len(seeds)):
                total, squares, present, first = 0.0, 0.0, 0, np.nan
                for point in range(seed * count, (seed + 1) * count):
                    if not np.isnan(x[point]):
                        first = first if present else x[point]
                        apart = x[point] - first
                        if period:
                            apart -= period * np.floor(apart / period + 0.5)
                        total, squares, present = total + apart, squares + apart**2, present + 1
                if present > 1:
                    spread[time, seed] += (squares - total**2 / present) / (present - 1)
    for seed in range(len(seeds)):
        most = spread[:, seed].max()
        if spread[0, seed] > 1e-12 * most:
            calm[seeds[seed]] = np.sqrt(spread[0, seed] / most)
    return calm


def leading_function(
    operator: LocalOperator, guess: np.ndarray, diffusion: float, filled: float, iterations: int
) -> np.ndarray:
    """The function by box at every time, with its maximum at 1, by Lanczos's method.

    Each box counts as holding at least `filled` of fluid.
    """
    shape, legs, masses = np.array(operator.patch.shape), operator.legs, operator.masses
    dilution = _dilution(masses, shape, diffusion, filled)
    basis, tridiagonal = _lanczos(
        legs, operator.seeded, dilution, guess, shape, diffusion, iterations
    )
    weights = np.linalg.eigh(tridiagonal)[1][:, -1]
    function = weights @ basis * (1 if weights[0] > 0 else -1)
    return _carried(legs, function / (function.max() or 1), dilution, shape, diffusion)


@jit
def _diffuse(values: np.ndarray, spare: np.ndarray, shape: np.ndarray, share: float) -> None:
    """In place: each box gives `share` to each neighbour, along each axis in turn."""
    size = stride = len(values)
    kept = 1 - 2 * share
    for count in shape:
        block, stride = stride, stride // count
        for box in range(size):
            spare[box] = values[box]
        before, after = spare[: size - 2 * stride], spare[2 * stride :]
        middle = values[stride : size - stride]
        for box in range(len(middle)):
            middle[box] = kept * middle[box] + share * (before[box] + after[box])
        for start in range(0, size, block):  # the two faces that are joined
            for low in range(start, start + stride):
                high = low + block - stride
                values[low] = kept * spare[low] + share * (spare[high] + spare[low + stride])
                values[high] = kept * spare[high] + share * (spare[low] + spare[high - stride])


@jit
def _dilution(masses: np.ndarray, shape: np.ndarray, diffusion: float, filled: float) -> np.ndarray:
    """One over the fluid in each box. Where little of the seeds' fluid arrives, other fluid
    fills the box; without it a stray filament would count as coherent as the middle."""
    dilution, spare = masses.copy(), np.empty(masses.shape[1])
    for row in dilution:
        _diffuse(row, spare, shape, diffusion)
        for box in range(len(row)):
            row[box] = 1 / max(row[box], filled)
    return dilution


@jit
def _carried(
    legs: Legs, function: np.ndarray, dilution: np.ndarray, shape: np.ndarray, diffusion: float
) -> np.ndarray:
    start, spare = function.copy(), np.empty(len(function))
    _diffuse(start, spare, shape, diffusion)
    carried = push_forward(legs, start)
    for time in range(1, len(carried)):
        row = carried[time]
        _diffuse(row, spare, shape, diffusion)
        for box in range(len(row)):
            row[box] *= dilution[time, box]
    return carried


@jit
def _lanczos(
    legs: Legs,
    seeded: np.ndarray,
    dilution: np.ndarray,
    guess: np.ndarray,
    shape: np.ndarray,
    diffusion: float,
    iterations: int,
) -> tuple[np.ndarray, np.ndarray]:
    size, count = len(seeded), len(legs.origins)
    basis, tridiagonal = np.zeros((iterations, size)), np.zeros((iterations, iterations))
    vector, spare = guess * seeded, np.empty(size)
    for step in range(iterations):
        length = np.sqrt(_dot(vector, vector))
        if step and length < 1e-9:
            return basis[:step], tridiagonal[:step, :step].copy()
        now = basis[step]
        for box in range(size):
            now[box] = vector[box] / length
        functions = _carried(legs, now, dilution, shape, diffusion)
        vector = functions[0]
        vector[:] = 0
        for time in range(1, count + 1):
            _diffuse(functions[time], spare, shape, diffusion)
        for leg in range(count - 1, -1, -1):
            pull(legs, leg, functions[leg + 1], functions[legs.origins[leg]])
        _diffuse(vector, spare, shape, diffusion)
        for box in range(size):
            vector[box] *= seeded[box] / count
        tridiagonal[step, step] = along = _dot(vector, now)
        previous, link = basis[max(step - 1, 0)], length if step else 0.0
        for box in range(size):
            vector[box] -= along * now[box] + link * previous[box]
        if step:
            tridiagonal[step, step - 1] = length
    return basis, tridiagonal


@jit
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
