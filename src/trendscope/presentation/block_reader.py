"""Reading the data and array variables of a result, one block of series at a time."""

import bisect
import math
from dataclasses import replace
from itertools import accumulate

import numpy as np
import xarray as xr

from trendscope.core.batching.tiling import BLOCK_VALUES, shape_of, split_chunks
from trendscope.core.errors import InputError
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.presentation.recovered_data import recover_data
from trendscope.runner.method import Record
from trendscope.runner.records import records_of
from trendscope.runner.results.compact import SHOWN
from trendscope.runner.side_inputs.table import COORDINATE_INPUTS


def not_stored_error() -> InputError:
    return InputError(
        "This result keeps only the findings of these series, which `findings` gives. For figures "
        "and sentences, test them again on their own."
    )


def make_reader(result: xr.Dataset, joint: tuple[str, ...]) -> "BlockReader":
    """Return a reader for a result. `joint` names the dimensions that were analysed jointly."""
    if "shown_as" in result:
        return _CompactReader(result)
    data = result["observations"] if "observations" in result else recover_data(result, joint)
    return BlockReader(result, data, joint)


class BlockReader:
    """Reads series by their flat index, and keeps only the latest block of them in memory."""

    def __init__(self, result: xr.Dataset, data: xr.DataArray, joint: tuple[str, ...]) -> None:
        self.result = result
        self.core_dims = ("time", *joint)
        self.batch_dims = result["status"].dims
        units = result.attrs.get("data_units", "")
        self.data = data.transpose(*self.core_dims, *self.batch_dims).assign_attrs(units=units)
        self.n_series = result["status"].size
        self.axis = Axis(data["time"].values)
        largest_size = max(array.size for array in (data, *result.data_vars.values()))
        chunks = {dim: (result.sizes[dim],) for dim in self.batch_dims}
        self.blocks = split_chunks(chunks, BLOCK_VALUES // (largest_size // self.n_series)).blocks
        self.starts = list(accumulate(map(math.prod, map(shape_of, self.blocks)), initial=0))
        self.current = -1  # the number of the block in memory
        self.records: list[Record] = []
        self.arrays: dict[str, Array] = {}

    def _select_block(self, index: int) -> int:
        """Make the block that holds this series current, and return the series' offset in it."""
        block = bisect.bisect(self.starts, index) - 1
        if block != self.current:
            self.current = block
            self.records = []
            self.arrays = {}
        return index - self.starts[block]

    def record(self, index: int) -> Record:
        offset = self._select_block(index)
        if not self.records:
            data = self.data.isel(self.blocks[self.current]).compute()
            self.records = records_of(data, self.core_dims, self.axis)
        return self.records[offset]

    def values(self, name: str, index: int) -> Array:
        """Return a variable's values for one series, or a coordinate that all series share."""
        if name in self.result.coords:
            return self.result.variables[name].values
        offset = self._select_block(index)
        if name not in self.arrays:
            block = self.result.variables[name].isel(self.blocks[self.current]).compute()
            values = block.transpose(..., *self.batch_dims).values
            core_shape = values.shape[: values.ndim - len(self.batch_dims)]
            self.arrays[name] = values.reshape(
                *core_shape, math.prod(values.shape[len(core_shape) :])
            )
        return self.arrays[name][..., offset]


class _CompactReader(BlockReader):
    """Reads a result that stores only a few series in full. The data of the others are NaN."""

    def __init__(self, result: xr.Dataset) -> None:
        template = result["status"].expand_dims(time=result.sizes["time"])
        blank = template.copy(deep=False, data=np.broadcast_to(np.nan, template.shape))
        blank = blank.assign_coords(time=result["time"].variable)
        blank.attrs = result[f"{SHOWN}observations"].attrs
        super().__init__(result, blank, ())
        self.shown_as = result["shown_as"].transpose(*self.batch_dims).values.ravel()

    def record(self, index: int) -> Record:
        record = super().record(index)
        if self.shown_as[index] < 0:
            return record
        side_inputs = [name for name in COORDINATE_INPUTS if SHOWN + name in self.result]
        coords = {**record.coords, **{name: self.values(name, index) for name in side_inputs}}
        return replace(record, values=self.values("observations", index), coords=coords)

    def values(self, name: str, index: int) -> Array:
        if name in self.result.coords:
            return super().values(name, index)
        if self.shown_as[index] < 0:
            raise not_stored_error()
        stored = self.result.variables[SHOWN + name].transpose(..., "shown")
        return stored.values[..., self.shown_as[index]]
