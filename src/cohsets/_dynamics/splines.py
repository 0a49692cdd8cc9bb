"""Turn one frame of velocity into the B-spline coefficients that the kernel reads."""

import functools
import math

import numpy as np

from cohsets._compile.machine import aligned_empty
from cohsets._compile.scalar import jit
from cohsets._dynamics.data import VelocityField
from cohsets._dynamics.gridded_kernel import channels
from cohsets._errors import CohsetsError
from cohsets._geometry.domain import EARTH_RADIUS_KM, Domain

MARGIN = 10  # nodes over which the spline filter's end effects fade, by a factor of 3.7 each
_POLE = math.sqrt(3) - 2  # of that filter
_POLAR_LATITUDE = 80
_SPARE = 64  # numbers after a frame, into which the kernel's last vector may reach


class SplineGrid:
    """The nodes of a field as the kernel sees them, and the way there and back for points.

    Near a pole longitude and latitude are singular, so a grid that reaches beyond 80° carries
    its points as unit vectors and its velocity as three Cartesian components, which are smooth.
    """

    def __init__(self, field: VelocityField) -> None:
        if min(map(len, field.axes)) < 2:
            raise CohsetsError("Velocity needs at least two nodes along each axis.")
        self.axes, self.periodic, self.spherical = field.axes, field.periodic, field.spherical
        self.spacing = np.array([(a[-1] - a[0]) / (len(a) - 1) for a in field.axes])
        self.origin = np.array([a[0] for a in field.axes], dtype=float)
        self.cells = np.array([len(a) - 1 for a in field.axes]) + self.periodic
        bounds = np.column_stack([self.origin, self.origin + self.cells * self.spacing])
        self.on_sphere = self.spherical and np.abs(field.axes[1]).max() > _POLAR_LATITUDE
        self.closed = [False, False]  # whether flow can cross the south and the north pole
        if self.spherical and self.periodic[0]:
            bounds[0, 1], self.spacing[0] = bounds[0, 0] + 360, 360 / self.cells[0]
            self.closed = (90 - bounds[1] * (-1, 1) <= 1.01 * self.spacing[1]).tolist()
            self.on_sphere |= any(self.closed)
            bounds[1] = np.where(self.closed, (-90, 90), bounds[1])
            self.origin[1] -= self.closed[0] * MARGIN * self.spacing[1]
            self.cells[1] += sum(self.closed) * MARGIN
        if self.spherical:
            bounds[1] = bounds[1].clip(-90, 90)
        self.domain = Domain.checked(bounds, self.periodic, self.spherical)
        self.middle = bounds[0].mean()
        self.components = 3 if self.on_sphere else len(self.axes)
        self.strides = np.cumprod([1, *(self.cells[:-1] + 3)]).astype(np.int64)
        self.nodes = math.prod((self.cells + 3).tolist())
        self.frame_size = self.nodes * channels(self.components) + _SPARE

    def kernel_axes(self, dtype: str) -> np.ndarray:
        zero = np.zeros(len(self.cells))
        zero[0] = self.middle
        columns = [self.cells, np.degrees(1) / self.spacing, (zero - self.origin) / self.spacing]
        return np.column_stack(columns).astype(dtype)

    def to_cells(self, points: np.ndarray) -> np.ndarray:
        """Points (one row per axis) in units of cells from the first node."""
        cells, domain = np.array(points, float), self.domain
        for x, middle, period in zip(
            cells, domain.lower + domain.extent / 2, domain.periods, strict=True
        ):
            if period:
                x -= period * np.floor((x - middle) / period + 0.5)
        return np.asarray((cells - self.origin[:, None]) / self.spacing[:, None])

    def valid_cells(self, valid_nodes: np.ndarray) -> np.ndarray:
        """Cells whose corners all have data, so that nothing is extrapolated. x comes first."""
        valid = valid_nodes
        if any(self.closed):
            valid = self._over_poles(valid[None].astype(float), linear=True)[0] > 0.99
        for axis, cells in enumerate(self.cells):
            valid = np.take(valid & np.roll(valid, -1, axis), np.arange(cells), axis)
        return valid

    def kernel_mask(self, valid_nodes: np.ndarray) -> np.ndarray:
        return np.pad(self.valid_cells(valid_nodes), (0, 3)).T.astype(np.uint8, order="C")

    def coefficients(self, velocity: np.ndarray, dtype: str) -> np.ndarray:
        """Of velocity that is known at every node."""
        values = self._rates(velocity)
        if any(self.closed):
            values = self._over_poles(values)
        for axis, wraps in enumerate(self.periodic, 1):  # each goes in front, so that x ends last
            values = np.ascontiguousarray(np.moveaxis(values, axis, 1), float)
            found = _prefiltered(values.reshape(*values.shape[:2], -1), bool(wraps))
            values = found.reshape(*found.shape[:2], *values.shape[2:])
        frame = aligned_empty((self.frame_size,), dtype)
        frame[:] = 0
        nodes = frame[:-_SPARE].reshape(*values.shape[1:], -1)
        for k, component in enumerate(values):
            nodes[..., k] = component
        return frame

    def _rates(self, velocity: np.ndarray) -> np.ndarray:
        """Rate of change of the kernel's state."""
        per_cell = self.spacing.reshape(-1, *[1] * len(self.spacing))
        if not self.spherical:
            return velocity / per_cell
        lon, lat = np.radians(self.axes[0] - self.middle)[:, None], np.radians(self.axes[1])
        if not self.on_sphere:
            metres = 1000 * Domain.meridian_km(per_cell) * [[np.cos(lat)], [np.ones(len(lat))]]
            return np.asarray(velocity * (1 / metres))
        east, north = velocity.astype(float) / (1000 * EARTH_RADIUS_KM)
        inward = north * np.sin(lat)
        return np.stack(
            [
                -east * np.sin(lon) - inward * np.cos(lon),
                east * np.cos(lon) - inward * np.sin(lon),
                north * np.cos(lat),
            ]
        )

    def _over_poles(self, values: np.ndarray, linear: bool = False) -> np.ndarray:
        """Continue each meridian across a closed pole and down the opposite one.

        A row at the pole itself is computed too: many files hold zeros or nothing there.
        """
        for sign, closed in zip((-1, 1), self.closed, strict=True):
            if closed:
                values, lat = values[..., ::sign], sign * self.axes[1][::sign]
                at_pole = int(lat[-1] > 90 - 1e-3 * self.spacing[1])
                values = values[..., : values.shape[-1] - at_pole]
                known = lat[: len(lat) - at_pole][-MARGIN - 2 :]
                near, half = values[..., -len(known) :], values.shape[1] / 2
                far = (np.roll(near, math.floor(half), 1) + np.roll(near, math.ceil(half), 1)) / 2
                weights = _meridian_weights(tuple(known), MARGIN + at_pole, linear)
                added = np.concatenate([near, far[..., ::-1]], axis=-1) @ weights.T
                values = np.concatenate([values, added], axis=-1)[..., ::sign]
        return values


@jit
def _prefiltered(values: np.ndarray, wraps: bool) -> np.ndarray:
    """Cubic B-spline coefficients along the middle of three axes, from the node before the first
    cell to the one after the last. SciPy's filter takes ten times as long over a tile.

    An open end is continued by an odd reflection, which keeps the slope where a mirror would
    flatten it.
    """
    components, count, width = values.shape
    rows, first, last = np.empty((count + 2 * MARGIN, width)), MARGIN, MARGIN + count - 1
    result = np.empty((components, count + 2 + wraps, width))
    for component in range(components):
        for row in range(count):
            for i in range(width):
                rows[first + row, i] = values[component, row, i]
        for k in range(1, MARGIN + 1):
            for i in range(width):
                if wraps:
                    rows[first - k, i] = rows[first - k + count, i]
                    rows[last + k, i] = rows[last + k - count, i]
                else:
                    rows[first - k, i] = 2 * rows[first, i] - rows[first + k, i]
                    rows[last + k, i] = 2 * rows[last, i] - rows[last - k, i]
        _recursion(rows, 0, len(rows), 1)
        _recursion(rows, len(rows) - 1, -1, -1)
        for row in range(result.shape[1]):
            for i in range(width):
                result[component, row, i] = -6 * _POLE * rows[first - 1 + row, i]
    return result


@jit
def _recursion(rows: np.ndarray, start: int, stop: int, way: int) -> None:
    for i in range(rows.shape[1]):
        rows[start, i] /= 1 - _POLE
    for row in range(start + way, stop, way):
        own, earlier = rows[row], rows[row - way]
        for i in range(len(own)):
            own[i] += _POLE * earlier[i]


@functools.lru_cache(maxsize=16)
def _meridian_weights(known: tuple[float, ...], count: int, linear: bool) -> np.ndarray:
    from scipy.interpolate import make_interp_spline

    both = np.concatenate([known, 180 - np.array(known[::-1])])
    wanted = known[-1] + (known[-1] - known[-2]) * np.arange(1, count + 1)
    degree = 1 if linear else min(5, len(both) - 1)
    return np.asarray(
        make_interp_spline(both, np.eye(len(both)), degree)(wanted.clip(max=both[-1]))
    )
