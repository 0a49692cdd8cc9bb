"""Where a variable's grid lies at each time: in one place, stored in another order, or moving."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.files.store import Variable
from cohsets._io.read.grids.coordinates import role
from cohsets._io.read.request import listing

_SLACK = 0.02
"""Share of a step by which coordinates may differ and still be the same."""
_REMEMBERED = 8

_Marks = dict[str, np.ndarray]


class Placements:
    """Numbers the placements of one variable's grid, in the order in which they are met."""

    def __init__(self, dims: Sequence[str], markers: Sequence[str]) -> None:
        self._dims, self._markers = dims, markers
        self._shape: tuple[int | None, ...] = ()
        self._origin = ""
        self._known: list[_Marks] = []
        self._longitudes: set[str] = set()
        self._moves: list[tuple[str, str]] = []
        self._declared = False

    @property
    def moving(self) -> bool:
        return bool(self._moves)

    def check_shape(self, item: Variable) -> None:
        shape = tuple(item.sizes.get(dim) for dim in self._dims)
        self._shape, self._origin = self._shape or shape, self._origin or item.origin
        if shape != self._shape:
            raise self._refusal(item.origin, f"{listing(shape)} nodes, not {listing(self._shape)}")

    def add(
        self, item: Variable, variables: Mapping[str, Variable], sizes: dict[str, int]
    ) -> np.ndarray | int:
        """The placement at each step along `sizes`, or the one that all of them share."""
        markers = [variables[name] for name in self._markers if name in variables]
        self._longitudes |= {each.name for each in markers if role(each) == "lon"}
        timed = any(dim in sizes for each in markers for dim in each.dims)
        self._declared |= timed
        count = math.prod(sizes.values()) if timed else 1

        def number(step: int) -> int:
            indices = np.unravel_index(step, tuple(sizes.values()) or (1,))
            at = dict(zip(sizes, map(int, indices), strict=False))
            marks = {each.name: _middle_line(each, self._dims, at) for each in markers}
            return self._number(marks, markers, item.origin) if marks else 0

        some = {number(step) for step in sorted({0, count // 2, count - 1})}
        return some.pop() if len(some) == 1 else np.array([number(k) for k in range(count)])

    def check(self, spherical: bool, overlapping: bool) -> None:
        """Tell a grid that moves from files that do not belong together. Coordinates that have a
        time dimension declare the first, and so does a grid that is shifted again and again."""
        nest = spherical and (self._declared or (len(self._moves) > 1 and not overlapping))
        if self._moves and not nest:
            origin, name = self._moves[0]
            if self._declared:
                raise CohsetsError(
                    f"The grid of {origin} moves ({name} changes with time), which is followed "
                    "only in longitude and latitude. Interpolate it to a fixed grid first."
                )
            raise self._refusal(origin, f"other values of {name}")

    def check_fixed(self) -> None:
        """For a reader that takes every file to be stored as the first is."""
        self.check(False, False)
        if len(self._known) > 1:
            raise self._refusal("A later file", "its axes in another order")

    def _number(self, marks: _Marks, markers: Sequence[Variable], origin: str) -> int:
        count = len(self._known)
        for number in dict.fromkeys((*range(count)[:1], *range(count)[::-1][:_REMEMBERED])):
            if not self._differences(marks, self._known[number]):
                return number
        if count:
            first = self._known[0]
            axes = {each.name for each in markers if len(each.dims) == 1}
            for name in self._differences(marks, first):
                if name in axes and self._same_nodes(name, marks[name], first[name]):
                    continue
                steps = [_step(each[name]) for each in (marks, first)]
                if name in axes and not math.isclose(*steps, rel_tol=_SLACK):
                    raise self._refusal(origin, f"another spacing of {name}")
                self._moves.append((origin, name))
                break
        self._known.append(marks)
        return count

    def _differences(self, marks: _Marks, known: _Marks) -> list[str]:
        names = []
        for name in (name for name in marks if name in known):
            line, other = marks[name], known[name]
            if line.shape == other.shape and name in self._longitudes:
                line = line - 360 * np.round((line - other) / 360)
            slack = _SLACK * _step(other)
            if line.shape != other.shape or not np.allclose(line, other, 1e-6, slack, True):
                names.append(name)
        return names

    def _same_nodes(self, name: str, line: np.ndarray, known: np.ndarray) -> bool:
        """Whether two axes differ only in order, or in the convention for longitude."""
        slack = _SLACK * _step(known)
        if name in self._longitudes:
            line, known = ((each - known[0] + slack) % 360 for each in (line, known))
        ordered = (np.sort(each) for each in (line, known))
        first, second = (each[np.diff(each, prepend=-np.inf) > slack] for each in ordered)
        return first.shape == second.shape and np.allclose(first, second, 1e-6, slack)

    def _refusal(self, origin: str, cause: str) -> CohsetsError:
        return CohsetsError(
            f"{origin} is on a different grid from {self._origin}: it has {cause}. Give files "
            "from one product and region."
        )


def _step(line: np.ndarray) -> float:
    steps = np.abs(np.diff(line))
    return float(np.nanmedian(steps)) if np.isfinite(steps).any() else 0.0


def _middle_line(coordinate: Variable, dims: Sequence[str], at: dict[str, int]) -> np.ndarray:
    """Enough of a coordinate to tell grids apart, without reading a whole mesh from each file."""
    along = next((dim for dim in dims if dim in coordinate.dims), coordinate.dims[-1])
    middle = {dim: size // 2 for dim, size in coordinate.sizes.items()}
    return coordinate.arranged([along], middle | at)
