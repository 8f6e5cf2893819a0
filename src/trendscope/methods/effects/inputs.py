"""Checking one series' values and side inputs, and turning its covariates into columns."""

from collections.abc import Sequence

import numpy as np

from trendscope.core.errors import InputError, count_noun, suggestion
from trendscope.core.types import Array
from trendscope.methods.effects.settings import RegressionSettings
from trendscope.runner.method import Record, require_values

MIN_VALUES = 10


def check_record(record: Record, settings: RegressionSettings) -> None:
    """Raise an InputError if the values, the exposure or the errors do not suit the scale."""
    values, axis = record.values, record.axis
    require_values(values, MIN_VALUES)
    if settings.noise != "independent" and not axis.is_even:
        raise InputError(
            "The times are unevenly spaced, so the noise's autocorrelation cannot be modelled. Put "
            "the series on a grid with `resample`, or use `noise: independent`."
        )
    if settings.scale == "log" and (wrong := values <= 0).any():
        remedy = "Use `scale: counts` for counts with zeros, or else `scale: linear`."
        raise InputError(
            f"The log scale needs positive values, and {_where(record, wrong)} {remedy}"
        )
    if settings.scale == "counts" and (wrong := values < 0).any():
        raise InputError(
            f"Counts cannot be negative, and {_where(record, wrong)} If it is a correction, make "
            "it missing or resample to weeks. Give the counts with their season left in."
        )
    for name in ("exposure", "errors"):
        if name in record.side_inputs:
            wrong = record.observed & ~(record.side_inputs[name][:, 0] > 0)
            if wrong.any():
                raise InputError(
                    f"`{name}` must be positive wherever the data have a value, and is missing, "
                    f"zero or negative at {count_noun(wrong.sum(), 'time')}, first at "
                    f"{axis.label(int(wrong.argmax()))}. Correct it, or shorten the period."
                )


def _where(record: Record, wrong: Array) -> str:
    first = int(wrong.argmax())
    others = f" ({wrong.sum():,} values are like that)" if wrong.sum() > 1 else ""
    return f"the value at {record.axis.label(first)} is {record.values[first]:g}{others}."


def covariate_names(record: Record) -> tuple[str, ...]:
    return record.side_labels.get("covariates", ())


def logged_covariates(names: Sequence[str], settings: RegressionSettings) -> list[str]:
    chosen = settings.log_covariates
    return chosen if isinstance(chosen, list) else list(names) if chosen else []


def covariate_history(record: Record, settings: RegressionSettings) -> Array:
    """Return the covariates over (time, covariate), after any logarithms.

    The last rows are at the record's times, and those before them are earlier values.
    """
    names, length = covariate_names(record), len(record.values)
    if not names:
        return np.zeros((length, 0))
    logged = logged_covariates(names, settings)
    for name in [*logged, *(settings.lags if isinstance(settings.lags, dict) else ())]:
        if name not in names:
            raise InputError(f"There is no covariate '{name}'. {suggestion(name, names)}")
    history = record.side_inputs["covariates"].copy()
    for name, column in zip(names, history.T, strict=True):
        if name in logged:
            if (column[-length:][record.observed] <= 0).any():
                raise InputError(
                    f"The covariate {name} has values that are not positive, and so have no "
                    "logarithm. Make them missing, or leave it out of `log_covariates`."
                )
            column[:] = np.log(np.where(column > 0, column, np.nan))
    return history


def stated_lags(names: Sequence[str], settings: RegressionSettings) -> list[int]:
    lags = settings.lags
    if isinstance(lags, dict):
        return [lags.get(name, 0) for name in names]
    return [lags if isinstance(lags, int) else 0] * len(names)


def lagged(history: Array, lags: Sequence[int], length: int) -> Array:
    """Return each covariate as it was `lags` samples earlier, or NaN where that is not known."""
    padded = np.vstack([np.full((max(lags, default=0), len(lags)), np.nan), history])
    rows = np.arange(len(padded) - length, len(padded))[:, None] - np.array(lags, int)
    return np.take_along_axis(padded, rows, axis=0)


def require_coverage(record: Record, history: Array, lags: Sequence[int]) -> None:
    """Each covariate must span the record. Only its lag may cost samples at the start."""
    span, axis = record.span, record.axis
    for name, column, lag in zip(covariate_names(record), history.T, lags, strict=True):
        known = np.flatnonzero(~np.isnan(column)) - (len(history) - len(axis))
        if not len(known) or known[0] > span.start or known[-1] + lag < span.stop - 1:
            inside = known[known >= 0]
            extent = "has no value"
            if len(inside):
                extent = f"runs from {axis.label(inside[0])} to {axis.label(inside[-1])}"
            raise InputError(
                f"The covariate {name} does not cover the period: it {extent}, and the data run "
                f"from {axis.label(span.start)} to {axis.label(span.stop - 1)}. Extend it, or "
                "shorten the period with `start` and `end`."
            )
