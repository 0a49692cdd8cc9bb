"""The two forms in which outside data enter: velocity on an even grid, and tracks."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from cohsets._clock import Clock

Nodes = tuple[np.ndarray, ...]
"""A block of a grid, as the indices of its nodes along each axis; they wrap at a seam."""


class Frames(ABC):
    """A function of the time index that can read a block of nodes without reading the rest."""

    @abstractmethod
    def __call__(self, index: int) -> np.ndarray:
        """The values at one time, with the grid's axes last."""

    @abstractmethod
    def part(self, nodes: Nodes) -> "Frames":
        """The same values, to the bit, at these nodes only. Nothing is read yet."""

    def stamp(self, index: int) -> bytes | None:
        """Bytes that change whenever the values might, if that is known without reading them."""
        return None


@dataclass(frozen=True)
class Provenance:
    """What a reader understood, for people to check."""

    inputs: tuple[str, ...] = ()
    """Names of the files, without their folders."""
    facts: tuple[tuple[str, str], ...] = ()
    """Pairs such as ("variables", "ugos, vgos"), in the order in which `inspect` prints them."""
    notes: tuple[str, ...] = ()
    """Choices and assumptions that the reader made, each a sentence naming its option."""

    @property
    def title(self) -> str:
        more = f" and {len(self.inputs) - 1:,} more" if len(self.inputs) > 1 else ""
        return "".join(self.inputs[:1]) + more


@dataclass(frozen=True, eq=False)
class VelocityField:
    """Velocity at the nodes of an evenly spaced grid, read one time at a go.

    On the sphere the axes are longitude and latitude in degrees, and velocity is eastward and
    northward in m/s. Otherwise velocity is in axis units per clock unit.
    """

    axes: tuple[np.ndarray, ...]
    """x, y (and z): ascending, evenly spaced, float64. Longitude runs on through a seam (170 to
    190). A periodic axis does not repeat its first node."""
    times: np.ndarray
    """Strictly increasing, float64, at any spacing."""
    read: Callable[[int], np.ndarray]
    """The field at `times[i]`, shape (len(axes), nx, ny[, nz]); NaN is land or a gap. It pickles
    without the data when they are in files, so that a cluster's workers read for themselves."""
    periodic: tuple[bool, ...]
    spherical: bool = False
    length_units: str = "1"
    """Units of the axes off the sphere, such as "km"."""
    clock: Clock = field(default_factory=Clock)
    provenance: Provenance = field(default_factory=Provenance)
    medium: str = ""
    """One of "air", "sea" and "ice", or empty if unknown."""
    height: Callable[[int], np.ndarray] | None = None
    """Sea-surface height in metres at `times[i]`, shape (nx, ny), if the source has it."""
    causes: Callable[[int], np.ndarray] | None = None
    """What a missing velocity at `times[i]` would mean, shape (nx, ny[, nz]): `EDGE`, `LAND` or
    `GAP` where the reader knows, and 0 where `coverage` is to tell from the data."""

    def stamp(self, index: int) -> bytes | None:
        """A key for `read(index)` that costs no reading, or None if only the values can tell."""
        return self.read.stamp(index) if isinstance(self.read, Frames) else None


@dataclass(frozen=True, eq=False)
class TrackTable:
    """Observed positions, sorted by track and then strictly by time, with no missing values."""

    offsets: np.ndarray
    """Track `k` is rows `offsets[k]` to `offsets[k + 1]`."""
    times: np.ndarray
    """float64, shape (rows,)."""
    positions: np.ndarray
    """float64, shape (rows, dimensions); longitude (either convention) and latitude if
    spherical."""
    spherical: bool = False
    length_units: str = "1"
    clock: Clock = field(default_factory=Clock)
    provenance: Provenance = field(default_factory=Provenance)
    ids: np.ndarray | None = None
    """The name of each track, as text, shape (tracks,). Pieces of a cut track share a name."""
