"""What a piece of the search found, and the plain arrays in which that is stored and sent."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._analysis.planning.tiles import Tile
from cohsets._geometry.domain import Domain
from cohsets._geometry.patch import BoxLattice, Patch
from cohsets._runtime.store import Arrays
from cohsets._runtime.threads import cached_property
from cohsets._sets.candidate import Candidate
from cohsets._sets.levels import LevelSets

_LATTICE = "sides", "shape", "wraps"  # its other fields are the domain's


@dataclass(frozen=True, eq=False)
class Finding:
    """A row of the table of candidates: enough to send one to the right task without opening it."""

    tile: Tile | None
    """Where it was resolved; None for the whole region."""
    name: str
    """A digest of its piece and its row there, for keys."""
    standing: float
    is_sketch: bool
    """Only what nearly meets the default criteria is resolved at once. The rest stays a sketch
    until the user's criteria or --sets call for it."""
    balls: np.ndarray
    """A centre and then a radius that hold its largest set: a row for the window's start, and one
    for the time at which sets are chosen."""
    load: Callable[[], Candidate]

    @cached_property
    def candidate(self) -> Candidate:
        return self.load()


@dataclass(frozen=True, eq=False)
class Overview:
    """What the survey of a whole region shows."""

    singular_values: np.ndarray
    lost: np.ndarray
    """Shares lost to edges, land and gaps; NaN if there was nothing to seed."""
    boxes: np.ndarray
    """Of the survey's grid."""
    modes: np.ndarray
    """Shape (reported times, modes, boxes)."""
    piled: float = 0.0
    """The share of the fluid that ends squeezed into under a third of its area."""

    @classmethod
    def among(cls, arrays: Arrays) -> Overview:
        return cls(*(arrays[field.name] for field in dataclasses.fields(cls)))  # type: ignore[arg-type]


def packed(candidates: Sequence[Candidate], time: int = 0) -> Arrays:
    """`time` is the index of the time at which sets are chosen."""

    def balls(candidate: Candidate) -> list[list[float]]:
        times = [0, time] if time and not candidate.is_sketch else [0]
        rows = [candidate.ball(t) for t in times]
        return [rows[0], rows[-1]]

    arrays = side_by_side([_arrays_of(each) for each in candidates], "set")
    return arrays | {
        "digest": np.array(digest(*arrays.values())),
        "standings": np.array([each.standing for each in candidates], float),
        "sketches": np.array([each.is_sketch for each in candidates], bool),
        "balls": np.array([balls(each) for each in candidates], float),
    }


def unpacked(arrays: Arrays, domain: Domain, tile: Tile | None = None) -> list[Finding]:
    records = Records(arrays, "set")
    tile = tile and dataclasses.replace(tile, wanted=tile.bounds)

    def load(row: int) -> Candidate:
        own = records[row]
        boxes: dict[str, Any] = {name: own.pop(name) for name in _LATTICE}
        lattice = BoxLattice(**boxes, periods=domain.periods, spherical=domain.spherical)
        patch = Patch(domain, own.pop("centres"), lattice)
        functions, step = own.pop("functions"), own.pop("step")
        return Candidate(patch, functions, LevelSets(**own), step)

    rows = zip(
        arrays["standings"].tolist(), arrays["sketches"].tolist(), arrays["balls"], strict=True
    )
    piece = str(arrays["digest"])
    return [
        Finding(tile, f"{piece}:{k};", standing, is_sketch, balls, functools.partial(load, k))
        for k, (standing, is_sketch, balls) in enumerate(rows)
    ]


def balls_of(findings: Sequence[Finding], domain: Domain, start: bool = False) -> np.ndarray:
    rows = [finding.balls[0 if start else 1] for finding in findings]
    return np.reshape(rows, (-1, domain.ndim + 1))


def digest(*values: Any) -> str:
    result = hashlib.sha256()
    for value in map(np.asarray, values):
        result.update(repr(value.shape).encode())
        result.update(value.ravel().data)
    return result.hexdigest()[:32]


def _arrays_of(candidate: Candidate) -> Arrays:
    patch = candidate.patch
    own = {"centres": patch.centres, "functions": candidate.functions, "step": candidate.step}
    return own | candidate.sets._asdict() | {n: getattr(patch.lattice, n) for n in _LATTICE}


def side_by_side(records: Sequence[Mapping[str, Any]], prefix: str) -> Arrays:
    """Records with the same names, as one array for each name and one of all the shapes."""
    if not records:
        return {}
    columns = {name: [np.asarray(record[name]) for record in records] for name in records[0]}
    most = max(column[0].ndim for column in columns.values())
    shapes = [[a.shape + (-1,) * (most - a.ndim) for a in column] for column in columns.values()]
    return {
        f"{prefix}.{name}": np.concatenate(column, axis=None) for name, column in columns.items()
    } | {f"{prefix}:shapes": np.array(shapes, np.int64)}


class Records:
    """What `side_by_side` took. Each record is put together only when it is asked for."""

    def __init__(self, arrays: Arrays, prefix: str) -> None:
        start = f"{prefix}."
        self._flat = {k.removeprefix(start): v for k, v in arrays.items() if k.startswith(start)}
        self._shapes = arrays.get(f"{prefix}:shapes", np.zeros((0, 0, 0), int))
        self._sizes = np.abs(self._shapes).prod(axis=2)
        self._ends = self._sizes.cumsum(axis=1)

    def __len__(self) -> int:
        return int(self._shapes.shape[1])

    def __getitem__(self, row: int) -> Arrays:
        places = (table[:, row].tolist() for table in (self._ends, self._sizes, self._shapes))
        return {
            name: flat[end - size : end].reshape([n for n in shape if n >= 0])
            for (name, flat), end, size, shape in zip(self._flat.items(), *places, strict=True)
        }
