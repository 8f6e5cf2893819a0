"""Print the benchmarks as a Markdown table: all of them, or those named on the command line."""

import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import archives
import dask
import effects
import kernels
import workflows
from threadpoolctl import threadpool_limits

import trendscope as ts


def peers() -> None:
    if shutil.which("Rscript"):
        subprocess.run(["Rscript", Path(__file__).with_name("peers.R")], check=True)
    else:
        print("| The R packages | skipped: R is not installed | |")


GROUPS = [
    kernels.trend,
    kernels.counts,
    kernels.scaling,
    kernels.snht,
    kernels.stability,
    kernels.network,
    effects.fit_trend,
    effects.change_points,
    workflows.acorn,
    workflows.long_csv,
    workflows.daily,
    workflows.examples,
    workflows.igra,
    workflows.real_data,
    archives.stations,
    archives.hamed_rao,
    archives.globe,
    archives.capped,
    peers,
]

if __name__ == "__main__":
    groups = {group.__name__: group for group in GROUPS}
    if unknown := set(sys.argv[1:]) - set(groups):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from: {', '.join(groups)}.")
    warnings.simplefilter("ignore", ts.ErrorRateWarning)
    print("| benchmark | measured | target |\n|---|---|---|", flush=True)
    with dask.config.set(num_workers=1), threadpool_limits(1):
        for name in sys.argv[1:] or groups:
            groups[name]()
