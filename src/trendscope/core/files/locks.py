"""Locks that end with their holder, also on cluster file systems that have no flock."""

import os
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

HEARTBEAT_SECONDS = 1.0  # seconds


class LockHeld(Exception):
    """Another process holds the lock."""


@contextmanager
def file_lock(path: Path) -> Iterator[bool]:
    """Take the lock, or raise `Held`. Yields false where the file system cannot lock.

    There is no marker file in its place, for that would outlive a holder on another node.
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


def read_heartbeat(path: Path) -> str | None:
    """What a heartbeat's file holds just now. Clocks are not compared, for nodes' may differ."""
    try:
        return path.read_text()
    except OSError:
        return None


def is_beating(path: Path, beats: int = 5) -> bool:
    first = read_heartbeat(path)
    for _ in range(0 if first is None else 4 * beats):
        time.sleep(HEARTBEAT_SECONDS / 4)
        if (now := read_heartbeat(path)) != first:
            return now is not None
    return False


@contextmanager
def heartbeat(path: Path) -> Iterator[None]:
    """Show others that this process lives, by changing a file."""
    stop = threading.Event()

    def beat() -> None:
        while True:
            with suppress(OSError):  # a full disk is reported by whatever cannot be saved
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
