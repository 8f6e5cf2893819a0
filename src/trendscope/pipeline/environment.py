"""What the launcher sets up around a run: its lock, and the environment of its jobs."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from trendscope.core.errors import InputError
from trendscope.core.files.locks import LockHeld, file_lock, heartbeat, is_beating
from trendscope.pipeline.shutdown import HEARTBEAT


def _heartbeat_in(results: Path) -> Path:
    return results / "_work" / "heartbeat"


@contextmanager
def one_run_at_a_time(directory: Path) -> Iterator[None]:
    """Where there is no flock, or it covers one node only, the other run's heartbeat shows it."""
    results = directory / "results"
    with ExitStack() as stack:
        try:
            stack.enter_context(file_lock(results / "_work" / "lock"))
            if is_beating(_heartbeat_in(results)):
                raise LockHeld
        except LockHeld:
            raise InputError(
                f"Another run is using {directory}. Wait for it, or choose another --directory."
            ) from None
        except OSError as error:
            raise InputError(
                f"Could not write to {directory}: {error.strerror}. Choose another --directory."
            ) from None
        with heartbeat(_heartbeat_in(results)):
            yield


@contextmanager
def job_environment(results: Path) -> Iterator[None]:
    python, before = sys.executable, dict(os.environ)
    os.environ[HEARTBEAT] = str(_heartbeat_in(results))
    # Snakemake does not quote the interpreter's path, so one with a space goes by its name.
    if not all(c.isalnum() or c in "/\\:._-+@" for c in python):
        os.environ["PATH"] = f"{Path(python).parent}{os.pathsep}{before.get('PATH', '')}"
        sys.executable = Path(python).name
    # Snakemake, numba and matplotlib keep caches in the home, which a container may not have.
    if not _can_write(Path(before.get("XDG_CACHE_HOME") or "~/.cache").expanduser()):
        os.environ["XDG_CACHE_HOME"] = str(results / "_work" / "cache")
        os.environ.setdefault("MPLCONFIGDIR", str(results / "_work" / "cache" / "matplotlib"))
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
        sys.executable = python


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
