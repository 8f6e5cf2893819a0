"""Which station of a network broke, when, and by how much."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.options import Alpha, Draws, Length, NonNegativeInt, PositiveInt
from trendscope.core.time.events import Event
from trendscope.core.types import Array, Data
from trendscope.formulas import steps
from trendscope.formulas.power import detectable_step
from trendscope.methods.network import homogenised_series, ratios
from trendscope.methods.network.adjustment import annual_waves
from trendscope.methods.network.neighbours import (
    FEWEST_NEIGHBOURS,
    LEAST_CORRELATION,
    LEAST_OVERLAP,
    choose_neighbours,
)
from trendscope.methods.network.nulls import SplitNull
from trendscope.methods.network.outliers import gross_errors
from trendscope.methods.network.search import Station, at_known_dates, search
from trendscope.methods.network.settings import Adjust, Settings
from trendscope.preparation.season import season_of
from trendscope.runner import groups
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.method import (
    Method,
    Outcome,
    Record,
    require_values,
    step,
)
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
    `homogenised` keeps their season. `series_status` says why a station could not be tested. The
    breaks are those that can be claimed. The adjustment is the one with the least expected error,
    and counts doubtful breaks in part.

    adjust: "constant" between breaks; "seasonal"; "ratio" for rainfall; or "quantiles" for daily
        extremes. "auto" chooses, and says which in `adjust`. "none" only finds the breaks, and is
        several times faster.
    events: the stations' history, each with a `date`, a `label` and perhaps its `series`. A break
        there is as likely as not. In a workflow, these are the analysis's `events`.
    neighbours: how many of the best-correlated stations make up a composite.
    shortest: the shortest segment between two breaks, in samples or as a duration.
    confidence: that of the intervals for the breaks' dates.
    alpha: the chance of any break in a network that has none.
    draws, seed: the size and seed of the simulation.
    """
    return run(METHOD, y, locals())


def _resolve(settings: Settings) -> Settings:
    """The events as plain values, which a result can store."""
    return replace(settings, events=[dict(event) for event in settings.events or ()] or None)


def _anomalies(record: Record, by_ratio: bool = False) -> tuple[Array, list[str]]:
    """Each station without its season, or NaN and the reason why it cannot be used."""
    anomalies, status = np.full(record.values.shape, np.nan), []
    for index, column in enumerate(
        (ratios.as_logarithms(record.values) if by_ratio else record.values).T
    ):
        try:
            require_values(column, LEAST_OVERLAP + 1)
            anomalies[:, index] = column
            with suppress(InputError):  # undated, annual or short: there is no season to take out
                anomalies[:, index] -= season_of(record.axis).of(column)
            status.append("ok")
        except InputError as error:
            status.append(str(error))
    return anomalies, status


@dataclass(frozen=True)
class Fit:
    neighbours: list[list[int]]
    counts: list[int]  # of the times at which each tested station can be compared
    series_status: list[str]
    by_ratio: bool


def _fit(record: Record, settings: Settings) -> Fit:
    anomalies, status = _anomalies(record)
    by_ratio = settings.adjust == "ratio" or (
        settings.adjust in ("auto", "none")
        and "ok" in status
        and ratios.are_amounts(record, anomalies)
    )
    if by_ratio:
        anomalies = _anomalies(record, by_ratio)[0]
    if settings.adjust == "seasonal" and annual_waves(record.axis) is None:
        raise InputError(
            "`adjust: seasonal` needs four years of dates, with four or more in each. Use "
            "`constant`."
        )
    neighbours, counts = (
        choose_neighbours(anomalies, max(FEWEST_NEIGHBOURS, settings.neighbours)),
        [],
    )
    needed = max(LEAST_OVERLAP, 2 * record.axis.samples(settings.shortest))
    for i, near in enumerate(neighbours):
        covered = (
            np.count_nonzero(~np.isnan(anomalies[:, near] + anomalies[:, [i]]), axis=1)
            >= FEWEST_NEIGHBOURS
        )
        if np.count_nonzero(covered[1:] & covered[:-1]) >= needed:
            counts.append(int(covered.sum()))
            continue
        neighbours[i] = []
        if status[i] == "ok":
            status[i] = (
                f"It shares fewer than {needed} times with {FEWEST_NEIGHBOURS} neighbours that "
                f"correlate with it by {LEAST_CORRELATION} or more. Add nearer stations."
            )
    if not counts:
        raise InputError(f"No station can be tested. {record.coords['series'][0]}: {status[0]}")
    return Fit(neighbours, counts, status, by_ratio)


def _null(record: Record, settings: Settings, fit: Fit) -> SplitNull:
    return SplitNull(np.array(fit.counts), max(1, record.axis.samples(settings.shortest)))


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    null, shortest = (
        NullDistribution(draws, settings.alpha),
        max(1, record.axis.samples(settings.shortest)),
    )
    anomalies = _anomalies(record, fit.by_ratio)[0]
    excess, known = (
        gross_errors(anomalies, fit.neighbours),
        homogenised_series.known_dates(record, settings),
    )
    stations, surcharge = search(anomalies, excess, fit.neighbours, null.critical, shortest)
    stations = {
        i: at_known_dates(own, known[i], null.critical + surcharge, settings.confidence)
        for i, own in stations.items()
    }
    # Logarithms are given back in the data's unit, at each station's mean.
    unit = ratios.means_of(record.values) if fit.by_ratio else np.ones(len(known))
    found = {
        i: _describe(station, null, surcharge, settings.confidence, unit[i])
        for i, station in stations.items()
    }
    untested = {name: np.full(len(record.axis), np.nan) for name in next(iter(found.values()))}
    columns = [found.get(i, untested) for i in range(record.values.shape[1])]
    outcome = {name: np.column_stack([column[name] for column in columns]) for name in untested}
    if any(station.breaks for station in stations.values()):
        statistic = np.nanmax(outcome["score"])
    else:
        statistic = max(
            _best_unaccepted(station, shortest, null.critical) for station in stations.values()
        )
    return (
        null.verdict(statistic)
        | outcome
        | homogenised_series.mended(
            record, settings, fit.by_ratio, anomalies - excess, stations, fit.neighbours
        )
        | {
            "detectable": [
                unit[i] * _detectable(stations[i], null) if i in stations else np.nan
                for i in range(len(columns))
            ]
        }
        | {"series_status": fit.series_status, "neighbours": list(map(len, fit.neighbours))}
    )


def _describe(
    station: Station, null: NullDistribution, surcharge: float, confidence: float, unit: float
) -> Outcome:
    difference, weights, _ = station.comparison
    score, intervals, errors = (
        np.full(len(difference), np.nan),
        np.zeros((len(station.breaks), 2)),
        [],
    )
    for k, (start, at, stop) in enumerate(station.segments()):
        score[at] = station.scores(start, stop)[at - start]
        near = slice(start, stop)
        intervals[k] = start + steps.date_interval(
            difference[near], at - start, station.variance, confidence, weights[near]
        )
        errors.append(
            np.sqrt(station.variance * (1 / weights[start:at].sum() + 1 / weights[at:stop].sum()))
        )
    return {"score": score, "difference": unit * station.difference} | break_outcome(
        unit * station.level,
        station.breaks,
        shift_error=unit * np.array(errors),
        earliest=intervals[:, 0],
        latest=intervals[:, 1],
        break_p_value=null.p_value(score[station.breaks] - surcharge),
        borderline=null.borderline(score[station.breaks] - surcharge),
    )


def _detectable(station: Station, null: NullDistribution) -> float:
    weights = station.comparison.weights[station.comparison.weights > 0]
    deviation = np.sqrt(station.variance / weights.mean())
    return deviation * detectable_step(len(weights), np.sqrt(null.critical))


def _best_unaccepted(station: Station, shortest: int, critical: float) -> float:
    """The score of the best single split, if the neighbours confirm it."""
    rows = np.flatnonzero(~np.isnan(station.comparison.difference))
    scores, length = station.scores(0, len(station.level)), len(station.level)
    at = max(rows[shortest : len(rows) - shortest + 1], key=scores.__getitem__)
    return min(scores[at], critical) if station.confirms(0, at, length) else 0.0


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    residuals = outcome["difference"] - outcome["segment_level"]
    drift = "A station that drifts from its neighbours is shown as a staircase of breaks."
    season = "Its season changed against its neighbours': see `adjust: seasonal`."
    found = residual_checks.check_each_series(
        residuals, record, [None] * residuals.shape[1], if_trending=drift, if_seasonal=season
    )
    alone = ~np.isnan(record.values) & np.isnan(residuals) & ~np.isnan(residuals).all(axis=0)
    lines = [
        f"{name}: {len(times):,} values, from {record.axis.label(times[0])} on, lack two "
        "neighbours, so no break among them could be found."
        for name, column in zip(record.coords["series"], alone.T, strict=True)
        if len(times := np.flatnonzero(column).tolist()) >= LEAST_OVERLAP
    ]
    found.remarks[:0], found.assumption = lines, Assumption()
    return found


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
    arrange=lambda data, settings: groups.as_group(data, 1 + FEWEST_NEIGHBOURS),
    check=_check,
    resolve=_resolve,
    looks_for=step,
)
