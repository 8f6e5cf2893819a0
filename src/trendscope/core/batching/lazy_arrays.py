"""Large arrays that stay in their files while they are masked, transposed and joined.

xarray would load them for these operations. dask would not, but it fixes the chunks, whereas an
archive is read by time and analysed by series. Here any selection is passed on to the file.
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

#: Takes a slice or positions for each dimension, and returns the values there.
Fetch = Callable[[dict[Hashable, Any]], Array]


class _FetchedArray(BackendArray):
    def __init__(self, sizes: Mapping[Hashable, int], dtype: np.dtype, fetch: Fetch) -> None:
        self.dims = list(sizes)
        self.shape = tuple(sizes.values())
        self.dtype = dtype
        self.fetch = fetch

    def __getitem__(self, key: Any) -> Array:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.OUTER, self._values
        )

    def _values(self, key: tuple) -> Array:
        scalar_axes = tuple(axis for axis, k in enumerate(key) if isinstance(k, int | np.integer))
        indexers = [slice(k, k + 1) if axis in scalar_axes else k for axis, k in enumerate(key)]
        values = self.fetch(dict(zip(self.dims, indexers, strict=True)))
        return values.astype(self.dtype, copy=False).squeeze(scalar_axes)


def lazy_variable(
    sizes: Mapping[Hashable, int], dtype: Any, fetch: Fetch, like: xr.DataArray
) -> xr.Variable:
    """Return a variable that is read on demand, with the attributes and file chunks of `like`."""
    values = indexing.LazilyIndexedArray(_FetchedArray(sizes, np.dtype(dtype), fetch))
    encoding = {FILE_CHUNKS: like.encoding.get(FILE_CHUNKS, {})}
    return xr.Variable(list(sizes), values, like.attrs, encoding)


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
    """Return `values` as a DataArray with the name of `data`, and by default its coordinates."""
    array = xr.DataArray(values, data.coords if coords is None else coords, name=data.name)
    array.attrs = dict(values.attrs)
    array.encoding = dict(values.encoding)
    return array


def time_first(data: xr.DataArray) -> xr.DataArray:
    """Transpose the array so that time is first, without loading one that stays in its file."""
    transposed = data.transpose("time", ...)
    if transposed.dims == data.dims or not stays_in_file(data):
        return transposed
    fetch = partial(_fetch_transposed, data.variable)
    return with_values(transposed, lazy_variable(transposed.sizes, data.dtype, fetch, data))


def _fetch_transposed(variable: xr.Variable, indexers: dict[Hashable, Any]) -> Array:
    return variable.isel(indexers).load().transpose(*indexers).values


def place_lazily(
    parts: Sequence[xr.DataArray], positions: Sequence[Array], length: int
) -> xr.Variable:
    """Return a lazy variable with each part's samples at its `positions`, and NaN elsewhere.

    Time is the first dimension, and has this `length`.
    """
    source, row = np.full((2, length), -1)
    for number, part_positions in enumerate(positions):
        source[part_positions] = number
        row[part_positions] = np.arange(len(part_positions))
    dtype = np.result_type(np.float32, *(part.dtype for part in parts))
    fetch = partial(_fetch_placed, [part.variable for part in parts], source, row, dtype)
    return lazy_variable({**parts[0].sizes, "time": length}, dtype, fetch, parts[0])


def _fetch_placed(
    parts: list[xr.Variable], source: Array, row: Array, dtype: np.dtype, indexers: dict
) -> Array:
    """Read a selection. Time t comes from row `row[t]` of part `source[t]`, or is a gap at -1."""
    source = source[indexers["time"]]
    row = row[indexers["time"]]
    shape = parts[0].isel(indexers | {"time": 0}).shape
    values = np.full((len(row), *shape), np.nan, dtype)
    for number in np.unique(source[source >= 0]):
        rows = row[source == number]
        times = slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
        values[source == number] = parts[number].isel(indexers | {"time": times}).values
    return values


def transformed(
    data: xr.DataArray, function: Callable[..., xr.Variable], *others: xr.Variable
) -> xr.DataArray:
    """Apply a function to each value, without loading an array that stays in its file.

    The function takes a part of the array, and the same part of each of `others`.
    """
    if not stays_in_file(data):
        return data.copy(deep=False, data=function(data.variable, *others).data)
    fetch = partial(_fetch_transformed, function, data.variable, others)
    dtype = np.result_type(np.float32, data.dtype)
    return with_values(data, lazy_variable(data.sizes, dtype, fetch, data))


def _fetch_transformed(
    function: Callable[..., xr.Variable],
    variable: xr.Variable,
    others: Sequence[xr.Variable],
    indexers: dict[Hashable, Any],
) -> Array:
    parts = [other.isel(indexers, missing_dims="ignore") for other in others]
    return function(variable.isel(indexers).load(), *parts).values


def stack_lazily(parts: Sequence[xr.DataArray], dim: str) -> xr.Variable:
    """Return a lazy variable that has arrays of one shape along a new last dimension."""
    dtype = np.result_type(np.float32, *(part.dtype for part in parts))
    fetch = partial(_fetch_stacked, [part.variable for part in parts], dim)
    return lazy_variable({**parts[0].sizes, dim: len(parts)}, dtype, fetch, parts[0])


def _fetch_stacked(parts: list[xr.Variable], dim: str, indexers: dict[Hashable, Any]) -> Array:
    chosen = np.arange(len(parts))[indexers[dim]]
    return np.stack([parts[k].isel(indexers, missing_dims="ignore").values for k in chosen], -1)
