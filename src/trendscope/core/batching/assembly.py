"""Joining the arrays that are computed for each block of series into arrays for all series.

In a block's array, the variable's dimensions (such as time) come first, and those that index the
series come last.
"""

import uuid
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from trendscope.core.batching.lazy_arrays import in_memory
from trendscope.core.batching.tiling import Tiling, block_index, shape_of
from trendscope.core.types import Array

BlockArrays = dict[str, Array]
#: Reads one array of a saved block again.
Reload = Callable[[str], Array]


class ArraySpec(NamedTuple):
    """The shape and type of a variable for one series."""

    shape: tuple[int, ...]
    dtype: np.dtype

    def with_gaps(self) -> "ArraySpec":
        """Return the spec with a type that can mark missing values, by NaN or an empty string."""
        is_text = self.dtype.kind in "UO"
        dtype = np.dtype(object) if is_text else np.result_type(self.dtype, "f4")
        return ArraySpec(self.shape, dtype)


def common_spec(specs: list[ArraySpec | None]) -> ArraySpec:
    """Return a spec that can hold arrays of all these specs. None stands for an absent array."""
    present = [spec for spec in specs if spec]
    shapes = {spec.shape for spec in present}
    shape = tuple(max(sizes) for sizes in zip(*shapes, strict=True))
    common = ArraySpec(shape, np.result_type(*{spec.dtype for spec in present}))
    needs_padding = len(present) < len(specs) or len(shapes) > 1
    return common.with_gaps() if needs_padding or common.dtype.kind in "UO" else common


def pad_to_spec(values: Array | None, spec: ArraySpec, series_shape: tuple[int, ...]) -> Array:
    """Return the values in the spec's shape and type, padded with NaN or empty strings."""
    shape = (*spec.shape, *series_shape)
    if values is not None and values.shape == shape:
        return values.astype(spec.dtype, copy=False)
    padded = np.full(shape, "" if spec.dtype == object else np.nan, spec.dtype)
    if values is not None:
        corner: Any = (*map(slice, values.shape), ...)
        padded[corner] = values
    return padded


class BlockCollector:
    """Collects blocks in any order. Of a block on disk, only per-series scalars stay in memory."""

    def __init__(self, tiling: Tiling) -> None:
        self.tiling = tiling
        self.specs: dict[str, dict[int, ArraySpec]] = {}
        self.loaded: dict[int, BlockArrays] = {}
        self.reloaders: dict[int, Reload] = {}

    def add(self, index: int, arrays: BlockArrays, reload: Reload | None) -> None:
        self.loaded[index] = {}
        for name, values in arrays.items():
            spec = ArraySpec(values.shape[: values.ndim - len(self.tiling.chunks)], values.dtype)
            self.specs.setdefault(name, {})[index] = spec
            if reload and _stays_on_disk(spec):
                self.reloaders[index] = reload
            else:
                is_text = spec.dtype.kind == "U"
                self.loaded[index][name] = values.astype(object) if is_text else values

    def arrays(self) -> dict[str, Any]:
        """Return the joined arrays. Those that were left on disk are dask arrays."""
        return {name: self._join(name, specs) for name, specs in self.specs.items()}

    def _join(self, name: str, specs: dict[int, ArraySpec]) -> Any:
        blocks = self.tiling.blocks
        spec = common_spec([specs.get(index) for index in range(len(blocks))])
        if self.reloaders and _stays_on_disk(spec):
            tasks = []
            for index, block in enumerate(blocks):
                reload = self.reloaders[index] if index in specs else None
                tasks.append((partial(_reload_padded, reload, name, spec, shape_of(block)),))
            return _dask_array(tasks, spec, self.tiling)
        joined = np.empty((*spec.shape, *self.tiling.shape), spec.dtype)
        for index, block in enumerate(blocks):
            values = self.loaded[index].pop(name, None)
            joined[block_index(block)] = pad_to_spec(values, spec, shape_of(block))
        return joined


def _stays_on_disk(spec: ArraySpec) -> bool:
    """Text is kept in memory, because it cannot be written to netCDF block by block."""
    return bool(spec.shape) and spec.dtype.kind not in "UO"


def _reload_padded(
    reload: Reload | None, name: str, spec: ArraySpec, shape: tuple[int, ...]
) -> Array:
    return pad_to_spec(reload(name) if reload else None, spec, shape)


def _dask_array(tasks: list[tuple], spec: ArraySpec, tiling: Tiling, source: Any = None) -> Any:
    """Return a dask array with one task for each block. The tasks may use the array `source`."""
    from dask.array import Array as DaskArray
    from dask.highlevelgraph import HighLevelGraph

    name = f"block-{uuid.uuid4().hex}"
    leading = [0] * len(spec.shape)  # The variable's own dimensions have a single chunk each.
    keys = [(name, *leading, *position) for position in np.ndindex(tiling.grid)]
    layer: dict = dict(zip(keys, tasks, strict=True))
    graph = HighLevelGraph.from_collections(name, layer, [] if source is None else [source])
    chunks = (*((size,) for size in spec.shape), *tiling.chunks.values())
    return DaskArray(graph, name, chunks, meta=np.empty([0] * len(chunks), spec.dtype))


def map_blocks_lazily(
    work: Callable[..., BlockArrays],
    data: xr.DataArray,
    tiling: Tiling,
    specs: Mapping[str, ArraySpec],
    *shared: Any,
) -> dict[str, Any]:
    """Return dask arrays of what `work` gives for each block of `data`. Nothing is computed yet.

    It is called with the data, the block, and `shared`, which may be delayed values.
    """
    import dask
    import dask.array as da

    chunks: dict[Hashable, Any] = {"time": -1, **tiling.chunks}
    lazy = {name: coord.variable for name, coord in data.coords.items() if coord.chunks}
    frame = data.drop_vars(list(lazy)).copy(deep=False, data=np.broadcast_to(np.nan, data.shape))
    arguments: list[Any] = [dask.delayed(tuple)(shared), None]
    for dim, sizes in tiling.chunks.items():
        arguments += [da.arange(sum(sizes), chunks=(sizes,)), (dim,)]
    for variable in (*lazy.values(), data.variable):
        rechunked = variable.chunk({dim: chunks[dim] for dim in variable.dims})
        arguments += [rechunked.data, variable.dims]
    coord_metadata = {name: (coord.dims, coord.attrs) for name, coord in lazy.items()}
    outputs = da.blockwise(
        partial(_run_on_chunks, work, frame, coord_metadata),
        tuple(tiling.chunks),
        *arguments,
        name=f"trendscope-{uuid.uuid4().hex}",
        concatenate=True,
        meta=np.empty([0] * len(tiling.chunks), object),
    )
    keys = [(outputs.name, *position) for position in np.ndindex(tiling.grid)]
    arrays = {}
    for name, spec in specs.items():
        getters = [partial(_extract_padded, name, spec, shape_of(block)) for block in tiling.blocks]
        arrays[name] = _dask_array(list(zip(getters, keys, strict=True)), spec, tiling, outputs)
    return arrays


def _run_on_chunks(
    work: Callable, frame: xr.DataArray, metadata: dict, shared: Any, *chunks: Array
) -> Any:
    """Rebuild one block's DataArray from the NumPy arrays that dask passes, and run `work` on it.

    `frame` has the coordinates that are in memory, and placeholder values. `metadata` has the
    dimensions and attributes of each lazy coordinate. `chunks` are the block's indices along each
    dimension but time, then its lazy coordinates, and last its values.
    """
    indices = chunks[: frame.ndim - 1]
    *coord_chunks, values = chunks[frame.ndim - 1 :]
    block = {dim: slice(k[0], k[-1] + 1) for dim, k in zip(frame.dims[1:], indices, strict=True)}
    coords = {
        name: (dims, chunk, attrs)
        for (name, (dims, attrs)), chunk in zip(metadata.items(), coord_chunks, strict=True)
    }
    return work(
        frame.isel(block).copy(deep=False, data=values).assign_coords(coords), block, *shared
    )


def _extract_padded(
    name: str, spec: ArraySpec, shape: tuple[int, ...], arrays: BlockArrays
) -> Array:
    return pad_to_spec(arrays.get(name), spec, shape)


def template_series(data: xr.DataArray) -> xr.DataArray:
    """Return positive white noise with the first series' labels.

    Analysing it shows the shapes and types of a block's arrays, without reading any data.
    """
    first = data.isel({dim: slice(1) for dim in data.dims[1:]})
    blanks = {
        name: coord.copy(data=np.zeros(coord.shape, coord.dtype)).variable
        for name, coord in first.coords.items()
        if coord.chunks or ("time" in coord.dims and coord.ndim > 1 and not in_memory(data))
    }
    first = first.assign_coords(blanks).drop_vars(["status", "reference"], errors="ignore")
    return first.copy(deep=False, data=np.random.default_rng(0).normal(100, 1, first.shape))
