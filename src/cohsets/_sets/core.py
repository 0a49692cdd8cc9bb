"""The material core of a set: the largest closed curve that stays round when it is carried.

The curves tried are the level curves of the dynamic Laplacian's first eigenfunction on a mesh
around the set (Froyland and Junge 2018), weighted by mass (Froyland and Kwok 2020).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cohsets._compile.scalar import jit
from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.domain import Domain
from cohsets._geometry.patch import Patch, from_offsets, project
from cohsets._operators.dirichlet import first_eigenfunction, mean_inverse_strain
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate
from cohsets._sets.outline import contours

_NUDGE = 0.005  # elements from a node to its twins
_TWINS = np.array([[0.5, 0.5 + _NUDGE, 0.5], [0.5, 0.5, 0.5 + _NUDGE]])
_RADII = np.array([0.98, 0.91, 0.84, 0.77, 0.7])  # of the meshed set's, to try
_MESHES = 3  # each around a set of the least radius that the last one tried
_HARMONICS = 12  # a level curve's finer wiggles are the mesh's, and shear would lengthen them
_VERTICES, _MOST_VERTICES = 128, 2000
_VERTICES_PER_CONTRAST = 24  # shear folds the straight edges of a polygon that has fewer
_WAVES = np.fft.fftfreq(2 * _HARMONICS + 1, 1 / (2 * _HARMONICS + 1))
_SPREADING = 1.25  # an ocean eddy's area grows less than this as it changes latitude
_BETWEEN_LOOKS = 0.01  # what roundness may lose between the times at which it is measured
_LONGEST_EDGE = 1 / 40  # of the length

Curve = tuple[np.ndarray, np.ndarray, float]
"""Its path (times, axes, vertices), its area by time, and its roundness."""


def level_curves(
    flow_map: FlowMap, candidate: Candidate, level: int
) -> Callable[[float], np.ndarray | None]:
    """A function that gives the level curve that holds a given area, as the Fourier coefficients
    of its offsets x + iy."""
    patch, radius, inside = candidate.patch, candidate.radius(level), candidate.offsets(level)
    side, margin = radius / constants.MESH_PER_RADIUS, constants.MARGIN * radius
    reach = np.abs(inside).max(axis=1) + margin + side
    flat = Domain(patch.domain.bounds, (False, False), patch.domain.spherical)
    mesh = Patch.around(flat, patch.centres[0], reach.tolist(), side)
    nodes = mesh.near(inside, margin)
    offsets = patch.offsets(flow_map(mesh.points(nodes, _TWINS)))
    strain = mean_inverse_strain(offsets, constants.MOST_STRAIN)
    function = first_eigenfunction(strain, nodes, *mesh.shape)
    x, y = (side * (np.arange(count) + (1 - count) / 2) for count in mesh.shape)
    lines = contours(x, y, function.reshape(mesh.shape))
    ranked = np.sort(function)[::-1]

    def curve(area: float) -> np.ndarray | None:
        found: Any = lines.lines(ranked[min(round(area / side**2), len(ranked) - 1)])
        line = np.asarray(max(found, key=len)) if len(found) else np.zeros((0, 2))
        if len(line) < 8:
            return None
        along = np.append(0, np.cumsum(np.hypot(*np.diff(line, axis=0).T)))
        even = np.interp(np.arange(_VERTICES) * along[-1] / _VERTICES, along, line @ (1, 1j))
        spectrum = np.fft.fft(even)[_WAVES.astype(int)] / _VERTICES
        return spectrum if abs(spectrum[1]) > abs(spectrum[-1]) else np.roll(spectrum[::-1], 1)

    return curve


def cores(
    flow_map: FlowMap, often: FlowMap, candidate: Candidate, level: int, smaller: int
) -> list[Curve]:
    """The core, and up to `smaller` round curves within it for when a lower level is chosen.

    They are carried by `often`, which has times enough to see a curve at its worst.
    """
    measure, wanted = candidate.measure[0], _VERTICES_PER_CONTRAST * candidate.figures[2, level]
    vertices = int(min(max(wanted, _VERTICES), _MOST_VERTICES / 2))
    most, area = measure[level], measure[level]

    def carried(spectra: list[np.ndarray | None]) -> Iterator[Curve | None]:
        """All start together, and each is refined only if it is asked for."""
        turns, patch = np.arange(vertices) / vertices, candidate.patch
        offsets = [_on_curve(spectrum, turns) for spectrum in spectra if spectrum is not None]
        start = from_offsets(
            patch.domain, np.hstack([np.zeros((2, 0)), *offsets]), patch.centres[0]
        )
        paths = iter(np.split(often(start), len(offsets), axis=2) if offsets else ())
        for spectrum in spectra:
            found = (
                None if spectrum is None else _refined(patch, often, spectrum, next(paths).copy())
            )
            yield found if found is not None and found[1][0] <= most else None

    for _ in range(_MESHES):
        curve = level_curves(flow_map, candidate, int(np.abs(measure - area).argmin()))
        for k, share in enumerate(_RADII):
            if best := next(carried([curve(share**2 * area)])):
                halfway = [(share + _RADII[k - 1]) / 2] if k else []
                shares = [*halfway, *(share * 0.8**n for n in range(1, smaller + 1))]
                more = list(carried([curve(each**2 * area) for each in shares]))
                return [(more.pop(0) if k else None) or best, *filter(None, more)]
        area *= _RADII[-1] ** 2
    return []


def _refined(
    patch: Patch, flow_map: FlowMap, spectrum: np.ndarray, paths: np.ndarray
) -> Curve | None:
    """With points added where it stretches. None unless it stays round."""
    domain, turns = patch.domain, np.arange(paths.shape[2]) / paths.shape[2]
    while paths.shape[2] <= _MOST_VERTICES:
        # Any vertex will do as the centre of an equal-area chart, since a round curve is small.
        offsets = project(paths, paths[:, :, 0].copy(), domain.periods, domain.spherical)
        areas, lengths, longest = _measured(offsets, domain.periods * (not domain.spherical))
        # Of its first area, as is usual; but a sink is judged as it shrinks, a source as it grows.
        discs = np.clip(areas[0], areas / _SPREADING, areas)
        roundness = float((2 * np.sqrt(np.pi * discs) / lengths).min())
        if not roundness > constants.ROUNDNESS + _BETWEEN_LOOKS:
            break
        pieces = np.ceil(longest / _LONGEST_EDGE).astype(int)
        if pieces.max() <= 1:
            return paths, areas, roundness
        edge = np.repeat(np.arange(len(pieces)), pieces - 1)
        part = (np.arange(len(edge)) - np.searchsorted(edge, edge) + 1) / pieces[edge]
        added = turns[edge] + part * np.diff(turns, append=1)[edge]
        more = flow_map(from_offsets(domain, _on_curve(spectrum, added), patch.centres[0]))
        paths, turns = np.insert(paths, edge + 1, more, axis=2), np.insert(turns, edge + 1, added)
    return None


@jit
def _on_curve(spectrum: np.ndarray, turns: np.ndarray) -> np.ndarray:
    offsets = np.empty((2, len(turns)))
    for k, turn in enumerate(turns):
        unit = complex(math.cos(2 * math.pi * turn), math.sin(2 * math.pi * turn))
        total, wave = spectrum[0], unit
        for harmonic in range(1, _HARMONICS + 1):
            total += spectrum[harmonic] * wave + spectrum[-harmonic] * wave.conjugate()
            wave *= unit
        offsets[0, k], offsets[1, k] = total.real, total.imag
    return offsets


@jit
def _measured(
    offsets: np.ndarray, periods: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A closed curve's area and length by time, and the most that each edge is of the length."""
    times, _, count = offsets.shape
    areas, lengths, longest = np.zeros(times), np.zeros(times), np.zeros(count)
    edges = np.empty(count)
    for time in range(times):
        x, y = 0.0, 0.0
        for i in range(count):
            following = i + 1 if i + 1 < count else 0
            dx = offsets[time, 0, following] - offsets[time, 0, i]
            dy = offsets[time, 1, following] - offsets[time, 1, i]
            dx -= periods[0] * np.floor(dx / periods[0] + 0.5) if periods[0] else 0.0
            dy -= periods[1] * np.floor(dy / periods[1] + 0.5) if periods[1] else 0.0
            edges[i] = np.sqrt(dx * dx + dy * dy)
            areas[time] += (x * dy - y * dx) / 2
            lengths[time] += edges[i]
            x, y = x + dx, y + dy
        # A curve that ends a whole period away goes round the domain, and encloses nothing.
        areas[time] = abs(areas[time]) if abs(x) + abs(y) < 1e-6 * lengths[time] else 0.0
        for i in range(count):
            longest[i] = max(longest[i], edges[i] / lengths[time])
    return areas, lengths, longest
