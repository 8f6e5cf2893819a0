"""Simulated station networks with known breaks, and the scoring of a homogenisation of them."""

import numpy as np
import pandas as pd

from trendscope.core.types import Array
from trendscope.studies.noise import arma_noise


def simulate_network(
    rng: np.random.Generator,
    stations: int = 21,
    months: int = 1200,
    breaks_each: float = 5,
    ar: float = 0.0,
) -> tuple[Array, Array]:
    """Return monthly anomalies that correlate by about 0.7, and the true shifts at each month.

    `breaks_each` is the expected number of breaks per station, and `ar` the lag-1 autocorrelation
    of each station's local noise.
    """
    shape = months, stations
    climate = 0.85 * arma_noise(rng, (months, 1), 0.2) + np.linspace(0, 0.7, months)[:, None]
    local_noise = arma_noise(rng, shape, ar) * rng.uniform(0.4, 0.6, stations)
    shifts = rng.standard_normal(shape) * (rng.random(shape) < breaks_each / months)
    shifts[0] = 0
    return climate + local_noise + shifts.cumsum(axis=0), shifts


def score_breaks(is_break: Array, shifts: Array, within: int = 12, min_size: float = 0.5) -> Array:
    """Return four counts: large breaks detected, large breaks, false detections, all detections.

    A true break is large from `min_size` on. A detection matches one at most `within` steps away.
    """
    counts = np.zeros(4, int)
    for reported, true in zip(is_break.T, shifts.T, strict=True):
        match = np.abs(np.flatnonzero(reported)[:, None] - np.flatnonzero(true)) <= within
        large = np.abs(true[true != 0]) >= min_size
        hits, false_alarms = match.any(axis=0)[large].sum(), (~match.any(axis=1)).sum()
        counts += hits, large.sum(), false_alarms, len(match)
    return counts


def adjustment_errors(adjusted: pd.DataFrame, truth: pd.DataFrame) -> Array:
    """The centred RMS errors of the monthly and annual values, and of the slopes per century."""
    error = adjusted - truth[adjusted.columns]
    error -= error.mean()
    by_station = (error[station].dropna() for station in error)
    slopes = [100 * np.polyfit(y.index.year + y.index.month / 12, y, 1)[0] for y in by_station]
    annual = error.groupby(error.index.year).mean()
    return np.sqrt([np.nanmean(np.square(errors)) for errors in (error, annual, slopes)])
