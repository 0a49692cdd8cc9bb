"""From blocks of the stored arrays to a block of the even grid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from cohsets._dynamics.coverage import GAP, on_land
from cohsets._dynamics.data import Nodes
from cohsets._geometry.locate import EDGE, LAND
from cohsets._io.read.fields import geostrophy
from cohsets._io.read.grids.curvilinear import Curvilinear
from cohsets._io.read.grids.rectilinear import Rectilinear


@dataclass(frozen=True, eq=False)
class WholeGrid:
    """How the stored arrays map to the even grid, and what their missing values mean."""

    resample: Rectilinear | Curvilinear
    geostrophic: bool
    medium: str
    water: tuple[np.ndarray | None, ...]
    patchy: bool
    """Whether much of the sea has no data by nature, as with a radar or sea ice."""


class Cutout:
    """Gives the values that the whole grid would have at `nodes`, to the bit."""

    def __init__(self, grid: WholeGrid, nodes: Nodes) -> None:
        self._grid, self._crop = grid, tuple(slice(None) for _ in nodes)
        if grid.geostrophic:
            sizes = map(len, grid.resample.axes)
            widened = list(map(_with_halo, nodes, sizes, grid.resample.periodic))
            nodes, self._crop = (tuple(each) for each in zip(*widened, strict=True))
        self._axes = tuple(axis[own] for axis, own in zip(grid.resample.axes, nodes, strict=True))
        self._resample = grid.resample.part(nodes)
        self.blocks = self._resample.blocks
        """The nodes of each stored array that are needed."""
        self.land = [
            np.zeros([len(along) for along in block], bool)
            if water is None
            else ~water[np.ix_(*block)]
            for water, block in zip(grid.water, self.blocks, strict=True)
        ]
        """Where, in each of those blocks, the file's mask has land."""

    def velocity(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        result = self._resample(arrays)
        if self._grid.geostrophic:
            lon, lat = (axis[1] - axis[0] for axis in map(np.radians, self._grid.resample.axes))
            result = geostrophy.geostrophic_velocity(result[0], self._axes[1], (lon, lat))
            result = result[:, *self._crop]
        result[:, ~np.isfinite(result).all(axis=0)] = np.nan
        return result

    def height(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        return self._resample(arrays)[0][self._crop]

    def causes(
        self,
        land: Sequence[np.ndarray],
        removed: Sequence[np.ndarray] = (),
        height: np.ndarray | None = None,
    ) -> np.ndarray:
        """As `VelocityField.causes`, from masks of the blocks: what is known to be land, and what
        a valid range removed. `height` is the stored block from which velocity is derived."""
        grid, outside = self._grid, self._resample.outside
        causes = np.zeros(outside.shape, np.int8)
        if grid.patchy:
            causes[:] = np.where(ndimage.binary_dilation(on_land(self._axes)), LAND, GAP)
        for masks, cause in ((removed, GAP), (land, LAND)):
            if any(mask.any() for mask in masks):
                marked = self._resample([np.where(mask, np.nan, 0.0) for mask in masks])
                causes[np.isnan(marked).any(axis=0)] = cause
        causes[outside] = EDGE
        if outside.any() and grid.medium != "air" and grid.resample.leaves_out_land:
            causes[outside & on_land(self._axes)] = LAND
        if height is not None:
            known = np.isfinite(self._resample([height])[0])
            causes[known & ndimage.binary_dilation(outside, border_value=1)] = EDGE
            causes[known & (np.abs(self._axes[1]) < geostrophy.EQUATORIAL_BAND)] = GAP
        return causes[self._crop]


def _with_halo(nodes: np.ndarray, size: int, wraps: bool) -> tuple[np.ndarray, slice]:
    """Consecutive nodes with those that a derivative needs, and where the first are among them."""
    span = np.arange(nodes[0] - geostrophy.REACH, nodes[0] + len(nodes) + geostrophy.REACH)
    if not wraps:
        span = span[(span >= 0) & (span < size)]
    first = int(nodes[0] - span[0])
    return span % size, slice(first, first + len(nodes))
