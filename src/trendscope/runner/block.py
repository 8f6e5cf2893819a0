"""The work on one block: each series goes through all its stages before the next begins."""

from collections import OrderedDict
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np
import xarray as xr

from trendscope.core.parts import Part
from trendscope.core.types import Array
from trendscope.runner import series
from trendscope.runner.fits import Untested
from trendscope.runner.method import F, Method, Outcome, Pending, Record, S
from trendscope.runner.result import declared_by, stacked
from trendscope.runner.settings import Simulated
from trendscope.simulation import early
from trendscope.simulation.null import Null, OwnNull
from trendscope.simulation.sampler import Sampler
from trendscope.simulation.workers import Threads, one_blas_thread

#: In a block's outcome, the prefixes of what has no place among its series.
FINDING, NULL = "finding_", "null "
_SHARED_BYTES = 50_000_000
_AT_ONCE = 2**16  # draws that are held while they are only counted
_shared: OrderedDict[tuple[str, int, int], Array] = OrderedDict()


@dataclass(frozen=True)
class Work(Generic[S, F]):
    method: Method[S, F]
    settings: S  # without their reference and control
    stops_early: bool
    only_findings: bool
    level: float

    def outcomes(self, data: xr.DataArray, control: Any, draws: Array | None = None) -> Part:
        """`draws` says how many each series takes, where the whole batch has settled that."""
        records, nulls = self._records(data, control, self.only_findings), dict[str, Array]()
        counts = np.zeros(len(records), int) if draws is None else draws.ravel()
        found: list[Outcome] = [{}] * len(records)
        with one_blas_thread():
            for k in _by_span(records):
                own = series.attempted(self._outcome, records[k], counts[k], nulls)
                found[k] = series.with_status(own)
        if not self.only_findings:
            return stacked(found, data.shape[1:]) | nulls
        for own, record in zip(found, records, strict=True):
            own["observed"] = np.count_nonzero(record.observed)
        rows = [own.pop(FINDING) for own in found if FINDING in own]
        columns = {
            FINDING + name: np.concatenate([own[name] for own in rows])
            for name in (rows or [{}])[0]
        }
        return stacked(found, data.shape[1:]) | columns

    def counted(self, data: xr.DataArray, control: Any, start: Array, stop: Array) -> Part:
        """Each series' p-value, or how many of its draws from `start` to `stop` reach its own."""
        records = self._records(data, control, brief=True)
        found = np.full((3, len(records)), np.nan)
        with one_blas_thread():
            for k in _by_span(records):
                if start.flat[k] < stop.flat[k]:
                    own = series.attempted(self._count, records[k], start.flat[k], stop.flat[k])
                    found[:, k] = np.nan if isinstance(own, Untested) else own
        return dict(
            zip(("p_value", "draws", "exceeding"), found.reshape(3, *start.shape), strict=True)
        )

    def _records(self, data: xr.DataArray, control: Any, brief: bool) -> list[Record]:
        records = series.records_for(self.method, data.astype(float), control)
        return [replace(record, brief=brief) for record in records]

    def _begun(self, record: Record) -> tuple[F, Null | None, early.Draws | None]:
        method, settings = self.method, self.settings
        fit = series.fit(method, settings, record)
        null = method.null(record, settings, fit) if method.null else None
        if self.stops_early and isinstance(null, OwnNull):
            return fit, null, early.Draws(null, self._simulated.seed, record.values)
        return fit, null, None

    @property
    def _simulated(self) -> Simulated:
        assert isinstance(self.settings, Simulated)
        return self.settings

    def _count(self, record: Record, start: int, stop: int) -> tuple[float, float, float]:
        fit, null, own = self._begun(record)
        first = own.between(0, min(stop, early.PIECE)) if own else self._all_draws(null)
        decided = self.method.decide(record, self.settings, fit, first)
        assert isinstance(decided, Pending)
        if not own or first is None:
            return decided.p_value, 0 if first is None else len(first), np.nan
        exceeding = 0 if start else _reaching(first, decided)
        for k in range(max(start, len(first)), stop, _AT_ONCE):
            exceeding += _reaching(own.between(k, min(k + _AT_ONCE, stop)), decided)
        return np.nan, stop, exceeding

    def _outcome(self, record: Record, count: int, nulls: dict[str, Array]) -> Outcome:
        method, settings, kept = self.method, self.settings, dict[str, Any]()
        fit, null, own = self._begun(record)
        if own:
            decided = self._decided_early(record, fit, own, count)
        else:
            draws = self._all_draws(null)
            decided = method.decide(record, settings, fit, draws)
            if null and draws is not None and not self.only_findings:
                kept[NULL], nulls[NULL + null.key] = null.key, draws
        outcome = series.conclude(method, settings, self.level, record, fit, decided)
        if np.isinf(outcome.get("critical_value", 0)):  # the draws settled the verdict, and no more
            sizes = {"slope_low", "slope_high", "detectable"}
            outcome |= dict.fromkeys(sizes & set(outcome), np.nan)
        return self._findings(record, outcome) if self.only_findings else outcome | kept

    def _decided_early(
        self, record: Record, fit: F, own: early.Draws, count: int
    ) -> Outcome | Pending:
        most, alpha = self._simulated.draws, self._simulated.alpha
        draws = first = own.between(0, count or early.first_look(alpha, most))
        decided = self.method.decide(record, self.settings, fit, draws)
        assert isinstance(decided, Pending)
        levels = early.Levels(alpha, alpha, count or most)
        while (more := int(early.next_look(_reaching(draws, decided), len(draws), levels))) > len(
            draws
        ):
            draws = np.concatenate([draws, own.between(len(draws), more)])
        return decided if draws is first else self.method.decide(record, self.settings, fit, draws)

    def _all_draws(self, null: Null | None) -> Array | None:
        """Those that a lone series would get. A worker keeps the latest for the series to come."""
        if not null:
            return None
        key = null.key, self._simulated.seed, self._simulated.draws
        if (draws := _shared.pop(key, None)) is None:
            (draws,) = Sampler(Threads(1), progress=False).draw([null], *key[1:])
        _shared[key] = draws
        while len(_shared) > max(1, _SHARED_BYTES // draws.nbytes):
            _shared.popitem(last=False)
        return draws

    def _findings(self, record: Record, outcome: Outcome) -> Outcome:
        assert self.method.findings
        declared, columns = (
            declared_by(self.method),
            self.method.findings.of(record, self.settings, outcome),
        )
        single = {name: value for name, value in outcome.items() if not declared[name].dims}
        count = len(next(iter(columns.values())))
        return single | {FINDING: columns, "findings": count}


def _reaching(draws: Array, decided: Pending) -> int:
    return int(np.count_nonzero(draws["draws"] >= decided.statistic))


def _by_span(records: list[Record]) -> list[int]:
    """Series of one span follow each other, for they share tables that are costly to make."""
    spans = [record.span for record in records]
    return sorted(
        range(len(records)), key=lambda k: (spans[k].stop - spans[k].start, spans[k].start)
    )
