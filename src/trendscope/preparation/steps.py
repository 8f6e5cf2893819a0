"""`prepare`: the steps between a file and a test, in their fixed order."""

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from trendscope.core.batching.stream import BlockStream, one_by_one
from trendscope.core.batching.tiling import is_chunked, is_large
from trendscope.core.errors import InputError
from trendscope.core.options import (
    Degree,
    Label,
    Length,
    PositiveFloat,
    Proportion,
    TimePoint,
    checked_arguments,
)
from trendscope.core.types import Data
from trendscope.preparation import periods, selection, stages
from trendscope.preparation.in_blocks import prepared_in_blocks
from trendscope.preparation.launches import TOLERANCE_HOURS, Launches, on_launch_grid
from trendscope.preparation.tally import Tally
from trendscope.readers.frames import as_data

#: The steps that put a series on its time axis, and that a reference goes through on its own.
GRIDDING = [
    "launches",
    "launch_tolerance",
    "difference",
    "start",
    "end",
    "months",
    "resample",
    "year_start",
    "aggregate",
    "above",
    "below",
    "completeness",
]


def prepare(
    data: Data,
    *,
    launches: Launches | None = None,
    launch_tolerance: Annotated[float, Field(ge=0, lt=6)] = TOLERANCE_HOURS,
    select: dict[str, Label | list[Label]] | None = None,
    difference: bool = False,
    start: TimePoint | None = None,
    end: TimePoint | None = None,
    months: periods.Months | None = None,
    resample: periods.Period | None = None,
    year_start: periods.Month | None = None,
    aggregate: periods.Aggregate | None = None,
    above: float | None = None,
    below: float | None = None,
    completeness: Proportion | None = None,
    align_at: PositiveFloat | None = None,
    reference: Data = None,
    deseasonalise: bool | Length = False,
    detrend: bool | Degree = False,
) -> xr.DataArray:
    """Get data ready for a test, as the config's `prepare` does. The steps run in this order.

    launches: which soundings to keep: 00 and 12 UTC as one series ("both", the default for
        soundings), along a dimension `hour` ("apart"), or one of them.
    launch_tolerance: how many hours a sounding may lie from 00 or 12 UTC.
    select: labels by dimension, as in {"series": ["DEU", "Italy"]} or {"level": 500}.
    difference: true to turn running totals into what was added at each time.
    start, end: the period. Both count whole: an end of 2017 is that year's last day.
    months: keep only these, as numbers or as a season's initials, such as "DJF".
    resample: "minute", "hour", "day", "week" (from Monday), "month", "season" (DJF, MAM, ...),
        "year", a length such as "6 hours", or a number where the times are numbers. Each period is
        dated by its start.
    year_start: the month in which years begin, such as 10 for water years. By default January, or
        where `months` run across New Year, the first of them.
    aggregate: "mean", "sum", "max", "min" or "count". By default the sum for counts, and otherwise
        the mean. Counts are known by their unit or name, `difference`, `align_at` or the test.
    above, below: for "count", the thresholds that a value must lie beyond.
    completeness: the share of its samples that a period needs. By default all of them for sums
        and for periods of at most 12 samples, and otherwise 0.8. With uneven times, it is a share
        of the median number.
    align_at: start each series where its running total reaches this, and number days from 1.
    reference: a series to test against with `snht`. It goes through the same steps but `select`.
    deseasonalise: true to take the season from the dates, or its period.
    detrend: true to remove a straight line, or a polynomial's degree.
    """
    steps = checked_steps({name: value for name, value in locals().items() if name != "data"})
    if not isinstance(reference, np.ndarray | list | None):
        reference = stages.gridded(
            _coarse(_chosen(as_data(reference), steps, None), steps, None), steps
        )
    return run_steps(data, steps, BlockStream(), reference)


def run_steps(
    data: Data, steps: SimpleNamespace, stream: BlockStream, reference: Data = None
) -> xr.DataArray:
    """Prepare the data. The reference has already been through the GRIDDING steps.

    The blocks of a large array go through `stream`.
    """
    array = _chosen(as_data(data), steps, steps.select)
    if reference is not None and steps.align_at:
        raise InputError(
            "Aligned series have no common dates for a reference. Drop one of the two."
        )
    in_step = (
        isinstance(reference, np.ndarray | list) and np.ndim(reference) > 1
    )  # it has no labels
    if (is_large(array) or is_chunked(array)) and not (steps.align_at or in_step):
        works = (
            steps.resample or steps.deseasonalise or steps.detrend
        )  # else blocks are only copied
        stream = stream if works else replace(stream, run=one_by_one)
        return prepared_in_blocks(array, steps, reference, stream)
    return stages.finished(_coarse(array, steps, steps.select), steps, reference, Tally())


def checked_steps(given: Mapping[str, Any], where: str = "") -> SimpleNamespace:
    steps = SimpleNamespace(**checked_arguments(prepare, given, where))
    del steps.reference  # It is data, and not a setting.
    place = f"`{where}`: " if where else ""
    if (steps.aggregate == "count") != (steps.above is not None or steps.below is not None):
        raise InputError(
            f"{place}`aggregate: count` and a threshold, `above` or `below`, go together."
        )
    if not steps.resample and (steps.year_start or steps.aggregate in ("max", "min", "count")):
        raise InputError(
            f"{place}`aggregate` and `year_start` need `resample`, as in `resample: year`."
        )
    steps.months = [steps.months] if isinstance(steps.months, int) else steps.months
    return steps


def _chosen(data: xr.DataArray, steps: SimpleNamespace, select: dict | None) -> xr.DataArray:
    """The steps that need no values, but for soundings."""
    asked = steps.launches is not None and "hour" not in data.coords
    if asked or data.attrs.get("sampling") == "soundings":
        launches: Launches = "both" if steps.launches is None else steps.launches
        data = on_launch_grid(data, launches, steps.launch_tolerance)
    data = selection.select(data, select or {})
    return data if steps.difference else selection.period(data, steps.start, steps.end)


def _coarse(data: xr.DataArray, steps: SimpleNamespace, select: dict | None) -> xr.DataArray:
    data = stages.loaded(data, steps, Tally())
    data = stages.coarsened(selection.without_empty_ends(data) if select else data, steps, Tally())
    return selection.without_empty_ends(data) if steps.months else data
