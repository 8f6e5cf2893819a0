"""Blocks on a job's own cores. Much of their work is Python, which threads would take in turns."""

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
from trendscope.simulation.workers import Receiver, Task, Threads, Workers, as_task, if_any

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def process_workers(workers: Workers) -> Iterator[Workers]:
    """Processes in place of threads. They talk through pipes, and open no port."""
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
        if not (numbered := if_any(tasks)):
            return None
        try:
            self.pool = self.pool or _pool(self.count)
        except (OSError, NotImplementedError) as error:  # some containers have no semaphores
            logging.getLogger(__name__).info("Using one core, for processes fail: %s", error)
            return Threads(1).run((task for _, task in numbered), receive)
        running: dict[Any, int] = {}
        try:
            while True:
                for index, task in islice(numbered, 2 * self.count - len(running)):
                    running[self.pool.submit(as_task, task)] = index
                if not running:
                    return None
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    receive(running.pop(future), future.result())
        except BrokenExecutor:
            raise InputError(
                "A worker process was ended from outside, as happens at a limit on memory. Use "
                "fewer cores or more memory, and run again."
            ) from None


def _pool(count: int) -> Any:
    # Unlike the standard library's, these do not run the user's script again as they start.
    from loky import ProcessPoolExecutor

    return ProcessPoolExecutor(count, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD)


def _follow(parent: int) -> None:
    """End with the parent, however that ends, and leave Ctrl-C to it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
