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
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 4.0  # seconds in which a job can cancel its workers
_MAX_MISSED_BEATS = 90  # a shared file system may show a change a minute late


def process_identity() -> tuple[int, str]:
    """Return this process's id, and the namespace in which that id is valid."""
    namespace = Path("/proc/self/ns/pid")
    return os.getpid(), str(namespace.readlink()) if namespace.exists() else ""


@contextmanager
def stop_on_signal(on_stop: Callable[[], None]) -> Iterator[Callable[[], None]]:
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
        timer = threading.Timer(_GRACE_SECONDS, _signal, [ended, psutil.Process.kill])
        timer.daemon = True
        timer.start()
        raise KeyboardInterrupt

    def set_handlers() -> None:
        if threading.current_thread() is threading.main_thread():
            for signum in _STOP_SIGNALS:
                signal.signal(signum, stop)

    before = {signum: signal.getsignal(signum) for signum in _STOP_SIGNALS}
    set_handlers()
    try:
        yield set_handlers
    finally:
        deadline = time.monotonic() + _GRACE_SECONDS + 1
        while any(_is_alive(child.pid) for child in ended) and time.monotonic() < deadline:
            time.sleep(0.05)
        if threading.current_thread() is threading.main_thread():
            for signum, handler in before.items():
                signal.signal(signum, handler)
        if stopped.is_set():  # Snakemake takes it for a failure, or swallows it
            raise KeyboardInterrupt


def _signal(processes: list[psutil.Process], send: Callable[[psutil.Process], None]) -> None:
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
