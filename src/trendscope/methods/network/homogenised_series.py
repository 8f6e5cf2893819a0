"""Choosing the kind of adjustment, and giving the adjusted series with their trends."""

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.time.events import Event, on_axis
from trendscope.core.types import Array
from trendscope.formulas.steps import peaks
from trendscope.methods.network import quantiles
from trendscope.methods.network.adjustment import (
    annual_waves,
    least_error_adjustment,
    season_changes,
)
from trendscope.methods.network.ratios import means_of
from trendscope.methods.network.search import Station
from trendscope.methods.network.settings import Settings
from trendscope.runner import groups
from trendscope.runner.method import Outcome, Record
from trendscope.runner.results.break_variables import adjusted_outcome
from trendscope.runner.results.variables import Variable

_SURE = 0.95  # the chance of a break at which a network is adjusted though none can be claimed
_BY_TIME = "time", "series"
VARIABLES = {
    "adjust": Variable("the kind of adjustment that was made"),
    "adjustment_error": Variable("standard error of the adjustment", _BY_TIME, "data"),
    "factor": Variable("for a ratio, what the values were multiplied by", _BY_TIME),
    "break_chance": Variable("posterior chance that a new level starts here", _BY_TIME),
    "slope_before": Variable(
        "least-squares slope as recorded, per year or unit of time", ("series",)
    ),
    "slope_after": Variable("the same, once adjusted", ("series",)),
    "slope_error": Variable("the standard error that the adjustment gives that slope", ("series",)),
}


def known_dates(record: Record, settings: Settings) -> list[list[int]]:
    """For each station, the samples at which an event of its history begins or ends."""
    known: list[list[int]] = [[] for _ in range(record.values.shape[1])]
    for event in (Event(**own) for own in settings.events or ()):
        if placed := on_axis(event, record.axis):
            dates = [placed.first] + [placed.last + 1] * (event.end is not None)
            concerned = known
            if event.series is not None:
                try:
                    concerned = [known[groups.series_position(record, event.series)]]
                except InputError:  # the history may cover more stations than were selected
                    continue
            for own in concerned:
                own += [date for date in dates if 0 < date < len(record.axis)]
    return known


def mended(
    record: Record,
    settings: Settings,
    by_ratio: bool,
    anomalies: Array,
    stations: dict[int, Station],
    neighbours: list[list[int]],
) -> Outcome:
    """`anomalies` are without gross errors, and are logarithms for a ratio."""
    axis, kind, known = record.axis, str(settings.adjust), known_dates(record, settings)
    if kind == "none":
        nothing = np.zeros(record.values.shape)
        return {"adjust": kind, "adjustment": nothing} | adjusted_outcome(record, nothing)
    if kind == "auto":
        kind = "ratio" if by_ratio else "seasonal" if season_changes(axis, stations) else "constant"
    # An error that grows with the value shows in the season, which helps to find its dates.
    seasonal = kind in ("seasonal", "quantiles")
    found = least_error_adjustment(
        axis, anomalies, stations, neighbours, known, seasonal, settings.seed
    )
    likely = {i: _likely_dates(found.chance[:, i], own.breaks) for i, own in stations.items()}
    dates = {i: own[0] for i, own in likely.items()}
    if (
        settings.adjust == "auto"
        and not by_ratio
        and quantiles.spread_changes(axis, anomalies, stations, dates)
    ):
        kind = "quantiles"
    added, error = found.mean, found.error
    if not any(own.breaks or likely[i][1] > _SURE for i, own in stations.items()):
        added = 0 * added
    elif kind == "quantiles":
        added = found.level
        more, doubt = quantiles.by_quantiles(
            record.values, anomalies, np.nan_to_num(added), neighbours, dates
        )
        added, error = added + more, np.hypot(error, doubt)
    outcome: Outcome = {"adjust": kind, "break_chance": found.chance}
    slope_error = found.slope_error / axis.elapsed[1]
    if by_ratio:
        outcome["factor"] = factor = np.exp(added)
        added, error = record.values * (factor - 1), record.values * factor * error
        slope_error = slope_error * means_of(record.values)
    outcome |= adjusted_outcome(record, np.nan_to_num(added))
    before, after = (_slopes(record, own) for own in (record.values, outcome["adjusted"]))
    return outcome | {
        "adjustment": added,
        "adjustment_error": error,
        "slope_before": before,
        "slope_after": after,
        "slope_error": slope_error,
    }


def _likely_dates(chance: Array, claimed: list[int]) -> tuple[list[int], float]:
    """The claimed dates and those near which a break is likelier than not, and the best chance."""
    reach = max(1, len(chance) // 60)
    near = np.convolve(chance, np.ones(2 * reach + 1), "same")
    further = [
        max(0, at - reach) + int(chance[max(0, at - reach) : at + reach + 1].argmax())
        for at in peaks(near, 2 * reach, 0.5)
    ]
    apart = [at for at in further if all(abs(at - date) > reach for date in claimed)]
    return sorted({*claimed, *apart}), float(near.max())


def _slopes(record: Record, values: Array) -> Array:
    """Fitted beside the season, which gaps and part years would turn into a trend."""
    waves, slopes = annual_waves(record.axis), np.full(values.shape[1], np.nan)
    design = np.c_[record.axis.elapsed, np.ones(len(values))]
    design = design if waves is None else np.c_[design, waves]
    for i, column in enumerate(values.T):
        if (held := ~np.isnan(column)).sum() > design.shape[1]:
            slopes[i] = np.linalg.lstsq(design[held], column[held])[0][0]
    return slopes
