"""The SNHT's scores under each kind of noise, with their p-values and critical value."""

from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.formulas.steps import peaks
from trendscope.methods.breaks.all_windows import AllWindowsNull
from trendscope.methods.breaks.contrasts import ContrastVariance, WindowStatistics
from trendscope.methods.breaks.nulls import ModelSnhtNull
from trendscope.methods.breaks.settings import Settings
from trendscope.methods.breaks.step_fits import date_peaks
from trendscope.noise.autoregression import AR, Stationary
from trendscope.runner import noise_model
from trendscope.runner.method import Outcome
from trendscope.runner.results.variables import ar_outcome
from trendscope.simulation import multiplicity
from trendscope.simulation.inference import NullDistribution


class Peak(NamedTuple):
    """A significant peak of the score, with its adjusted p-value and the window that showed it."""

    score: float
    p_value: float
    window: int


@dataclass(frozen=True)
class Scores:
    """The score at each date, and what is needed to judge it.

    `draws` are null draws of the largest score. Without them, each score is taken to be
    chi-squared(1). `noise_variables` describe the noise in the result. `if_short_memory` holds the
    same data scored under short memory, and `all_windows` is set if no window was given.
    """

    score: Array
    noise: Stationary
    draws: Array | None
    noise_variables: Outcome = field(default_factory=dict)
    independent: bool = False
    if_short_memory: "Scores | None" = None
    all_windows: AllWindowsNull | None = None

    def find_breaks(self, y: Array, window: int, verdict: Outcome, robust: bool) -> dict[int, Peak]:
        """Return the significant peaks, keyed by the first sample of each new level."""
        critical = verdict["critical_value"]
        if self.all_windows and self.draws is not None:
            null = NullDistribution(self.draws, 0.5)  # Its p-values do not depend on this alpha.
            return {
                date: Peak(score, float(null.p_value(score)), width)
                for date, (score, width) in self.all_windows.find_breaks(y, critical).items()
            }
        dates = date_peaks(y, peaks(self.score, window, critical), window, robust)
        p = verdict["adjusted_p"]
        return {date: Peak(self.score[peak], p[peak], window) for date, peak in dates.items()}

    def _pointwise_p(self) -> Array:
        """Return each score's unadjusted p-value under chi-squared(1)."""
        from scipy.special import erfc

        return erfc(np.sqrt(self.score / 2))

    def adjusted_p(self, settings: Settings) -> Array:
        """Return each score's p-value, adjusted for testing every date. Haimberger's has none."""
        if self.draws is not None:
            return NullDistribution(self.draws, settings.alpha).p_value(self.score)
        if settings.threshold:
            return np.full(len(self.score), np.nan)
        return multiplicity.adjusted_p_values(self._pointwise_p(), settings.correction)

    def verdict(self, adjusted_p: Array, settings: Settings, alpha: float) -> Outcome:
        """Return the test of the largest score at level `alpha`, as result variables."""
        peak = np.nanargmax(self.score)
        if self.draws is not None:
            verdict = NullDistribution(self.draws, alpha).verdict(self.score[peak])
            return verdict | {"adjusted_p": adjusted_p}
        critical = settings.threshold
        if not critical:
            pointwise_alpha = multiplicity.per_test_level(
                self._pointwise_p(), settings.correction, alpha
            )
            critical = NormalDist().inv_cdf(pointwise_alpha / 2) ** 2
        return {
            "statistic": self.score[peak],
            "p_value": adjusted_p[peak],
            "reject": self.score[peak] > critical,
            "critical_value": critical,
            "adjusted_p": adjusted_p,
        }


def score_ar(y: Array, d: Array, window: int, model: AR, draws: Array | None) -> Scores:
    """Return the scores d^2 / w' Sigma w, with Sigma from one fitted autoregression."""
    variance = ContrastVariance(~np.isnan(y), window).under(model)
    return Scores(d**2 / variance, model, draws, ar_outcome(model))


def score_independent(stats: WindowStatistics, settings: Settings, draws: Array | None) -> Scores:
    """Return the scores n_L n_R / (n_L + n_R) d^2 / s^2. Haimberger's divides by s instead."""
    scale = stats.pooled_variance ** (0.5 if settings.noise == "haimberger" else 1)
    if np.isnan(scale).all():
        raise InputError("The values in every pair of windows are equal. Check the column.")
    noise = AR(np.zeros(0), float(np.nanmedian(stats.pooled_variance)))
    return Scores(stats.effective_count * stats.contrast**2 / scale, noise, draws, independent=True)


def score_noise_model(stats: WindowStatistics, null: ModelSnhtNull, draws: Array | None) -> Scores:
    """Return the scores d^2 / w' Sigma w at one window, with Sigma from the noise model."""
    null = noise_model.cached_null(null)
    scores = _model_scores(stats, null, None if draws is None else draws["draws"])
    if null.with_short_memory_draws:
        draws = None if draws is None else noise_model.draws_if_short_memory(draws)
        scores = replace(scores, if_short_memory=_model_scores(stats, null.if_short_memory, draws))
    return replace(scores, noise_variables=noise_model.noise_outcome(null.sources[0]))


def _model_scores(stats: WindowStatistics, null: ModelSnhtNull, draws: Array | None) -> Scores:
    """Return the scores under one posterior for the noise.

    The uncertainty about the noise is normally in the null draws. Without draws, each score is
    mapped to the chi-squared(1) value with the same tail probability under the posterior. The map
    is interpolated up to 6 standard deviations, and grows logarithmically beyond.
    """
    score, spectrum = stats.contrast**2 / null.variance, null.sources[0].spectrum
    if draws is None:
        z = np.r_[0.5, np.arange(1.0, 7)]
        quantiles = z * spectrum.deviation(np.tile(null.shares, (len(z), 1)), z)
        beyond = np.maximum(np.sqrt(score) / quantiles[-1], 1)
        score = (np.interp(np.sqrt(score), np.r_[0, quantiles], np.r_[0, z]) + np.log(beyond)) ** 2
    return Scores(score, spectrum, draws)


def score_all_windows(y: Array, null: AllWindowsNull, draws: Array) -> tuple[Scores, Array, int]:
    """Return each date's highest score, its contrast, and the window of the highest of all."""
    null = noise_model.cached_null(null)
    scores, contrast, window = _max_over_windows(y, null, draws["draws"])
    if null.with_short_memory_draws:
        draws = noise_model.draws_if_short_memory(draws)
        short_memory, _, _ = _max_over_windows(y, null.if_short_memory, draws)
        scores = replace(scores, if_short_memory=short_memory)
    scores = replace(scores, noise_variables=noise_model.noise_outcome(null.sources[0]))
    return scores, contrast, window


def _max_over_windows(y: Array, null: AllWindowsNull, draws: Array) -> tuple[Scores, Array, int]:
    by_width, contrasts = null.scores(y)
    best = np.nan_to_num(by_width, nan=-1).argmax(axis=0)
    times = np.arange(len(y))
    scores = Scores(by_width[best, times], null.sources[0].spectrum, draws, all_windows=null)
    return scores, contrasts[best, times], null.widths[best[np.nanargmax(scores.score)]]
