"""Locks that are released when their process ends, and heartbeats for where flock is missing."""

import os
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

HEARTBEAT_SECONDS = 1.0


class LockHeld(Exception):
    """Another process holds the lock."""


@contextmanager
def file_lock(path: Path) -> Iterator[bool]:
    """Take the lock, or raise `LockHeld`. Yield False if the file system does not support locks.

    There is no fallback to a marker file, because that would outlive a holder on another node.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as stream:
        try:
            import fcntl

            fcntl.flock(stream.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            locked = True
        except BlockingIOError:
            raise LockHeld from None
        except (OSError, ImportError):
            locked = False
        yield locked


def is_locked_for_writing(path: Path) -> bool:
    """Whether a program holds an exclusive lock on the file, as HDF5 does while it writes one."""
    try:
        import fcntl

        with path.open("rb") as stream:
            fcntl.flock(stream.fileno(), fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (OSError, ImportError) as error:
        return isinstance(error, BlockingIOError)
    return False


def read_heartbeat(path: Path) -> str | None:
    """Return the content of a heartbeat file, or None if it cannot be read.

    Contents are compared, and not times, because the clocks of a cluster's nodes may differ.
    """
    try:
        return path.read_text(errors="replace")
    except OSError:
        return None


def is_beating(path: Path, beats: int = 5) -> bool:
    """Return whether the file is rewritten within this many beats, so that its writer is alive."""
    initial = read_heartbeat(path)
    if initial is None:
        return False
    for _ in range(4 * beats):
        time.sleep(HEARTBEAT_SECONDS / 4)
        if (current := read_heartbeat(path)) != initial:
            return current is not None
    return False


@contextmanager
def heartbeat(path: Path) -> Iterator[None]:
    """Show other processes that this one is alive, by rewriting a file at regular intervals."""
    stop = threading.Event()

    def beat() -> None:
        while True:
            with suppress(OSError):  # A full disk is reported when an output cannot be saved.
                path.write_text(f"{os.getpid()} {uuid.uuid4().hex}")
            if stop.wait(HEARTBEAT_SECONDS):
                return

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
        path.unlink(missing_ok=True)
