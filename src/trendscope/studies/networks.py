"""Simulated station networks with known breaks, and the scoring of a search on them."""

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
    """Monthly anomalies that correlate by about 0.7, and the true shifts."""
    climate = 0.85 * arma_noise(rng, (months, 1), 0.2) + np.linspace(0, 0.7, months)[:, None]
    own = arma_noise(rng, (months, stations), ar) * rng.uniform(0.4, 0.6, stations)
    shifts = rng.standard_normal((months, stations)) * (
        rng.random((months, stations)) < breaks_each / months
    )
    shifts[0] = 0
    return climate + own + shifts.cumsum(axis=0), shifts


def score_breaks(found: Array, shifts: Array, within: int = 12, least: float = 0.5) -> Array:
    """Count hits on true breaks of size `least`, such breaks, false reports, and all reports."""
    counts = np.zeros(4, int)
    for reported, true in zip(found.T, shifts.T, strict=True):
        near = np.abs(np.flatnonzero(reported)[:, None] - np.flatnonzero(true)) <= within
        large = np.abs(true[true != 0]) >= least
        counts += near.any(axis=0)[large].sum(), large.sum(), (~near.any(axis=1)).sum(), len(near)
    return counts


def adjustment_errors(adjusted: pd.DataFrame, truth: pd.DataFrame) -> Array:
    """The RMS of monthly and annual errors about their means, and of their slopes per century."""
    error = adjusted - truth[adjusted.columns]
    error -= error.mean()
    held = (error[station].dropna() for station in error)
    slopes = [100 * np.polyfit(own.index.year + own.index.month / 12, own, 1)[0] for own in held]
    annual = error.groupby(error.index.year).mean()
    return np.sqrt([np.nanmean(np.square(own)) for own in (error, annual, slopes)])
