"""The Phase I stability test for several variables (Capizzi and Masarotto 2017, Zago 2023).

`_fit` runs the forward search on the data, `_null` says how to resample them, `_decide` compares
the two, and `_check` examines the residuals. See docs/methods/stability_test.md.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError, comma_list
from trendscope.core.options import Alpha, Draws, JsonArray, NonNegativeInt, PositiveInt, Proportion
from trendscope.core.types import Array, Data
from trendscope.methods.stability import diagnosis, input_checks, nulls
from trendscope.methods.stability.nulls import PILOT_DRAWS, PermutationNull, SerialFit
from trendscope.methods.stability.outliers import outlier_sizes
from trendscope.methods.stability.power import PLAIN_STEP, detectable_steps
from trendscope.methods.stability.serial_diagnosis import select_if_serial
from trendscope.noise.fitting import fit_noise
from trendscope.noise.spectrum import NoiseFit, spectrum_posterior
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner import groups
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.method import Method, Outcome, Record, step
from trendscope.runner.noise_model import FEWEST_VALUES, LONG_MEMORY_THRESHOLD
from trendscope.runner.results.variables import VERDICT, Variable, detectable_variable
from trendscope.runner.settings import WithSimulation
from trendscope.simulation.inference import NullDistribution, require_enough_draws, stopping_point
from trendscope.simulation.sampler import StoppingRule

#: Each single variable's standardised statistics are lowered by this times log p. A third would
#: give them half of alpha. They get less, because the far tail of a bootstrap is too short.
_PENALTY_PER_LOG_VARIABLE = 0.5
_PILOT_DRAWS_PER_VARIABLE = 10


@dataclass(frozen=True, kw_only=True)
class Settings(WithSimulation):
    dependence: Literal["serial", "none", "auto"]
    selection: Literal["gain", "lars"]
    max_order: int
    max_shifts: int | None
    early_stop: bool | None
    epsilon: float
    gamma: float


def stability_test(
    x: Data,
    dependence: Literal["serial", "none", "auto"] = "serial",
    *,
    selection: Literal["gain", "lars"] = "gain",
    max_order: PositiveInt = 5,
    max_shifts: PositiveInt | None = None,
    early_stop: bool | None = None,
    epsilon: Alpha = 0.005,
    gamma: Proportion = 0.5,
    alpha: Alpha = 0.05,
    draws: Draws = 1000,
    seed: NonNegativeInt = 1,
) -> xr.Dataset:
    """Test whether the level of several variables was stable, and find which moved, and when.

    This is a Phase I analysis of multivariate signed ranks. A forward search looks for steps and,
    in data with subgroups, for isolated shifts. Unless `dependence` is "none", each variable is
    also tested by itself, so that many stable variables cannot hide a fault in one. After an alarm,
    a penalised regression selects the variables that moved at each shift, and least squares gives
    the sizes. To watch data as they arrive, use `monitor`.

    Parameters
    ----------
    x : array_like, pandas.DataFrame or xarray.DataArray
        The variables over time. Subgroups are a dimension `replicate`, and a 3-D array is read as
        (time, replicate, series). Times with any value missing are left out. If the subgroups
        differ in size, their means are tested.
    dependence : {"serial", "none", "auto"}, default "serial"
        "serial" allows for autocorrelation with short memory, and "auto" for long memory too, as
        climate has. "none" is a permutation test, and needs independent rows.
    selection : {"gain", "lars"}, default "gain"
        Unless `dependence` is "none", how the next shift is chosen: by its exact gain in fit, or as
        LARS would choose it.
    max_order : int, default 5
        Unless `dependence` is "none", the largest number of lags to allow for.
    max_shifts : int, optional
        The number of rounds of the search. By default, the square root of the number of times, up
        to 50, or up to 10 for 50 or more autocorrelated variables.
    early_stop : bool, optional
        Stop drawing once the decision is settled. By default, true unless `dependence` is "none".
    epsilon : float, default 0.005
        The probability that stopping early gives another decision than unlimited draws would.
    gamma : float, default 0.5
        The penalty on naming many shifts and variables, as in the extended BIC, from 0 to 1.
    alpha : float, default 0.05
        The significance level: the probability of a false alarm.
    draws : int, default 1000
        The largest number of null draws.
    seed : int, default 1
        The seed of those draws.

    Returns
    -------
    xarray.Dataset
        `statistic`, `p_value` and `reject` give the test. The dimension `step` lists all the shifts
        that the search chose, with their `shift_time` and `shift_kind`. The findings are those that
        are `shifted` in some series, by `shift_size`. `fitted` is each variable's level, and
        `detectable` the step in mid-record that the test has 80% power for. `series_p_value` tests
        each variable by itself, adjusted for their number. Without subgroups, `is_outlier` marks
        single values far from their neighbours, and is no part of the verdict.

    Examples
    --------
    Three simulated variables, of which one rises by five standard deviations on 1 March:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> days = pd.date_range("2021-01-01", periods=120)
    >>> noise = np.random.default_rng(0).normal(size=(120, 3))
    >>> x = pd.DataFrame(noise, days, columns=["flow", "pressure", "speed"])
    >>> x.loc["2021-03-01":, "pressure"] += 5
    >>> result = ts.stability_test(x, "none", draws=200)
    >>> bool(result["reject"])
    True
    >>> ts.findings(result)[["date", "kind", "series"]].values.tolist()
    [['2021-03-01', 'step', 'pressure']]

    References
    ----------
    .. [1] Capizzi, G. and Masarotto, G. (2017). Phase I distribution-free analysis of multivariate
       data. Technometrics 59, 484-495.
    .. [2] Zago, D. (2023). Time series dfphase I. University of Padua.
    .. [3] Ding, D., Gandy, A. and Hahn, G. (2020). A simple method for implementing Monte Carlo
       tests. Computational Statistics 35, 1373-1392.
    """
    return run(METHOD, x, locals())


def stops_early(settings: Settings) -> bool:
    return settings.dependence != "none" if settings.early_stop is None else settings.early_stop


def _validate(settings: Settings) -> None:
    if stops_early(settings) and settings.alpha * (settings.draws - PILOT_DRAWS + 1) < 1:
        require_enough_draws(settings.draws, settings.alpha)
        min_draws = PILOT_DRAWS + int(np.ceil(1 / settings.alpha))
        raise InputError(
            f"Early stopping spends {PILOT_DRAWS} draws on a pilot, which leaves too few. Raise "
            f"`draws` to at least {min_draws}, or set `early_stop: false`."
        )


@dataclass(frozen=True)
class Fit:
    serial: SerialFit | None  # None with `dependence: none`
    candidates: JsonArray  # the shifts, in the order in which the search chose them
    explained: JsonArray  # T_k
    noises: list[NoiseFit]  # each variable's noise model, with `dependence: auto`
    #: Over (variable, statistic), and empty with `dependence: none`. See single_variables.py.
    single_statistics: JsonArray
    single_dates: JsonArray


def _fit(record: Record, settings: Settings) -> Fit:
    """Check the data, estimate their autocorrelation, and run the forward search on them."""
    from trendscope.methods.stability.single_variables import (
        SingleVariables,
        resolution_of,
        search_each_variable,
        without_plain_steps,
    )

    rows = input_checks.usable_rows(record, settings.dependence != "none")
    x, observed = rows[None] - rows.mean(axis=(0, 1)), record.observed
    order, serial, single = 0, None, SingleVariables(*np.zeros((2, 1, 0)))
    if settings.dependence != "none":
        max_order = input_checks.feasible_max_order(observed, settings.max_order)
        max_filter_order = max(settings.max_order, round(np.sqrt(len(rows))))
        max_filter_order = input_checks.feasible_max_order(observed, max_filter_order)
        # By BIC, because lags in the test cost power.
        order = max(nulls.select_orders(rows, observed, max_order, np.log(len(rows))))
        means, lags = x.mean(axis=2), nulls.lag_rows(observed, order)
        single = search_each_variable(means, lags, resolution_of(means[0]))
        noise = without_plain_steps(rows, lags, single.statistics[0], single.dates[0])
        serial = nulls.fit_serial(noise, observed, order, max_filter_order)
    rounds = min(settings.max_shifts or _default_rounds(rows, bool(serial)), len(rows) // 2)
    search = nulls.rank_and_search(x, observed, order, rounds, settings.selection == "lars")
    chosen = search.candidates[0] >= 0
    noises = _fit_noise_models(record) if settings.dependence == "auto" else []
    candidates, explained = search.candidates[0][chosen], search.explained[0][chosen]
    return Fit(serial, candidates, explained, noises, single.statistics[0], single.dates[0])


def _default_rounds(rows: Array, serial: bool) -> int:
    """Return sqrt(m), up to 50. With lags each variable costs a model, so many get fewer rounds."""
    m, _, p = rows.shape
    most = int(np.clip(500 // p, 10, 50)) if serial else 50
    return min(most, round(np.sqrt(m)))


def _fit_noise_models(record: Record) -> list[NoiseFit]:
    means = np.where(record.observed[:, None], record.values.mean(axis=1), np.nan)
    return [fit_noise(y, record.axis, keep_innovations=True, expect_step=True) for y in means.T]


def _null(record: Record, settings: Settings, fit: Fit) -> PermutationNull:
    from trendscope.methods.stability.single_variables import without_plain_steps

    observed, serial = record.observed, fit.serial
    rows = record.values[observed]
    rows = rows - rows.mean(axis=(0, 1))
    rounds = len(fit.explained)
    order = serial.order if serial else 0
    lars = settings.selection == "lars"
    if fit.noises:
        sources = tuple(NoiseGenerator.for_axis(record.axis, noise) for noise in fit.noises)
        return nulls.NoiseModelNull(rows, rounds, observed, order, lars, sources)
    if serial:
        lags = nulls.lag_rows(observed, order)
        rows = without_plain_steps(rows, lags, fit.single_statistics, fit.single_dates)
        return nulls.SerialNull(rows, rounds, observed, order, lars, serial.ar, serial.block_length)
    return PermutationNull(rows, rounds)


class _Scores(NamedTuple):
    """The standardised statistics: the joint T_k first, and then those of each single variable."""

    observed: Array
    null_maxima: Array  # W in each draw
    centre: Array  # mean_k, plus the penalty for the number of variables
    sd: Array

    @property
    def statistic(self) -> float:
        return float(self.observed.max())


def _pilot_size(settings: Settings, fit: Fit) -> int:
    """Return the number of pilot draws, which grows with the number of variables.

    Among hundreds of statistics, the one whose sd_k is most underestimated sets the critical value.
    """
    wanted = _PILOT_DRAWS_PER_VARIABLE * len(fit.single_statistics)
    spare = settings.draws - int(np.ceil(1 / settings.alpha))
    return max(PILOT_DRAWS, min(wanted, settings.draws // 4, spare))


def _scores(settings: Settings, fit: Fit, draws: Array) -> _Scores:
    """Standardise every statistic, so that W = max_k (T_k - mean_k) / sd_k.

    The single variables' statistics pay a penalty for being many. A sequential test estimates
    mean_k and sd_k from the pilot draws, and tests with the others.
    """
    pilot = draws
    if stops_early(settings):
        pilot, draws = np.split(draws, [_pilot_size(settings, fit)])
    centre = pilot.mean(axis=0)
    sd = np.maximum(pilot.std(axis=0, ddof=1), 1e-9)
    single = slice(len(fit.explained), None)
    centre[single] += (
        sd[single] * _PENALTY_PER_LOG_VARIABLE * np.log(max(len(fit.single_statistics), 1))
    )
    observed = np.r_[fit.explained, fit.single_statistics.ravel()]
    return _Scores((observed - centre) / sd, ((draws - centre) / sd).max(axis=1), centre, sd)


def _draws_to_settle(settings: Settings, fit: Fit, draws: Array) -> int | None:
    """Return how many draws, the pilot included, settle the decision, or None if these do not."""
    pilot_size = _pilot_size(settings, fit)
    if len(draws) <= pilot_size:
        return None
    scores = _scores(settings, fit, draws)
    count = stopping_point(scores.null_maxima >= scores.statistic, settings.alpha, settings.epsilon)
    return pilot_size + count if count else None


def _stopping_rule(settings: Settings, fit: Fit) -> StoppingRule | None:
    if not stops_early(settings):
        return None
    return lambda draws: _draws_to_settle(settings, fit, draws)


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    """Return the verdict, the shifts and the outliers, as result variables."""
    scores, rounds = _scores(settings, fit, draws), len(fit.explained)
    null = NullDistribution(scores.null_maxima, settings.alpha)
    verdict = null.verdict(scores.statistic)
    single_scores = scores.observed[rounds:].reshape(fit.single_statistics.shape)
    significant = single_scores > null.critical
    shifts = _describe_shifts(record, settings, fit, bool(verdict["reject"]), significant)
    critical = scores.centre + null.critical * scores.sd
    padding = np.full(len(shifts["shift_time"]) - rounds, np.nan)  # for single variables' steps
    details = {
        "guaranteed": _draws_to_settle(settings, fit, draws) is not None,
        "order": fit.serial.order if fit.serial else 0,
        "detectable": detectable_steps(
            record, fit.serial, critical[0], critical[rounds:].reshape(single_scores.shape)
        ),
        **_describe_outliers(record, settings),
        "explained": np.r_[fit.explained, padding],
        "null_mean": np.r_[scores.centre[:rounds], padding],
        "null_sd": np.r_[scores.sd[:rounds], padding],
    }
    if fit.serial:
        details["block_length"] = fit.serial.block_length
        details["series_statistic"] = single_scores.max(axis=1)
        details["series_p_value"] = null.p_value(single_scores.max(axis=1))
    return verdict | shifts | details


def _describe_outliers(record: Record, settings: Settings) -> Outcome:
    """Return the outliers. With subgroups there are none, as the search covers isolated shifts."""
    if record.values.shape[1] > 1:
        return {}
    sizes = outlier_sizes(record.values[:, 0], settings.alpha)
    return {"is_outlier": sizes != 0, "outlier_size": sizes}


def _describe_shifts(
    record: Record, settings: Settings, fit: Fit, alarm: bool, significant: Array
) -> Outcome:
    """Return the shifts' dates and sizes, and the fitted levels. With no alarm, none is kept.

    `significant` marks the single variables' statistics that exceed the critical value.
    """
    from trendscope.methods.stability.signed_ranks import signed_ranks

    rows, times = record.values[record.observed], np.flatnonzero(record.observed)
    m, n, p = rows.shape
    means, grand_mean = rows.mean(axis=1), rows.mean(axis=(0, 1))
    signed = signed_ranks(rows[None] - grand_mean, nulls.MIN_EIGENVALUE if fit.serial else 0)
    ranks, centre, scatter, whitener = (part[0] for part in signed)
    candidates, kept = fit.candidates, np.zeros((len(fit.candidates), p), bool)
    if alarm and fit.serial:
        # A fault can widen its variable's own null, and so hide the variable from the diagnosis.
        significant[:, -1] |= np.expm1(fit.single_statistics[:, -1]) > PLAIN_STEP
        possible_shifts = 2 * m - 1 if n > 1 else m
        candidates, kept = select_if_serial(
            means,
            candidates,
            fit.single_dates,
            significant,
            max(fit.serial.ar.shape[1], settings.max_order),
            possible_shifts,
            settings.gamma,
        )
    elif alarm:
        kept = diagnosis.select_if_independent(
            ranks, whitener, diagnosis.dummies(candidates, m), settings.gamma
        )
    fitted = np.full((len(record.axis), p), np.nan)
    sizes, fitted[times] = diagnosis.refit(means, diagnosis.dummies(candidates, m), kept)
    return {
        "shift_time": times[candidates % m],
        "shift_kind": np.where(candidates < m, "step", "isolated"),
        "shifted": kept,
        "shift_size": sizes,
        "fitted": fitted,
        "centre": centre + grand_mean,
        "scatter": scatter,
    }


def _rejects_under_noise_model(record: Record, settings: Settings, fit: Fit) -> bool:
    """Return whether the data are also significant against a few draws from `fit.noises`."""
    null = _null(record, settings, fit)
    rng = np.random.default_rng(settings.seed)
    draws = np.concatenate([null.draw(rng) for _ in range(2 * PILOT_DRAWS // null.shard_size)])
    draws = draws[:, : len(fit.explained) + fit.single_statistics.size]
    scores = _scores(replace(settings, early_stop=False), fit, draws)
    return bool(np.mean(scores.null_maxima >= scores.statistic) <= settings.alpha)


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    """Return warnings and remarks on the residuals, and on an alarm that long memory explains."""
    residuals = record.values.mean(axis=1) - outcome["fitted"]
    serial = settings.dependence != "none"
    remedy = "The error rate does not hold: use `dependence: serial`."
    if serial:
        remedy = "Raise `max_order`."
    diagnostics = residual_checks.check_each_series(
        residuals,
        record,
        [residual_checks.fit_simple_ar(column) if serial else None for column in residuals.T],
        if_correlated=None if fit.noises else remedy,
        if_trending="A gradual change is shown as steps, or is missed: see `trend_test`.",
        robust=True,
    )
    diagnostics.remarks[:0] = groups.dropped_times_warning(record)
    if fit.noises:
        diagnostics.assumption = None
        return diagnostics
    diagnostics.assumption = (
        Assumption() if serial else Assumption("Use `dependence: serial`.", ignores_memory=True)
    )
    if outcome["reject"] and record.observed.sum() >= FEWEST_VALUES:
        fit = replace(fit, noises=_fit_noise_models(record))
        chances = np.array(
            [spectrum_posterior(noise).long_memory_probability for noise in fit.noises]
        )
        suspect = outcome["shifted"].any(axis=0) & (chances > LONG_MEMORY_THRESHOLD)
        if suspect.any() and not _rejects_under_noise_model(record, settings, fit):
            diagnostics.better_options = {"dependence": "auto"}
            diagnostics.error_rate_warnings.insert(
                0,
                f"The noise of {comma_list(record.coords['series'][suspect], 5)} seems to have a "
                "long memory, and its slow swings can pass for shifts. Use `dependence: auto`.",
            )
    return diagnostics


METHOD = Method(
    stability_test,
    Settings,
    VERDICT
    | detectable_variable("step of one variable in the middle of the record", "series")
    | {
        "guaranteed": Variable(
            "whether endless draws would decide the same, but for a chance of epsilon"
        ),
        "shift_time": Variable(
            "time of the shift: for a step, the first of the new level", ("step",), "time"
        ),
        "shift_kind": Variable("step or isolated", ("step",)),
        "explained": Variable("T_k: what the first k shifts explain", ("step",)),
        "null_mean": Variable("mean of T_k in the replicates", ("step",)),
        "null_sd": Variable("standard deviation of T_k in the replicates", ("step",)),
        "shifted": Variable("whether this variable moved at this shift", ("step", "series")),
        "shift_size": Variable("by how much it moved", ("step", "series"), "data"),
        "series_statistic": Variable("the largest of this variable's own statistics", ("series",)),
        "series_p_value": Variable("its p-value, adjusted for all the variables", ("series",)),
        "fitted": Variable("fitted level", ("time", "series"), "data"),
        "is_outlier": Variable(
            "without subgroups, whether this value is an outlier. It is no part of the verdict",
            ("time", "series"),
        ),
        "outlier_size": Variable(
            "its distance from the median of the nearer side", ("time", "series"), "data"
        ),
        "centre": Variable("spatial median", ("series",), "data"),
        "scatter": Variable("scatter matrix", ("series", "other_series")),
        "order": Variable("number of lags"),
        "block_length": Variable("mean block length of the bootstrap"),
    },
    _fit,
    _decide,
    _null,
    stopping=_stopping_rule,
    joint=("replicate", "series"),
    arrange=lambda data, settings: input_checks.arrange_in_subgroups(data),
    check=_check,
    second_opinion=(*VERDICT, "guaranteed", "detectable", "shifted", "shift_time", "shift_size"),
    looks_for=step,
    validate=_validate,
)
