"""Data and formulas with time reversed: at time t the originals at -t, moving the other way."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from cohsets._clock import BackwardClock, Clock
from cohsets._compile.math_module import with_numpy_math
from cohsets._dynamics.cutting import part_of
from cohsets._dynamics.data import Frames, Nodes, TrackTable, VelocityField

AnyField = TypeVar("AnyField", bound=VelocityField)


def reversed_clock(clock: Clock) -> Clock:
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


def reversed_field(field: AnyField) -> AnyField:
    """Height changes sign with the velocity, and so stays in geostrophic balance with it."""
    last = len(field.times) - 1
    return dataclasses.replace(
        field,
        times=-field.times[::-1],
        read=_ReversedFrames(field.read, last, -1),
        height=field.height and _ReversedFrames(field.height, last, -1),
        causes=field.causes and _ReversedFrames(field.causes, last, 1),
        clock=reversed_clock(field.clock),
    )


def reversed_table(table: TrackTable) -> TrackTable:
    ends = table.offsets[:-1] + table.offsets[1:] - 1
    rows = np.repeat(ends, np.diff(table.offsets)) - np.arange(len(table.times))
    return dataclasses.replace(
        table,
        times=-table.times[rows],
        positions=table.positions[rows],
        clock=reversed_clock(table.clock),
    )


class ReversedFormula:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._general = function, with_numpy_math(function)

    def __reduce__(self) -> tuple[Any, ...]:
        return ReversedFormula, (self._function,)

    def __call__(self, time: float, *point: Any) -> Any:
        velocity = self._general(-time, *point)
        return [-each for each in velocity] if isinstance(velocity, tuple | list) else -velocity
