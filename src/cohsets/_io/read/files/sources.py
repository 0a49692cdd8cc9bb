"""From what the user names to a list of local files, each of a known format."""

import glob
import os
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cohsets._errors import CohsetsError
from cohsets._io.read.request import Log, listing

MOST_FILES = 200_000
_BINARY = re.compile(r"\.(nc[34]?|cdf|netcdf|h5|hdf5?|gri?b[12]?|zarr)$", re.IGNORECASE)
_TEXT = re.compile(r"\.(csv|tsv|txt|dat)$", re.IGNORECASE)
_NOT_DATA = re.compile(r"readme|licen[cs]e|~\$", re.IGNORECASE)
_HDF5 = b"\x89HDF\r\n\x1a\n"
_UNREADABLE = {
    b"\x1f\x8b": "is compressed with gzip. Unpack it first.",
    b"BZh": "is compressed with bzip2. Unpack it first.",
    b"PK\x03\x04": "is a zip archive or a workbook. Unpack it, or save the sheet as CSV.",
    b"\xd0\xcf\x11\xe0": "is an Excel workbook. Save the sheet as CSV.",
    b"\x0e\x03\x13\x01": "is HDF4. Convert it to NetCDF.",
    b"MATLAB": "is a MATLAB file. Load it in Python and pass the arrays.",
    b"\x93NUMPY": "is a NumPy file. Load it in Python and pass the arrays.",
    b"version https://git-lfs": "is a Git LFS pointer, not the data. Run `git lfs pull`.",
}


@dataclass(frozen=True)
class File:
    path: str
    """Absolute, so that a worker in another folder finds it."""
    format: str
    stamp: tuple[int, int]

    @property
    def name(self) -> str:
        return Path(self.path).name

    def check_unchanged(self) -> None:
        try:
            same = _stamp(Path(self.path)) == self.stamp
        except OSError:
            same = False
        if not same:
            raise CohsetsError(
                f"{self.path} has changed or gone since it was opened. Run again; on a cluster, "
                "every worker must see the file at this path."
            )


@dataclass(frozen=True, eq=False)
class InMemory:
    dataset: Any
    name: str = "the dataset"
    format: str = "xarray Dataset"

    def check_unchanged(self) -> None:
        """A dataset has no stamp to compare."""


Source = File | InMemory


def find_sources(source: Any, log: Log) -> list[Source]:
    """Expand a path, folder, pattern, Dataset, or a list of them."""
    single = isinstance(source, str | bytes | os.PathLike) or hasattr(source, "dims")
    found: dict[object, Source] = {}
    for item in [source] if single or not isinstance(source, Iterable) else source:
        if hasattr(item, "data_vars"):
            found[id(item)] = InMemory(item)
        elif isinstance(item, str | bytes | os.PathLike):
            found |= _files(os.fsdecode(item), log)
        else:
            raise CohsetsError(
                f"Cannot read a {type(item).__name__}. Give a path, a folder, a pattern such as "
                "'data/*.nc', or an xarray Dataset that holds both velocity components."
            )
    if not found:
        raise CohsetsError("No input was given. Name at least one file or folder.")
    return list(found.values())


def _files(text: str, log: Log) -> dict[object, Source]:
    if re.match(r"(\[.*\])?[a-z][a-z0-9+.-]+(://|::)", text, re.IGNORECASE):
        raise CohsetsError(
            f"{text} is a URL, and cohsets downloads nothing. Save the data and give their path."
        )
    try:
        paths = _expand(text, log)
        if len(paths) > MOST_FILES:
            raise CohsetsError(
                f"{text} holds {len(paths):,} files, and the limit is {MOST_FILES:,}. "
                "Narrow it with a pattern such as 'folder/2006*.nc'."
            )
        return {p.resolve(): File(str(p.absolute()), _sniff(p), _stamp(p)) for p in paths}
    except OSError as error:
        raise CohsetsError(
            f"{error.filename or text} cannot be opened: {error.strerror}. "
            "Check the path and its permissions."
        ) from error


def _expand(text: str, log: Log) -> list[Path]:
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on "~typo")
    if text and path.exists():
        matches = [path]
    elif re.search(r"[*?[]", text):
        matches = sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        if not matches:
            raise CohsetsError(f"No file matches {text}. Check the pattern and the folder.")
    else:
        raise CohsetsError(f"{text or repr(text)} does not exist. Check the path.")
    paths = []
    for match in matches:
        inside = _folder(match, log) if match.is_dir() else [match]
        if not inside:
            raise CohsetsError(
                f"The folder {match} holds no .nc, .zarr, .grib or .csv files. Name the files, "
                "or give a pattern such as 'folder/*'."
            )
        paths += inside
    return paths


def _folder(folder: Path, log: Log) -> list[Path]:
    """The data files in a folder or, if it has none, in the folders below it."""
    if _is_zarr(folder):
        return [folder]
    entries = sorted(p for p in folder.iterdir() if not p.name.startswith("."))
    binary = [p for p in entries if _BINARY.search(p.name)]
    text = [p for p in entries if _TEXT.search(p.name) and not _NOT_DATA.match(p.name)]
    tables = [p for p in text if p.suffix.lower() in (".csv", ".tsv")]
    chosen = binary or tables or text
    if unused := sorted(set(text) - set(chosen)):
        log.note(f"Did not read {listing((p.name for p in unused), 3)} in {folder.name}.")
    below = (p for p in entries if p.is_dir() and not p.is_symlink())
    return chosen or [path for p in below for path in _folder(p, log)]


def _is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zmetadata"))


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _sniff(path: Path) -> str:
    """The format, from the first bytes: a failed download keeps the name that was asked for."""
    if path.is_dir():
        return "Zarr"
    if path.exists() and not path.is_file():
        raise CohsetsError(f"{path} is a pipe or a device. Save the data to a file first.")
    with path.open("rb") as stream:
        head = stream.read(4096)
    if head[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
        return "NetCDF 3"
    for start, complaint in _UNREADABLE.items():
        if head.startswith(start):
            raise CohsetsError(f"{path.name} {complaint}")
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "NetCDF 4"
    if re.search(rb"GRIB...[\x01\x02]", head[:256], re.DOTALL):
        return "GRIB"
    text = head.lstrip(b"\xef\xbb\xbf \t\r\n").lower()
    if not head:
        cause = "is empty"
    elif text.startswith((b"<!doctype", b"<html", b"<?xml", b"<head", b"<body", b"<error")):
        cause = "is a web page (HTML or XML), probably a server's error or login page, not data"
    elif _BINARY.search(path.name):
        cause = f"is not NetCDF, Zarr or GRIB: it starts with {head[:24]!r}"
    else:
        return "CSV"
    raise CohsetsError(f"{path.name} {cause}. Download or export it again.")
