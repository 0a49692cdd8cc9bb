"""Finished pieces of work, kept on disk under a digest of all that determines them."""

import functools
import hashlib
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from cohsets._errors import warn
from cohsets._runtime.files import read_checked, write_checked

Arrays = dict[str, np.ndarray]
_ALIGNMENT = 16


def encoded(arrays: Arrays) -> bytes:
    """A line of JSON that lists the arrays, and then their values. A piece has dozens of small
    arrays, over which NumPy's archives and Dask's own serialiser take twenty times as long."""
    values = {name: np.asarray(array) for name, array in arrays.items()}
    listing = json.dumps([(name, a.dtype.str, a.shape) for name, a in values.items()])
    parts = [f"{listing}\n".encode(), *(array.tobytes() for array in values.values())]
    return b"".join(each for part in parts for each in (part, bytes(-len(part) % _ALIGNMENT)))


def decoded(content: bytes) -> Arrays:
    buffer, end, arrays = bytearray(content), content.index(b"\n") + 1, {}
    for name, kind, shape in json.loads(content[:end]):
        start = end + -end % _ALIGNMENT
        arrays[name] = np.frombuffer(buffer, kind, math.prod(shape), start).reshape(shape)
        end = start + arrays[name].nbytes
    return arrays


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
        return decoded(content)

    def put(self, key: str | None, arrays: Arrays) -> None:
        if key is None or self.folder is None or not self._writable:
            return
        try:
            write_checked(self.folder / f"{key}.piece", encoded(arrays))
        except OSError as error:
            self._writable = False
            warn(
                f"Finished work cannot be kept in {self.folder} ({error.strerror}), so this run "
                "could not be resumed. Free some space or choose another folder."
            )
