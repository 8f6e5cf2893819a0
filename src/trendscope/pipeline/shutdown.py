"""Ending a run's processes with it: on Ctrl-C, and when whatever started them is killed."""

import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from trendscope.core.files.locks import HEARTBEAT_SECONDS, read_heartbeat

#: The environment variable that names the launcher's heartbeat. Jobs on other nodes inherit it.
HEARTBEAT = "TRENDSCOPE_HEARTBEAT"
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 4.0  # seconds in which a job can cancel its workers
_POLL_SECONDS = 0.05
_MAX_MISSED_BEATS = 90  # a shared file system may show a change a minute late


def process_identity() -> tuple[int, str]:
    """Return this process's id, and the namespace in which that id is valid."""
    namespace = Path("/proc/self/ns/pid")
    return os.getpid(), str(namespace.readlink()) if namespace.exists() else ""


class _Stop:
    """The handler of Ctrl-C and SIGTERM in the process that runs the workflow.

    Python can lose the KeyboardInterrupt that it raises, as in a finaliser or a library's `except`.
    So the request is also remembered, and `raise_if_stopped` is called before any work starts.
    """

    def __init__(self) -> None:
        self.requested_at: float | None = None
        self.ended: set[psutil.Process] = set()
        self.is_over = threading.Event()

    def __call__(self, number: int, frame: object) -> None:
        if self.requested_at is None:
            self.requested_at = time.monotonic()
            self._end(psutil.Process().children(recursive=True))
            threading.Thread(target=self._end_late_jobs, daemon=True).start()
        elif not self._is_overdue():  # Leave Snakemake the time to cancel its jobs on a cluster.
            return
        raise KeyboardInterrupt

    def _is_overdue(self) -> bool:
        return time.monotonic() > (self.requested_at or math.inf) + _GRACE_SECONDS

    def _end(self, processes: list[psutil.Process]) -> None:
        new = [process for process in processes if process not in self.ended]
        self.ended = self.ended | set(new)
        _signal(new, psutil.Process.terminate)

    def _end_late_jobs(self) -> None:
        """End the jobs that were about to start when the signal came, and kill any that linger."""
        while not self.is_over.wait(_POLL_SECONDS):
            self._end(list(filter(_is_job, psutil.Process().children(recursive=True))))
            if self._is_overdue():
                _signal(self.ended, psutil.Process.kill)

    def wait_for_ended(self) -> None:
        deadline = time.monotonic() + _GRACE_SECONDS + 1
        while any(_is_alive(child.pid) for child in self.ended) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)


_active: list[_Stop] = []  # A process has one handler for each signal, so this has at most one.


@contextmanager
def stop_on_signal() -> Iterator[None]:
    """Make Ctrl-C and SIGTERM end every process below this one, and raise KeyboardInterrupt."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {signum: signal.getsignal(signum) for signum in _STOP_SIGNALS}
    report_unraisable = sys.unraisablehook

    def report_unless_stopped(unraisable: Any) -> None:
        if not is_stopped():
            report_unraisable(unraisable)

    _active.append(stop := _Stop())
    try:
        sys.unraisablehook = report_unless_stopped
        reclaim_signals()
        yield
    finally:
        try:
            stop.wait_for_ended()
        finally:
            stop.is_over.set()
            _active.pop()
            sys.unraisablehook = report_unraisable
            for signum, handler in before.items():
                signal.signal(signum, handler)
        if stop.requested_at is not None:  # Snakemake takes it for a failure, or swallows it
            raise KeyboardInterrupt


def reclaim_signals() -> None:
    """Set the handlers of `stop_on_signal` again. Snakemake's own would wait for the jobs."""
    if _active and threading.current_thread() is threading.main_thread():
        for signum in _STOP_SIGNALS:
            signal.signal(signum, _active[-1])


def is_stopped() -> bool:
    """Whether a signal has asked the run to stop."""
    return any(stop.requested_at is not None for stop in _active)


def raise_if_stopped() -> None:
    if is_stopped():
        raise KeyboardInterrupt


def _is_job(process: psutil.Process) -> bool:
    """Whether it runs a rule's script, as opposed to a command that cancels jobs on a cluster."""
    with suppress(psutil.Error):
        return any(".snakemake/scripts" in part for part in process.cmdline())
    return False


def _signal(processes: Iterable[psutil.Process], send: Callable[[psutil.Process], None]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            send(process)


def _is_alive(pid: int) -> bool:
    with suppress(psutil.Error):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def end_with_run(parent: tuple[int, str]) -> None:
    """Make this job end, with its workers, when it is told to or when its run is gone."""

    def stop(number: int, frame: object) -> None:
        for signum in _STOP_SIGNALS:
            signal.signal(
                signum, lambda *_: None
            )  # a second signal must not interrupt the clean-up
        raise SystemExit(128 + number)

    def watch() -> None:
        heartbeat, missed, last = os.environ.get(HEARTBEAT), 0, None
        # On another node or in a container, only the heartbeat shows that the run is alive.
        is_visible = parent[1] == process_identity()[1]
        while (_is_alive(parent[0]) or not is_visible) and missed < _MAX_MISSED_BEATS:
            time.sleep(HEARTBEAT_SECONDS)
            now = read_heartbeat(Path(heartbeat)) if heartbeat else None
            missed = missed + 1 if heartbeat and now == last else 0
            last = now
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE_SECONDS)
        _signal(psutil.Process().children(recursive=True), psutil.Process.kill)
        os._exit(1)

    for signum in _STOP_SIGNALS:
        signal.signal(signum, stop)
    threading.Thread(target=watch, daemon=True).start()
