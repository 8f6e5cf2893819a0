"""Print the error rates and power of the tests for change points and breaks, as Markdown tables.

    python benchmarks/accuracy.py FOLDER [TABLE ...]

FOLDER holds cmip6_control.csv, benchmark.csv and benchmark_truth.csv, at any depth. The tables of
networks need the ACORN-SAT networks with Climatol's errors, and NOAA's benchmark.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import trendscope as ts
from trendscope.studies.networks import adjustment_errors, score_breaks

Rows = Iterator[list[object]]


def simulated(length: int, runs: int, ar: float, tails: str = "", gaps: float = 0) -> np.ndarray:
    """Return AR(1) noise of variance 1, over (time, run)."""
    rng, shape = np.random.default_rng([length, round(10 * ar) % 100]), (length + 200, runs)
    shocks = rng.standard_t(3, shape) / np.sqrt(3) if tails else rng.normal(size=shape)
    noise = lfilter([np.sqrt(1 - ar**2)], [1, -ar], shocks, axis=0)[200:]
    return np.where(rng.random(noise.shape) < gaps, np.nan, noise)


def control_windows(folder: Path, length: int, apart: int) -> np.ndarray:
    """Return overlapping windows of every control run, each scaled to variance 1."""
    table = pd.read_csv(next(folder.rglob("cmip6_control.csv")))
    runs = [run["tas"].to_numpy() for _, run in table.groupby(["model", "run"])]
    windows = [run[k : k + length] for run in runs for k in range(0, len(run) - length + 1, apart)]
    return np.transpose(windows) / np.std(windows, axis=1)


def percent(flags: object) -> str:
    return f"{100 * np.mean(np.asarray(flags)):.1f}%"


def coverage(folder: Path) -> Rows:
    yield ["noise, 80 values", "runs", "slope", "acceleration", "step", "kink", "step found"]
    models = [{}, {"degree": 2}, {"steps": 41}, {"kinks": 41}]
    noises = {f"AR(1) {ar}": simulated(80, 4000, ar) for ar in (0, 0.3, 0.6, 0.9)}
    for name, noise in ({"Control runs": control_windows(folder, 80, 10)} | noises).items():
        covered = [percent(ts.fit_trend(noise, **model)["reject"] == 0) for model in models]
        stepped = ts.fit_trend(noise + 2.5 * (np.arange(80) >= 40)[:, None], steps=41)
        yield [name, noise.shape[1], *covered, percent(stepped["reject"])]


def benchmark(folder: Path) -> Rows:
    yield ["signal", "any change", "exactly one", "of those, the right kind", "date covered"]
    data, truth = (
        pd.read_csv(next(folder.rglob(f"{name}.csv")), index_col=0)
        for name in ("benchmark", "benchmark_truth")
    )
    result = ts.change_points(data).isel(change=0)
    found = result[["changes", "change_kind", "earliest", "latest"]].to_dataframe().join(truth)
    date = found["date"] + (found["kind"] == "step")  # The truth dates a step by its old level.
    found["right"] = found["change_kind"] == found["kind"]
    found["covered"] = (found["earliest"] <= date) & (date <= found["latest"])
    groups = dict(list(found.groupby("signal", sort=False)))
    for name, rows in (groups | {"all four changes": found[found["n_changes"] > 0]}).items():
        one = rows[rows["changes"] == 1]
        scores = rows["changes"] == 1, one["right"], one["covered"]
        cells = map(percent, scores) if rows["n_changes"].any() else ["", "", ""]
        yield [name, percent(rows["changes"] > 0), *cells]


def breaks(folder: Path) -> Rows:
    signals = "none", "line", "kink", "step", "linestep"
    yield ["`snht` reports a break", *signals]
    data = pd.read_csv(next(folder.rglob("benchmark.csv")), index_col=0)
    for name, option in ("By default", None), ("With `remove_trend: false`", False):
        results = (ts.snht(data.filter(regex=f"^{s}_"), remove_trend=option) for s in signals)
        yield [name, *(percent(result["reject"]) for result in results)]


def controls(folder: Path) -> Rows:
    yield ["length", "windows", "false alarms", "step of 3 found", "kink to 6 found"]
    for length in 40, 80, 120:
        noise, time = control_windows(folder, length, length // 2), np.linspace(-1, 1, length)
        signals = 0 * time, 3 * (time > 0), 6 * np.maximum(time, 0)
        rates = [percent(ts.change_points(noise + s[:, None])["reject"]) for s in signals]
        yield [length, noise.shape[1], *rates]


def false_alarms(folder: Path) -> Rows:
    lengths = {30: 1000, 120: 1000, 500: 300, 2000: 200}
    yield ["noise", *(f"T = {length}, {runs} runs" for length, runs in lengths.items())]
    cells = [(0, "", 0), (0.5, "", 0), (0.9, "", 0), (0.5, "", 0.15)]
    for ar, tails, gaps in [*cells, *((ar, ", t(3) tails", 0) for ar in (0, 0.5, 0.9))]:
        noises = (simulated(length, runs, ar, tails, gaps) for length, runs in lengths.items())
        name = f"AR(1) {ar}{tails}{f', {gaps:.0%} gaps' if gaps else ''}"
        yield [name, *(percent(ts.change_points(noise)["reject"]) for noise in noises)]


def networks(folder: Path) -> Rows:
    """Yield root mean square errors in °C, on real networks with and without simulated errors."""

    def read(name: str) -> pd.DataFrame:
        return pd.read_csv(next(folder.rglob(name)), index_col=0, parse_dates=True)

    def row(name: str, errors: object) -> list[object]:
        return [name, *(f"{x:.2f}" for x in np.sqrt(np.square(errors).mean(axis=0)))]

    def errors_after_adjusting(table: pd.DataFrame) -> np.ndarray:
        return adjustment_errors(ts.homogenise_network(table)["homogenised"].to_pandas(), truth)

    truth, broken = read("tmax_monthly.csv"), [read(f"broken_{k}.csv") for k in (1, 2, 3, 4)]
    yield ["four networks", "monthly", "annual", "trend per century"]
    yield row("With errors, unadjusted", [adjustment_errors(table, truth) for table in broken])
    yield row("Climatol 4.4-0", pd.read_csv(next(folder.rglob("climatol_errors.csv")), index_col=0))
    yield row("trendscope", [errors_after_adjusting(table) for table in broken])
    clean = [errors_after_adjusting(truth[table.columns]) for table in broken]
    yield row("trendscope, on the same stations without errors", clean)


def network_breaks(folder: Path) -> Rows:
    yield ["network", "breaks of 0.5 or more", "found", "significant reports", "false"]
    for number, rows in pd.read_csv(next(folder.rglob("true_breaks.csv"))).groupby("network"):
        y = ts.read(next(folder.rglob(f"network{number}.csv")))
        shifts, columns = np.zeros(y.shape), y.indexes["series"].get_indexer(rows["station"])
        shifts[rows["last_time_before"], columns] = rows["size"]
        hits, large, false, reports = score_breaks(ts.homogenise_network(y).is_break.values, shifts)
        yield [number, large, hits, reports, false]


def print_tables(usage: str | None, *functions: Callable[[Path], Rows]) -> None:
    """Print the tables that the command line names, or all of them."""
    tables = {table.__name__: table for table in functions}
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(tables):
        sys.exit(f"{usage}\nThe tables are: {', '.join(tables)}.")
    warnings.simplefilter("ignore", ts.ErrorRateWarning)
    for name in sys.argv[2:] or tables:
        for number, row in enumerate(tables[name](Path(sys.argv[1]))):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if not number:
                print("|---" * len(row) + "|")
        print()


if __name__ == "__main__":
    print_tables(
        __doc__, coverage, benchmark, breaks, controls, false_alarms, networks, network_breaks
    )
