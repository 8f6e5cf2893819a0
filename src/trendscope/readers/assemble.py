"""Records with a time and labels, gathered into one array."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core import limits
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.readers.files.source import Source


def gather(
    source: Source,
    times: Array,
    values: Array,
    lines: Array,
    labels: Mapping[str, Array | pd.Categorical] | None = None,
    last: str = "series",
) -> xr.DataArray:
    """An array over time and each kind of label. A repeated record must repeat its value.

    `values` has a row per record; any columns become a `last` dimension.
    """
    labels = labels or {}
    if source.spoiled:
        sound = ~np.isin(lines, list(source.spoiled))
        if not sound.any():
            raise source.error("no row has a time that can be read.")
        times, values, lines = times[sound], values[sound], lines[sound]
        labels = {dim: texts[sound] for dim, texts in labels.items()}
    flat, axis = numbered(times)
    coords, size = {"time": axis}, len(axis)
    for dim, texts in labels.items():
        own = pd.Categorical(texts)
        place, names = own.codes, own.categories
        coords[dim], size = np.asarray(names, object), size * len(names)
        limits.require_dense(size * values[0].size, values.size)
        flat *= len(names)
        flat += place
    table = np.full((size, *values.shape[1:]), np.nan)
    table[flat] = values
    if count_distinct(flat) < len(flat):
        _merge_repeats(table, flat, values)
        clash = (~np.isnan(values) & (table[flat] != values)).reshape(len(values), -1).any(axis=1)
        if clash.any():
            row = clash.argmax()
            which = "".join(f" for {texts[row]}" for texts in labels.values())
            source.fault(
                f"the time {Axis(axis).label(int(np.searchsorted(axis, times[row])))} occurs "
                f"twice{which}, with different values (first on line "
                f"{lines[(flat == flat[row]).argmax()]}). Remove one. If the rows belong to "
                "different series, set the option `series_column`; if further columns give the "
                "time, list them all in `time_column`.",
                lines[clash],
            )
    shape = tuple(map(len, coords.values())) + values.shape[1:]
    return xr.DataArray(table.reshape(shape), coords, [*coords, *[last] * (values.ndim - 1)])


def numbered(times: Array) -> tuple[Array, Array]:
    """Each time's place among the distinct ones, and those in order."""
    firsts = np.flatnonzero(np.r_[True, times[1:] != times[:-1]])  # long tables repeat them in runs
    places, distinct = pd.factorize(times[firsts], sort=True)
    return np.repeat(places, np.diff(firsts, append=len(times))), distinct


def count_distinct(numbers: Array) -> int:
    seen = np.zeros(numbers.max() + 1, bool)
    seen[numbers] = True
    return int(np.count_nonzero(seen))


def _merge_repeats(table: Array, flat: Array, values: Array) -> None:
    """The first value of each place stands."""
    rows, *columns = (own[::-1] for own in np.nonzero(~np.isnan(values)))
    table[(flat[rows], *columns)] = values[(rows, *columns)]
