"""The false alarm rate and power of any test, run as a user would, on simulated or real noise."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.errors import InputError, suggestion
from trendscope.core.types import Array
from trendscope.methods.table import NAMES, method_named
from trendscope.preparation.steps import prepare, validate_steps
from trendscope.runner.analysis import run
from trendscope.runner.settings import WithControl
from trendscope.simulation.workers import Workers
from trendscope.studies.design import Case, Study
from trendscope.studies.real_noise import cut_runs
from trendscope.studies.simulated import simulate_runs
from trendscope.studies.tasks import (
    RUNS_IN_SHARD,
    Cell,
    Shard,
    cell_rng,
    run_cells,
    simulated_shards,
)


def check_case(case: Case, where: str) -> None:
    """Raise an `InputError` if the case cannot be run. `where` is its place in the config."""
    method = method_named(case.method)
    if not method.looks_for:
        tests = [name for name in NAMES if method_named(name).looks_for]
        raise InputError(f"`{where}.method` is no test. {suggestion(case.method, tests)}")
    settings = method.settings(case.options, f"{where}.options")
    validate_steps(case.prepare, f"{where}.prepare")
    if case.control:
        if not isinstance(settings, WithControl):
            raise InputError(f"{case.method} takes no control. Remove `{where}.control`.")
        method.settings(case.options | {"control": []}, f"{where}.options")


def error_rates(
    study: Study,
    seed: int,
    workers: Workers,
    folder: Path | None = None,
    datasets: Mapping[str, xr.DataArray] | None = None,
) -> pd.DataFrame:
    """Return one row for each cell of the study, with its rejection rate and standard error.

    Finished shards are saved in `folder`. `datasets` holds the data of the cases with real noise.
    """
    cells = [cell for case in study.cases for cell in case.cells()]
    shards = [
        _real_shards(cell, (datasets or {})[cell["dataset"]], study.runs, seed)
        if "dataset" in cell
        else simulated_shards(_test_simulated, cell, study.runs, seed)
        for cell in cells
    ]
    rows = []
    for cell, rejected in zip(cells, run_cells(shards, workers, folder), strict=True):
        tested = rejected[~np.isnan(rejected)]
        rate = tested.mean() if len(tested) else np.nan
        rows.append(
            cell
            | {key: json.dumps(cell[key]) for key in ("options", "prepare") if key in cell}
            | {
                "setting": _describe(cell),
                "measures": "power" if cell["shift"] or cell.get("changed") else "false alarms",
                "alpha": method_named(cell["method"]).settings(cell["options"]).alpha,
                "runs": len(tested),
                "refused": len(rejected) - len(tested),
                "rate": round(rate, 4),
                "standard_error": round(np.sqrt(rate * (1 - rate) / max(len(tested), 1)), 4),
            }
        )
    return pd.DataFrame(rows)


def _describe(cell: Cell) -> str:
    """A short label of the cell: the test's options, and each factor that is in use."""
    options = [
        f"{name}={value}"
        for name, value in cell["options"].items()
        if name not in ("draws", "early_stop")
    ]
    real = "dataset" in cell
    factors = {
        cell.get("label") or cell.get("dataset", ""): real,
        "years shuffled": cell.get("sample") == "shuffled_years",
        f"T {cell['length']}": True,
        f"AR {cell['ar']}": not real,
        f"lag-2 partial {cell['ar2']:g}": cell["ar2"],
        f"MA {cell['ma']:g}": cell["ma"],
        f"d {cell['memory']:g}": cell["memory"],
        "t(3)": cell["tails"] == "t3",
        "season removed" if cell["deseasonalise"] else "season left in": cell["season"],
        f"{cell['gaps']:.0%} gaps": cell["gaps"],
        f"subgroups of {cell['replicates']}": cell["replicates"] > 1,
        "with control": cell.get("control"),
        f"shift {cell['shift']:g}": cell["shift"],
    }
    return ", ".join([*options, *(text for text, shown in factors.items() if shown)])


def _test_simulated(cell: Cell, rng: np.random.Generator, runs: int) -> Array:
    data = simulate_runs(cell, rng, runs, method_named(cell["method"]))
    return _rejections(cell, data, None, rng)


def _real_shards(cell: Cell, data: xr.DataArray, max_runs: int, seed: int) -> list[Shard]:
    """Cut runs from a real dataset, add the cell's shift and gaps, and group them in shards."""
    method, length = method_named(cell["method"]), cell["length"]
    rng = cell_rng(cell, seed, 0)
    data = prepare(data, **cell["prepare"])
    values, control = cut_runs(cell, data, cell["series"] if method.joint else 1, max_runs, rng)
    if method.looks_for:
        values[..., 0] += cell["shift"] * method.looks_for(np.arange(length) / length)[:, None]
    values = np.where(rng.random((*values.shape[:2], 1)) < cell["gaps"], np.nan, values)
    times = data["time"].values
    series = slice(None) if method.joint else 0
    runs = xr.DataArray(values, {"time": times[:length]}, ("time", "run", "series"))[..., series]
    digest = hashlib.sha256(data.values.tobytes() + str(times[[0, -1]]).encode()).hexdigest()
    shards = []
    for number, first in enumerate(range(0, runs.sizes["run"], RUNS_IN_SHARD), 1):
        in_shard = slice(first, first + RUNS_IN_SHARD)
        controls = None
        if control is not None:
            dims = "time", "side", "run", "series"
            controls = xr.DataArray(control[:, :, in_shard], {"time": times}, dims)[..., series]
        work = partial(_rejections, cell, runs[:, in_shard], controls, cell_rng(cell, seed, number))
        shards.append(Shard([cell, seed, number, max_runs, digest], work))
    return shards


def _rejections(
    cell: Cell, data: xr.DataArray, control: xr.DataArray | None, rng: np.random.Generator
) -> Array:
    """Whether each run rejects, or NaN where the test refused the data."""
    method = replace(method_named(cell["method"]), check=None)
    options = cell["options"] | ({"seed": int(rng.integers(2**31))} if method.null else {})
    if control is not None:
        options["control"] = control
    try:
        data = prepare(data, deseasonalise=cell["deseasonalise"])
        return run(method, data, options)["reject"].values.astype(float)
    except InputError:
        return np.full(data.sizes["run"], np.nan)
