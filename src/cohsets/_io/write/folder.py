"""Replace the files of an output folder all together or not at all.

New files are written to a staging folder. Renaming that folder is the commit: before it the
earlier result is untouched, and after it whoever comes next can finish moving the files in.
"""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cohsets._errors import CohsetsError, warn

FILES = ("result.nc", "sets.csv", "events.csv", "sets.geojson", "overview.png", "report.html")

_LOCK = ".cohsets-lock"
_STAGING = ".cohsets-staging"
_COMMITTED = ".cohsets-committed"
_REMOVE = ".remove"
_PATIENCE = 10.0


def check_writable(folder: str | os.PathLike[str]) -> None:
    """Refuse a folder that a result could not be saved in. Leaves nothing behind."""
    folder = Path(folder).expanduser()
    with explained(folder):
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise CohsetsError(f"'{existing}' is not a folder. Choose another output folder.")
        for name in FILES:
            if (folder / name).is_dir():
                raise CohsetsError(
                    f"'{folder / name}' is a folder, where the result needs a file. "
                    "Move it, or choose another output folder."
                )
        with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
            probe.write(bytes(4096))


@contextmanager
def replacing(folder: Path, names: Iterable[str]) -> Iterator[Path]:
    """Yield a folder to write in; its files then replace those in `folder`.

    Any of `names` that was not written is removed. Other writers wait until the block ends.
    """
    check_writable(folder)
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
                for name in names:
                    if (staging / name).exists():
                        _flush(staging / name)
                    else:
                        (staging / (name + _REMOVE)).touch()
                _flush_folder(staging)
                staging.rename(folder / _COMMITTED)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
            _move_in(folder)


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
    for name in FILES:
        if (committed / name).exists():
            (committed / name).replace(folder / name)
        elif (committed / (name + _REMOVE)).exists():
            (folder / name).unlink(missing_ok=True)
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
