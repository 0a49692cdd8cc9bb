"""Paths as users type them, cache files that are whole or ignored, and temporary folders."""

import functools
import hashlib
import os
import re
import shutil
import tempfile
import time
import uuid
import weakref
from contextlib import suppress
from pathlib import Path

import psutil
from filelock import BaseFileLock, FileLock

_DIGEST = hashlib.sha256().digest_size
_PARTIAL = re.compile(r"(?:(\d{1,9})-)?[0-9a-f]{32}\.partial")
_LONGEST_WRITE = 3600.0  # seconds
_IN_USE = ".cohsets-in-use"
_own_folders: set[Path] = set()


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with a leading ~ replaced, as a shell would."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on "~typo")


def write_checked(path: Path, content: bytes) -> None:
    """Write `content` behind its checksum; the file appears in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    _clear_partial_files(path.parent)
    partial = path.with_name(f"{os.getpid()}-{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(hashlib.sha256(content).digest())
            file.write(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_checked(path: Path) -> bytes | None:
    """What `write_checked` wrote, or None if the file is missing or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_DIGEST:]
    return content if hashlib.sha256(content).digest() == stored[:_DIGEST] else None


@functools.cache
def _clear_partial_files(folder: Path) -> None:
    """Remove what killed runs were writing. Another machine's number says nothing, so age does."""
    for file in folder.glob("*.partial"):
        if name := _PARTIAL.fullmatch(file.name):
            with suppress(OSError):
                age = time.time() - file.stat().st_mtime
                ended = name[1] and not psutil.pid_exists(int(name[1]))
                if age > (1.0 if ended else _LONGEST_WRITE):
                    file.unlink()


class ScratchFolder:
    """A temporary folder that goes when this object does, or when a `with` block ends.

    It is locked while it lives, so the next one made beside it clears it if the run was killed.
    """

    def __init__(self, parent: Path | None = None) -> None:
        prefix = "cohsets-" if parent is None else ".cohsets-"
        self.path = Path(tempfile.mkdtemp(prefix=prefix, dir=parent)).absolute()
        _own_folders.add(self.path)
        lock = _lock_of(self.path)
        with suppress(NotImplementedError, OSError):  # without locks it is never cleared
            lock.acquire(timeout=0)
            (self.path / _IN_USE).touch()
        self.remove = weakref.finalize(self, _remove, self.path, lock)
        # Over NFS a process can take its own lock a second time.
        for other in set(self.path.parent.glob(f"{prefix}*")) - _own_folders:
            with suppress(NotImplementedError, OSError):  # filelock's Timeout is an OSError
                if not other.is_symlink() and (other / _IN_USE).exists():
                    abandoned = _lock_of(other)
                    abandoned.acquire(timeout=0)
                    _remove(other, abandoned)

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *_: object) -> None:
        self.remove()


def _lock_of(folder: Path) -> BaseFileLock:
    return FileLock(folder / ".lock", thread_local=False)


def _remove(folder: Path, lock: BaseFileLock) -> None:
    lock.release()  # Windows cannot remove an open file
    shutil.rmtree(folder, ignore_errors=True)
    _own_folders.discard(folder)
