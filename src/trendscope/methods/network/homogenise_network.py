"""Which station of a network broke, when, and by how much."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError, count_noun
from trendscope.core.options import Alpha, Draws, Length, NonNegativeInt, PositiveInt
from trendscope.core.time.events import Event
from trendscope.core.types import Array, Data
from trendscope.formulas import steps
from trendscope.formulas.power import detectable_step
from trendscope.methods.network import homogenised_series, ratios
from trendscope.methods.network.adjustment import annual_harmonics
from trendscope.methods.network.convergence import MAX_R_HAT
from trendscope.methods.network.neighbours import (
    MIN_CORRELATION,
    MIN_NEIGHBOURS,
    MIN_OVERLAP,
    choose_neighbours,
)
from trendscope.methods.network.nulls import SplitNull
from trendscope.methods.network.outliers import gross_errors
from trendscope.methods.network.search import Station, find_breaks, move_to_event_dates
from trendscope.methods.network.settings import Adjust, Settings
from trendscope.preparation.season import season_of
from trendscope.runner import groups
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.method import Method, Outcome, Record, require_values, step
from trendscope.runner.results.break_variables import break_outcome, break_variables
from trendscope.runner.results.variables import VERDICT, Variable, detectable_variable
from trendscope.simulation.inference import NullDistribution


def homogenise_network(
    y: Data,
    *,
    adjust: Adjust = "auto",
    events: list[Event] | None = None,
    neighbours: PositiveInt = 20,
    shortest: Length = 6,
    confidence: Alpha = 0.95,
    alpha: Alpha = 0.05,
    draws: Draws = 1000,
    seed: NonNegativeInt = 1,
) -> xr.Dataset:
    """Find and adjust the breaks of each station, against a composite of its neighbours.

    Stations may differ in span and have gaps. Dated series are deseasonalised for the search, and
    `homogenised` keeps their season. The findings list the significant breaks, and with
    `significant` false those that are not significant but more probable than not. A station is
    adjusted only at its listed breaks, by the posterior mean of its error between them, so a
    station without one is returned unchanged.

    Parameters
    ----------
    y : DataFrame, DataArray or array
        The stations' records, with time first and one series for each station. At least three
        stations are needed.
    adjust : {"auto", "constant", "seasonal", "ratio", "quantiles", "none"}, default "auto"
        The kind of adjustment: "constant" between breaks, "seasonal" if it varies over the year,
        "ratio" for rainfall, or "quantiles" for daily extremes. "auto" chooses one, and reports it
        in the result's `adjust`. "none" only finds the breaks, and is several times faster.
    events : list of dict, optional
        The stations' history. Each event has a `date`, a `label` and optionally the `series` that
        it concerns. A break at an event has a prior probability of one half. In a workflow, these
        are the analysis's `events`.
    neighbours : int, default 20
        How many of the best-correlated stations make up a composite.
    shortest : int or str, default 6
        The shortest segment between two breaks, in samples or as a duration.
    confidence : float, default 0.95
        The confidence level of the intervals for the breaks' dates.
    alpha : float, default 0.05
        The family-wise error rate: the probability of a significant break in a network that has
        none.
    draws : int, default 1000
        The number of Monte Carlo draws for the critical value.
    seed : int, default 1
        The seed of those draws, and of the sampler that estimates the adjustment.

    Returns
    -------
    xarray.Dataset
        `reject` and `p_value` say whether the network has any break. Over time and station,
        `is_break` marks the first sample after each significant break, `shift` is its size, and
        `earliest` and `latest` bound its date. `is_probable_break` marks the other breaks that are
        adjusted. Both kinds have a `break_probability` and a `shift_removed`. `homogenised` holds
        the adjusted records, and `adjustment` and `adjustment_error` what was added and its
        standard error. `slope_before` and `slope_after` are each station's trend. `r_hat` is the
        sampler's convergence check, and a value above 1.1 is reported in `warnings` and in the
        summary. `series_status` says why a station could not be tested.

    Examples
    --------
    Five simulated stations share their weather, and station C reads 2 degrees higher from 2000 on.

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> rng = np.random.default_rng(1)
    >>> values = rng.normal(size=(240, 1)) + 0.2 * rng.normal(size=(240, 5))
    >>> months = pd.date_range("1990-01", periods=240, freq="MS")
    >>> stations = pd.DataFrame(values, index=months, columns=list("ABCDE"))
    >>> stations.loc["2000":, "C"] += 2
    >>> result = ts.homogenise_network(stations, alpha=0.01)
    >>> ts.findings(result)[["series", "date"]].values.tolist()
    [['C', '2000-01']]
    >>> round(float(result["adjustment"].sel(series="C")[0]))
    2

    References
    ----------
    .. [1] Menne, M. J. and Williams, C. N. (2009). Homogenization of temperature series via
       pairwise comparisons. Journal of Climate.
    """
    return run(METHOD, y, locals())


def _resolve(settings: Settings) -> Settings:
    """Return the settings with the events as dictionaries, which a result can store."""
    return replace(settings, events=[dict(event) for event in settings.events or ()] or None)


class _Anomalies(NamedTuple):
    values: Array
    status: list[str]  # for each station "ok", or the reason why it is all NaN
    variance_left: Array  # fitting p seasonal parameters to n values leaves 1 - p / n of it


def _anomalies(record: Record, by_ratio: bool = False) -> _Anomalies:
    """Deseasonalise each station that has enough values."""
    values = ratios.to_logarithms(record.values) if by_ratio else record.values
    anomalies = np.full(values.shape, np.nan)
    variance_left = np.ones(values.shape[1])
    status = []
    for i, column in enumerate(values.T):
        try:
            n_observed = len(require_values(column, MIN_OVERLAP + 1))
            anomalies[:, i] = column
            with suppress(InputError):  # an undated, annual or short record has no season to remove
                season = season_of(record.axis)
                anomalies[:, i] -= season.of(column)
                variance_left[i] = 1 - season.parameters / n_observed
            status.append("ok")
        except InputError as error:
            status.append(str(error))
    return _Anomalies(anomalies, status, variance_left)


@dataclass(frozen=True)
class Fit:
    neighbours: list[list[int]]  # empty for a station that cannot be tested
    lengths: list[int]  # the number of times at which each tested station can be compared
    series_status: list[str]
    by_ratio: bool


def _fit(record: Record, settings: Settings) -> Fit:
    """Choose between differences and ratios, and find the neighbours of each station."""
    anomalies, status, _ = _anomalies(record)
    by_ratio = settings.adjust == "ratio"
    if settings.adjust in ("auto", "none") and "ok" in status:
        by_ratio = ratios.are_amounts(record, anomalies)
    if by_ratio:
        anomalies = _anomalies(record, by_ratio).values
    if settings.adjust == "seasonal" and annual_harmonics(record.axis) is None:
        raise InputError(
            "`adjust: seasonal` needs four years of dates, with four or more in each. Use "
            "`constant`."
        )
    neighbours = choose_neighbours(anomalies, max(MIN_NEIGHBOURS, settings.neighbours))
    needed = max(MIN_OVERLAP, 2 * record.axis.samples(settings.shortest))
    lengths = []
    for i, nearby in enumerate(neighbours):
        both_report = ~np.isnan(anomalies[:, nearby] + anomalies[:, [i]])
        comparable = both_report.sum(axis=1) >= MIN_NEIGHBOURS
        if np.count_nonzero(comparable[1:] & comparable[:-1]) >= needed:
            lengths.append(int(comparable.sum()))
            continue
        neighbours[i] = []
        if status[i] == "ok":
            status[i] = (
                f"It shares fewer than {needed} times with {MIN_NEIGHBOURS} neighbours that "
                f"correlate with it by {MIN_CORRELATION} or more. Add nearer stations."
            )
    if not lengths:
        raise InputError(f"No station can be tested. {record.coords['series'][0]}: {status[0]}")
    return Fit(neighbours, lengths, status, by_ratio)


def _null(record: Record, settings: Settings, fit: Fit) -> SplitNull:
    return SplitNull(np.array(fit.lengths), max(1, record.axis.samples(settings.shortest)))


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    """Find the significant breaks, adjust the stations, and return all result variables."""
    null = NullDistribution(draws, settings.alpha)
    shortest = max(1, record.axis.samples(settings.shortest))
    anomalies, _, variance_left = _anomalies(record, fit.by_ratio)
    outliers = gross_errors(anomalies, fit.neighbours)
    event_dates = homogenised_series.documented_dates(record, settings)
    stations, extra_penalty = find_breaks(
        anomalies, outliers, variance_left, fit.neighbours, null.critical, shortest
    )
    penalty = null.critical + extra_penalty
    n_stations = record.values.shape[1]
    # Differences of logarithms are converted to the data's unit at each station's mean.
    scale = ratios.station_means(record.values) if fit.by_ratio else np.ones(n_stations)
    tested = {}
    detectable = [np.nan] * n_stations
    for i in stations:
        stations[i] = move_to_event_dates(stations[i], event_dates[i], penalty, settings.confidence)
        tested[i] = _station_outcome(
            stations[i], null, extra_penalty, settings.confidence, scale[i]
        )
        detectable[i] = scale[i] * _detectable_step(stations[i], null)
    untested = {name: np.full(len(record.axis), np.nan) for name in next(iter(tested.values()))}
    columns = [tested.get(i, untested) for i in range(n_stations)]
    outcome = {name: np.column_stack([column[name] for column in columns]) for name in untested}
    if any(station.breaks for station in stations.values()):
        statistic = np.nanmax(outcome["score"])
    else:
        statistic = max(
            _best_split_score(station, shortest, null.critical) for station in stations.values()
        )
    adjusted = homogenised_series.adjust_network(
        record, settings, fit.by_ratio, anomalies - outliers, stations, fit.neighbours, outcome
    )
    per_station: Outcome = {
        "detectable": detectable,
        "series_status": fit.series_status,
        "neighbours": list(map(len, fit.neighbours)),
    }
    return null.verdict(statistic) | outcome | adjusted | per_station


def _station_outcome(
    station: Station, null: NullDistribution, extra_penalty: float, confidence: float, scale: float
) -> Outcome:
    """The result variables of one station's breaks. `scale` converts to the data's unit."""
    difference, weights, _ = station.comparison
    score = np.full(len(difference), np.nan)
    intervals = np.zeros((len(station.breaks), 2))
    errors = np.zeros(len(station.breaks))
    for k, (start, at, stop) in enumerate(station.segments()):
        score[at] = station.scores(start, stop)[at - start]
        intervals[k] = start + steps.date_interval(
            difference[start:stop], at - start, station.variance, confidence, weights[start:stop]
        )
        weight_before, weight_after = weights[start:at].sum(), weights[at:stop].sum()
        errors[k] = np.sqrt(station.variance * (1 / weight_before + 1 / weight_after))
    return {"score": score, "difference": scale * station.difference} | break_outcome(
        scale * station.level,
        station.breaks,
        shift_error=scale * errors,
        earliest=intervals[:, 0],
        latest=intervals[:, 1],
        break_p_value=null.p_value(score[station.breaks] - extra_penalty),
        borderline=null.borderline(score[station.breaks] - extra_penalty),
    )


def _detectable_step(station: Station, null: NullDistribution) -> float:
    """The size of a step in mid-record for which the search has 80% power."""
    weights = station.comparison.weights[station.comparison.weights > 0]
    noise_sd = np.sqrt(station.variance / weights.mean())
    critical_t = np.sqrt(station.score_scale.to_t_squared(null.critical))
    return noise_sd * detectable_step(len(weights), critical_t)


def _best_split_score(station: Station, shortest: int, critical: float) -> float:
    """The statistic of a station without a significant break: the score of its best single split.

    It is capped at the critical value, and is 0 if the neighbours do not confirm the split.
    """
    n = len(station.level)
    observed = np.flatnonzero(~np.isnan(station.comparison.difference))
    scores = station.scores(0, n)
    at = max(observed[shortest : len(observed) - shortest + 1], key=lambda date: scores[date])
    return min(scores[at], critical) if station.neighbours_confirm(0, at, n) else 0.0


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    """Check each station's residuals, and report the periods in which it has too few neighbours."""
    residuals = outcome["difference"] - outcome["segment_level"]
    drift = "A station that drifts from its neighbours is shown as a staircase of breaks."
    season = "Its season changed against its neighbours': see `adjust: seasonal`."
    diagnostics = residual_checks.check_each_series(
        residuals, record, [None] * residuals.shape[1], if_trending=drift, if_seasonal=season
    )
    uncompared = ~np.isnan(record.values) & np.isnan(residuals) & ~np.isnan(residuals).all(axis=0)
    diagnostics.remarks[:0] = [
        f"{name}: {len(times):,} values, from {record.axis.label(times[0])} on, lack two "
        "neighbours, so no break among them could be found."
        for name, column in zip(record.coords["series"], uncompared.T, strict=True)
        if len(times := np.flatnonzero(column).tolist()) >= MIN_OVERLAP
    ]
    diagnostics.remarks[:0] = _convergence_warnings(record, outcome)
    diagnostics.assumption = Assumption()
    return diagnostics


def _convergence_warnings(record: Record, outcome: Outcome) -> list[str]:
    """Return a warning if the sampler stopped before it had converged for every station."""
    r_hat = np.nan_to_num(outcome.get("r_hat", 0))
    if not (failed := int(np.count_nonzero(r_hat > MAX_R_HAT))):
        return []
    return [
        f"The sampler did not converge in {outcome['sweeps']} sweeps. The split R-hat exceeds "
        f"{MAX_R_HAT} at {count_noun(failed, 'station')}, and is largest at "
        f"{record.coords['series'][r_hat.argmax()]} ({r_hat.max():.2f}). The adjustments and break "
        "probabilities there are unreliable, so compare them with a run with another `seed`. The "
        "significant breaks do not depend on the sampler."
    ]


METHOD = Method(
    homogenise_network,
    Settings,
    VERDICT
    | detectable_variable("step in the middle of the record", "series")
    | break_variables("time", "series")
    | homogenised_series.VARIABLES
    | {
        "score": Variable(
            "score of the break, between the breaks on either side", ("time", "series")
        ),
        "difference": Variable(
            "the station, less the composite of its adjusted neighbours", ("time", "series"), "data"
        ),
        "neighbours": Variable("number of neighbours in the composite", ("series",)),
        "series_status": Variable("ok, or why the station could not be tested", ("series",)),
    },
    _fit,
    _decide,
    _null,
    joint=("series",),
    arrange=lambda data, settings: groups.as_group(data, 1 + MIN_NEIGHBOURS),
    check=_check,
    resolve=_resolve,
    looks_for=step,
)
