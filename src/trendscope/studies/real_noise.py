"""Runs for a study that are cut from a real dataset: its windows, or its years in random order."""

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.studies.tasks import Cell

_LEAST_COVER = 0.8  # of a window or a year


def runs_of(
    cell: Cell, data: xr.DataArray, width: int, most: int, rng: np.random.Generator
) -> tuple[Array, Array | None]:
    """Values over (time, run, `width` series), and their control over (time, 2, run, series)."""
    columns, length = data.values.reshape(len(data), -1), cell["length"]
    columns = columns[:, ~np.isnan(columns).all(axis=0)]
    if columns.shape[1] < width or len(data) < length:
        raise InputError(
            f"The dataset '{cell['dataset']}' has {columns.shape[1]} series of {len(data)} "
            f"samples, and a run needs {width} of {length}. Lower `length` or `series`."
        )
    groups = columns[:, : columns.shape[1] // width * width].reshape(len(data), -1, width)
    if cell["sample"] == "shuffled_years":
        return _shuffled(groups, Axis(data["time"].values), length, most, rng), None
    places = _windows(groups, length)
    places = [places[k] for k in np.sort(rng.permutation(len(places))[:most])]
    values = np.stack([groups[start : start + length, g] for start, g in places], axis=1)
    if not cell["control"]:
        return values, None
    # What lies before the window is one run of its control, and what lies after it another.
    time, (starts, which) = np.arange(len(data))[:, None], np.transpose(places)
    outside = np.stack([time < starts, time >= starts + length], axis=1)
    return values, np.where(outside[..., None], groups[:, None, which], np.nan)


def _windows(groups: Array, length: int) -> list[tuple[int, int]]:
    places = []
    for g in range(groups.shape[1]):
        observed = ~np.isnan(groups[:, g].sum(axis=1))
        held = np.flatnonzero(observed)
        starts = range(held[0], held[-1] + 2 - length, length) if len(held) else range(0)
        places += [(k, g) for k in starts if observed[k : k + length].mean() >= _LEAST_COVER]
    if not places:
        raise InputError(
            f"No window of {length} samples is {_LEAST_COVER:.0%} complete. Lower `length`."
        )
    return places


def _shuffled(groups: Array, axis: Axis, length: int, runs: int, rng: np.random.Generator) -> Array:
    """Each run takes different years. They keep their season, and can hold no lasting change."""
    if not axis.dated:
        raise InputError(
            "`shuffled_years` needs dates, and the times are plain numbers. Use `windows`."
        )
    _, firsts, year, sizes = np.unique(axis.fields.year, True, True, True)
    # Each sample's place in its year. The first year of the record may have begun before it.
    place = np.arange(len(year)) - firsts[year] + (year == 0) * max(sizes.max() - sizes[0] - 1, 0)
    counts = np.add.reduceat(~np.isnan(groups).any(axis=2), firsts, dtype=int)
    whole = sizes >= 0.99 * sizes.max()
    values, needed = np.empty((length, runs, groups.shape[2])), year[length - 1] + 1
    for run in range(runs):
        g = run % groups.shape[1]
        usable = np.flatnonzero(whole & (counts[:, g] >= _LEAST_COVER * sizes))
        if len(usable) < needed:
            raise InputError(
                f"A run needs {needed} whole years, and a series has {len(usable)}. Lower `length`."
            )
        drawn = rng.permutation(usable)[year[:length]]
        values[:, run] = groups[firsts[drawn] + np.minimum(place[:length], sizes[drawn] - 1), g]
    return values
