"""Running tasks on dask: on this process's threads, or on a distributed cluster."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, Protocol

from trendscope.core.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

    from trendscope.simulation.queues import Queue

Task = Callable[[], Any]
#: Called in the caller's thread with each task's position and result, in any order.
Receiver = Callable[[int, Any], None]

_state = threading.local()
_TASKS_AHEAD = 2  # how many tasks per worker are created and sent before they can start


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def run(self, tasks: Iterable[Task], receive: Receiver) -> None:
        """Run the tasks. An iterator of tasks is consumed only as fast as the workers need it."""


def results_of(workers: Workers, tasks: Sequence[Task]) -> list[Any]:
    """Run the tasks, and return their results in the same order."""
    results: list[Any] = [None] * len(tasks)
    workers.run(tasks, results.__setitem__)
    return results


def default_workers() -> Workers:
    """The user's dask client if one is open, and otherwise dask's threads."""
    if getattr(_state, "in_task", False):
        return Threads(1)
    if "distributed" in sys.modules:
        try:
            client = sys.modules["distributed"].default_client()
            return Distributed(lambda: client, timeout=120)
        except ValueError:
            pass
    import dask

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return Threads(dask.config.get("num_workers", None) or cores or 1)


def run_task(task: Task) -> Any:
    """Run a task, marked so that a simulation inside it starts no further workers."""
    was_in_task = getattr(_state, "in_task", False)
    _state.in_task = True
    try:
        return task()
    finally:
        _state.in_task = was_in_task


@lru_cache(maxsize=1)
def _thread_pools(n_modules: int) -> Any:
    """Return a controller of the thread pools of the loaded libraries.

    `n_modules` is only the cache's key. The libraries are looked up again after new imports,
    because SciPy brings a BLAS of its own.
    """
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneBlasThread:
    """A context manager that limits BLAS to one thread.

    BLAS's threads would compete with dask's, and their number would change the rounding. The limit
    applies to the whole process, so it lasts until its last user has finished.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limits: dict[Any, Any] = {}

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            self.users += 1
            libraries = _thread_pools(len(sys.modules))
            # Each user sets the limit, because some libraries keep one for each thread.
            self.limits.setdefault(libraries, libraries.limit(limits=1))
            _release_control(libraries)
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                while self.limits and not self.users:
                    self.limits.popitem()[1].restore_original_limits()
                _release_control(libraries)


def _release_control(libraries: Any) -> None:
    """Let other threads change OpenBLAS's limit, and leave the limit as it is.

    From version 3.8, threadpoolctl ignores all threads but the one that last set the limit, until
    that thread leaves a `with` block.
    """
    with libraries.limit(limits=None):
        pass


one_blas_thread = _OneBlasThread()


class Threads:
    """Workers that are threads of this process."""

    def __init__(self, count: int) -> None:
        self.count = count

    def run(self, tasks: Iterable[Task], receive: Receiver) -> None:
        with one_blas_thread():
            if self.count == 1 or (isinstance(tasks, Sequence) and len(tasks) < 2):
                for index, task in enumerate(tasks):
                    receive(index, run_task(task))
                return
            from dask.threaded import get

            numbered = enumerate(tasks)
            at_once = len(tasks) if isinstance(tasks, Sequence) else _TASKS_AHEAD * self.count
            # Dask's callbacks are (start, start_state, pretask, posttask, finish).
            callbacks = (None, None, None, lambda key, result, *_: receive(key[1], result), None)
            while group := list(islice(numbered, at_once)):
                graph = {("task", index): (partial(run_task, task),) for index, task in group}
                get(graph, list(graph), num_workers=self.count, callbacks=[callbacks])


def enumerate_or_none(tasks: Iterable[Task]) -> Iterator[tuple[int, Task]] | None:
    """The tasks with their positions, or None if there are none, so that no worker need start."""
    numbered = enumerate(tasks)
    first = next(numbered, None)
    return None if first is None else chain([first], numbered)


class Distributed:
    """The workers of a dask cluster, which is started or connected to only once there is work.

    A run fails if no worker has been connected for `timeout` seconds.
    """

    def __init__(
        self, connect: Callable[[], "Client"], timeout: float, queue: "Queue | None" = None
    ) -> None:
        self._connect = cache(connect)
        self.timeout, self.queue = timeout, queue

    @property
    def count(self) -> int:
        return max(1, sum(self._connect().nthreads().values()))

    def run(self, tasks: Iterable[Task], receive: Receiver) -> None:
        if not (waiting_tasks := enumerate_or_none(tasks)):
            return
        from concurrent.futures import CancelledError
        from queue import Empty, SimpleQueue

        from distributed import KilledWorker

        client = self._connect()
        pending: dict[Any, int] = {}
        finished: SimpleQueue[Any] = SimpleQueue()

        def submit_tasks() -> bool:
            """Fill the cluster's backlog, and return whether any task is still pending."""
            capacity = (
                len(tasks) if isinstance(tasks, Sequence) else (1 + _TASKS_AHEAD) * self.count
            )
            if new_tasks := dict(islice(waiting_tasks, max(0, capacity - len(pending)))):
                with warnings.catch_warnings():  # a block of series is large by design
                    warnings.filterwarnings("ignore", "Sending large graph")
                    futures = client.map(run_task, list(new_tasks.values()), pure=False)
                for future, index in zip(futures, new_tasks, strict=True):
                    pending[future] = index
                    future.add_done_callback(finished.put)
            return bool(pending)

        last_seen = time.monotonic()
        try:
            while submit_tasks():
                if self.queue:
                    self.queue.replace_lost()
                try:
                    future = finished.get(timeout=1)
                    result = future.result(timeout=1)
                except (Empty, TimeoutError) as error:
                    if not isinstance(error, Empty):  # its worker died, and the task is being rerun
                        finished.put(future)
                    if client.nthreads():
                        last_seen = time.monotonic()
                    elif time.monotonic() - last_seen > self.timeout:
                        raise self._no_worker_error() from None
                    continue
                last_seen = time.monotonic()
                receive(pending.pop(future), result)
                future.release()
        except (CancelledError, KilledWorker, OSError) as error:
            raise InputError(
                f"The dask cluster was lost ({type(error).__name__}). Check the scheduler and the "
                "workers' memory, then run again: finished work is kept."
            ) from None
        except ImportError as error:
            raise InputError(
                f"A dask worker failed: {error}. Install this trendscope there too."
            ) from None

    def _no_worker_error(self) -> InputError:
        reason = (
            self.queue.explain_no_workers() if self.queue else "Start one, or raise `dask.timeout`."
        )
        return InputError(
            f"No dask worker was there for {self.timeout:g} s. {reason} Finished work is kept."
        )
