"""One method on one array, in stages. The public functions and the workflow's rules both use it."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Generic

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.blocks import is_chunked
from trendscope.core.errors import ErrorRateWarning
from trendscope.core.stream import Stream
from trendscope.core.types import Array, Data
from trendscope.preparation.launches import on_grid
from trendscope.readers.frames import as_data
from trendscope.runner import series
from trendscope.runner.batch import Batch, goes_in_blocks
from trendscope.runner.fits import Untested
from trendscope.runner.method import F, Method, Outcome, Pending, S
from trendscope.runner.result import labelled, stacked, warnings_of
from trendscope.runner.series import Result
from trendscope.runner.settings import Simulated
from trendscope.simulation.processes import for_blocks
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import Threads, Workers, default_workers, results_of

_CHUNK = 64  # series in one dask task


def run(method: Method[S, F], data: Data, given: S) -> xr.Dataset:
    """All the stages, given the public function's arguments."""
    analysis = analysis_for(method, data, method.settings(vars(given)))
    workers = default_workers()
    if isinstance(analysis, Analysis):
        fits = analysis.fit(workers)
        result = analysis.decide(fits, analysis.simulate(fits, Sampler(workers)), workers)
    elif is_chunked(analysis.data) and analysis.can_wait:
        return analysis.lazy_result()
    else:
        with for_blocks(workers if analysis.is_laborious else Threads(1)) as own:
            result = analysis.result(Stream(own.run))
    if doubts := warnings_of(result, "error_rate_warnings"):
        warnings.warn(ErrorRateWarning("\n".join(doubts)), stacklevel=3)
    return result


def analysis_for(method: Method[S, F], data: Data, settings: S) -> "Analysis[S, F] | Batch[S, F]":
    array = on_grid(as_data(data), or_as_it_is=method.takes_uneven_times)
    in_blocks = goes_in_blocks(method, array, settings)
    if not in_blocks:
        limits.require_loadable(array.size)
        array = array.astype(float).load()
    if method.arrange:
        array = method.arrange(array, settings)
    if getattr(settings, "control", None) is not None:
        array = array.assign_attrs(control="unforced runs")
    return (Batch if in_blocks else Analysis)(method, array, settings)


class Analysis(Generic[S, F]):
    """Series that are in memory together, and go through each stage together."""

    def __init__(self, method: Method[S, F], data: xr.DataArray, settings: S) -> None:
        self.method, self.settings = method, settings
        self.data = data.transpose("time", *method.joint, ...)
        self.records = series.records_for(method, self.data, getattr(settings, "control", None))

    def fit(self, workers: Workers) -> list[F | Untested]:
        """Each series' noise model, or the reason why it cannot be tested."""
        return _each(workers, partial(series.fit, self.method, self.settings), self.records)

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
        decided = _each(workers, method.decide, self.records, [settings] * len(fits), fits, draws)
        level = series.own_level(settings)
        added: list[Outcome] = [{}] * len(decided)
        if across := series.across_series(settings):
            p_values = [own.p_value if isinstance(own, Pending) else np.nan for own in decided]
            counts = np.array([0 if found is None else len(found) for found in draws])
            level, adjusted = series.level_across(np.array(p_values, float), across, counts)
            added = [{"p_value_across": p, "alpha_per_series": level} for p in adjusted]
        concluded = _each(
            workers, partial(series.conclude, method, settings, level), self.records, fits, decided
        )
        outcomes = [
            more | series.with_status(own) for own, more in zip(concluded, added, strict=True)
        ]
        shape = self.data.shape[1 + len(method.joint) :]
        return labelled(method, settings, self.data, stacked(outcomes, shape), self.records[0])


def _each(
    workers: Workers, function: Callable[..., Result], *columns: Sequence[Any]
) -> list[Result | Untested]:
    """Map over the series in chunks. One that fails gets its reason; all failing is an error."""
    rows = list(zip(*columns, strict=True))
    tasks = [partial(_chunk, function, rows[k : k + _CHUNK]) for k in range(0, len(rows), _CHUNK)]
    chunks = results_of(workers if len(tasks) > 1 else Threads(1), tasks)
    results = [result for chunk in chunks for result in chunk]
    if isinstance(first := results[0], Untested) and all(isinstance(r, Untested) for r in results):
        raise series.none_usable(len(rows), first.reason)
    return results


def _chunk(function: Callable[..., Result], rows: Sequence[tuple]) -> list[Result | Untested]:
    return [series.attempted(function, *row) for row in rows]
