"""What the user asked of a reader, and what the reader has to tell the user."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from cohsets._dynamics.data import Provenance
from cohsets._errors import CohsetsError


@dataclass(frozen=True)
class Request:
    """The options of `read`, each as the text that the command line would give."""

    u: str | None = None
    v: str | None = None
    height: str | None = None
    level: str | None = None
    units: str | None = None
    coordinates: str | None = None
    time_units: str | None = None
    vectors: str | None = None
    periodic: str | None = None
    columns: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    time: str | None = None

    @property
    def lonlat(self) -> bool | None:
        """Whether the user says that positions are degrees; None if the file is to decide."""
        return None if self.coordinates is None else self.coordinates.lower() == "lonlat"

    def forbid(self, names: str, reason: str) -> None:
        """Refuse options that would have no effect, so that nobody believes that they had."""
        for name in names.split():
            if getattr(self, name) is not None:
                flag = "--" + name.replace("_", "-")
                raise CohsetsError(f"{flag} does not apply: {reason}. Leave it out.")


@dataclass
class Log:
    """Facts and notes, gathered while reading."""

    facts: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def provenance(self, inputs: Iterable[str] = ()) -> Provenance:
        return Provenance(tuple(inputs), tuple(self.facts.items()), tuple(self.notes))


def listing(items: Iterable[object], most: int = 12) -> str:
    """A list for a message, cut short if it is long."""
    texts = [str(item)[:80] for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest if texts else "none"
