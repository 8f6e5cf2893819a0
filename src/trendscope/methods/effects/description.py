"""The variables that describe a fitted model: its curves, its season, and checks of its noise."""

import numpy as np
from scipy.special import stdtrit

from trendscope.core.types import Array
from trendscope.methods.effects import inputs
from trendscope.methods.effects.model import Fit, Model
from trendscope.regression.spectra import MAX_BOUNDED_CORRELATION
from trendscope.runner.diagnostics.messages import Diagnostics
from trendscope.runner.diagnostics.residual_checks import HEAVY_TAILS
from trendscope.runner.method import Outcome, Record
from trendscope.runner.results.variables import Variable

#: Several checks run on every series, so each needs this many standard errors to warn.
_CRITICAL_Z = 3.3
#: A smaller change in the noise's standard deviation hardly moves an interval's coverage.
_SPREAD_RATIO = 1.5

VARIABLES = {
    "fitted": Variable(
        "the fitted values, with season, covariates and exposure", ("time",), "data"
    ),
    "adjusted": Variable(
        "the data less their season and covariates, at the average exposure", ("time",), "data"
    ),
    "trend": Variable("the fitted curve of the adjusted data", ("time",), "data"),
    "trend_low": Variable("lower end of its pointwise confidence band", ("time",), "data"),
    "trend_high": Variable("upper end of its pointwise confidence band", ("time",), "data"),
    "cycles": Variable("the seasonal cycles that were fitted"),
    "covariate_lag": Variable("the lag of each covariate, in samples", ("covariate",)),
    "p_value_if_short_memory": Variable("p-value, if the noise's memory is short"),
}


def curves(model: Model, fit: Fit, trend_size: int, alpha: float) -> dict[str, Array]:
    """Return the variables over (time, series). The first `trend_size` columns are the trend."""
    regression, columns = fit.regression, fit.design[:, :trend_size]
    coefficients = regression.coefficients.T
    outside = np.full((len(columns), 1), np.nan)
    outside[model.span] = 0
    trend = columns @ coefficients[:trend_size] + outside
    adjustment = fit.design[:, trend_size:] @ coefficients[trend_size:] + model.log_exposure
    # Slow noise leaves the level itself ill-defined. So the band is that of the curve's shape,
    # around a level that is known as well as the mean of independent values.
    rows, weights = fit.sampling.rows, fit.sampling.errors**-2
    centred = columns - np.average(columns[rows], axis=0, weights=weights)
    covariance = regression.covariance[:, :trend_size, :trend_size]
    squares = weights @ (fit.response - fit.design @ coefficients)[rows] ** 2
    level_variance = squares / (len(rows) - fit.design.shape[1]) / weights.sum()
    variance = ((centred @ covariance) * centred).sum(axis=-1).T + level_variance
    margin = stdtrit(regression.t_freedom, 1 - alpha / 2) * np.sqrt(np.maximum(variance, 0))
    is_linear = model.settings.scale == "linear"
    return {
        "fitted": model.to_data_scale(trend + adjustment),
        "adjusted": model.values - adjustment if is_linear else model.values / np.exp(adjustment),
        "trend": model.to_data_scale(trend),
        "trend_low": model.to_data_scale(trend - margin),
        "trend_high": model.to_data_scale(trend + margin),
    }


def covariate_coords(record: Record, settings: object) -> dict[str, tuple[str, Array]]:
    names = inputs.covariate_names(record)
    return {"covariate": ("covariate", np.array(names))} if names else {}


def shared_outcome(model: Model) -> Outcome:
    """Return the variables that are the same for all the series of a model."""
    lags = {"covariate_lag": np.array(model.lags)} if model.lags else {}
    return lags | {"cycles": " and ".join(cycle.name for cycle in model.cycles)}


def diagnose(model: Model, fit: Fit) -> list[Diagnostics]:
    """Check each series' residuals for what the noise model does not allow."""
    rows, count = fit.sampling.rows, len(fit.sampling.rows)
    residuals = (fit.response - fit.design @ fit.regression.coefficients.T)[rows]
    residuals = residuals / fit.sampling.errors[:, None]
    residuals -= residuals.mean(axis=0)
    squares = (residuals**2).sum(axis=0)
    is_exact = squares <= 1e-20 * ((fit.response[rows] / fit.sampling.errors[:, None]) ** 2).sum(0)
    correlation = (residuals[1:] * residuals[:-1]).sum(axis=0) / (squares + 1e-300)
    sizes = np.abs(residuals[1:] - correlation * residuals[:-1])
    kurtosis = (count - 1) * ((sizes**2 / ((sizes**2).sum(axis=0) + 1e-300)) ** 2).sum(axis=0) - 3
    third = count // 3
    ratio = (sizes[-third:].mean(axis=0) + 1e-300) / (sizes[:third].mean(axis=0) + 1e-300)
    # The mean size of n normal values has a relative variance of (pi / 2 - 1) / n.
    spread_limit = max(np.log(_SPREAD_RATIO), _CRITICAL_Z * np.sqrt((np.pi - 2) / third))
    allowed = {"independent": 0, "bounded": MAX_BOUNDED_CORRELATION}.get(model.settings.family, 1)
    correlation_limit = allowed + max(0.1, 2.5 * np.sqrt((1 - allowed**2) / count))
    remarks, correlation = _remarks_on_inputs(model), np.where(is_exact, 0, correlation)
    checks = [
        Diagnostics([], list(remarks), *pair) for pair in zip(correlation, kurtosis, strict=True)
    ]
    for k in np.flatnonzero(~is_exact & (correlation > correlation_limit)):
        checks[k].error_rate_warnings.append(
            f"The residuals have a lag-one autocorrelation of {correlation[k]:.2f}, which is more "
            f"than `noise: {model.settings.noise}` allows, so the intervals are too narrow. Either "
            "the model misses some of the curve's shape, or the noise needs `noise: auto`."
        )
    for k in np.flatnonzero(~is_exact & (np.abs(np.log(ratio)) > spread_limit)):
        is_linear = model.settings.scale == "linear" and model.errors is None
        remedy = " Give `errors`, or try `scale: log` or `scale: counts`." if is_linear else ""
        subject = "The" if model.errors is None else "Relative to `errors`, the"
        checks[k].error_rate_warnings.append(
            f"{subject} noise's standard deviation in the last third is {ratio[k]:.2g} times that "
            "in the first, "
            f"so estimates in the noisier part are less certain than stated.{remedy}"
        )
    for k in np.flatnonzero(~is_exact & (kurtosis > HEAVY_TAILS)):
        most_extreme = model.axis.label(int(rows[_most_isolated(residuals[:, k])]))
        checks[k].remarks.append(
            f"The noise has heavy tails (excess kurtosis {kurtosis[k]:.1f}; most extreme at "
            f"{most_extreme}). Look for faulty values."
        )
    return checks


def _most_isolated(residuals: Array) -> int:
    padded = np.pad(residuals, 1, "reflect")
    return int(np.abs(2 * residuals - padded[:-2] - padded[2:]).argmax())


def _remarks_on_inputs(model: Model) -> list[str]:
    record, settings, remarks = model.records[0], model.settings, []
    excluded = 0 if model.excluded is None else (record.observed & model.excluded).sum()
    if lost := record.observed.sum() - model.observed.sum() - excluded:
        remarks.append(
            f"We left out {lost:,} of the values, because a covariate is missing there or its lag "
            "reaches back before its first value."
        )
    if record.control is not None and len(record.control) <= len(record.values):
        remarks.append(
            "The `control` is no longer than the data, and gives only their noise. To compare the "
            "data with those series, give them as `covariates`."
        )
    names = inputs.covariate_names(record)
    unlogged = set(names) - set(inputs.logged_covariates(names, settings))
    for name in sorted(unlogged) if settings.scale != "linear" else ():
        pairs = np.column_stack(
            [
                record.side_inputs["covariates"][-len(record.values) :, names.index(name)],
                record.values,
            ]
        )
        pairs = pairs[(pairs >= 0).all(axis=1) & (pairs > 0).all(axis=1)]
        if len(pairs) >= 0.9 * record.observed.sum() and _is_proportional(*pairs.T):
            remarks.append(
                f"The data seem proportional to the covariate {name}. For a comparison series on "
                "this scale, use its logarithm: add `log_covariates: true`."
            )
    return remarks


def _is_proportional(covariate: Array, values: Array) -> bool:
    """Whether dividing by the covariate takes out more of the variation than a term in it does."""
    logs = np.log(values)
    as_term = logs - np.polyval(
        np.polyfit(covariate - covariate.mean(), logs, 1), covariate - covariate.mean()
    )
    return bool(np.var(logs - np.log(covariate)) < 0.8 * np.var(as_term))
