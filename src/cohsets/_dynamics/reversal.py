"""Dynamics with time reversed: at time t they are the originals at -t, and move the other way.

Each kind is reversed into its own kind, so that nothing that uses it needs to know.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from cohsets._clock import BackwardClock, Clock
from cohsets._compile.math_module import with_numpy_math
from cohsets._dynamics.base import Dynamics
from cohsets._dynamics.cutting import part_of
from cohsets._dynamics.data import Frames, Nodes, TrackTable, VelocityField
from cohsets._dynamics.formula import Flow
from cohsets._dynamics.gridded import GriddedFlow
from cohsets._dynamics.tracks import Tracks
from cohsets._dynamics.unstructured.field import MeshField, MeshFrames
from cohsets._dynamics.unstructured.flow import MeshFlow
from cohsets._dynamics.unstructured.mesh import UnstructuredMesh
from cohsets._errors import CohsetsError

AnyField = TypeVar("AnyField", bound=VelocityField)


def time_reversed(dynamics: Dynamics) -> Dynamics:
    if isinstance(dynamics, GriddedFlow) and isinstance(field := dynamics.field, MeshField):
        frames = _ReversedMeshFrames(field.frames, len(field.times) - 1)
        return MeshFlow(dataclasses.replace(_reversed_field(field), frames=frames))
    if isinstance(dynamics, GriddedFlow):
        return GriddedFlow(_reversed_field(dynamics.field))
    if isinstance(dynamics, Tracks):
        return Tracks(_reversed_table(dynamics.table), dynamics._domain)
    if isinstance(dynamics, Flow):
        function = _ReversedFormula(dynamics._function)
        flow = Flow(function, dynamics.bounds, periodic=dynamics.periodic, name=dynamics._name)
        flow._clock = _backward(dynamics._clock)
        return flow
    raise CohsetsError(
        f"{dynamics._name} is a map, which cannot be run backward: it need have no inverse. Leave "
        "out --backward, or give the inverse as a map of its own."
    )


def _backward(clock: Clock) -> Clock:
    return (Clock if clock.backward else BackwardClock)(clock.units, clock.calendar)


@dataclasses.dataclass(frozen=True, eq=False)
class _ReversedFrames(Frames):
    read: Callable[[int], np.ndarray]
    last: int
    sign: int

    def __call__(self, index: int) -> np.ndarray:
        return self.sign * self.read(self.last - index)

    def part(self, nodes: Nodes) -> Frames:
        return dataclasses.replace(self, read=part_of(self.read, nodes))

    def stamp(self, index: int) -> bytes | None:
        stamp = self.read.stamp(self.last - index) if isinstance(self.read, Frames) else None
        return stamp and b"reversed " + stamp


class _ReversedMeshFrames(MeshFrames):
    def __init__(self, frames: MeshFrames, last: int) -> None:
        self._frames, self._last = frames, last

    def __reduce__(self) -> tuple[Any, ...]:
        return _ReversedMeshFrames, (self._frames, self._last)

    @property
    def mesh(self) -> UnstructuredMesh:
        return self._frames.mesh

    def __getitem__(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        vectors, dry = self._frames[self._last - index]
        return -vectors, dry

    def digest(self, index: int) -> bytes | None:
        digest = self._frames.digest(self._last - index)
        return digest and b"reversed " + digest


def _reversed_field(field: AnyField) -> AnyField:
    """Height changes sign with the velocity, and so stays in geostrophic balance with it."""
    last = len(field.times) - 1
    return dataclasses.replace(
        field,
        times=-field.times[::-1],
        read=_ReversedFrames(field.read, last, -1),
        height=field.height and _ReversedFrames(field.height, last, -1),
        causes=field.causes and _ReversedFrames(field.causes, last, 1),
        clock=_backward(field.clock),
    )


def _reversed_table(table: TrackTable) -> TrackTable:
    ends = table.offsets[:-1] + table.offsets[1:] - 1
    rows = np.repeat(ends, np.diff(table.offsets)) - np.arange(len(table.times))
    return dataclasses.replace(
        table,
        times=-table.times[rows],
        positions=table.positions[rows],
        clock=_backward(table.clock),
    )


class _ReversedFormula:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._general = function, with_numpy_math(function)

    def __reduce__(self) -> tuple[Any, ...]:
        return _ReversedFormula, (self._function,)

    def __call__(self, time: float, *point: Any) -> Any:
        velocity = self._general(-time, *point)
        return [-each for each in velocity] if isinstance(velocity, tuple | list) else -velocity
