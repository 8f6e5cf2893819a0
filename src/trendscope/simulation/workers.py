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
_AHEAD = 2  # tasks for each worker that are made and sent before their turn


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def run(self, tasks: Iterable[Task], receive: Receiver) -> None:
        """Tasks that are no sequence are taken only as the workers need them."""


def results_of(workers: Workers, tasks: Sequence[Task]) -> list[Any]:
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
            return Distributed(lambda: client, patience=120)
        except ValueError:
            pass
    import dask

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return Threads(dask.config.get("num_workers", None) or cores or 1)


def as_task(task: Task) -> Any:
    """Run a task, so that any simulation inside it stays on its own worker."""
    outer, _state.in_task = getattr(_state, "in_task", False), True
    try:
        return task()
    finally:
        _state.in_task = outer


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """They are sought again once more `modules` are loaded, for SciPy brings a BLAS of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


class _OneBlasThread:
    """BLAS's own threads would fight with dask's, and their number would change the rounding.

    The limit is the whole process's, so it lasts until the last of its users is done.
    """

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0
        self.limits: dict[Any, Any] = {}

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self.lock:
            self.users += 1
            if (libraries := _libraries(len(sys.modules))) not in self.limits:
                self.limits[libraries] = libraries.limit(limits=1)
        try:
            yield
        finally:
            with self.lock:
                self.users -= 1
                while self.limits and not self.users:
                    self.limits.popitem()[1].restore_original_limits()


one_blas_thread = _OneBlasThread()


class Threads:
    def __init__(self, count: int) -> None:
        self.count = count

    def run(self, tasks: Iterable[Task], receive: Receiver) -> None:
        with one_blas_thread():
            if self.count == 1 or (isinstance(tasks, Sequence) and len(tasks) < 2):
                for index, task in enumerate(tasks):
                    receive(index, as_task(task))
                return
            from dask.threaded import get

            numbered = enumerate(tasks)
            wave = len(tasks) if isinstance(tasks, Sequence) else _AHEAD * self.count
            after = (None, None, None, lambda key, result, *_: receive(key[1], result), None)
            while graph := {
                ("task", index): (partial(as_task, task),) for index, task in islice(numbered, wave)
            }:
                get(graph, list(graph), num_workers=self.count, callbacks=[after])


def if_any(tasks: Iterable[Task]) -> Iterator[tuple[int, Task]] | None:
    """The tasks with their positions, or None, so that no worker is started for nothing."""
    numbered = enumerate(tasks)
    first = next(numbered, None)
    return first and chain([first], numbered)


class Distributed:
    """A cluster, which is not started or connected to until there is work for it."""

    def __init__(
        self, connect: Callable[[], "Client"], patience: float, queue: "Queue | None" = None
    ) -> None:
        self._connect = cache(connect)
        self.patience, self.queue = patience, queue

    @property
    def count(self) -> int:
        return max(1, sum(self._connect().nthreads().values()))

    def run(self, tasks: Iterable[Task], receive: Receiver) -> None:
        if not (waiting_tasks := if_any(tasks)):
            return
        from concurrent.futures import CancelledError
        from queue import Empty, SimpleQueue

        from distributed import KilledWorker

        client = self._connect()
        places: dict[Any, int] = {}
        finished: SimpleQueue[Any] = SimpleQueue()

        def send_more() -> bool:
            room = len(tasks) if isinstance(tasks, Sequence) else (1 + _AHEAD) * self.count
            if more := dict(islice(waiting_tasks, max(0, room - len(places)))):
                with warnings.catch_warnings():  # a block is meant to be large
                    warnings.filterwarnings("ignore", "Sending large graph")
                    futures = client.map(as_task, list(more.values()), pure=False)
                for future, index in zip(futures, more, strict=True):
                    places[future] = index
                    future.add_done_callback(finished.put)
            return bool(places)

        last_seen = time.monotonic()
        try:
            while send_more():
                if self.queue:
                    self.queue.replace_lost()
                try:
                    future = finished.get(timeout=1)
                    result = future.result(timeout=1)
                except (Empty, TimeoutError) as waiting:
                    if not isinstance(waiting, Empty):  # its worker died, and it is being redone
                        finished.put(future)
                    if client.nthreads():
                        last_seen = time.monotonic()
                    elif time.monotonic() - last_seen > self.patience:
                        raise self._absent() from None
                    continue
                last_seen = time.monotonic()
                receive(places.pop(future), result)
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

    def _absent(self) -> InputError:
        why = self.queue.why_absent() if self.queue else "Start one, or raise `dask.timeout`."
        return InputError(
            f"No dask worker was there for {self.patience:g} s. {why} Finished work is kept."
        )
