import atexit
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import xarray as xr
import yaml
from forked_jobs import forking_process
from scipy.signal import lfilter
from scipy.stats import binom

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "resources" / "examples"
TRENDSCOPE = [sys.executable, "-m", "trendscope"]


def ar_noise(rng, shape, *coefficients):
    """AR noise with unit innovations and time first, made without the library."""
    shape = np.atleast_1d(shape)
    innovations = rng.standard_normal((shape[0] + 300, *shape[1:]))
    return lfilter([1], [1, *(-a for a in coefficients)], innovations, axis=0)[300:]


def with_gaps(rng, values, share=0.15):
    return np.where(rng.random(values.shape) < share, np.nan, values)


def dated(values, freq="MS", start="1950-01-01"):
    index = pd.date_range(start, periods=len(values), freq=freq)
    return (pd.Series if values.ndim == 1 else pd.DataFrame)(values, index)


def plausible_count(count, runs, rate):
    """Whether `count` lies in the central 99.9% of the binomial law."""
    return binom.ppf(0.0005, runs, rate) <= count <= binom.ppf(0.9995, runs, rate)


def command(*arguments, cwd=None, program=TRENDSCOPE, env=None):
    return subprocess.run(
        [*program, *map(str, arguments)],
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=600,
        env=os.environ | (env or {}),
    )


def write_config(folder, config):
    Path(folder).mkdir(parents=True, exist_ok=True)
    (folder / "my.yaml").write_text(
        yaml.safe_dump(config, allow_unicode=True, sort_keys=False), encoding="utf-8"
    )
    return folder / "my.yaml"


@cache
def with_forks():
    """The environment in which a run and its jobs skip their imports. See forked_jobs.py."""
    atexit.register((stack := ExitStack()).close)
    return {"PYTHONPATH": python_path_with(stack.enter_context(forking_process()))}


def run_config(folder, config, *flags, succeeds=True, forked=True):
    arguments = ["run", write_config(folder, config), "--directory", folder, "--cores", 2, *flags]
    done = command(*arguments, env=with_forks() if forked else None)
    assert (done.returncode == 0) == succeeds, done.stderr
    return done


def jobs_of(done):
    """The jobs that a run finished, as "rule name"."""
    return sorted(
        line.partition("] ")[2] for line in done.stderr.splitlines() if line.startswith("[")
    )


def summary_of(folder, name):
    return json.loads((folder / "results" / name / "summary.json").read_text(encoding="utf-8"))


def trend_config(**options):
    """One small analysis of real data."""
    return {
        "datasets": {"d": {"path": str(EXAMPLES / "australia_annual.csv"), "variable": "Victoria"}},
        "analyses": {"a": {"dataset": "d", "method": "trend_test", "options": options}},
    }


def quick_config(folder, slope=0.1, **analyses):
    """A simulated file in `folder`, and analyses of it that simulate nothing."""
    years = np.arange(1950, 2000)
    table = pd.DataFrame({"year": years, "y": 5 + slope * (years - 1975) + np.sin(years**2) / 2})
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(folder / "data.csv", index=False, float_format="%.3f")
    base = {"dataset": "d", "method": "rank_test", "figures": 0}
    return {
        "datasets": {"d": {"path": "data.csv"}},
        "analyses": {name: base | keys for name, keys in (analyses or {"a": {}}).items()},
    }


def with_startup_code(folder, code):
    """The environment in which every Python process first runs `code`."""
    (folder / "startup").mkdir(parents=True, exist_ok=True)
    (folder / "startup" / "sitecustomize.py").write_text(code)
    return {"PYTHONPATH": python_path_with(folder / "startup")}


def python_path_with(folder):
    return os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))


def simulated_grid(rng, months=72, rows=3, columns=4):
    """Monthly values with a season. The first row rises, some cells start late, one is empty."""
    month = np.arange(months)[:, None, None]
    values = 280 + ar_noise(rng, (months, rows, columns), 0.3) + 3 * np.sin(month * np.pi / 6)
    values += 6 * month / months * (np.arange(rows) == 0)[:, None]
    values[month < rng.integers(-20, 20, (rows, columns))] = np.nan
    values[:, -1, -1] = np.nan
    coords = {
        "time": pd.date_range("1950", periods=months, freq="MS", unit="s"),
        "lat": np.linspace(35, 60, rows),
        "lon": np.linspace(-10, 30, columns),
    }
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K"})


def watched(array, chunks):
    """The same in chunks, and a list that gets an entry whenever one of them is computed."""
    seen, chunked = [], array.chunk(chunks)
    counted = chunked.data.map_blocks(lambda x: seen.append(x.shape) or x, meta=chunked.data._meta)
    return chunked.copy(data=counted), seen


def grid_config(folder, data, **analysis):
    folder.mkdir(parents=True, exist_ok=True)
    data.to_netcdf(folder / "grid.nc")
    keys = {"dataset": "d", "method": "trend_test", "figures": 1} | analysis
    return {"datasets": {"d": {"path": "grid.nc"}}, "analyses": {"a": keys}}


def _at_work(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def all_end(processes):
    """Whether they end by themselves, long before their work would."""
    alive, deadline = processes, time.monotonic() + 30
    while (
        alive := [process for process in alive if _at_work(process)]
    ) and time.monotonic() < deadline:
        time.sleep(0.1)
    for process in alive:
        process.kill()
    return not alive
