"""What the plain numbers that stand for time inside the package mean outside it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import cftime

_SINCE = "seconds since "
_UNITS = [("d", 86400), ("h", 3600), ("min", 60), ("s", 1)]


@dataclass(frozen=True)
class Clock:
    """The meaning of a time coordinate.

    `units` is "seconds since <date>" for dated data, "seconds" for elapsed time with no date,
    and "1" for a model's own unit of time.
    """

    units: str = "1"
    calendar: str = "standard"
    backward = False

    @classmethod
    def from_attrs(cls, attrs: Mapping[Any, Any]) -> "Clock":
        """The inverse of `attrs`."""
        return cls(attrs.get("units", "1"), attrs.get("calendar", "standard"))

    @property
    def dated(self) -> bool:
        return self.units.startswith(_SINCE)

    @property
    def in_seconds(self) -> bool:
        return self.units.startswith("seconds")

    @property
    def attrs(self) -> dict[str, str]:
        """CF attributes for a variable that holds times."""
        return {"units": self.units} | ({"calendar": self.calendar} if self.dated else {})

    def format(self, time: float) -> str:
        """ISO 8601 to the second, or the number."""
        if not self.dated:
            return f"{time:.12g}"
        return str(cftime.num2date(round(time), self.units, self.calendar).isoformat())

    def label(self, time: float) -> str:
        """The shortest form for people: midnight is left out."""
        return self.format(time).removesuffix("T00:00:00")

    def start_of(self, times: Any) -> str | float:
        """The `--start` of an analysis at these times."""
        return self.format(times[0]) if self.dated else float(times[0])

    def format_duration(self, duration: float) -> str:
        """A length of time in the spelling that options accept, such as "90d"."""
        if not self.in_seconds:
            return f"{duration:.6g}"
        units = [unit for unit in _UNITS if abs(duration) >= unit[1]] or _UNITS[-1:]
        spellings = [(f"{duration / size:.6g}", suffix) for suffix, size in units[:2]]
        return "".join(min(spellings, key=lambda spelling: len(spelling[0])))


@dataclass(frozen=True)
class BackwardClock(Clock):
    """That of reversed dynamics, whose times are the true ones negated. It shows the true ones."""

    backward = True

    def format(self, time: float) -> str:
        return super().format(0.0 - time)

    def start_of(self, times: Any) -> str | float:
        return self.format(times[-1]) if self.dated else 0.0 - float(times[-1])
