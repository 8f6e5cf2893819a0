"""Records with a time and labels, gathered into one array."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core import limits
from trendscope.core.axis import Axis
from trendscope.core.types import Array
from trendscope.readers.source import Source


def gather(
    source: Source,
    times: Array,
    values: Array,
    lines: Array,
    labels: Mapping[str, Array] | None = None,
) -> xr.DataArray:
    """An array over time and each kind of label. A repeated record must repeat its value.

    `values` has a row per record; any columns become a last dimension, `series`.
    """
    axis, place = np.unique(times, return_inverse=True)
    coords, places = {"time": axis}, [place]
    for dim, texts in (labels or {}).items():
        place, coords[dim] = pd.factorize(texts, sort=True)
        places.append(place)
    shape = tuple(len(coord) for coord in coords.values())
    limits.require_loadable(int(np.prod(shape + values.shape[1:], dtype=float)))
    flat = np.ravel_multi_index(places, shape)
    table = np.full((int(np.prod(shape)), *values.shape[1:]), np.nan)
    rows, *columns = np.nonzero(~np.isnan(values))
    table[(flat[rows][::-1], *(c[::-1] for c in columns))] = values[(rows, *columns)][::-1]
    clash = (~np.isnan(values) & (table[flat] != values)).reshape(len(values), -1).any(axis=1)
    if clash.any():
        row = clash.argmax()
        which = "".join(f" for {texts[row]}" for texts in (labels or {}).values())
        raise source.error(
            f"the time {Axis(axis).label(places[0][row])} occurs twice{which}, with different "
            f"values (first on line {lines[(flat == flat[row]).argmax()]}). Remove one, or set "
            "the option `series_column` if the rows belong to different series.",
            lines[row],
        )
    dims = [*coords, *["series"] * (values.ndim - 1)]
    return xr.DataArray(table.reshape(shape + values.shape[1:]), coords, dims)
