"""One method on one array, in stages. The public functions and the workflow's rules both use it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from trendscope.core import limits
from trendscope.core.arrays import as_array
from trendscope.core.axis import Axis
from trendscope.core.errors import InputError
from trendscope.core.types import Array, Data
from trendscope.methods import multiplicity
from trendscope.methods.method import Fit, Method, Outcome, Record, Settings
from trendscope.methods.result import assemble
from trendscope.preparation.launches import on_grid
from trendscope.simulation.inference import require_enough_draws
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import Workers, default_workers, results_of

_CHUNK = 64  # series in one dask task


def run(method: Method, arguments: Mapping[str, Any]) -> xr.Dataset:
    """All the stages, given the public function's arguments with the data first."""
    (_, data), *options = arguments.items()
    analysis = Analysis(method, data, method.settings(dict(options)))
    workers = default_workers()
    fits = analysis.fit(workers)
    return analysis.decide(fits, analysis.simulate(fits, Sampler(workers)), workers)


class Analysis:
    def __init__(self, method: Method, data: Data, settings: Settings) -> None:
        array = as_array(data)
        limits.require_loadable(array.size)
        array = on_grid(array.astype(float))
        if method.arrange:
            array = method.arrange(array, settings)
        self.method, self.settings = method, settings
        self.data = array.transpose("time", *method.joint, ...)
        self.records = _records(self.data, ("time", *method.joint))

    def fit(self, workers: Workers) -> list[Fit]:
        """Each series' noise model, or in `status` the reason why it cannot be tested."""
        return _each(workers, partial(_fit, self.method, self.settings), self.records)

    def simulate(self, fits: Sequence[Fit], sampler: Sampler) -> list[Array | None]:
        """Each series' null draws, where it needs any."""
        method, settings = self.method, self.settings
        draws: list[Array | None] = [None] * len(fits)
        fixed = {}
        for index, (record, fit) in enumerate(zip(self.records, fits, strict=True)):
            null = (
                method.null(record, settings, fit)
                if method.null and fit["status"] == "ok"
                else None
            )
            if null and method.stopping and (rule := method.stopping(settings, fit)):
                draws[index] = sampler.draw_until(null, settings.seed, settings.draws, rule)
            elif null:
                fixed[index] = null
        if fixed:
            drawn = sampler.draw(list(fixed.values()), settings.seed, settings.draws)
            for index, found in zip(fixed, drawn, strict=True):
                draws[index] = found
        return draws

    def decide(
        self, fits: Sequence[Fit], draws: Sequence[Array | None], workers: Workers
    ) -> xr.Dataset:
        settings, adjusted = self.settings, None
        if getattr(settings, "across", "none") != "none":
            first = _each(
                workers, partial(_decide, self.method, settings, False), self.records, fits, draws
            )
            p_values = np.array([outcome.get("p_value", np.nan) for outcome in first], float)
            adjusted = multiplicity.adjust(p_values, settings.across)
            level = multiplicity.level(p_values, settings.across, settings.alpha)
            if any(found is not None for found in draws):
                # A series that beats every draw and is still not rejected has not been tested.
                unresolved = (p_values < 1.5 / (settings.draws + 1)) & (adjusted > settings.alpha)
                if unresolved.any() or settings.across == "bonferroni":
                    require_enough_draws(settings.draws, level)
            settings = Settings(**vars(settings) | {"alpha": level})
        outcomes = _each(
            workers, partial(_decide, self.method, settings, True), self.records, fits, draws
        )
        if adjusted is not None:
            for outcome, p_value in zip(outcomes, adjusted, strict=True):
                outcome |= {"p_value_across": p_value, "alpha_per_series": settings.alpha}
        shared = self.method.coords(self.records[0], settings) if self.method.coords else {}
        return assemble(self.method, self.settings, self.data, outcomes, shared)


def _records(data: xr.DataArray, own: tuple[str, ...]) -> list[Record]:
    """The array, cut into what each test sees, with the coordinates that go with it."""
    mapped = {dim: size for dim, size in data.sizes.items() if dim not in own}
    count = int(np.prod(list(mapped.values())))

    def by_record(variable: xr.Variable) -> Array:
        kept = {dim: data.sizes[dim] for dim in own if dim in variable.dims}
        return variable.set_dims(mapped | kept).values.reshape(count, *kept.values())

    values = np.ascontiguousarray(by_record(data.variable))
    coords = {str(name): by_record(c.variable) for name, c in data.coords.items() if name != "time"}
    axis = Axis(data["time"].values)
    return [
        Record(values[i], axis, {name: c[i] for name, c in coords.items()}) for i in range(count)
    ]


def _fit(method: Method, settings: Settings, record: Record) -> Fit:
    if (status := str(record.coords.get("status", "ok"))) != "ok" and not method.joint:
        raise InputError(status)
    if np.isnan(record.values).all():
        raise InputError("Every value is missing. Check the column, the selection and the period.")
    if np.isinf(record.values).any():
        raise InputError("Some values are infinite. Correct them, or make them missing.")
    return method.fit(record, settings) if method.fit else {}


def _decide(
    method: Method, settings: Settings, checked: bool, record: Record, fit: Fit, draws: Array | None
) -> Outcome:
    if fit["status"] != "ok":
        raise InputError(fit["status"])
    outcome = method.decide(record, settings, fit, draws)
    return (
        outcome | method.check(record, settings, fit, outcome)
        if checked and method.check
        else outcome
    )


def _each(workers: Workers, function: Callable[..., dict], *columns: Sequence[Any]) -> list[dict]:
    """Map over the series in chunks. One that fails gets its reason; all failing is an error."""
    rows = list(zip(*columns, strict=True))
    tasks = [partial(_chunk, function, rows[k : k + _CHUNK]) for k in range(0, len(rows), _CHUNK)]
    chunks = results_of(workers, tasks) if len(tasks) > 1 else [tasks[0]()]
    results = [result for chunk in chunks for result in chunk]
    if all(result["status"] != "ok" for result in results):
        many = f"None of the {len(rows)} series can be used. The first: " if len(rows) > 1 else ""
        raise InputError(many + results[0]["status"])
    return results


def _chunk(function: Callable[..., dict], rows: Sequence[tuple]) -> list[dict]:
    results = []
    for row in rows:
        try:
            results.append(function(*row) | {"status": "ok"})
        except InputError as error:
            results.append({"status": str(error)})
    return results
