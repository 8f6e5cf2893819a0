"""The rank test for a monotone trend (Mann-Kendall), with Sen's slope."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.options import Across, Alpha, Length
from trendscope.core.types import Array, Data
from trendscope.formulas.kendall import Kendall, kendall, pair_slopes
from trendscope.formulas.power import Z_POWER
from trendscope.methods.classical.rank_distribution import (
    InflatedNormal,
    ModelDistribution,
    RankDistribution,
    fit_rank_noise,
)
from trendscope.methods.classical.seasonal_kendall import Seasons, seasons_of
from trendscope.noise.autoregression import fit_autoregression
from trendscope.noise.spectrum import NoiseFit
from trendscope.preparation.smoothing import polynomial
from trendscope.runner import noise_model, pools
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.method import (
    Method,
    Outcome,
    PendingVerdict,
    Record,
    normal_verdict,
    ramp,
    require_values,
)
from trendscope.runner.results.variables import VERDICT, Variable, detectable_variable
from trendscope.runner.settings import AcrossSeries, WithPool
from trendscope.simulation.inference import normal_p_value


@dataclass(frozen=True, kw_only=True)
class Settings(AcrossSeries, WithPool):
    noise: Literal["independent", "ar", "auto"] | None
    season: bool | int | str | None

    @property
    def has_prior(self) -> bool:
        return self.noise == "auto"


def rank_test(
    y: Data,
    *,
    season: bool | Length | None = None,
    noise: Literal["independent", "ar", "auto"] | None = None,
    control: Data = None,
    pool: bool | None = None,
    alpha: Alpha = 0.05,
    across: Across = "none",
) -> xr.Dataset:
    """Test for a monotone trend with the Mann-Kendall test, and estimate Sen's slope.

    The test is two-sided, and its variance is corrected for ties. The times may be unevenly spaced.

    Parameters
    ----------
    y : array_like, pandas object or xarray.DataArray
        One series, or several. Time is the first axis or the dimension `time`, and NaN marks a gap.
    season : bool, int or str, optional
        True for the seasonal Kendall test, which compares only values of the same month or
        calendar day, or else the cycle's period. It is the default for a short record that was
        deseasonalised, because the fitted cycle has taken out some of its noise.
    noise : {"independent", "ar", "auto"}, optional
        "independent" is the classical test, and the default. "auto" allows for short or long
        memory, as the data indicate, and is the default with `control` or `pool`. "ar" inflates
        the variance according to one autoregression, which is fitted to the detrended ranks.
    control : array_like, pandas object or xarray.DataArray, optional
        Unforced series with the same time step and unit, from which the noise is estimated.
    pool : bool, optional
        Whether the series learn their prior over noise spectra from one another, as in
        `trend_test`. Under the noise model it is the default for a latitude-longitude grid.
    alpha : float, default 0.05
        The significance level: the probability of a false alarm.
    across : {"none", "fdr", "bonferroni"}, default "none"
        For many series, how to control the error rate over all of them as well.

    Returns
    -------
    xarray.Dataset
        `reject` and `p_value` give the test, `statistic` is its z value, and `tau` is Kendall's
        tau. `slope` is Sen's slope, per year if the times are dates and otherwise per unit of time.
        `slope_low` to `slope_high` is its confidence interval at the level 1 - `alpha`.

    Examples
    --------
    A simulated series that rises by 0.1 in each step.

    >>> import numpy as np
    >>> import trendscope as ts
    >>> y = 0.1 * np.arange(100) + np.random.default_rng(1).normal(size=100)
    >>> result = ts.rank_test(y)
    >>> bool(result.reject), round(result.slope.item(), 1)
    (True, 0.1)

    References
    ----------
    .. [1] Sen, P. K. (1968). Estimates of the regression coefficient based on Kendall's tau.
       Journal of the American Statistical Association.
    .. [2] Hirsch, R. M., Slack, J. R. and Smith, R. A. (1982). Techniques of trend analysis for
       monthly water quality data. Water Resources Research.
    """
    return run(METHOD, y, locals())


def _resolve(settings: Settings) -> Settings:
    needs_model = settings.pool or settings.control is not None
    noise = settings.noise or ("auto" if needs_model else "independent")
    noise_model.require_auto_with_control(noise, settings.control)
    return replace(settings, noise=noise)


@dataclass(frozen=True)
class Fit:
    variance_factor: float = 1.0
    noise: NoiseFit | None = None  # of the ranks


def _fit(record: Record, settings: Settings) -> Fit:
    require_values(record.values, 8 if settings.noise == "independent" else 20)
    seasons = seasons_of(record, settings.season)
    if settings.noise == "independent":
        return Fit()
    record = _without_season(record, seasons)
    if settings.noise == "auto":
        return Fit(noise=fit_rank_noise(record))
    return Fit(_variance_factor(record.values))


def _learn(records: Sequence[Record], settings: Settings) -> noise_model.NoisePool | None:
    return pools.learn_noise(records, lambda record: _fit(record, settings).noise)


def _without_season(record: Record, seasons: Seasons | None) -> Record:
    return replace(record, values=seasons.anomalies()) if seasons else record


def _variance_factor(y: Array) -> float:
    """Return the factor by which autocorrelation inflates the variance of Kendall's S.

    It is nearly the factor for the slope of a line fitted to the ranks, which is computed from an
    AR model of the detrended ranks. BIC selects the order.
    """
    observed = ~np.isnan(y)
    t, n = np.arange(len(y)), observed.sum()
    ranks = pd.Series(y).rank().to_numpy()  # before detrending, which would put ties in time order
    residuals = ranks - polynomial(ranks, 1)(t)
    if np.nanstd(residuals) < 1e-9 * n:  # strictly monotone: there is no noise to correlate
        return 1.0
    # The line uses two degrees of freedom. Two more allow for the Yule-Walker estimate's bias.
    model = fit_autoregression(
        residuals, min(40, n // 10), min_order=1, penalty=np.log(n), n_fitted=4
    )
    weights = np.where(observed, t - t[observed].mean(), 0)
    return model.variance_of(weights) / (model.autocovariance(1)[0] * (weights @ weights))


def _decide(record: Record, settings: Settings, fit: Fit, draws: None) -> PendingVerdict:
    seasons = seasons_of(record, settings.season)
    classical = seasons.kendall() if seasons else kendall(record.values[record.observed])
    null: RankDistribution = InflatedNormal(fit.variance_factor)
    noise: Outcome = {}
    if fit.noise:
        anomalies = _without_season(record, seasons)
        null = ModelDistribution(anomalies, fit.noise)
        description = noise_model.noise_outcome(null.source)
        noise = {name: value for name, value in description.items() if name in METHOD.variables}
        if not fit.noise.from_control:
            short_memory = ModelDistribution(anomalies, fit.noise, short_memory=True)
            noise["p_value_if_short_memory"] = normal_p_value(short_memory.adjusted_z(classical.z))
    p_value = normal_p_value(null.adjusted_z(classical.z))
    return PendingVerdict(
        p_value, lambda alpha: noise | _outcome(record, seasons, classical, null, alpha)
    )


def _outcome(
    record: Record,
    seasons: Seasons | None,
    classical: Kendall,
    null: RankDistribution,
    alpha: float,
) -> Outcome:
    """Return the verdict at level `alpha`, and Sen's slope with its confidence interval.

    The slope is the median of the slopes between all n pairs of samples. The ends of its interval
    are order statistics of those slopes, and lie the critical value of S apart (Sen 1968).
    """
    times, values = record.axis.actual_elapsed[record.observed], record.values[record.observed]
    critical_z = null.classical_z(NormalDist().inv_cdf(1 - alpha / 2))
    critical_s = critical_z * np.sqrt(classical.variance)
    n = classical.pairs
    ranks = [round((n - critical_s) / 2) - 1, (n - 1) // 2, n // 2, round((n + critical_s) / 2)]
    ranks = np.clip(ranks, 0, n - 1).tolist()
    low, *middle, high = seasons.slopes(ranks) if seasons else pair_slopes(times, values, ranks)
    slope = np.mean(middle)
    return normal_verdict(null.adjusted_z(classical.z), alpha) | {
        "variance_factor": null.variance_factor,
        "tau": classical.s / n,
        "seasons": seasons.count if seasons else 1,
        "detectable": (high - low) / 2 * (1 + null.classical_z(Z_POWER) / critical_z),
        "slope": slope,
        "slope_low": low,
        "slope_high": high,
        "intercept": np.median(values - slope * times),
    }


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    record = _without_season(record, seasons_of(record, settings.season))
    residuals = record.values - outcome["slope"] * record.axis.actual_elapsed
    independent = settings.noise == "independent"
    remedy = "Use `noise: auto`."
    checks = residual_checks.check_residuals(
        residuals,
        record.axis,
        if_correlated=remedy if independent else None,
        if_seasonal="Use `season: true`.",
        robust=True,
    )
    if checks.is_seasonal and settings.season is None:
        checks.better_options["season"] = True
    values = record.values[record.observed]
    if (tied := np.unique(values, return_counts=True)[1].max() / len(values)) > 0.5:
        checks.remarks.append(
            f"{tied:.0%} of the values are tied at {np.median(values):g}. The test allows for "
            "ties, but has little to go on, and Sen's slope tends to 0."
        )
    if settings.noise == "auto":
        return checks
    checks.assumption = Assumption(remedy, ignores_memory=independent)
    can_fit_model = record.observed.sum() >= noise_model.FEWEST_VALUES
    if can_fit_model and independent and checks.is_correlated(record.observed.sum()):
        checks.better_options["noise"] = "auto"
    if outcome["reject"] and not checks.error_rate_warnings and can_fit_model:
        # Would the trend still be significant under the noise model?
        null = ModelDistribution(record, fit_rank_noise(record))
        classical_z = outcome["statistic"] * np.sqrt(outcome["variance_factor"])
        p_value = normal_p_value(null.adjusted_z(classical_z))
        long_memory = (
            null.source.spectrum.long_memory_probability > noise_model.LONG_MEMORY_THRESHOLD
        )
        if p_value > settings.alpha and long_memory:
            checks.better_options["noise"] = "auto"
            checks.error_rate_warnings.append(
                "The noise seems to have a long memory, and then this trend could be chance (p = "
                f"{p_value:.2g}). {remedy}"
            )
    return checks


METHOD = Method(
    rank_test,
    Settings,
    VERDICT
    | noise_model.model_variables()
    | detectable_variable("steady slope")
    | {
        "tau": Variable("Kendall's tau"),
        "seasons": Variable("number of seasons within which the values were compared"),
        "slope": Variable("Sen's slope, per year or per unit of an undated time axis", kind="rate"),
        "slope_low": Variable("lower end of the slope's interval", kind="rate"),
        "slope_high": Variable("upper end of the slope's interval", kind="rate"),
        "intercept": Variable("Sen's line at the first time", kind="data"),
        "variance_factor": Variable("inflation of the statistic's variance by autocorrelation"),
    },
    _fit,
    _decide,
    coords=lambda record, settings: (
        noise_model.scale_coords(record.axis) if settings.noise == "auto" else {}
    ),
    resolve=_resolve,
    looks_for=ramp,
    learn=_learn,
    slope=lambda settings, result: result["slope"],
    takes_uneven_times=True,
    check=_check,
    second_opinion=(
        "statistic",
        "p_value",
        "reject",
        "p_value_if_short_memory",
        "detectable",
        "slope",
        "slope_low",
        "slope_high",
    ),
)
