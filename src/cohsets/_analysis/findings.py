"""What a window found, and the plain arrays in which that is stored and sent."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cohsets._analysis.plan import Plan
from cohsets._runtime.store import Arrays
from cohsets._sets.family import Criteria, Family

STORED_MODES = 4
_SHARED = 0.05  # of the smaller set: neighbours may claim the same boxes along their border
_FAMILY_FIGURES = [field.name for field in dataclasses.fields(Family) if field.name != "members"]


@dataclass(frozen=True, eq=False)
class Proven:
    """A family with its checks, at each time of its window (`track` checks only the last)."""

    family: Family
    purity: np.ndarray
    retained: np.ndarray
    control: np.ndarray


@dataclass(frozen=True, eq=False)
class Findings:
    times: np.ndarray
    candidates: list[Proven]
    """Best first. They overlap, and are not all good enough: choosing among them is cheap."""
    contrast: float
    """The standard criterion for this window."""
    stretch: float
    """How much the most sheared hundredth of the fluid is spread."""
    singular_values: np.ndarray
    lost: np.ndarray
    """Shares lost to edges and to land; NaN if there was nothing to seed."""
    time_step: float
    precision: str
    boxes: np.ndarray
    modes: np.ndarray
    """Shape (reported times, modes, boxes)."""

    @classmethod
    def nothing(cls, times: np.ndarray, reported: int, plan: Plan) -> Findings:
        """Of a window whose region has no data."""
        spectrum, lost = np.zeros(0), np.full(2, np.nan)
        boxes, modes = np.zeros(0, int), np.zeros((reported, STORED_MODES, 0), np.float32)
        stepping = plan.time_step, plan.precision
        return cls(times, [], Criteria.contrast, np.nan, spectrum, lost, *stepping, boxes, modes)

    @property
    def criteria(self) -> Criteria:
        return Criteria(contrast=float(self.contrast))

    def to_arrays(self) -> Arrays:
        arrays = {k: np.asarray(v) for k, v in vars(self).items() if k != "candidates"}
        members = [boxes for c in self.candidates for boxes in c.family.members]
        arrays["members"] = np.concatenate([[], *members]).astype(np.int32)
        arrays["member_counts"] = np.array([len(boxes) for boxes in members], int)
        for name in _FAMILY_FIGURES:
            arrays[f"family_{name}"] = np.array([getattr(c.family, name) for c in self.candidates])
        for name in ("purity", "retained", "control"):
            arrays[name] = np.array([getattr(c, name) for c in self.candidates])
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Findings:
        members = np.split(arrays["members"], np.cumsum(arrays["member_counts"]))
        count, candidates = len(arrays["times"]), []
        checks = zip(arrays["purity"], arrays["retained"], arrays["control"], strict=True)
        for k, figures in enumerate(checks):
            own = {name: arrays[f"family_{name}"][k] for name in _FAMILY_FIGURES}
            family = Family(tuple(members[k * count : (k + 1) * count]), **own)
            candidates.append(Proven(family, *figures))
        names = [field.name for field in dataclasses.fields(cls) if field.name != "candidates"]
        fields: dict[str, Any] = {name: arrays[name] for name in names}
        return cls(candidates=candidates, **fields)


def without_overlaps(sets: Iterable[list[np.ndarray]], size: int) -> list[int]:
    """Positions of the sets, given by their boxes at some times, that clear all earlier ones."""
    kept: list[int] = []
    counts = [np.inf]
    owners: list[np.ndarray] = []
    for position, members in enumerate(sets):
        owners = owners or [np.zeros(size, np.int32) for _ in members]
        pairs = list(zip(owners, members, strict=True))
        if all(_clears(owner[boxes], counts) for owner, boxes in pairs):
            kept.append(position)
            counts.append(len(members[0]))
            for owner, boxes in pairs:
                owner[boxes] = len(kept)
    return kept


def _clears(owners: np.ndarray, counts: list[float]) -> bool:
    others, shared = np.unique(owners[owners > 0], return_counts=True)
    if shared.sum() > _SHARED * len(owners):
        return False
    return all(n <= _SHARED * counts[other] for other, n in zip(others, shared, strict=True))
