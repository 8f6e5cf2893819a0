"""Starting a small run's jobs as copies of one process, which has done their imports.

Those take a second and a half, which is most of such a job. Each still has a process of its own.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import connection, forkserver
from typing import Any

#: With more data the imports do not count, and the memory of one more process does.
MOST_MEGABYTES = 20
_SURROUNDINGS = ("conda_env", "container_img", "env_modules", "shadow_dir", "bench_record")


@contextmanager
def warm_jobs(script_type: Any, at_once: bool) -> Iterator[None]:
    """Patches Snakemake's `script_type`, which has no hook. Failing that, jobs start as usual."""
    if sys.platform != "linux":  # elsewhere, some system libraries do not survive a fork
        yield
        return
    usual, starting = script_type.execute_script, threading.Lock()
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["trendscope.pipeline.imports"])

    def execute(script: Any, file: str, edit: bool = False) -> None:
        if any(getattr(script, name, True) for name in _SURROUNDINGS):
            return usual(script, file, edit)
        job = context.Process(target=_run, args=(file, dict(os.environ)))
        try:
            with starting:  # starting one polls the others, and could take an exit code from them
                job.start()
        except (OSError, EOFError):  # such as a temporary folder whose name is too long
            return usual(script, file, edit)
        connection.wait([job.sentinel])
        with starting:
            job.join()
        if job.exitcode:
            raise subprocess.CalledProcessError(job.exitcode, file)
        return None

    if at_once:  # while Snakemake makes its plan
        with suppress(OSError):
            forkserver.ensure_running()
    script_type.execute_script = execute
    try:
        yield
    finally:
        script_type.execute_script = usual


def _run(file: str, environment: dict[str, str]) -> None:
    os.environ.update(environment)
    runpy.run_path(file, run_name="__main__")
