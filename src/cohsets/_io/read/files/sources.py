"""From what the user names to a list of local files, each of a known format."""

import glob
import hashlib
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cohsets._errors import CohsetsError
from cohsets._io.read.files.formats import BINARY_NAME, holds_arrays, is_own_output, is_zarr, sniff
from cohsets._io.read.files.store import ArrayStore, Variable
from cohsets._io.read.request import Log, listing

MOST_FILES = 200_000
_BINARY = re.compile(BINARY_NAME + "$", re.IGNORECASE)
_BACKUP = re.compile(BINARY_NAME + r"\W", re.IGNORECASE)
_TABLE = re.compile(r"\.(csv|tsv)(\.gz|\.bz2)?$", re.IGNORECASE)
_WORKSPACE = re.compile(r"\.(mat|parquet|pq)$", re.IGNORECASE)
_TEXT = re.compile(r"\.(csv|tsv|txt|dat|vec|tec)(\.gz|\.bz2)?$", re.IGNORECASE)
_NOT_DATA = re.compile(r"readme|licen[cs]e|~\$", re.IGNORECASE)
_SIDECAR = re.compile(
    r"^(readme|licen[cs]e)|\.(txt|idx|inv|ctl|md5|sha\d*|log|md|json|ya?ml|py|sh)$", re.IGNORECASE
)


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


class Derived(ABC):
    """Another source's variables, changed as they are read. Subclasses are frozen dataclasses."""

    base: "Source"

    @property
    def name(self) -> str:
        return self.base.name

    @property
    def format(self) -> str:
        return self.base.format

    def check_unchanged(self) -> None:
        self.base.check_unchanged()

    @abstractmethod
    def view(self, store: ArrayStore) -> dict[str, Variable]:
        """The variables, from those of `base`."""


Source = File | InMemory | Derived


def file_names(sources: Iterable[Source]) -> list[str]:
    return [source.name for source in sources if isinstance(_root(source), File)]


def identity(source: Source) -> str | None:
    """Text that changes when the source does, or None for data in memory."""
    root = _root(source)
    if not isinstance(root, File):
        return None
    if root.format != "Zarr":
        return repr(source)
    # A folder's own time does not change when a chunk in it is written again.
    walk = os.walk(root.path, followlinks=True)
    chunks = sorted((top, name, _stamp(Path(top, name))) for top, _, own in walk for name in own)
    return hashlib.sha256(repr((source, chunks)).encode()).hexdigest()


def _root(source: Source) -> Source:
    return _root(source.base) if isinstance(source, Derived) else source


def find_sources(source: Any, log: Log) -> list[Source]:
    """Expand a path, folder, pattern, Dataset, DataFrame, or a list of them."""
    single = isinstance(source, str | bytes | os.PathLike) or hasattr(source, "dims")
    single = single or _is_frame(source) or not isinstance(source, Iterable)
    found: dict[object, Source] = {}
    paths: list[Path] = []
    try:
        for item in [source] if single else source:
            if hasattr(item, "data_vars"):
                found[id(item)] = InMemory(item)
            elif _is_frame(item):
                found[id(item)] = InMemory(item, "the table", "DataFrame")
            elif isinstance(item, str | bytes | os.PathLike):
                paths += _expand(os.fsdecode(item), log)
            else:
                raise CohsetsError(
                    f"Cannot read a {type(item).__name__}. Give a path, a folder, a pattern such "
                    "as 'data/*.nc', or an xarray Dataset that holds both velocity components."
                )
        for path in _data_among(paths, log):
            found[path.resolve()] = File(str(path.absolute()), sniff(path), _stamp(path))
    except OSError as error:
        raise CohsetsError(
            f"{error.filename or source} cannot be opened: {error.strerror}. "
            "Check the path and its permissions."
        ) from error
    if not found:
        raise CohsetsError("No input was given. Name at least one file or folder.")
    return list(found.values())


def _is_frame(item: Any) -> bool:
    return hasattr(item, "columns") and hasattr(item, "dtypes")


def _data_among(paths: list[Path], log: Log) -> list[Path]:
    """Leave out what a pattern sweeps up with the data: earlier results, indices and notes."""
    data = [path for path in paths if not is_own_output(path)]
    if not data:
        if any(path.suffix.lower() != ".csv" for path in paths):
            raise CohsetsError(
                f"{paths[0].parent if len(paths) > 1 else paths[0]} is a result of cohsets, not "
                "a flow. Give the data that it was made from, or open it with `cohsets.load`."
            )
        return paths
    sidecars = {path for path in data if _SIDECAR.search(path.name) and not holds_arrays(path)}
    if sidecars and any(holds_arrays(path) or is_zarr(path) for path in data):
        log.note(f"Did not read {listing(sorted(path.name for path in sidecars), 3)}.")
        return [path for path in data if path not in sidecars]
    return data


def _expand(text: str, log: Log) -> list[Path]:
    if re.match(r"(\[.*\])?[a-z][a-z0-9+.-]+(://|::)", text, re.IGNORECASE):
        raise CohsetsError(
            f"{text} is a URL, and cohsets downloads nothing. Save the data and give their path."
        )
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
        if not inside and is_own_output(match / "result.nc"):
            inside = [match / "result.nc"]
        if not inside:
            raise CohsetsError(
                f"The folder {match} holds no NetCDF, Zarr, GRIB, MATLAB, Parquet or CSV files. "
                "Name the files, or give a pattern such as 'folder/*'."
            )
        paths += inside
    if len(paths) > MOST_FILES:
        raise CohsetsError(
            f"{text} holds {len(paths):,} files, and the limit is {MOST_FILES:,}. "
            "Narrow it with a pattern such as 'folder/2006*.nc'."
        )
    return paths


def _folder(folder: Path, log: Log) -> list[Path]:
    """The data files in a folder or, if it has none, in the folders below it."""
    if is_zarr(folder):
        return [folder]
    entries = sorted(p for p in folder.iterdir() if p.name[0] != "." and not is_own_output(p))
    named = {p for p in entries if _BINARY.search(p.name)}
    # GRIB and model output often have no extension; a.nc.bak beside a.nc is not more data.
    others = (p for p in entries if p not in named and not (named and _BACKUP.search(p.name)))
    binary = sorted(named | {p for p in others if os.access(p, os.R_OK) and holds_arrays(p)})
    text = [p for p in entries if _TEXT.search(p.name) and not _NOT_DATA.match(p.name)]
    tables = [p for p in text if _TABLE.search(p.name)]
    workspaces = [p for p in entries if _WORKSPACE.search(p.name)]
    chosen = binary or tables or workspaces or text
    # A failed download among files with no extension differs from them only in its digits.
    forms = {re.sub(r"\d+", "0", p.name) for p in chosen}
    chosen = [p for p in entries if re.sub(r"\d+", "0", p.name) in forms]
    if unused := sorted({*text, *workspaces} - set(chosen)):
        log.note(f"Did not read {listing((p.name for p in unused), 3)} in {folder.name}.")
    below = (p for p in entries if p.is_dir() and not p.is_symlink())
    return chosen or [path for p in below for path in _folder(p, log)]


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
