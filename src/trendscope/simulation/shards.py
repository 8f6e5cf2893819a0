"""Finished shards on disk, so that a run resumes and two analyses share one null."""

import logging
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from trendscope.core.files.checked_arrays import load_checked, save_checked
from trendscope.core.files.locks import LockHeld, file_lock
from trendscope.core.types import Array
from trendscope.simulation.null import Null


class ShardStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _path(self, null: Null, seed: int, shard: int) -> Path:
        return self.folder / f"{null.key}-{seed}" / f"{shard}.npy"

    def load(self, null: Null, seed: int, shard: int) -> Array | None:
        """Return the shard, or None if it is absent or damaged."""
        return load_checked(self._path(null, seed, shard))

    def save(self, null: Null, seed: int, shard: int, draws: Array) -> None:
        save_checked(self._path(null, seed, shard), draws)

    @contextmanager
    def claim(self, nulls: Iterable[Null], seed: int) -> Iterator[None]:
        """Lock these nulls, after waiting for any other job that is drawing them.

        The locks of a job that was killed are released.
        """
        with ExitStack() as stack:
            for key in sorted(null.key for null in nulls):  # in one order, so no two jobs deadlock
                lock = self.folder / f"{key}-{seed}" / "lock"
                if not _try_lock(lock, stack):
                    logging.getLogger(__name__).info("Waiting for the job that holds %s", lock)
                    while not _try_lock(lock, stack):
                        time.sleep(0.2)
            yield


def _try_lock(lock: Path, stack: ExitStack) -> bool:
    """Take the lock and return True, or return False if another job holds it.

    Some cluster file systems have no locks, and there this returns True. Work may then be repeated,
    but the results are still correct.
    """
    try:
        with suppress(OSError):
            stack.enter_context(file_lock(lock))
    except LockHeld:
        return False
    return True
