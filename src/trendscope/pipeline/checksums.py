"""The SHA-256 of input files, computed again only when the system says that a file was touched."""

import hashlib
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from trendscope.core.errors import InputError
from trendscope.core.files.provenance import file_sha256
from trendscope.core.files.storage import load_json, save_json

#: Seconds. A file can change twice within one tick of its clock, so a newer one is not remembered.
_SETTLED = 2


def fingerprints(files: Sequence[Path], results: Path) -> list[str]:
    """`mv`, `cp -p` and `unzip` can keep a file's size and date, but not its time of change."""
    store, known = results / "_work" / "fingerprints.json", {}
    with suppress(OSError, ValueError):
        known = load_json(store)
    found, news = [], {}
    for file in files:
        if file.is_dir():  # a Zarr store
            parts = sorted(path for path in file.rglob("*") if path.is_file())
            listed = [str(path.relative_to(file)) for path in parts] + fingerprints(parts, results)
            found.append(hashlib.sha256("\n".join(listed).encode()).hexdigest())
            continue
        status = file.stat()
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
        old, sha256 = known.get(str(file), (None, ""))
        if old != stamp:
            try:
                sha256 = file_sha256(file)
            except OSError:
                sha256 = "unreadable"  # which the job that reads it explains
            if time.time() - status.st_ctime > _SETTLED:
                news[str(file)] = stamp, sha256
        found.append(sha256)
    if news:
        with suppress(InputError):  # then they are only computed again
            save_json(store, known | news)
    return found
