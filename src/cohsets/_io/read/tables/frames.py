"""The times and units of frames, one to a file, whose files do not state them."""

import re
from collections.abc import Sequence

import numpy as np

from cohsets._clock import Clock
from cohsets._errors import CohsetsError
from cohsets._io.read.request import Log, listing
from cohsets._io.read.times import Times, counted_times, from_objects

INTERVAL = "--time-units, the time from one frame to the next, such as 0.5ms or 2kHz"
_DATE = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_]?(0[1-9]|1[0-2])[-_]?([0-3]\d)"
    r"(?:[-_T ]?([0-2]\d)(?:[-_:h]?([0-5]\d)(?:[-_:m]?([0-5]\d))?)?)?(?!\d)"
)


def dates_in_names(names: Sequence[str], log: Log) -> Times | None:
    matches = [match for name in names if (match := _DATE.search(name))]
    texts = ["{}-{}-{}T{}:{}:{}".format(*match.groups("00")) for match in matches]
    if len(set(texts)) < len(names):
        return None
    try:
        times = from_objects(np.array(texts), "the files' names")
    except CohsetsError:
        return None
    log.note("Took the times from the files' names.")
    return times


def numbered_times(names: Sequence[str], interval: str | None, log: Log) -> Times:
    """Times from 0, in the order of the number in the names, which shows frames that are absent."""
    numbers = [re.findall(r"\d+(?:\.\d+)?", name) for name in names]
    fields = [np.array(each, float) for each in zip(*numbers, strict=False)]
    varying = [each for each in fields if np.ptp(each) > 0]
    alike = len({re.sub(r"\d+(?:\.\d+)?", "0", name) for name in names}) == 1
    if not alike or not varying or any(len(np.unique(each)) < len(names) for each in varying):
        raise CohsetsError(
            f"The files {listing(names, 3)} have no times, and their names do not number one "
            "series. Give one series, with a pattern such as 'run1_*.txt'."
        )
    counts = varying[0] - varying[0].min()
    counts = np.round(counts / np.diff(np.sort(counts)).min(), 6)
    if (absent := round(counts.max()) + 1 - len(names)) > 0:
        log.note(f"The files' numbers skip {absent:,} frames, which are left as gaps in time.")
    return counted_times(counts, interval, "", names[0]) if interval else Times(counts, Clock())


def require_options(subject: str, needs: Sequence[str]) -> None:
    """One refusal for all that the files leave unsaid."""
    if needs:
        raise CohsetsError(f"{subject}. Give {'; and '.join(needs)}.")
