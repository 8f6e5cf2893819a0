"""Running tasks on dask: on this process's threads, or on a distributed cluster."""

import os
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING, Any, Protocol

from trendscope.core.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

    from trendscope.simulation.queues import Queue

Task = Callable[[], Any]
#: Called in the caller's thread with each task's position and result, in any order.
Receiver = Callable[[int, Any], None]

_state = threading.local()


class Workers(Protocol):
    @property
    def count(self) -> int: ...

    def run(self, tasks: Sequence[Task], receive: Receiver) -> None: ...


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


def _as_task(task: Task) -> Any:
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


class Threads:
    def __init__(self, count: int) -> None:
        self.count = count

    def run(self, tasks: Sequence[Task], receive: Receiver) -> None:
        # BLAS's own threads would fight with dask's, and their number would change the rounding.
        with _libraries(len(sys.modules)).limit(limits=1):
            if self.count == 1 or len(tasks) < 2:
                for index, task in enumerate(tasks):
                    receive(index, _as_task(task))
                return
            from dask.threaded import get

            graph = {
                ("task", index): (partial(_as_task, task),) for index, task in enumerate(tasks)
            }
            after = (None, None, None, lambda key, result, *_: receive(key[1], result), None)
            get(graph, list(graph), num_workers=self.count, callbacks=[after])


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

    def run(self, tasks: Sequence[Task], receive: Receiver) -> None:
        if not tasks:
            return
        from concurrent.futures import CancelledError
        from queue import Empty, SimpleQueue

        from distributed import KilledWorker

        client = self._connect()
        futures = client.map(_as_task, list(tasks), pure=False)
        places = {future.key: index for index, future in enumerate(futures)}
        finished: SimpleQueue[Any] = SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        last_seen = time.monotonic()
        try:
            while places:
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
                receive(places.pop(future.key), result)
        except (CancelledError, KilledWorker, OSError) as error:
            raise InputError(
                f"The dask cluster was lost ({type(error).__name__}). Check the scheduler and the "
                "workers' memory, then run again: finished shards are kept."
            ) from None
        except ImportError as error:
            raise InputError(
                f"A dask worker failed: {error}. Install this trendscope there too."
            ) from None

    def _absent(self) -> InputError:
        why = self.queue.why_absent() if self.queue else "Start one, or raise `dask.timeout`."
        return InputError(
            f"No dask worker was there for {self.patience:g} s. {why} Finished shards are kept."
        )
