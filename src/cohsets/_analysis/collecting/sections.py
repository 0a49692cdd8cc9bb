"""A reported set at one time, as the dataset takes it, whichever method found it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._analysis.planning.plan import Plan
from cohsets._sets.candidate import Candidate
from cohsets._sets.certify import Certificate
from cohsets._sets.outline import continuous, drawn


@dataclass(frozen=True, eq=False)
class Section:
    centre: np.ndarray
    figures: Mapping[str, float]
    """Columns of sets.csv by name. `area` and `compactness` are needed; the rest may be absent."""
    boxes: np.ndarray
    """Of the plan's grid, for the raster of labels."""
    rings: Sequence[np.ndarray] = ()
    """The outline in two dimensions, each (vertices, 2) with the set on its left."""
    core: np.ndarray | None = None
    doubts: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class NearMiss:
    time: float
    section: Section
    reason: str


def sections_of(
    plan: Plan,
    candidate: Candidate,
    certificate: Certificate | None,
    level: int,
    times: Sequence[int],
    doubts: Sequence[str] = (),
    given: Mapping[str, float] | None = None,
) -> Iterator[Section]:
    """`given` has figures that take the place of the window's own."""
    domain, drawings = plan.region.domain, drawn(plan.grid, candidate, level, times)
    curve = certificate.core(candidate.sets.measure[0, level]) if certificate else None
    for time, (rings, area, boxes) in zip(times, drawings, strict=True):
        core = None
        figures = {
            "area": area or candidate.sets.measure[time, level],
            "compactness": candidate.sets.compactness[time, level],
            "coherence": candidate.sets.coherence[time, level],
            "purity": candidate.sets.purity[time, level],
            "contrast": candidate.sets.figures[2, level],
        }
        if certificate is not None:
            figures["retained"] = certificate.retained[time, level]
            figures["control"] = certificate.control[time]
            if curve is not None:
                core = continuous(certificate.core_ring(curve, time), domain.periods)
                figures["core_radius"] = domain.ball_radius(
                    certificate.core_areas.item(curve, time)
                )
                figures["core_roundness"] = certificate.core_roundness[curve]
        figures |= given or {}
        yield Section(candidate.centre(level, time), figures, boxes, rings, core, doubts)


def near_miss(plan: Plan, candidate: Candidate, level: int, index: int, time: float) -> NearMiss:
    """Its figures are the worst of the window, which the criteria judge."""
    worst = candidate.sets.figures[:, level]
    figures = dict(zip(vars(plan.criteria), worst, strict=True))
    (section,) = sections_of(plan, candidate, None, level, [index], given=figures)
    return NearMiss(time, section, ", ".join(plan.criteria.missed(worst)))
