"""`prepare` for an array that is large or chunked, one block of series at a time.

Trimming the empty ends of the record depends on all series, so each trim needs a pass over the
blocks beforehand. `trims` lists the slices of time that are kept after the first and the second
stage of stages.py, as far as they are known.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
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
from trendscope.core.batching.tiling import (
    Block,
    Tiling,
    count_series,
    is_chunked,
    shape_of,
    tiling_of,
)
from trendscope.core.files.provenance import layers_to, source_digest
from trendscope.core.types import Data
from trendscope.preparation import selection, stages
from trendscope.preparation.resampling import could_be_totals
from trendscope.preparation.tally import Tally, merge_notes

_VALUES, _TALLY = " values", " tally"  # the space keeps these keys apart from coordinate names


def prepare_in_blocks(
    data: xr.DataArray, steps: SimpleNamespace, reference: Data, stream: BlockStream
) -> xr.DataArray:
    """Return the prepared array. It is lazy if `data` is chunked."""
    blocks = _Blocks(data, steps, reference, stream, tiling_of(data))
    trims: list[slice] = []
    for needs_trim in (steps.select, steps.months):
        trims.append(blocks.find_trim(trims) if needs_trim else slice(None))
    # One stand-in series gives the time axis, the attributes and the notes of the result.
    first_reference = _reference_for(reference, data, dict.fromkeys(data.dims[1:], slice(1)))
    stand_in = template_series(data)
    template = _run_stages(stand_in, steps, trims, first_reference, Tally(for_block=True))
    if is_chunked(data):
        return _assemble(data, template, blocks.prepare_lazily(trims, template))
    if not stream.folder:
        limits.require_loadable(len(template) * count_series(data))
    arrays, tallies = blocks.prepare_all(trims)
    prepared = _assemble(data, template, arrays)
    if notes := merge_notes(notes_of(template), tallies):
        prepared.attrs["notes"] = "\n".join(notes)
    if "status" in prepared.coords and (prepared["status"] == "ok").all():
        prepared = prepared.drop_vars("status")
    if "samples" in prepared.coords and not could_be_totals(prepared):
        prepared = prepared.drop_vars("samples")
    return prepared


@dataclass
class _Blocks:
    """The passes over the blocks of one array."""

    data: xr.DataArray
    steps: SimpleNamespace
    reference: Data
    stream: BlockStream
    tiling: Tiling

    def _jobs(self, work: Callable[..., BlockArrays], trims: list[slice]) -> Iterator[BlockJob]:
        code = source_digest(*layers_to("preparation"))
        for index, block in enumerate(self.tiling.blocks):
            data = self.data.isel(block).compute()
            reference = _reference_for(self.reference, self.data, block)
            inputs = (data, data.name, data.attrs, vars(self.steps), trims, reference)
            identity = (code, work.__name__, *inputs)
            task = partial(work, self.steps, list(trims), data, reference)
            yield BlockJob(index, int(np.prod(shape_of(block))), task, identity)

    def find_trim(self, trims: list[slice]) -> slice:
        """Return the next trim: from the first to the last time at which any series has a value."""
        observed: Any = False

        def receive(index: int, part: BlockArrays, reload: Reload | None) -> None:
            nonlocal observed
            observed = observed | part["observed"]

        jobs = self._jobs(_observed_in_block, trims)
        self.stream.run_jobs("looked at", jobs, count_series(self.data), receive)
        return selection.extent_of(observed)

    def prepare_all(self, trims: list[slice]) -> tuple[dict[str, Any], list[str]]:
        """Prepare every block, and return the assembled arrays and each block's tally."""
        collector, tallies = BlockCollector(self.tiling), {}

        def receive(index: int, part: BlockArrays, reload: Reload | None) -> None:
            tallies[index] = part.pop(_TALLY).item()
            collector.add(index, part, reload)

        jobs = self._jobs(_prepare_block, trims)
        self.stream.run_jobs("prepared", jobs, count_series(self.data), receive)
        return collector.arrays(), [tallies[index] for index in sorted(tallies)]

    def prepare_lazily(self, trims: list[slice], template: xr.DataArray) -> dict[str, Any]:
        """Return lazy arrays that prepare a block when it is computed."""
        specs = {}
        for name, values in _block_arrays(template).items():
            shape_per_series = values.shape[: values.ndim - template.ndim + 1]
            specs[name] = ArraySpec(shape_per_series, values.dtype).with_gaps()
        if "samples" in specs:
            specs["samples"] = specs[_VALUES]
        labels = xr.Dataset(coords=dict(self.data.indexes))
        work = partial(_prepare_lazy_block, self.steps, trims, self.reference, labels)
        return map_blocks_lazily(work, self.data, self.tiling, specs)


def _reference_for(reference: Data, data: Any, block: Block) -> Data:
    """Return the part of the reference that belongs to a block. Missing labels become gaps."""
    if not isinstance(reference, xr.DataArray):
        return reference
    for dim, selected in block.items():
        if dim in reference.indexes and dim in data.indexes:
            reference = reference.reindex({dim: data.indexes[dim][selected]})
        elif dim in reference.dims:
            reference = reference.isel({dim: selected})
    return reference


def _run_stages(
    data: xr.DataArray, steps: SimpleNamespace, trims: list[slice], reference: Data, tally: Tally
) -> xr.DataArray:
    """Run the first stage, and one more for each trim that is known."""
    data = stages.load(data, steps, tally)
    if trims:
        data = stages.coarsen(data.isel(time=trims[0]), steps, tally)
    if trims[1:]:
        data = stages.finish(data.isel(time=trims[1]), steps, reference, tally)
    return data


def _observed_in_block(
    steps: SimpleNamespace, trims: list[slice], data: xr.DataArray, reference: Data
) -> BlockArrays:
    data = _run_stages(data, steps, trims, None, Tally(for_block=True))
    return {"observed": selection.observed_times(data)}


def _prepare_block(
    steps: SimpleNamespace, trims: list[slice], data: xr.DataArray, reference: Data
) -> BlockArrays:
    tally = Tally(for_block=True)
    prepared = _run_stages(data, steps, trims, reference, tally)
    return _block_arrays(prepared) | {_TALLY: np.array(str(tally))}


def _prepare_lazy_block(
    steps: SimpleNamespace,
    trims: list[slice],
    reference: Data,
    labels: xr.Dataset,
    data: xr.DataArray,
    block: Block,
) -> BlockArrays:
    return _prepare_block(steps, trims, data, _reference_for(reference, labels, block))


def _block_arrays(data: xr.DataArray) -> BlockArrays:
    """Return the values, and the coordinates that the steps create or change for each series."""
    arrays = {_VALUES: data.values}
    for name, coord in data.coords.items():
        if name == "status" or ("time" in coord.dims and coord.ndim > 1):
            sizes = {dim: n for dim, n in data.sizes.items() if dim != "time" or dim in coord.dims}
            arrays[str(name)] = coord.variable.set_dims(sizes).values
    return arrays


def _assemble(data: xr.DataArray, template: xr.DataArray, arrays: dict[str, Any]) -> xr.DataArray:
    """Label `arrays` with the series of `data`, and the times and attributes of `template`."""
    values = arrays.pop(_VALUES)
    coords: dict[Hashable, Any] = {}
    coords |= {name: c.variable for name, c in data.coords.items() if "time" not in c.dims}
    coords |= {name: c.variable for name, c in template.coords.items() if c.dims == ("time",)}
    coords |= {name: (data.dims[-array.ndim :], array) for name, array in arrays.items()}
    prepared = xr.DataArray(values, coords, data.dims, attrs=template.attrs)
    prepared.name = template.name
    return prepared
