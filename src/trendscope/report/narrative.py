"""What is said of a whole result: its findings, its sentences and its cautions."""

from collections import Counter
from functools import cached_property

import numpy as np

from trendscope.core.errors import count_noun
from trendscope.methods.table import wording_of
from trendscope.presentation import wording as w
from trendscope.presentation.views import ResultView, SeriesView
from trendscope.presentation.wording import Row, Statement
from trendscope.runner.results.compact import typical_series
from trendscope.runner.results.dataset import warnings_of

ACROSS = {
    "fdr": "The false discovery rate over the series is held at {alpha} (Benjamini-Hochberg).",
    "bonferroni": "The chance of a false finding in any series is at most {alpha} (Bonferroni).",
}
_FEW = 6  # series, which each get their own sentences


class Narrative:
    def __init__(self, results: ResultView) -> None:
        self.results, self.wording = results, wording_of(results.method.name)
        self.columns = [*results.mapped, *self.wording.columns]

    def found(self, view: SeriesView) -> list[Row]:
        """The findings of one series. Those of a large batch would not fit in memory together."""
        return self.wording.findings(view) if view["status"] == "ok" else []

    @cached_property
    def error_rate_warnings(self) -> list[str]:
        return warnings_of(self.results.result, "error_rate_warnings")

    @cached_property
    def remarks(self) -> list[str]:
        results = self.results
        lines = [
            line
            for line in warnings_of(results.result, "warnings")
            if line not in self.error_rate_warnings
        ]
        if not results.events or not w.knows_dates(results[0]):
            return lines
        placed = {event.label for view in results for event in view.events()}
        return lines + [
            f"The event '{event.label}' lies outside the record"
            f"{f' or its series {event.series} is not among these' * (event.series is not None)}, "
            "and is not shown."
            for event, _ in results.events
            if not any(label.startswith(event.label) for label in placed)
        ]

    @cached_property
    def statement(self) -> Statement:
        results = self.results
        if not results.tested.any():
            return Statement(self._untested()[0])
        if len(results) == 1 and results.in_full[0]:
            return self.wording.statement(results[0], self.found(results[0]))
        if len(results) > 1 and not results.in_full.any():
            return Statement(self._count(), "", self._untested(), self._error_rate())
        tested, lead = np.count_nonzero(results.tested), results.detailed(1)[0]
        said = {
            view.index: self.wording.statement(view, self.found(view))
            for view in results.detailed(_FEW if tested <= _FEW else 3)
        }
        size = said[lead.index].size
        details = [
            " ".join(
                filter(
                    None,
                    [own.verdict, *own.details]
                    if self.found(results[k])
                    else own._replace(meaning="").lines(),
                )
            )
            for k, own in said.items()
        ]
        meanings = dict.fromkeys([self._error_rate(), *(own.meaning for own in said.values())])
        return Statement(
            self._count(),
            f"{lead.name}: {size}" if size and self.found(lead) else self._sensitivity(),
            details + self._untested(),
            " ".join(filter(None, meanings)),
        )

    def _count(self) -> str:
        results = self.results
        tested = np.count_nonzero(results.tested)
        untested = f", and {len(results) - tested:,} could not be" * (not results.tested.all())
        if "reject" not in results:
            return f"{tested:,} series {'was' if tested == 1 else 'were'} analysed{untested}."
        rejected = np.count_nonzero(results.column("reject") == 1)
        return (
            f"{rejected or 'None':{',' if rejected else ''}} of {tested:,} series "
            f"{'have' if rejected > 1 else 'has'} a finding{untested and untested + ' tested'}."
        )

    def _sensitivity(self) -> str:
        """For a batch without a finding: what would have been found in a typical series."""
        results = self.results
        if "detectable" not in results.singles:
            return ""
        view = results[typical_series(results.tested, results.column("detectable"))]
        if not results.in_full[view.index]:
            return ""
        size = self.wording.statement(view, self.found(view)).size
        return size and f"{view.name}, a typical series: {size}"

    def _error_rate(self) -> str:
        if "reject" not in self.results:
            return ""
        settings, tested = self.results.settings, np.count_nonzero(self.results.tested)
        chance = (
            f"Each series was tested at {w.percent(1 - settings.alpha)} confidence on its own, so "
            f"about {w.rounded(settings.alpha * tested)} would have a finding by chance."
        )
        return ACROSS.get(getattr(settings, "across", ""), chance).format(
            alpha=w.percent(settings.alpha)
        )

    def _untested(self) -> list[str]:
        results, lines = self.results, []
        status = results.column("status")
        for reason, count in Counter(status[~results.tested]).most_common(3):
            first = results[list(status).index(reason)].subject
            more = f" and {count_noun(count - 1, 'more series', 'more series')}" * (count > 1)
            lines.append(
                f"{first}{more} could not be tested, which does not mean no change. {reason}"
            )
        return lines
