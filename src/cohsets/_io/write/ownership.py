"""Which files in a folder cohsets wrote, so that it replaces no others.

Each save lists its files with their digests. In a folder without that list, such as a copy or
one from the first release, files are known by their content.
"""

import hashlib
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

import netCDF4

MANIFEST = ".cohsets-files"

_HEAD = 4096
_PNG = rb"\x89PNG\r\n"
# name: (what the file starts with, the files of which one must stand beside it)
_RESULT = ("result.nc", "report.html")
_UNLISTED = {
    r"report\.html": (rb"<!DOCTYPE html>.*? \xc2\xb7 cohsets</title>", ()),
    r"sets\.csv": (
        rb"set,time,(lon,lat|x|x,y|x,y,z),area,radius,coherence(,(boundary_length|compactness"
        rb"|purity|rotation|retained|control))*\n",
        _RESULT,
    ),
    r"events\.csv": (rb"time,event,set,other\n", _RESULT),
    r"summary\.csv": (rb"set,first,last,polarity,radius,distance,speed,", _RESULT),
    r"samples\.csv": (rb"set,time,variable,inside,around,", _RESULT),
    r"(sets|cores)\.geojson": (
        rb'{"type":"FeatureCollection","features":\[\n(\]|{"type":"Feature","properties":{"set":)',
        _RESULT,
    ),
    r"overview\.png": (_PNG + rb".{19}\x02.{11}pHYs", _RESULT),  # RGB, and no program's name
    r"values\.csv": (rb"quantity,paper,computed,agrees\r?\n", ()),
    r"figure_\d\d_\w+\.png": (_PNG, ("values.csv",)),
}


class Manifest:
    """The files that cohsets has written in one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            self.digests: dict[str, str] = dict(json.loads((folder / MANIFEST).read_bytes()))
        except (OSError, ValueError, TypeError):
            self.digests = {}

    def foreign(self, names: Iterable[str]) -> list[str]:
        """Those of these names that someone else's file holds."""
        return [
            name
            for name in names
            if name not in self.digests
            and os.path.lexists(self.folder / name)
            and not _known_by_content(self.folder / name)
        ]

    def unchanged(self, name: str) -> bool:
        """Whether this file is there, and as cohsets left it."""
        path = self.folder / name
        if not path.is_file():
            return False
        if name in self.digests:
            return _digest(path) == self.digests[name]
        return _known_by_content(path)

    def write_successor(self, staging: Path, written: list[str], dropped: list[str]) -> None:
        """Put in `staging` the list as it will be once its files have been moved in."""
        digests = {name: digest for name, digest in self.digests.items() if name not in dropped}
        digests |= {name: _digest(staging / name) for name in written}
        (staging / MANIFEST).write_text(json.dumps(digests, indent=1), encoding="utf-8")


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _known_by_content(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        if path.name == "result.nc":
            with netCDF4.Dataset(path) as file:
                kind = str(getattr(file, "kind", ""))
                return hasattr(file, "format_version") and kind in ("find", "track")
        with path.open("rb") as stream:
            head = stream.read(_HEAD)
    except (OSError, RuntimeError):
        return False
    return any(
        re.fullmatch(name, path.name)
        and re.match(start, head, re.DOTALL)
        and (not beside or any(_known_by_content(path.with_name(other)) for other in beside))
        for name, (start, beside) in _UNLISTED.items()
    )
