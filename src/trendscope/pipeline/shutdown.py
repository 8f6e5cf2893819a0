"""Ending a run's processes with it: on Ctrl-C, and when whatever started them is killed."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from trendscope.core.files.locks import HEARTBEAT_SECONDS, read_heartbeat

#: The environment variable that names the launcher's heartbeat. Jobs on other nodes inherit it.
HEARTBEAT = "TRENDSCOPE_HEARTBEAT"
_STOPS = (signal.SIGINT, signal.SIGTERM)
_GRACE = 4.0  # seconds in which a job can cancel its workers
_SILENT_BEATS = 90  # a shared file system may show a change a minute late


def identity() -> tuple[int, str]:
    """This process's number, and where that number means something."""
    namespace = Path("/proc/self/ns/pid")
    return os.getpid(), str(namespace.readlink()) if namespace.exists() else ""


@contextmanager
def stopping_at_once(on_stop: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Make Ctrl-C and SIGTERM end every process below this one, and raise KeyboardInterrupt.

    Yields a function that sets these handlers again.
    """
    ended: list[psutil.Process] = []
    stopped = threading.Event()

    def stop(number: int, frame: object) -> None:
        if stopped.is_set():
            return
        stopped.set()
        on_stop()
        ended.extend(psutil.Process().children(recursive=True))
        _signal(ended, psutil.Process.terminate)
        timer = threading.Timer(_GRACE, _signal, [ended, psutil.Process.kill])
        timer.daemon = True
        timer.start()
        raise KeyboardInterrupt

    def assert_handlers() -> None:
        if threading.current_thread() is threading.main_thread():
            for own in _STOPS:
                signal.signal(own, stop)

    before = {own: signal.getsignal(own) for own in _STOPS}
    assert_handlers()
    try:
        yield assert_handlers
    finally:
        deadline = time.monotonic() + _GRACE + 1
        while any(_lives(own.pid) for own in ended) and time.monotonic() < deadline:
            time.sleep(0.05)
        if threading.current_thread() is threading.main_thread():
            for own, handler in before.items():
                signal.signal(own, handler)
        if stopped.is_set():  # Snakemake takes it for a failure, or swallows it
            raise KeyboardInterrupt


def _signal(processes: list[psutil.Process], send: Callable[[psutil.Process], None]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            send(process)


def _lives(pid: int) -> bool:
    with suppress(psutil.Error):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def follow(parent: tuple[int, str]) -> None:
    """Make this job end, with its workers, when it is told to or when its run is gone."""

    def stop(number: int, frame: object) -> None:
        for own in _STOPS:
            signal.signal(own, lambda *_: None)  # a second signal must not cut the tidying short
        raise SystemExit(128 + number)

    def watch() -> None:
        beat, silent = os.environ.get(HEARTBEAT), 0
        visible, last = parent[1] == identity()[1], None
        while (_lives(parent[0]) or not visible) and silent < _SILENT_BEATS:
            time.sleep(HEARTBEAT_SECONDS)
            now = read_heartbeat(Path(beat)) if beat else None
            silent, last = silent + 1 if beat and now == last else 0, now
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_GRACE)
        _signal(psutil.Process().children(recursive=True), psutil.Process.kill)
        os._exit(1)

    for own in _STOPS:
        signal.signal(own, stop)
    threading.Thread(target=watch, daemon=True).start()
