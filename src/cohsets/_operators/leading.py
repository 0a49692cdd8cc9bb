"""The leading function of a set's own transfer operator.

With `P_t` the Ulam matrix to time `t`, `q_t` the image of the seeds' mass and `D` the diffusion,
the function is the leading eigenvector of the mean over the times of `D P_tᵀ D q_t⁻¹ D P_t D`.
That is the weighted singular vector of the paper's operator, asked to stay together at every
time and not only the last. What diffuses out of the seeds is lost, which holds the rim at zero.
"""

import numpy as np

from cohsets._compile.scalar import dot, helper, inlined
from cohsets._geometry.patch import diffuse
from cohsets._operators.local import LocalOperator
from cohsets._operators.transitions import pull, push


@helper
def _dilution(
    masses: np.ndarray, shape: np.ndarray, wraps: np.ndarray, diffusion: float, filled: float
) -> np.ndarray:
    """One over the fluid in each box, time after time. Where little of the seeds' fluid arrives,
    other fluid fills the box; without it a stray filament would count as coherent as the middle.

    How much arrives is judged with the boxes around. Shear scatters test points as if at random,
    and a box that few of them chance to reach must not be a hole in the set.
    """
    dilution = masses.reshape(-1).astype(np.float32)
    around, spare = dilution.copy(), dilution.copy()
    diffuse(around, spare, shape, wraps, 1 / 3)
    diffuse(dilution, spare, shape, wraps, diffusion)
    for box, mass in enumerate(dilution):
        dilution[box] = min(around[box] / filled, 1.0) / mass if mass > 0 else 0.0
    return dilution


@inlined
def leading_function(
    operator: LocalOperator, guess: np.ndarray, diffusion: float, filled: float, iterations: int
) -> np.ndarray:
    """The function by box at every time, with its maximum at 1, by Lanczos's method from the
    boxes `guess`. A box with less than `filled` of fluid around it counts for that much less."""
    transitions, masses, seeds = operator.transitions, operator.masses, operator.seeds
    shape, wraps = operator.lattice.shape, operator.lattice.wraps
    count, functions = len(transitions.origins), np.zeros(masses.shape, np.float32)
    start, later, spare = functions[0], functions[1:].reshape(-1), np.empty(masses.size, np.float32)
    dilution = _dilution(masses[1:], shape, wraps, diffusion, filled)
    basis, vector = np.zeros((iterations, len(seeds))), np.empty(len(seeds))
    diagonal, links = np.zeros(iterations), np.zeros(iterations)
    for box in guess:
        start[box] = 1
    for k, box in enumerate(seeds):
        vector[k] = start[box]
    for step in range(iterations + 1):  # the last carries the eigenvector itself
        length = np.sqrt(dot(vector, vector))
        if last := step == iterations or length < 1e-5:
            vector = _ritz_vector(basis, diagonal[:step], links[:step])
        else:
            links[step] = length
            for k in range(len(seeds)):
                basis[step, k] = vector[k] = vector[k] / length
        functions.fill(0)
        for k, box in enumerate(seeds):
            start[box] = vector[k]
        diffuse(start, spare, shape, wraps, diffusion)
        for matrix, origin in enumerate(transitions.origins):
            push(transitions, matrix, functions[origin], functions[matrix + 1])
        diffuse(later, spare, shape, wraps, diffusion)
        for box in range(len(later)):
            later[box] *= dilution[box]
        if last:
            break
        start.fill(0)
        diffuse(later, spare, shape, wraps, diffusion)
        for matrix in range(count - 1, -1, -1):
            pull(transitions, matrix, functions[matrix + 1], functions[transitions.origins[matrix]])
        diffuse(start, spare, shape, wraps, diffusion)
        for k, box in enumerate(seeds):
            vector[k] = start[box] / count
        for earlier in range(step, -1, -1):  # against all, or a converged vector comes back
            overlap = dot(vector, basis[earlier])
            diagonal[step] += overlap * (earlier == step)
            for k in range(len(seeds)):
                vector[k] -= overlap * basis[earlier, k]
    return functions


@helper
def _ritz_vector(basis: np.ndarray, diagonal: np.ndarray, links: np.ndarray) -> np.ndarray:
    """The best in the span of the basis, with its maximum at 1."""
    vector, peak = np.zeros(basis.shape[1]), 1e-300
    for step, weight in enumerate(_top_eigenvector(diagonal, links)):
        for k in range(len(vector)):
            vector[k] += weight * basis[step, k]
    for value in vector:
        peak = max(peak, value)
    for k in range(len(vector)):
        vector[k] /= peak
    return vector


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
