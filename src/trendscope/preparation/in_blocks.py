"""`prepare` for an array that is large or chunked, block by block."""

from collections.abc import Callable, Hashable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.arrays import notes_of
from trendscope.core.batching.assembly import (
    ArraySpec,
    BlockArrays,
    BlockCollector,
    Reload,
    map_blocks_lazily,
    template_series,
)
from trendscope.core.batching.stream import BlockJob, BlockStream
from trendscope.core.batching.tiling import Block, count_series, is_chunked, shape_of, tiling_of
from trendscope.core.files.provenance import layers_to, source_digest
from trendscope.core.types import Data
from trendscope.preparation import selection, stages
from trendscope.preparation.resampling import could_be_totals
from trendscope.preparation.tally import Tally, settled

_VALUES, _TALLY = " values", " tally"  # no coordinate is called so


def prepared_in_blocks(
    data: xr.DataArray, steps: SimpleNamespace, reference: Data, stream: BlockStream
) -> xr.DataArray:
    blocks, ends = _Blocks(data, steps, reference, stream), list[slice]()
    for trims in (steps.select, steps.months):
        ends.append(blocks.extent(ends) if trims else slice(None))
    first = _reference_for(reference, data, dict.fromkeys(data.dims[1:], slice(1)))
    one = _staged(template_series(data), steps, ends, first, Tally(of_block=True))
    if is_chunked(data):
        return _whole(data, one, blocks.lazily(ends, one))
    if not stream.folder:
        limits.require_loadable(len(one) * count_series(data))
    arrays, tallies = blocks.gathered(ends)
    whole = _whole(data, one, arrays)
    if texts := settled(notes_of(one), tallies):
        whole.attrs["notes"] = "\n".join(texts)
    if "status" in whole.coords and (whole["status"] == "ok").all():
        whole = whole.drop_vars("status")
    if "samples" in whole.coords and not could_be_totals(whole):
        whole = whole.drop_vars("samples")
    return whole


class _Blocks:
    def __init__(
        self, data: xr.DataArray, steps: SimpleNamespace, reference: Data, stream: BlockStream
    ) -> None:
        self.data, self.steps, self.reference, self.stream = data, steps, reference, stream
        self.tiling = tiling_of(data)

    def _jobs(self, work: Callable[..., BlockArrays], ends: list[slice]) -> Iterator[BlockJob]:
        code = source_digest(*layers_to("preparation"))
        for index, block in enumerate(self.tiling.blocks):
            own = self.data.isel(block).compute()
            reference = _reference_for(self.reference, self.data, block)
            identity = (
                code,
                work.__name__,
                own,
                own.name,
                own.attrs,
                vars(self.steps),
                ends,
                reference,
            )
            task = partial(work, self.steps, list(ends), own, reference)
            yield BlockJob(index, int(np.prod(shape_of(block))), task, identity)

    def extent(self, ends: list[slice]) -> slice:
        """From the first to the last time at which any series has a value, after one more stage."""
        held: Any = False

        def receive(index: int, part: BlockArrays, reload: Reload | None) -> None:
            nonlocal held
            held = held | part["held"]

        self.stream.through("looked at", self._jobs(_held, ends), count_series(self.data), receive)
        return selection.extent_of(held)

    def gathered(self, ends: list[slice]) -> tuple[dict[str, Any], list[str]]:
        gathering, tallies = BlockCollector(self.tiling), {}

        def receive(index: int, part: BlockArrays, reload: Reload | None) -> None:
            tallies[index] = part.pop(_TALLY).item()
            gathering.add(index, part, reload)

        self.stream.through("prepared", self._jobs(_part, ends), count_series(self.data), receive)
        return gathering.arrays(), [tallies[index] for index in sorted(tallies)]

    def lazily(self, ends: list[slice], one: xr.DataArray) -> dict[str, Any]:
        forms = {
            name: ArraySpec(values.shape[: values.ndim - one.ndim + 1], values.dtype).with_gaps()
            for name, values in _arrays(one).items()
        }
        if "samples" in forms:
            forms["samples"] = forms[_VALUES]
        labels = xr.Dataset(coords=dict(self.data.indexes))
        work = partial(_lazy_part, self.steps, ends, self.reference, labels)
        return map_blocks_lazily(work, self.data, self.tiling, forms)


def _reference_for(reference: Data, data: Any, block: Block) -> Data:
    """As much of it as concerns a block. Labels that it lacks become gaps."""
    if not isinstance(reference, xr.DataArray):
        return reference
    for dim, place in block.items():
        if dim in reference.indexes and dim in data.indexes:
            reference = reference.reindex({dim: data.indexes[dim][place]})
        elif dim in reference.dims:
            reference = reference.isel({dim: place})
    return reference


def _staged(
    data: xr.DataArray, steps: SimpleNamespace, ends: list[slice], reference: Data, tally: Tally
) -> xr.DataArray:
    """As far as the `ends` of the record are known."""
    data = stages.loaded(data, steps, tally)
    if ends:
        data = stages.coarsened(data.isel(time=ends[0]), steps, tally)
    if ends[1:]:
        data = stages.finished(data.isel(time=ends[1]), steps, reference, tally)
    return data


def _held(
    steps: SimpleNamespace, ends: list[slice], data: xr.DataArray, reference: Data
) -> BlockArrays:
    return {"held": selection.held_times(_staged(data, steps, ends, None, Tally(of_block=True)))}


def _part(
    steps: SimpleNamespace, ends: list[slice], data: xr.DataArray, reference: Data
) -> BlockArrays:
    done = _staged(data, steps, ends, reference, tally := Tally(of_block=True))
    return _arrays(done) | {_TALLY: np.array(str(tally))}


def _lazy_part(
    steps: SimpleNamespace,
    ends: list[slice],
    reference: Data,
    labels: xr.Dataset,
    data: xr.DataArray,
    block: Block,
) -> BlockArrays:
    return _part(steps, ends, data, _reference_for(reference, labels, block))


def _arrays(data: xr.DataArray) -> BlockArrays:
    """The values, and the coordinates that the steps make or move."""
    found = {_VALUES: data.values}
    for name, own in data.coords.items():
        if name == "status" or ("time" in own.dims and own.ndim > 1):
            sizes = {dim: n for dim, n in data.sizes.items() if dim != "time" or dim in own.dims}
            found[str(name)] = own.variable.set_dims(sizes).values
    return found


def _whole(data: xr.DataArray, one: xr.DataArray, arrays: dict[str, Any]) -> xr.DataArray:
    """The series of `data`, on the axis and with the attributes of `one`."""
    values = arrays.pop(_VALUES)
    coords: dict[Hashable, Any] = {
        name: own.variable for name, own in data.coords.items() if "time" not in own.dims
    } | {name: own.variable for name, own in one.coords.items() if own.dims == ("time",)}
    coords |= {name: (data.dims[-own.ndim :], own) for name, own in arrays.items()}
    whole = xr.DataArray(values, coords, data.dims, attrs=one.attrs)
    whole.name = one.name
    return whole
