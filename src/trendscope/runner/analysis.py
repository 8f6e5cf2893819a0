"""One method on one array, in stages. The public functions and the workflow's rules both use it."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.errors import ErrorRateWarning, InputError
from trendscope.core.types import Array, Data
from trendscope.formulas import multiplicity
from trendscope.preparation.launches import on_grid
from trendscope.readers.frames import as_data
from trendscope.runner.calibration import level_warnings
from trendscope.runner.fits import Untested
from trendscope.runner.method import F, Method, Outcome, Pending, Record, S
from trendscope.runner.records import records_of
from trendscope.runner.result import assemble, warnings_of
from trendscope.runner.settings import AcrossSeries, AtLevel, Controlled, Simulated
from trendscope.simulation.inference import beats_every_draw, require_enough_draws
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import Threads, Workers, default_workers, results_of

_CHUNK = 64  # series in one dask task


Result = TypeVar("Result")


def run(method: Method[S, F], data: Data, given: S) -> xr.Dataset:
    """All the stages, given the public function's arguments."""
    analysis = Analysis(method, data, method.settings(vars(given)))
    workers = default_workers()
    fits = analysis.fit(workers)
    result = analysis.decide(fits, analysis.simulate(fits, Sampler(workers)), workers)
    if doubts := warnings_of(result, "error_rate_warnings"):
        warnings.warn(ErrorRateWarning("\n".join(doubts)), stacklevel=3)
    return result


class Analysis(Generic[S, F]):
    def __init__(self, method: Method[S, F], data: Data, settings: S) -> None:
        array = as_data(data)
        limits.require_loadable(array.size)
        array = on_grid(array.astype(float), or_as_it_is=method.takes_uneven_times)
        if method.arrange:
            array = method.arrange(array, settings)
        self.method, self.settings = method, settings
        self.data = array.transpose("time", *method.joint, ...)
        self.records = records_of(self.data, ("time", *method.joint))
        if isinstance(settings, Controlled) and settings.control is not None:
            from trendscope.runner.control import with_control

            self.records = with_control(self.records, self.data, method.joint, settings.control)
            self.data = self.data.assign_attrs(control="unforced runs")

    def fit(self, workers: Workers) -> list[F | Untested]:
        """Each series' noise model, or the reason why it cannot be tested."""
        return _each(workers, partial(_fit, self.method, self.settings), self.records)

    def simulate(self, fits: Sequence[F | Untested], sampler: Sampler) -> list[Array | None]:
        """Each series' null draws, where it needs any."""
        method, settings = self.method, self.settings
        draws: list[Array | None] = [None] * len(fits)
        if not method.null or not isinstance(settings, Simulated):
            return draws
        fixed = {}
        for index, (record, fit) in enumerate(zip(self.records, fits, strict=True)):
            if isinstance(fit, Untested) or not (null := method.null(record, settings, fit)):
                continue
            if method.stopping and (rule := method.stopping(settings, fit)):
                draws[index] = sampler.draw_until(null, settings.seed, settings.draws, rule)
            else:
                fixed[index] = null
        drawn = sampler.draw(list(fixed.values()), settings.seed, settings.draws)
        for index, found in zip(fixed, drawn, strict=True):
            draws[index] = found
        return draws

    def decide(
        self, fits: Sequence[F | Untested], draws: Sequence[Array | None], workers: Workers
    ) -> xr.Dataset:
        method, settings = self.method, self.settings
        decided = _each(workers, partial(_decide, method, settings), self.records, fits, draws)
        level = settings.alpha if isinstance(settings, AtLevel) else np.nan
        added: list[Outcome] = [{}] * len(decided)
        if isinstance(settings, AcrossSeries) and settings.across != "none":
            p_values = [own.p_value if isinstance(own, Pending) else np.nan for own in decided]
            count = max((len(found) for found in draws if found is not None), default=0)
            level, adjusted = _level_across(np.array(p_values, float), settings, count)
            added = [{"p_value_across": p, "alpha_per_series": level} for p in adjusted]
        concluded = _each(
            workers, partial(_conclude, method, settings, level), self.records, fits, decided
        )
        outcomes = [
            more | ({"status": own.reason} if isinstance(own, Untested) else own | {"status": "ok"})
            for own, more in zip(concluded, added, strict=True)
        ]
        shared = method.coords(self.records[0], settings) if method.coords else {}
        return assemble(method, settings, self.data, outcomes, shared)


def _level_across(p_values: Array, settings: AcrossSeries, draws: int) -> tuple[float, Array]:
    """The level for each series that holds the error rate over all, and the adjusted p-values."""
    adjusted = multiplicity.adjust(p_values, settings.across)
    level = multiplicity.level(p_values, settings.across, settings.alpha)
    # A series that beats every draw and is still not rejected has not been tested.
    unresolved = beats_every_draw(p_values, draws) & (adjusted > settings.alpha)
    if draws and (unresolved.any() or settings.across == "bonferroni"):
        require_enough_draws(draws, level)
    return level, adjusted


def _fit(method: Method[S, F], settings: S, record: Record) -> F:
    if (status := str(record.coords.get("status", "ok"))) != "ok" and not method.joint:
        raise InputError(status)
    if np.isnan(record.values).all():
        raise InputError("Every value is missing. Check the column, the selection and the period.")
    if np.isinf(record.values).any():
        raise InputError("Some values are infinite. Correct them, or make them missing.")
    return method.fit(record, settings)


def _decide(
    method: Method[S, F], settings: S, record: Record, fit: F, draws: Array | None
) -> Outcome | Pending:
    return method.decide(record, settings, fit, draws)


def _conclude(
    method: Method[S, F], settings: S, level: float, record: Record, fit: F, own: Outcome | Pending
) -> Outcome:
    outcome = own.at_level(level) if isinstance(own, Pending) else own
    if not method.check:
        return outcome
    checked = method.check(record, settings, fit, outcome)
    checked.doubts += level_warnings(method, settings, record, checked)
    if "reject" not in outcome:  # what is no test has no error rate to doubt
        checked.doubts, checked.remarks = [], checked.doubts + checked.remarks
    return outcome | checked.as_variables()


def _each(
    workers: Workers, function: Callable[..., Result], *columns: Sequence[Any]
) -> list[Result | Untested]:
    """Map over the series in chunks. One that fails gets its reason; all failing is an error."""
    rows = list(zip(*columns, strict=True))
    tasks = [partial(_chunk, function, rows[k : k + _CHUNK]) for k in range(0, len(rows), _CHUNK)]
    chunks = results_of(workers if len(tasks) > 1 else Threads(1), tasks)
    results = [result for chunk in chunks for result in chunk]
    if isinstance(first := results[0], Untested) and all(isinstance(r, Untested) for r in results):
        many = f"None of the {len(rows)} series can be used. The first: " if len(rows) > 1 else ""
        raise InputError(many + first.reason)
    return results


def _chunk(function: Callable[..., Result], rows: Sequence[tuple]) -> list[Result | Untested]:
    results: list[Result | Untested] = []
    for row in rows:
        earlier = next((part for part in row if isinstance(part, Untested)), None)
        try:
            results.append(earlier or function(*row))
        except InputError as error:
            results.append(Untested(str(error)))
    return results
