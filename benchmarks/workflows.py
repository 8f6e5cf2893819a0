"""Whole runs, on two cores. Memory is the peak over all of a run's processes."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from timing import ROOT, best_of, process_cost, show, workflow_cost

import trendscope as ts

DATA = Path(os.environ.get("TRENDSCOPE_SHARED", ROOT.parent / "shared")) / "data"


def _trend(path: Path, **prepare: object) -> dict:
    analysis = {"dataset": "d", "method": "trend_test", "prepare": prepare}
    return {"datasets": {"d": {"path": str(path)}}, "analyses": {"a": analysis}}


def examples() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = f"{folder}/kernels"
        show("The examples, compiling the kernels", workflow_cost(Path(folder), None)[0], "s", 90)
        show("The same, with nothing to do", workflow_cost(Path(folder), None)[0], "s", 4)
        del os.environ["NUMBA_CACHE_DIR"]


def igra() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "station.txt")
        ts.simulate_soundings(path, years=1)
        year = path.read_text()
        with path.open("w") as stream:  # the same year again under other numbers, up to 300 MB
            for number in range(300_000_000 // len(year) + 1):
                stream.write(
                    year.replace("SIMULATED00 2000 02 29", "SIMULATED00 2000 02 28").replace(
                        "00 2000 ", f"00 {1000 + number} "
                    )
                )
        seconds, megabytes = process_cost(
            "-c", "import sys, trendscope; trendscope.read(sys.argv[1])", path
        )
    show("Reading a simulated IGRA file of 300 MB", seconds, "s", 15)
    show("Its memory", megabytes, "MB", 500)


def long_csv() -> None:
    rng = np.random.default_rng(1)
    days, stations = pd.date_range("1970", periods=18_000), [f"S{k:05d}" for k in range(100)]
    index = pd.MultiIndex.from_product([days, stations], names=["date", "station"])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.csv")
        pd.DataFrame({"x": rng.normal(15, 8, len(index)).round(3)}, index).to_csv(path)
        size = path.stat().st_size / 1e6
        ratio = best_of(lambda: ts.read(path)) / best_of(lambda: pd.read_csv(path))
        peak = process_cost("-c", "import sys, trendscope; trendscope.read(sys.argv[1])", path)[1]
    show(f"Reading a long CSV of {size:.0f} MB", ratio, "x pandas.read_csv", 3)
    show("Its memory, with Python and the imports", peak / size, "x its size", 8)


def daily() -> None:
    if not DATA.is_dir():
        print(f"| Daily HadCET | skipped: {DATA} is absent | |")
        return
    y = ts.prepare(ts.read(DATA / "hadcet/meantemp_daily_totals.txt"), deseasonalise=True)
    show("Trend test on daily HadCET, 93,000 days", best_of(lambda: ts.trend_test(y), 1), "s", 10)


def acorn() -> None:
    if not DATA.is_dir():
        print(f"| A network of ACORN-SAT | skipped: {DATA} is absent | |")
        return
    y = ts.read(DATA / "acorn/broken_1.csv")
    seconds = best_of(lambda: ts.homogenise_network(y), 1)
    show("ACORN-SAT, 12 stations x 1320 months, adjusted by season", seconds, "s", 10)


def real_data() -> None:
    if not DATA.is_dir():
        print(f"| The runs on providers' files | skipped: {DATA} is absent | |")
        return
    with tempfile.TemporaryDirectory() as name:
        folder, grid = Path(name), DATA / "netcdf/A1B_north_america.nc"
        show(
            "The two published analyses",
            workflow_cost(folder / "papers", "papers", "--config", f"data_dir={DATA}")[0],
            "s",
            30,
        )
        seconds, megabytes = workflow_cost(
            folder / "daily", _trend(DATA / "hadcet/meantemp_daily_totals.txt", deseasonalise=True)
        )
        show("Daily HadCET, from config to report", seconds, "s", 90)
        show("Its memory", megabytes, "MB", 1500)
        seconds, megabytes = workflow_cost(folder / "grid", _trend(grid))
        show("Trend test on a grid of 1813 cells x 240 years", seconds, "s", 60)
        show("Its memory", megabytes, "MB", 2000)
