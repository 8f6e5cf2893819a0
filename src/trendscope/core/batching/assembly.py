"""What is worked out for one block, and the whole arrays that the blocks make up.

A block's arrays have their own dimensions first, and then those of the block.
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
    """One series' share of an array."""

    shape: tuple[int, ...]
    dtype: np.dtype

    def with_gaps(self) -> "ArraySpec":
        """The form that can also say "missing", by NaN or by an empty text."""
        text = self.dtype.kind in "UO"
        return ArraySpec(self.shape, np.dtype(object) if text else np.result_type(self.dtype, "f4"))


def common_spec(forms: list[ArraySpec | None]) -> ArraySpec:
    """One that holds them all. None stands for an array that is absent."""
    known = [form for form in forms if form]
    shapes = {form.shape for form in known}
    shape = tuple(max(sizes) for sizes in zip(*shapes, strict=True))
    form = ArraySpec(shape, np.result_type(*{form.dtype for form in known}))
    whole = len(known) == len(forms) and len(shapes) == 1 and form.dtype.kind not in "UO"
    return form if whole else form.with_gaps()


def pad_to_spec(values: Array | None, form: ArraySpec, series: tuple[int, ...]) -> Array:
    shape = (*form.shape, *series)
    if values is not None and values.shape == shape:
        return values.astype(form.dtype, copy=False)
    whole = np.full(shape, "" if form.dtype == object else np.nan, form.dtype)
    if values is not None:
        place: Any = (*map(slice, values.shape), ...)
        whole[place] = values
    return whole


class BlockCollector:
    """Collects blocks in any order. Of a saved block, only single values stay in memory."""

    def __init__(self, tiling: Tiling) -> None:
        self.tiling = tiling
        self.forms: dict[str, dict[int, ArraySpec]] = {}
        self.held: dict[int, BlockArrays] = {}
        self.saved: dict[int, Reload] = {}

    def add(self, index: int, part: BlockArrays, reload: Reload | None) -> None:
        self.held[index] = {}
        for name, values in part.items():
            form = ArraySpec(values.shape[: values.ndim - len(self.tiling.chunks)], values.dtype)
            self.forms.setdefault(name, {})[index] = form
            if reload and form.shape:
                self.saved[index] = reload
            else:
                self.held[index][name] = values.astype(object) if form.dtype.kind == "U" else values

    def arrays(self) -> dict[str, Any]:
        """NumPy arrays, or dask arrays over the saved blocks."""
        return {name: self._array(name, forms) for name, forms in self.forms.items()}

    def _array(self, name: str, forms: dict[int, ArraySpec]) -> Any:
        blocks = self.tiling.blocks
        form = common_spec([forms.get(index) for index in range(len(blocks))])
        if self.saved and form.shape:
            tasks = [
                (partial(_reloaded, self.saved[k] if k in forms else None, name, form, shape),)
                for k, shape in enumerate(map(shape_of, blocks))
            ]
            return _from_tasks(tasks, form, self.tiling)
        whole = np.empty((*form.shape, *self.tiling.shape), form.dtype)
        for index, block in enumerate(blocks):
            values = self.held[index].pop(name, None)
            whole[block_index(block)] = pad_to_spec(values, form, shape_of(block))
        return whole


def _reloaded(reload: Reload | None, name: str, form: ArraySpec, series: tuple[int, ...]) -> Array:
    return pad_to_spec(reload(name) if reload else None, form, series)


def _from_tasks(tasks: list[tuple], form: ArraySpec, tiling: Tiling, after: Any = None) -> Any:
    from dask.array import Array as Chunked
    from dask.highlevelgraph import HighLevelGraph

    name, own = f"block-{uuid.uuid4().hex}", [0] * len(form.shape)
    keys = [(name, *own, *place) for place in np.ndindex(tiling.grid)]
    layer: dict = dict(zip(keys, tasks, strict=True))
    graph = HighLevelGraph.from_collections(name, layer, [] if after is None else [after])
    chunks = (*((size,) for size in form.shape), *tiling.chunks.values())
    return Chunked(graph, name, chunks, meta=np.empty([0] * len(chunks), form.dtype))


def map_blocks_lazily(
    work: Callable[[xr.DataArray, dict[Hashable, slice]], BlockArrays],
    data: xr.DataArray,
    tiling: Tiling,
    forms: Mapping[str, ArraySpec],
) -> dict[str, Any]:
    """Dask arrays of what `work` makes of each block of a chunked array. Nothing is computed."""
    import dask.array as da

    chunks: dict[Hashable, Any] = {"time": -1, **tiling.chunks}
    chunked: dict[Hashable, xr.Variable] = {
        name: own.variable for name, own in data.coords.items() if own.chunks
    } | {None: data.variable}
    frame = data.drop_vars([name for name in chunked if name is not None])
    frame = frame.copy(deep=False, data=np.broadcast_to(np.nan, data.shape))
    arguments: list[Any] = []
    for dim, sizes in tiling.chunks.items():
        arguments += [da.arange(sum(sizes), chunks=(sizes,)), (dim,)]
    for own in chunked.values():
        arguments += [own.chunk({dim: chunks[dim] for dim in own.dims}).data, own.dims]
    dims = {name: (own.dims, own.attrs) for name, own in chunked.items()}
    parts = da.blockwise(
        partial(_of_pieces, work, frame, dims),
        tuple(tiling.chunks),
        *arguments,
        name=f"trendscope-{uuid.uuid4().hex}",
        concatenate=True,
        meta=np.empty([0] * len(tiling.chunks), object),
    )
    places = list(zip(np.ndindex(tiling.grid), map(shape_of, tiling.blocks), strict=True))
    return {
        name: _from_tasks(
            [(partial(_taken, name, form, shape), (parts.name, *k)) for k, shape in places],
            form,
            tiling,
            parts,
        )
        for name, form in forms.items()
    }


def _of_pieces(work: Callable, frame: xr.DataArray, dims: dict, *pieces: Array) -> BlockArrays:
    places, arrays = pieces[: frame.ndim - 1], pieces[frame.ndim - 1 :]
    block = {dim: slice(k[0], k[-1] + 1) for dim, k in zip(frame.dims[1:], places, strict=True)}
    given = {name: (own[0], v, own[1]) for (name, own), v in zip(dims.items(), arrays, strict=True)}
    data = frame.isel(block).copy(deep=False, data=given.pop(None)[1])
    return work(data.assign_coords(given), block)


def _taken(name: str, form: ArraySpec, series: tuple[int, ...], part: BlockArrays) -> Array:
    return pad_to_spec(part.get(name), form, series)


def template_series(data: xr.DataArray) -> xr.DataArray:
    """A simulated series in the place of the first, which shows what a block will give."""
    one = data.isel({dim: slice(1) for dim in data.dims[1:]})
    blanks = {
        name: own.copy(data=np.zeros(own.shape, own.dtype)).variable
        for name, own in one.coords.items()
        if own.chunks or ("time" in own.dims and own.ndim > 1 and not in_memory(data))
    }
    one = one.assign_coords(blanks).drop_vars(["status", "reference"], errors="ignore")
    return one.copy(deep=False, data=np.random.default_rng(0).standard_normal(one.shape))
