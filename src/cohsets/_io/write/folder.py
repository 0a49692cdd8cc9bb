"""Replace the files of an output folder all together or not at all, and only cohsets' own.

New files are written to a staging folder. Renaming that folder is the commit: before it the
earlier result is untouched, and after it whoever comes next can finish moving the files in.
"""

import errno
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cohsets._errors import CohsetsError, warn
from cohsets._io.write.ownership import MANIFEST, Manifest
from cohsets._runtime.files import expanded

ALWAYS = ("result.nc", "sets.csv", "summary.csv", "overview.png", "report.html")
"""What every save writes."""
FILES = (
    *ALWAYS,
    *("events.csv", "members.csv", "sets.geojson", "cores.geojson"),
    # Added later, and stale once the result is replaced.
    *("samples.csv", "located.csv", "composite.nc", "composite.png", "mask.nc", "backdrop.png"),
)
"""Every file that belongs to a result."""

_LOCK = ".cohsets-lock"
_STAGING = ".cohsets-staging"
_COMMITTED = ".cohsets-committed"
_REMOVE = ".remove"
_PATIENCE = 10.0


def check_writable(folder: str | os.PathLike[str], names: Iterable[str] = ALWAYS) -> None:
    """Refuse a folder that these files could not be saved in. Leaves nothing behind."""
    folder = expanded(folder)
    with explained(folder):
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise CohsetsError(f"'{existing}' is not a folder. Choose another output folder.")
        # Seen before the list is read, since another run may be moving its files in.
        present = [name for name in names if os.path.lexists(folder / name)]
        _refuse_others(Manifest(folder), present)
        with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
            probe.write(bytes(4096))


@contextmanager
def replacing(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """Yield a folder to write in; its files then replace those in `folder`.

    Any of `names` that was not written is removed, if cohsets wrote it. Nothing is saved if
    someone else's file is in the way. Other writers wait until the block ends.
    """
    folder, names = expanded(folder), list(names)
    check_writable(folder, [name for name in names if name in ALWAYS])
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _move_in(folder)
            staging = folder / _STAGING
            # Staging happens under the lock, so anything found here is from a killed run.
            shutil.rmtree(staging, ignore_errors=True)
            staging.mkdir()
            try:
                yield staging
                _prepare_commit(Manifest(folder), staging, names)
                staging.rename(folder / _COMMITTED)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
            _move_in(folder)


def _refuse_others(manifest: Manifest, names: list[str]) -> None:
    for name in names:
        if (manifest.folder / name).is_dir():
            raise CohsetsError(
                f"'{manifest.folder / name}' is a folder, where the result needs a file. "
                "Move it, or choose another output folder."
            )
    if foreign := manifest.foreign(names):
        raise CohsetsError(
            f"Saving in '{manifest.folder}' would overwrite {', '.join(foreign)}, which cohsets "
            f"has no record of writing. Move {'them' if foreign[1:] else 'it'}, or choose another "
            "output folder. Nothing was changed."
        )


def _prepare_commit(manifest: Manifest, staging: Path, names: list[str]) -> None:
    """Add to the new files the marks of stale ones, copies of edited ones, and their list."""
    written = sorted(file.name for file in staging.iterdir())
    _refuse_others(manifest, written)
    for name in written:
        if (manifest.folder / name).exists() and not manifest.unchanged(name):
            _keep_copy(manifest.folder / name, staging)
    dropped = [name for name in names if name not in written]
    for name in filter(manifest.unchanged, dropped):
        (staging / (name + _REMOVE)).touch()
    manifest.write_successor(staging, written, dropped)
    for file in staging.iterdir():
        _flush(file)
    _flush_folder(staging)


def _keep_copy(file: Path, staging: Path) -> None:
    copies = (file.with_stem(f"{file.stem}.edited-{n}") for n in itertools.count(1))
    copy = next(path for path in copies if not os.path.lexists(path))
    shutil.copyfile(file, staging / copy.name)
    warn(f"'{file}' was changed after cohsets wrote it, so it is kept as {copy.name}.")


def current(folder: Path, name: str) -> Path:
    """The newest committed version of a file, after finishing an interrupted save if possible."""
    if (folder / _COMMITTED).is_dir():
        # Someone who may only read the folder still gets the committed file, below.
        with suppress(OSError), _locked(folder):
            _move_in(folder)
    waiting = folder / _COMMITTED / name
    return waiting if waiting.is_file() else folder / name


@contextmanager
def explained(target: Path) -> Iterator[None]:
    """Turn a failure to write into an error with a remedy."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
        remedy = "Free some disk space" if full else "Check the path and its permissions"
        raise CohsetsError(
            f"Cannot write to '{target}': {error.strerror or error}. {remedy}, or save elsewhere."
        ) from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=_PATIENCE)
    except Timeout:
        warn(f"Waiting for another run to finish saving in '{folder}'.")
        lock.acquire()
    except NotImplementedError as error:
        raise CohsetsError(
            f"The file system of '{folder}' has no file locks, which saving needs. "
            "Save on a local disk and copy the folder."
        ) from error
    try:
        yield
    finally:
        lock.release()


def _move_in(folder: Path) -> None:
    """Finish a commit. Every step can be repeated after an interruption."""
    committed = folder / _COMMITTED
    if not committed.is_dir():
        return
    # No file may stand in the folder unlisted: stale ones go before the list, new ones after it.
    for mark in committed.glob(f"*{_REMOVE}"):
        (folder / mark.stem).unlink(missing_ok=True)
        mark.unlink()
    for file in sorted(committed.iterdir(), key=lambda file: file.name != MANIFEST):
        file.replace(folder / file.name)
    _flush_folder(folder)
    shutil.rmtree(committed)


def _flush(file: Path) -> None:
    # Network file systems may report a full disk only now.
    with file.open("rb+") as stream:
        os.fsync(stream.fileno())


def _flush_folder(folder: Path) -> None:
    # Windows and some network file systems cannot flush a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
