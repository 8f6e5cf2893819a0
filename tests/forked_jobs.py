"""Running the workflow and its jobs as forks of one process that has imported the libraries.

Most of a small job's time is its imports, and the tests run hundreds of jobs. Snakemake still
starts Python on each job's script. That process only asks for a fork, which runs the script with
the same folder, environment and output streams, and then it ends with the fork's exit status.
`python -m trendscope` is served in the same way.

A fork is no child of the run. All forks share one hash seed, and whatever the libraries read from
the environment when they were imported. So the tests of stopping a run, of clusters, of the
environment and of equal bytes start their jobs in the ordinary way.
"""

import gc
import importlib
import multiprocessing
import os
import pkgutil
import runpy
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil

#: The libraries that trendscope imports only when it needs them, and those of Snakemake.
LIBRARIES = (
    "dask.array",
    "matplotlib.backends.backend_pdf",
    "matplotlib.backends.backend_svg",
    "netCDF4",
    "scipy.signal",
    "scipy.stats",
    "snakemake.cli",
    "snakemake.iocontainers",
    "snakemake.shell",
)
#: Python runs this as `sitecustomize`, before the program that it was asked to run.
ASK_FOR_A_FORK = """
import os, sys
if ".snakemake/scripts/" in sys.orig_argv[-1] or sys.orig_argv[1:3] == ["-m", "trendscope"]:
    folder = os.path.dirname(__file__)
    os.mkfifo(reply := f"{folder}/{os.getpid()}")
    # It does not wait for a reader, so that the job fails if the forking process has ended.
    os.write(os.open(f"{folder}/requests", os.O_WRONLY | os.O_NONBLOCK), b"%d\\n" % os.getpid())
    status = open(reply).read()
    os.unlink(reply)
    os._exit(int(status or 1))
"""


@contextmanager
def forking_process(python=sys.executable):
    """Start the process, and yield the folder to put on the PYTHONPATH of the runs it serves."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if sys.platform != "linux":  # Without /proc, the jobs start in the ordinary way.
            yield folder
            return
        (folder / "sitecustomize.py").write_text(ASK_FOR_A_FORK)
        os.mkfifo(folder / "requests")
        env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        with (
            subprocess.Popen([python, __file__, name], stdout=subprocess.PIPE, env=env) as process,
            (folder / "requests").open("r+b", buffering=0),  # The process ends when this is closed.
        ):
            assert process.stdout.readline() == b"ready\n"
            yield folder


def load_libraries():
    import numba

    import trendscope

    modules = [module.name for module in pkgutil.walk_packages(trendscope.__path__, "trendscope.")]
    for name in (*LIBRARIES, *modules):
        if not name.endswith("__main__"):
            importlib.import_module(name)
    numba.njit(lambda: 0)()  # Numba loads most of itself only when it first compiles.


def run_in_place_of(process):
    """Run what that Python process was asked to run."""
    os.chdir(process.cwd())
    os.environ.clear()
    os.environ.update(process.environ())
    for stream in (1, 2):
        os.dup2(os.open(f"/proc/{process.pid}/fd/{stream}", os.O_WRONLY | os.O_APPEND), stream)
    arguments = process.cmdline()[1:]
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__")
    else:
        sys.argv = arguments[-1:]
        runpy.run_path(arguments[-1], run_name="__main__")


def answer(folder, pid):
    with (folder / str(pid)).open("w") as reply:
        context = multiprocessing.get_context("fork")
        fork = context.Process(target=run_in_place_of, args=[psutil.Process(pid)])
        fork.start()
        fork.join()
        reply.write(str(fork.exitcode))


def main(folder):
    load_libraries()
    gc.freeze()  # Otherwise each fork copies the memory that its garbage collector looks through.
    with (folder / "requests").open() as requests:
        print("ready", flush=True)
        for pid in map(int, requests):
            multiprocessing.get_context("fork").Process(target=answer, args=[folder, pid]).start()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
