"""Compiled loops over a mesh.

Points have three coordinates: a unit vector on the sphere, and (x, y, 0) on a plane. A ragged
table is a pair of arrays, in which row `k` is `items[starts[k] : starts[k + 1]]`.
"""

import math

import numpy as np

from cohsets._compile.scalar import jit

_ON_EDGE = 1e-6  # share of a triangle by which rounding may put a point outside it
_COLLINEAR = 0.01  # det / trace² of the directions to a site's neighbours; 0.25 when all round


@jit
def measure_faces(
    points: np.ndarray, starts: np.ndarray, corners: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each face's mean corner, the distance from there to its furthest corner, and its area."""
    count = len(starts) - 1
    middles, radii, areas = np.zeros((count, 3)), np.zeros(count), np.zeros(count)
    for face in range(count):
        first, last = starts[face], starts[face + 1]
        for k in range(first, last):
            for axis in range(3):
                middles[face, axis] += points[corners[k], axis] / (last - first)
        middle = (middles[face, 0], middles[face, 1], middles[face, 2])
        for k in range(first, last):
            a = _from(middle, points, corners[k])
            normal = _cross(a, _from(middle, points, corners[k + 1 if k + 1 < last else first]))
            radii[face] = max(radii[face], math.sqrt(_dot(a, a)))
            areas[face] += math.sqrt(_dot(normal, normal)) / 2
    return middles, radii, areas


@jit
def locate_grid(
    points: np.ndarray,
    starts: np.ndarray,
    corners: np.ndarray,
    faces: np.ndarray,
    spans: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    spherical: bool,
    period: float,
    most_overlaps: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """For each node of a grid: its face or -1, and its triangle's corners and their weights.

    `faces[k]` is tried on the nodes from `spans[k, 0]` to before `spans[k, 1]` along x, and
    likewise along y, as a fan of triangles. The last result counts nodes that are well inside two
    faces; the search stops when it passes `most_overlaps`. On a plane, x repeats after `period`
    unless that is 0.
    """
    found = np.full((len(x), len(y)), -1, np.int32)
    nodes, weights = np.zeros((len(x), len(y), 3), np.int32), np.zeros((len(x), len(y), 3))
    lon, lat, overlaps = np.radians(x), np.radians(y), 0
    cos_lon, sin_lon, cos_lat, sin_lat = np.cos(lon), np.sin(lon), np.cos(lat), np.sin(lat)
    for row, face in enumerate(faces):
        for i in range(spans[row, 0], spans[row, 1]):
            for j in range(spans[row, 2], spans[row, 3]):
                here, up = (x[i], y[j], 0.0), (0.0, 0.0, 1.0)
                if spherical:
                    here = up = (cos_lat[j] * cos_lon[i], cos_lat[j] * sin_lon[i], sin_lat[j])
                for k in range(starts[face] + 1, starts[face + 1] - 1):
                    triangle = (corners[starts[face]], corners[k], corners[k + 1])
                    a = _wrapped(_from(here, points, triangle[0]), period)
                    b = _wrapped(_from(here, points, triangle[1]), period)
                    c = _wrapped(_from(here, points, triangle[2]), period)
                    areas = (_dot(up, _cross(b, c)), _dot(up, _cross(c, a)), _dot(up, _cross(a, b)))
                    total = areas[0] + areas[1] + areas[2]
                    least = min(areas[0] / total, areas[1] / total, areas[2] / total)
                    if total != 0 and least > -_ON_EDGE:
                        overlaps += found[i, j] >= 0 and least > 0.01
                        found[i, j] = face
                        for n in range(3):
                            nodes[i, j, n], weights[i, j, n] = triangle[n], areas[n] / total
                        break
        if overlaps > most_overlaps:
            break
    return found, nodes, weights, overlaps


@jit
def fit_gradients(
    chosen: np.ndarray,
    sites: np.ndarray,
    values: np.ndarray,
    site_starts: np.ndarray,
    site_links: np.ndarray,
    link_starts: np.ndarray,
    link_sites: np.ndarray,
    closed: np.ndarray,
    spherical: bool,
) -> np.ndarray:
    """Least-squares gradients at the `chosen` sites, shape (chosen, components, 3).

    Neighbours share a link that is not `closed`: a face if the sites are nodes, and a node if they
    are faces. Those with no value are left out, and each counts by its inverse squared distance.
    """
    components = values.shape[1]
    gradients, sums = np.zeros((len(chosen), components, 3)), np.zeros((components, 2))
    for row, site in enumerate(chosen):
        here = (sites[site, 0], sites[site, 1], sites[site, 2])
        first, second = _tangents(here if spherical else (0.0, 0.0, 1.0))
        xx = xy = yy = 0.0
        sums[:] = 0
        for k in range(site_starts[site], site_starts[site + 1]):
            link = site_links[k]
            for n in range(link_starts[link], link_starts[link + 1]):
                other = link_sites[n]
                step = _from(here, sites, other)
                square = _dot(step, step)
                if closed[link] or square == 0 or math.isnan(values[other, 0]):
                    continue
                dx, dy, weight = _dot(step, first), _dot(step, second), 1 / square
                xx, xy, yy = xx + weight * dx * dx, xy + weight * dx * dy, yy + weight * dy * dy
                for c in range(components):
                    rise = weight * (values[other, c] - values[site, c])
                    sums[c, 0] += rise * dx
                    sums[c, 1] += rise * dy
        determinant, trace = xx * yy - xy * xy, xx + yy
        for c in range(components if trace > 0 else 0):
            # In a channel one cell wide, only the slope along it is known.
            gx, gy = sums[c, 0] / trace, sums[c, 1] / trace
            if determinant > _COLLINEAR * trace * trace:
                gx = (yy * sums[c, 0] - xy * sums[c, 1]) / determinant
                gy = (xx * sums[c, 1] - xy * sums[c, 0]) / determinant
            for axis in range(3):
                gradients[row, c, axis] = gx * first[axis] + gy * second[axis]
    return gradients


@jit
def faces_to_nodes(
    points: np.ndarray,
    starts: np.ndarray,
    faces: np.ndarray,
    centres: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Values and gradients at `points`, from the faces about each that have a value.

    Each face's value is carried to the point by the trapezoidal rule, since a plain mean would
    smooth away a part of every small eddy.
    """
    components = values.shape[1]
    means, slopes = np.zeros((len(points), components)), np.zeros((len(points), components, 3))
    for node in range(len(points)):
        count, x, y, z = 0, 0.0, 0.0, 0.0
        for k in range(starts[node], starts[node + 1]):
            face = faces[k]
            if not math.isnan(values[face, 0]):
                step = _from((centres[face, 0], centres[face, 1], centres[face, 2]), points, node)
                count, x, y, z = count + 1, x + step[0], y + step[1], z + step[2]
                for c in range(components):
                    means[node, c] += values[face, c]
                    for axis in range(3):
                        means[node, c] += gradients[face, c, axis] * step[axis] / 2
                        slopes[node, c, axis] += gradients[face, c, axis]
        for c in range(components):
            for axis in range(3):
                slopes[node, c, axis] /= count
                means[node, c] += slopes[node, c, axis] * (x, y, z)[axis] / 2
            means[node, c] /= count
    return means, slopes


@jit
def blend_corners(
    corners: np.ndarray,
    weights: np.ndarray,
    points: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray,
) -> np.ndarray:
    """Interpolate within triangles, shape (components, count).

    Half of each corner's slope cancels the error of linear interpolation for any quadratic.
    """
    result = np.zeros((values.shape[1], len(corners)))
    for row in range(len(corners)):
        x = y = z = 0.0
        for n in range(3):
            node, weight = corners[row, n], weights[row, n]
            x, y = x + weight * points[node, 0], y + weight * points[node, 1]
            z += weight * points[node, 2]
        for n in range(3):
            node = corners[row, n]
            back = _from((x, y, z), points, node)
            for c in range(values.shape[1]):
                slope = (gradients[node, c, 0], gradients[node, c, 1], gradients[node, c, 2])
                result[c, row] += weights[row, n] * (values[node, c] - _dot(slope, back) / 2)
    return result


Vector = tuple[float, float, float]


@jit
def _from(origin: Vector, points: np.ndarray, row: int) -> Vector:
    return points[row, 0] - origin[0], points[row, 1] - origin[1], points[row, 2] - origin[2]


@jit
def _wrapped(step: Vector, period: float) -> Vector:
    return (step[0] - period * round(step[0] / period), step[1], step[2]) if period else step


@jit
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@jit
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@jit
def _tangents(up: Vector) -> tuple[Vector, Vector]:
    x, y, z = _cross((0.0, 0.0, 1.0) if abs(up[2]) < 0.9 else (0.0, 1.0, 0.0), up)
    length = math.sqrt(x * x + y * y + z * z)
    first = (x / length, y / length, z / length)
    return first, _cross(up, first)
