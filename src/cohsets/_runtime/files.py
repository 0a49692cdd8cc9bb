"""Cache files that are either whole or ignored."""

import hashlib
import uuid
from pathlib import Path

_DIGEST = hashlib.sha256().digest_size


def write_checked(path: Path, content: bytes) -> None:
    """Write `content` behind its checksum; the file appears in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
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
