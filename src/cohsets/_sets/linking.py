"""Give sets identities through time, from a table of the fluid that they share.

Every set is remembered for a while after it was last seen. A set that lapses for a few windows
therefore gets its number back, and the children of a split, which are often found well after
their parent was lost, are known for what they are.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cohsets._sets import constants


@dataclass(frozen=True)
class Event:
    """Dated midway between the last report that shows it had not happened and the first that
    shows it had."""

    time: float
    kind: str
    track: int
    other: int = 0


@dataclass(frozen=True)
class Sighting:
    track: int
    time: float
    size: float


class Link(NamedTuple):
    earlier: Sighting
    later: int
    """The position of a set among those of the present time."""
    share: float
    """Of the earlier set's fluid, how much is in the later."""
    part: float
    """Of the later set, how much came from the earlier."""


def without_tracks(events: Sequence[Event], tracks: Container[int]) -> list[Event]:
    """The events as they would be had these tracks never been seen."""
    alone = {"split": "birth", "merge": "death"}
    return [
        Event(event.time, alone[event.kind], event.track) if event.other in tracks else event
        for event in events
        if event.track not in tracks
    ]


class Linker:
    """Call `assign` at each time. Tracks are numbered from 1."""

    def __init__(self, memory: float) -> None:
        self.memory = memory
        self.events: list[Event] = []
        self.remembered: list[Sighting] = []
        """The sightings that links may start from."""
        self.latest: dict[int, Sighting] = {}
        """By living track."""
        self._missed: dict[int, float] = {}  # when each lapsed track was lost
        self._count = 0
        self._before: float | None = None

    def assign(
        self, time: float, sizes: Sequence[float], links: Sequence[Link]
    ) -> list[tuple[Sighting, float, float]]:
        """For each set: its sighting, and its coherence and purity against its track's last."""
        least = constants.LINKED
        links = [link for link in links if max(link.share, link.part) >= least]
        links = sorted(links, key=lambda link: -link.share * link.earlier.size)
        latest = [link for link in links if self.latest.get(link.earlier.track) == link.earlier]
        result: dict[int, tuple[int, float, float]] = {}
        continued: set[int] = set()
        for seen, k, share, part in latest:
            # A set that is mostly other fluid has taken the earlier one in, and is not it.
            if k not in result and seen.track not in continued and min(share, part) >= least:
                result[k] = seen.track, min(share, 1), min(part, 1)
                continued.add(seen.track)
        sources = sorted(
            (link for link in links if link.part >= least), key=lambda link: link.earlier.time
        )
        parents = {link.later: link.earlier for link in sources}
        for k in range(len(sizes)):
            if k not in result:
                self._count += 1
                result[k] = self._count, 1.0, 1.0
                self._begin(time, parents.get(k))
        for seen, k, share, _ in latest:
            if seen.track not in continued and seen.track in self.latest and share >= least:
                self._end(Event((seen.time + time) / 2, "merge", seen.track, result[k][0]))
        new = [Sighting(result[k][0], time, size) for k, size in enumerate(sizes)]
        self._remember(time, new)
        return [(sighting, *result[k][1:]) for k, sighting in enumerate(new)]

    def _begin(self, time: float, parent: Sighting | None) -> None:
        if parent is not None:  # it parted some time after the two were last seen as one
            self.events.append(Event((parent.time + time) / 2, "split", self._count, parent.track))
        elif self._before is not None:
            self.events.append(Event((self._before + time) / 2, "birth", self._count))

    def _end(self, event: Event) -> None:
        self.events.append(event)
        del self.latest[event.track]
        self._missed.pop(event.track, None)

    def _remember(self, time: float, new: list[Sighting]) -> None:
        self.latest |= {seen.track: seen for seen in new}
        self._missed = {
            track: self._missed.get(track, (seen.time + time) / 2)
            for track, seen in self.latest.items()
            if seen.time < time
        }
        for track, missed in list(self._missed.items()):
            if time - self.latest[track].time >= self.memory:
                self._end(Event(missed, "death", track))
        recent = [seen for seen in self.remembered if time - seen.time < self.memory]
        self.remembered, self._before = recent + new, time

    def finish(self) -> list[Event]:
        for track, missed in list(self._missed.items()):
            self._end(Event(missed, "death", track))
        return self.events
