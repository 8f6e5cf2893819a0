"""NumPy files that end in a checksum, so that a damaged one is never taken for finished work.

`numpy.load` ignores the checksum, and opens them as it does any other.
"""

import hashlib
import io
from pathlib import Path

import numpy as np

from trendscope.core.files.storage import atomic_write
from trendscope.core.types import Array

_CHECKSUM_BYTES = 32


def save_checked(path: Path, array: Array) -> None:
    np.save(buffer := io.BytesIO(), array)
    content = buffer.getvalue()
    with atomic_write(path) as temporary:
        temporary.write_bytes(content + _checksum(path, content))


def load_checked(path: Path) -> Array | None:
    """Return the saved array, or None if its file is absent or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    content, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
    return np.load(io.BytesIO(content)) if checksum == _checksum(path, content) else None


def _checksum(path: Path, content: bytes) -> bytes:
    """The name counts too, so that one file cannot stand in for its neighbour."""
    return hashlib.sha256(path.name.encode() + content).digest()
