"""The coherent sets of one window: propose groups of tracks, check them, and select."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cohsets._drifters import constants
from cohsets._drifters.agreement import agreement
from cohsets._drifters.checks import Checks, check
from cohsets._drifters.outlines import Snapshot
from cohsets._drifters.propose import TrackProposal, propose
from cohsets._drifters.sample import TrackSample
from cohsets._runtime.threads import thread_map
from cohsets._sets.criteria import Criteria

FEWEST_TRACKS = 2 * constants.TRACKS_PER_FUNCTION
_FUNCTIONS = (32, 64, 128)
_JUDGED_TIMES = 5
_SHARED = 0.1  # of the smaller set: neighbours may claim the same tracks along their border


@dataclass(frozen=True, eq=False)
class TrackGroup:
    """A candidate with all its figures. Its tracks are numbered as in the sample."""

    proposal: TrackProposal
    checks: Checks
    agreement: float
    coherence: float
    """At the worst of the window's quarters, as is the compactness."""
    compactness: float
    area: float
    """At the start."""
    footprint: np.ndarray
    """Its members, and any other tracks that start within its outline."""

    @property
    def members(self) -> np.ndarray:
        return self.proposal.members

    @property
    def figures(self) -> np.ndarray:
        """What the criteria judge."""
        return np.array([self.coherence, self.compactness, self.checks.contrast])

    @property
    def score(self) -> float:
        """From 0 to 1. The last factor is about the share of its tracks that are not on its rim."""
        stands_out = max(1 - 1 / self.checks.contrast, 0)
        solid = (1 - 1 / np.sqrt(len(self.members))) ** 2
        return float(self.coherence * np.sqrt(self.compactness * stands_out * solid))

    def missed(self, criteria: Criteria) -> list[str]:
        """Each demand that it fails, ready to print."""
        reasons, checks = criteria.missed(self.figures), self.checks
        if self.proposal.elongation > constants.MOST_ELONGATION:
            shown = np.ceil(100 * self.proposal.elongation) / 100
            reasons.append(f"elongation {shown:.3g} > {constants.MOST_ELONGATION:g}")
        if checks.parting < constants.LEAST_PARTING:
            reasons.append("calm water about it")
        if self.agreement < constants.AGREEMENT:
            reasons.append("tracks that do not move in step")
        if not checks.tested:
            reasons.append("no held-out track to check it")
        elif checks.chance > constants.SIGNIFICANCE:
            kept = round(checks.retained[-1] * checks.tested)
            reasons.append(
                f"{kept} of {checks.tested} held-out tracks kept, where controls keep "
                f"{checks.control[-1]:.0%}"
            )
        return reasons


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

    def measured(pair: tuple[TrackProposal, Checks]) -> TrackGroup | None:
        members = pair[0].members
        first, *later = (snapshot.outline(members) for snapshot in snapshots)
        if first is None:
            return None
        coherence = min(each.coherence(first) if each else 0 for each in (first, *later))
        compactness = min(each.compactness for each in (first, *later) if each)
        footprint = np.union1d(members, first.enclosed)
        return TrackGroup(*pair, in_step.of(members), coherence, compactness, first.area, footprint)

    for count in _FUNCTIONS:
        found = propose(sample, min(count, most))
        pairs = zip(found.groups, check(sample, found, seed), strict=True)
        groups = [group for group in thread_map(measured, pairs) if group]
        sets = _select([group for group in groups if not group.missed(criteria)])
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


def _select(passing: Sequence[TrackGroup]) -> list[TrackGroup]:
    """The tightest groups are taken first, so that a stirred patch cannot hide the vortices in it.
    Each then grows into the best clean group that holds it and no other set of any size."""

    def favoured(group: TrackGroup) -> float:
        return float(group.proposal.cost / len(group.members) ** (2 * constants.PREFER_LARGE))

    sets = _apart(sorted(passing, key=lambda group: group.proposal.cost))
    for group in sorted(passing, key=favoured):
        held = [other for other in sets if _shared(group, other) > _SHARED]
        if not held or min(group.coherence, group.compactness) < constants.CLEAN:
            continue
        *slight, main = sorted(held, key=lambda other: len(other.members))
        alone = 3 * sum(len(other.members) for other in slight) <= len(main.members)
        if alone and _shared(group, main) > 0.5 and favoured(group) < favoured(main):
            sets = [other for other in sets if other not in held] + [group]
    return sorted(sets, key=lambda group: -group.score)
