"""Where a series' data and long variables come from. A large result is read a page at a time."""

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
from trendscope.presentation.recovered_data import stand_in
from trendscope.runner.method import Record
from trendscope.runner.records import records_of
from trendscope.runner.results.compact import SHOWN
from trendscope.runner.side_inputs.table import COORDINATE_INPUTS


def not_kept() -> InputError:
    return InputError(
        "This result keeps only the findings of these series, which `findings` gives. For figures "
        "and sentences, test them again on their own."
    )


def pages_of(result: xr.Dataset, joint: tuple[str, ...]) -> "Pages":
    if "shown_as" in result:
        return _Shown(result)
    data = result["observations"] if "observations" in result else stand_in(result, joint)
    return Pages(result, data, joint)


class Pages:
    def __init__(self, result: xr.Dataset, data: xr.DataArray, joint: tuple[str, ...]) -> None:
        self.result, self.own, self.mapped = result, ("time", *joint), result["status"].dims
        self.data = data.transpose(*self.own, *self.mapped).assign_attrs(
            units=result.attrs.get("data_units", "")
        )
        self.count, self.axis = result["status"].size, Axis(data["time"].values)
        longest = max(own.size for own in (data, *result.data_vars.values())) // self.count
        chunks = {dim: (result.sizes[dim],) for dim in self.mapped}
        self.blocks = split_chunks(chunks, BLOCK_VALUES // longest).blocks
        self.starts = list(accumulate(map(math.prod, map(shape_of, self.blocks)), initial=0))
        self.page = -1
        self.records: list[Record] = []
        self.arrays: dict[str, Array] = {}

    def _turn_to(self, index: int) -> int:
        """The series' place on its page."""
        if (page := bisect.bisect(self.starts, index) - 1) != self.page:
            self.page, self.records, self.arrays = page, [], {}
        return index - self.starts[page]

    def record(self, index: int) -> Record:
        place = self._turn_to(index)
        if not self.records:
            data = self.data.isel(self.blocks[self.page]).compute()
            self.records = records_of(data, self.own, self.axis)
        return self.records[place]

    def values(self, name: str, index: int) -> Array:
        if name in self.result.coords:
            return self.result.variables[name].values
        place = self._turn_to(index)
        if name not in self.arrays:
            page = self.result.variables[name].isel(self.blocks[self.page]).compute()
            values = page.transpose(..., *self.mapped).values
            self.arrays[name] = values.reshape(*values.shape[: values.ndim - len(self.mapped)], -1)
        return self.arrays[name][..., place]


class _Shown(Pages):
    """Of a result that has only a few series in full. The values of the others are blank."""

    def __init__(self, result: xr.Dataset) -> None:
        frame = result["status"].expand_dims(time=result.sizes["time"])
        blank = frame.copy(deep=False, data=np.broadcast_to(np.nan, frame.shape))
        blank = blank.assign_coords(time=result["time"].variable)
        blank.attrs = result[f"{SHOWN}observations"].attrs
        super().__init__(result, blank, ())
        self.places = result["shown_as"].transpose(*self.mapped).values.ravel()

    def record(self, index: int) -> Record:
        record = super().record(index)
        if self.places[index] < 0:
            return record
        more = [name for name in COORDINATE_INPUTS if SHOWN + name in self.result]
        coords = {**record.coords, **{name: self.values(name, index) for name in more}}
        return replace(record, values=self.values("observations", index), coords=coords)

    def values(self, name: str, index: int) -> Array:
        if name in self.result.coords:
            return super().values(name, index)
        if self.places[index] < 0:
            raise not_kept()
        return (
            self.result.variables[SHOWN + name]
            .transpose(..., "shown")
            .values[..., self.places[index]]
        )
