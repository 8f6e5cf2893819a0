"""What changed, when and by how much? Steps and changes of slope at unknown dates, in one model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field

from trendscope.core.errors import InputError, count_noun
from trendscope.core.options import Across, Alpha, Draws, NonNegativeInt, PositiveInt
from trendscope.core.types import Array, Data
from trendscope.methods.effects import description, inputs, pools, segments
from trendscope.methods.effects import settings as shared
from trendscope.methods.effects.change_null import ChangeNull, null_length, search_spectra
from trendscope.methods.effects.dates import Dates
from trendscope.methods.effects.model import Model, model_of
from trendscope.methods.effects.response import Response, response_of
from trendscope.methods.effects.search import (
    MAX_CHANGES,
    Candidate,
    Changes,
    Search,
)
from trendscope.methods.effects.settings import Lags, RegressionSettings, Season
from trendscope.regression.gls import Regression
from trendscope.regression.scan import Kind
from trendscope.regression.spectra import Family, spectra_for
from trendscope.runner.analysis import run
from trendscope.runner.method import Method, Outcome, PendingVerdict, Record, step
from trendscope.runner.noise_model import draws_if_short_memory
from trendscope.runner.results.variables import VERDICT, Variable
from trendscope.runner.settings import Scale, WithSimulation
from trendscope.simulation.inference import NullDistribution

Kinds = Annotated[
    list[Literal["step", "kink"]],
    Field(min_length=1),
    BeforeValidator(
        lambda given: list(given) if isinstance(given, tuple | list | set) else [given]
    ),
]
Number = Annotated[NonNegativeInt, Field(le=MAX_CHANGES)]
_EVIDENT = 3  # This log Bayes factor is about the critical value at a level of 1%.


@dataclass(frozen=True, kw_only=True)
class Settings(RegressionSettings, WithSimulation):
    kinds: list[Kind]
    number: int | None

    @property
    def searched(self) -> tuple[Kind, ...]:
        return tuple(sorted(set(self.kinds), reverse=True))


@dataclass(frozen=True)
class Fit:
    """What the null distribution depends on."""

    length: int
    log_prior: tuple[float, ...] | None  # Of the spectra, if a control gave it.
    slow_odds: float = 1


def change_points(
    y: Data,
    *,
    kinds: Kinds = ("step", "kink"),  # type: ignore[assignment]
    number: Number | None = None,
    scale: Scale = "linear",
    exposure: Data = None,
    errors: Data = None,
    covariates: Data = None,
    lags: Lags = 0,
    log_covariates: bool | list[str] = False,
    season: Season | None = None,
    harmonics: PositiveInt | None = None,
    noise: Family | None = None,
    control: Data = None,
    pool: bool | None = None,
    alpha: Alpha = 0.05,
    draws: Draws = 4000,
    seed: NonNegativeInt = 1,
    across: Across = "none",
) -> xr.Dataset:
    """Find the change points of a series: how many, when, of which kind and how large.

    A change is a step in the level, a kink in the slope, or both at once. A straight line has none.
    The noise may be autocorrelated, and is estimated together with the changes. With
    `kinds=["kink"]` and `scale="log"` this is joinpoint regression. It needs at least 10 values.

    Parameters
    ----------
    y : array-like
        One series, or many along further dimensions. Gaps are allowed.
    kinds : list of {"step", "kink"}, default both
        The kinds of change to look for. With steps alone, all segments have the same slope.
    number : int, optional
        Fit exactly so many changes, whether they are significant or not. By default it is the
        number that are significant, up to 50.
    scale : {"linear", "log", "counts"}, default "linear"
        "log" is for positive values that change by percentages. "counts" is a log link with
        overdispersion, and allows zeros. On both, steps and slopes are natural logarithms.
    exposure : array-like, optional
        A population or time at risk for each sample. The data are then modelled as rates.
    errors : array-like, optional
        Each value's standard error, in the data's unit. The noise is in proportion to it. Giving it
        changes the default of `noise`.
    covariates : DataFrame, Dataset or array-like, optional
        Other series to adjust for, aligned by time.
    lags : int, dict or "auto", default 0
        By how many samples the covariates lead the data, as in `fit_trend`.
    log_covariates : bool or list of str, default False
        Covariates whose logarithm is used. True means all of them.
    season : bool, number or duration, optional
        The cycle to fit, as in `fit_trend`. By default the cycles that the dates imply are fitted
        where the data show them, and daily counts get a weekday pattern.
    harmonics : int, optional
        The number of sine and cosine pairs for the season, in place of a term for each phase.
    noise : {"auto", "ar", "bounded", "independent"}, optional
        What counts as noise, as in `fit_trend`. Under "auto" slow swings are noise, as they are in
        climate. Under "bounded" they are changes, as the waves of an epidemic are. The default is
        "bounded" for counts or with `errors`, and otherwise "auto".
    control : array-like, optional
        Long unforced series with the same step, which give the shape of the noise's spectrum.
    pool : bool, optional
        Whether the series learn their prior over noise spectra from one another, as in
        `trend_test`. Under the noise model it is the default for a latitude-longitude grid.
    alpha : float, default 0.05
        The chance of any false change point. The intervals have confidence 1 - `alpha`.
    draws : int, default 4000
        The number of simulated series from which the p-values come.
    seed : int, default 1
        The seed of that simulation.
    across : {"none", "fdr", "bonferroni"}, default "none"
        For many series, also control the error rate over all of them.

    Returns
    -------
    xarray.Dataset
        Over `change`, in order of time: `change_time` (a step's first new sample, or a kink's
        vertex) with its interval from `earliest` to `latest`, `change_kind` ("step", "kink" or
        "both") with its `kind_probability`, `step`, `slope_change` and `change_p_value`. Over
        `segment`: `slope`, `slope_low` and `slope_high`, per year where the times are dates or
        years. Over `time`: `fitted`, `is_change` and `change_probability`. `p_value` is that of the
        hypothesis of no change.

    Examples
    --------
    A simulated record that rises steadily, and jumps in 1990:

    >>> import numpy as np
    >>> import pandas as pd
    >>> import trendscope as ts
    >>> years = np.arange(1951, 2021)
    >>> noise = np.random.default_rng(1).normal(0, 0.2, 70)
    >>> record = pd.Series(0.02 * (years - 1951) + 1.5 * (years >= 1990) + noise, years)
    >>> result = ts.change_points(record, draws=500)
    >>> print(result["change_time"].item(), result["change_kind"].item())
    1990 step

    References
    ----------
    .. [1] Muggeo, V. M. R. (2003). Estimating regression models with unknown break-points.
       Statistics in Medicine.
    .. [2] Kim, H.-J., Fay, M. P., Feuer, E. J. and Midthune, D. N. (2000). Permutation tests for
       joinpoint regression with applications to cancer rates. Statistics in Medicine.
    .. [3] docs/methods/change_points.md.
    """
    return run(METHOD, y, locals())


def _fit(record: Record, settings: Settings) -> Fit:
    inputs.check_record(record, settings)
    length = null_length(int(record.observed.sum()))
    if record.control is None:
        return Fit(length, None, _slow_odds(record.pool, settings) if record.pool else 1)
    log_prior = model_of(record, settings, segments.line_terms).spectra.log_prior
    return Fit(length, tuple(log_prior.tolist()))


def _slow_odds(pool: pools.Pool, settings: Settings) -> float:
    """Return the factor by which the batch lowers the prior odds of slow noise.

    It cannot raise them, because changes that the series have in common look just like such noise.
    """
    spectra = spectra_for(settings.family, 2, for_search=True)
    if spectra.is_short.all():
        return 1
    learnt, fixed = (p @ ~spectra.is_short for p in (np.exp(pool.log_prior), spectra.null_prior))
    return min(1, float(learnt / (1 - learnt) * (1 - fixed) / fixed))


def _search(record: Record, settings: Settings, fit: Fit) -> tuple[Model, Response, Search]:
    model = model_of(record, settings, segments.line_terms)
    response, fixed = response_of(model, settings.seed), model.design(segments.line_terms(model))
    family, count = settings.family, response.sampling.modelled
    spectra = search_spectra(family, count, fit.log_prior, fit.slow_odds)
    dates = Dates(response.sampling, model.axis.actual_elapsed)
    search = Search(spectra, dates, response.clipped, fixed, settings.searched)
    if search.most_changes < (settings.number or 1):
        raise _too_short(search, settings)
    return model, response, search


def _learn(records: Sequence[Record], settings: Settings) -> pools.Pool | None:
    def regress(record: Record) -> Regression:
        """Fit a smooth curve, and the best change too if it is evident."""
        model, response, search = _search(record, settings, _fit(record, settings))
        changes = [search.first] if search.first.evidence > _EVIDENT else []
        time = search.fixed[:, 1] / np.ptp(search.fixed[:, 1])
        design = np.c_[search.design(changes), time[:, None] ** np.arange(2, pools.DEGREE + 1)]
        return Regression(search.spectra, response.sampling, search.response, design)

    return pools.learn_spectra(records, settings, regress, for_search=True)


def _null(record: Record, settings: Settings, fit: Fit) -> ChangeNull:
    return ChangeNull(fit.length, settings.family, settings.searched, fit.log_prior, fit.slow_odds)


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> PendingVerdict:
    model, response, search = _search(record, settings, fit)
    candidates = search.candidates()
    statistic = max(candidate.statistic for candidate in candidates)

    def at_level(level: float) -> Outcome:
        null = NullDistribution(draws["draws"], level)
        changes = _chosen(search, candidates, null.critical, settings)
        p_values = null.p_value(np.array([change.evidence for change in changes]))
        outcome = (
            null.verdict(statistic)
            | {"change_p_value": p_values, "smooth_degree": segments.smooth_degree(changes, search)}
            | segments.dates_of(changes, search, record.axis, level)
            | segments.sizes_of(changes, search, model, response, level)
            | segments.detectable(changes, search, null.critical)
        )
        if settings.family == "auto" and not fit.log_prior and settings.number is None:
            outcome |= _if_short_memory(search, changes, statistic, draws, level)
        return outcome

    p_value = NullDistribution(draws["draws"], settings.alpha).p_value(statistic)
    return PendingVerdict(float(p_value), at_level, statistic)


def _too_short(search: Search, settings: Settings) -> InputError:
    return InputError(
        f"The series is too short for {count_noun(settings.number or 1, 'change')}: it has "
        f"{len(search.dates.sampling.rows)} values, and the line, the season and the covariates "
        f"take {search.fixed.shape[1]}. Use a longer period, a lower `number` or fewer terms."
    )


def _chosen(
    search: Search, candidates: list[Candidate], critical: float, settings: Settings
) -> Changes:
    if settings.number is not None:
        changes = search.best_of_size(settings.number, candidates)
        if len(changes) < settings.number:
            raise _too_short(search, settings)
        return changes
    if not (passing := [each for each in candidates if each.statistic > critical]):
        return []
    # A set must not win by its number alone, or false changes would come in pairs.
    start = max(
        passing, key=lambda each: min(each.evidence, each.statistic) - len(each.changes)
    ).changes
    # The verdict has shown that there is a change, even if none is significant beside the others.
    return search.select(start, lambda change: change.evidence > critical) or search.settled(start)


def _if_short_memory(
    search: Search, changes: Changes, statistic: float, draws: Array, level: float
) -> Outcome:
    """Return the p-value, and the further changes that are significant, without slow noise."""
    null = NullDistribution(draws_if_short_memory(draws), level)
    further: Changes = []
    while new := search.addition(sorted(changes + further, key=lambda each: each.position)):
        if new.evidence_if_short_memory <= null.critical:
            break
        further.append(new)
    further.sort(key=lambda each: each.position)
    discount = search.first.evidence_if_short_memory - search.first.evidence
    p_values = null.p_value(np.array([change.evidence_if_short_memory for change in further]))
    return {
        "p_value_if_short_memory": null.p_value(statistic + discount),
        "tentative_time": search.dates.sampling.rows[[change.position for change in further]],
        "tentative_kind": np.array([change.kind for change in further], str),
        "tentative_p_value": p_values,
    }


def _with_interval(
    name: str, text: str, dims: tuple[str, ...], kind: Literal["effect", "rate"]
) -> dict[str, Variable]:
    return {
        name: Variable(text, dims, kind),
        f"{name}_low": Variable(f"lower end of the confidence interval of `{name}`", dims, kind),
        f"{name}_high": Variable(f"upper end of the confidence interval of `{name}`", dims, kind),
    }


def _max_sizes(settings: Settings) -> dict[str, int]:
    most = MAX_CHANGES if settings.number is None else settings.number
    return {"change": most, "segment": most + 1, "tentative": most}


_per_change = partial(Variable, dims=("change",))
_tentative = partial(Variable, dims=("tentative",))

METHOD = Method(
    change_points,
    Settings,
    VERDICT
    | {
        "changes": Variable("number of change points"),
        "last_change": Variable("the last one's date: a year with its fraction, or a plain time"),
        "change_time": _per_change("a step's first new sample, or a kink's vertex", kind="time"),
        "earliest": _per_change("start of the confidence interval of that date", kind="time"),
        "latest": _per_change("end of the confidence interval of that date", kind="time"),
        "change_kind": _per_change("step, kink or both"),
        "kind_probability": _per_change("probability that it is of that kind"),
        "step_probability": _per_change("probability that it is a step alone"),
        "kink_probability": _per_change("probability that it is a kink alone"),
        "change_p_value": _per_change("its p-value given the others, adjusted for the search"),
        **_with_interval("step", "the new level less the old", ("change",), "effect"),
        **_with_interval("slope_change", "the new slope less the old", ("change",), "rate"),
        "segment_start": Variable("the segment's first sample", ("segment",), "time"),
        "segment_end": Variable("the segment's last sample", ("segment",), "time"),
        **_with_interval("slope", "the segment's slope", ("segment",), "rate"),
        **_with_interval(
            "average_slope", "the fit's whole change, steps included, over its duration", (), "rate"
        ),
        "is_change": Variable("whether a change is dated at this sample", ("time",)),
        "change_probability": Variable("probability that one of them lies here", ("time",)),
        "is_outlier": Variable("whether this value was left out as an outlier", ("time",)),
        "smooth_degree": Variable("degree of a polynomial that fits as well, or 0 if none does"),
        "detectable_step": Variable("step with 80% power in the last segment", kind="effect"),
        "detectable_kink": Variable("kink with 80% power in the last segment", kind="rate"),
        "tentative_time": _tentative(
            "a change that needs a short memory to be significant", kind="time"
        ),
        "tentative_kind": _tentative("its kind"),
        "tentative_p_value": _tentative("its p-value, if the noise's memory is short"),
    }
    | description.VARIABLES,
    _fit,
    _decide,
    _null,
    coords=description.covariate_coords,
    resolve=shared.resolve,
    validate=shared.validate,
    looks_for=step,
    learn=_learn,
    max_sizes=_max_sizes,
    takes_uneven_times=True,
)
