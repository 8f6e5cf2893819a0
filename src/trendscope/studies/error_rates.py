"""False alarms and power of any test, on simulated or real noise and through the whole path."""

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
from trendscope.preparation.steps import checked_steps, prepare
from trendscope.runner.analysis import run
from trendscope.runner.settings import WithControl
from trendscope.simulation.workers import Workers
from trendscope.studies.design import Case, Study
from trendscope.studies.real_noise import runs_of
from trendscope.studies.simulated import simulate
from trendscope.studies.tasks import (
    RUNS_IN_SHARD,
    Cell,
    Shard,
    generator_of,
    run_cells,
    simulated_shards,
)


def check_case(case: Case, where: str) -> None:
    method = method_named(case.method)
    if not method.looks_for:
        tests = [name for name in NAMES if method_named(name).looks_for]
        raise InputError(f"`{where}.method` is no test. {suggestion(case.method, tests)}")
    settings = method.settings(case.options, f"{where}.options")
    checked_steps(case.prepare, f"{where}.prepare")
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
    cells = [cell for case in study.cases for cell in case.cells()]
    shards = [
        _real(cell, (datasets or {})[cell["dataset"]], study.runs, seed)
        if "dataset" in cell
        else simulated_shards(_simulated, cell, study.runs, seed)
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


def _simulated(cell: Cell, rng: np.random.Generator, runs: int) -> Array:
    return _rejections(cell, simulate(cell, rng, runs, method_named(cell["method"])), None, rng)


def _real(cell: Cell, data: xr.DataArray, most: int, seed: int) -> list[Shard]:
    method, length, rng = method_named(cell["method"]), cell["length"], generator_of(cell, seed, 0)
    data = prepare(data, **cell["prepare"])
    values, control = runs_of(cell, data, cell["series"] if method.joint else 1, most, rng)
    if method.looks_for:
        values[..., 0] += cell["shift"] * method.looks_for(np.arange(length) / length)[:, None]
    values = np.where(rng.random((*values.shape[:2], 1)) < cell["gaps"], np.nan, values)
    times, kept = data["time"].values, slice(None) if method.joint else 0
    runs = xr.DataArray(values, {"time": times[:length]}, ("time", "run", "series"))[..., kept]
    shards, content = (
        [],
        hashlib.sha256(data.values.tobytes() + str(times[[0, -1]]).encode()).hexdigest(),
    )
    for number, first in enumerate(range(0, runs.sizes["run"], RUNS_IN_SHARD), 1):
        own, rest = slice(first, first + RUNS_IN_SHARD), None
        if control is not None:
            rest = xr.DataArray(
                control[:, :, own], {"time": times}, ("time", "side", "run", "series")
            )[..., kept]
        work = partial(_rejections, cell, runs[:, own], rest, generator_of(cell, seed, number))
        shards.append(Shard([cell, seed, number, most, content], work))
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
