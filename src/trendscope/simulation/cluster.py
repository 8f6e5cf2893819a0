"""The config's `dask` section, and starting the workers that it asks for."""

import logging
import stat
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, model_validator

from trendscope.core.errors import InputError
from trendscope.core.options import Count, Positive, Strict
from trendscope.simulation.workers import Distributed, Threads, Workers

if TYPE_CHECKING:
    from distributed import Client

_QUEUES = {"slurm": "SLURM", "pbs": "PBS", "sge": "SGE", "lsf": "LSF"}
# dask serves HTTP beside every scheduler and worker, on all interfaces unless told otherwise.
_PRIVATE = "127.0.0.1:0"


class Tls(Strict):
    ca_file: str = Field(description="The certificate of the authority that signed the others.")
    cert: str = Field(description="The client's certificate.")
    key: str = Field(description="The client's private key, readable by its owner only.")


class Dask(Strict):
    cluster: Literal["threads", "local", "slurm", "pbs", "sge", "lsf"] = Field(
        "threads", description="The job's own threads, processes on its machine, or a batch queue."
    )
    address: str | None = Field(None, description="A running scheduler, in place of `cluster`.")
    tls: Tls | None = Field(
        None, description="The certificates for an `address` that starts with tls://."
    )
    workers: Count | None = Field(
        None, description="How many threads, processes or queue jobs. By default, the job's cores."
    )
    timeout: Positive = Field(
        120, description="Seconds to wait for a scheduler, or with no worker."
    )
    options: dict[str, Any] = Field(
        {},
        description="Arguments for dask-jobqueue's cluster: `queue`, `walltime` and so on.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.address and self.cluster != "threads":
            raise ValueError("give `address` or `cluster`, not both")
        if self.options and self.cluster not in _QUEUES:
            raise ValueError("`options` are for a batch queue: set `cluster`, or remove them")
        if bool(self.tls) != str(self.address).startswith("tls://"):
            raise ValueError("`tls` and an `address` that starts with tls:// go together")
        if "security" in self.options or "protocol" in self.options:
            raise ValueError("a queue's cluster always uses TLS: remove `security` and `protocol`")
        return self


@contextmanager
def open_workers(settings: Dask, threads: int, folder: Path) -> Iterator[Workers]:
    """The workers. `folder` must be visible from their nodes: it takes their keys and logs."""
    count = settings.workers or threads
    if settings.cluster == "threads" and not settings.address:
        yield Threads(count)
        return
    with ExitStack() as stack:
        yield Distributed(lambda: _connect(settings, count, folder, stack), settings.timeout)


def _connect(settings: Dask, count: int, folder: Path, stack: ExitStack) -> "Client":
    from distributed import Client, LocalCluster

    if settings.address:
        try:
            security = _security(settings.tls) if settings.tls else None
            return stack.enter_context(
                Client(settings.address, timeout=settings.timeout, security=security)
            )
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"No dask scheduler answered at {settings.address} within {settings.timeout:g} s "
                f"({error}). Start it, correct `dask.address`, or remove it to use threads."
            ) from None
    if settings.cluster == "local":
        cluster = LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=_PRIVATE,
            worker_dashboard_address=_PRIVATE,
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.ERROR,
        )
        return stack.enter_context(Client(stack.enter_context(cluster)))
    return stack.enter_context(Client(_queue_cluster(settings, count, folder, stack)))


def _security(tls: Tls) -> Any:
    from distributed.security import Security

    if Path(tls.key).stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise InputError(f"Others can read the private key {tls.key}. Run chmod 600 on it.")
    roles = ("client", "scheduler", "worker")
    files: dict[str, Any] = {
        f"tls_{role}_{part}": getattr(tls, part) for role in roles for part in ("cert", "key")
    }
    return Security(tls_ca_file=tls.ca_file, require_encryption=True, **files)


def _queue_cluster(settings: Dask, jobs: int, folder: Path, stack: ExitStack) -> Any:
    try:
        import cryptography  # noqa: F401
        import dask_jobqueue
    except ImportError:
        raise InputError("A batch queue needs trendscope's extra `cluster`. Install it.") from None
    folder.mkdir(parents=True, exist_ok=True)
    keys = stack.enter_context(tempfile.TemporaryDirectory(prefix="keys-", dir=folder.absolute()))
    options: dict[str, Any] = {
        "cores": 1,
        "memory": "2GB",
        "log_directory": str(folder.absolute()),
    } | settings.options
    options["scheduler_options"] = options.get("scheduler_options", {}) | {
        "dashboard": False,
        "dashboard_address": _PRIVATE,
    }
    private = ["--no-dashboard", "--dashboard-address", _PRIVATE]
    options["worker_extra_args"] = [*options.get("worker_extra_args", []), *private]
    try:
        kind = getattr(dask_jobqueue, f"{_QUEUES[settings.cluster]}Cluster")
        cluster = kind(security=_fresh_keys(Path(keys)), **options)
        stack.callback(_close, cluster)
        cluster.scale(jobs=jobs)
        cluster.sync(_submitted, cluster)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(
            f"The {settings.cluster} workers could not be submitted: {str(error).strip()[-300:]}. "
            "Check `dask.options`, and that this machine can submit jobs."
        ) from None
    return cluster


def _fresh_keys(folder: Path) -> Any:
    """A self-signed certificate for this run, in files that only their owner can read."""
    from distributed.security import Security

    made, cert, key = Security.temporary(), folder / "cert.pem", folder / "key.pem"
    for path, text in ((cert, made.tls_client_cert), (key, made.tls_client_key)):
        path.touch(mode=0o600)
        path.write_text(text)
    return _security(Tls(ca_file=str(cert), cert=str(cert), key=str(key)))


def _close(cluster: Any) -> None:
    with suppress(OSError, RuntimeError, AssertionError):  # a refused job is refused again here
        cluster.close()


async def _submitted(cluster: Any) -> None:
    """Wait for the queue to accept the jobs. Otherwise a refusal would only be logged."""
    await cluster
    for job in list(cluster.workers.values()):
        await job
