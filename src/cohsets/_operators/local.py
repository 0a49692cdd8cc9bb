"""The transfer operator of one set's neighbourhood, and its leading function.

With `P_t` the Ulam matrix to time `t`, `q_t` the image of the seeds' mass and `D` the diffusion,
the function is the leading eigenvector of the mean over the times of `D P_tᵀ D q_t⁻¹ D P_t D`.
That is the weighted singular vector of the paper's operator, asked to stay together at every
time and not only the last. What diffuses out of the seeds is lost, which holds the rim at zero.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cohsets._compile.scalar import helper, jit
from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.patch import Patch, boxes_at, follow, project
from cohsets._operators.transitions import Transitions, counted, pull, push_forward

_GUIDES = 24  # test points that tell where the patch goes


@dataclass(frozen=True, eq=False)
class LocalOperator:
    patch: Patch
    transitions: Transitions
    chained: bool
    seeds: np.ndarray
    masses: np.ndarray
    """By time and box, the fluid that the transitions carry there; each box of it starts with 1."""
    inverse_stretch: np.ndarray
    """By box, one over the most that its test points are spread; 1 in rigid motion."""
    exposed: np.ndarray
    """By box, the share of the test points in and around it that leave the data."""
    means: np.ndarray
    """By time, axis and seed, the mean offset of its test points."""
    visits: np.ndarray
    """By time and test point, its box or -1."""


def local_operator(
    flow_map: FlowMap, patch: Patch, seeds: np.ndarray, inner: np.ndarray, within: np.ndarray
) -> LocalOperator:
    """Carry the points `within` (axes, Q) each seed. The patch follows the boxes `inner`."""
    domain, chained = patch.domain, bool(flow_map.steps)
    paths = flow_map(patch.points(seeds, within))
    reach = 2 * domain.ball_radius(len(inner) * patch.box_measure)
    boxes = patch.sides, patch.lattice.shape, patch.wraps
    centres, transitions, masses, figures = _followed(
        paths,
        seeds,
        inner,
        patch.centres[0],
        reach,
        domain.periods,
        domain.spherical,
        chained,
        *boxes,
    )
    patch = patch.moving(centres)
    if chained:  # an expanding map parts a box's points at once, so each step has its own
        every = np.arange(patch.size)
        ends = [
            patch.offsets(step(patch.points(every, within, time))[1:], time + 1)
            for time, step in enumerate(flow_map.steps)
        ]
        transitions = counted(every, patch.boxes(np.concatenate(ends)), chained)
        masses = push_forward(transitions, np.ones(patch.size))
    return LocalOperator(patch, transitions, chained, seeds, masses, *figures)


@jit
def _followed(
    paths: np.ndarray,
    seeds: np.ndarray,
    inner: np.ndarray,
    start: np.ndarray,
    reach: float,
    periods: np.ndarray,
    spherical: bool,
    chained: bool,
    sides: np.ndarray,
    shape: np.ndarray,
    wraps: np.ndarray,
) -> tuple[np.ndarray, Transitions, np.ndarray, tuple[np.ndarray, ...]]:
    """The patch's centres; a flow's `transitions` and `masses`; and the operator's later fields."""
    centres = follow(_guides(paths, seeds, inner), reach, periods, spherical)
    for axis in range(len(start)):
        centres[0, axis] = start[axis]
    offsets = project(paths, centres, periods, spherical)
    inverse_stretch, exposed, means = _deformation(offsets, seeds, periods, not spherical, shape)
    visits, mass = boxes_at(offsets, sides, shape, wraps), np.zeros(len(exposed))
    transitions = counted(seeds, visits[1:], chained)
    for box in seeds:
        mass[box] = 1
    masses = push_forward(transitions, mass)
    return centres, transitions, masses, (inverse_stretch, exposed, means, visits)


@helper
def _guides(paths: np.ndarray, seeds: np.ndarray, inner: np.ndarray) -> np.ndarray:
    times, ndim, points = paths.shape
    guides, count, seed = np.empty((times, ndim, _GUIDES)), points // len(seeds), 0
    for guide in range(_GUIDES):
        while seeds[seed] < inner[guide * len(inner) // _GUIDES]:
            seed += 1
        for time in range(times):
            for axis in range(ndim):
                guides[time, axis, guide] = paths[time, axis, seed * count + guide % count]
    return guides


@helper
def _deformation(
    offsets: np.ndarray, seeds: np.ndarray, periods: np.ndarray, flat: bool, shape: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    (times, ndim, points), size = offsets.shape, 1
    for length in shape:
        size *= length
    count, inverse_stretch, lost = points // len(seeds), np.ones(size), np.zeros(size)
    means = np.empty((times, ndim, len(seeds)))
    for seed, box in enumerate(seeds):
        start, most, present = 0.0, 0.0, 0
        for time in range(times):
            spread = 0.0
            for axis in range(ndim):
                x, period = (
                    offsets[time, axis, seed * count : (seed + 1) * count],
                    periods[axis] * flat,
                )
                total, squares, present, first = 0.0, 0.0, 0, np.nan
                for value in x:
                    if not np.isnan(value):
                        first = first if present else value
                        apart = value - first
                        if period:
                            apart -= period * np.floor(apart / period + 0.5)
                        total, squares, present = total + apart, squares + apart**2, present + 1
                means[time, axis, seed] = first + total / present
                if present > 1:
                    spread += (squares - total**2 / present) / (present - 1)
            start, most = start if time else spread, max(most, spread)
        lost[box] = 1 - present / count
        if start > 1e-12 * most:
            inverse_stretch[box] = np.sqrt(start / most)
    diffuse(lost, np.empty(size), shape, 1 / 3)
    return inverse_stretch, lost, means


def leading_function(
    operator: LocalOperator, guess: np.ndarray, diffusion: float, filled: float, iterations: int
) -> np.ndarray:
    """The function by box at every time, with its maximum at 1, by Lanczos's method from the
    boxes `guess`. Each box counts as holding at least `filled` of fluid."""
    shape = operator.patch.lattice.shape
    settings = float(diffusion), filled, iterations
    return _leading(operator.transitions, operator.masses, operator.seeds, guess, shape, *settings)


@jit
def diffuse(values: np.ndarray, spare: np.ndarray, shape: np.ndarray, share: float) -> None:
    """In place: each box gives `share` to each neighbour, along each axis in turn."""
    size = stride = len(values)
    kept, source, target = 1 - 2 * share, values, spare
    for count in shape:
        block, stride = stride, stride // count
        before, here, after = source[: size - 2 * stride], source[stride:], source[2 * stride :]
        middle = target[stride : size - stride]
        for box in range(len(middle)):
            middle[box] = kept * here[box] + share * (before[box] + after[box])
        start, offset, step = np.uint64(0), np.uint64(0), np.uint64(stride)
        for _ in range(size // count):  # the two faces that are joined
            low = start + offset
            high, offset = low + np.uint64(block) - step, offset + np.uint64(1)
            target[low] = kept * source[low] + share * (source[high] + source[low + step])
            target[high] = kept * source[high] + share * (source[low] + source[high - step])
            if offset == step:
                start, offset = start + np.uint64(block), np.uint64(0)
        source, target = target, source
    for box in range(size * (len(shape) % 2)):
        values[box] = spare[box]


@helper
def _dilution(masses: np.ndarray, shape: np.ndarray, diffusion: float, filled: float) -> np.ndarray:
    """One over the fluid in each box. Where little of the seeds' fluid arrives, other fluid
    fills the box; without it a stray filament would count as coherent as the middle."""
    dilution, spare = masses.copy(), np.empty(masses.shape[1])
    for row in dilution:
        diffuse(row, spare, shape, diffusion)
        for box in range(len(row)):
            row[box] = 1 / max(row[box], filled)
    return dilution


@helper
def _carried(
    transitions: Transitions,
    function: np.ndarray,
    dilution: np.ndarray,
    shape: np.ndarray,
    diffusion: float,
) -> np.ndarray:
    start, spare = function.copy(), np.empty(len(function))
    diffuse(start, spare, shape, diffusion)
    carried = push_forward(transitions, start)
    for time in range(1, len(carried)):
        row = carried[time]
        diffuse(row, spare, shape, diffusion)
        for box in range(len(row)):
            row[box] *= dilution[time, box]
    return carried


@jit
def _leading(
    transitions: Transitions,
    masses: np.ndarray,
    seeds: np.ndarray,
    guess: np.ndarray,
    shape: np.ndarray,
    diffusion: float,
    filled: float,
    iterations: int,
) -> np.ndarray:
    size, count, dilution = (
        masses.shape[1],
        len(transitions.origins),
        _dilution(masses, shape, diffusion, filled),
    )
    basis, diagonal, links = (
        np.zeros((iterations, len(seeds))),
        np.zeros(iterations),
        np.zeros(iterations),
    )
    whole, vector, spare, steps = np.zeros(size), np.empty(len(seeds)), np.empty(size), 0
    for box in guess:
        whole[box] = 1
    for k, box in enumerate(seeds):
        vector[k] = whole[box]
    for _ in range(iterations):
        length = np.sqrt(_dot(vector, vector))
        if length < 1e-9:
            break
        now, links[steps] = basis[steps], length if steps else 0.0
        for k, box in enumerate(seeds):
            whole[box] = now[k] = vector[k] / length
        functions = _carried(transitions, whole, dilution, shape, diffusion)
        functions[0].fill(0)
        for time in range(1, count + 1):
            diffuse(functions[time], spare, shape, diffusion)
        for matrix in range(count - 1, -1, -1):
            pull(transitions, matrix, functions[matrix + 1], functions[transitions.origins[matrix]])
        diffuse(functions[0], spare, shape, diffusion)
        for k, box in enumerate(seeds):
            vector[k] = functions[0, box] / count
        diagonal[steps] = _dot(vector, now)
        steps += 1
        for step in range(steps - 1, -1, -1):  # against all, or a converged vector comes back
            earlier = basis[step]
            overlap = _dot(vector, earlier)
            for k in range(len(seeds)):
                vector[k] -= overlap * earlier[k]
    weights, peak = _top_eigenvector(diagonal[:steps], links[:steps]), 1e-300
    for k, box in enumerate(seeds):
        whole[box] = 0
        for step in range(steps):
            whole[box] += weights[step] * basis[step, k]
        peak = max(peak, float(whole[box]))
    for box in seeds:
        whole[box] /= peak
    return _carried(transitions, whole, dilution, shape, diffusion)


@helper
def _top_eigenvector(diagonal: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Of a tridiagonal matrix with its spectrum in [0, 1], where `links[k] >= 0` joins k to k - 1.

    Bisection finds a shift just above the spectrum, and inverse iteration the vector.
    """
    count, low, high = len(diagonal), 0.0, 2.0
    pivots, vector = np.empty(count), np.ones(count)
    for trial in range(31):
        shift, definite = (low + high) / 2 if trial < 30 else high + 1e-9, True
        for k in range(count):
            pivots[k] = shift - diagonal[k] - (links[k] ** 2 / pivots[k - 1] if k else 0.0)
            definite = definite and pivots[k] > 0
        low, high = (low, shift) if definite else (shift, high)
    for _ in range(3):
        for k in range(1, count):
            vector[k] += links[k] * vector[k - 1] / pivots[k - 1]
        for k in range(count - 1, -1, -1):
            vector[k] = (
                vector[k] + (links[k + 1] * vector[k + 1] if k + 1 < count else 0.0)
            ) / pivots[k]
    return vector


@helper
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
