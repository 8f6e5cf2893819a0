"""Simulated data for the runs of a study."""

import numpy as np
import xarray as xr

from trendscope.core.time import calendars
from trendscope.runner.method import Method
from trendscope.studies.noise import arma_noise, persistent_noise
from trendscope.studies.tasks import Cell


def simulate_runs(cell: Cell, rng: np.random.Generator, runs: int, method: Method) -> xr.DataArray:
    """Simulate the cell's noise, shift, season and gaps, over (time, replicate, run, series).

    The dimensions `replicate` and `series` are dropped unless the method takes them.
    """
    length, ma, tails = cell["length"], cell["ma"], cell["tails"]
    replicates = cell["replicates"] if "replicate" in method.joint else 1
    n_series = cell["series"] if method.joint else 1
    ar = np.linspace(-0.5, 0.8, n_series) if cell["ar"] == "mixed" else cell["ar"]
    shape = (length * replicates, runs, n_series)
    if cell["ar2"] or cell["memory"]:
        values = persistent_noise(rng, shape, (ar, cell["ar2"]), ma, cell["memory"], tails)
    else:
        values = arma_noise(rng, shape, ar, ma, tails)
    values = values.reshape(length, replicates, runs, n_series)
    if cell["method"] == "stability_test" and cell["ar"] != "mixed":  # variables correlate by 0.5
        values = values @ np.linalg.cholesky(0.5 + 0.5 * np.eye(n_series)).T
    elif cell["method"] == "homogenise_network":  # its stations share their weather
        values += 1.5 * arma_noise(rng, (length, 1, runs, 1), 0.2)
    index = np.arange(length)
    if method.looks_for:
        values[..., 0] += cell["shift"] * method.looks_for(index / length)[:, None, None]

    unit, size = {"month": ("M", 1), "day": ("D", 1), "half_day": ("h", 12)}[cell["step"]]
    times = (np.datetime64("2000", unit) + size * index).astype("datetime64[s]")  # type: ignore[call-overload]
    is_counts = cell["method"] == "compare_counts"
    cycle = np.sin(2 * np.pi * (index / 7 if is_counts else calendars.year_fraction(times)))
    if cell["step"] == "half_day":  # day and night differ too
        cycle += 0.5 * (index % 2 - 0.5)
    values += cell["season"] * cycle[:, None, None, None]
    if is_counts:  # the noise is put on an epidemic curve, and overdispersed
        level = (1000 + 5000 * np.exp(-((10 * index / length - 3) ** 2) / 2))[:, None, None, None]
        values = np.maximum(0, level + 5 * np.sqrt(level) * values).round()
    values = np.where(rng.random((length, 1, runs, 1)) < cell["gaps"], np.nan, values)
    data = xr.DataArray(values, {"time": times}, ("time", "replicate", "run", "series"))
    return data.squeeze([dim for dim in ("replicate", "series") if dim not in method.joint])
