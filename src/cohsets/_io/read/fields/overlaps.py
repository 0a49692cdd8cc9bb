"""Put steps in order of time, and choose among those that hold the same time."""

from collections.abc import Callable, Sequence

import numpy as np

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.read.fields.timeline import Timeline
from cohsets._io.read.request import Log

_MOST_CHOICES = 3


def order_steps(
    timelines: Sequence[Timeline],
    files: Sequence[str],
    name: str,
    differ: Callable[[np.ndarray, np.ndarray], bool],
    log: Log,
) -> tuple[np.ndarray, np.ndarray]:
    """Increasing times, and for each a row of (part, step) pairs, best first and padded with -1.

    The best is the latest forecast, then the file that starts later, then the later step.
    `differ` compares the values at two such pairs.
    """
    clock, each = timelines[0].times.clock, [line.times.values for line in timelines]
    times = np.concatenate(each)
    parts = np.repeat(np.arange(len(each)), [len(values) for values in each])
    steps = np.concatenate([np.arange(len(values)) for values in each])
    issued = np.concatenate([line.issued for line in timelines])
    version = np.concatenate([line.version for line in timelines])
    starts = np.array([values[np.isfinite(values)].min(initial=np.inf) for values in each])[parts]
    known = np.isfinite(times)
    if not known.any():
        raise CohsetsError(
            f"{name} in {files[0]} has no time steps with a valid time. Download or export it "
            "again."
        )
    if not known.all():
        log.note(f"Left out {np.count_nonzero(~known)} steps whose time is missing.")
    order = np.lexsort((-steps, -parts, -starts, -issued, version, times))[: known.sum()]
    places = np.stack([parts, steps], axis=1).astype(np.int32)

    main = order[version[order] == 0]
    again = np.flatnonzero(np.diff(times[main]) == 0)
    kept, left = main[again], main[again + 1]
    if (by_forecast := issued[kept] > issued[left]).any():
        log.note("The forecasts overlap, so took the latest one for each time.")
    kept, left = kept[~by_forecast], left[~by_forecast]
    if kept.size:
        probes = np.unique(np.linspace(0, len(kept) - 1, 3).astype(int))
        unequal = [k for k in probes if differ(places[kept[k]], places[left[k]])]
        at = unequal[0] if unequal else 0
        pair = dict.fromkeys(files[part] for part in sorted(parts[[kept[at], left[at]]]))
        # A run that was restarted goes over part of its record. Members, or rounded times, don't.
        own = parts[kept] == parts[left]
        rivals = np.any((starts[kept] == starts[left]) & ~own)
        blurred = 4 * np.sum(own & (steps[kept] == steps[left] + 1)) > max(len(main), 4)
        doubled = own.all() and len(np.unique(times[kept])) == len(np.unique(times[main]))
        settled = not (rivals or blurred or doubled)
        _tell(clock, times[kept[at]], len(kept), " and ".join(pair), bool(unequal), settled, log)

    distinct, first, row = np.unique(times[order], return_index=True, return_inverse=True)
    rank = np.arange(len(order)) - first[row]
    table = np.full((len(distinct), min(rank.max() + 1, _MOST_CHOICES), 2), -1, np.int32)
    used = rank < _MOST_CHOICES
    table[row[used], rank[used]] = places[order[used]]
    return distinct, table.reshape(len(distinct), -1)


def _tell(
    clock: Clock, time: float, count: int, files: str, unequal: bool, settled: bool, log: Log
) -> None:
    more = f" ({count:,} repeats in all)" if count > 1 else ""
    found = f"The time {clock.label(time)} appears twice in {files}{more}"
    if unequal and not settled:
        raise CohsetsError(
            f"{found}, with different values, and nothing says which to take. Give the files of "
            "one run or member; if the times were rounded, mend them."
        )
    log.note(found + (", with different values; took the later." if unequal else "; took one."))
