"""The SNHT's scores under each kind of noise, with their p-values and threshold."""

from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.formulas.steps import peaks
from trendscope.methods.breaks.all_windows import AllWindowsNull
from trendscope.methods.breaks.contrasts import ContrastVariance, Windows
from trendscope.methods.breaks.noise import dated
from trendscope.methods.breaks.nulls import ModelSnhtNull
from trendscope.methods.breaks.settings import Settings
from trendscope.noise.autoregression import AR, Stationary
from trendscope.runner import noise_model
from trendscope.runner.method import Outcome
from trendscope.runner.results.variables import ar_outcome
from trendscope.simulation import multiplicity
from trendscope.simulation.inference import NullDistribution


class Peak(NamedTuple):
    score: float
    p_value: float
    window: int


@dataclass(frozen=True)
class Scores:
    score: Array
    noise: Stationary
    #: Of the largest score. Without them, each score is taken to be chi-squared(1).
    draws: Array | None
    described: Outcome = field(default_factory=dict)
    independent: bool = False
    if_short_memory: "Scores | None" = None
    all_windows: AllWindowsNull | None = None

    def breaks(self, y: Array, window: int, decided: Outcome, robust: bool) -> dict[int, "Peak"]:
        """By the first sample of each new level."""
        critical = decided["critical_value"]
        if self.all_windows and self.draws is not None:
            law, found = NullDistribution(self.draws, 0.5), self.all_windows.breaks(y, critical)
            return {
                at: Peak(score, float(law.p_value(score)), own)
                for at, (score, own) in found.items()
            }
        dates = dated(y, peaks(self.score, window, critical), window, robust)
        return {
            at: Peak(self.score[top], decided["adjusted_p"][top], window)
            for at, top in dates.items()
        }

    def _own_p(self) -> Array:
        from scipy.special import erfc

        return erfc(np.sqrt(self.score / 2))

    def adjusted_p(self, settings: Settings) -> Array:
        """Each score's p-value, adjusted for testing every date."""
        if self.draws is not None:
            return NullDistribution(self.draws, settings.alpha).p_value(self.score)
        if settings.threshold:
            return np.full(len(self.score), np.nan)
        return multiplicity.adjust(self._own_p(), settings.correction)

    def verdict(self, adjusted_p: Array, settings: Settings, alpha: float) -> Outcome:
        top = np.nanargmax(self.score)
        if self.draws is not None:
            return NullDistribution(self.draws, alpha).verdict(self.score[top]) | {
                "adjusted_p": adjusted_p
            }
        critical = settings.threshold or (
            NormalDist().inv_cdf(multiplicity.level(self._own_p(), settings.correction, alpha) / 2)
            ** 2
        )
        return {
            "statistic": self.score[top],
            "p_value": adjusted_p[top],
            "reject": self.score[top] > critical,
            "critical_value": critical,
            "adjusted_p": adjusted_p,
        }


def plain(
    y: Array, found: Windows, window: int, model: AR | None, settings: Settings, draws: Array | None
) -> Scores:
    """Under one fitted autoregression, or for independent noise."""
    if model:
        score = found.contrast**2 / ContrastVariance(~np.isnan(y), window).under(model)
        return Scores(score, model, draws, ar_outcome(model))
    scale = found.pooled_variance ** (0.5 if settings.noise == "haimberger" else 1)
    if np.isnan(scale).all():
        raise InputError("The values in every pair of windows are equal. Check the column.")
    white = AR(np.zeros(0), float(np.nanmedian(found.pooled_variance)))
    return Scores(found.effective_count * found.contrast**2 / scale, white, draws, independent=True)


def under_the_model(found: Windows, null: ModelSnhtNull, draws: Array | None) -> Scores:
    null = noise_model.cached_null(null)
    scores = _of(found, null, None if draws is None else draws["draws"])
    short = None
    if null.with_short_memory_draws:
        short = _of(
            found,
            null.if_short_memory,
            None if draws is None else noise_model.draws_if_short_memory(draws),
        )
    return replace(
        scores, described=noise_model.noise_outcome(null.sources[0]), if_short_memory=short
    )


def at_all_windows(y: Array, null: AllWindowsNull, draws: Array) -> tuple[Scores, Array, int]:
    """Each date's best score, its contrast, and the window of the best of all."""
    null = noise_model.cached_null(null)

    def best(own: AllWindowsNull, drawn: Array) -> tuple[Scores, Array, int]:
        scores, contrasts = own.scores(y)
        which, time = np.nan_to_num(scores, nan=-1).argmax(axis=0), np.arange(len(y))
        found = Scores(scores[which, time], own.sources[0].spectrum, drawn, all_windows=own)
        return found, contrasts[which, time], own.widths[which[np.nanargmax(found.score)]]

    scores, contrast, window = best(null, draws["draws"])
    short = (
        best(null.if_short_memory, noise_model.draws_if_short_memory(draws))[0]
        if null.with_short_memory_draws
        else None
    )
    return (
        replace(
            scores, described=noise_model.noise_outcome(null.sources[0]), if_short_memory=short
        ),
        contrast,
        window,
    )


def _of(found: Windows, null: ModelSnhtNull, draws: Array | None) -> Scores:
    score, spectrum = found.contrast**2 / null.variance, null.sources[0].spectrum
    if draws is None:  # no draws carry the doubt about the noise, so the score itself must
        z = np.r_[0.5, np.arange(1.0, 7)]
        sizes = z * spectrum.deviation(np.tile(null.shares, (len(z), 1)), z)
        beyond = np.maximum(np.sqrt(score) / sizes[-1], 1)
        score = (np.interp(np.sqrt(score), np.r_[0, sizes], np.r_[0, z]) + np.log(beyond)) ** 2
    return Scores(score, spectrum, draws)
