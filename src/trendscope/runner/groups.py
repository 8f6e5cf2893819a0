"""What the methods for several series share: their labels, their pairs, and pairwise verdicts."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from trendscope.core import limits
from trendscope.core.arrays import find_label, series_name
from trendscope.core.errors import InputError, comma_list, count_noun
from trendscope.core.options import Label
from trendscope.core.types import Array
from trendscope.runner.method import Outcome, Record
from trendscope.runner.results.variables import VERDICT, Variable, interval_variables
from trendscope.simulation.inference import NullDistribution

Pairs = Annotated[list[tuple[Label, Label]], Field(min_length=1)]
_FEWER_PAIRS = "Select fewer series, or list `pairs`."

PAIR_VARIABLES = (
    VERDICT
    | interval_variables("pair", "interval")
    | {
        "pair_statistic": Variable("largest corrected value of the pair", ("pair",)),
        "pair_p_value": Variable("its p-value, adjusted for all pairs and intervals", ("pair",)),
        "pair_differs": Variable("whether the pair differs somewhere", ("pair",)),
    }
)


def as_group(data: xr.DataArray, minimum: int) -> xr.DataArray:
    """Return `data` with a labelled dimension `series` that has at least `minimum` series.

    A single other dimension, such as `level`, is renamed to `series`.
    """
    others = [dim for dim in data.dims if dim not in ("time", "replicate")]
    if "series" not in others and len(others) == 1:
        labels = data[others[0]].values
        names = [series_name(data, {others[0]: x}) if np.isreal(x) else x for x in labels]
        data = data.rename({others[0]: "series"}).assign_coords(series=names)
    elif "series" not in others and others:
        raise InputError(
            f"Which of {comma_list(others)} holds the series? Rename it `series`, or select one of "
            "the others."
        )
    elif not others:
        name = data["series"].item() if "series" in data.coords else data.name or "value"
        data = data.drop_vars("series", errors="ignore").expand_dims(series=[name], axis=-1)
    if data.sizes["series"] < minimum:
        raise InputError(
            f"This method needs at least {minimum} series, and there "
            f"{'is 1' if data.sizes['series'] == 1 else 'are 2'}. Give a table with a column for "
            "each, or select more."
        )
    data = data.assign_coords(series=data["series"].values)
    if not data.indexes["series"].is_unique:
        duplicates = data["series"].values[data.indexes["series"].duplicated()]
        raise InputError(f"Two series are called {duplicates[0]}. Rename one.")
    return data


def series_position(record: Record, label: object) -> int:
    """Return the index of the series with this label or name."""
    shape = record.values.shape[-1:]
    coords = {name: ("series", v) for name, v in record.coords.items() if v.shape == shape}
    return find_label(xr.DataArray(record.coords["series"], coords, "series"), "series", label)


def pairs_of(record: Record, chosen: Pairs | None) -> Array:
    """Return the indices of each pair's two series, one row per pair. By default, all pairs."""
    n = record.values.shape[1]
    if chosen is None:
        limits.require_within(n * (n - 1) // 2, limits.PAIRS, "Too many pairs", _FEWER_PAIRS)
        return np.column_stack(np.triu_indices(n, 1))
    pairs = np.array([[series_position(record, label) for label in pair] for pair in chosen])
    if (pairs[:, 0] == pairs[:, 1]).any() or len(np.unique(np.sort(pairs), axis=0)) < len(pairs):
        raise InputError("Each of `pairs` must name two different series, and occur once.")
    return pairs


def pair_coords(record: Record, chosen: Pairs | None) -> dict[str, tuple[str, Array]]:
    """Return the coordinates that name the two series of each pair."""
    first, second = record.coords["series"][pairs_of(record, chosen).T]
    return {"first": ("pair", first), "second": ("pair", second)}


def require_result_fits(pairs: Array, intervals: int) -> None:
    """Refuse a comparison whose result, over pairs and intervals, would be too large."""
    limit = limits.RESULT_CELLS // 4
    limits.require_within(len(pairs) * intervals, limit, "Too many pairs x intervals", _FEWER_PAIRS)


def require_common_times(record: Record, minimum: int) -> None:
    """Refuse a group with fewer than `minimum` times at which every series has a value."""
    count = record.observed.sum()
    if count >= minimum:
        return
    missing = np.isnan(record.values).reshape(len(record.values), -1, record.values.shape[-1])
    counts_by_series = np.count_nonzero(~missing.any(axis=1), axis=0)
    remedy = "Use a longer period."
    if counts_by_series.max() > count:
        sparsest = record.coords["series"][counts_by_series.argmin()]
        remedy = (
            f"{sparsest} has the fewest, {counts_by_series.min()}: leave it out, or change the "
            "period."
        )
    raise InputError(
        f"The record is too short: {count} times have a value in every series, and this "
        f"method needs at least {minimum}. {remedy}"
    )


def dropped_times_warning(record: Record) -> list[str]:
    """Return a warning if values were left out because another series has a gap at their time."""
    any_observed = ~np.isnan(record.values).reshape(len(record.values), -1).all(axis=1)
    count = (any_observed & ~record.observed).sum()
    text = f"We left out {count_noun(count, 'time')} at which only some series have a value."
    return [text] if count else []


def verdict_by_pair(
    value: Array,
    corrected: Array,
    null: NullDistribution,
    minimal: Callable[[Array], Array],
    extra: Array | None = None,
) -> Outcome:
    """Return the values of `PAIR_VARIABLES`. The test statistic is the maximum over all pairs.

    `value` holds the standardised local statistics over (pair, interval), and `corrected` their
    absolute values after the correction for scale. `minimal` takes one pair's directions, and marks
    the significant intervals that contain no other of the same direction. `extra` is a further
    statistic for each pair, on the scale of `corrected`.
    """
    direction = np.where(corrected > null.critical, np.sign(value), 0).astype(np.int8)
    pair_statistic = np.fmax(np.nanmax(corrected, axis=1), np.nan if extra is None else extra)
    return null.verdict(pair_statistic.max()) | {
        "value": value,
        "corrected": corrected,
        "tested": ~np.isnan(value),
        "direction": direction,
        "minimal": np.array([minimal(row) for row in direction]),
        "interval_p_value": null.p_value(corrected),
        "borderline": null.borderline(corrected),
        "pair_statistic": pair_statistic,
        "pair_p_value": null.p_value(pair_statistic),
        "pair_differs": pair_statistic > null.critical,
    }
