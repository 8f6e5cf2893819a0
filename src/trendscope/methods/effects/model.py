"""The regression that `fit_trend` and `change_points` share: a trend, covariates and a season."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from trendscope.core.errors import InputError
from trendscope.core.time.axis import Axis
from trendscope.core.types import Array
from trendscope.methods.effects import counts, inputs
from trendscope.methods.effects.cycles import cycles_for
from trendscope.methods.effects.settings import RegressionSettings
from trendscope.noise.control import control_power
from trendscope.regression.cycles import Cycle
from trendscope.regression.gls import Regression
from trendscope.regression.sampling import Sampling
from trendscope.regression.spectra import Spectra, spectra_for
from trendscope.runner.method import Outcome, Record, Untested

#: Columns over time, by the name of their term.
Terms = dict[str, Array]

#: A cycle that was not asked for is fitted if it is significant at this level.
_SEASON_LEVEL = 0.001
#: `lags: auto` tries up to this many samples, and up to an eighth of the record.
_MAX_LAG = 28
_MIN_FREEDOM = 3
#: Columns of unit length are collinear if their smallest singular value is below this.
_COLLINEAR = 1e-7
#: The most values in one array over (series, spectrum, column, column).
_MAX_GRAM_VALUES = 4_000_000


class Fit(NamedTuple):
    regression: Regression
    design: Array  # Over (time, column): the trend's columns, the covariates, and the season's.
    response: Array  # Over (time, series), on the scale of the regression and less the exposure.
    sampling: Sampling


@dataclass(frozen=True, eq=False)
class Model:
    """Series that have the same gaps, covariates and cycles, and so are fitted together."""

    records: Sequence[Record]
    settings: RegressionSettings
    lags: Sequence[int]
    cycles: Sequence[Cycle]
    #: Samples to leave out although they have a value.
    excluded: Array | None = None

    @property
    def axis(self) -> Axis:
        return self.records[0].axis

    @cached_property
    def values(self) -> Array:
        return np.column_stack([record.values for record in self.records])

    @cached_property
    def _lagged(self) -> Array:
        history = inputs.covariate_history(self.records[0], self.settings)
        return inputs.lagged(history, self.lags, len(self.axis))

    @cached_property
    def observed(self) -> Array:
        """A mask of the samples that are used: those with a value, and with every covariate."""
        observed = self.records[0].observed & ~np.isnan(self._lagged).any(axis=1)
        if observed.sum() < inputs.MIN_VALUES:
            raise InputError(
                f"Only {observed.sum()} times have both a value and every covariate, and at least "
                f"{inputs.MIN_VALUES} are needed. Use shorter lags, or fewer covariates."
            )
        return observed if self.excluded is None else observed & ~self.excluded

    @cached_property
    def span(self) -> slice:
        rows = np.flatnonzero(self.observed)
        return slice(int(rows[0]), int(rows[-1]) + 1)

    @cached_property
    def log_exposure(self) -> Array:
        """Over (time, series), with a mean of zero over the samples that are used."""
        if "exposure" not in self.records[0].side_inputs:
            return np.zeros((len(self.axis), 1))
        exposure = np.hstack([record.side_inputs["exposure"] for record in self.records])
        logs = np.log(np.where(exposure > 0, exposure, np.nan))
        return logs - logs[self.observed].mean(axis=0)

    @cached_property
    def adjustments(self) -> Terms:
        """The columns of each covariate and cycle. They are centred, so as to keep the level."""
        names = inputs.covariate_names(self.records[0])
        terms = dict(zip(names, self._lagged.T[..., None], strict=True))
        terms |= {cycle.name: cycle.columns(self.axis, self.observed) for cycle in self.cycles}
        return {name: x - x[self.observed].mean(axis=0) for name, x in terms.items()}

    @cached_property
    def errors(self) -> Array | None:
        """Each sample's standard error on the scale of the regression, if they were given."""
        if (errors := self.records[0].side_inputs.get("errors")) is None:
            return None
        return errors[:, 0] / self.values[:, 0] if self.settings.scale == "log" else errors[:, 0]

    def sampling(self, errors: Array | None) -> Sampling:
        return Sampling(self.observed, errors, self.settings.noise == "independent")

    @cached_property
    def spectra(self) -> Spectra:
        sampling = self.sampling(None)
        spectra = spectra_for(self.settings.family, sampling.modelled)
        if (runs := self.records[0].control) is None:
            return spectra
        if self.settings.scale == "log":
            if (runs <= 0).any():
                raise InputError("On the log scale the control must be positive, as the data are.")
            runs = np.log(runs)
        runs = np.column_stack([self._without_cycles(run) for run in runs.T])
        return spectra.with_control(*control_power(runs, sampling.length))

    def _without_cycles(self, run: Array) -> Array:
        known, numbered = ~np.isnan(run), Axis(np.arange(len(run)))
        if not (self.cycles and known.any()):
            return run
        cycles = [cycle.columns(numbered, known) for cycle in self.cycles]
        columns = np.column_stack([np.ones(len(run)), *cycles])
        return run - columns @ np.linalg.lstsq(columns[known], run[known])[0]

    def design(self, trend: Terms) -> Array:
        """Return all the columns. Raise an InputError if they cannot be told apart."""
        terms = [*trend.items(), *self.adjustments.items()]
        design = np.column_stack([columns for _, columns in terms])
        used = design[self.observed]
        if len(used) < design.shape[1] + _MIN_FREEDOM:
            raise InputError(
                f"The model has {design.shape[1]} coefficients, and there are only {len(used)} "
                "values. Use fewer terms, `harmonics` for the season, or a longer period."
            )
        _, sizes, directions = np.linalg.svd(used / (np.linalg.norm(used, axis=0) + 1e-300), False)
        if sizes[-1] < _COLLINEAR:
            owners = np.repeat([name for name, _ in terms], [x[0].size for _, x in terms])
            involved = list(dict.fromkeys(owners[np.abs(directions[-1]) > 1e-3]))
            if len(involved) == 1:
                raise InputError(
                    f"The term '{involved[0]}' is constant where there are data, and so is "
                    "collinear with the level. Remove it."
                )
            raise InputError(
                f"The terms {', '.join(map(repr, map(str, involved)))} are collinear: one follows "
                "from the others, so their effects cannot be told apart. Remove one of them."
            )
        return design

    def fit(self, trend: Terms, spectra: Spectra | None = None) -> Fit:
        design, spectra = self.design(trend), spectra or self.spectra

        def regress(response: Array, errors: Array | None) -> Fit:
            sampling = self.sampling(errors)
            return Fit(Regression(spectra, sampling, response, design), design, response, sampling)

        if self.settings.scale == "counts":
            return self._fit_counts(design, regress)
        return regress(self.to_model_scale(self.values), self.errors)

    def _fit_counts(self, design: Array, regress: Callable[[Array, Array], Fit]) -> Fit:
        """Fit one series by generalised estimating equations, from the fit that ignores memory."""
        used = self.observed
        y, offset = self.values[used, 0], self.log_exposure[used, 0]
        kappa, mean = 0.0, counts.fit_independent(y, design[used], offset, 0)
        counts.require_finite_estimates(y, mean, design[used])
        for _ in range(0 if self.settings.noise == "independent" else 2):
            kappa = counts.excess_variance(y, mean)
            mean = counts.fit_independent(y, design[used], offset, kappa)
        fits: list[Fit] = []

        def fit_log_mean(response: Array, errors: Array) -> Array:
            on_axis = np.full((len(used), 2), np.nan)
            on_axis[used] = np.column_stack([response - offset, errors])
            fits[:] = [regress(on_axis[:, :1], on_axis[:, 1])]
            return design[used] @ fits[0].regression.coefficients[0] + offset

        counts.iterate_link(y, mean, kappa, fit_log_mean, 1e-4)
        return fits[0]

    def to_model_scale(self, values: Array) -> Array:
        return values if self.settings.scale == "linear" else np.log(values) - self.log_exposure

    def to_data_scale(self, curves: Array) -> Array:
        """Undo the logarithm. The curves are then counts at the record's average exposure."""
        return curves if self.settings.scale == "linear" else np.exp(np.minimum(curves, 700))


def for_each_model(
    records: Sequence[Record],
    settings: RegressionSettings,
    trend_of: Callable[[Model], Terms],
    analyse: Callable[[Model], list[Outcome]],
) -> list[Outcome | Untested]:
    """Group the records into models, choose their lags and cycles, and analyse each model."""
    groups: dict[object, list[int]] = defaultdict(list)
    # Weights or lags that follow a series' own values give it a design of its own.
    are_alone = settings.scale == "counts" or settings.lags == "auto"
    for index, record in enumerate(records):
        shared = [values.tobytes() for k, values in record.side_inputs.items() if k != "exposure"]
        is_alone = are_alone or "errors" in record.side_inputs
        groups[index if is_alone else (np.isnan(record.values).tobytes(), *shared)].append(index)
    outcomes: dict[int, Outcome | Untested] = {}
    for members in groups.values():
        try:
            for rows, model in _models([records[k] for k in members], settings, trend_of):
                outcomes |= zip((members[row] for row in rows), analyse(model), strict=True)
        except InputError as error:
            outcomes |= {k: Untested(str(error)) for k in members if k not in outcomes}
    return [outcomes[index] for index in range(len(records))]


def model_of(
    record: Record, settings: RegressionSettings, trend_of: Callable[[Model], Terms]
) -> Model:
    """Return one record's model, with its lags and cycles chosen."""
    return next(_models([record], settings, trend_of))[1]


def _models(
    records: list[Record], settings: RegressionSettings, trend_of: Callable[[Model], Terms]
) -> Iterator[tuple[Array, Model]]:
    """Yield models for records with the same gaps, each with the positions of its records."""
    first = records[0]
    lags = inputs.stated_lags(inputs.covariate_names(first), settings)
    inputs.require_coverage(first, inputs.covariate_history(first, settings), lags)
    cycles = cycles_for(first, settings)
    candidate = Model(records[:1], settings, lags, cycles)
    columns = len(trend_of(candidate)) + sum(x.shape[1] for x in candidate.adjustments.values())
    if columns + _MIN_FREEDOM > candidate.observed.sum():
        cycles = [cycle for cycle in cycles if not cycle.is_optional]
    columns += candidate.sampling(None).gap_columns.shape[1]
    size = max(1, _MAX_GRAM_VALUES // (len(candidate.spectra.log_prior) * columns**2))
    for start in range(0, len(records), size):
        model = Model(records[start : start + size], settings, lags, cycles)
        if settings.lags == "auto":
            model = _with_best_lags(model, trend_of)
        kept = _evident_cycles(model, trend_of(model))
        for choice in np.unique(kept, axis=0):
            rows = np.flatnonzero((kept == choice).all(axis=1))
            chosen = [cycle for cycle, keep in zip(cycles, choice, strict=True) if keep]
            yield (
                start + rows,
                replace(model, records=[model.records[k] for k in rows.tolist()], cycles=chosen),
            )


def _evident_cycles(model: Model, trend: Terms) -> Array:
    """Return whether to keep each cycle in each series, by Wald's test of its coefficients."""
    kept = np.ones((len(model.records), len(model.cycles)), bool)
    if not any(cycle.is_optional for cycle in model.cycles):
        return kept
    # The widest family of spectra, so that waves which the trend lacks do not pass for a cycle.
    try:
        regression = model.fit(trend, spectra_for("auto", model.sampling(None).modelled)).regression
    except InputError:  # Any fault that is not the optional cycles' is raised by the real fit.
        return kept & [not cycle.is_optional for cycle in model.cycles]
    coefficients, covariance = regression.coefficients, regression.covariance
    stop = coefficients.shape[1]
    for index, cycle in reversed(list(enumerate(model.cycles))):
        size = model.adjustments[cycle.name].shape[1]
        part, stop = slice(stop - size, stop), stop - size
        if cycle.is_optional and size:
            terms = coefficients[:, part]
            wald = (
                terms * np.linalg.solve(covariance[:, part, part], terms[..., None])[..., 0]
            ).sum(1)
            kept[:, index] = fdtrc(size, regression.t_freedom, wald / size) < _SEASON_LEVEL
    return kept


def _with_best_lags(model: Model, trend_of: Callable[[Model], Terms]) -> Model:
    """Choose each covariate's lag in turn by the evidence, on the samples that every lag has."""
    record, lags = model.records[0], list(model.lags)
    longest = min(_MAX_LAG, int(model.observed.sum()) // 8)
    history = inputs.covariate_history(record, model.settings)
    unknown = [
        np.isnan(inputs.lagged(history, [lag] * len(lags), len(model.axis))).any(axis=1)
        for lag in range(longest + 1)
    ]
    excluded = np.any(unknown, axis=0)
    if (model.observed & ~excluded).sum() < max(inputs.MIN_VALUES, model.observed.sum() / 2):
        raise InputError("The covariates have too many gaps for `lags: auto`. Give their lags.")

    def evidence(trial: list[int]) -> float:
        trial_model = replace(model, lags=trial, excluded=excluded)
        return trial_model.fit(trend_of(trial_model)).regression.log_total.item()

    for index in [*range(len(lags))] * min(len(lags), 2):
        trials = [[*lags[:index], lag, *lags[index + 1 :]] for lag in range(longest + 1)]
        lags = max(trials, key=evidence)
    return replace(model, lags=lags)
