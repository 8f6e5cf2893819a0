"""False alarms and power of any test, on simulated data and through the whole path."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core import calendars
from trendscope.core.errors import InputError, suggestion
from trendscope.core.types import Array
from trendscope.methods.table import NAMES, method_named
from trendscope.preparation.steps import prepare
from trendscope.runner.analysis import run
from trendscope.runner.method import Method
from trendscope.simulation.workers import Workers
from trendscope.studies.design import Case, Study
from trendscope.studies.noise import arma_noise
from trendscope.studies.tasks import Cell, run_cells


def check_case(case: Case, where: str) -> None:
    if not method_named(case.method).looks_for:
        tests = [name for name in NAMES if method_named(name).looks_for]
        raise InputError(f"`{where}.method` is no test. {suggestion(case.method, tests)}")
    method_named(case.method).settings(case.options, f"{where}.options")


def error_rates(study: Study, seed: int, workers: Workers) -> pd.DataFrame:
    cells = [cell for case in study.cases for cell in case.cells()]
    rows = []
    for cell, rejected in zip(
        cells, run_cells(_shard, cells, study.runs, seed, workers), strict=True
    ):
        tested = rejected[~np.isnan(rejected)]
        rate = tested.mean() if len(tested) else np.nan
        rows.append(
            cell
            | {
                "setting": _describe(cell),
                "options": json.dumps(cell["options"]),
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
    factors = {
        f"T {cell['length']}": True,
        f"AR {cell['ar']}": True,
        f"MA {cell['ma']:g}": cell["ma"],
        "t(3)": cell["tails"] == "t3",
        "season removed" if cell["deseasonalise"] else "season left in": cell["season"],
        f"{cell['gaps']:.0%} gaps": cell["gaps"],
        f"subgroups of {cell['replicates']}": cell["replicates"] > 1,
        f"shift {cell['shift']:g}": cell["shift"],
    }
    return ", ".join([*options, *(text for text, shown in factors.items() if shown)])


def _shard(cell: Cell, rng: np.random.Generator, runs: int) -> Array:
    """Whether each run rejects, or NaN where the test refused the data."""
    method = replace(method_named(cell["method"]), check=None)
    data = simulate(cell, rng, runs, method)
    seeded = {"seed": int(rng.integers(2**31))} if method.null else {}
    try:
        data = prepare(data, deseasonalise=cell["deseasonalise"])
        return run(method, data, method.settings(cell["options"] | seeded))["reject"].values.astype(
            float
        )
    except InputError:
        return np.full(runs, np.nan)


def simulate(cell: Cell, rng: np.random.Generator, runs: int, method: Method) -> xr.DataArray:
    joint = method.joint
    length, n = cell["length"], cell["replicates"] if "replicate" in joint else 1
    p = cell["series"] if joint else 1
    ar = np.linspace(-0.5, 0.8, p) if cell["ar"] == "mixed" else cell["ar"]
    values = arma_noise(rng, (length * n, runs, p), ar, cell["ma"], cell["tails"]).reshape(
        length, n, runs, p
    )
    if cell["method"] == "stability_test":  # its variables correlate, by 0.5
        values = (
            values
            if cell["ar"] == "mixed"
            else values @ np.linalg.cholesky(0.5 + 0.5 * np.eye(p)).T
        )
    elif cell["method"] == "homogenise_network":  # its stations share their weather
        values += 1.5 * arma_noise(rng, (length, 1, runs, 1), 0.2)
    index = np.arange(length)
    if method.looks_for:
        values[..., 0] += cell["shift"] * method.looks_for(index / length)[:, None, None]

    unit, size = {"month": ("M", 1), "day": ("D", 1), "half_day": ("h", 12)}[cell["step"]]
    times = (np.datetime64("2000", unit) + size * index).astype("datetime64[s]")  # type: ignore[call-overload]
    counts = cell["method"] == "compare_counts"
    cycle = np.sin(2 * np.pi * (index / 7 if counts else calendars.year_fraction(times)))
    cycle += 0.5 * (index % 2 - 0.5) * (cell["step"] == "half_day")
    values += cell["season"] * cycle[:, None, None, None]
    if counts:
        level = (1000 + 5000 * np.exp(-((10 * index / length - 3) ** 2) / 2))[:, None, None, None]
        values = np.maximum(0, level + 5 * np.sqrt(level) * values).round()
    values = np.where(rng.random((length, 1, runs, 1)) < cell["gaps"], np.nan, values)
    data = xr.DataArray(values, {"time": times}, ("time", "replicate", "run", "series"))
    return data.squeeze([dim for dim in ("replicate", "series") if dim not in joint])
