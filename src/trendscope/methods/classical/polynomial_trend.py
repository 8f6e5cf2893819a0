"""A polynomial trend by least squares."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial

from trendscope.core.options import Alpha, Degree
from trendscope.core.types import Data
from trendscope.formulas.degree import by_information, by_rank_test
from trendscope.preparation.smoothing import polynomial
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.method import (
    Method,
    Outcome,
    Record,
    no_fit,
    require_values,
)
from trendscope.runner.results.variables import Variable
from trendscope.runner.settings import WithAlpha


@dataclass(frozen=True, kw_only=True)
class Settings(WithAlpha):
    degree: int | Literal["auto", "rank_test"]
    max_degree: int


def polynomial_trend(
    y: Data,
    degree: Degree | Literal["auto", "rank_test"] = "auto",
    *,
    max_degree: Degree = 6,
    alpha: Alpha = 0.05,
) -> xr.Dataset:
    """Fit a polynomial. `coefficients` rise in power, on a time axis that runs from -1 to 1.

    degree: a number; "auto" for the smallest BIC, allowing for autocorrelation; or "rank_test" to
        raise it until the rank test finds no trend in the residuals.
    max_degree: the highest degree that the two rules try.
    alpha: the level of that rank test.
    """
    return run(METHOD, y, locals())


def _decide(record: Record, settings: Settings, fit: None, draws: None) -> Outcome:
    y, degree = record.values, settings.degree
    require_values(y, 4)
    if degree == "auto":
        degree = by_information(y, settings.max_degree)
    elif degree == "rank_test":
        degree = by_rank_test(y, settings.max_degree, settings.alpha)
    curve = polynomial(y, degree)
    powers = curve.convert(kind=Polynomial, domain=(0, len(y) - 1)).coef
    coefficients = np.pad(powers, (0, degree + 1 - len(powers)))
    index = np.arange(len(y))  # beyond the first and last value, a polynomial means nothing
    trend = np.where((index >= curve.domain[0]) & (index <= curve.domain[1]), curve(index), np.nan)
    return {"degree": degree, "coefficients": coefficients, "trend": trend}


def _check(record: Record, settings: Settings, fit: None, outcome: Outcome) -> Diagnostics:
    remedy = "Use `degree: auto`, which allows for it." if settings.degree == "rank_test" else None
    return residual_checks.check_residuals(
        record.values - outcome["trend"],
        record.axis,
        if_correlated=remedy,
        if_trending="Raise `degree`.",
    )


METHOD = Method(
    polynomial_trend,
    Settings,
    {
        "degree": Variable("degree of the polynomial"),
        "coefficients": Variable(
            "coefficients in rising powers, for time from -1 to 1", ("power",), "data"
        ),
        "trend": Variable("fitted trend", ("time",), "data"),
    },
    no_fit,
    _decide,
    check=_check,
    longest=lambda settings: {
        "power": 1 + (settings.degree if isinstance(settings.degree, int) else settings.max_degree)
    },
)
