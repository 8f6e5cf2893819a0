"""Importing this readies a process to be copied for each job: see `warm`."""

import gc
import importlib
import os
import signal

signal.signal(signal.SIGINT, signal.SIG_IGN)  # the launcher ends it
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"  # threads are not copied

gc.disable()
for name in (
    "dask.array",  # xarray looks for these two whenever it reads or writes
    "distributed",
    "fontTools.subset",
    "matplotlib.backends.backend_pdf",
    "netCDF4",
    "numba",
    "snakemake.iocontainers",
    "snakemake.logging",
    "trendscope.pipeline.job",
    "trendscope.pipeline.sources",
    "trendscope.report.summary",
):
    importlib.import_module(name)
gc.freeze()
gc.enable()
