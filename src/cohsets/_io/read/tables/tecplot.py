"""Tecplot's ASCII form, in which TSI's Insight, DaVis, Dantec and many solvers export."""

import math
import re
from dataclasses import replace

import numpy as np

from cohsets._errors import CohsetsError
from cohsets._io.read.request import Request
from cohsets._io.read.tables.columnar import columns_table
from cohsets._io.read.text.positions import PIXELS
from cohsets._io.read.text.table import Table

_VARIABLES = re.compile(
    r'\bVARIABLES\s*=((?:"[^"\n]*"|[^"])*?)(?=\b(?:ZONE|DATASETAUXDATA|VARAUXDATA|FILETYPE)\b)',
    re.IGNORECASE,
)
_ZONE = re.compile(r'"[^"\n]*"|\b(ZONE)\b')
_DATA = re.compile(r"^[ \t]*(?:[-+.\d]|NAN\b)", re.MULTILINE)
_AFTER_DATA = re.compile(r"^[ \t]*(?:TEXT|GEOMETRY|TITLE|VARIABLES|\w*AUXDATA)\b", re.MULTILINE)
_SETTING = re.compile(r'(\w+)\s*=\s*("[^"]*"|\([^)]*\)|[^\s,]+)')


def read(text: str, name: str, request: Request) -> Table | None:
    if not re.search(r"\bVARIABLES\s*=", text[:20_000], re.IGNORECASE):
        return None
    text = re.sub(r"^[ \t]*#.*", "", text, flags=re.MULTILINE) if "#" in text else text
    listed = _VARIABLES.search(text[:20_000])
    if listed is None:
        return None
    names = [a or b for a, b in re.findall(r'"([^"]*)"|([^\s,"]+)', listed[1])]
    rest = text[listed.end() :].upper()
    marks = [mark.end() for mark in _ZONE.finditer(rest) if mark[1]]
    blocks: list[np.ndarray] = []
    times = []
    for start, end in zip(marks, [*(mark - 4 for mark in marks[1:]), len(rest)], strict=False):
        settings, block = _zone(rest[start:end], len(names), blocks[-1] if blocks else None, name)
        blocks.append(block)
        times.append(_number(settings.get("SOLUTIONTIME", "nan")))
    if not blocks:
        raise CohsetsError(f"{name} is a Tecplot file with no zone of data. Export it again.")
    columns = list(np.concatenate(blocks, axis=1))
    table = columns_table(name, names, columns, request)
    # Zones with no time are successive frames. One zone at time 0 has merely the default.
    if "time" not in table.header.roles and (len(blocks) > 1 or np.isfinite(times[0])):
        distinct = np.isfinite(times).all() and (len(blocks) == 1 or np.ptp(times) > 0)
        counts = times if distinct else np.arange(float(len(blocks)))
        columns.append(np.repeat(counts, [block.shape[1] for block in blocks]))
        title = "SOLUTIONTIME" if distinct else "ZONE"
        table = columns_table(name, [*names, title], columns, request, {"time": title})
    return replace(table, units=_per_second(table, rest[: marks[0]]), producer="Tecplot")


def _zone(
    text: str, count: int, previous: np.ndarray | None, name: str
) -> tuple[dict[str, str], np.ndarray]:
    """A zone's settings, and its values, shape (variables, nodes)."""
    found = _DATA.search(text, text.find("\n") + 1 or len(text))
    head, body = (text[: found.start()], text[found.start() :]) if found else (text, "")
    settings = dict(_SETTING.findall(head))
    kind = settings.get("ZONETYPE", settings.get("F", ""))
    if kind.startswith("FE") or "CELLCENTERED" in head:
        what = "a finite-element zone" if kind.startswith("FE") else "values at cell centres"
        raise CohsetsError(
            f"{name} has {what}, which is not read from Tecplot files. Export the values at the "
            "nodes of an ordered zone."
        )
    shared = _shared(settings.get("VARSHARELIST", ""), count) if previous is not None else []
    own = [k for k in range(count) if k not in shared]
    values = _values(_AFTER_DATA.split(body, 1)[0], name)
    sizes = [settings[key] for key in "IJK" if settings.get(key, "").isdigit()]
    nodes = math.prod(map(int, sizes)) if sizes else len(values) // max(len(own), 1)
    if len(values) != nodes * len(own) or (
        shared and previous is not None and previous.shape[1] != nodes
    ):
        cause = "is truncated" if len(values) < nodes * len(own) else "is inconsistent"
        raise CohsetsError(
            f"{name} {cause}: a zone of {nodes:,} nodes and {len(own)} variables has "
            f"{len(values):,} values, not {nodes * len(own):,}. Copy or export it again."
        )
    packing = settings.get("DATAPACKING", settings.get("F"))
    if packing is None:  # The default changed between versions, but the lines show it.
        packing = "POINT" if len(_values(body.partition("\n")[0], name)) == len(own) else "BLOCK"
    block = np.array(previous) if shared else np.empty((count, nodes))
    by_point = packing == "POINT"
    block[own] = values.reshape(nodes, len(own)).T if by_point else values.reshape(len(own), nodes)
    return settings, block


def _shared(setting: str, count: int) -> list[int]:
    """The variables in a list such as ([1-2,5]=1), counted from 0."""
    inside = ",".join(re.findall(r"\[([^\]]*)\]", setting))
    spans = [(int(a), int(b or a)) for a, b in re.findall(r"(\d+)(?:\s*-\s*(\d+))?", inside)]
    return [k for k in range(count) if any(low <= k + 1 <= high for low, high in spans)]


def _values(body: str, name: str) -> np.ndarray:
    # Commas part the values, unless a program followed its country and wrote no points.
    decimal = "." not in body and re.search(r"\d,\d+\s+[-\d]+,\d", body[:500]) is not None
    words = body.replace(",", "." if decimal else " ").replace(";", " ").replace("D", "E").split()
    try:
        if "*" not in body:
            return np.array(words, dtype=np.float64)
        repeats, _, values = zip(*(word.rpartition("*") for word in words), strict=True)
        counts = [int(repeat[:9] or 1) for repeat in repeats]
        return np.repeat(np.array(values, dtype=np.float64), counts)
    except (ValueError, MemoryError) as error:
        raise CohsetsError(
            f"{name} has something other than numbers in a zone ({str(error)[:80]}). Correct it, "
            "or export it again."
        ) from error


def _number(text: str) -> float:
    try:
        return float(text.strip('"').replace("D", "E"))
    except ValueError:
        return math.nan


def _per_second(table: Table, auxiliary: str) -> dict[int, str]:
    """Insight gives uncalibrated velocity as pixels moved between two pulses, and their delay."""
    delay = _number(dict(_SETTING.findall(auxiliary)).get("MICROSECONDSPERDELTAT", "nan"))
    moved = table.header.named("[uvw]") if delay > 0 else []
    units = {k: f"{1e6 / delay!r} px/s" for k in moved if PIXELS.fullmatch(table.units.get(k, ""))}
    return table.units | units
