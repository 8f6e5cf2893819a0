"""Phase I stability of several variables (Capizzi and Masarotto 2017, and Zago 2023)."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import xarray as xr

from trendscope.core.errors import InputError, comma_list
from trendscope.core.options import Alpha, Draws, JsonArray, NonNegativeInt, PositiveInt, Proportion
from trendscope.core.types import Array, Data
from trendscope.methods.stability import diagnosis
from trendscope.methods.stability.nulls import (
    PILOT,
    ModelledNull,
    PermutationNull,
    Serial,
    SerialNull,
    fit_serial,
    search,
)
from trendscope.methods.stability.outliers import outliers
from trendscope.methods.stability.rows import highest_order, in_subgroups, usable_rows
from trendscope.methods.stability.sensitivity import detectable_steps
from trendscope.noise.fitting import fit_noise
from trendscope.noise.spectrum import NoiseFit, spectrum_of
from trendscope.noise.synthesis import NoiseGenerator
from trendscope.runner import groups
from trendscope.runner.analysis import run
from trendscope.runner.diagnostics import residual_checks
from trendscope.runner.diagnostics.messages import Assumption, Diagnostics
from trendscope.runner.method import Method, Outcome, Record, step
from trendscope.runner.noise_model import FEWEST_VALUES, LONG_MEMORY_THRESHOLD
from trendscope.runner.results.variables import VERDICT, Variable, detectable_variable
from trendscope.runner.settings import WithSimulation
from trendscope.simulation.inference import NullDistribution, require_enough_draws, stopping_point
from trendscope.simulation.sampler import StoppingRule


@dataclass(frozen=True, kw_only=True)
class Settings(WithSimulation):
    dependence: Literal["serial", "none", "auto"]
    selection: Literal["gain", "lars"]
    max_order: int
    max_shifts: int | None
    early_stop: bool | None
    epsilon: float
    gamma: float


def stability_test(
    x: Data,
    dependence: Literal["serial", "none", "auto"] = "serial",
    *,
    selection: Literal["gain", "lars"] = "gain",
    max_order: PositiveInt = 5,
    max_shifts: PositiveInt | None = None,
    early_stop: bool | None = None,
    epsilon: Alpha = 0.005,
    gamma: Proportion = 0.5,
    alpha: Alpha = 0.05,
    draws: Draws = 1000,
    seed: NonNegativeInt = 1,
) -> xr.Dataset:
    """Was the level of these variables stable? If not, which moved, when, and by how much?

    Subgroups are a dimension `replicate`; a 3-D array is (time, replicate, series). The shifts
    over `step` are those searched. The findings are the ones that are `shifted` in some series.
    Without subgroups, `is_outlier` names single values far off, apart from that verdict.

    dependence: "serial" allows for autocorrelation with a short memory, and "auto" for a long one
        too, as climate has. "none" permutes, and needs independent rows.
    selection: with "serial", how the next shift is picked: by its exact gain, or as LARS would.
    max_order: with "serial", the most lags to allow for.
    max_shifts: the rounds of the search. By default the root of the number of times, up to 50.
    early_stop: stop drawing once the decision is settled. By default, unless "none".
    epsilon: the chance that stopping early decides otherwise than endless draws would.
    gamma: the extended BIC's penalty on many shifts, from 0 to 1.
    alpha: the false-alarm rate.
    draws, seed: the most replicates to draw, and their seed.
    """
    return run(METHOD, x, locals())


def stops_early(settings: Settings) -> bool:
    return settings.dependence != "none" if settings.early_stop is None else settings.early_stop


def _validate(settings: Settings) -> None:
    if stops_early(settings) and settings.alpha * (settings.draws - PILOT + 1) < 1:
        require_enough_draws(settings.draws, settings.alpha)
        raise InputError(
            f"Early stopping spends {PILOT} draws on a pilot, which leaves too few. Raise `draws` "
            f"to at least {PILOT + int(np.ceil(1 / settings.alpha))}, or set `early_stop: false`."
        )


@dataclass(frozen=True)
class Fit:
    serial: Serial | None
    candidates: JsonArray  # the shifts, in the order in which the search took them
    explained: JsonArray
    noises: list[NoiseFit]  # of each variable, with "auto"


def _fit(record: Record, settings: Settings) -> Fit:
    rows, observed = usable_rows(record, settings.dependence != "none"), record.observed
    serial = None
    if settings.dependence != "none":
        serial = fit_serial(rows, observed, highest_order(observed, settings.max_order))
    rounds = min(settings.max_shifts or min(50, round(np.sqrt(len(rows)))), len(rows) // 2)
    found = search(
        rows[None] - rows.mean(axis=(0, 1)),
        observed,
        serial.order if serial else 0,
        rounds,
        settings.selection == "lars",
    )
    searched = found.candidates[0] >= 0
    return Fit(
        serial,
        found.candidates[0][searched],
        found.explained[0][searched],
        _noises(record) if settings.dependence == "auto" else [],
    )


def _noises(record: Record) -> list[NoiseFit]:
    means = np.where(record.observed[:, None], record.values.mean(axis=1), np.nan)
    return [fit_noise(y, record.axis, keep_innovations=True, expect_step=True) for y in means.T]


def _null(record: Record, settings: Settings, fit: Fit) -> PermutationNull:
    rows, rounds = record.values[record.observed], len(fit.explained)
    rows = rows - rows.mean(axis=(0, 1))
    if fit.noises:
        sources = tuple(NoiseGenerator.on(record.axis, noise) for noise in fit.noises)
        order, lars = fit.serial.order if fit.serial else 0, settings.selection == "lars"
        return ModelledNull(rows, rounds, record.observed, order, sources, lars)
    if not fit.serial:
        return PermutationNull(rows, rounds)
    return SerialNull(
        rows,
        rounds,
        record.observed,
        fit.serial.order,
        fit.serial.ar,
        fit.serial.block_length,
        settings.selection == "lars",
    )


def _statistics(settings: Settings, fit: Fit, draws: Array) -> tuple[float, Array, Array, Array]:
    """W for the data and for each replicate, and the mean_k and sd_k that they are scaled by."""
    scaling, draws = (draws[:PILOT], draws[PILOT:]) if stops_early(settings) else (draws, draws)
    mean, sd = scaling.mean(axis=0), np.maximum(scaling.std(axis=0, ddof=1), 1e-9)
    return ((fit.explained - mean) / sd).max(), ((draws - mean) / sd).max(axis=1), mean, sd


def _settled_at(settings: Settings, fit: Fit, draws: Array) -> int | None:
    if len(draws) <= PILOT:
        return None
    statistic, null, *_ = _statistics(settings, fit, draws)
    return stopping_point(null >= statistic, settings.alpha, settings.epsilon)


def _stopping(settings: Settings, fit: Fit) -> StoppingRule | None:
    if not stops_early(settings):
        return None
    return lambda draws: (count := _settled_at(settings, fit, draws)) and PILOT + count


def _decide(record: Record, settings: Settings, fit: Fit, draws: Array) -> Outcome:
    statistic, null, mean, sd = _statistics(settings, fit, draws)
    null_law = NullDistribution(null, settings.alpha)
    verdict = null_law.verdict(statistic)
    return (
        verdict
        | _shifts(record, settings, fit, bool(verdict["reject"]))
        | {
            "guaranteed": _settled_at(settings, fit, draws) is not None,
            "explained": fit.explained,
            "order": fit.serial.order if fit.serial else 0,
            **({"block_length": fit.serial.block_length} if fit.serial else {}),
            "detectable": detectable_steps(record, fit.serial, mean[0] + null_law.critical * sd[0]),
            **_outliers(record, settings),
            "null_mean": mean,
            "null_sd": sd,
        }
    )


def _outliers(record: Record, settings: Settings) -> Outcome:
    """With subgroups, the search itself has isolated shifts."""
    if record.values.shape[1] > 1:
        return {}
    sizes = outliers(record.values[:, 0], settings.alpha)
    return {"is_outlier": sizes != 0, "outlier_size": sizes}


def _shifts(record: Record, settings: Settings, fit: Fit, alarm: bool) -> Outcome:
    from trendscope.methods.stability.signed_ranks import signed_ranks

    rows, times = record.values[record.observed], np.flatnonzero(record.observed)
    m, candidates, level = len(rows), fit.candidates, rows.mean(axis=(0, 1))
    ranks, centre, scatter, whitener = (part[0] for part in signed_ranks(rows[None] - level))
    shifts, kept = (
        diagnosis.dummies(candidates, m),
        np.zeros((len(candidates), rows.shape[2]), bool),
    )
    if alarm and fit.serial:
        places = 2 * m - 1 if rows.shape[1] > 1 else m
        kept = diagnosis.moved_serially(
            rows.mean(axis=1), shifts, fit.serial.ar.shape[1], places, settings.gamma
        )
    elif alarm:
        kept = diagnosis.moved_independently(ranks, whitener, shifts, settings.gamma)
    fitted = np.full((len(record.axis), rows.shape[2]), np.nan)
    sizes, fitted[times] = diagnosis.refit(rows.mean(axis=1), shifts, kept)
    return {
        "shift_time": times[candidates % m],
        "shift_kind": np.where(candidates < m, "step", "isolated"),
        "shifted": kept,
        "shift_size": sizes,
        "fitted": fitted,
        "centre": centre + level,
        "scatter": scatter,
    }


def _alarm_stands(record: Record, settings: Settings, fit: Fit) -> bool:
    """Whether the data also stand out among a few replicates from the noise model."""
    null, rng = _null(record, settings, fit), np.random.default_rng(settings.seed)
    draws = np.concatenate([null.draw(rng) for _ in range(2 * PILOT // null.shard_size)])
    statistic, others, *_ = _statistics(replace(settings, early_stop=False), fit, draws)
    return bool(np.mean(others >= statistic) <= settings.alpha)


def _check(record: Record, settings: Settings, fit: Fit, outcome: Outcome) -> Diagnostics:
    residuals = record.values.mean(axis=1) - outcome["fitted"]
    serial = settings.dependence != "none"
    found = residual_checks.check_each_series(
        residuals,
        record,
        [residual_checks.fit_simple_ar(column) if serial else None for column in residuals.T],
        if_correlated=None
        if fit.noises
        else "Raise `max_order`."
        if serial
        else "The error rate does not hold: use `dependence: serial`.",
        if_trending="A gradual change is shown as steps, or is missed: see `trend_test`.",
        robust=True,
    )
    found.remarks[:0] = groups.dropped_times(record)
    found.assumption = Assumption() if serial else Assumption("Use `dependence: serial`.", True)
    if fit.noises:
        found.assumption = None
    elif outcome["reject"] and record.observed.sum() >= FEWEST_VALUES:
        modelled = replace(fit, noises=_noises(record))
        long = [
            spectrum_of(noise).chance_of_long_memory > LONG_MEMORY_THRESHOLD
            for noise in modelled.noises
        ]
        doubtful = outcome["shifted"].any(axis=0) & long
        if doubtful.any() and not _alarm_stands(record, settings, modelled):
            found.error_rate_warnings.insert(
                0,
                f"The noise of {comma_list(record.coords['series'][doubtful], 5)} seems to have a "
                "long memory, and its slow swings can pass for shifts. Use `dependence: auto`.",
            )
    return found


METHOD = Method(
    stability_test,
    Settings,
    VERDICT
    | detectable_variable("step of one variable in the middle of the record", "series")
    | {
        "guaranteed": Variable(
            "whether endless draws would decide the same, but for a chance of epsilon"
        ),
        "shift_time": Variable(
            "time of the shift: for a step, the first of the new level", ("step",), "time"
        ),
        "shift_kind": Variable("step or isolated", ("step",)),
        "explained": Variable("T_k: what the first k shifts explain", ("step",)),
        "null_mean": Variable("mean of T_k in the replicates", ("step",)),
        "null_sd": Variable("standard deviation of T_k in the replicates", ("step",)),
        "shifted": Variable("whether this variable moved at this shift", ("step", "series")),
        "shift_size": Variable("by how much it moved", ("step", "series"), "data"),
        "fitted": Variable("fitted level", ("time", "series"), "data"),
        "is_outlier": Variable(
            "without subgroups, whether this value is an outlier. It is no part of the verdict",
            ("time", "series"),
        ),
        "outlier_size": Variable(
            "its distance from the median of the nearer side", ("time", "series"), "data"
        ),
        "centre": Variable("spatial median", ("series",), "data"),
        "scatter": Variable("scatter matrix", ("series", "other_series")),
        "order": Variable("number of lags"),
        "block_length": Variable("mean block length of the bootstrap"),
    },
    _fit,
    _decide,
    _null,
    stopping=_stopping,
    joint=("replicate", "series"),
    arrange=lambda data, settings: in_subgroups(data),
    check=_check,
    looks_for=step,
    validate=_validate,
)
