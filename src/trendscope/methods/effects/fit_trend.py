"""How fast, is it accelerating, and what did an intervention do? One regression with its errors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import factorial
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import BeforeValidator
from scipy.special import ndtri

from trendscope.core.errors import InputError
from trendscope.core.options import Across, Alpha, Degree, PositiveInt, TimePoint
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array, Data
from trendscope.formulas.power import Z_POWER
from trendscope.methods.effects import description, inputs, pools
from trendscope.methods.effects import settings as shared
from trendscope.methods.effects.model import Fit, Model, Terms, for_each_model, model_of
from trendscope.methods.effects.settings import Lags, RegressionSettings, Season
from trendscope.regression.gls import Regression
from trendscope.regression.mixture import TMixture
from trendscope.regression.spectra import Family
from trendscope.runner.analysis import run
from trendscope.runner.method import Method, Outcome, Record, Untested, ramp
from trendscope.runner.results.variables import VERDICT, Variable, detectable_variable
from trendscope.runner.settings import Scale


def _as_list(given: object) -> object:
    """One time stands for a list of one. NumPy's dates are read as their text."""
    values = (
        given
        if isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
        else [given]
    )
    return [
        str(v.astype("datetime64[s]"))
        if isinstance(v, np.datetime64)
        else v.item()
        if isinstance(v, np.number)
        else v
        for v in values
    ]


Times = Annotated[list[TimePoint], BeforeValidator(_as_list)]


@dataclass(frozen=True, kw_only=True)
class Settings(RegressionSettings):
    degree: int
    steps: list[int | float | str] | None
    kinks: list[int | float | str] | None

    @property
    def polynomial_terms(self) -> list[str]:
        higher = [f"derivative {order}" for order in range(3, self.degree + 1)]
        return ["slope", "acceleration", *higher][: self.degree]

    @property
    def interventions(self) -> dict[str, int | float | str]:
        """The date of each step and kink, by the name of its term."""
        return {
            kind if number == 1 else f"{kind} {number}": date
            for kind, dates in (("step", self.steps), ("kink", self.kinks))
            for number, date in enumerate(dates or (), 1)
        }

    def tested_terms(self, covariates: Sequence[str]) -> list[str]:
        """Return the terms that the verdict is about."""
        return list(self.interventions) or self.polynomial_terms[-1:] or list(covariates)


def fit_trend(
    y: Data,
    degree: Degree = 1,
    *,
    steps: Times | None = None,
    kinks: Times | None = None,
    scale: Scale = "linear",
    exposure: Data = None,
    errors: Data = None,
    covariates: Data = None,
    lags: Lags = 0,
    log_covariates: bool | list[str] = False,
    season: Season | None = None,
    harmonics: PositiveInt | None = None,
    noise: Family | None = None,
    control: Data = None,
    pool: bool | None = None,
    alpha: Alpha = 0.05,
    across: Across = "none",
) -> xr.Dataset:
    """Estimate a trend, its acceleration, and the effect of interventions at known dates.

    This is one regression, with confidence intervals that allow for autocorrelated noise. With
    `steps` or `kinks` it is an interrupted time series analysis. The verdict is about those terms
    if there are any, with Bonferroni's correction for their number. Otherwise it is about the
    polynomial's highest term. It needs at least 10 values.

    Parameters
    ----------
    y : array-like
        One series, or many along further dimensions. Gaps are allowed.
    degree : int, default 1
        The degree of the polynomial trend: 0 for a level, 1 for a slope, 2 for an acceleration too.
    steps : list of times, optional
        Dates at which the level changes. The first sample at or after each has the new level.
    kinks : list of times, optional
        Dates at which the slope changes.
    scale : {"linear", "log", "counts"}, default "linear"
        "log" is for positive values that change by percentages. "counts" is a log link with
        overdispersion, and allows zeros. On both, the estimates are natural logarithms.
    exposure : array-like, optional
        A population or time at risk for each sample. The data are then modelled as rates.
    errors : array-like, optional
        Each value's standard error, in the data's unit. The noise is in proportion to it. Giving it
        changes the default of `noise`.
    covariates : DataFrame, Dataset or array-like, optional
        Other series to adjust for, aligned by time. A comparison series goes here, for a controlled
        interrupted time series.
    lags : int, dict or "auto", default 0
        By how many samples the covariates lead the data: one lag for all, one for each by name, or
        "auto" to choose them. The intervals do not allow for that choice.
    log_covariates : bool or list of str, default False
        Covariates whose logarithm is used, as a comparison series needs on the log and counts
        scales. True means all of them.
    season : bool, number or duration, optional
        True fits the cycle that the dates imply, and a number or duration gives its period. By
        default those cycles are fitted where the data show them, and daily counts get a weekday
        pattern. With `noise="independent"` the default is none.
    harmonics : int, optional
        The number of sine and cosine pairs for the season. By default each phase has its own term,
        but a cycle of more than 48 samples has 4 pairs.
    noise : {"auto", "ar", "bounded", "independent"}, optional
        "auto" allows for short memory, long memory and slow swings, and "ar" for short memory only.
        "bounded" allows a lag-one autocorrelation up to 0.6. "independent" is textbook least
        squares or quasi-Poisson regression. The default is "bounded" for counts or with `errors`,
        and otherwise "auto".
    control : array-like, optional
        Long unforced series with the same step, which give the shape of the noise's spectrum. This
        is not for a comparison series: see `covariates`.
    pool : bool, optional
        Whether the series learn their prior over noise spectra from one another, as in
        `trend_test`. Under the noise model it is the default for a latitude-longitude grid.
    alpha : float, default 0.05
        The significance level. The intervals have confidence 1 - `alpha`.
    across : {"none", "fdr", "bonferroni"}, default "none"
        For many series, also control the error rate over all of them.

    Returns
    -------
    xarray.Dataset
        Over `term`: `estimate`, `low`, `high` and `term_p_value`. The terms are "slope",
        "acceleration" (the second derivative), "step", "step 2", "kink" and so on, and each
        covariate by its name. `term_unit` gives their units: slopes are per year where the times
        are dates or years, and otherwise per unit of time. "slope" is the slope in mid-record, less
        any kinks. Over `time`: `fitted`, `adjusted` (the data less season and covariates) and
        `expected` (the fit without the steps and kinks). On the log and counts scales, `averted` is
        the sum of `expected` less `fitted`.

    Examples
    --------
    A simulated intervention that lowers monthly counts by a fifth:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> months = pd.date_range("2015-01", periods=96, freq="MS")
    >>> mean = np.where(months < "2020-01", 5000, 4000)
    >>> cases = pd.Series(np.random.default_rng(1).poisson(mean), months)
    >>> result = ts.fit_trend(cases, steps=["2020-01"], scale="counts")
    >>> print(result["term"].values.tolist())
    ['slope', 'step']
    >>> print(f"rate ratio {np.exp(result['estimate'].sel(term='step')):.1f}")
    rate ratio 0.8

    References
    ----------
    .. [1] Lopez Bernal, J., Cummins, S. and Gasparrini, A. (2017). Interrupted time series
       regression for the evaluation of public health interventions: a tutorial. International
       Journal of Epidemiology.
    .. [2] docs/methods/fit_trend.md.
    """
    return run(METHOD, y, locals())


def _validate(settings: Settings) -> None:
    shared.validate(settings)
    if not settings.tested_terms([]) and settings.covariates is None:
        raise InputError(
            "With `degree: 0` there is nothing to estimate. Add `steps` or `covariates`."
        )


def sample_of(axis: Axis, date: int | float | str) -> int:
    """Return the index of the first sample at or after a date."""
    return axis.between(date).start


def _trend_terms(settings: Settings, model: Model) -> Terms:
    """Return the columns of the level, the polynomial, the steps and the kinks."""
    axis, span, time = model.axis, model.span, model.axis.actual_elapsed
    centred = time - (time[span.start] + time[span.stop - 1]) / 2
    terms = {"level": np.ones(len(axis))}
    for order, name in enumerate(settings.polynomial_terms, 1):
        terms[name] = centred**order / factorial(order)
    for name, date in settings.interventions.items():
        start, is_step = sample_of(axis, date), name.startswith("step")
        if not span.start < start < span.stop - (not is_step):
            raise InputError(
                f"The {name.split()[0]} at {date} lies outside the record, or at its very end. The "
                f"data run from {axis.label(span.start)} to {axis.label(span.stop - 1)}, and it "
                "needs values on both sides. Correct the date, or use a longer period."
            )
        terms[name] = 1.0 * (time >= time[start]) if is_step else np.maximum(time - time[start], 0)
    if taken := set(terms) & set(inputs.covariate_names(model.records[0])):
        raise InputError(
            f"A covariate is called '{taken.pop()}', as a term of the trend is. Rename it."
        )
    return terms


def _decide_many(
    records: Sequence[Record], settings: Settings, alpha: float
) -> list[Outcome | Untested]:
    trend_of = partial(_trend_terms, settings)
    return for_each_model(records, settings, trend_of, partial(_analyse, settings, alpha))


def _learn(records: Sequence[Record], settings: Settings) -> pools.Pool | None:
    trend_of = partial(_trend_terms, replace(settings, degree=max(settings.degree, pools.DEGREE)))

    def regress(record: Record) -> Regression:
        inputs.check_record(record, settings)
        model = model_of(record, settings, trend_of)
        return model.fit(trend_of(model)).regression

    return pools.learn_spectra(records, settings, regress)


def _plain_slope(settings: Settings, result: xr.Dataset) -> xr.DataArray | None:
    """Return the slopes, if each series is fitted with a straight line and no more."""
    is_plain = settings.scale == "linear" and result["term"].values.tolist() == ["slope"]
    return result["estimate"].isel(term=0, drop=True) if is_plain else None


def _analyse(settings: Settings, alpha: float, model: Model) -> list[Outcome]:
    trend = _trend_terms(settings, model)
    fit = model.fit(trend)
    regression, covariates = fit.regression, inputs.covariate_names(model.records[0])
    names = [*trend, *covariates][1:]
    moments = regression.moments(np.eye(fit.design.shape[1])[1 : 1 + len(names)])
    terms = TMixture.of(regression.posterior[:, None], *moments, regression.t_freedom)
    low, high = terms.interval(alpha)
    by_term = {
        "estimate": terms.mean,
        "low": low,
        "high": high,
        "standard_error": terms.standard_error,
        "term_p_value": terms.p_value(),
    }
    tested = [names.index(name) for name in settings.tested_terms(covariates)]
    p_values = by_term["term_p_value"][:, tested]
    lead = np.arange(len(low)), np.array(tested)[p_values.argmin(axis=1)]
    p_value = np.minimum(1, len(tested) * p_values.min(axis=1))
    z = -ndtri(alpha / 2)
    by_series = by_term | {
        "statistic": terms.mean[lead] / terms.standard_error[lead],
        "p_value": p_value,
        "reject": p_value <= alpha,
        "detectable": (high - low)[lead] / 2 * (z + Z_POWER) / z,
    }
    if settings.noise == "auto" and model.records[0].control is None:
        weights = regression.posterior_among(model.spectra.is_short)[:, None]
        locations, variances = (part[:, tested] for part in moments)
        short = TMixture.of(weights, locations, variances, regression.t_freedom)
        by_series["p_value_if_short_memory"] = np.minimum(1, len(tested) * short.p_value().min(1))

    curves = description.curves(model, fit, len(trend), alpha)
    changes = slice(1 + settings.degree, len(trend))
    effect = fit.design[:, changes] @ regression.coefficients[:, changes].T
    if settings.scale == "linear":
        curves["expected"] = curves["fitted"] - effect
    else:
        curves["expected"] = curves["fitted"] / np.exp(effect)
        if settings.interventions:
            by_series |= _averted(model, fit, curves, changes, alpha)
    by_series |= {name: values.T for name, values in curves.items()}
    common = description.shared_outcome(model)
    return [
        {name: values[k] for name, values in by_series.items()} | common | checks.as_variables()
        for k, checks in enumerate(description.diagnose(model, fit))
    ]


def _averted(
    model: Model, fit: Fit, curves: dict[str, Array], changes: slice, alpha: float
) -> dict[str, Array]:
    """Return the sum of expected less fitted values from the first intervention on.

    The log ratio of the two sums is linearised in the coefficients, which is exact for one step.
    """
    after = model.observed & np.logical_or.accumulate(fit.design[:, changes].any(axis=1))
    fitted, expected = curves["fitted"][after], curves["expected"][after]
    without = fit.design[after].copy()
    without[:, changes] = 0
    gradient = (expected / expected.sum(0)).T @ without - (fitted / fitted.sum(0)).T @ fit.design[
        after
    ]
    linear = fit.regression.distribution(gradient[:, None])
    log_ratio = np.log(expected.sum(axis=0) / fitted.sum(axis=0))
    ends = [log_ratio + (end - linear.mean)[:, 0] for end in linear.interval(alpha)]
    totals = fitted.sum(axis=0) * np.expm1(np.minimum([log_ratio, *ends], 700))
    return dict(zip(("averted", "averted_low", "averted_high"), totals, strict=True))


def _coords(record: Record, settings: Settings) -> dict[str, tuple[str, Array]]:
    unit = record.unit if settings.scale == "linear" else "log"
    time = "year" if record.axis.counts_years else "unit of time"
    units = {
        name: f"{unit} per {time}{['', ' squared', f' to the power {order}'][min(order - 1, 2)]}"
        for order, name in enumerate(settings.polynomial_terms, 1)
    }
    units |= {
        k: unit if k.startswith("step") else f"{unit} per {time}" for k in settings.interventions
    }
    covariates = inputs.covariate_names(record)
    logged = inputs.logged_covariates(covariates, settings)
    units |= {k: f"{unit} per unit of {'log ' if k in logged else ''}{k}" for k in covariates}
    coords = {
        "term": ("term", np.array(list(units))),
        "term_unit": ("term", np.array([text.strip() for text in units.values()])),
    }
    return coords | description.covariate_coords(record, settings)


METHOD = Method.vectorised(
    fit_trend,
    Settings,
    VERDICT
    | detectable_variable("size of the tested term")
    | {
        "estimate": Variable("the term's coefficient, in `term_unit`", ("term",)),
        "low": Variable("lower end of its confidence interval", ("term",)),
        "high": Variable("upper end of its confidence interval", ("term",)),
        "standard_error": Variable("its standard error", ("term",)),
        "term_p_value": Variable("its two-sided p-value", ("term",)),
        "expected": Variable("the fitted values without the steps and kinks", ("time",), "data"),
        "averted": Variable("sum of the expected less the fitted values", kind="data"),
        "averted_low": Variable("lower end of that sum's confidence interval", kind="data"),
        "averted_high": Variable("upper end of that sum's confidence interval", kind="data"),
    }
    | description.VARIABLES,
    inputs.check_record,
    _decide_many,
    coords=_coords,
    resolve=shared.resolve,
    validate=_validate,
    looks_for=ramp,
    learn=_learn,
    slope=_plain_slope,
    takes_uneven_times=True,
)
