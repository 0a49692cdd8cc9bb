"""From a file's bytes to tidy text."""

import bz2
import codecs
import gzip
import re
import zlib
from pathlib import Path

from cohsets._errors import CohsetsError
from cohsets._io.read.request import Log
from cohsets._runtime.memory import require_memory

_BYTES_PER_BYTE = 30
_PIECE = 2**24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TIDY = {
    **dict.fromkeys(("\r\n", "\r"), "\n"),
    **dict.fromkeys("\u00a0\u202f\u2009", " "),
    **dict.fromkeys("−–－", "-"),
    **dict.fromkeys("\ufeff\u200b\x1a", ""),
    "．": ".",
}
_NOT_TABLES = {
    rb'\s*(\{\s*"|\[\s*[\[{])': "is JSON or GeoJSON, which is not read. Save it as CSV.",
    rb"#!(TDV|SZPLT)": "is in Tecplot's binary form, which is not read. Export it as ASCII.",
    rb"# vtk DataFile": "is a VTK file, which is not read. Save it as CSV or NetCDF.",
    rb"ARROW1": "is an Arrow or Feather file, which is not read. Save it as Parquet.",
    rb"SQLite format": "is a database or GeoPackage, which is not read. Export a table as CSV.",
    rb"\x80[\x02-\x05]": "is a Python pickle, which is never opened. Save the data as Parquet.",
    rb"\x89PNG|II\*\0|MM\0\*|\xff\xd8\xff": "is an image. Give velocities computed from it.",
}


def read_text(path: Path, encoding: str | None, log: Log) -> str:
    data = read_bytes(path)
    for start, complaint in _NOT_TABLES.items():
        if re.match(start, data[:100]):
            raise CohsetsError(f"{path.name} {complaint}")
    if path.suffix.lower() in (".vc7", ".im7", ".imx", ".set"):
        raise CohsetsError(
            f"{path.name} is in DaVis's own form, which is not read. Export the vectors as text."
        )
    text = _decode(data, path.name, encoding, log)
    for old, new in _TIDY.items():
        text = text.replace(old, new)
    return text


def read_bytes(path: Path) -> bytes:
    """The contents, unpacked if they are compressed."""
    pieces: list[bytes] = []
    try:
        with path.open("rb") as stream:
            head = stream.read(3)
        opener = gzip.open if head[:2] == b"\x1f\x8b" else bz2.open if head == b"BZh" else open
        with opener(path, "rb") as stream:
            while piece := stream.read(_PIECE):
                pieces.append(piece)
                if len(piece) == _PIECE:
                    size = _BYTES_PER_BYTE * max(_PIECE * len(pieces), path.stat().st_size)
                    require_memory(size, f"Reading {path.name}", "Split it, or save it as NetCDF.")
    except (OSError, EOFError, zlib.error) as error:
        raise CohsetsError(
            f"{path.name} cannot be read ({error}); it is probably truncated or damaged. "
            "Download or copy it again."
        ) from error
    return b"".join(pieces)


def _decode(data: bytes, name: str, encoding: str | None, log: Log) -> str:
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if not marked and max(even, odd) > len(data[:400]) / 4:
        marked = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding or marked or "utf-8")
    except (ValueError, LookupError) as error:
        if encoding or marked:
            raise CohsetsError(
                f"{name} cannot be read as {encoding or marked} text ({error}). Give its true "
                "encoding with --encoding, such as utf-8 or cp1252."
            ) from error
        # Numbers and dates are the same in all such code pages, and distinct names stay distinct.
        text = data.decode("cp1252", errors="backslashreplace")
        log.note("Text that is not UTF-8 was read as Windows-1252; set another with --encoding.")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise CohsetsError(
            f"{name} is not NetCDF, Zarr, GRIB, MATLAB or Parquet, and is not sound text either: "
            f"line {line} holds a NUL byte. Export it again in one of those formats or as CSV."
        )
    return text
