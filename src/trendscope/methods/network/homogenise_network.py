"""Which station of a network broke, when, and by how much."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError
from trendscope.core.options import Alpha, Count, Draws, Length, Whole
from trendscope.core.types import Array, Data
from trendscope.formulas import steps
from trendscope.formulas.power import detectable_step
from trendscope.methods.network.neighbours import (
    FEWEST_NEIGHBOURS,
    LEAST_CORRELATION,
    LEAST_OVERLAP,
    choose_neighbours,
)
from trendscope.methods.network.nulls import SplitNull
from trendscope.methods.network.search import Station, search
from trendscope.preparation.season import season_of
from trendscope.runner import checks, groups
from trendscope.runner.analysis import run
from trendscope.runner.breaks import adjusted, break_variables, by_time
from trendscope.runner.cautions import Assumption, Checked
from trendscope.runner.method import (
    Method,
    Outcome,
    Record,
    require_values,
    step,
)
from trendscope.runner.settings import Simulated
from trendscope.runner.variables import VERDICT, Variable, detectable_variable
from trendscope.simulation.inference import Distribution


@dataclass(frozen=True, kw_only=True)
class Settings(Simulated):
    neighbours: int
    shortest: int | str
    confidence: float


def homogenise_network(
    y: Data,
    *,
    neighbours: Count = 20,
    shortest: Length = 6,
    confidence: Alpha = 0.95,
    alpha: Alpha = 0.05,
    draws: Draws = 1000,
    seed: Whole = 1,
) -> xr.Dataset:
    """Find and adjust the breaks of each station, against a composite of its neighbours.

    Stations may differ in span and have gaps. Dated series are deseasonalised for the search, and
    `adjusted` keeps their season. `series_status` says why a station could not be tested.

    neighbours: how many of the best-correlated stations make up a composite.
    shortest: the shortest segment between two breaks, in samples or as a duration.
    confidence: that of the intervals for the breaks' dates.
    alpha: the chance of any break in a network that has none.
    draws, seed: the size and seed of the simulation.
    """
    settings = Settings(
        neighbours=neighbours,
        shortest=shortest,
        confidence=confidence,
        alpha=alpha,
        draws=draws,
        seed=seed,
    )
    return run(METHOD, y, settings)


def _anomalies(record: Record) -> tuple[Array, list[str]]:
    """Each station without its season, or NaN and the reason why it cannot be used."""
    anomalies, status = np.full(record.values.shape, np.nan), []
    for index, column in enumerate(record.values.T):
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


def _fit(record: Record, settings: Settings) -> Fit:
    anomalies, status = _anomalies(record)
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
    return Fit(neighbours, counts, status)


def _null(record: Record, settings: Settings, fit: Fit) -> SplitNull:
    return SplitNull(np.array(fit.counts), max(1, record.axis.samples(settings.shortest)))


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    null, shortest = (
        Distribution(draws, settings.alpha),
        max(1, record.axis.samples(settings.shortest)),
    )
    stations, surcharge = search(_anomalies(record)[0], fit.neighbours, null.critical, shortest)
    found = {
        i: _describe(station, null, surcharge, settings.confidence)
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
        | adjusted(record, np.nan_to_num(outcome["adjustment"]))
        | {
            "detectable": [
                _detectable(stations[i], null) if i in stations else np.nan
                for i in range(len(columns))
            ]
        }
        | {"series_status": fit.series_status, "neighbours": list(map(len, fit.neighbours))}
    )


def _describe(station: Station, null: Distribution, surcharge: float, confidence: float) -> Outcome:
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
    return {"score": score, "difference": station.difference} | by_time(
        station.level,
        station.breaks,
        shift_error=errors,
        earliest=intervals[:, 0],
        latest=intervals[:, 1],
        break_p_value=null.p_value(score[station.breaks] - surcharge),
        borderline=null.borderline(score[station.breaks] - surcharge),
    )


def _detectable(station: Station, null: Distribution) -> float:
    weights = station.comparison.weights[station.comparison.weights > 0]
    deviation = np.sqrt(station.variance / weights.mean())
    return deviation * detectable_step(len(weights), np.sqrt(null.critical))


def _best_unaccepted(station: Station, shortest: int, critical: float) -> float:
    """The score of the best single split, if the neighbours confirm it."""
    rows = np.flatnonzero(~np.isnan(station.comparison.difference))
    scores, length = station.scores(0, len(station.level)), len(station.level)
    at = max(rows[shortest : len(rows) - shortest + 1], key=scores.__getitem__)
    return min(scores[at], critical) if station.confirms(0, at, length) else 0.0


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Checked:
    residuals = outcome["difference"] - outcome["segment_level"]
    drift = "A station that drifts from its neighbours is shown as a staircase of breaks."
    season = "Its season changed against its neighbours', and one adjustment serves all months."
    found = checks.examine_each(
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
    looks_for=step,
)
