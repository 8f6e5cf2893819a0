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
from trendscope.simulation.certificates import fresh_keys

if TYPE_CHECKING:
    from distributed import Client

QUEUES = {"slurm": "SLURM", "pbs": "PBS", "sge": "SGE", "lsf": "LSF"}
# dask serves HTTP beside every scheduler and worker, on all interfaces unless told otherwise.
PRIVATE = "127.0.0.1:0"
_RESTART = 5  # seconds in which a job may bring back a worker that died


class Queue:
    def __init__(
        self, name: str, given: dict[str, Any], jobs: int, folder: Path, minutes: int
    ) -> None:
        self.name, self.given, self.jobs, self.minutes = name, given, jobs, minutes
        self.folder = folder.absolute()
        self.cluster: Any = None
        self.last_seen: dict[str, float] = {}
        self.ended = 0

    def options(self) -> dict[str, Any]:
        """The config's options, then those of the site's jobqueue.yaml, and last our own."""
        import dask

        section = f"jobqueue.{self.given.get('config_name', self.name)}"
        site = dask.config.get(section, {}, config=dask.config.collect()) or {}
        site = {key.replace("-", "_"): value for key, value in site.items() if value is not None}
        hours = f"{self.minutes // 60:02d}:{self.minutes % 60:02d}"
        own = {
            "cores": 1,
            "memory": "2GB",
            "walltime": hours if self.name == "lsf" else f"{hours}:00",
            "log_directory": str(self.folder),
            "python": shlex.quote(sys.executable),
            "scheduler_options": {},
            "worker_extra_args": [],
        }
        options = {key: site.get(key, value) for key, value in own.items()} | self.given
        scheduler = site.get("scheduler_options", {}) | options["scheduler_options"]
        private = ["--no-dashboard", "--dashboard-address", PRIVATE]
        return options | {
            "scheduler_options": {
                k: v for k, v in scheduler.items() if k not in ("protocol", "security")
            }
            | {"dashboard": False, "dashboard_address": PRIVATE},
            "worker_extra_args": [*options["worker_extra_args"], *private],
        }

    def connect(self, stack: ExitStack) -> "Client":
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
        kind = getattr(dask_jobqueue, f"{QUEUES[self.name]}Cluster")
        try:
            self.cluster = kind(
                job_cls=_quoting(kind.job_cls), security=fresh_keys(Path(keys)), **self.options()
            )
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise self._refused(error) from None
        stack.callback(_close, self.cluster)
        self._submit()
        return stack.enter_context(Client(self.cluster))

    def _submit(self) -> None:
        try:
            self.cluster.scale(jobs=self.jobs)
            self.cluster.sync(_submitted, self.cluster)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise self._refused(error) from None

    def _refused(self, error: Exception) -> InputError:
        return InputError(
            f"The {self.name} workers could not be submitted: {str(error).strip()[-300:]}. "
            "Check `dask.options`, and that this machine can submit jobs."
        )

    def replace_lost(self) -> None:
        """Submit a new job for each one whose workers have gone, as they do at their walltime."""
        workers = [str(own.name) for own in list(self.cluster.scheduler.workers.values())]
        now, lost = time.monotonic(), []
        for job in self.cluster.worker_spec:
            if any(name == job or name.rpartition("-")[0] == job for name in workers):
                self.last_seen[job] = now
            elif now - self.last_seen.get(job, now) > _RESTART:
                lost.append(job)
        for job in lost:
            del self.cluster.worker_spec[job]
        if lost:
            self.ended += len(lost)
            self._submit()

    def why_absent(self) -> str:
        folder = Path(self.options()["log_directory"])
        logs = [
            log for job in self.cluster.workers.values() for log in folder.glob(f"*{job.job_id}*")
        ]
        said = [
            line
            for log in logs
            for line in log.read_text(errors="replace").strip().splitlines()[-1:]
        ]
        if said:
            return f"Its job started, and its log in {folder} ends: {said[-1][-300:]}"
        waiting = "still wait in the queue. Raise `dask.timeout` if that is busy."
        if self.ended:
            return (
                "The first workers ended, at their `walltime` or out of `memory`: raise those in "
                f"`dask.options`. Their replacements {waiting}"
            )
        return f"The jobs {waiting}"


def _quoting(job: Any) -> type:
    """dask-jobqueue puts paths into its script as they are, where a space would split them."""

    class Quoting(job):
        def __init__(self, *arguments: Any, security: Any, **options: Any) -> None:
            files = security.get_tls_config_for_role("worker")
            quoted = {key: shlex.quote(str(path)) for key, path in files.items()}
            shown = SimpleNamespace(get_tls_config_for_role=lambda role: quoted)
            super().__init__(*arguments, security=shown, **options)
            self.job_header: str = self.job_header.replace(
                self.log_directory, shlex.quote(self.log_directory)
            )

    return Quoting


def _close(cluster: Any) -> None:
    with suppress(OSError, RuntimeError, AssertionError):  # a refused job is refused again here
        cluster.close()


async def _submitted(cluster: Any) -> None:
    """Wait for the queue to accept the jobs. Otherwise a refusal would only be logged."""
    await cluster
    for job in list(cluster.workers.values()):
        await job
