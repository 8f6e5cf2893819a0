"""A polynomial trend by least squares."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from numpy.polynomial import Polynomial

from trendscope.core.options import Alpha, Degree
from trendscope.core.types import Data
from trendscope.formulas.degree import degree_by_bic, degree_by_rank_test
from trendscope.preparation.smoothing import polynomial
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.method import Method, Outcome, Record, no_fit, require_values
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
    """Fit a polynomial trend by least squares.

    The degree is either given or selected from the data. The fit describes the trend, and is not a
    significance test.

    Parameters
    ----------
    y : array_like, pandas object or xarray.DataArray
        One series, or several. Time is the first axis or the dimension `time`, and NaN marks a gap.
    degree : int, "auto" or "rank_test", default "auto"
        The degree. "auto" selects the one with the smallest BIC, allowing for autocorrelation.
        "rank_test" raises it until the rank test finds no trend in the residuals.
    max_degree : int, default 6
        The highest degree that the two selection rules try.
    alpha : float, default 0.05
        The significance level of that rank test.

    Returns
    -------
    xarray.Dataset
        `degree` is the degree used, and `trend` has the fitted values. `coefficients` are in order
        of increasing power, for a time axis that runs from -1 to 1.

    Examples
    --------
    A simulated parabola with noise.

    >>> import numpy as np
    >>> import trendscope as ts
    >>> t = np.linspace(-1, 1, 200)
    >>> y = 1 + 2 * t + 3 * t**2 + np.random.default_rng(1).normal(scale=0.2, size=200)
    >>> result = ts.polynomial_trend(y)
    >>> result.coefficients.values.round().tolist()
    [1.0, 2.0, 3.0]

    References
    ----------
    .. [1] docs/methods/polynomial_trend.md.
    """
    return run(METHOD, y, locals())


def _decide(record: Record, settings: Settings, fit: None, draws: None) -> Outcome:
    y, degree = record.values, settings.degree
    require_values(y, 4)
    if degree == "auto":
        degree = degree_by_bic(y, settings.max_degree)
    elif degree == "rank_test":
        degree = degree_by_rank_test(y, settings.max_degree, settings.alpha)
    curve = polynomial(y, degree)
    coefficients = curve.convert(kind=Polynomial, domain=(0, len(y) - 1)).coef
    coefficients = np.pad(coefficients, (0, degree + 1 - len(coefficients)))
    t = np.arange(len(y))  # the trend is not extrapolated beyond the first and last value
    trend = np.where((t >= curve.domain[0]) & (t <= curve.domain[1]), curve(t), np.nan)
    return {"degree": degree, "coefficients": coefficients, "trend": trend}


def _check(record: Record, settings: Settings, fit: None, outcome: Outcome) -> Diagnostics:
    remedy = "Use `degree: auto`, which allows for it." if settings.degree == "rank_test" else None
    residuals = record.values - outcome["trend"]
    return residual_checks.check_residuals(
        residuals, record.axis, if_correlated=remedy, if_trending="Raise `degree`."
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
    max_sizes=lambda settings: {
        "power": 1 + (settings.degree if isinstance(settings.degree, int) else settings.max_degree)
    },
)
