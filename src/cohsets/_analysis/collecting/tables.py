"""The dataset's tables: rows, rings, near misses and events."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._analysis.collecting.sections import NearMiss, Section
from cohsets._analysis.collecting.variables import axis_names
from cohsets._analysis.planning.plan import Plan
from cohsets._runtime.runner import joined
from cohsets._runtime.store import Arrays
from cohsets._sets.linking import Event

_FIGURES = (
    "coherence",
    "purity",
    "retained",
    "control",
    "contrast",
    "core_radius",
    "core_roundness",
)


@dataclass(frozen=True, eq=False)
class Rings:
    """Closed curves side by side, each of which belongs to one of `size` rows, in their order."""

    owners: np.ndarray
    counts: np.ndarray
    vertices: np.ndarray
    size: int

    @classmethod
    def of(cls, rows: Sequence[Sequence[np.ndarray]]) -> Rings:
        rings = [ring for row in rows for ring in row]
        owners = np.repeat(np.arange(len(rows)), np.array([len(row) for row in rows], int))
        vertices = np.concatenate([np.zeros((0, 2)), *rings])
        return cls(owners, np.array([len(ring) for ring in rings], int), vertices, len(rows))

    @classmethod
    def among(cls, arrays: Arrays, family: str, size: int) -> Rings:
        owners, counts, vertices = (
            arrays[f"{family}_{n}"] for n in ("owners", "counts", "vertices")
        )
        return cls(owners, counts, vertices, size)

    @classmethod
    def joined(cls, parts: Sequence[Rings]) -> Rings:
        firsts = np.cumsum([0, *(part.size for part in parts)])
        return cls(
            np.concatenate([part.owners + k for part, k in zip(parts, firsts, strict=False)]),
            np.concatenate([part.counts for part in parts]),
            np.concatenate([part.vertices for part in parts]),
            int(firsts[-1]),
        )

    def arrays(self, family: str) -> Arrays:
        return {f"{family}_{name}": vars(self)[name] for name in ("owners", "counts", "vertices")}

    def taken(self, rows: np.ndarray) -> Rings:
        """The rings of these rows, which become rows 0, 1, ..."""
        new = np.full(self.size, -1)
        new[rows] = np.arange(len(rows))
        order = np.argsort(new[self.owners], kind="stable")[(new[self.owners] < 0).sum() :]
        counts, starts = self.counts[order], (np.cumsum(self.counts) - self.counts)[order]
        vertices = self.vertices.take(_runs(starts, counts), axis=0)
        return Rings(new[self.owners][order], counts, vertices, len(rows))

    def by_row(self) -> list[list[np.ndarray]]:
        rows: list[list[np.ndarray]] = [[] for _ in range(self.size)]
        rings = np.split(self.vertices, np.cumsum(self.counts))
        for owner, ring in zip(self.owners.tolist(), rings, strict=False):
            rows[owner].append(ring)
        return rows

    def variables(self, family: str, axes: Sequence[str]) -> dict[str, Any]:
        along = zip(axes, self.vertices.T, strict=True)
        return {
            f"{family}_owner": (family, self.owners.astype(np.int32)),
            f"{family}_count": (family, self.counts.astype(np.int32)),
        } | {f"{family}_{name}": (f"{family}_node", values) for name, values in along}


@dataclass(frozen=True, eq=False)
class SectionTable:
    """Sections side by side, a row for each."""

    columns: Arrays
    outlines: Rings
    cores: Rings
    members: np.ndarray
    """The boxes of one row after another."""
    counts: np.ndarray
    """Of each row's boxes."""

    @classmethod
    def of(cls, plan: Plan, sections: Sequence[Section]) -> SectionTable:
        return cls(
            row_columns(plan, sections),
            Rings.of([s.rings for s in sections]),
            Rings.of([() if s.core is None else [s.core] for s in sections]),
            np.concatenate([[], *(s.boxes for s in sections)]).astype(np.int32),
            np.array([len(s.boxes) for s in sections], int),
        )

    @classmethod
    def among(cls, arrays: Arrays) -> SectionTable:
        columns = {k.removeprefix("row_"): v for k, v in arrays.items() if k.startswith("row_")}
        counts = arrays["member_counts"]
        outlines, cores = (Rings.among(arrays, name, len(counts)) for name in ("outline", "core"))
        return cls(columns, outlines, cores, arrays["members"], counts)

    @classmethod
    def joined(cls, parts: Sequence[SectionTable]) -> SectionTable:
        return cls(
            joined([part.columns for part in parts]),
            Rings.joined([part.outlines for part in parts]),
            Rings.joined([part.cores for part in parts]),
            np.concatenate([part.members for part in parts]),
            np.concatenate([part.counts for part in parts]),
        )

    def arrays(self) -> Arrays:
        return (
            {f"row_{name}": values for name, values in self.columns.items()}
            | self.outlines.arrays("outline")
            | self.cores.arrays("core")
            | {"members": self.members, "member_counts": self.counts}
        )

    def taken(self, rows: np.ndarray) -> SectionTable:
        starts, counts = (np.cumsum(self.counts) - self.counts)[rows], self.counts[rows]
        columns = {name: values[rows] for name, values in self.columns.items()}
        rings = self.outlines.taken(rows), self.cores.taken(rows)
        return SectionTable(columns, *rings, self.members[_runs(starts, counts)], counts)


def _runs(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """So many consecutive indices from each start, one run after another."""
    return np.repeat(starts - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())


def row_columns(plan: Plan, sections: Sequence[Section]) -> Arrays:
    domain = plan.grid.domain

    def column(name: str) -> np.ndarray:
        return np.array([section.figures.get(name, np.nan) for section in sections], float)

    centres = domain.wrap(np.reshape([section.centre for section in sections], (-1, domain.ndim)))
    area, compactness = column("area"), column("compactness")
    with np.errstate(invalid="ignore", divide="ignore"):  # a forced set may have vanished
        length = domain.least_boundary(area) / compactness
    more = sorted(
        {name for s in sections for name in s.figures} - {"area", "compactness", *_FIGURES}
    )
    return (
        dict(zip(axis_names(plan), centres.T, strict=True))
        | {"area": area, "radius": domain.ball_radius(area)}
        | {"boundary_length": length, "compactness": compactness}
        | {name: column(name) for name in (*_FIGURES, *more)}
        | {"doubts": np.array([";".join(section.doubts) for section in sections], str)}
    )


def miss_table(plan: Plan, misses: Sequence[NearMiss]) -> dict[str, Any]:
    sections, axes = [miss.section for miss in misses], axis_names(plan)
    columns = row_columns(plan, sections) | {
        "time": np.array([miss.time for miss in misses], float),
        "reason": np.array([miss.reason for miss in misses], str),
    }
    names = (*axes, "time", "radius", "coherence", "compactness", "contrast", "reason")
    table = {f"miss_{name}": ("miss", columns[name]) for name in names}
    if len(axes) == 2:
        table |= Rings.of([section.rings for section in sections]).variables("miss_outline", axes)
    return table


def event_table(events: Sequence[Event], numbers: np.ndarray) -> dict[str, Any]:
    rows = sorted(
        (event.time, numbers[event.track], event.kind, numbers[event.other])
        for event in events
        if numbers[event.track]
    )
    kinds = {"time": float, "set": np.int32, "kind": str, "other": np.int32}
    return {
        f"event_{name}": ("event", np.array([row[k] for row in rows], kind))
        for k, (name, kind) in enumerate(kinds.items())
    }
