"""Where a frame has velocity, and all that follows from that alone."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from cohsets._compile.scalar import jit
from cohsets._dynamics.splines import SplineGrid
from cohsets._runtime.threads import cached_property

_FILLED = 16  # nodes inland, beyond which no value reaches the sea even in float32


class ValidNodes:
    """A coast stays put, so as a rule all the frames of a flow share one."""

    def __init__(self, splines: SplineGrid, velocity: np.ndarray) -> None:
        self._splines, self.mask = splines, np.isfinite(velocity).all(axis=0)
        self.any, self.all = bool(self.mask.any()), bool(self.mask.all())

    @cached_property
    def cells(self) -> np.ndarray:
        return self._splines.valid_cells(self.mask)

    @cached_property
    def shore(self) -> KDTree:
        """Of the nodes without velocity that are beside one with it."""
        splines, shore = self._splines, np.nonzero(ndimage.binary_dilation(self.mask) & ~self.mask)
        nodes = np.transpose([axis[k] for axis, k in zip(splines.axes, shore, strict=True)])
        return KDTree(splines.domain.embed(nodes))

    @cached_property
    def _kernel_mask(self) -> np.ndarray:
        return self._splines.kernel_mask(self.mask)

    def kernel_mask(self, later: ValidNodes) -> np.ndarray:
        """For the interval up to the next frame."""
        if later is self:
            return self._kernel_mask
        return self._splines.kernel_mask(self.mask & later.mask)

    def exceeds(self, other: ValidNodes) -> bool:
        """Whether it has a node that the other lacks."""
        return other is not self and bool((self.mask > other.mask).any())

    def filled(self, velocity: np.ndarray) -> np.ndarray:
        """Land takes the nearest water's velocity: zeros would ring far into the sea."""
        if self.all or not self.any:
            return velocity if self.all else np.zeros_like(velocity)
        return velocity.reshape(len(velocity), -1).take(self._nearest, axis=1)

    @cached_property
    def _nearest(self) -> np.ndarray:
        valid = self.mask
        squares = np.where(valid, 0, _FILLED**2).astype(np.int32)
        sources = np.where(valid.ravel(), np.arange(valid.size), valid.argmax()).astype(np.uint32)
        for axis, count in enumerate(valid.shape):
            shape = math.prod(valid.shape[:axis]), count, -1
            squares, sources = _nearest_along(squares.reshape(shape), sources.reshape(shape))
        return sources.reshape(valid.shape)


@jit
def _nearest_along(squares: np.ndarray, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One pass of a distance transform, along the middle of three axes: for each node the squared
    distance to the nearest that has data, and which that is. Only nodes without data cost time."""
    nearer, found = squares.copy(), sources.copy()
    layers, count, width = squares.shape
    for layer in range(layers):
        for row in range(count):
            for i in range(width):
                best, k = squares[layer, row, i], 1
                while k * k < best:
                    for other in (row - k, row + k):
                        if 0 <= other < count and squares[layer, other, i] + k * k < best:
                            best = nearer[layer, row, i] = squares[layer, other, i] + k * k
                            found[layer, row, i] = sources[layer, other, i]
                    k += 1
    return nearer, found
