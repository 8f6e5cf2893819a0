"""Large arrays that stay in their files while they are masked, turned and joined.

xarray would load them for that. dask would not, but it fixes the chunks, and an archive is read
by time and analysed by series. Here any selection is passed on to the file.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from trendscope.core.batching import tiling
from trendscope.core.batching.tiling import FILE_CHUNKS
from trendscope.core.types import Array

#: Given a slice or positions for each dimension, the values there.
Fetch = Callable[[dict[Hashable, Any]], Array]


class _Fetched(BackendArray):
    def __init__(self, sizes: Mapping[Hashable, int], dtype: np.dtype, fetch: Fetch) -> None:
        self.dims, self.shape, self.dtype = list(sizes), tuple(sizes.values()), dtype
        self.fetch = fetch

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._values
        )

    def _values(self, key: tuple) -> Array:
        single = [isinstance(own, int | np.integer) for own in key]
        places = [slice(own, own + 1) if one else own for own, one in zip(key, single, strict=True)]
        values = self.fetch(dict(zip(self.dims, places, strict=True)))
        return values.astype(self.dtype, copy=False).squeeze(tuple(np.flatnonzero(single)))


def lazy_variable(
    sizes: Mapping[Hashable, int], dtype: Any, fetch: Fetch, like: xr.DataArray
) -> xr.Variable:
    """A variable that is fetched as far as it is used, with the attributes and grain of `like`."""
    values = indexing.LazilyIndexedArray(_Fetched(sizes, np.dtype(dtype), fetch))
    return xr.Variable(
        list(sizes), values, like.attrs, {FILE_CHUNKS: like.encoding.get(FILE_CHUNKS, {})}
    )


def stays_in_file(data: xr.DataArray) -> bool:
    """Whether the array is large, came from a file, and so should be read only in pieces.

    xarray has no public way to ask whether it has been loaded since. Reading a loaded array in
    pieces does no harm.
    """
    is_from_file = "source" in data.encoding or FILE_CHUNKS in data.encoding
    return is_from_file and data.size > tiling.LARGE and data.chunks is None


def in_memory(data: xr.DataArray) -> bool:
    """Whether all the values may be used at once."""
    return data.chunks is None and not stays_in_file(data)


def with_values(data: xr.DataArray, values: xr.Variable, coords: Any = None) -> xr.DataArray:
    found = xr.DataArray(values, data.coords if coords is None else coords, name=data.name)
    found.attrs, found.encoding = dict(values.attrs), dict(values.encoding)
    return found


def time_first(data: xr.DataArray) -> xr.DataArray:
    turned = data.transpose("time", ...)
    if turned.dims == data.dims or not stays_in_file(data):
        return turned
    fetch = partial(_turned, data.variable)
    return with_values(turned, lazy_variable(turned.sizes, data.dtype, fetch, data))


def _turned(variable: xr.Variable, places: dict[Hashable, Any]) -> Array:
    return variable.isel(places).load().transpose(*places).values


def place_lazily(
    parts: Sequence[xr.DataArray], positions: Sequence[Array], length: int
) -> xr.Variable:
    """Each part's samples at its `positions` on one axis, with NaN elsewhere. Time is first."""
    source, row = np.full((2, length), -1)
    for number, own in enumerate(positions):
        source[own], row[own] = number, np.arange(len(own))
    dtype = np.result_type(np.float32, *(part.dtype for part in parts))
    fetch = partial(_placed, [part.variable for part in parts], source, row, dtype)
    return lazy_variable({**parts[0].sizes, "time": length}, dtype, fetch, parts[0])


def _placed(
    parts: list[xr.Variable], source: Array, row: Array, dtype: np.dtype, places: dict
) -> Array:
    source, row = source[places["time"]], row[places["time"]]
    shape = parts[0].isel(places | {"time": 0}).shape
    values = np.full((len(row), *shape), np.nan, dtype)
    for number in np.unique(source[source >= 0]):
        rows = row[source == number]
        run = slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
        values[source == number] = parts[number].isel(places | {"time": run}).values
    return values
