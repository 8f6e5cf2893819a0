"""One method on one array. The public functions and the workflow's rules both start here."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, Generic

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.errors import ErrorRateWarning, InputError
from trendscope.core.geography import horizontal_dims
from trendscope.core.types import Array, Data
from trendscope.preparation.adjustment import FITTED_PERIOD
from trendscope.preparation.launches import to_regular_axis
from trendscope.readers.frames import as_data
from trendscope.runner.across_series import across_series, level_across
from trendscope.runner.batch import Batch, goes_in_blocks, with_pool_chosen
from trendscope.runner.field import WIDESPREAD, with_field
from trendscope.runner.method import F, Method, S, Untested
from trendscope.runner.results.dataset import build_result, warnings_of
from trendscope.runner.settings import WithSimulation
from trendscope.runner.side_inputs.declaration import with_times_of
from trendscope.runner.side_inputs.table import COORDINATE_INPUTS
from trendscope.runner.stages import Stages, attempt, require_any_usable
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import default_workers, one_blas_thread


def run(method: Method[S, F], data: Data, arguments: Mapping[str, Any]) -> xr.Dataset:
    """Run all the stages. `arguments` are the public function's, as `locals()` gives them."""
    options = {name: arguments[name] for name in method.option_names if name in arguments}
    analysis = analysis_for(method, data, method.settings(options))
    if isinstance(analysis, Analysis):
        fits = analysis.fit()
        result = analysis.decide(fits, analysis.simulate(fits, Sampler(default_workers())))
    elif analysis.can_be_lazy:
        return analysis.lazy_result()
    else:
        result = analysis.result_on(default_workers())
    if (messages := warnings_of(result, "error_rate_warnings")) and not _are_local(result):
        warnings.warn(ErrorRateWarning("\n".join(messages)), stacklevel=3)
    return result


def _are_local(result: xr.Dataset) -> bool:
    """Whether the result is a grid, and the error rate is in doubt in only a few of its cells."""
    in_doubt, tested = result["error_rate_warnings"] != "", result["status"] == "ok"
    return bool(horizontal_dims(tested) and in_doubt.sum() < WIDESPREAD * tested.sum())


def analysis_for(method: Method[S, F], data: Data, settings: S) -> "Analysis[S, F] | Batch[S, F]":
    """Put the data on their time axis, align the side inputs, and choose whether to use blocks."""
    array = to_regular_axis(as_data(data), allow_uneven=method.takes_uneven_times)
    # A variable of an earlier result may carry a side input that this method does not take.
    not_taken = [name for name in COORDINATE_INPUTS if name not in method.option_names]
    array = array.drop_vars(not_taken, errors="ignore")
    settings = with_pool_chosen(settings, array)
    in_blocks = goes_in_blocks(method, array, settings)
    if not in_blocks:
        limits.require_loadable(array.size)
        array = array.astype(float).load()
    if period := array.attrs.get(FITTED_PERIOD):
        array = array.assign_coords({FITTED_PERIOD: int(period)})
    if method.arrange:
        array = method.arrange(array, settings)
    array = array.transpose("time", *method.joint, ...)
    side_inputs = {}
    for side in method.side_inputs:
        if (given := getattr(settings, side.name)) is None:
            continue
        if isinstance(given, str | PathLike):
            raise InputError(
                f"In Python, `{side.name}` takes the values themselves, and '{given}' is text. "
                "Select that column from your table, or load it with trendscope.read."
            )
        aligned = side.align(array, with_times_of(given, data) if side.follows_rows else given)
        array = array.assign_attrs({side.name: aligned.name})
        if side.is_coordinate:
            array = array.assign_coords({side.name: aligned.variable})
        else:
            side_inputs[side.name] = aligned
    return (Batch if in_blocks else Analysis)(Stages.of(method, settings), array, side_inputs)


class Analysis(Generic[S, F]):
    """Series that are in memory together. All of them finish a stage before the next begins.

    So each stage can be a job of its own, and one series' simulation can use every worker.
    """

    def __init__(
        self, stages: Stages[S, F], data: xr.DataArray, side_inputs: Mapping[str, xr.DataArray]
    ) -> None:
        self.stages, self.data = stages, data
        self.records = stages.records(data, side_inputs)

    def fit(self) -> list[F | Untested]:
        """Return each series' fit, or the reason why it cannot be tested."""
        with one_blas_thread():
            fits = [attempt(self.stages.fit, record) for record in self.records]
        statuses = [fit.reason if isinstance(fit, Untested) else "ok" for fit in fits]
        require_any_usable(statuses, len(fits))
        return fits

    def simulate(self, fits: Sequence[F | Untested], sampler: Sampler) -> list[Array | None]:
        """Return each series' null draws, or None where it needs none."""
        method, settings = self.stages.method, self.stages.settings
        draws: list[Array | None] = [None] * len(fits)
        if not isinstance(settings, WithSimulation):
            return draws
        nulls = {}
        for index, (record, fit) in enumerate(zip(self.records, fits, strict=True)):
            if isinstance(fit, Untested) or not (null := self.stages.null(record, fit)):
                continue
            if method.stopping and (rule := method.stopping(settings, fit)):
                draws[index] = sampler.draw_until(null, settings.seed, settings.draws, rule)
            else:
                nulls[index] = null
        drawn = sampler.draw(list(nulls.values()), settings.seed, settings.draws)
        for index, series_draws in zip(nulls, drawn, strict=True):
            draws[index] = series_draws
        return draws

    def decide(self, fits: Sequence[F | Untested], draws: Sequence[Array | None]) -> xr.Dataset:
        stages, earlier = self.stages, list(zip(fits, draws, strict=True))
        shape = self.data.shape[1 + len(stages.method.joint) :]
        adjustment: dict[str, Array] = {}
        if across := across_series(stages.settings):
            with one_blas_thread():
                tried = [
                    attempt(stages.p_value, self.records[k], *earlier[k]) for k in range(len(fits))
                ]
            p_values = np.reshape([np.nan if isinstance(p, Untested) else p for p in tried], shape)
            counts = np.reshape([0 if drawn is None else len(drawn) for drawn in draws], shape)
            level, adjustment = level_across(p_values, across, counts)
            stages = replace(stages, level=level)
        arrays = stages.outcomes(self.records, shape, earlier) | adjustment
        require_any_usable(arrays["status"].ravel(), len(fits))
        result = build_result(stages.method, stages.settings, self.data, arrays, self.records[0])
        return with_field(result, stages.method, stages.settings, self.data)
