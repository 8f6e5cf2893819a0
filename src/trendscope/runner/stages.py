"""The stages that every series goes through: fit, simulate, decide and check.

A single series, the rules of the workflow and the blocks of a batch all use this one loop.
"""

import json
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr

from trendscope.core.batching.assembly import BlockArrays
from trendscope.core.errors import InputError
from trendscope.core.types import Array
from trendscope.runner.diagnostics.calibration import level_warnings
from trendscope.runner.method import F, Method, Outcome, PendingVerdict, Record, S, Untested
from trendscope.runner.records import records_of
from trendscope.runner.results.dataset import declared_variables, stack_outcomes
from trendscope.runner.results.variables import FINDING, SECOND
from trendscope.runner.settings import WithAlpha, WithSimulation
from trendscope.runner.side_inputs.declaration import column_labels
from trendscope.runner.side_inputs.table import SIDE_INPUTS
from trendscope.simulation import early_stopping
from trendscope.simulation.early_stopping import DrawSequence
from trendscope.simulation.null import Null, SeriesNull
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import Threads, one_blas_thread

Result = TypeVar("Result")
#: A series' fit and its null draws, where earlier stages have already made them.
Earlier = tuple[Any, Array | None]

#: In a block's arrays, this names each series' null, and is the prefix of each null's draws.
NULL = "null "
_COUNTED_AT_ONCE = 2**16  # draws that are held in memory while they are only counted


@dataclass(frozen=True)
class Stages(Generic[S, F]):
    """A method with its settings. It holds no data, so it is cheap to send to a worker."""

    method: Method[S, F]
    settings: S
    #: The significance level of each series. With `across`, it depends on all their p-values.
    level: float
    stops_early: bool = False
    only_findings: bool = False
    pool: Any = None

    @classmethod
    def of(cls, method: Method[S, F], settings: S) -> "Stages[S, F]":
        level = settings.alpha if isinstance(settings, WithAlpha) else np.nan
        blanks: Any = {side.name: None for side in method.side_inputs}
        return cls(method, replace(settings, **blanks), level)  # type: ignore[type-var]

    def records(self, data: xr.DataArray, side_inputs: Mapping[str, xr.DataArray]) -> list[Record]:
        """Cut the data and the side inputs into what each test sees."""
        joint = self.method.joint
        records = records_of(data.astype(float), ("time", *joint))
        if not (side_inputs or self.only_findings or self.pool):
            return records
        split = {
            name: SIDE_INPUTS[name].split(aligned, data, joint)
            for name, aligned in side_inputs.items()
        }
        labels = {name: column_labels(aligned, data) for name, aligned in side_inputs.items()}
        return [
            replace(
                record,
                side_labels=labels,
                side_inputs={name: values[index] for name, values in split.items()},
                only_findings=self.only_findings,
                pool=self.pool,
            )
            for index, record in enumerate(records)
        ]

    def fit(self, record: Record) -> F:
        """Refuse a series that no method could use, and fit any other."""
        return self.method.fit(self.usable(record), self.settings)

    def usable(self, record: Record) -> Record:
        """Return the record, or raise an InputError if no method could use it."""
        values, method = record.values, self.method
        if (status := str(record.coords.get("status", "ok"))) != "ok" and not method.joint:
            raise InputError(status)
        is_finite = np.isfinite(values).all()
        if not is_finite and np.isnan(values).all():
            raise InputError(
                "Every value is missing. Check the column, the selection and the period."
            )
        if not is_finite and np.isinf(values).any():
            raise InputError("Some values are infinite. Correct them, or make them missing.")
        step = float(record.coords.get("packing_step", 0)) if "reject" in method.variables else 0
        if step and np.nanmax(values) - np.nanmin(values) <= 2 * step:
            raise InputError(
                f"The series is constant but for the rounding of its files, in steps of {step:.2g},"
                " so there is nothing to test. Use files that are not packed, if it does vary."
            )
        return record

    def _usable_by_index(self, records: Sequence[Record]) -> dict[int, Record]:
        tried = (attempt(self.usable, record) for record in records)
        return {k: record for k, record in enumerate(tried) if not isinstance(record, Untested)}

    def learn(self, data: xr.DataArray, side_inputs: Mapping[str, xr.DataArray]) -> Any:
        """Return the pool that this sample of a batch gives, or None if none of it is usable."""
        assert self.method.learn
        records = replace(self, only_findings=False, pool=None).records(data, side_inputs)
        usable = list(self._usable_by_index(records).values())
        with one_blas_thread():
            return self.method.learn(usable, self.settings) if usable else None

    def null(self, record: Record, fit: F) -> Null | None:
        return self.method.null(record, self.settings, fit) if self.method.null else None

    def outcomes(
        self,
        records: Sequence[Record],
        shape: tuple[int, ...],
        earlier: Sequence[Earlier] | None = None,
        draw_counts: Array | None = None,
    ) -> BlockArrays:
        """Take each series to its outcome, and stack the outcomes into arrays of this `shape`.

        Without `earlier`, each series is fitted and simulated here, just before it is decided.
        `draw_counts` gives each series' number of draws, where the whole batch has settled it.
        """
        results: list[Outcome | Untested] = [{}] * len(records)
        nulls: BlockArrays = {}
        with one_blas_thread():
            if self.method.decide_many:
                results = self._decide_together(records)
            pooled = self._decide_pooled(records, self.level)
            for index in [] if self.method.decide_many else _ordered_by_span(records, pooled):
                record = records[index]
                if earlier:
                    results[index] = attempt(self._outcome_from_draws, record, *earlier[index])
                else:
                    count = 0 if draw_counts is None else draw_counts.flat[index]
                    results[index] = attempt(self._outcome_from_scratch, record, count, nulls)
        for index, outcome in pooled.items():
            kept = self._keep_findings(records[index], outcome) if self.only_findings else outcome
            results[index] = kept
        outcomes: list[Outcome] = [
            {"status": result.reason} if isinstance(result, Untested) else result | {"status": "ok"}
            for result in results
        ]
        if not self.only_findings:
            return stack_outcomes(outcomes, shape) | nulls
        for outcome, record in zip(outcomes, records, strict=True):
            outcome["observed"] = np.count_nonzero(record.observed)
        tables = [outcome.pop(FINDING) for outcome in outcomes if FINDING in outcome]
        columns = {
            FINDING + name: np.concatenate([table[name] for table in tables])
            for name in (tables[0] if tables else ())
        }
        return stack_outcomes(outcomes, shape) | columns

    def p_value(self, record: Record, fit: F, draws: Array | None) -> float:
        return self._pending(record, fit, draws).p_value

    def exceedances(self, records: Sequence[Record], start: Array, stop: Array) -> BlockArrays:
        """Count each series' draws, from number `start` to `stop`, that reach its statistic.

        A series that does not stop early gets its final p-value instead.
        """
        columns = np.full((3, len(records)), np.nan)
        with one_blas_thread():
            pooled = self._decide_pooled(records, None) if not start.any() else {}
            for index, outcome in pooled.items():
                columns[:2, index] = outcome["p_value"], 0
            for index in _ordered_by_span(records, pooled):
                if start.flat[index] < stop.flat[index]:
                    record = replace(records[index], only_findings=True)
                    row = attempt(self._count, record, start.flat[index], stop.flat[index])
                    columns[:, index] = np.nan if isinstance(row, Untested) else row
        names = ("p_value", "draws", "exceeding")
        return dict(zip(names, columns.reshape(3, *start.shape), strict=True))

    def _decide_pooled(self, records: Sequence[Record], level: float | None) -> dict[int, Outcome]:
        """Return the outcomes, by index, of the records that the method can take all at once."""
        if not (self.pool and self.method.decide_pooled):
            return {}
        if not (usable := self._usable_by_index(records)):
            return {}
        outcomes = self.method.decide_pooled(list(usable.values()), self.settings, level)
        return {k: outcome for k, outcome in zip(usable, outcomes, strict=True) if outcome}

    def _decide_together(self, records: Sequence[Record]) -> list[Outcome | Untested]:
        assert self.method.decide_many
        fits = [attempt(self.fit, record) for record in records]
        usable = [
            record
            for record, fit in zip(records, fits, strict=True)
            if not isinstance(fit, Untested)
        ]
        decided = iter(self.method.decide_many(usable, self.settings, self.level))
        return [fit if isinstance(fit, Untested) else next(decided) for fit in fits]

    def _outcome_from_draws(self, record: Record, fit: F, draws: Array | None) -> Outcome:
        return self._conclude(record, fit, self.method.decide(record, self.settings, fit, draws))

    def _outcome_from_scratch(self, record: Record, count: int, nulls: BlockArrays) -> Outcome:
        """Fit, simulate and decide. Draws that other series may share are added to `nulls`."""
        fit = self.fit(record)
        null = self.null(record, fit)
        if sequence := self._draw_sequence(record, null):
            outcome = self._conclude(record, fit, self._decide_early(record, fit, sequence, count))
        else:
            draws = self._full_draws(null)
            outcome = self._outcome_from_draws(record, fit, draws)
            if null and draws is not None and not self.only_findings:
                outcome[NULL], nulls[NULL + null.key] = null.key, draws
        if np.isinf(outcome.get("critical_value", 0)):
            # There were enough draws for the verdict, but too few for a critical value.
            sizes = {"slope_low", "slope_high", "detectable"}
            outcome |= dict.fromkeys(sizes & set(outcome), np.nan)
        return self._keep_findings(record, outcome) if self.only_findings else outcome

    def _conclude(self, record: Record, fit: F, decision: Outcome | PendingVerdict) -> Outcome:
        """Apply the significance level, and check the method's assumptions."""
        method = self.method
        outcome = (
            decision.at_level(self.level) if isinstance(decision, PendingVerdict) else decision
        )
        if not method.check:
            return outcome
        diagnostics = method.check(record, self.settings, fit, outcome)
        diagnostics.error_rate_warnings += level_warnings(
            method, self.settings, record, diagnostics
        )
        if "reject" not in outcome:  # A method that is no test has no error rate.
            diagnostics.remarks = diagnostics.error_rate_warnings + diagnostics.remarks
            diagnostics.error_rate_warnings = []
        if method.second_opinion:
            outcome |= self._second_opinion(record, diagnostics.better_options)
        return outcome | diagnostics.as_variables()

    def _second_opinion(self, record: Record, options: Mapping[str, Any]) -> Outcome:
        """Test again with the options that suit the data. The first test's numbers stay."""
        method, second = self.method, dict[str, Any]()
        if options:
            plain = replace(method, check=None)
            again = replace(self, method=plain, settings=replace(self.settings, **options))  # type: ignore[type-var]
            tried = attempt(again._outcome_from_scratch, record, 0, {})
            second = {} if isinstance(tried, Untested) else tried
        scalars = {
            name: np.nan for name in method.second_opinion if not method.variables[name].dims
        }
        kept = scalars | {name: second[name] for name in method.second_opinion if name in second}
        kept |= {name: float(kept[name]) for name in scalars}
        named = {SECOND + name: value for name, value in kept.items()}
        return named | {"second_options": json.dumps(options) if second else ""}

    def _keep_findings(self, record: Record, outcome: Outcome) -> Outcome:
        assert self.method.findings
        declared = declared_variables(self.method)
        columns = self.method.findings.of(record, self.settings, outcome)
        scalars = {name: value for name, value in outcome.items() if not declared[name].dims}
        return scalars | {FINDING: columns, "findings": len(next(iter(columns.values())))}

    @property
    def _simulation(self) -> WithSimulation:
        assert isinstance(self.settings, WithSimulation)
        return self.settings

    def _pending(self, record: Record, fit: F, draws: Array | None) -> PendingVerdict:
        decision = self.method.decide(record, self.settings, fit, draws)
        assert isinstance(decision, PendingVerdict)
        return decision

    def _draw_sequence(self, record: Record, null: Null | None) -> DrawSequence | None:
        if self.stops_early and isinstance(null, SeriesNull):
            return DrawSequence(null, self._simulation.seed, record.values)
        return None

    def _full_draws(self, null: Null | None) -> Array | None:
        """Return the draws that a single series would get. Recent ones are cached for reuse."""
        if not null:
            return None
        seed, count = self._simulation.seed, self._simulation.draws
        return Sampler(Threads(1), progress=False).draw([null], seed, count, keep=True)[0]

    def _decide_early(
        self, record: Record, fit: F, sequence: DrawSequence, count: int
    ) -> PendingVerdict:
        """Decide on `count` draws, or if that is 0, double them until the verdict is clear."""
        most, alpha = self._simulation.draws, self._simulation.alpha
        count = count or (most if sequence.null.is_common else 0)
        draws = first = sequence.between(0, count or early_stopping.first_look(alpha, most))
        decision = self._pending(record, fit, draws)
        levels = early_stopping.LevelRange(alpha, alpha, count or most)
        while True:
            wanted = int(early_stopping.next_look(_exceeding(draws, decision), len(draws), levels))
            if wanted <= len(draws):
                return decision if draws is first else self._pending(record, fit, draws)
            draws = np.concatenate([draws, sequence.between(len(draws), wanted)])

    def _count(self, record: Record, start: int, stop: int) -> tuple[float, float, float]:
        fit = self.fit(record)
        null = self.null(record, fit)
        if not (sequence := self._draw_sequence(record, null)):
            draws = self._full_draws(null)
            return self.p_value(record, fit, draws), 0 if draws is None else len(draws), np.nan
        first = sequence.between(0, min(stop, early_stopping.DRAWS_PER_SEED))
        decision = self._pending(record, fit, first)
        exceeding = 0 if start else _exceeding(first, decision)
        for low in range(max(start, len(first)), stop, _COUNTED_AT_ONCE):
            high = min(low + _COUNTED_AT_ONCE, stop)
            exceeding += _exceeding(sequence.between(low, high), decision)
        return np.nan, stop, exceeding


def attempt(stage: Callable[..., Result], *arguments: Any) -> Result | Untested:
    """Run a stage on one series. One that is refused keeps its reason through later stages."""
    for argument in arguments:
        if isinstance(argument, Untested):
            return argument
    try:
        return stage(*arguments)
    except InputError as error:
        return Untested(str(error))


def require_any_usable(statuses: Sequence[str] | Array, count: int) -> None:
    """One bad series stops nothing, but it is an error if all `count` of them are refused."""
    if "ok" in statuses:
        return
    if count == 1:
        raise InputError(statuses[0])
    raise InputError(f"None of the {count:,} series can be used. The first: {statuses[0]}")


def _exceeding(draws: Array, decision: PendingVerdict) -> int:
    return int(np.count_nonzero(draws["draws"] >= decision.statistic))


def _ordered_by_span(records: Sequence[Record], done: Container[int]) -> list[int]:
    """Order the series that are not done. Those of the same span share costly tables."""
    spans = {k: record.span for k, record in enumerate(records) if k not in done}
    return sorted(spans, key=lambda k: (spans[k].stop - spans[k].start, spans[k].start))
