"""Worker processes on a job's own cores, for Python code that threads cannot run in parallel."""

import logging
import os
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

from trendscope.core.errors import InputError
from trendscope.simulation.workers import (
    Receiver,
    Task,
    Threads,
    Workers,
    enumerate_or_none,
    run_task,
)

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def process_workers(workers: Workers) -> Iterator[Workers]:
    """Replace several threads by as many processes. They use pipes, and open no port."""
    if not isinstance(workers, Threads) or workers.count == 1:
        yield workers
        return
    processes = _Processes(workers.count)
    try:
        yield processes
    finally:
        if processes.pool:
            processes.pool.shutdown(kill_workers=True)


class _Processes:
    def __init__(self, count: int) -> None:
        self.count = count
        self.pool: Any = None

    def run(self, tasks: Iterable[Task], receive: Receiver) -> None:
        if not (numbered_tasks := enumerate_or_none(tasks)):
            return None
        try:
            self.pool = self.pool or _start_pool(self.count)
        except (OSError, NotImplementedError) as error:  # some containers have no semaphores
            logging.getLogger(__name__).info("Using one core, for processes fail: %s", error)
            return Threads(1).run((task for _, task in numbered_tasks), receive)
        running: dict[Any, int] = {}
        try:
            while True:
                for index, task in islice(numbered_tasks, 2 * self.count - len(running)):
                    running[self.pool.submit(run_task, task)] = index
                if not running:
                    return None
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    receive(running.pop(future), future.result())
        except BrokenExecutor:
            raise InputError(
                "A worker process was ended from outside, as happens at a limit on memory. Use "
                "fewer cores or more memory, and run again."
            ) from None


def _start_pool(count: int) -> Any:
    # Unlike the standard library's processes, loky's do not rerun the user's script on starting.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(
        count, initializer=_exit_with_parent, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _exit_with_parent(parent: int) -> None:
    """Make this worker exit when its parent does, for whatever reason, and ignore Ctrl-C."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
