"""Runs for a study that are cut from a real dataset: its windows, or its years in random order."""

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.studies.tasks import Cell

_MIN_COVERAGE = 0.8  # the fraction of a window or a year that must be observed


def cut_runs(
    cell: Cell, data: xr.DataArray, n_series: int, max_runs: int, rng: np.random.Generator
) -> tuple[Array, Array | None]:
    """Return the runs over (time, run, series), and their control series if the cell asks for them.

    The control is over (time, 2, run, series): the data before the run's window, and those after.
    """
    length = cell["length"]
    columns = data.values.reshape(len(data), -1)
    columns = columns[:, ~np.isnan(columns).all(axis=0)]
    if columns.shape[1] < n_series or len(data) < length:
        raise InputError(
            f"The dataset '{cell['dataset']}' has {columns.shape[1]} series of {len(data)} "
            f"samples, and a run needs {n_series} of {length}. Lower `length` or `series`."
        )
    groups = columns[:, : columns.shape[1] // n_series * n_series].reshape(len(data), -1, n_series)
    if cell["sample"] == "shuffled_years":
        return _shuffle_years(groups, Axis(data["time"].values), length, max_runs, rng), None
    windows = _disjoint_windows(groups, length)
    windows = [windows[k] for k in np.sort(rng.permutation(len(windows))[:max_runs])]
    values = np.stack([groups[start : start + length, group] for start, group in windows], axis=1)
    if not cell["control"]:
        return values, None
    starts, group_of_run = np.transpose(windows)
    time = np.arange(len(data))[:, None]
    outside = np.stack([time < starts, time >= starts + length], axis=1)
    return values, np.where(outside[..., None], groups[:, None, group_of_run], np.nan)


def _disjoint_windows(groups: Array, length: int) -> list[tuple[int, int]]:
    """The start and group of each window with enough data. `groups` is (time, group, series)."""
    windows = []
    for group in range(groups.shape[1]):
        observed = ~np.isnan(groups[:, group].sum(axis=1))
        times = np.flatnonzero(observed)
        starts = range(times[0], times[-1] + 2 - length, length) if len(times) else range(0)
        windows += [(t, group) for t in starts if observed[t : t + length].mean() >= _MIN_COVERAGE]
    if not windows:
        raise InputError(
            f"No window of {length} samples is {_MIN_COVERAGE:.0%} complete. Lower `length`."
        )
    return windows


def _shuffle_years(
    groups: Array, axis: Axis, length: int, runs: int, rng: np.random.Generator
) -> Array:
    """Return runs over (time, run, series), each of whole years drawn without replacement.

    The shuffling keeps the seasonal cycle, and destroys any trend or lasting change.
    """
    if not axis.dated:
        raise InputError(
            "`shuffled_years` needs dates, and the times are plain numbers. Use `windows`."
        )
    _, year_starts, year, sizes = np.unique(
        axis.fields.year, return_index=True, return_inverse=True, return_counts=True
    )
    # Each sample's position in its year. The record may begin partway through its first year.
    position = np.arange(len(year)) - year_starts[year]
    position[year == 0] += max(sizes.max() - sizes[0] - 1, 0)
    n_observed = np.add.reduceat(~np.isnan(groups).any(axis=2), year_starts, dtype=int)
    is_full_year = sizes >= 0.99 * sizes.max()
    needed = year[length - 1] + 1
    values = np.empty((length, runs, groups.shape[2]))
    for run in range(runs):
        group = run % groups.shape[1]
        usable = np.flatnonzero(is_full_year & (n_observed[:, group] >= _MIN_COVERAGE * sizes))
        if len(usable) < needed:
            raise InputError(
                f"A run needs {needed} whole years, and a series has {len(usable)}. Lower `length`."
            )
        source_year = rng.permutation(usable)[year[:length]]
        rows = year_starts[source_year] + np.minimum(position[:length], sizes[source_year] - 1)
        values[:, run] = groups[rows, group]
    return values
