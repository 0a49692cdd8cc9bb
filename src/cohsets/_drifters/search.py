"""The coherent sets of one window: propose groups of tracks, check them, and select."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._drifters import constants
from cohsets._drifters.agreement import agreement
from cohsets._drifters.checks import Checks, check
from cohsets._drifters.levels import TrackProposal
from cohsets._drifters.outlines import Snapshot
from cohsets._drifters.propose import propose
from cohsets._drifters.sample import TrackSample
from cohsets._runtime.threads import thread_map
from cohsets._sets.criteria import Criteria

FEWEST_TRACKS = 2 * constants.TRACKS_PER_FUNCTION
_FUNCTIONS = (32, 64, 128)
_JUDGED_TIMES = 5
_SHARED = 0.1  # of the smaller set: neighbours may claim the same tracks along their border


@dataclass(frozen=True, eq=False)
class CheckedGroup:
    """A candidate before it is outlined. Its tracks are numbered as in the sample."""

    proposal: TrackProposal
    checks: Checks
    agreement: float

    @property
    def members(self) -> np.ndarray:
        return self.proposal.members

    @property
    def stable(self) -> bool:
        return self.checks.stability >= constants.STABLE

    @property
    def lucky(self) -> bool:
        """Some tens of groups are checked, and one may beat its controls narrowly by chance."""
        return self.checks.chance > constants.SIGNIFICANCE / 10

    @property
    def objections(self) -> list[str]:
        """Each demand that it fails, of those that no option changes."""
        reasons, checks = [], self.checks
        if self.proposal.elongation > constants.MOST_ELONGATION:
            shown = np.ceil(100 * self.proposal.elongation) / 100
            reasons.append(f"elongation {shown:.3g} > {constants.MOST_ELONGATION:g}")
        if checks.parting < constants.LEAST_PARTING:
            reasons.append("calm water about it")
        if self.agreement < constants.AGREEMENT:
            reasons.append("tracks that do not move in step")
        if not checks.tested:
            return [*reasons, "no held-out tracks to check it"]
        kept = (
            f"{round(checks.retained[-1] * checks.tested)} of {checks.tested} held-out tracks kept"
        )
        if checks.chance > constants.SIGNIFICANCE:
            reasons.append(f"{kept}, where controls keep {checks.control[-1]:.0%}")
        elif checks.retained[-1] < constants.LEAST_RETAINED:
            reasons.append(f"only {kept}")
        return reasons


@dataclass(frozen=True, eq=False)
class TrackGroup(CheckedGroup):
    """A candidate with all its figures."""

    coherence: float
    """At the worst of the window's quarters, as is the compactness."""
    compactness: float
    area: float
    """At the start."""
    footprint: np.ndarray
    """Its members, and any other tracks that start within its outline."""

    @property
    def figures(self) -> np.ndarray:
        """What the criteria judge."""
        return np.array([self.coherence, self.compactness, self.checks.contrast])

    @property
    def score(self) -> float:
        """From 0 to 1, and highest at a vortex's edge: the contrast grows from its core outwards,
        and beyond the edge tracks no longer keep their distance from the centre. A vortex with no
        edge is as good at many sizes, so those count less at which any blob keeps its tracks."""
        orderly = 1 / (1 + (self.checks.wander / constants.WANDER) ** 2)
        stirred = np.nan_to_num(1 - self.checks.control[-1]) ** 0.25
        merit = self.compactness * self.checks.contrast * orderly * stirred
        return float(merit / (1 + merit))

    def missed(self, criteria: Criteria) -> list[str]:
        """Each demand that it fails, ready to print."""
        return criteria.missed(self.figures) + self.objections


@dataclass(frozen=True, eq=False)
class TrackSearch:
    """What one window showed."""

    sample: TrackSample
    groups: list[TrackGroup]
    sets: list[TrackGroup]
    """Those that meet every demand, best first."""
    failures: list[TrackGroup]
    """The others that overlap neither those nor each other, nearest to passing first."""
    agreement: float
    """Of all the tracks."""
    values: np.ndarray
    """Eigenvalues, with the square of the usual distance between tracks as the unit of area."""
    functions: np.ndarray
    """Shape (tracks, values)."""

    def curve(self, group: TrackGroup) -> np.ndarray:
        """Rows of area and coherence, of the candidates that lie within or around this one."""
        nested = [other for other in self.groups if _shared(group, other) >= 1 - _SHARED]
        return np.transpose(sorted((other.area, other.coherence) for other in nested))


def search(sample: TrackSample, criteria: Criteria, seed: int) -> TrackSearch:
    """More eigenfunctions are taken for as long as a third of them give sets."""
    if len(sample) < FEWEST_TRACKS:
        return TrackSearch(sample, [], [], [], 0.0, np.zeros(0), np.zeros((len(sample), 0)))
    most, in_step = len(sample) // constants.TRACKS_PER_FUNCTION, agreement(sample)
    counts = sample.present.sum(axis=1)
    well_seen = np.flatnonzero(counts >= np.median(counts[counts > 0]) / 2)
    judged = well_seen[
        np.unique(np.linspace(0, len(well_seen) - 1, _JUDGED_TIMES).round().astype(int))
    ]
    snapshots = [Snapshot(sample, sample.positions[index]) for index in judged]

    def measured(group: CheckedGroup) -> TrackGroup | None:
        first, *later = outlines = [snapshot.outline(group.members) for snapshot in snapshots]
        if first is None:
            return None
        coherence = min(each.coherence() if each else 0 for each in outlines)
        compactness = min(each.compactness for each in (first, *later) if each)
        shape = coherence, compactness, first.area, np.union1d(group.members, first.enclosed)
        return TrackGroup(group.proposal, group.checks, group.agreement, *shape)

    for count in _FUNCTIONS:
        found = propose(sample, min(count, most))
        checked = [
            CheckedGroup(group, checks, in_step.of(group.members))
            for group, checks in zip(found.groups, check(sample, found, seed), strict=True)
        ]
        wanted = _worth_outlines(checked, criteria, len(sample))
        groups = [group for group in thread_map(measured, wanted) if group]
        passing = [group for group in groups if not group.missed(criteria)]
        sets = _apart(sorted(passing, key=lambda group: -group.score))
        if count >= most or len(sets) < count / 3:
            break
    failed = [group for group in groups if group.missed(criteria)]
    failed.sort(key=lambda group: (len(group.missed(criteria)), group.proposal.cost))
    failures = _apart(failed, sets)
    return TrackSearch(sample, groups, sets, failures, in_step.of(), -found.values, found.functions)


def _shared(group: TrackGroup, other: TrackGroup) -> float:
    """The share of the smaller that is also the larger's."""
    both = np.intersect1d(group.footprint, other.footprint, assume_unique=True)
    return len(both) / min(len(group.footprint), len(other.footprint))


def _apart(groups: Sequence[TrackGroup], taken: Sequence[TrackGroup] = ()) -> list[TrackGroup]:
    """Those that are clear of `taken`, and of the ones before them."""
    kept: list[TrackGroup] = []
    for group in groups:
        if all(_shared(group, other) <= _SHARED for other in (*taken, *kept)):
            kept.append(group)
    return kept


def _worth_outlines(
    groups: Sequence[CheckedGroup], criteria: Criteria, size: int
) -> list[CheckedGroup]:
    """Those that may yet pass, and in each other place the one that comes nearest."""

    def faults(group: CheckedGroup) -> int:
        return len(group.objections) + int(not group.checks.contrast >= criteria.contrast)

    wanted, taken = [], np.zeros(size, bool)
    for group in sorted(groups, key=faults):
        if not faults(group):
            wanted.append(group)
        elif taken[group.members].mean() <= _SHARED:
            wanted.append(group)
            taken[group.members] = True
    return wanted
