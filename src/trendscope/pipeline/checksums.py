"""The SHA-256 of input files, computed again only when the system says that a file was touched."""

import hashlib
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from trendscope.core.errors import InputError
from trendscope.core.files.provenance import file_sha256
from trendscope.core.files.storage import load_json, save_json

#: Seconds. A file can change twice within one tick of its clock, so a newer one is not cached.
_MIN_AGE = 2


def fingerprints(files: Sequence[Path], results: Path) -> list[str]:
    """Return each file's SHA-256, from a cache if the file is unchanged.

    The cache goes by the time of the last status change too, because `mv`, `cp -p` and `unzip`
    can keep a file's size and modification time.
    """
    cache_file, cached = results / "_work" / "fingerprints.json", {}
    with suppress(OSError, ValueError, TypeError, AttributeError):  # absent or damaged
        cached = {name: (stamp, sha256) for name, (stamp, sha256) in load_json(cache_file).items()}
    checksums, updates = [], {}
    for file in files:
        if file.is_dir():  # a Zarr store
            parts = sorted(path for path in file.rglob("*") if path.is_file())
            listed = [str(path.relative_to(file)) for path in parts] + fingerprints(parts, results)
            checksums.append(hashlib.sha256("\n".join(listed).encode()).hexdigest())
            continue
        status = file.stat()
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
        cached_stamp, sha256 = cached.get(str(file), (None, ""))
        if cached_stamp != stamp:
            try:
                sha256 = file_sha256(file)
            except OSError:
                sha256 = "unreadable"  # The job that reads the file will say why.
            if time.time() - status.st_ctime > _MIN_AGE:
                updates[str(file)] = stamp, sha256
        checksums.append(sha256)
    if updates:
        with suppress(InputError):  # If the cache cannot be saved, they are computed again.
            save_json(cache_file, cached | updates)
    return checksums
