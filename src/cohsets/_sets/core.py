"""The material core of a set: the largest closed curve that stays round when it is carried.

The curves tried are the level curves of the dynamic Laplacian's first eigenfunction on a mesh
around the set (Froyland and Junge 2018), weighted by mass (Froyland and Kwok 2020).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cohsets._compile.scalar import brief, inlined, jit
from cohsets._dynamics.carrier import WHOLE, Carrier, carried
from cohsets._dynamics.flow_map import FlowMap
from cohsets._geometry.chart import project, unproject
from cohsets._geometry.patch import (
    BoxLattice,
    Patch,
    box_offsets,
    boxes_near,
    lattice_around,
    points_in,
)
from cohsets._operators.dirichlet import STENCIL, first_eigenfunction, mean_inverse_strain
from cohsets._sets import constants
from cohsets._sets.candidate import Candidate, boxes_of
from cohsets._sets.outline import contours

_NUDGE = 0.02  # elements from a node to the points of its stencil
_STEP = 0.07  # radii between the curves that are tried; the one half way is tried last
_INNER = 0.8  # the ratio of the radii of the smaller curves that are kept
_MESHES = 4  # each around a set of the least radius that the last one tried
_HARMONICS = 12  # a level curve's finer wiggles are the mesh's, and shear would lengthen them
_VERTICES, _MOST_VERTICES = 128, 2000
_VERTICES_PER_CONTRAST = 24  # shear folds the straight edges of a polygon that has fewer
_BETWEEN_LOOKS = 0.01  # what roundness may lose between the times at which it is measured
_LONGEST_EDGE = 1 / 40  # of the length

Curve = tuple[np.ndarray, np.ndarray, float]
"""Its path (times, axes, vertices), its area by time, and its roundness."""


def level_curves(
    flow_map: FlowMap, candidate: Candidate, level: int
) -> Callable[[float], np.ndarray | None]:
    """A function that gives the level curve that holds a given area, as the Fourier coefficients
    of its offsets x + iy."""
    patch, radius = candidate.patch, candidate.radius(level)
    # Shear draws out a curve's every error, so a strongly sheared set needs a finer mesh.
    sheared = min(candidate.sets.figures[2, level], constants.MOST_BOXES_PER_RADIUS)
    elements = max(constants.MESH_PER_RADIUS, sheared)
    side = radius / elements
    margin = constants.MARGIN * radius + side
    given = candidate.sets.levels[0], level, patch.lattice, patch.centres, side, margin
    function = flow_map.lend(_eigenfunction, *given, 0.5 + _NUDGE * STENCIL, constants.MOST_STRAIN)
    lines, ranked = contours(function), np.sort(function, axis=None)
    corner = complex(1 - function.shape[0], 1 - function.shape[1]) / 2

    def curve(area: float) -> np.ndarray | None:
        found: Any = lines.lines(ranked[-min(round(area / side**2) + 1, len(ranked))])
        line: Any = max(found, key=len, default=())
        return _spectrum(line, corner, side, _HARMONICS) if len(line) >= 8 else None

    return curve


@jit
def _eigenfunction(
    carrier: Carrier,
    levels: np.ndarray,
    level: int,
    lattice: BoxLattice,
    centres: np.ndarray,
    side: float,
    margin: float,
    stencil: np.ndarray,
    most_strain: float,
) -> np.ndarray:
    """On a mesh about the first centre, which never wraps and has a margin around the set."""
    inside = box_offsets(lattice, boxes_of(levels, level))
    mesh = lattice_around(inside, side, margin, 0.0, np.zeros(2), lattice.spherical)
    nodes, (rows, width) = boxes_near(mesh, inside, margin), mesh.shape
    paths = carried(carrier, points_in(mesh, centres[0], nodes, stencil), WHOLE)
    strain = mean_inverse_strain(
        project(paths, centres, lattice.periods, lattice.spherical), most_strain
    )
    return first_eigenfunction(strain, nodes, rows, width).reshape(rows, width)


@brief
def _spectrum(line: np.ndarray, corner: complex, side: float, harmonics: int) -> np.ndarray:
    """Of a line (vertices, 2) by its length, anticlockwise. Negative waves come last."""
    along, spectrum = np.zeros(len(line)), np.zeros(2 * harmonics + 1, np.complex128)
    for k in range(1, len(line)):
        along[k] = along[k - 1] + math.hypot(
            line[k, 0] - line[k - 1, 0], line[k, 1] - line[k - 1, 1]
        )
    k = 0
    for vertex in range(_VERTICES):
        turn = vertex / _VERTICES
        while along[k + 1] <= turn * along[-1] and k < len(line) - 2:
            k += 1
        start, end = complex(line[k, 0], line[k, 1]), complex(line[k + 1, 0], line[k + 1, 1])
        part = (turn * along[-1] - along[k]) / (along[k + 1] - along[k])
        place = (corner + start + part * (end - start)) * (side / _VERTICES)
        wave = unit = complex(math.cos(2 * math.pi * turn), math.sin(2 * math.pi * turn))
        spectrum[0] += place
        for harmonic in range(1, harmonics + 1):
            spectrum[harmonic] += place * wave.conjugate()
            spectrum[-harmonic] += place * wave
            wave *= unit
    if abs(spectrum[1]) <= abs(spectrum[-1]):
        for harmonic in range(1, harmonics + 1):
            spectrum[harmonic], spectrum[-harmonic] = spectrum[-harmonic], spectrum[harmonic]
    return spectrum


def cores(
    flow_map: FlowMap, often: FlowMap, candidate: Candidate, level: int, smaller: int
) -> list[Curve]:
    """The core, and up to `smaller` round curves within it for when a lower level is chosen.

    They are carried by `often`, which has times enough to see a curve at its worst.
    """
    measure, wanted = (
        candidate.sets.measure[0],
        _VERTICES_PER_CONTRAST * candidate.sets.figures[2, level],
    )
    vertices = int(min(max(wanted, _VERTICES), _MOST_VERTICES / 2))
    most, area, turns = measure[level], measure[level], np.arange(vertices) / vertices

    def tried(spectrum: np.ndarray | None) -> Curve | None:
        found = None if spectrum is None else _refined(candidate.patch, often, spectrum, turns)
        return found if found is not None and found[1][0] <= most else None

    radii = np.arange(1 - _STEP / 4, 1 - constants.MARGIN, -_STEP).tolist()  # of the meshed set's
    for _ in range(_MESHES):
        curve = level_curves(flow_map, candidate, int(np.abs(measure - area).argmin()))
        for k, share in enumerate(radii):
            if best := tried(curve(share**2 * area)):
                halfway = k and tried(curve((share + _STEP / 2) ** 2 * area))
                inner = (curve((share * _INNER**n) ** 2 * area) for n in range(1, smaller + 1))
                return [halfway or best, *filter(None, map(tried, inner))]
        area *= radii[-1] ** 2
    return []


def _refined(
    patch: Patch, flow_map: FlowMap, spectrum: np.ndarray, turns: np.ndarray
) -> Curve | None:
    """Carried from these shares of the way round, with points added where it stretches. None
    unless it stays round."""
    chart = patch.centres[0], patch.domain.periods, patch.domain.spherical
    while len(turns) <= _MOST_VERTICES:
        paths, areas, roundness, longest = flow_map.lend(
            _carried_curve, spectrum, turns, *chart, constants.LENGTHENING
        )
        if not roundness > 1 / (1 + constants.LENGTHENING) + _BETWEEN_LOOKS:
            break
        pieces = np.ceil(longest / _LONGEST_EDGE).astype(int)
        if pieces.max() <= 1:
            return paths, areas, roundness
        edge = np.repeat(np.arange(len(pieces)), pieces - 1)
        part = (np.arange(len(edge)) - np.searchsorted(edge, edge) + 1) / pieces[edge]
        added = turns[edge] + part * np.diff(turns, append=1)[edge]
        turns = np.insert(turns, edge + 1, added)
    return None


@jit
def _carried_curve(
    carrier: Carrier,
    spectrum: np.ndarray,
    turns: np.ndarray,
    centre: np.ndarray,
    periods: np.ndarray,
    spherical: bool,
    lengthening: float,
) -> tuple[np.ndarray, np.ndarray, float, np.ndarray]:
    """Its paths, and what `_measured` gives."""
    offsets = np.empty((2, len(turns)))
    for k, turn in enumerate(turns):
        unit = complex(math.cos(2 * math.pi * turn), math.sin(2 * math.pi * turn))
        total, wave = spectrum[0], unit
        for harmonic in range(1, len(spectrum) // 2 + 1):
            total += spectrum[harmonic] * wave + spectrum[-harmonic] * wave.conjugate()
            wave *= unit
        offsets[0, k], offsets[1, k] = total.real, total.imag
    paths = carried(carrier, unproject(offsets, centre, spherical), WHOLE)
    areas, roundness, longest = _measured(paths, periods, spherical, lengthening)
    return paths, areas, roundness, longest


@inlined
def _measured(
    paths: np.ndarray, periods: np.ndarray, spherical: bool, lengthening: float
) -> tuple[np.ndarray, float, np.ndarray]:
    """A closed curve's area by time, its roundness (NaN if a point is lost), and the most that
    each edge is of the length."""
    times, _, count = paths.shape
    centres, roundness = np.empty((times, 2)), np.inf
    for time in range(times):  # any vertex will do for an equal-area chart of a small curve
        centres[time, 0], centres[time, 1] = paths[time, 0, 0], paths[time, 1, 0]
    offsets = project(paths, centres, periods, spherical)
    areas, lengths, longest = np.zeros(times), np.zeros(times), np.zeros(count)
    edges = np.empty(count)
    for time in range(times):
        x, y = 0.0, 0.0
        for i in range(count):
            following = i + 1 if i + 1 < count else 0
            dx = offsets[time, 0, following] - offsets[time, 0, i]
            dy = offsets[time, 1, following] - offsets[time, 1, i]
            dx -= (
                periods[0] * np.floor(dx / periods[0] + 0.5)
                if periods[0] and not spherical
                else 0.0
            )
            dy -= periods[1] * np.floor(dy / periods[1] + 0.5) if periods[1] else 0.0
            edges[i] = np.sqrt(dx * dx + dy * dy)
            areas[time] += (x * dy - y * dx) / 2
            lengths[time] += edges[i]
            x, y = x + dx, y + dy
        # A curve that ends a whole period away goes round the domain, and encloses nothing.
        areas[time] = abs(areas[time]) if abs(x) + abs(y) < 1e-6 * lengths[time] else 0.0
        for i in range(count):
            longest[i] = max(longest[i], edges[i] / lengths[time])
        # Of its first area, as is usual; but a sink is judged as it shrinks, a source as it grows.
        disc = min(max(areas[0], areas[time] / (1 + lengthening)), areas[time])
        now = 2 * np.sqrt(np.pi * disc) / lengths[time]
        roundness = now if now < roundness or np.isnan(now) else roundness
    return areas, roundness, longest
