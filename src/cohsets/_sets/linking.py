"""Give sets identities through time, by the mass that the operator carries between them.

Every set's water is followed for a while after it was last seen. A set that lapses for a few
windows therefore gets its number back, and the children of a split, which are often found well
after their parent was lost, are known for what they are.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cohsets._operators.weighting import reciprocal
from cohsets._sets.members import as_columns

LINKED = 0.4
"""Two sets are linked if this share of either one's water is the other's."""
_NEGLIGIBLE = 0.01  # concentration


@dataclass(frozen=True)
class Event:
    """Dated midway between the last report that shows it had not happened and the first that
    shows it had."""

    time: float
    kind: str
    track: int
    other: int = 0


@dataclass(frozen=True)
class _Seen:
    track: int
    time: float
    mass: float


def without_tracks(events: Sequence[Event], tracks: Container[int]) -> list[Event]:
    """The events as they would be had these tracks never been seen."""
    alone = {"split": "birth", "merge": "death"}
    return [
        Event(event.time, alone[event.kind], event.track) if event.other in tracks else event
        for event in events
        if event.track not in tracks
    ]


class Linker:
    """Call `advance` and then `assign` at each time. Tracks are numbered from 1."""

    def __init__(self, measure: np.ndarray, memory: float) -> None:
        self.measure, self.memory = measure, memory
        self.events: list[Event] = []
        self._seen: list[_Seen] = []
        self._water = sparse.csc_array((len(measure), 0))  # where each of `_seen` is now
        self._latest: dict[int, _Seen] = {}
        self._missed: dict[int, float] = {}  # when each lapsed track was lost
        self._count = 0
        self._before: float | None = None

    def boxes(self) -> np.ndarray:
        """Where there is water to carry."""
        return np.unique(self._water.indices)

    def advance(self, matrix: sparse.csc_array) -> None:
        water = sparse.csc_array(matrix @ self._water)
        water.data[water.data < _NEGLIGIBLE * self.measure[water.indices]] = 0
        water.eliminate_zeros()
        self._water = water

    def _links(self, sets: Sequence[np.ndarray]) -> list[tuple[_Seen, int, float, float]]:
        """Each earlier set, a set now, and the shares of the two that are the same water."""
        inside = as_columns(sets, np.ones(len(self.measure)))
        common = sparse.coo_array(self._water.T @ inside)
        per_size = reciprocal(inside.T @ self.measure)
        return [
            (self._seen[i], int(k), mass / self._seen[i].mass, mass * per_size[k])
            for i, k, mass in zip(common.row, common.col, common.data, strict=True)
        ]

    def likeness(self, sets: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """For each set: the most that it is the same water as a track's latest set, from 0 to 1,
        and whether it holds such sets but is mostly other water."""
        best, held = np.zeros((2, len(sets)))
        for seen, k, share, part in self._links(sets):
            if self._latest.get(seen.track) is seen:
                best[k] = max(best[k], min(share, part, 1))
                held[k] += part * (share >= LINKED)
        return best, (held > 0) & (held < LINKED)

    def assign(self, time: float, sets: Sequence[np.ndarray]) -> list[tuple[int, float, float]]:
        """For each set: its track, and its coherence and purity against that track's last set."""
        links = sorted(self._links(sets), key=lambda link: -link[2] * link[0].mass)
        links = [link for link in links if max(link[2:]) >= LINKED]
        latest = [link for link in links if self._latest.get(link[0].track) is link[0]]
        result: dict[int, tuple[int, float, float]] = {}
        continued: set[int] = set()
        for seen, k, share, part in latest:
            if k not in result and seen.track not in continued:
                result[k] = seen.track, min(share, 1), min(part, 1)
                continued.add(seen.track)
        for seen, k, share, _ in latest:
            if seen.track not in continued and seen.track in self._latest and share >= LINKED:
                self._end(Event((seen.time + time) / 2, "merge", seen.track, result[k][0]))
        for k in range(len(sets)):
            if k not in result:
                self._count += 1
                result[k] = self._count, 1.0, 1.0
                parents = [seen for seen, j, _, part in links if j == k and part >= LINKED]
                self._begin(time, max(parents, key=lambda seen: seen.time, default=None))
        self._remember(time, sets, [result[k][0] for k in range(len(sets))])
        return [result[k] for k in range(len(sets))]

    def _begin(self, time: float, parent: _Seen | None) -> None:
        if parent is not None:  # it parted some time after the two were last seen as one
            self.events.append(Event((parent.time + time) / 2, "split", self._count, parent.track))
        elif self._before is not None:
            self.events.append(Event((self._before + time) / 2, "birth", self._count))

    def _end(self, event: Event) -> None:
        self.events.append(event)
        del self._latest[event.track]
        self._missed.pop(event.track, None)

    def _remember(self, time: float, sets: Sequence[np.ndarray], tracks: list[int]) -> None:
        new = [_Seen(t, time, self.measure[s].sum()) for t, s in zip(tracks, sets, strict=True)]
        self._latest |= {seen.track: seen for seen in new}
        self._missed = {
            track: self._missed.get(track, (seen.time + time) / 2)
            for track, seen in self._latest.items()
            if seen.time < time
        }
        for track, missed in list(self._missed.items()):
            if time - self._latest[track].time >= self.memory:
                self._end(Event(missed, "death", track))
        kept = [i for i, seen in enumerate(self._seen) if time - seen.time < self.memory]
        self._seen = [self._seen[i] for i in kept] + new
        columns = [self._water[:, kept], as_columns(sets, self.measure)]
        self._water, self._before = sparse.hstack(columns, format="csc"), time

    def finish(self) -> list[Event]:
        for track, missed in list(self._missed.items()):
            self._end(Event(missed, "death", track))
        return self.events
