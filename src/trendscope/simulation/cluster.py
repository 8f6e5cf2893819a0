"""The config's `dask` section, and starting the workers that it asks for."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from trendscope.core.errors import InputError
from trendscope.core.options import PositiveFloat, PositiveInt, StrictModel
from trendscope.simulation.certificates import Tls, load_security
from trendscope.simulation.queues import LOOPBACK_ADDRESS, QUEUES, Queue
from trendscope.simulation.workers import Distributed, Threads, Workers

if TYPE_CHECKING:
    from distributed import Client


class Dask(StrictModel):
    cluster: Literal["threads", "local", "slurm", "pbs", "sge", "lsf"] = Field(
        "threads", description="The job's own threads, processes on its machine, or a batch queue."
    )
    address: str | None = Field(None, description="A running scheduler, in place of `cluster`.")
    tls: Tls | None = Field(
        None, description="The certificates for an `address` that starts with tls://."
    )
    workers: PositiveInt | None = Field(
        None, description="How many threads, processes or queue jobs. By default, the job's cores."
    )
    timeout: PositiveFloat = Field(
        120, description="Seconds to wait for a scheduler, or with no worker."
    )
    options: dict[str, Any] = Field(
        {}, description="Arguments for dask-jobqueue's cluster: `queue`, `walltime` and so on."
    )

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if self.address and self.cluster != "threads":
            raise ValueError("give `address` or `cluster`, not both")
        if self.options and self.cluster not in QUEUES:
            raise ValueError("`options` are for a batch queue: set `cluster`, or remove them")
        if bool(self.tls) != str(self.address).startswith("tls://"):
            raise ValueError("`tls` and an `address` that starts with tls:// go together")
        if "security" in self.options or "protocol" in self.options:
            raise ValueError("a queue's cluster always uses TLS: remove `security` and `protocol`")
        return self


@contextmanager
def open_workers(
    settings: Dask, threads: int, folder: Path, minutes: int = 240
) -> Iterator[Workers]:
    """Provide the workers that `settings` ask for, and shut them down afterwards.

    `folder` receives the keys and logs of a batch queue's workers, so their nodes must see it.
    `minutes` is the walltime of their jobs, unless the config or the site sets another.
    """
    count = settings.workers or threads
    if settings.cluster == "threads" and not settings.address:
        yield Threads(count)
        return
    with ExitStack() as stack:
        if settings.cluster in QUEUES:
            queue = Queue(settings.cluster, settings.options, count, folder, minutes)
            yield Distributed(lambda: queue.connect(stack), settings.timeout, queue)
        else:
            yield Distributed(lambda: _connect(settings, count, stack), settings.timeout)


def _connect(settings: Dask, count: int, stack: ExitStack) -> "Client":
    """Connect to the scheduler at `settings.address`, or else start a local cluster."""
    from distributed import Client, LocalCluster

    if settings.address:
        try:
            security = load_security(settings.tls) if settings.tls else None
            client = Client(settings.address, timeout=settings.timeout, security=security)
            return stack.enter_context(client)
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"No dask scheduler answered at {settings.address} within {settings.timeout:g} s "
                f"({error}). Start it, correct `dask.address`, or remove it to use threads."
            ) from None
    cluster = LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=LOOPBACK_ADDRESS,
        worker_dashboard_address=LOOPBACK_ADDRESS,
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.ERROR,
    )
    return stack.enter_context(Client(stack.enter_context(cluster)))
