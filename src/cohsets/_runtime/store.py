"""Finished pieces of work, kept on disk under a digest of all that determines them."""

import functools
import hashlib
import io
from pathlib import Path
from typing import Any

import numpy as np

from cohsets._errors import warn
from cohsets._runtime.files import read_checked, write_checked

Arrays = dict[str, np.ndarray]


@functools.cache
def _code_digest() -> bytes:
    """Pieces made by other code are never reused, whatever its version number."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.digest()


def piece_key(fingerprint: str | None, *parts: Any) -> str | None:
    """A name for the piece that these determine; None if the input has no fingerprint."""
    if fingerprint is None:
        return None
    digest = hashlib.sha256(_code_digest() + fingerprint.encode())
    for part in parts:
        is_array = isinstance(part, np.ndarray)
        digest.update(repr((part.shape, part.dtype) if is_array else part).encode())
        digest.update(part.tobytes() if is_array else b";")
    return digest.hexdigest()[:40]


class Store:
    """With no folder, nothing is kept."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self.reused = 0
        self._writable = True

    def get(self, key: str | None) -> Arrays | None:
        if key is None or self.folder is None:
            return None
        content = read_checked(self.folder / f"{key}.piece")
        if content is None:
            return None
        self.reused += 1
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            return dict(stored)

    def put(self, key: str | None, arrays: Arrays) -> None:
        if key is None or self.folder is None or not self._writable:
            return
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        try:
            write_checked(self.folder / f"{key}.piece", content.getvalue())
        except OSError as error:
            self._writable = False
            warn(
                f"Finished work cannot be kept in {self.folder} ({error.strerror}), so this run "
                "could not be resumed. Free some space or choose another folder."
            )
