"""`prepare`: the steps between reading data and testing them, in their fixed order."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from trendscope.core import limits
from trendscope.core.arrays import with_notes
from trendscope.core.batching.stream import BlockStream, run_sequentially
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
from trendscope.preparation import averaging, derived, joining, periods, places, selection, stages
from trendscope.preparation.adjustment import Cycle
from trendscope.preparation.applicable import place_steps_for, steps_by_dataset
from trendscope.preparation.in_blocks import prepare_in_blocks
from trendscope.preparation.launches import TOLERANCE_HOURS, Launches, on_launch_grid
from trendscope.preparation.tally import Tally
from trendscope.readers.frames import as_data

#: The steps that decide a series' time axis. A reference goes through them separately.
TIME_AXIS_STEPS = [
    "launches",
    "launch_tolerance",
    "difference",
    "start",
    "end",
    "months",
    "resample",
    "year_start",
    "aggregate",
    "quantile",
    "above",
    "below",
    "completeness",
]
#: The steps before `average` that change values, and do not merely select them.
_STEPS_ON_VALUES = ("difference", "months", "resample", "align_at", "anomalies")
#: The steps that follow `average`. The others are applied to each series before it.
_STEPS_AFTER_AVERAGE = ("transform", "deseasonalise", "cycle", "detrend")


def prepare(
    data: Data,
    *,
    launches: Launches | None = None,
    launch_tolerance: Annotated[float, Field(ge=0, lt=6)] = TOLERANCE_HOURS,
    select: dict[str, Label | list[Label]] | None = None,
    region: places.Region | None = None,
    nearest: places.Point | None = None,
    difference: bool = False,
    start: TimePoint | None = None,
    end: TimePoint | None = None,
    months: periods.Months | None = None,
    resample: periods.Period | None = None,
    year_start: periods.Month | None = None,
    aggregate: periods.Aggregate | None = None,
    quantile: Annotated[float, Field(ge=0, le=1)] | None = None,
    above: float | None = None,
    below: float | None = None,
    completeness: Proportion | Literal["wmo"] | None = None,
    align_at: PositiveFloat | None = None,
    average: str | Annotated[list[str], Field(min_length=1)] | None = None,
    reference: Data = None,
    transform: Literal["log"] | None = None,
    anomalies: Annotated[list[TimePoint], Field(min_length=2, max_length=2)] | None = None,
    deseasonalise: bool | Length = False,
    cycle: Cycle | None = None,
    by: Literal["season", "month"] | None = None,
    detrend: bool | Degree = False,
) -> xr.DataArray:
    """Select, resample, average, deseasonalise or detrend data before a test.

    This does what the `prepare` section of a config does. The steps run in the order of the
    arguments below, and each is skipped unless it is asked for.

    Parameters
    ----------
    data : xarray.DataArray, pandas.Series, pandas.DataFrame, array_like or dict of these
        One series or many. A DataArray needs a dimension `time`. Anything else has time along its
        first axis. A dict holds several datasets by name, such as observations and an ensemble.
        Each is converted to the first one's unit and prepared, and they are then joined along
        `series` on their common times.
    launches : {"both", "apart", "00", "12"}, optional
        Which soundings to keep: 00 and 12 UTC as one series ("both", the default for soundings),
        both along a dimension `hour` ("apart"), or only one of the two hours.
    launch_tolerance : float, default 3.0
        How many hours a sounding may lie from 00 or 12 UTC.
    select : dict, optional
        The labels to keep, by dimension, as in {"series": ["DEU", "Italy"]} or {"level": 500}.
    region : dict, optional
        A box in degrees, as in {"lat": [40, 50], "lon": [-10, 30]}, or only one of the two. Cells
        and stations are kept if their centres lie in it. It runs eastwards from the first longitude
        to the second, in either convention, so [170, -170] spans the date line.
    nearest : dict, optional
        A point, as in {"lat": 51.5, "lon": -0.1}. The nearest cell or station is kept, or with only
        one of the two, the nearest row or column of a grid.
    difference : bool, default False
        Whether to turn cumulative totals into the increment at each time.
    start : str, int or float, optional
        The start of the period to keep. It is included: 2001 means that year's first day.
    end : str, int or float, optional
        The end of the period to keep. It is included: 2017 means that year's last day.
    months : int, list of int or str, optional
        The calendar months to keep, as numbers or as a season's initials, such as "DJF".
    resample : str or float, optional
        The period to aggregate to: "minute", "hour", "day", "week" (from Monday), "month", "season"
        (DJF, MAM, ...), "year", a length such as "6 hours", or a number where the times are
        numbers. Each period is dated by its start.
    year_start : int, optional
        The month in which years begin, such as 10 for water years. By default it is January, or
        the first of `months` if they run across New Year.
    aggregate : {"mean", "sum", "max", "min", "count", "quantile"}, optional
        How to combine the samples of a period. By default counts are summed, and other data are
        averaged. Counts are recognised by their unit or name, by `difference` or `align_at`, or by
        the test that is run on them. A mean weights months by their length, and averages
        directions on the circle. A sum of a rate, such as mm/day, is an amount, such as mm.
    quantile : float, optional
        For "quantile", its level, such as 0.9.
    above : float, optional
        For "count", the threshold that a value must lie above.
    below : float, optional
        For "count", the threshold that a value must lie below.
    completeness : float or "wmo", optional
        The fraction of its samples that a period needs in order not to be a gap. By default it is
        1 for sums and for periods of at most 12 samples, and otherwise 0.8. With uneven times, it
        is a fraction of the median number of samples in a period. A mean allows for where its gaps
        lie in the year and the day, and by default may not lack a sixth of its period, or four
        weeks, in a row. Any other value also needs that fraction of the seasons and hours that
        decide it. "wmo" is for daily data: no month may lack 11 days, or 5 in a row.
    align_at : float, optional
        Start each series where its cumulative total reaches this value, and number days from 1.
    average : str or list of str, optional
        The dimensions to average over: ["lat", "lon"] for an area mean, ["lon"] for zonal means, or
        ["series"] for an ensemble mean. Cells are weighted by area, and missing values are left
        out. `anomalies` are taken before the mean, so that changing coverage does not bias it,
        unless there is a `transform` or a `reference`.
    reference : xarray.DataArray, pandas.Series or array_like, optional
        A series to test against with `snht`. It goes through the same steps, except `select`.
    transform : {"log"}, optional
        Take natural logarithms, so that changes are relative.
    anomalies : list of two times, optional
        A base period, such as [1961, 1990]. Each value becomes its departure from that period's
        mean for its month or calendar day. The base period may lie outside `start` and `end`.
    deseasonalise : bool, int or str, default False
        True to remove the seasonal cycle that the dates imply, or the period of the cycle to
        remove, in samples or as a duration. True also removes a weekday pattern if there is one.
    cycle : {"additive", "multiplicative"}, optional
        Whether the cycle is subtracted or divided out. By default it is divided out of counts, and
        of other data whose cycle clearly grows with their level.
    by : {"season", "month"}, optional
        Make a yearly series for each season or month, along a new dimension of that name. A winter
        has the year of its December.
    detrend : bool or int, default False
        True to remove a straight line, or the degree of the polynomial to remove. The mean is kept.

    Returns
    -------
    xarray.DataArray
        The prepared data, with `time` first. The attribute `notes` says what was done. Depending on
        the steps, it has the coordinates `removed` (the season and trend that were subtracted),
        `reference`, `date` (the original dates of aligned series) and `status` (why a series of a
        batch could not be deseasonalised or detrended). Joined datasets have `dataset`, which
        names the source of each series.

    Examples
    --------
    Winter means of four years of simulated daily temperatures. Each winter is dated by its
    December, and the incomplete ones at the ends are gaps.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> days = pd.date_range("2000-01-01", "2003-12-31")
    >>> cycle = 10 - 8 * np.cos(2 * np.pi * days.day_of_year / 365.25)
    >>> noise = np.random.default_rng(0).normal(scale=0.5, size=len(days))
    >>> daily = pd.Series(cycle + noise, days)
    >>> winters = ts.prepare(daily, months="DJF", resample="year").dropna("time")
    >>> winters["time"].dt.strftime("%Y-%m").values.tolist()
    ['2000-12', '2001-12', '2002-12']

    Monthly means without their seasonal cycle keep the overall level.

    >>> monthly = ts.prepare(daily, resample="month", deseasonalise=True)
    >>> monthly.sizes["time"], round(float(monthly.mean()))
    (48, 10)

    References
    ----------
    .. [1] The trendscope documentation, docs/preparing.md.
    """
    steps = validate_steps({name: value for name, value in locals().items() if name != "data"})
    if not isinstance(reference, np.ndarray | list | None):
        reference = _prepare_reference(as_data(reference), steps)
    return run_steps(data, steps, BlockStream(), reference)


def run_steps(
    data: Data, steps: SimpleNamespace, stream: BlockStream, reference: Data = None
) -> xr.DataArray:
    """Prepare the data. The reference has already been put on its time axis.

    The blocks of a large array go through `stream`.
    """
    if isinstance(data, dict):
        return _prepare_and_join(data, steps, stream, reference)
    if steps.by:
        if reference is not None:
            raise InputError("`by` does not take a reference. Use `months` and `resample: year`.")
        whole = run_steps(data, _changed(steps, by=None, detrend=False), stream, reference)
        split = derived.split_by(whole, steps.by)
        return (
            run_steps(split, validate_steps({"detrend": steps.detrend}), stream)
            if steps.detrend
            else split
        )
    if reference is not None and steps.align_at:
        raise InputError(
            "Aligned series have no common dates for a reference. Drop one of the two."
        )
    if steps.average:
        return _prepare_mean(as_data(data), steps, stream, reference)
    array = _select(as_data(data), steps)
    # A reference of several series without labels cannot be cut into blocks.
    unlabelled = isinstance(reference, np.ndarray | list) and np.ndim(reference) > 1
    if (is_large(array) or is_chunked(array)) and not (steps.align_at or unlabelled):
        if not (steps.resample or steps.anomalies or steps.deseasonalise or steps.detrend):
            stream = replace(
                stream, run=run_sequentially
            )  # blocks are only copied, so use no workers
        return prepare_in_blocks(array, steps, reference, stream)
    return stages.finish(_load_and_coarsen(array, steps), steps, reference, Tally())


def _prepare_reference(reference: xr.DataArray, steps: SimpleNamespace) -> xr.DataArray:
    """Put a reference on its time axis, and reduce it to the place of the data."""
    given = {name: getattr(steps, name) for name in TIME_AXIS_STEPS}
    if steps.anomalies:  # The base period may lie outside the period that is kept.
        given |= {"start": None, "end": None}
    own_steps = validate_steps(given | place_steps_for(reference, vars(steps)))
    if own_steps.average:
        return _prepare_mean(reference, own_steps, BlockStream(), None)
    return stages.regularise(_load_and_coarsen(_select(reference, own_steps), own_steps), steps)


def _prepare_mean(
    data: xr.DataArray, steps: SimpleNamespace, stream: BlockStream, reference: Data
) -> xr.DataArray:
    """Prepare each series, average them, and take the mean through the remaining steps."""
    later = list(_STEPS_AFTER_AVERAGE)
    if steps.anomalies and (steps.transform or reference is not None):
        later += ["anomalies", "start", "end"]
    defaults = validate_steps({})
    before = _changed(steps, average=None, **{name: getattr(defaults, name) for name in later})
    after = _changed(defaults, **{name: getattr(steps, name) for name in later})
    selected = _select(data, before)
    dims = averaging.dimensions_named(selected, steps.average)
    may_stay_lazy = bool(stream.folder) or is_chunked(selected)
    with TemporaryDirectory() as folder:
        if any(getattr(before, name) for name in _STEPS_ON_VALUES):
            # The blocks of a large array wait on disk, so that they are never all in memory.
            on_disk = replace(stream, folder=stream.folder or Path(folder))
            selected = run_steps(data, before, on_disk)
        mean = averaging.average(selected, dims, bool(before.anomalies), may_stay_lazy)
    if steps.select and mean.chunks is None:
        mean = selection.trim_empty_ends(mean)
    return run_steps(mean, after, stream, reference)


def _prepare_and_join(
    given: Mapping[Any, Data], steps: SimpleNamespace, stream: BlockStream, reference: Data
) -> xr.DataArray:
    """Prepare each of several datasets with the steps that apply to it, and join them."""
    if not given:
        raise InputError("There are no datasets to join. Give at least one.")
    datasets = {}
    for name, data in given.items():
        with _blaming(name):
            datasets[str(name)] = as_data(data)
    own_steps = steps_by_dataset(datasets, vars(steps))
    for name, data in datasets.items():
        with _blaming(name):
            # The selection may decide the unit, and thresholds need the common unit.
            datasets[name] = selection.select(data, own_steps[name]["select"])
    for name, data in joining.in_one_unit(datasets).items():
        for step in ("region", "nearest"):
            if getattr(steps, step) and not own_steps[name][step]:
                note = f"The dataset {name} has no locations, so `{step}` did not apply to it."
                data = with_notes(data, note)
        with _blaming(name):
            own = _changed(steps, **own_steps[name] | {"select": None})
            datasets[name] = run_steps(data, own, stream, reference)
    joined = joining.join(datasets)
    if stream.folder or any(is_chunked(data) for data in datasets.values()):
        return joined
    limits.require_loadable(joined.size)
    return joined.compute()


@contextmanager
def _blaming(dataset: object) -> Iterator[None]:
    """Say in which dataset an error arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In the dataset {dataset}: {error}") from None


def _changed(steps: SimpleNamespace, **changes: Any) -> SimpleNamespace:
    return SimpleNamespace(**vars(steps) | changes)


def validate_steps(given: Mapping[str, Any], where: str = "") -> SimpleNamespace:
    """Validate the arguments of `prepare`, and return them with their defaults filled in.

    `where` is their place in the config, for error messages.
    """
    steps = SimpleNamespace(**checked_arguments(prepare, given, where))
    del steps.reference  # It is data, and not a setting.
    prefix = f"`{where}`: " if where else ""
    if (steps.aggregate == "count") != (steps.above is not None or steps.below is not None):
        raise InputError(
            f"{prefix}`aggregate: count` and a threshold, `above` or `below`, go together."
        )
    if (steps.aggregate == "quantile") != (steps.quantile is not None):
        raise InputError(f"{prefix}`aggregate: quantile` and its level, `quantile`, go together.")
    if steps.by:
        others = steps.year_start or steps.align_at or steps.deseasonalise
        if others or steps.resample not in (None, "year", steps.by):
            raise InputError(
                f"{prefix}`by` makes yearly series without a cycle. Remove any other `resample`, "
                "`year_start`, `align_at` and `deseasonalise`."
            )
        steps.resample = steps.by
    if steps.cycle and not steps.deseasonalise:
        raise InputError(
            f"{prefix}`cycle` says how to `deseasonalise`. Add that, or remove `cycle`."
        )
    if steps.anomalies and steps.align_at:
        raise InputError(
            f"{prefix}Aligned series have no base period. Remove `anomalies` or `align_at`."
        )
    if not steps.resample and (steps.year_start or steps.aggregate not in (None, "mean", "sum")):
        raise InputError(
            f"{prefix}`aggregate` and `year_start` need `resample`, as in `resample: year`."
        )
    if steps.region and steps.nearest and _kinds(steps.region) & _kinds(steps.nearest):
        raise InputError(f"{prefix}`region` and `nearest` both choose the place. Remove one.")
    steps.average = [steps.average] if isinstance(steps.average, str) else steps.average
    steps.months = [steps.months] if isinstance(steps.months, int) else steps.months
    return steps


def _kinds(place: Mapping[str, object]) -> set[str]:
    return {places.KIND_OF[key] for key in place}


def _select(data: xr.DataArray, steps: SimpleNamespace) -> xr.DataArray:
    """Select launches, series, place and period, without loading a large array."""
    wants_launches = steps.launches is not None and "hour" not in data.coords
    if wants_launches or data.attrs.get("sampling") == "soundings":
        launches: Launches = "both" if steps.launches is None else steps.launches
        data = on_launch_grid(data, launches, steps.launch_tolerance)
    data = selection.select(data, steps.select or {})
    if steps.region:
        data = places.select_region(data, steps.region)
    if steps.nearest:
        data = places.select_nearest(data, steps.nearest)
    return (
        data
        if steps.difference or steps.anomalies
        else selection.select_period(data, steps.start, steps.end)
    )


def _load_and_coarsen(data: xr.DataArray, steps: SimpleNamespace) -> xr.DataArray:
    """Run the first two stages on a whole array, and trim the empty ends that they leave."""
    data = stages.load(data, steps, Tally())
    data = stages.coarsen(selection.trim_empty_ends(data) if steps.select else data, steps, Tally())
    return selection.trim_empty_ends(data) if steps.months else data
