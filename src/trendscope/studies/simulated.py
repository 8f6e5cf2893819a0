"""Runs for a study that are simulated."""

import numpy as np
import xarray as xr

from trendscope.core.time import calendars
from trendscope.runner.method import Method
from trendscope.studies.noise import arma_noise, persistent_noise
from trendscope.studies.tasks import Cell


def simulate(cell: Cell, rng: np.random.Generator, runs: int, method: Method) -> xr.DataArray:
    joint = method.joint
    length, n = cell["length"], cell["replicates"] if "replicate" in joint else 1
    p = cell["series"] if joint else 1
    ar = np.linspace(-0.5, 0.8, p) if cell["ar"] == "mixed" else cell["ar"]
    shape = (length * n, runs, p)
    if cell["ar2"] or cell["memory"]:
        values = persistent_noise(
            rng, shape, (ar, cell["ar2"]), cell["ma"], cell["memory"], cell["tails"]
        )
    else:
        values = arma_noise(rng, shape, ar, cell["ma"], cell["tails"])
    values = values.reshape(length, n, runs, p)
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
