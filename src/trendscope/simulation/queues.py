"""Workers that dask-jobqueue submits to a batch queue, and that are replaced when they end."""

import shlex
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from trendscope.core.errors import InputError
from trendscope.simulation.certificates import create_certificate

if TYPE_CHECKING:
    from distributed import Client

QUEUES = {"slurm": "SLURM", "pbs": "PBS", "sge": "SGE", "lsf": "LSF"}
# dask serves HTTP beside every scheduler and worker, on all interfaces unless told otherwise.
LOOPBACK_ADDRESS = "127.0.0.1:0"
_RESTART_SECONDS = 5  # the time that a job is given to restart a worker that died


class Queue:
    """A dask cluster of `jobs` jobs on the batch system `name`, such as "slurm"."""

    def __init__(
        self, name: str, configured: dict[str, Any], jobs: int, folder: Path, minutes: int
    ) -> None:
        self.name, self.configured = name, configured
        self.jobs, self.minutes = jobs, minutes
        self.folder = folder.absolute()
        self.cluster: Any = None
        self.last_seen: dict[str, float] = {}
        self.jobs_ended = 0

    def options(self) -> dict[str, Any]:
        """Return the cluster's arguments.

        The config overrides the site's jobqueue.yaml, which overrides the defaults here.
        """
        import dask

        section = f"jobqueue.{self.configured.get('config_name', self.name)}"
        site = dask.config.get(section, {}, config=dask.config.collect()) or {}
        site = {key.replace("-", "_"): value for key, value in site.items() if value is not None}
        hours_minutes = f"{self.minutes // 60:02d}:{self.minutes % 60:02d}"
        defaults = {
            "cores": 1,
            "memory": "2GB",
            "walltime": hours_minutes if self.name == "lsf" else f"{hours_minutes}:00",
            "log_directory": str(self.folder),
            "python": shlex.quote(sys.executable),
            "scheduler_options": {},
            "worker_extra_args": [],
        }
        options = {key: site.get(key, value) for key, value in defaults.items()} | self.configured
        scheduler = site.get("scheduler_options", {}) | options["scheduler_options"]
        scheduler = {k: v for k, v in scheduler.items() if k not in ("protocol", "security")}
        scheduler |= {"dashboard": False, "dashboard_address": LOOPBACK_ADDRESS}
        no_dashboard = ["--no-dashboard", "--dashboard-address", LOOPBACK_ADDRESS]
        worker_args = [*options["worker_extra_args"], *no_dashboard]
        return options | {"scheduler_options": scheduler, "worker_extra_args": worker_args}

    def connect(self, stack: ExitStack) -> "Client":
        """Start the scheduler, submit the jobs and return a client. `stack` closes them all."""
        try:
            import cryptography  # noqa: F401
            import dask_jobqueue
        except ImportError:
            raise InputError(
                "A batch queue needs trendscope's extra `cluster`. Install it."
            ) from None
        from distributed import Client

        self.folder.mkdir(parents=True, exist_ok=True)
        keys = stack.enter_context(tempfile.TemporaryDirectory(prefix="keys-", dir=self.folder))
        cluster_class = getattr(dask_jobqueue, f"{QUEUES[self.name]}Cluster")
        try:
            job_class = _with_quoted_paths(cluster_class.job_cls)
            security = create_certificate(Path(keys))
            self.cluster = cluster_class(job_cls=job_class, security=security, **self.options())
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise self._submission_error(error) from None
        stack.callback(_close, self.cluster)
        self._submit()
        return stack.enter_context(Client(self.cluster))

    def _submit(self) -> None:
        try:
            self.cluster.scale(jobs=self.jobs)
            self.cluster.sync(_await_submission, self.cluster)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise self._submission_error(error) from None

    def _submission_error(self, error: Exception) -> InputError:
        return InputError(
            f"The {self.name} workers could not be submitted: {str(error).strip()[-300:]}. "
            "Check `dask.options`, and that this machine can submit jobs."
        )

    def replace_lost(self) -> None:
        """Submit a new job for each one whose workers have gone, as they do at their walltime."""
        workers = [str(worker.name) for worker in list(self.cluster.scheduler.workers.values())]
        now = time.monotonic()
        lost = []
        for job in self.cluster.worker_spec:
            if any(name == job or name.rpartition("-")[0] == job for name in workers):
                self.last_seen[job] = now
            elif now - self.last_seen.get(job, now) > _RESTART_SECONDS:
                lost.append(job)
        for job in lost:
            del self.cluster.worker_spec[job]
        if lost:
            self.jobs_ended += len(lost)
            self._submit()

    def explain_no_workers(self) -> str:
        """A sentence on why no worker is connected, from the jobs' logs if there are any."""
        folder = Path(self.options()["log_directory"])
        last_lines = []
        for job in self.cluster.workers.values():
            for log in folder.glob(f"*{job.job_id}*"):
                last_lines += log.read_text(errors="replace").strip().splitlines()[-1:]
        if last_lines:
            return f"Its job started, and its log in {folder} ends: {last_lines[-1][-300:]}"
        waiting = "still wait in the queue. Raise `dask.timeout` if that is busy."
        if self.jobs_ended:
            return (
                "The first workers ended, at their `walltime` or out of `memory`: raise those in "
                f"`dask.options`. Their replacements {waiting}"
            )
        return f"The jobs {waiting}"


def _with_quoted_paths(job_class: Any) -> type:
    """Return a subclass of `job_class` that quotes the paths in its job script.

    dask-jobqueue writes them unquoted, so a space would split them.
    """

    class QuotedJob(job_class):
        def __init__(self, *arguments: Any, security: Any, **options: Any) -> None:
            files = security.get_tls_config_for_role("worker")
            quoted = {key: shlex.quote(str(path)) for key, path in files.items()}
            quoted_security = SimpleNamespace(get_tls_config_for_role=lambda role: quoted)
            super().__init__(*arguments, security=quoted_security, **options)
            self.job_header: str = self.job_header.replace(
                self.log_directory, shlex.quote(self.log_directory)
            )

    return QuotedJob


def _close(cluster: Any) -> None:
    with suppress(OSError, RuntimeError, AssertionError):  # a refused job is refused again here
        cluster.close()


async def _await_submission(cluster: Any) -> None:
    """Wait for the queue to accept the jobs. Otherwise a refusal would only be logged."""
    await cluster
    for job in list(cluster.workers.values()):
        await job
