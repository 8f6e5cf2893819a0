"""The rank test for a monotone trend (Mann-Kendall), with Sen's slope."""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from trendscope.core.options import Across, Alpha
from trendscope.core.types import Array, Data
from trendscope.formulas.kendall import Kendall, kendall, pair_slopes
from trendscope.formulas.power import Z_POWER
from trendscope.methods.classical.rank_law import ModelLaw, NormalLaw, RankLaw, noise_of_ranks
from trendscope.noise.autoregression import best_fit
from trendscope.noise.spectrum import NoiseFit
from trendscope.preparation.smoothing import polynomial
from trendscope.runner import noise_model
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
from trendscope.runner.settings import AcrossSeries, WithControl
from trendscope.simulation.inference import normal_p_value


@dataclass(frozen=True, kw_only=True)
class Settings(AcrossSeries, WithControl):
    noise: Literal["independent", "ar", "auto"] | None


def rank_test(
    y: Data,
    *,
    noise: Literal["independent", "ar", "auto"] | None = None,
    control: Data = None,
    alpha: Alpha = 0.05,
    across: Across = "none",
) -> xr.Dataset:
    """Is there a monotone trend? `statistic` is the z value, with ties allowed for.

    The times may be uneven. `slope` is Sen's, per year where they are dates and otherwise per unit
    of time. Its interval, `slope_low` to `slope_high`, has confidence 1 - alpha.

    noise: "independent" is the classical test, and the default. "auto" allows for short or long
        memory, as the data say, and is the default with a control. "ar" widens the variance by one
        autoregression, fitted to the detrended ranks.
    control: unforced series with the same step and unit, from which the noise is taken.
    alpha: the false-alarm rate.
    across: for many series, also control the error rate over all of them.
    """
    return run(METHOD, y, locals())


def _resolve(settings: Settings) -> Settings:
    noise = settings.noise or ("independent" if settings.control is None else "auto")
    noise_model.require_auto_with_control(noise, settings.control)
    return replace(settings, noise=noise)


@dataclass(frozen=True)
class Fit:
    variance_factor: float = 1.0
    noise: NoiseFit | None = None  # of the ranks


def _fit(record: Record, settings: Settings) -> Fit:
    require_values(record.values, 8 if settings.noise == "independent" else 20)
    if settings.noise == "auto":
        return Fit(noise=noise_of_ranks(record))
    return Fit(_variance_factor(record.values) if settings.noise == "ar" else 1.0)


def _variance_factor(y: Array) -> float:
    """How much autocorrelation inflates Var S, which is nearly that of a line fitted to ranks."""
    observed = ~np.isnan(y)
    index, n = np.arange(len(y)), observed.sum()
    ranks = pd.Series(y).rank().to_numpy()  # before detrending, which would put ties in time order
    ranks = ranks - polynomial(ranks, 1)(index)
    if np.nanstd(ranks) < 1e-9 * n:  # strictly monotone: there is no noise to correlate
        return 1.0
    # The line costs two, and as much again goes to the Yule-Walker estimate's own bias.
    model = best_fit(ranks, min(40, n // 10), fewest=1, price=np.log(n), spent=4)
    line = np.where(observed, index - index[observed].mean(), 0)
    return model.variance_of(line) / (model.autocovariance(1)[0] * (line @ line))


def _decide(record: Record, settings: Settings, fit: Fit, draws: None) -> PendingVerdict:
    found = kendall(record.values[record.observed])
    law: RankLaw = NormalLaw(fit.variance_factor)
    noise: Outcome = {}
    if fit.noise:
        law = ModelLaw(record, fit.noise)
        noise = {
            k: v for k, v in noise_model.noise_outcome(law.source).items() if k in METHOD.variables
        }
        if not fit.noise.from_control:
            short = ModelLaw(record, fit.noise, short_memory=True)
            noise["p_value_if_short_memory"] = normal_p_value(short.z(found.z))
    return PendingVerdict(
        normal_p_value(law.z(found.z)), lambda alpha: noise | _with_slope(record, found, law, alpha)
    )


def _with_slope(record: Record, found: Kendall, law: RankLaw, alpha: float) -> Outcome:
    times, values = record.axis.exactly_elapsed[record.observed], record.values[record.observed]
    z, pairs = NormalDist().inv_cdf(1 - alpha / 2), found.pairs
    reach = law.plain_z(z) * np.sqrt(found.variance)  # Sen 1968
    ranks = [
        round((pairs - reach) / 2) - 1,
        (pairs - 1) // 2,
        pairs // 2,
        round((pairs + reach) / 2),
    ]
    low, *middle, high = pair_slopes(times, values, np.clip(ranks, 0, pairs - 1).tolist())
    slope = np.mean(middle)
    return normal_verdict(law.z(found.z), alpha) | {
        "variance_factor": law.variance_factor,
        "tau": found.s / pairs,
        "detectable": (high - low) / 2 * (1 + law.plain_z(Z_POWER) / law.plain_z(z)),
        "slope": slope,
        "slope_low": low,
        "slope_high": high,
        "intercept": np.median(values - slope * times),
    }


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    residuals = record.values - outcome["slope"] * record.axis.exactly_elapsed
    classical, remedy = settings.noise == "independent", "Use `noise: auto`."
    found = residual_checks.check_residuals(
        residuals, record.axis, if_correlated=remedy if classical else None, robust=True
    )
    values = record.values[record.observed]
    if (tied := np.unique(values, return_counts=True)[1].max() / len(values)) > 0.5:
        found.remarks.append(
            f"{tied:.0%} of the values are tied at {np.median(values):g}. The test allows for "
            "ties, but has little to go on, and Sen's slope tends to 0."
        )
    if settings.noise == "auto":
        return found
    found.assumption = Assumption(remedy, ignores_memory=classical)
    if (
        outcome["reject"]
        and not found.error_rate_warnings
        and record.observed.sum() >= noise_model.FEWEST_VALUES
    ):
        law = ModelLaw(record, noise_of_ranks(record))
        p_value = normal_p_value(law.z(outcome["statistic"] * np.sqrt(outcome["variance_factor"])))
        if (
            p_value > settings.alpha
            and law.source.spectrum.chance_of_long_memory > noise_model.LONG_MEMORY_THRESHOLD
        ):
            found.error_rate_warnings.append(
                "The noise seems to have a long memory, and then this trend could be chance (p = "
                f"{p_value:.2g}). {remedy}"
            )
    return found


METHOD = Method(
    rank_test,
    Settings,
    VERDICT
    | noise_model.model_variables()
    | detectable_variable("steady slope")
    | {
        "tau": Variable("Kendall's tau"),
        "slope": Variable("Sen's slope, per year or per unit of an undated time axis"),
        "slope_low": Variable("lower end of the slope's interval"),
        "slope_high": Variable("upper end of the slope's interval"),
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
    takes_uneven_times=True,
    check=_check,
)
